from ictal.engine.resources import trial_request, worker_request
from ictal.engine.worker import Needs, Scaling


def test_what_is_asked_of_gpus():
    has, share = {"CPU": 8, "GPU": 2}, Scaling(gpu_share=0.25)
    assert trial_request(Needs(share, networks=True), has)[0] == {"CPU": 1, "GPU": 0.25}
    assert trial_request(Needs(share, False), has)[0] == trial_request(Needs(Scaling(), True), has)[0] == {"CPU": 1}
    assert worker_request(Scaling(gpu_share=0.25, workers=2), has) == {"CPU": 1, "GPU": 1}
    assert worker_request(Scaling(gpu_share=0.25, workers=4), has) == {"CPU": 1}
    assert "CPU" not in trial_request(Needs(Scaling(gpu_share=0.25, workers=2), True), has)[0]


def test_a_trial_asks_for_its_memory_but_never_for_more_than_a_node_has():
    has = {"CPU": 8, "GPU": 0, "node memory": 10e9}
    assert trial_request(Needs(Scaling(), True, 2 * 10**9), has)[0] == {"CPU": 1, "memory": 2e9}
    assert trial_request(Needs(Scaling(), True, 20 * 10**9), has)[0]["memory"] <= 10e9
