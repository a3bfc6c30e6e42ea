import pytest

from ictal.engine import capacity
from ictal.engine.resources import trial_request, trials_at_once, worker_request
from ictal.engine.worker import Gpus, Needs, Scaling


def test_what_is_asked_of_gpus():
    has, two = {"CPU": 8, "GPU": 2}, {"gpu_share": 0.25, "gpus": Gpus(2)}
    assert trial_request(Needs(Scaling(**two), networks=True), has) == {"CPU": 1, "GPU": 0.25}
    for needs in (Needs(Scaling(**two), False), Needs(Scaling(gpus=Gpus(2)), True), Needs(Scaling(1, 0.25), True)):
        assert trial_request(needs, has) == {"CPU": 1}
    assert worker_request(Scaling(2, **two)) == {"CPU": 1, "GPU": 1}
    assert worker_request(Scaling(4, **two)) == {"CPU": 1}
    assert "CPU" not in trial_request(Needs(Scaling(2, **two), True), has)


def test_a_trial_asks_for_its_memory_but_never_for_more_than_a_node_has():
    has = {"CPU": 8, "GPU": 0, "node memory": 10e9}
    assert trial_request(Needs(Scaling(), True, 2 * 10**9), has) == {"CPU": 1, "memory": 2e9}
    assert trial_request(Needs(Scaling(), True, 20 * 10**9), has)["memory"] <= 10e9
    growing = has | {"CPU's memory": 3e9}
    assert [trial_request(Needs(Scaling(), True, gb * 10**9), growing).get("memory") for gb in (2, 4)] == [None, 4e9]


@pytest.mark.parametrize("cpus", [0, 2, 64])
def test_a_cluster_that_can_grow_is_asked_for_more_than_it_has(cpus):
    assert (
        trials_at_once(Scaling(2), {"CPU": cpus}, False) == cpus // 2 < trials_at_once(Scaling(2), {"CPU": cpus}, True)
    )


def test_a_gpu_that_torch_cannot_use_is_named_and_not_asked_for(shared_ray, caplog):
    import torch

    if torch.cuda.is_available():
        pytest.skip("this machine's GPU works")
    assert capacity.gpus(1) == Gpus() and "has a GPU that fails" in caplog.text
