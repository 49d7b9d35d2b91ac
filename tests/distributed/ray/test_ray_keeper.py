"""Starting the local Ray again, with a stand-in for Ray."""

import sys
from types import SimpleNamespace

import pytest

from bsnet.distributed.ray import keeper


def test_only_a_start_that_timed_out_is_tried_again(tmp_path, monkeypatch):
    slow = Exception("The current node timed out during startup.")
    failures, steps = [slow, slow, None, OSError("No space left on device")], []

    def init(**_):
        steps.append("start")
        if failure := failures.pop(0):
            raise failure
        return SimpleNamespace(address_info={"gcs_address": "127.0.0.1:1"})

    monkeypatch.setitem(sys.modules, "ray", SimpleNamespace(init=init, shutdown=lambda: None))
    monkeypatch.setattr(keeper, "end_processes", lambda _: steps.append("clear"))
    assert keeper._start_ray(tmp_path) == "127.0.0.1:1"
    assert steps == ["start", "clear", "start", "clear", "start"]
    with pytest.raises(OSError, match="No space"):
        keeper._start_ray(tmp_path)
