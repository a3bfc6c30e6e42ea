# For a cluster whose nodes have ictal's dependencies, but not ictal or not this version. From the repository's root:
#   pip install --no-deps --upgrade --target build/job .
#   ray job submit --runtime-env jobs/shipped.yaml -- python -m ictal run SOURCE OUT
# That folder has the presets and the version too. A wheel in py_modules would have each node download PyTorch again.
working_dir: build/job
env_vars:
  RAY_JOB_STOP_WAIT_TIME_S: "30"  # after `ray job stop`, time to release the claim on OUT
