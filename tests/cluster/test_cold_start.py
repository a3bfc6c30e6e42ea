"""Clusters that start empty, under Ray's own autoscaler; and a node that runs out of memory."""

import sys

import pytest

from tests.cluster.running import RUN, SMALL, TEAM, Command, assert_same_results, autoscaling_cluster, trials
from tests.cluster.test_failures import PREDICTIONS, its_node, killing
from tests.s3 import upload

pytestmark = pytest.mark.slow
KINDS = {"cpu": ({"CPU": 1}, 2), "gpu": ({"CPU": 1, "GPU": 1}, 2)}
ON_GPUS = ["--set", "train.gpu_share=0.25"]


@pytest.mark.parametrize(("options", "reference"), [(SMALL, "one_machine"), (TEAM, "one_machine_team")])
def test_from_no_workers_through_gpus_and_a_lost_node(small_lab, bucket, proxy, tmp_path, request, options, reference):
    source, out = upload(small_lab, bucket.child("lab")), bucket.child("out")
    shared = {"AWS_ENDPOINT_URL": proxy.url, "ICTAL_LOGICAL_GPUS": "1"}
    expected = request.getfixturevalue(reference)
    with autoscaling_cluster(tmp_path, KINDS, shared) as (head, variables):
        lost = proxy.on(PREDICTIONS, killing(head, its_node), times=options is SMALL, skip=1)
        with Command(["ictal", "run", source.url, out.url, *options, *ON_GPUS], tmp_path, variables) as run:
            output = run.succeed()
    assert "waiting for a worker's CPU" in output and "asking the cluster for" in output and lost.hits == lost.times
    final = out.read_json(f"{RUN}/training.json")["models"]["theta"]
    assert {worker["gpus"] for trial in (*trials(out), final) for worker in trial["workers"] or [trial]} == {1}
    # Even with several workers, the rest of a trial ran on a node with CPUs, and so not on the head.
    assert not any(trial["node"].endswith("00000") for trial in trials(out))
    assert_same_results(out, expected)


GREEDY = """
import os, time
os.environ["RAY_memory_usage_threshold"] = "0.01"
from ictal import IctalError, engine
from ictal.engine.cluster import Cluster
try:
    with Cluster() as cluster:
        cluster.start()
        list(engine.data.map_files(time.sleep, {"a.edf": 60}, {"a.edf": 1}))
except IctalError as error:
    print(error)
"""


def test_a_task_that_is_killed_for_memory_ends_with_a_message(tmp_path):
    with Command([sys.executable, "-c", GREEDY], tmp_path) as run:
        assert "ran out of memory each time, and Ray ended the work while reading a.edf" in run.succeed()
