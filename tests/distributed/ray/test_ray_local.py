"""The local Ray, seen from outside its driver: what it opens, writes and leaves behind."""

import ipaddress
import json
import os
import signal
import socket
import stat
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
from ray_tools import BSNET, PATIENCE_S, eventually, launched, running, script

BUSY_DRIVER = """
import signal
from toy_nodes import describe, to_all, toys
from bsnet.distributed.ray import RayEngine
from bsnet.errors import ClusterError

signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    with RayEngine() as engine:
        engine.start(nodes := toys(1, 1))
        print(describe(engine, nodes)[1]["pid"], flush=True)
        engine.exchange(to_all(nodes, b"sleep 600"))
except KeyboardInterrupt:
    print("interrupted")
except ClusterError as error:
    print(error)
"""

IDLE_CLUSTER = """
import ray, time, bsnet

with bsnet.cluster():
    print("up", flush=True)
    while ray.is_initialized():
        time.sleep(0.1)
    try:
        bsnet.solve(bsnet.load("paper"))
    except bsnet.ClusterError as error:
        print(error)
"""

TWICE_CONNECTED = """
import json, os, ray, signal
from toy_nodes import to_all, toys
from bsnet.distributed.ray import RayEngine, connect

def state():
    return dict(os.environ), signal.getsignal(signal.SIGTERM), signal.getsignal(signal.SIGINT)

before = state()
with RayEngine() as engine:
    engine.start(nodes := toys(1, 1))
    engine.exchange(to_all(nodes, b""))
    print(json.dumps([engine.session.address, engine.session.dashboard_url]), flush=True)
    input()
with connect() as again:
    assert again.owned and ray.get(ray.remote(lambda: 7).remote()) == 7
assert state() == before and not ray.is_initialized()
"""


@pytest.fixture
def env(tmp_path):
    """The environment of a user who has never run Ray."""
    (tmp_path / "home").mkdir()
    inherited = {key: value for key, value in os.environ.items() if not key.startswith("RAY_")}
    return {**inherited, "HOME": str(tmp_path / "home"), "RAY_worker_niceness": "0"}


def family(driver) -> list[psutil.Process]:
    return psutil.Process(driver.pid).children(recursive=True)


def folder_of(driver) -> Path:
    [keeper] = psutil.Process(driver.pid).children()
    return Path(keeper.cmdline()[-1])


def is_loopback(ip: str) -> bool:
    address = ipaddress.ip_address(ip)
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


def test_it_keeps_to_itself_beside_another_ray_in_an_awkward_setting(ray_session, env, tmp_path):
    deep = tmp_path / ("a long temporary folder " * 3)
    (deep / "ray").mkdir(parents=True)
    with socket.create_server(("127.0.0.1", 0)) as decoy:
        elsewhere = f"127.0.0.1:{decoy.getsockname()[1]}"
        (deep / "ray" / "ray_current_cluster").write_text(elsewhere)
        env |= {"TMPDIR": str(deep), "RAY_ADDRESS": elsewhere, "RAY_AUTH_MODE": "disabled"}
        env |= {"http_proxy": f"http://{elsewhere}", "RAY_REDIS_ADDRESS": elsewhere}
        with launched(script(TWICE_CONNECTED), env, tmp_path) as driver:
            address, dashboard_url = json.loads(driver.stdout.readline() or driver.stderr.read())
            processes, folder = [psutil.Process(driver.pid), *family(driver)], folder_of(driver)
            sockets = []
            for process in processes:
                with suppress(psutil.NoSuchProcess):
                    sockets += process.net_connections()
            ports = {s.laddr.port for s in sockets if s.status == psutil.CONN_LISTEN}
            asks_no_cloud = (folder / "ray_bootstrap_config.yaml").exists()
            out, err = driver.communicate("\n", timeout=PATIENCE_S)
        decoy.setblocking(False)
        with pytest.raises(BlockingIOError):
            decoy.accept()

    assert (driver.returncode, out) == (0, ""), err
    assert set(err.splitlines()) == {
        "Starting a local Ray. To use the one in RAY_ADDRESS, give --address auto."
    }
    assert address != ray_session.address and dashboard_url != ray_session.dashboard_url
    assert int(dashboard_url.rpartition(":")[2]) in ports and asks_no_cloud
    assert [
        s for s in sockets for end in (s.laddr, s.raddr) if end and not is_loopback(end.ip)
    ] == []
    assert not running(processes) and not folder.exists()
    [token] = [path for path in Path(env["HOME"]).rglob("*") if path.is_file()]
    assert token == Path(env["HOME"], ".ray", "auth_token")
    assert stat.S_IMODE(token.stat().st_mode) == 0o600


@pytest.mark.parametrize(
    ("sent", "moment", "said"),
    [
        (signal.SIGINT, "start", "interrupted\n"),
        (signal.SIGINT, "solve", "interrupted\n"),
        (signal.SIGTERM, "start", ""),
        (signal.SIGKILL, "solve", ""),
    ],
)
def test_a_signal_leaves_nothing_behind(env, tmp_path, sent, moment, said):
    with launched(script(BUSY_DRIVER), env, tmp_path) as driver:
        if moment == "solve":
            psutil.Process(int(driver.stdout.readline())).suspend()
        else:
            eventually(lambda: len(family(driver)) >= 3)
        processes, folder = family(driver), folder_of(driver)
        os.killpg(driver.pid, sent)
        assert driver.communicate(timeout=PATIENCE_S) == (said, "")
    eventually(lambda: not running(processes) and not folder.exists())


@pytest.mark.parametrize("source", [BUSY_DRIVER, IDLE_CLUSTER], ids=["solving", "waiting"])
def test_a_lost_head_gives_one_message(env, tmp_path, source):
    with launched(script(source), env, tmp_path) as driver:
        driver.stdout.readline()
        processes = family(driver)
        next(process for process in processes if process.name() == "gcs_server").kill()
        out, err = driver.communicate(timeout=PATIENCE_S)
    assert (driver.returncode, err, len(out.splitlines())) == (0, "", 1)
    assert "its head no longer answers" in out
    assert not running(processes)


@pytest.mark.parametrize("raised", ["ImportError", "OSError"])
def test_a_ray_that_cannot_be_imported_gives_one_message(env, tmp_path, raised):
    (tmp_path / "ray").mkdir()
    (tmp_path / "ray" / "__init__.py").write_text(f"raise {raised}('no native library')")
    with launched([*BSNET, "solve", "paper"], env, tmp_path) as driver:
        out, err = driver.communicate(timeout=PATIENCE_S)
    assert (driver.returncode, out, len(err.splitlines())) == (5, "", 1)
    assert "no native library" in err and "--engine inline" in err
