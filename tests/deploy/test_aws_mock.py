"""deploy/aws.yaml with Ray's own provider, against moto: a mock of AWS that runs on loopback."""

import os
import re
from pathlib import Path

import pytest
import yaml
from ray.autoscaler._private.util import prepare_config, validate_config

LAUNCHER = (Path(__file__).parents[2] / "deploy" / "aws.yaml").read_text()


@pytest.fixture(scope="module")
def aws(tmp_path_factory):
    """Yield clients of the mock. No setting or credential of the user's is in force meanwhile."""
    home = tmp_path_factory.mktemp("home")
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if re.search("^AWS_|^BOTO|_proxy$", name, re.I)]:
            patch.delenv(name)
        for name, value in {
            "HOME": str(home),
            "USERPROFILE": str(home),
            "AWS_ACCESS_KEY_ID": "mock",
            "AWS_SECRET_ACCESS_KEY": "mock",
            "AWS_EC2_METADATA_DISABLED": "true",
            "MOTO_EC2_LOAD_DEFAULT_AMIS": "false",
            "MOTO_IAM_LOAD_MANAGED_POLICIES": "true",
        }.items():
            patch.setenv(name, value)
        import boto3
        from moto.server import ThreadedMotoServer

        server = ThreadedMotoServer("127.0.0.1", port=0, verbose=False)
        server.start()
        try:
            patch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{server.get_host_and_port()[1]}")
            # Ray waits 30 s for a new role to spread through AWS.
            patch.setattr("ray.autoscaler._private.aws.config.time", NoWaiting)
            region = yaml.safe_load(LAUNCHER)["provider"]["region"]
            yield boto3.client("ec2", region), boto3.client("iam", region)
        finally:
            server.stop()


class NoWaiting:
    sleep = staticmethod(lambda seconds: None)


def launch_and_end(text, ec2):
    """Start a head and a worker, end them, and return what EC2 said of each."""
    from ray.autoscaler._private.aws.node_provider import AWSNodeProvider

    config = prepare_config(yaml.safe_load(text))
    validate_config(config)
    config = AWSNodeProvider.bootstrap_config(config)
    provider, machines = AWSNodeProvider(config["provider"], config["cluster_name"]), []
    for kind, more in (("head", config["head_node"]), ("worker", {})):
        settings = config["available_node_types"][kind]["node_config"] | more
        [name] = provider.create_node(settings, {"ray-node-type": kind}, 1)
        machines += ec2.describe_instances(InstanceIds=[name])["Reservations"][0]["Instances"]
    names = provider.non_terminated_nodes({})
    provider.terminate_nodes(names)
    ended = ec2.describe_instances(InstanceIds=names)["Reservations"]
    assert [each["Instances"][0]["State"]["Name"] for each in ended] == ["terminated"] * 2
    return machines


def open_to(machine, ec2):
    groups = [group["GroupId"] for group in machine["SecurityGroups"]]
    return [
        (rule["FromPort"], addresses["CidrIp"])
        for group in ec2.describe_security_groups(GroupIds=groups)["SecurityGroups"]
        for rule in group["IpPermissions"]
        for addresses in rule["IpRanges"]
    ]


def test_the_machines_start_and_end_as_open_as_the_docs_say(aws):
    ec2, iam = aws
    head, worker = launch_and_end(LAUNCHER, ec2)
    assert open_to(head, ec2) == open_to(worker, ec2) == [(22, "0.0.0.0/0")]
    name = head["IamInstanceProfile"]["Arn"].rpartition("/")[2]
    [role] = iam.get_instance_profile(InstanceProfileName=name)["InstanceProfile"]["Roles"]
    policies = iam.list_attached_role_policies(RoleName=role["RoleName"])["AttachedPolicies"]
    assert {each["PolicyName"] for each in policies} == {
        "AmazonEC2FullAccess",
        "AmazonS3FullAccess",
    }
    assert worker["InstanceLifecycle"] == "spot"


def test_the_keys_in_the_comments_narrow_the_firewall_and_the_role(aws):
    ec2, iam = aws
    group = ec2.create_security_group(GroupName="mine", Description="SSH from home")["GroupId"]
    ec2.authorize_security_group_ingress(
        GroupId=group, IpProtocol="tcp", FromPort=22, ToPort=22, CidrIp="192.0.2.1/32"
    )
    profile = iam.create_instance_profile(InstanceProfileName="mine")["InstanceProfile"]
    text = re.sub(r"# (?=SecurityGroupIds|IamInstanceProfile)", "", LAUNCHER)
    text = text.replace("sg-REPLACE", group).replace("profile-REPLACE", "mine")
    head, worker = launch_and_end(text, ec2)
    assert open_to(head, ec2) == open_to(worker, ec2) == [(22, "192.0.2.1/32")]
    assert head["IamInstanceProfile"]["Arn"] == profile["Arn"]
