"""The pieces of messages, for the packages that build on scenarios."""

from bsnet.readers.wording import blame, listed, nearest, printable, shown

__all__ = ["blame", "listed", "nearest", "printable", "shown"]
