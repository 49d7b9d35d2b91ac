"""Ending long work on time: at a solve's time limit, and on Ctrl-C."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Literal, TypeVar

Value = TypeVar("Value")

_check: ContextVar[Callable[[], None] | None] = ContextVar("check", default=None)


class Stop(Exception):
    """Ends a solve early, from wherever it is. The watch holds the best design."""

    def __init__(self, cause: Literal["limit", "deadline"], reason: str) -> None:
        super().__init__(reason)
        self.cause = cause


@contextlib.contextmanager
def timed_by(check: Callable[[], None]) -> Iterator[None]:
    """Let all work inside ask ``check`` whether to go on. It says no by raising ``Stop``."""
    token = _check.set(check)
    try:
        yield
    finally:
        _check.reset(token)


def check_time() -> None:
    """Raise ``Stop`` if the solve in hand is out of time. Long loops call this."""
    if (check := _check.get()) is not None:
        check()


def stoppable(work: Callable[[], Value], halt: Callable[[], None] = lambda: None) -> Value:
    """Run foreign code that may take long, and releases the GIL, while this thread stays awake.

    On Ctrl-C or at the time limit the work is left behind, and ``halt`` may tell it to end.
    """
    done: list[Value] = []
    failed: list[BaseException] = []

    def run() -> None:
        try:
            done.append(work())
        except BaseException as error:
            failed.append(error)

    thread = threading.Thread(target=run, daemon=True, name="bsnet work")
    thread.start()
    try:
        while not (done or failed):
            thread.join(0.1)
            if not done:
                check_time()
    except BaseException:
        halt()
        raise
    if failed:
        raise failed[0]
    return done[0]
