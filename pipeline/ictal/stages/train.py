"""The final models, trained on all labelled patients."""

from ictal.config import Config
from ictal.learning.folds import final_split
from ictal.outputs.receipts import TRAINING
from ictal.stages.cluster import Cluster
from ictal.stages.select import select_channels
from ictal.stages.stage import Stage
from ictal.storage import Store


def train(out: Store, config: Config, cluster: Cluster) -> dict[str, str]:
    """Returns each model's folder."""
    stage = Stage.of(TRAINING, out, config)
    if stage.is_due("train"):
        split = final_split(stage.study.labels(), stage.config, stage.study.same_signal)
        channels = select_channels(out, config, cluster)["selected"] if config.selection.in_folds else None
        work = stage.begin(cluster)
        from ictal.stages.experiment import Experiment
        from ictal.stages.final_fit import fit_final_models

        records = fit_final_models(stage, Experiment(stage.study, split, config.seed, work, cluster), channels)
        files = [f"models/{model}/{key}" for model, record in records.items() for key in record.pop("files")]
        stage.run.keep_only("models", files)
        stage.finish(files, models=records, validation=split.folds[0].to_json()["validation"])
    return {model: stage.run.path(f"models/{model}") for model in config.model_names}
