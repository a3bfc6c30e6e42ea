"""Processes are killed in the middle of their work, and the results must equal an undisturbed run's.

The S3 proxy picks the moment: it holds back a request, and the process that sent it is the one at work.
"""

import contextlib
import math
import signal
import sys

import psutil
import pytest

from tests.cluster.running import RUN, SMALL, TEAM, Command, assert_same_results, local_cluster, trials
from tests.s3 import upload

pytestmark = pytest.mark.slow
FEATURES = r"PUT .*/features/.*\.parquet"
PREDICTIONS = r"PUT .*/work/evaluation/\w+/theta_fold-\d+\.parquet"
TRIAL_DONE = r"PUT .*/work/evaluation/\w+/theta_fold-\d+\.json"
FOLD_CHECKPOINT = r"PUT .*/work/evaluation/.*/state\.pt"
FINAL_CHECKPOINT = r"PUT .*/work/training/\w+/train/\w+/checkpoint[^/]*/state\.pt"
CPUS_FREE = """
import ray, time
ray.init()
for _ in range(60):
    time.sleep(1)
    groups = [group for group in ray.util.placement_group_table().values() if group["state"] != "REMOVED"]
    if not groups and ray.available_resources().get("CPU") == ray.cluster_resources()["CPU"]:
        break
else:
    raise SystemExit(f"still held: {groups}, with {ray.available_resources()} free")
"""


def sender(request, script):
    for process in script.family():
        with contextlib.suppress(psutil.Error):
            if any(socket.laddr == request.client_address for socket in process.net_connections()):
                return process
    raise LookupError(f"no process of the cluster sent {request.path}")


def killing(script, victims):
    def action(request):
        for process in victims(sender(request, script)):
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
        request.hang_up()

    return action


def final_workers(out):
    return out.read_json(f"{RUN}/training.json")["models"]["theta"]["workers"]


def itself(worker):
    return [worker]


def its_node(worker):
    raylet = next(parent for parent in worker.parents() if parent.name() == "raylet")
    return [raylet, *raylet.children(recursive=True)]


def test_workers_and_nodes_die_in_every_stage(small_lab, one_machine, bucket, proxy, tmp_path):
    source, out = upload(small_lab, bucket.child("lab")), bucket.child("out")
    command = ["ictal", "run", source.url, out.url, *SMALL, "--set", "train.checkpoint_s=0"]
    with local_cluster(tmp_path, proxy.url, workers=3) as (script, variables):
        kills = [
            proxy.on(pattern, killing(script, victims), skip=skip)
            for pattern, victims, skip in (
                (FEATURES, itself, 0),
                (FEATURES, its_node, 1),
                (PREDICTIONS, itself, 0),
                (PREDICTIONS, its_node, 1),
                (FINAL_CHECKPOINT, itself, 2),
            )
        ]
        with Command(command, tmp_path, variables) as run:
            run.succeed()
        raylets = [process for process in script.family() if process.name() == "raylet"]
    assert ([kill.hits for kill in kills], len(raylets)) == ([1] * 5, 2)
    assert final_workers(out)[0]["resumed_at_epoch"] > 0
    assert_same_results(out, one_machine)


def test_one_of_a_folds_two_train_workers_dies(small_lab, one_machine_team, bucket, proxy, tmp_path):
    source, out = upload(small_lab, bucket.child("lab")), bucket.child("out")
    with local_cluster(tmp_path, proxy.url) as (script, variables):
        kill = proxy.on(FOLD_CHECKPOINT, killing(script, itself), skip=2)
        with Command(["ictal", "run", source.url, out.url, *TEAM], tmp_path, variables) as run:
            run.succeed()
    assert kill.hits == 1
    resumed = sorted([worker["resumed_at_epoch"] for worker in trial["workers"]] for trial in trials(out))
    # Train's controller polls, so it may not have heard of the second checkpoint yet.
    assert resumed in ([[0, 0], [0, 0], [1, 1]], [[0, 0], [0, 0], [2, 2]])
    assert_same_results(out, one_machine_team)


def test_the_driver_dies_and_the_same_command_does_only_what_is_missing(
    small_lab, one_machine, bucket, proxy, tmp_path
):
    source, out = upload(small_lab, bucket.child("lab")), bucket.child("out")
    command = ["ictal", "run", source.url, out.url]
    with local_cluster(tmp_path, proxy.url) as (_, variables):

        def killed_at(pattern, skip, options):
            with Command([*command, *options], tmp_path, variables) as run:
                held = proxy.on(pattern, lambda request: (run.process.kill(), request.hang_up()), math.inf, skip)
                assert run.wait() == -signal.SIGKILL, run.output
                with Command([sys.executable, "-c", CPUS_FREE], tmp_path, variables) as free:
                    free.succeed()
            proxy.faults.remove(held)
            return run.output

        killed_at(FEATURES, 2, SMALL)
        assert "extract: 4 of 6 recordings" in killed_at(TRIAL_DONE, 1, SMALL)
        proxy.seen.clear()
        with Command([*command, *SMALL], tmp_path, variables) as run:
            assert "evaluate: 1 of 3 trials were already done" in run.succeed()
        assert (proxy.count(FEATURES), proxy.count(TRIAL_DONE)) == (0, 2)
        assert_same_results(out, one_machine)

        # With other settings, while Ray Train's placement group holds every CPU. The previous results stay.
        killed_at(FOLD_CHECKPOINT, 0, TEAM)
    assert_same_results(out, one_machine)
