"""Asking an autoscaler for machines without waiting for them."""

import math
from collections.abc import Sequence
from typing import Any

from bsnet.distributed.ray.head import Host

CLUSTERS_PER_CPU = 8


def request_cpus(clusters: int, hosts: Sequence[Host]) -> list[Any]:
    """Ask for the CPUs that the cluster lacks for so many actors, and return the requests.

    Each is a placement group that only a new node can satisfy. So it takes nothing from other work
    on a cluster that cannot grow, an autoscaler meets as many as its bound allows, and unlike
    ``request_resources`` it ends with the driver, however that ends.
    """
    from ray.util import placement_group

    lacking = math.ceil(clusters / CLUSTERS_PER_CPU - sum(host.cpus for host in hosts))
    elsewhere = {"ray.io/node-id": f"!in({','.join(host.id for host in hosts)})"}
    return [
        placement_group([{"CPU": 1}], bundle_label_selector=[elsewhere]) for _ in range(lacking)
    ]


def withdraw(requests: Sequence[Any]) -> None:
    from ray.util import remove_placement_group

    for request in requests:
        remove_placement_group(request)
