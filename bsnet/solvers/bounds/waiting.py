"""Long calls into compiled code run in a thread, so that signals and the time limit are heeded."""

import signal
import threading
from collections.abc import Callable
from concurrent import futures
from typing import Protocol, TypeVar

import numpy as np

from bsnet.arrays import Mask

T = TypeVar("T")

POLL_S = 0.02
GRACE_S = 1.5
"""How long a job that is told to stop is waited for. After that it ends unobserved."""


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
    threading.Thread(target=work, name="bsnet bound", daemon=True).start()
    try:
        while not futures.wait([answer], POLL_S).done:
            # SCS puts in a handler of its own, and forgets what that catches during its set-up.
            if handler is not None:
                signal.signal(signal.SIGINT, handler)
            check_time()
    finally:
        stop[0] = True
        futures.wait([answer], GRACE_S)
    return answer.result()
