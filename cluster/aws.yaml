# Ray's cluster launcher: `ray up cluster/aws.yaml`. Set the image, the region, the machine image and the two instance
# profiles first.
cluster_name: ictal
auth_mode: token  # `ray up` sends this machine's token to the nodes
max_workers: 21
upscaling_speed: 4
idle_timeout_minutes: 5

provider:
  type: aws
  region: us-east-1
  cache_stopped_nodes: false  # a stopped node's disk would keep patient data
auth:
  ssh_user: ubuntu
docker:
  image: registry.example.com/ictal:0.1.0  # from cluster/Dockerfile
  container_name: ictal
  run_options: [--ulimit nofile=65536:65536]

head_node_type: head
available_node_types:
  # It runs the driver, so it is never a spot instance, and it takes no tasks.
  head:
    resources: {CPU: 0}
    node_config:
      InstanceType: m6i.xlarge
      # Ray's default is of Ubuntu 18.04, and its NVIDIA driver is too old for our torch. For one with Docker and a
      # current driver, put here what this prints:
      #   aws ssm get-parameter --query Parameter.Value --output text --name \
      #     /aws/service/deeplearning/ami/x86_64/base-oss-nvidia-driver-gpu-ubuntu-24.04/latest/ami-id
      ImageId: &machine ami-SET-ME
      IamInstanceProfile: {Name: ictal-head}  # SOURCE and OUT, and starting workers with their profile
      BlockDeviceMappings: &disk
        - DeviceName: /dev/sda1
          Ebs: {VolumeSize: 150, VolumeType: gp3, Encrypted: true}
  # For extraction, trees and the small graph networks: a trial on each core.
  cpu-spot:
    min_workers: 0
    max_workers: 16
    resources: {CPU: 16}
    node_config:
      InstanceType: m6i.4xlarge
      ImageId: *machine
      InstanceMarketOptions: {MarketType: spot}
      IamInstanceProfile: {Name: ictal-worker}  # SOURCE and OUT
      BlockDeviceMappings: *disk
  # For runs with train.gpu_share above 0: networks on the raw signal. Five nodes train five folds at once.
  gpu:
    min_workers: 0
    max_workers: 5
    resources: {CPU: 8, GPU: 1}
    docker:
      worker_run_options: [--gpus all]
    node_config:
      InstanceType: g5.2xlarge
      ImageId: *machine
      IamInstanceProfile: {Name: ictal-worker}
      BlockDeviceMappings: *disk

initialization_commands: []  # log in to a private registry here
setup_commands: []           # the image has everything
head_setup_commands: []
worker_setup_commands: []

# The job port stays on the head's loopback; `ray dashboard cluster/aws.yaml` reaches it through SSH.
head_start_ray_commands:
  - ray stop
  - ray start --head --port=6379 --dashboard-host=127.0.0.1 --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ray start --address=$RAY_HEAD_IP:6379
