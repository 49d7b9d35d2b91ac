"""Real Ray clusters and drivers on loopback, and ways to look at them, for the tests."""

import json
import os
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
import time
import urllib.parse
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from bsnet.distributed.ray.keeper import end_processes
from bsnet.distributed.ray.local import private_environment

TESTS = Path(__file__).parent
# One switch in Ray both allows worker nodes and makes it listen on every interface. This is the
# `ray` command with the switch on for the first purpose alone.
RAY = [
    sys.executable,
    "-c",
    "from types import SimpleNamespace; from ray.scripts import scripts\n"
    "constants = {**vars(scripts.ray_constants), 'ENABLE_RAY_CLUSTER': True}\n"
    "scripts.ray_constants = SimpleNamespace(**constants); scripts.main()",
]
BSNET = [sys.executable, "-m", "bsnet"]
PATIENCE_S = 300
START_ATTEMPTS = 3
STARTED = "Ray runtime started"


def eventually(probe: Callable[[], object]):
    """Return the first true value of ``probe``. The limit only keeps a failure from hanging."""
    deadline = time.monotonic() + PATIENCE_S
    while not (value := probe()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.1)
    return value


def running(processes: list[psutil.Process]) -> list[psutil.Process]:
    left = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                left.append(process)
    return left


def fetch(url: str, token: str | None) -> str:
    headers = {"Authorization": f"Bearer {token}"} if token else {}
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(urllib.request.Request(url, headers=headers), timeout=PATIENCE_S) as reply:
        return reply.read().decode()


def listed(dashboard_url: str, token: str, kind: str, **where: str) -> list[dict]:
    """Return the dashboard's actors, tasks or nodes that have the given values."""
    query = "".join(
        f"&filter_keys={key}&filter_predicates=%3D&filter_values={urllib.parse.quote(value)}"
        for key, value in where.items()
    )
    reply = fetch(f"{dashboard_url}/api/v0/{kind}?limit=10000{query}", token)
    return json.loads(reply)["data"]["result"]["result"]


@contextmanager
def launched(command: list, env: dict[str, str], cwd: Path) -> Iterator[subprocess.Popen]:
    """Run a command in a process group of its own, as a terminal would."""
    with subprocess.Popen(
        [str(part) for part in command],
        env=env,
        cwd=cwd,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def script(source: str) -> list[str]:
    """Return the command that runs Python source with the tests' modules at hand."""
    return [sys.executable, "-c", f"import sys; sys.path.insert(0, {str(TESTS)!r})\n{source}"]


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Cluster:
    """Nodes made by ``ray start --block``. They and their files end with the block."""

    def __init__(self) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="ray-", dir="/tmp"))  # Sockets need it short.
        self.token = secrets.token_hex(16)
        self.address = f"127.0.0.1:{free_port()}"
        self.dashboard_url = f"http://127.0.0.1:{free_port()}"
        self.env = {
            **private_environment(self.folder),
            "PYTHONPATH": os.pathsep.join([str(TESTS), os.environ.get("PYTHONPATH", str(TESTS))]),
            "RAY_AUTH_MODE": "token",
            "RAY_AUTH_TOKEN": self.token,
            "RAY_TMPDIR": str(self.folder),
        }
        self._nodes: dict[str, subprocess.Popen] = {}
        self._launches: dict[str, tuple[list[str], dict[str, str]]] = {}

    def __enter__(self) -> "Cluster":
        return self

    def __exit__(self, *_: object) -> None:
        for name in list(self._nodes):
            self.kill(name)
        shutil.rmtree(self.folder, ignore_errors=True)

    def start_head(self, *options: str, **env: str) -> None:
        self._start(
            "head",
            "--head",
            f"--port={self.address.rpartition(':')[2]}",
            f"--dashboard-port={self.dashboard_url.rpartition(':')[2]}",
            f"--ray-client-server-port={free_port()}",
            *options,
            RAY_health_check_initial_delay_ms="0",  # So that the tests see a death sooner.
            RAY_health_check_period_ms="500",
            **env,
        )
        self._wait_for("head")
        eventually(self._dashboard_answers)

    def _dashboard_answers(self) -> bool:
        with suppress(OSError):
            return bool(self.listed("nodes"))
        return False

    def start_workers(self, *names: str, **env: str) -> None:
        for name in names:
            own = f"--temp-dir={self.folder / name}"  # Nodes that start at once would clash in one.
            self._start(name, f"--address={self.address}", "--num-cpus=1", own, **env)
        for name in names:
            self._wait_for(name)

    def _start(self, name: str, *options: str, **env: str) -> None:
        command = [*RAY, "start", "--block", "--disable-usage-stats", f"--node-name={name}"]
        command += ["--object-store-memory=100000000", "--min-worker-port=0", "--max-worker-port=0"]
        command += [f"--dashboard-agent-listen-port={free_port()}", "--num-gpus=0", *options]
        self._launches[name] = command, env
        self._launch(name)

    def _launch(self, name: str) -> None:
        command, env = self._launches[name]
        with (self.folder / f"{name}.log").open("w") as log:
            self._nodes[name] = subprocess.Popen(
                command,
                env={**self.env, "PYTHONUNBUFFERED": "1", **env},
                cwd=self.folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )

    def _wait_for(self, name: str) -> None:
        """Wait until a node is up.

        Ray gives a node a fixed time to start, which a busy machine can miss. As bsnet does with
        a local Ray, the node is then started again. Any other failure fails the test.
        """
        node, log = self._nodes, self.folder / f"{name}.log"
        for _ in range(START_ATTEMPTS):
            eventually(lambda: STARTED in log.read_text() or node[name].poll() is not None)
            if node[name].poll() is None:
                return
            said = log.read_text()
            assert "timed out during startup" in said, said
            self.kill(name)
            self._launch(name)
        raise AssertionError(said)

    def kill(self, name: str) -> None:
        """End a node as a power cut would."""
        node = self._nodes.pop(name)
        node.kill()
        end_processes(node.pid)
        node.wait()

    def listed(self, kind: str, **where: str) -> list[dict]:
        return listed(self.dashboard_url, self.token, kind, **where)

    def node_id(self, name: str) -> str:
        return self.listed("nodes", node_name=name, state="ALIVE")[0]["node_id"]

    def run(self, command: list, **env: str) -> subprocess.CompletedProcess:
        with launched(command, {**self.env, **env}, self.folder) as process:
            out, err = process.communicate(timeout=PATIENCE_S)
        return subprocess.CompletedProcess(command, process.returncode, out, err)
