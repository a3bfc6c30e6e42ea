# For a cluster whose nodes have ictal installed:
#   ray job submit --runtime-env jobs/installed.yaml -- ictal run SOURCE OUT
# Credentials belong on the nodes. Anyone who can list jobs can read what is written here.
env_vars:
  RAY_JOB_STOP_WAIT_TIME_S: "30"  # after `ray job stop`, time to release the claim on OUT
