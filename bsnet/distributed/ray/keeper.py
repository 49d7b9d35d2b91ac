"""The process that holds a local Ray, and clears it away once its parent is gone.

It runs in a session of its own, so it outlives whatever signal ends the parent, SIGKILL included.
"""

import os
import re
import shutil
import signal
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import psutil

ADDRESS_FILE = "address"
OBJECT_STORE_BYTES = 200 * 2**20


def end_processes(keeper: int) -> None:
    """Kill everything that a keeper has started, even what is frozen or has lost its parent."""
    deadline = time.monotonic() + 10
    while (left := _started_by(keeper)) and time.monotonic() < deadline:
        for process in left:
            with suppress(psutil.Error):
                process.kill()
        time.sleep(0.02)


def _started_by(keeper: int) -> list[psutil.Process]:
    found = []
    if sys.platform == "win32":
        with suppress(psutil.Error):
            found = psutil.Process(keeper).children(recursive=True)
        return found
    for pid in psutil.pids():
        with suppress(OSError, psutil.Error):
            if pid != keeper and os.getsid(pid) == keeper:
                process = psutil.Process(pid)
                if process.status() != psutil.STATUS_ZOMBIE:
                    found.append(process)
    return found


def _clear_away(folder: Path) -> None:
    end_processes(os.getpid())
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(0)


def _follow(parent: int, folder: Path, told_to_end: threading.Event) -> None:
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            if told_to_end.wait(0.2):
                break
    _clear_away(folder)


def _start_ray(folder: Path) -> str:
    """Start Ray, and return its address.

    Ray gives its node a fixed 30 s, which a busy machine can miss. It is then started again, until
    the parent's own time limit ends this process.
    """
    import ray

    while True:
        try:
            context = ray.init(
                address="local",
                num_gpus=0,
                object_store_memory=OBJECT_STORE_BYTES,
                log_to_driver=False,
                _temp_dir=str(folder),
            )
            return str(context.address_info["gcs_address"])
        except Exception as error:
            if not re.search("timed out", str(error), re.IGNORECASE):
                raise
        ray.shutdown()
        end_processes(os.getpid())


def _main(parent: int, folder: Path) -> None:
    told_to_end = threading.Event()
    threading.Thread(target=_follow, args=(parent, folder, told_to_end), daemon=True).start()
    address = _start_ray(folder)
    signal.signal(signal.SIGTERM, lambda *_: told_to_end.set())
    draft = folder / f"{ADDRESS_FILE}.draft"
    draft.write_text(address)
    draft.replace(folder / ADDRESS_FILE)
    threading.Event().wait()


if __name__ == "__main__":
    _main(int(sys.argv[1]), Path(sys.argv[2]))
