from ictal.engine.resources import trial_request, worker_request
from ictal.engine.worker import Scaling


def test_what_is_asked_of_gpus():
    has = {"CPU": 8, "GPU": 2}
    assert trial_request(Scaling(gpu_share=0.25), has, networks=True)[0] == {"CPU": 1, "GPU": 0.25}
    assert (
        trial_request(Scaling(gpu_share=0.25), has, networks=False)[0]
        == trial_request(Scaling(gpu_share=0), has, True)[0]
        == {"CPU": 1}
    )
    assert worker_request(Scaling(gpu_share=0.25, workers=2), has) == {"CPU": 1, "GPU": 1}
    assert worker_request(Scaling(gpu_share=0.25, workers=4), has) == {"CPU": 1}
    assert "CPU" not in trial_request(Scaling(gpu_share=0.25, workers=2), has, networks=True)[0]
