"""``bsnet compile``."""

import time


def compile() -> None:
    """Compile all of the central solver now, so that no later solve stops to do so."""
    from bsnet.report.text import duration
    from bsnet.solving.precompile import compile_all

    began = time.perf_counter()
    compile_all()
    print(f"The central solver is compiled. That took {duration(time.perf_counter() - began)}.")
