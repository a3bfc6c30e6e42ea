"""Which few channels are enough, judged on all labelled patients."""

from typing import Any

from ictal.config import Config
from ictal.learning.folds import final_split
from ictal.outputs.receipts import SELECTION, read_receipt
from ictal.stages.cluster import Cluster
from ictal.stages.stage import Stage
from ictal.storage import Store


def select_channels(out: Store, config: Config, cluster: Cluster) -> dict[str, Any]:
    stage = Stage.of(SELECTION, out, config)
    if stage.is_due("select channels"):
        split = final_split(stage.study.labels(), stage.config, stage.study.same_signal)
        work = stage.begin(cluster)
        from ictal.stages.experiment import Experiment

        (selection,) = Experiment(stage.study, split, config.seed, work, cluster).selections().values()
        roles = split.folds[0].to_json()
        stage.finish([], **selection, model=config.main_model, train=roles["train"], validation=roles["validation"])
    receipt = read_receipt(stage.run, SELECTION)
    assert receipt is not None
    return receipt
