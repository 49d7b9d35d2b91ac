"""The user's side of a trial: the `ray` command, and the dashboard at the end of its tunnel."""

import json
import os
import subprocess
import sys
import urllib.request
from contextlib import suppress
from pathlib import Path
from typing import Any

import hosts

DASHBOARD = "http://localhost:8265"


class Laptop:
    """Runs commands from the top of a checkout, with a home of its own, and logs their output."""

    def __init__(self, work: Path) -> None:
        self.home, self.checkout = work / "laptop", work / "checkout"
        self.log = work / "commands.log"
        self.log.write_text("")
        self._env = {
            "HOME": str(self.home),
            "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
            "PYTHONPATH": str(self.checkout),
            "TMPDIR": str(self.home),
            "LANG": "C.UTF-8",
        }
        (self.home / ".ssh").mkdir(parents=True)
        hosts.make_key(self.home / ".ssh" / "bsnet")
        self.public_key = (self.home / ".ssh" / "bsnet.pub").read_text()
        # ssh finds its settings through the list of users, and must not read the real user's.
        (self.home / "passwd").write_text(hosts.passwd(self.home))
        hosts.run("mount", "--bind", self.home / "passwd", "/etc/passwd")

    def start(self, *command: str) -> subprocess.Popen[bytes]:
        with self.log.open("a") as log:
            print("$", *command, file=log, flush=True)
            # An input that stays open, since the tunnel ends with its own.
            return subprocess.Popen(
                command, cwd=self.checkout, env=self._env, stdin=-1, stdout=log, stderr=log
            )

    def run(self, *command: str) -> None:
        with self.start(*command) as process:
            if process.wait():
                raise SystemExit(f"FAILED: {' '.join(command)}. Its output is in {self.log}.")

    def submit(self, name: str, line: str, *options: str) -> None:
        """Run a line as a job. Unless told ``--no-wait``, wait for it, and fail if it does."""
        submit = ("ray", "job", "submit", "--address", DASHBOARD, "--submission-id", name)
        self.run(*submit, *options, "--", "bash", "-c", line)

    def job(self, name: str) -> Any:
        return self._ask(f"api/jobs/{name}")

    def listed(self, kind: str, **where: str) -> list[dict[str, Any]]:
        """Return the nodes, actors or tasks with some values; none while the tunnel is closed."""
        query = "".join(
            f"&filter_keys={key}&filter_predicates=%3D&filter_values={value}"
            for key, value in where.items()
        )
        with suppress(OSError):
            return list(self._ask(f"api/v0/{kind}?limit=10000{query}")["data"]["result"]["result"])
        return []

    def _ask(self, path: str) -> Any:
        token = (self.home / ".ray" / "auth_token").read_text().strip()
        request = urllib.request.Request(f"{DASHBOARD}/{path}")
        request.add_header("Authorization", f"Bearer {token}")
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(request, timeout=60) as reply:
            return json.load(reply)
