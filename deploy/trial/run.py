"""Launch deploy/ssh.yaml on three hosts made on this machine, and follow docs/deploy.md there.

sudo .venv/bin/python deploy/trial/run.py FOLDER [--drops COUNT] [--cells COUNT]

It needs Linux, root, sshd, rsync and iproute2, and a Python outside /tmp and /mnt. Wheels are
downloaded into FOLDER first; all else runs in namespaces with no route out. The launcher file's
`ray stop` lines and `ray down` are left out, since they end processes by name.
"""

import argparse
import csv
import json
import os
import re
import shutil
import sys
import tomllib
import zipfile
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import hosts
import numpy as np
import yaml
from hosts import Host, wait_for
from laptop import Laptop

ROOT = Path(__file__).resolve().parents[2]
LAUNCHER = "deploy/ssh.yaml"
MARK = "bsnet-trial"
STUDY = '[network]\ncells = 7\n[study.vary]\n"service.scheme" = ["ldm", "tdm"]\n'
# The paper's own ascent takes so many rounds that a link can be cut among them.
SLOW = "--set algorithm.ascent=gradient --set algorithm.step_size=0.01 --max-actors 3"


def prepare(work: Path) -> None:
    """Download the wheels, and copy the checkout with the launcher file as a user would edit it."""
    if work.exists() and any(work.iterdir()) and not (work / MARK).exists():
        raise SystemExit(f"{work} holds other files. Give a new folder, or that of a trial.")
    work.mkdir(parents=True, exist_ok=True)
    (work / MARK).touch()
    for old in ("checkout", "laptop", "head/home/results"):
        shutil.rmtree(work / old, ignore_errors=True)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    pinned = re.findall(r"ray_version=(\S+)", (ROOT / "deploy/install.sh").read_text())[0]
    needs = [*project["project"]["dependencies"], *project["build-system"]["requires"]]
    download = [sys.executable, "-m", "pip", "download", "--quiet", "--only-binary=:all:"]
    hosts.run(*download, "--dest", work / "wheels", f"ray=={pinned}", "uv", *needs)

    config = yaml.safe_load((ROOT / LAUNCHER).read_text())
    (work / "checkout/deploy").mkdir(parents=True)
    for source in config["file_mounts"].values():
        copy: Any = shutil.copytree if (ROOT / source).is_dir() else shutil.copy
        copy(ROOT / source, work / "checkout" / source)
    config["auth"]["ssh_user"] = hosts.USER
    for role in ("head", "worker"):
        config[f"{role}_start_ray_commands"].remove("ray stop")
        config[f"{role}_start_ray_commands"][-1] += " --num-cpus=1"  # Each host has one core.
    (work / "checkout" / LAUNCHER).write_text(yaml.safe_dump(config))
    (work / "checkout/scenarios/studies/trial.toml").write_text(STUDY)


def start_hosts(stack: ExitStack, work: Path, laptop: Laptop) -> list[Host]:
    provider = yaml.safe_load((ROOT / LAUNCHER).read_text())["provider"]
    addresses = [provider["head_ip"], *provider["worker_ips"]]
    cores = sorted(os.sched_getaffinity(0))
    settings = f"export BSNET_PYTHON={Path(sys.executable).resolve()} UV_OFFLINE=1\n"
    settings += f"export UV_FIND_LINKS={hosts.WHEELS} UV_CONFIG_FILE=~/uv.toml\n"
    settings += "export RAY_worker_niceness=0\n"  # Or any other work here would distort the times.
    hosts.make_bridge()
    machines = []
    for k, (name, ip) in enumerate(zip(("head", "one", "two"), addresses, strict=True)):
        host = Host(name, ip, cores[k % len(cores)], work)
        stack.callback(host.end)
        host.start(laptop.public_key, settings)
        (host.home / "uv.toml").write_text("no-index = true\n")
        uv = host.home / ".local/bin/uv"  # Where its installer, which is out of reach, puts it.
        uv.parent.mkdir(parents=True, exist_ok=True)
        with zipfile.ZipFile(max((work / "wheels").glob("uv-*.whl"))) as wheel:
            uv.write_bytes(wheel.read(next(n for n in wheel.namelist() if n.endswith("/uv"))))
        uv.chmod(0o755)
        machines.append(host)
    return machines


def expect(holds: object, claim: str) -> None:
    if not holds:
        raise SystemExit(f"FAILED: {claim}")
    print(f"ok: {claim}", flush=True)


def busy(laptop: Laptop, job: str, task_name: str) -> set[str]:
    """Return the addresses of the hosts that have finished such a task for a job."""
    nodes = {node["node_id"]: node["node_ip"] for node in laptop.listed("nodes")}
    tasks = laptop.listed("tasks", job_id=laptop.job(job)["job_id"] or "none", state="FINISHED")
    return {nodes.get(task["node_id"], "") for task in tasks if task_name in task["name"]} - {""}


def outcome(folder: Path) -> object:
    """Return all of a sweep or a solve that must not depend on where it ran."""
    if (folder / "drops.csv").exists():
        with (folder / "drops.csv").open() as table:
            return [{**row, "seconds": None} for row in csv.DictReader(table)]
    result = json.loads((folder / "result.json").read_text())
    with np.load(folder / "arrays.npz") as arrays:
        beams = {name: arrays[name].tobytes() for name in arrays if name.startswith("w_")}
    return [result[key] for key in ("status", "power_w", "rounds", "messages", "bytes")], beams


def trial(laptop: Laptop, machines: list[Host], drops: int, cells: int) -> None:
    everyone = {host.ip for host in machines}
    laptop.run("ray", "up", "--yes", "--disable-usage-stats", LAUNCHER)
    laptop.start("ray", "dashboard", LAUNCHER)
    wait_for("three nodes", lambda: len(laptop.listed("nodes", state="ALIVE")) == 3)
    expect({node["node_ip"] for node in laptop.listed("nodes")} == everyone, "all three joined")
    laptop.run("ray", "rsync-up", LAUNCHER, "scenarios/studies/", "~/studies/")

    sweep = "bsnet sweep ~/studies/trial.toml --set study.drops="
    lines = {
        "sweep": f"{sweep}{drops}",
        "solve": f"bsnet solve paper --set network.cells={cells} --max-actors 3",
        "slow": f"bsnet solve paper {SLOW}",
    }
    for name, line in lines.items():
        laptop.submit(f"{name}-inline", f"{line} --engine inline --out ~/results/{name}-inline")
    for name, task in (("sweep", "solve drops"), ("solve", "λ")):
        laptop.submit(name, f"{lines[name]} --out ~/results/{name}")
        wait_for(f"all in the {name}", lambda n=name, t=task: busy(laptop, n, t) == everyone, 60)
        print(f"ok: all three worked on the {name}", flush=True)

    victim = machines[-1]
    for name in ("slow", "sweep"):
        laptop.submit(f"{name}-cut", f"{lines[name]} --out ~/results/{name}-cut", "--no-wait")
    for name, task in (("slow", "λ"), ("sweep", "solve drops")):
        wait_for("work there", lambda n=name, t=task: victim.ip in busy(laptop, f"{n}-cut", t))
    victim.cut()
    expect(not list(machines[0].home.glob("results/*-cut/*.html")), "a link was cut mid-run")
    for job in ("sweep-cut", "slow-cut"):
        wait_for(job, lambda j=job: laptop.job(j)["status"] in ("SUCCEEDED", "FAILED"))
        expect(laptop.job(job)["status"] == "SUCCEEDED", f"{job} finished")

    laptop.run("ray", "rsync-down", LAUNCHER, "~/results/", "out/")
    out = laptop.checkout / "out"
    for job in ("sweep", "solve", "sweep-cut", "slow-cut"):
        inline = outcome(out / f"{job.removesuffix('-cut')}-inline")
        expect(inline and outcome(out / job) == inline, f"{job} equals the inline run")
    placement = json.loads((out / "slow-cut/result.json").read_text())["placement"]
    expect(placement["replaced_actors"] and placement["ray_nodes"] == 2, "its actors had moved")

    print(f"{'job':14}{'seconds':>8}  of which solving")
    for job in ("sweep-inline", "sweep", "solve-inline", "solve"):
        times, stored = laptop.job(job), out / job / "result.json"
        result = json.loads(stored.read_text()) if stored.exists() else None
        solving = f"{result['seconds']:.1f} s for {result['rounds']} rounds" if result else ""
        print(f"{job:14}{(times['end_time'] - times['start_time']) / 1e3:8.1f}  {solving}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="for the wheels, the hosts' homes and the logs")
    parser.add_argument("--drops", type=int, default=1000, help="at each of the sweep's two points")
    parser.add_argument("--cells", type=int, default=37, help="of the large solve")
    parser.add_argument("--inside", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    work = options.folder.resolve()
    if not options.inside:
        if os.geteuid():
            raise SystemExit("Making namespaces needs root.")
        hosts.sshd()
        prepare(work)
        alone = ["unshare", "--net", "--pid", "--mount-proc", "--fork", "--kill-child"]
        os.execvp(alone[0], [*alone, sys.executable, *sys.argv, "--inside"])
    with ExitStack() as stack:
        laptop = Laptop(work)
        trial(laptop, start_hosts(stack, work, laptop), options.drops, options.cells)


if __name__ == "__main__":
    main()
