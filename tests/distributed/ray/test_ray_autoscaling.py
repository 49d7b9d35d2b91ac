"""Ray's own autoscaler, with a provider whose machines are processes on this one."""

import json
from importlib.resources import files

import yaml
from ray_tools import Cluster, eventually, launched, script

PROVIDERS = "ray.autoscaler._private.fake_multi_node.node_provider"
HEAD_ID = "f" * 51 + "00000"  # The one that this provider expects.

GROWING_SOLVE = """
import time
from toy_nodes import describe, toys
from bsnet.distributed.ray import RayEngine, demand

demand.CLUSTERS_PER_CPU = 1  # Few actors then ask for more machines than are allowed.
with RayEngine(sys.argv[1]) as engine:
    engine.start(nodes := toys(4, 1))
    while len({found["host"] for found in describe(engine, nodes)}) < 2:
        time.sleep(0.5)
    print(engine.placement().ray_nodes, engine.placement().replaced_actors, flush=True)
    input()
"""


def test_a_solve_gets_the_machines_allowed_and_a_killed_one_stops_asking():
    with Cluster() as cluster:
        worker = {"CPU": 1, "object_store_memory": 100_000_000}
        config = {
            **yaml.safe_load(files("ray.autoscaler").joinpath("local/defaults.yaml").read_text()),
            "max_workers": 2,
            "provider": {
                "type": "external",  # By its own name it needs a file that Ray's wheel lacks.
                "module": f"{PROVIDERS}.FakeMultiNodeProvider",
                "gcs_address": cluster.address,
                "use_node_id_as_ip": True,
                "disable_node_updaters": True,
                "disable_launch_config_check": True,
                "launch_multiple": True,
            },
            "head_node_type": "ray.head.default",
            "available_node_types": {
                "ray.head.default": {"resources": {"CPU": 0}, "node_config": {}, "max_workers": 0},
                "worker": {"resources": worker, "node_config": {}, "max_workers": 2},
            },
        }
        (cluster.folder / "launcher.json").write_text(json.dumps(config))
        cluster.start_head(
            "--num-cpus=0",
            "--autoscaling-config=launcher.json",
            AUTOSCALER_UPDATE_INTERVAL_S="1",
            RAY_FAKE_CLUSTER="1",
            RAY_enable_autoscaler_v2="1",
            RAY_CLOUD_INSTANCE_ID=HEAD_ID,
            RAY_OVERRIDE_NODE_ID_FOR_TESTING=HEAD_ID,
        )

        def requests() -> list[str]:
            return sorted(group["state"] for group in cluster.listed("placement_groups"))

        command = [*script(GROWING_SOLVE), cluster.address]
        with launched(command, cluster.env, cluster.folder) as driver:
            eventually(lambda: requests() == ["CREATED", "CREATED", "PENDING", "PENDING"])
            assert driver.stdout.readline() == "2 0\n"
            assert len(cluster.listed("nodes", state="ALIVE")) == 3
        eventually(lambda: requests() == ["REMOVED"] * 4)
        eventually(lambda: not cluster.listed("actors", state="ALIVE"))
