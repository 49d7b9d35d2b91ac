"""A Ray on this machine that listens on loopback only and contacts nothing outside."""

import os
import secrets
import shutil
import site
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from bsnet.distributed.ray import keeper
from bsnet.errors import ClusterError
from bsnet.solvers.stopping import interrupts_deferred

_START_LIMIT_S = 180
_LONGEST_FOLDER = 38
"""In bytes. Ray puts sockets some 65 bytes below its folder, and macOS allows them 103."""
_LOG_FILE = "keeper.log"
_OF_OTHER_CLUSTERS = (
    "RAY_ADDRESS",
    "RAY_API_SERVER_ADDRESS",
    "RAY_GCS_SERVER_PORT",
    "RAY_GRAFANA_HOST",
    "RAY_JOB_CONFIG_JSON_ENV_VAR",
    "RAY_PROMETHEUS_HOST",
    "RAY_REDIS_ADDRESS",
)
_THREAD_COUNTS = (
    "MKL_NUM_THREADS",
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


@dataclass(frozen=True)
class LocalRay:
    """A Ray that is starting or running."""

    process: subprocess.Popen[bytes]
    folder: Path
    credentials: dict[str, str]
    """The environment variables that a driver needs to be let in."""

    def address(self) -> str:
        """Wait until Ray is up, and return where it listens."""
        published = self.folder / keeper.ADDRESS_FILE
        for _ in range(_START_LIMIT_S * 20):
            if published.exists():
                return published.read_text()
            if self.process.poll() is not None:
                raise ClusterError(
                    f"The local Ray did not start: {self._last_words()}. "
                    "The inline engine (--engine inline) needs no Ray."
                )
            time.sleep(0.05)
        raise ClusterError(
            f"The local Ray did not start within {_START_LIMIT_S} s. Free some memory and "
            "processor time, or use the inline engine (--engine inline)."
        )

    def _last_words(self) -> str:
        with suppress(OSError, IndexError):
            log = (self.folder / _LOG_FILE).read_text(errors="replace")
            return log.strip().splitlines()[-1].rstrip(".")
        return f"it ended with code {self.process.returncode}"


@contextmanager
def local_ray() -> Iterator[LocalRay]:
    """Start Ray without waiting for it. Its processes and files end with the block."""
    folder = process = None
    try:
        try:
            with interrupts_deferred():
                folder = _short_folder()
                credentials = _credentials(folder)
                process = _start_keeper(folder, credentials)
        except OSError as error:
            raise ClusterError(
                f"The local Ray did not start: {error}. Set TMPDIR to a folder with free space "
                "and a short path, or use the inline engine (--engine inline)."
            ) from error
        yield LocalRay(process, folder, credentials)
    finally:
        with interrupts_deferred():
            if process is not None:
                keeper.end_processes(process.pid)
                process.kill()
                process.wait()
                keeper.end_processes(process.pid)  # Whatever it started in between.
            if folder is not None:
                shutil.rmtree(folder, ignore_errors=True)


def token_file() -> Path:
    """Return the file in which Ray looks for the user's token."""
    return Path(os.environ.get("RAY_AUTH_TOKEN_PATH") or Path.home() / ".ray" / "auth_token")


def _short_folder() -> Path:
    # Not mkdtemp: on Windows it answers a denial by trying two billion other names.
    base = os.environ.get("RAY_TMPDIR") or tempfile.gettempdir()
    folder = Path(base, f"bsnet-{secrets.token_hex(4)}").absolute()
    if sys.platform != "win32" and len(os.fsencode(folder)) > _LONGEST_FOLDER:
        folder = Path("/tmp", folder.name)
    folder.mkdir(mode=0o700)
    return folder


def _credentials(folder: Path) -> dict[str, str]:
    """Find or make the user's token. Where their home is read-only, make one for this run."""
    if os.environ.get("RAY_AUTH_TOKEN"):
        return {"RAY_AUTH_MODE": "token"}
    path = token_file()
    try:
        _keep_token(path)
    except OSError:
        path = folder / "auth_token"
        _keep_token(path)
    return {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN_PATH": str(path.absolute())}


def _keep_token(path: Path) -> None:
    if not path.exists():
        path.parent.mkdir(mode=0o700, exist_ok=True)
        # A link appears whole and never replaces, so two first runs agree on one token.
        draft = path.with_name(f".{secrets.token_hex(8)}")
        draft.touch(mode=0o600, exist_ok=False)
        try:
            draft.write_text(secrets.token_hex(32))
            with suppress(FileExistsError):
                os.link(draft, path)
        finally:
            draft.unlink()
    if not path.read_bytes().strip():
        raise OSError(f"{path} is empty")


def private_environment(home: Path) -> dict[str, str]:
    """Return an environment in which Ray's processes keep to this machine and to ``home``."""
    # Only where this file exists does Ray not ask the metadata services which cloud it is on.
    (home / "ray_bootstrap_config.yaml").write_text("{}")
    inherited = {
        key: value
        for key, value in os.environ.items()
        if key not in _OF_OTHER_CLUSTERS and not key.lower().endswith("_proxy")
    }
    return {
        "XDG_CACHE_HOME": str(Path.home() / ".cache"),  # Workers share the compiled kernels.
        **inherited,
        **dict.fromkeys(_THREAD_COUNTS, "1"),
        "HOME": str(home),
        "USERPROFILE": str(home),
        "TMPDIR": str(home),  # The dashboard puts a socket there.
        "PYTHONUSERBASE": site.getuserbase(),
        "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # Means "loopback only" on Linux too.
        "RAY_metrics_report_interval_ms": "2000",  # Most solves are over before Ray's ten seconds.
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
    }


def _start_keeper(folder: Path, credentials: dict[str, str]) -> subprocess.Popen[bytes]:
    search_path = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
    with (folder / _LOG_FILE).open("wb") as log:
        return subprocess.Popen(
            [sys.executable, "-P", keeper.__file__, str(os.getpid()), str(folder)],
            env={**private_environment(folder), **credentials, "PYTHONPATH": search_path},
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
