"""The files in deploy/, checked with Ray's own validator. No cloud is called."""

import re
import shutil
import subprocess
import sys
import zipfile
from importlib.metadata import requires
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from ray.autoscaler._private.kuberay.autoscaling_config import (
    _derive_autoscaling_config_from_ray_cr,
)
from ray.autoscaler._private.util import prepare_config, validate_config

import bsnet

ROOT = Path(__file__).parent.parent
DEPLOY = ROOT / "deploy"


def launcher(name: str) -> dict:
    """Return a launcher file with the defaults that Ray adds to it."""
    return prepare_config(yaml.safe_load((DEPLOY / f"{name}.yaml").read_text()))


@pytest.mark.parametrize("name", ["aws", "gcp", "ssh"])
def test_a_launcher_file_is_valid_private_and_bounded(name):
    config = launcher(name)
    validate_config(config)
    assert config["auth_mode"] == "token"
    assert re.findall(r"--dashboard-host=([\d.]+)", str(config)) == ["127.0.0.1"]
    assert 0 < config["max_workers"] <= 4
    for role in ("head", "worker"):
        [setup] = config[f"{role}_setup_commands"]  # None of Ray's, which install a nightly build.
        assert setup.split()[1] in config["file_mounts"]
        assert "--disable-usage-stats" in config[f"{role}_start_ray_commands"][-1]
    assert config["file_mounts"] == launcher("aws")["file_mounts"]


@pytest.mark.parametrize("name", ["aws", "gcp"])
def test_cloud_workers_exist_only_on_demand(name):
    kinds = launcher(name)["available_node_types"]
    assert kinds["head"]["resources"]["CPU"] == kinds["worker"]["min_workers"] == 0
    assert kinds["worker"]["resources"]["CPU"] > 0


def test_the_files_sent_to_a_node_build_the_package(tmp_path):
    sent = launcher("aws")["file_mounts"]
    for target, source in sent.items():
        copy = tmp_path / target.removeprefix("~/bsnet/")
        copy.parent.mkdir(exist_ok=True)
        (shutil.copytree if (ROOT / source).is_dir() else shutil.copy)(ROOT / source, copy)
    build = [sys.executable, "-m", "hatchling", "build", "--target=wheel"]
    subprocess.run(build, cwd=tmp_path, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("dist/*.whl"))) as wheel:
        assert {"bsnet/api/solve.py", "bsnet/examples/paper.toml"} <= set(wheel.namelist())
    copies = re.findall(r"^COPY \S+ (.+) \S+$", (DEPLOY / "Dockerfile").read_text(), re.M)
    assert set(" ".join(copies).split()) == set(sent.values()) - {"deploy/install.sh"}


def test_one_ray_version_is_named_and_bsnet_accepts_it():
    text = "".join(path.read_text() for path in DEPLOY.iterdir())
    [version] = set(re.findall(r"(?:ray_version=|rayVersion: \"|/ray:|\]==)(\d[\d.]+)", text))
    [ray] = [need for need in map(Requirement, requires("bsnet")) if need.name == "ray"]
    assert version in ray.specifier


def test_the_kuberay_job_scales_within_bounds_and_keeps_its_results():
    claim, job = yaml.safe_load_all((DEPLOY / "kuberay.yaml").read_text())
    cluster = job["spec"]["rayClusterSpec"]
    # This is how the autoscaler in the head pod reads the resource. It validates what it derives.
    derived = _derive_autoscaling_config_from_ray_cr(
        {"metadata": {"name": "bsnet", "namespace": "default"}, "spec": cluster}
    )
    cpus = [kind["resources"].get("CPU", 0) for kind in derived["available_node_types"].values()]
    assert (derived["max_workers"], cpus) == (4, [0, 4])
    assert cluster["enableInTreeAutoscaling"] and job["spec"]["shutdownAfterJobFinishes"]
    assert cluster["authOptions"] == {"mode": "token"}
    assert cluster["headGroupSpec"]["serviceType"] == "ClusterIP"

    _, _, study, _, out = job["spec"]["entrypoint"].split()
    head = cluster["headGroupSpec"]["template"]["spec"]
    assert bsnet.load(ROOT / study.partition("checkout/")[2]).study is not None
    assert out.startswith(head["containers"][0]["volumeMounts"][0]["mountPath"])
    assert head["volumes"][0]["persistentVolumeClaim"]["claimName"] == claim["metadata"]["name"]
