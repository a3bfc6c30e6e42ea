"""Selecting a small set of channels, using all labelled patients."""

from typing import Any

from ictal.config import Config
from ictal.engine.cluster import Cluster
from ictal.evaluation.search import choose_channels
from ictal.evaluation.splits import split_for_training
from ictal.outputs.receipts import FORMAT, SELECTION
from ictal.storage import Store
from ictal.training.stage_run import StageRun
from ictal.training.trial import trials_of


def select_channels(out: Store, config: Config, cluster: Cluster) -> dict[str, Any]:
    run = StageRun.open(out, config, SELECTION)
    if run.is_due("select channels"):
        split = split_for_training(run.cohort)
        chosen = choose_channels(trials_of(run.cohort, split, config.model_names, run.start(cluster)), cluster)
        roles, main = split.folds[0].to_json(), config.main_model
        more: dict[str, Any] = {"model": main, "train": roles["train"], "validation": roles["validation"]}
        if config.selection.each_model:
            more["by_model"] = {model: selection.selected for (model, _), selection in chosen.items()}
        run.finish([], **chosen[main, 0].model_dump(), **more)
    return run.folder.read_json(SELECTION, FORMAT)
