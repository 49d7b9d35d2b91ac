"""The files in deploy/, checked with Ray's own validator. No cloud is called."""

import configparser
import re
import shutil
import subprocess
import sys
import tomllib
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

ROOT = Path(__file__).parents[2]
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
    assert "RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1" in config["head_start_ray_commands"][-1]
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
    text = "".join(path.read_text() for path in DEPLOY.iterdir() if path.is_file())
    [version] = set(re.findall(r"(?:ray_version=|rayVersion: \"|/ray:|\]==)(\d[\d.]+)", text))
    [ray] = [need for need in map(Requirement, requires("bsnet")) if need.name == "ray"]
    assert version in ray.specifier


def test_the_kuberay_job_scales_within_bounds_and_keeps_its_results():
    job, claim, reader = (
        yaml.safe_load((DEPLOY / f"kuberay{part}.yaml").read_text())
        for part in ("", "-volume", "-reader")
    )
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
    for pod in (head, reader["spec"]):
        assert pod["volumes"][0]["persistentVolumeClaim"]["claimName"] == claim["metadata"]["name"]


@pytest.mark.parametrize("end", ["Complete", "Failed", "ValidationFailed"])
def test_the_kubernetes_steps_end_with_the_job_and_spare_the_volume(tmp_path, end):
    """The docs' own lines, with stand-ins for the programs. The job runs for one look."""
    page = (ROOT / "docs" / "deploy.md").read_text(encoding="utf-8")
    section = page.partition("## Kubernetes")[2].partition("\n## ")[0]
    stand_ins = f"""
        docker() {{ :; }}; sleep() {{ touch waited; }}
        kubectl() {{ echo "$*" >>calls; [ -e waited ] && echo {end} || echo Running; }}
    """
    steps = "".join(re.findall(r"```sh\n(.*?)```", section, re.S))
    subprocess.run(["bash", "-ec", stand_ins + steps], cwd=tmp_path, check=True, timeout=60)
    calls = (tmp_path / "calls").read_text().splitlines()
    assert (tmp_path / "waited").exists() and "cp bsnet-reader:/results out" in calls
    assert not [call for call in calls if call.startswith("delete") and "volume" in call]


def test_no_head_sends_its_report_and_grafana_downloads_nothing():
    job = yaml.safe_load((DEPLOY / "kuberay.yaml").read_text())
    [head] = job["spec"]["rayClusterSpec"]["headGroupSpec"]["template"]["spec"]["containers"]
    assert {"name": "RAY_USAGE_STATS_REPORT_URL", "value": "http://127.0.0.1:9/"} in head["env"]
    page = (ROOT / "docs" / "deploy.md").read_text(encoding="utf-8")
    by_hand = page.partition("## A Ray cluster by hand")[2].partition("ray start --head")[0]
    assert "export RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9/" in by_hand
    grafana = configparser.ConfigParser()
    grafana.read(DEPLOY / "monitoring" / "grafana.ini")
    assert grafana.getboolean("plugins", "preinstall_disabled")
    assert grafana.getboolean("plugins", "public_key_retrieval_disabled")


def test_own_machines_get_the_autoscaler_that_starts_them_all():
    config = launcher("ssh")
    [kind] = config["available_node_types"].values()
    assert kind["min_workers"] == len(config["provider"]["worker_ips"])
    assert "RAY_enable_autoscaler_v2=0" in config["head_start_ray_commands"][-1]


@pytest.mark.parametrize(
    ("machine", "python", "wheel"),
    [
        ("x86_64", "3.11", True),
        ("AMD64", "3.12", True),
        ("x86_64", "3.13", False),
        ("aarch64", "3.11", False),
        ("arm64", "3.12", False),
    ],
)
def test_ecos_is_asked_for_only_where_it_has_a_wheel(machine, python, wheel):
    needs = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    [ecos] = [need for need in map(Requirement, needs) if need.name == "ecos"]
    assert ecos.marker.evaluate({"platform_machine": machine, "python_version": python}) == wheel
