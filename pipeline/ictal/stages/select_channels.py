"""Selecting a small set of channels, using all labelled patients."""

from typing import Any

from ictal.config import Config
from ictal.engine.cluster import Cluster
from ictal.evaluation.search import choose_channels
from ictal.outputs.receipts import FORMAT, SELECTION
from ictal.sampling.folds import final_split
from ictal.storage import Store
from ictal.training.stage_run import StageRun
from ictal.training.trial import trials_of


def select_channels(out: Store, config: Config, cluster: Cluster) -> dict[str, Any]:
    run = StageRun.open(out, config, SELECTION)
    if run.is_due("select channels"):
        split = final_split(run.cohort.labels(), run.config, run.cohort.same_signal)
        trials = trials_of(run.cohort, split, [config.main_model], run.start(cluster))
        (selection,) = choose_channels(trials, cluster).values()
        roles = split.folds[0].to_json()
        run.finish(
            [], **selection.model_dump(), model=config.main_model, train=roles["train"], validation=roles["validation"]
        )
    return run.folder.read_json(SELECTION, FORMAT)
