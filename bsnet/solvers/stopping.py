"""Ending long work on time: at a solve's time limit, and on Ctrl-C."""

import contextlib
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent import futures
from contextvars import ContextVar
from typing import Literal, Protocol, TypeVar

import numpy as np

from bsnet.arrays import Mask

T = TypeVar("T")

POLL_S = 0.02
GRACE_S = 1.5
"""How long a job that is told to stop is waited for. After that it ends unobserved."""

_check: ContextVar[Callable[[], None] | None] = ContextVar("check", default=None)


class Stop(Exception):
    """Ends a solve early, from wherever it is. The incumbent holds the best design."""

    def __init__(self, cause: Literal["limit", "deadline"], reason: str) -> None:
        super().__init__(reason)
        self.cause = cause


class _Clock:
    """Seconds, which stand still while any thread compiles."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._depth, self._since, self._uncounted = 0, 0.0, 0.0

    def __call__(self) -> float:
        with self._lock:
            return (self._since if self._depth else time.perf_counter()) - self._uncounted

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        with self._lock:
            self._depth += 1
            self._since = time.perf_counter() if self._depth == 1 else self._since
        try:
            yield
        finally:
            with self._lock:
                self._depth -= 1
                self._uncounted += 0.0 if self._depth else time.perf_counter() - self._since


clock = _Clock()


@contextlib.contextmanager
def timed_by(check: Callable[[], None]) -> Iterator[None]:
    """Let all work inside ask ``check`` whether to go on. It says no by raising ``Stop``."""
    token = _check.set(check)
    try:
        yield
    finally:
        _check.reset(token)


@contextlib.contextmanager
def interrupts_deferred(patient: bool = False) -> Iterator[Callable[[], None]]:
    """Deliver a Ctrl-C after the block, or when the block calls what is yielded.

    A second one is delivered at once, unless ``patient``.
    """
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield lambda: None
        return
    waiting: list[int] = []

    def defer(number: int, _: object) -> None:
        waiting.append(number)
        signal.signal(signal.SIGINT, defer if patient else handler)

    def deliver() -> None:
        if waiting and threading.current_thread() is threading.main_thread():
            waiting.clear()
            handler(signal.SIGINT, None)

    signal.signal(signal.SIGINT, defer)
    try:
        yield deliver
    finally:
        signal.signal(signal.SIGINT, handler)
        deliver()


def check_time() -> None:
    """Raise ``Stop`` if the solve in hand is out of time. Long loops call this."""
    if (check := _check.get()) is not None:
        check()


class Runner(Protocol):
    """Runs a job, which should end soon once the one flag in its argument is set."""

    def __call__(self, job: Callable[[Mask], T]) -> T:
        """Return the job's answer."""


def at_once(job: Callable[[Mask], T]) -> T:
    """Run a job that is too short to be worth stopping."""
    return job(np.zeros(1, bool))


def watched(check_time: Callable[[], None], job: Callable[[Mask], T]) -> T:
    """Run a job that releases the GIL, until it ends or a signal or ``check_time`` raises."""
    stop, answer = np.zeros(1, bool), futures.Future[T]()

    def work() -> None:
        try:
            with np.errstate(all="ignore"):
                answer.set_result(job(stop))
        except BaseException as error:
            answer.set_exception(error)

    in_main = threading.current_thread() is threading.main_thread()
    handler = signal.getsignal(signal.SIGINT) if in_main else None
    threading.Thread(target=work, name="bsnet work", daemon=True).start()
    try:
        while not futures.wait([answer], POLL_S).done:
            # SCS and ECOS put in handlers of their own, and may forget what those catch.
            if handler is not None:
                signal.signal(signal.SIGINT, handler)
            check_time()
    finally:
        stop[0] = True
        futures.wait([answer], GRACE_S)
    return answer.result()
