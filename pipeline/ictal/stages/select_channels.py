"""Which few channels are enough, judged on all labelled patients."""

from dataclasses import asdict
from typing import Any

from ictal.config import Config
from ictal.engine.cluster import Cluster
from ictal.evaluation.cross_validation import trials_of
from ictal.evaluation.search import selections
from ictal.outputs.receipts import FORMAT, SELECTION
from ictal.sampling.folds import final_split
from ictal.storage import Store
from ictal.training.run import StageRun


def select_channels(out: Store, config: Config, cluster: Cluster) -> dict[str, Any]:
    run = StageRun.open(out, config, SELECTION)
    if run.is_due("select channels"):
        split = final_split(run.cohort.labels(), run.config, run.cohort.same_signal)
        (selection,) = selections(
            trials_of(run.cohort, split, [config.main_model], run.begin(cluster)), cluster
        ).values()
        roles = split.folds[0].to_json()
        run.finish(
            [], **asdict(selection), model=config.main_model, train=roles["train"], validation=roles["validation"]
        )
    return run.folder.read_json(SELECTION, FORMAT)
