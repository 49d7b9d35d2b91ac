# A Ray cluster on Google Cloud. From the top of the checkout: ray up deploy/gcp.yaml
# (see docs/deploy.md)
cluster_name: bsnet
auth_mode: token
max_workers: 4
idle_timeout_minutes: 5

provider:
  type: gcp
  project_id: REPLACE  # Your project's ID.
  region: europe-west4
  availability_zone: europe-west4-a
  cache_stopped_nodes: false

auth:
  ssh_user: ubuntu

head_node_type: head
available_node_types:
  head:
    resources: {CPU: 0}  # The head coordinates and stores; work waits for workers, which starts them.
    node_config:
      machineType: n2-standard-4
      disks: &disk
        - boot: true
          autoDelete: true
          type: PERSISTENT
          initializeParams:
            diskSizeGb: 40
            sourceImage: projects/ubuntu-os-cloud/global/images/family/ubuntu-2404-lts-amd64
  worker:
    min_workers: 0
    max_workers: 4
    resources: {CPU: 8}
    node_config:
      machineType: n2-standard-8
      disks: *disk
      scheduling: {preemptible: true}  # Solves and sweeps survive the loss of a worker.

file_mounts:
  ~/bsnet/pyproject.toml: pyproject.toml
  ~/bsnet/README.md: README.md
  ~/bsnet/bsnet: bsnet
  ~/bsnet/scenarios: scenarios
  ~/bsnet/deploy/install.sh: deploy/install.sh
rsync_exclude: ["**/__pycache__"]

setup_commands: []
head_setup_commands:
  - bash ~/bsnet/deploy/install.sh google-api-python-client cryptography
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
