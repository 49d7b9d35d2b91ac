# A Ray cluster on Linux machines that you reach by SSH. From the top of the checkout:
# ray up deploy/ssh.yaml (see docs/deploy.md)
cluster_name: bsnet
auth_mode: token

provider:
  type: local
  head_ip: 192.0.2.10  # Replace these three with addresses in a network that you trust.
  worker_ips: [192.0.2.11, 192.0.2.12]

auth:
  ssh_user: REPLACE
  # The launcher copies this key to the head, which sets up the workers with it. Make one for this.
  ssh_private_key: ~/.ssh/bsnet

file_mounts:
  ~/bsnet/pyproject.toml: pyproject.toml
  ~/bsnet/README.md: README.md
  ~/bsnet/bsnet: bsnet
  ~/bsnet/scenarios: scenarios
  ~/bsnet/deploy/install.sh: deploy/install.sh
rsync_exclude: ["**/__pycache__"]

setup_commands: []
head_setup_commands:
  - bash ~/bsnet/deploy/install.sh
worker_setup_commands:
  - bash ~/bsnet/deploy/install.sh

# Ray's second autoscaler takes the head for terminated, and then starts no more workers.
# The node's address is the one that SSH came in on; Ray would take the one toward the internet.
# Ray sends one report even with its statistics off, so that goes to a closed port.
head_start_ray_commands:
  - ray stop
  - >-
    export RAY_enable_autoscaler_v2=0 RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9/;
    ulimit -n 65536;
    ray start --head --port=6379 --node-ip-address=$(echo $SSH_CONNECTION | cut -d' ' -f3)
    --dashboard-host=127.0.0.1 --metrics-export-port=8080
    --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - >-
    ulimit -n 65536;
    ray start --address=$RAY_HEAD_IP:6379 --node-ip-address=$(echo $SSH_CONNECTION | cut -d' ' -f3)
    --disable-usage-stats
