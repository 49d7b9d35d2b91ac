# A Ray cluster on AWS. From the top of the checkout: ray up deploy/aws.yaml (see docs/deploy.md)
# As it stands, Ray opens SSH to the whole internet, and gives the head full access to EC2 and S3.
# To narrow both, fill in the three lines that are commented out below.
cluster_name: bsnet
auth_mode: token
max_workers: 4
idle_timeout_minutes: 5

provider:
  type: aws
  region: eu-west-1
  cache_stopped_nodes: false  # Stopped machines would still be billed for their disks.

auth:
  ssh_user: ubuntu

head_node_type: head
available_node_types:
  head:
    resources: {CPU: 0}  # The head coordinates and stores; work waits for workers, which starts them.
    node_config:
      InstanceType: m6i.xlarge
      # SecurityGroupIds: &firewall [sg-REPLACE]
      # IamInstanceProfile: {Name: profile-REPLACE}
      # Replace with the ID of Ubuntu 24.04 in your region. docs/deploy.md has the command.
      ImageId: &image ami-REPLACE
      BlockDeviceMappings: &disk
        - DeviceName: /dev/sda1
          Ebs: {VolumeSize: 40, VolumeType: gp3}
  worker:
    min_workers: 0
    max_workers: 4
    resources: {CPU: 8}
    node_config:
      InstanceType: c6i.2xlarge
      # SecurityGroupIds: *firewall
      ImageId: *image
      BlockDeviceMappings: *disk
      InstanceMarketOptions: {MarketType: spot}  # Solves and sweeps survive the loss of a worker.

file_mounts:
  ~/bsnet/pyproject.toml: pyproject.toml
  ~/bsnet/README.md: README.md
  ~/bsnet/bsnet: bsnet
  ~/bsnet/scenarios: scenarios
  ~/bsnet/deploy/install.sh: deploy/install.sh
rsync_exclude: ["**/__pycache__"]

setup_commands: []
head_setup_commands:
  - bash ~/bsnet/deploy/install.sh boto3
worker_setup_commands:
  - bash ~/bsnet/deploy/install.sh

# Ray sends one report even with its statistics off, so that goes to a closed port.
head_start_ray_commands:
  - ray stop
  - >-
    export RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9/;
    ulimit -n 65536;
    ray start --head --port=6379 --dashboard-host=127.0.0.1 --metrics-export-port=8080
    --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ulimit -n 65536; ray start --address=$RAY_HEAD_IP:6379 --disable-usage-stats
