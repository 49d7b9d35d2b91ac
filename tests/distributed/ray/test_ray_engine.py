"""The Ray engine with toy nodes on real actors: calls, faults, and what the dashboard shows."""

import os
import signal
import threading
from dataclasses import dataclass
from pathlib import Path

import psutil
import pytest
from ray_tools import eventually, running
from toy_nodes import Toy, describe, to_all, toys

from bsnet.distributed.engine import Call
from bsnet.distributed.ray import RayEngine, connect, pool
from bsnet.errors import ClusterError, InputError
from bsnet.solvers.stopping import Stop, timed_by

pytestmark = pytest.mark.usefixtures("ray_session")
NODES = toys(2, 1)
SIGNED = [b"central!", b"C<0,0>!", b"C<1,0>!"]


@pytest.fixture
def engine():
    with RayEngine() as engine:
        engine.start(NODES)
        yield engine


def processes(engine, nodes=NODES):
    return [psutil.Process(found["pid"]) for found in describe(engine, nodes)]


def test_each_actor_holds_its_own_node_alone_and_ends_with_the_block():
    with RayEngine() as engine:
        engine.start(NODES)
        assert [found["holds"] for found in describe(engine, NODES)] == [[n.name] for n in NODES]
        assert engine.exchange([Call(2, "a", b"1"), Call(0, "b", b"2")]) == [
            b"C<1,0>1",
            b"central2",
        ]
        placement, actors = engine.placement(), processes(engine)
    assert (placement.clusters, placement.cluster_actors, placement.shared_because) == (2, 2, None)
    eventually(lambda: not running(actors))


def test_shared_actors_answer_in_the_order_of_the_calls():
    nodes = toys(2, 3)
    with RayEngine(max_actors=2) as engine:
        engine.start(nodes)
        order = [5, 1, 0, 6, 2]
        answers = engine.exchange([Call(node, "a", b"") for node in order])
        assert answers == [nodes[node].name.encode() for node in order]
        assert describe(engine, nodes)[4]["holds"] == ["C<1,0>", "C<1,1>", "C<1,2>"]
        assert "limited to 2" in engine.placement().shared_because


def test_dead_actors_are_replaced_and_the_others_kept(engine):
    before = processes(engine)
    before[0].kill()
    before[2].kill()
    assert engine.exchange(to_all(NODES, b"!")) == SIGNED
    assert [a == b for a, b in zip(before, processes(engine), strict=True)] == [False, True, False]
    assert engine.placement().replaced_actors == 2


def test_a_frozen_actor_is_replaced_and_killed():
    with RayEngine(call_timeout_s=1) as engine:
        engine.start(NODES)
        frozen = processes(engine)[1]
        frozen.suspend()
        assert engine.exchange(to_all(NODES, b"!")) == SIGNED
        eventually(lambda: not running([frozen]))


def test_a_slow_actor_gets_more_time():
    with RayEngine(call_timeout_s=0.5) as engine:
        engine.start(NODES[:1])
        assert engine.exchange([Call(0, "a", b"sleep 1.2")]) == [b"centralsleep 1.2"]


@dataclass(frozen=True)
class Fragile(Toy):
    """Kills the first actor that loads it."""

    mark: str = ""

    def __setstate__(self, state):
        self.__dict__.update(state)
        if not Path(self.mark).exists():
            Path(self.mark).touch()
            os._exit(1)


def test_an_actor_may_die_while_it_starts(tmp_path):
    with RayEngine() as engine:
        engine.start([Fragile("central", mark=str(tmp_path / "died"))])
        assert engine.exchange([Call(0, "a", b"!")]) == SIGNED[:1]
        assert engine.placement().replaced_actors == 1


def test_failures_that_repeat_are_reported_once(engine, monkeypatch):
    monkeypatch.setattr("bsnet.distributed.ray.engine.MAX_FAILURES", 2)
    with pytest.raises(ZeroDivisionError, match="C<0,0>"):
        engine.exchange([Call(1, "a", b"raise")])
    with pytest.raises(ClusterError, match=r"cluster C<1,0> failed 2 times in a row.*died"):
        engine.exchange([Call(2, "a", b"die")])


def test_an_interrupt_does_not_wait_for_the_answers_and_busy_actors_are_not_kept():
    with connect(keep=True), RayEngine() as engine:
        engine.start(NODES[:1])
        actors = processes(engine, NODES[:1])
        threading.Timer(0.5, os.kill, [os.getpid(), signal.SIGINT]).start()
        with pytest.raises(KeyboardInterrupt):
            engine.exchange([Call(0, "a", b"sleep 600")])
        assert running(actors) == actors
        engine.start(NODES[:1])
        assert engine.exchange([Call(0, "a", b"!")]) == SIGNED[:1]
        assert engine.placement().replaced_actors == 0 and processes(engine, NODES[:1]) != actors


def test_the_time_limit_holds_during_a_long_call():
    def out_of_time():
        raise Stop("limit", "no time is left")

    with timed_by(out_of_time), RayEngine() as engine:
        engine.start(NODES[:1])
        with pytest.raises(Stop):
            engine.exchange([Call(0, "a", b"sleep 600")])


def test_waiting_actors_are_limited_and_the_oldest_go_first(monkeypatch):
    monkeypatch.setattr(pool, "ACTORS_PER_HOST", 1)
    with connect(keep=True):
        seen = []
        for nodes in (NODES[:2], NODES[::2]):
            with RayEngine() as engine:
                engine.start(nodes)
                seen.append(processes(engine, nodes))
        eventually(lambda: running([*seen[0], seen[1][1]]) == seen[1])
    eventually(lambda: not running(seen[1]))


def test_a_ray_that_is_up_is_used_and_left_running(ray_session):
    import ray

    with connect() as inner:
        assert (inner.address, inner.owned) == (ray_session.address, False)
    assert ray.is_initialized()
    with pytest.raises(InputError, match="already connected"), connect("127.0.0.1:1"):
        pass


@pytest.mark.parametrize(
    "options",
    [
        {"address": "ray://127.0.0.1:10001"},
        {"address": "127.0.0.1"},
        {"address": "127.0.0.1:99999"},
        {"address": ""},
        {"max_actors": 0},
        {"max_actors": 1.5},
        {"call_timeout_s": 0},
        {"call_timeout_s": float("nan")},
    ],
)
def test_bad_options_are_refused_at_once(options):
    with pytest.raises(InputError, match=next(iter(options))):
        RayEngine(**options)
