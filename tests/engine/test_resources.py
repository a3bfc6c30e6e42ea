import pytest

from ictal import Config
from ictal.engine import capacity, nodes
from ictal.engine.resources import trial_request, trials_at_once, worker_request
from ictal.engine.worker import Gpus, Needs, Scaling
from ictal.features.extractor import value_names
from ictal.model.method import architecture_of
from ictal.training.stage_run import uses_gpus


def test_what_is_asked_of_gpus():
    has, two = {"CPU": 8, "GPU": 2}, {"gpu_share": 0.25, "gpus": Gpus(2)}
    assert trial_request(Needs(Scaling(**two), networks=True), has) == {"CPU": 1, "GPU": 0.25}
    for needs in (Needs(Scaling(**two), False), Needs(Scaling(gpus=Gpus(2)), True), Needs(Scaling(1, 0.25), True)):
        assert trial_request(needs, has) == {"CPU": 1}
    assert worker_request(Scaling(2, **two)) == {"CPU": 1, "GPU": 1}
    assert worker_request(Scaling(4, **two)) == {"CPU": 1}
    assert "CPU" not in trial_request(Needs(Scaling(2, **two), True), has)


@pytest.mark.parametrize(
    ("preset", "overrides", "expected"),
    [
        ("band-gcn", [], False),
        ("unet", [], True),
        ("band-gcn", ["train.gpu_share=0.25"], True),
        ("fusion", ["train.gpu_share=0.25"], False),
        ("fusion", ["train.gpu_share=0.25", "model.trees=0"], True),
        ("fusion", ["train.gpu_share=0.25", "train.workers=2"], True),
        ("trees", ["train.gpu_share=0.25", "train.workers=2"], False),
    ],
)
def test_a_gpu_is_asked_for_only_if_the_settings_say_so_and_no_tree_would_hold_it(preset, overrides, expected):
    config = Config.load(preset, overrides)
    assert uses_gpus(config.train, [architecture_of(config, config.main_model, value_names(config))]) == expected


def test_apple_silicon_is_not_counted_as_a_gpu():
    kinds = [{"Resources": {"GPU": 1, f"accelerator_type:{chip}": 1}} for chip in ("M1", "M3-Pro", "M60", "A10G")]
    assert list(map(nodes.has_gpus, kinds)) == [False, False, True, True]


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
