"""bsnet on a real head and two workers, made by ``ray start`` on this machine.

The tests share one cluster and wear it down, so their order matters.
"""

import csv
import json
import socket
import sqlite3
from contextlib import closing, suppress

import pytest
from ray_tools import BSNET, PATIENCE_S, RAY, Cluster, eventually, launched, script

import bsnet

SCENARIO = "[network]\ncells = 4\nusers_per_cell = 1\n"
STUDY = 'solver = "distributed"\n[study]\ndrops = 100\n'

PAUSING_SOLVE = """
import json, bsnet

def pause(progress):
    if progress.round == 2:
        print("paused", flush=True)
        input()

result = bsnet.solve(bsnet.load("scenario.toml"), address=sys.argv[1], on_progress=pause)
print(json.dumps({**result.scalars(), "placement": vars(result.placement)}))
"""

OWN_CONNECTION = """
import json, ray, bsnet

ray.init(sys.argv[1])
result = bsnet.solve(bsnet.load("scenario.toml"), max_actors=1)
assert ray.get(ray.remote(lambda: 7).remote()) == 7
print(json.dumps(result.scalars()))
"""

JOIN = """
from bsnet.distributed.ray import connect
from bsnet.errors import ClusterError

try:
    with connect(sys.argv[1]):
        pass
except ClusterError as error:
    sys.exit(str(error))
"""


@pytest.fixture(scope="module")
def cluster():
    with Cluster() as cluster:
        (cluster.folder / "scenario.toml").write_text(SCENARIO)
        (cluster.folder / "study.toml").write_text(STUDY)
        cluster.start_head("--num-cpus=0")
        cluster.start_workers("a", "b")
        yield cluster


def assert_as_inline(record: dict, cluster):
    inline = bsnet.solve(bsnet.load(cluster.folder / "scenario.toml"), engine="inline")
    for key in ("status", "power_w", "rounds", "messages", "bytes"):
        assert record[key] == getattr(inline, key)


def refusal(run) -> str:
    assert run.returncode != 0 and run.stdout == "" and "Traceback" not in run.stderr
    return " ".join(run.stderr.split())


def test_a_wrong_token_address_or_version_is_named(cluster):
    solve = [*BSNET, "solve", "scenario.toml", "--address"]
    run = cluster.run([*solve, cluster.address], RAY_AUTH_TOKEN="wrong")
    assert "did not accept this machine's token" in refusal(run)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        for address in (f"127.0.0.1:{closed.getsockname()[1]}", cluster.dashboard_url[7:]):
            run = cluster.run([*script(JOIN), address])
            assert f"No Ray head answers at {address}" in refusal(run)
    older = script(f"import ray; ray.__version__ = '2.0.0'\n{JOIN}")
    assert "but this is Ray 2.0.0" in refusal(cluster.run([*older, cluster.address]))


def test_a_submitted_job_uses_the_cluster(cluster):
    out = cluster.folder / "job"
    solve = [*BSNET, "solve", str(cluster.folder / "scenario.toml"), "--out", str(out)]
    submit = [*RAY, "job", "submit", "--address", cluster.dashboard_url, "--", *solve]
    run = cluster.run(submit)
    assert run.returncode == 0, run.stdout + run.stderr
    assert_as_inline(json.loads((out / "result.json").read_text()), cluster)
    actors = cluster.listed("actors", class_name="ClusterActor")
    assert {actor["node_id"] for actor in actors} == {cluster.node_id("a"), cluster.node_id("b")}


def test_the_callers_own_connection_is_used_and_left_open(cluster):
    before = len(cluster.listed("actors", class_name="CentralActor"))
    run = cluster.run([*script(OWN_CONNECTION), cluster.address])
    assert run.returncode == 0 and "lambda" not in run.stderr, run.stderr  # Nor the actors' logs.
    assert_as_inline(json.loads(run.stdout), cluster)
    assert len(cluster.listed("actors", class_name="CentralActor")) == before + 1


def test_a_solve_and_a_sweep_survive_the_loss_of_a_worker(cluster):
    a, b = cluster.node_id("a"), cluster.node_id("b")

    def sweeping_nodes() -> set[str]:
        store = f"file:{cluster.folder}/swept/study.sqlite?mode=ro"
        with suppress(sqlite3.Error), closing(sqlite3.connect(store, uri=True)) as database:
            return {node for (node,) in database.execute("SELECT node FROM batches")}
        return set()

    solve = [*script(PAUSING_SOLVE), cluster.address]
    sweep = [*BSNET, "sweep", "study.toml", "--out", "swept", "--address", cluster.address]
    with launched(solve, cluster.env, cluster.folder) as solving:
        assert solving.stdout.readline() == "paused\n", solving.stderr.read()
        assert {actor["node_id"] for actor in cluster.listed("actors", state="ALIVE")} == {a, b}
        with launched(sweep, cluster.env, cluster.folder) as sweeping:
            eventually(lambda: sweeping.poll() is not None or sweeping_nodes() >= {a, b})
            assert not (cluster.folder / "swept" / "drops.csv").exists()
            cluster.kill("a")
            out, err = solving.communicate("\n", timeout=PATIENCE_S)
            complaints = sweeping.communicate(timeout=PATIENCE_S)[1]

    assert (solving.returncode, err) == (0, "")
    assert_as_inline(record := json.loads(out), cluster)
    assert record["placement"]["ray_nodes"] == 1 and record["placement"]["replaced_actors"] >= 2
    assert sweeping.returncode == 0, complaints
    bsnet.sweep(
        bsnet.load(cluster.folder / "study.toml"), cluster.folder / "inline", engine="inline"
    )
    tables = []
    for name in ("swept", "inline"):
        with (cluster.folder / name / "drops.csv").open() as table:
            tables.append([{**row, "seconds": None} for row in csv.DictReader(table)])
    assert tables[0] == tables[1] and len(tables[0]) == 100


def test_a_worker_with_another_bsnet_or_none_is_named(cluster):
    package = cluster.folder / "other" / "bsnet"
    package.mkdir(parents=True)
    (package / "__init__.py").write_text("raise ModuleNotFoundError('bsnet')")
    cluster.start_workers("c", PYTHONPATH=str(package.parent))
    assert "has no bsnet" in refusal(cluster.run([*script(JOIN), cluster.address]))
    (package / "__init__.py").write_text("")
    assert "has a different bsnet" in refusal(cluster.run([*script(JOIN), cluster.address]))
