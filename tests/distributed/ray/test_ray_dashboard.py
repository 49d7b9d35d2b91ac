"""What a running dashboard and the metrics show of a real solve."""

import json
import re
import urllib.error
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from ray_tools import eventually, fetch, listed

import bsnet

GRAFANA = Path(__file__).parents[3] / "deploy/monitoring/grafana/dashboards/bsnet.json"


@pytest.fixture(scope="module")
def token(ray_session):
    from ray._raylet import AuthenticationTokenLoader

    return AuthenticationTokenLoader.instance().get_raw_token()


@pytest.fixture(scope="module")
def result(ray_session):
    """A solve that has ended, and whose actors wait."""
    scenario = bsnet.load("paper", {"network.cells": 2, "network.users_per_cell": 1})
    with bsnet.cluster():
        yield bsnet.solve(scenario, record=True)


@pytest.fixture(scope="module")
def actors(result, ray_session, token):
    def alive():
        found = listed(ray_session.dashboard_url, token, "actors", state="ALIVE")
        return len(found) == 3 and {actor["name"]: actor for actor in found}

    return eventually(alive)


def test_the_actors_have_their_nodes_names(actors):
    assert {name: actor["class_name"] for name, actor in actors.items()} == {
        "central": "CentralActor",
        "cluster C<0,0>": "ClusterActor",
        "cluster C<1,0>": "ClusterActor",
    }


def test_a_log_has_a_digest_of_each_call_and_the_final_counts(result, actors, ray_session, token):
    def log(name: str) -> str:
        url = f"{ray_session.dashboard_url}/api/v0/logs/file?suffix=err&lines=1000&actor_id="
        text = fetch(url + actors[name]["actor_id"], token)
        return text if "the solve:" in text else ""

    text = eventually(lambda: log("cluster C<0,0>"))
    own = [m for m in result.transcript if "C<0,0>" in (m.source, m.target)]
    rounds = sorted({m.round for m in own if m.kind == "lambda"})
    lines = re.findall(r"^step \d+, round (\d+): (.*)$", text, re.M)
    assert [int(when) for when, _ in lines] == [*rounds, result.rounds]

    first = {m.kind: m.values for m in reversed(own) if m.round == rounds[-1]}
    prices, beam = first["lambda"], first["beta"]
    leak_w = abs(np.vdot(result.problem.h[1, 0], beam["w"][0])) ** 2
    said = lines[-2][1]
    prices_w = prices["prices"] * result.problem.noise_w
    assert f"top prices × σ² {prices_w.max():.3g} W at user {prices_w.argmax()}" in said
    assert f"top interference {10 * np.log10(leak_w):.1f} dBW at user 1" in said
    assert f"beam {np.linalg.norm(result.w_unicast[0]) ** 2:.4g} W" in lines[-1][1]

    received = sum(m.bytes for m in own if m.source == "coordinator")
    sent = sum(m.bytes for m in own) - received
    assert f"this actor: {len(lines)} calls, {received:,} B in, {sent:,} B out" in text
    assert f"the solve: {result.rounds} rounds, {result.messages} messages (" in text
    assert f"), {result.bytes:,} B" in text
    assert re.search(r"xi [\d,]+ B.* → .*w_broadcast", eventually(lambda: log("central")))


def test_the_task_list_reads_round_by_round(result, actors, ray_session, token):
    def rounds():
        url, ids = ray_session.dashboard_url, [actor["actor_id"] for actor in actors.values()]
        tasks = [task["name"] for one in ids for task in listed(url, token, "tasks", actor_id=one)]
        return Counter(int(name[6:9]) for name in tasks if re.match(r"round \d+: .+ → .", name))

    answers = {(m.round, m.source) for m in result.transcript if m.target == "coordinator"}
    eventually(lambda: rounds() == Counter(when for when, _ in answers))


def test_the_metrics_come_to_equal_the_counts_and_hold_all_that_grafana_plots(
    result, ray_session, token
):
    expected = Counter({("rounds", ""): result.rounds, ("steps", ""): result.steps})
    for link in result.traffic.links:
        for name in ("messages", "bytes"):
            expected[name, ""] += getattr(link, name)
            expected[f"{name}_by_kind", link.kind] += getattr(link, name)

    def published():
        solves = {}
        text = fetch(ray_session.metrics_url, token)
        for name, labels, value in re.findall(r"^ray_bsnet_(\w+)\{(.*)\} (\S+)$", text, re.M):
            tags = dict(re.findall(r'(\w+)="(.*?)"', labels))
            solves.setdefault(tags["solve"], {})[name, tags.get("kind", "")] = float(value)
        return next((gauges for gauges in solves.values() if gauges.items() >= expected.items()), 0)

    gauges = eventually(published)
    assert gauges["power_watts", ""] == pytest.approx(result.power_w)
    queries = [panel["targets"][0]["expr"] for panel in json.loads(GRAFANA.read_text())["panels"]]
    plotted = set(re.findall(r"ray_bsnet_(\w+)", " ".join(queries)))
    assert "bytes_by_kind" in plotted and plotted <= {name for name, _ in gauges}


def test_the_dashboard_and_the_metrics_refuse_strangers(ray_session, token):
    assert token not in ray_session.login_help()
    assert ray_session.dashboard_url in ray_session.login_help()
    for url in (f"{ray_session.dashboard_url}/api/v0/actors", ray_session.metrics_url):
        fetch(url, token)
        for wrong in (None, "wrong"):
            with pytest.raises(urllib.error.HTTPError) as refusal:
                fetch(url, wrong)
            assert refusal.value.code in (401, 403)
