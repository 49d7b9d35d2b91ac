"""``python -m bsnet``."""

from bsnet.cli import main

if __name__ == "__main__":
    main()
