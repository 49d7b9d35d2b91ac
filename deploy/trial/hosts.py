"""Linux hosts on one machine: each an sshd with its own address, processes, home and /tmp.

Use this only inside a network namespace of its own, where the hosts reach nothing but each other.
"""

import os
import shutil
import socket
import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import psutil

T = TypeVar("T")
USER = "trial"
BRIDGE = "192.0.2.1"
WHEELS = "/mnt/wheels"

# A host sees its own folder as /mnt. The first word that it reads says that its link is there.
_BOOT = """
set -e
hostname "$1"
mount --bind "$2" /mnt
mount --bind "$3" /mnt/wheels
for file in passwd hosts resolv.conf; do mount --bind /mnt/$file /etc/$file; done
mount --bind /mnt/tmp /tmp
mount -t tmpfs none /dev/shm
mount -t tmpfs none /run
mkdir /run/sshd
echo up && read -r _
ip address add "$4/24" dev eth0
ip link set lo up
ip link set eth0 up
exec "$5" -D -e -f /mnt/sshd_config
"""
_SSHD_CONFIG = """
HostKey /mnt/host_key
AuthorizedKeysFile /mnt/authorized_keys
AuthenticationMethods publickey
PermitRootLogin prohibit-password
StrictModes no
UsePAM no
PidFile none
"""


def run(*command: object) -> None:
    subprocess.run([str(part) for part in command], check=True)


def wait_for(what: str, probe: Callable[[], T | None], limit_s: float = 900) -> T:
    """Return the first true value of ``probe``."""
    deadline = time.monotonic() + limit_s
    while not (value := probe()):
        if time.monotonic() > deadline:
            raise SystemExit(f"FAILED: waited {limit_s:g} s for {what}.")
        time.sleep(0.5)
    return value


def make_key(path: Path) -> None:
    if not path.exists():
        run("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", path)


def passwd(home: Path | str) -> str:
    """Return this machine's list of users, in which root is first known by another name."""
    return f"{USER}:*:0:0::{home}:/bin/bash\n{Path('/etc/passwd').read_text()}"


def make_bridge() -> None:
    if [name for _, name in socket.if_nameindex() if psutil.net_if_stats()[name].isup]:
        raise SystemExit("FAILED: this is not a network namespace of its own.")
    run("ip", "link", "set", "lo", "up")
    run("ip", "link", "add", "bridge", "type", "bridge")
    run("ip", "address", "add", f"{BRIDGE}/24", "dev", "bridge")
    run("ip", "link", "set", "bridge", "up")


class Host:
    """One host, held to one core. Its home outlasts it, so that a second trial installs faster."""

    def __init__(self, name: str, ip: str, core: int, work: Path) -> None:
        self.name, self.ip, self.folder = name, ip, work / name
        self.home = self.folder / "home"
        self._core, self._work = core, work
        self._process: subprocess.Popen[bytes] | None = None

    def start(self, public_key: str, bashrc: str) -> None:
        shutil.rmtree(self.folder / "tmp", ignore_errors=True)
        for folder in ("home", "tmp", "wheels"):
            (self.folder / folder).mkdir(parents=True, exist_ok=True)
        make_key(self.folder / "host_key")
        for name, text in {
            "passwd": passwd("/mnt/home"),
            "hosts": f"127.0.0.1 localhost\n{self.ip} {self.name}\n",
            "resolv.conf": "nameserver 127.0.0.1\n",
            "sshd_config": _SSHD_CONFIG,
            "authorized_keys": public_key,
            "home/.bashrc": bashrc,
        }.items():
            (self.folder / name).write_text(text)

        command = ["taskset", "--cpu-list", str(self._core), "unshare", "--net", "--pid", "--uts"]
        command += ["--mount-proc", "--fork", "--kill-child", "bash", "-c", _BOOT, "boot"]
        command += [self.name, str(self.folder), str(self._work / "wheels"), self.ip, sshd()]
        with (self.folder / "sshd.log").open("w") as log:
            pipe = subprocess.PIPE
            process = self._process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=log)
        assert process.stdin is not None and process.stdout is not None
        if not process.stdout.readline():
            raise SystemExit(f"FAILED: {(self.folder / 'sshd.log').read_text()}")
        peer = ["peer", "name", "eth0", "netns", process.pid]
        run("ip", "link", "add", "name", self._link, "type", "veth", *peer)
        run("ip", "link", "set", self._link, "master", "bridge", "up")
        process.stdin.write(b"linked\n")
        process.stdin.close()
        wait_for(f"the sshd of {self.name}", self._answers, 60)

    def cut(self) -> None:
        """Pull the cable. The host runs on, and nothing tells the others."""
        run("ip", "link", "set", self._link, "nomaster")

    def end(self) -> None:
        """End the host's first process by its id, which ends all its others."""
        if self._process is not None:
            self._process.kill()
            self._process.wait()

    @property
    def _link(self) -> str:
        return f"to-{self.name}"

    def _answers(self) -> bool:
        with socket.socket() as probe:
            return probe.connect_ex((self.ip, 22)) == 0


def sshd() -> str:
    found = shutil.which("sshd", path=f"{os.environ['PATH']}:/usr/sbin")
    if found is None:
        raise SystemExit("There is no sshd. Install openssh-server.")
    return found
