"""Which actor gets which clusters, and which machine gets which actors."""

import numpy as np
import pytest
from toy_nodes import toys

from bsnet.distributed.ray.head import Host
from bsnet.distributed.ray.seating import seat


def host(name: str, cpus: float = 2, memory: float = 16e9) -> Host:
    return Host(id=name, ip="127.0.0.1", cpus=cpus, memory=memory, metrics_port=0)


def names(cells: int, users: int) -> list[str]:
    return [node.name for node in toys(cells, users)]


def hosts_of(seating) -> dict[int, str]:
    return {member: place.host for place in seating.seats for member in place.members}


def test_seven_cells_get_an_actor_for_each_cluster():
    seating = seat(names(7, 3), [host("a")], None)
    assert [place.members for place in seating.seats] == [(node,) for node in range(22)]
    assert seating.shared_because is None


@pytest.mark.parametrize(
    ("memory", "max_actors", "actors", "reason"),
    [(16e9, None, 24, "default limit"), (16e9, 5, 5, "limited to 5"), (1e9, 57, 6, "memory")],
)
def test_clusters_share_evenly_and_the_reason_is_given(memory, max_actors, actors, reason):
    seating = seat(names(19, 3), [host("a", memory=memory)], max_actors)
    sizes = [len(place.members) for place in seating.seats[1:]]
    assert len(sizes) == actors
    assert max(sizes) - min(sizes) <= 1
    assert reason in seating.shared_because


def test_the_default_limit_can_be_raised():
    assert seat(names(19, 3), [host("a")], 57).shared_because is None


def test_work_follows_the_cpus_and_spares_a_head_without_any():
    seating = seat(names(6, 2), [host("head", 0), host("small", 2), host("big", 4)], None)
    assert sorted(seating.homes.values()) == ["big"] * 4 + ["small"] * 2
    assert "head" not in hosts_of(seating).values()
    assert set(hosts_of(seat(names(2, 2), [host("head", 0)], None)).values()) == {"head"}


def test_only_the_cells_of_a_lost_host_move():
    before = seat(names(7, 3), [host("a"), host("b"), host("c")], None)
    after = seat(names(7, 3), [host("a"), host("c")], None, before.homes)
    assert {place for place in before.seats if place.host != "b"} < set(after.seats)
    assert set(hosts_of(after).values()) == {"a", "c"}


@pytest.mark.parametrize("seed", range(50))
def test_every_node_has_one_seat_and_cells_stay_together(seed):
    rng = np.random.default_rng(seed)
    cells = [n for n in range(rng.integers(1, 12)) for _ in range(rng.integers(0, 6))]
    labels = ["central", *(f"C<{cell},{k}>" for k, cell in enumerate(cells))]
    hosts = [host(str(i), rng.integers(5), rng.uniform(0, 3e9)) for i in range(rng.integers(1, 6))]
    max_actors = int(rng.integers(1, 20))
    seating = seat(labels, hosts, max_actors)
    seated = sorted(member for place in seating.seats for member in place.members)
    assert seated == list(range(len(labels)))
    assert seating.seats[0].members == (0,)
    assert all(place.members for place in seating.seats)
    assert len(seating.seats) - 1 <= max_actors
    assert (seating.shared_because is None) == (len(seating.seats) == len(labels))
    where = hosts_of(seating)
    assert len({(cell, where[k + 1]) for k, cell in enumerate(cells)}) == len(set(cells))
