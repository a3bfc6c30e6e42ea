"""Training the final models on all labelled patients, and copying them to `models/`."""

from ictal.config import Config
from ictal.engine.cluster import Cluster
from ictal.evaluation.search import search_settings
from ictal.evaluation.splits import split_for_training
from ictal.model.cautions import of_training
from ictal.model.model_card import CARD, read_card
from ictal.outputs.receipts import SELECTION, TRAINING, Receipt
from ictal.progress import log
from ictal.stages.select_channels import select_channels
from ictal.storage import Store
from ictal.training.final import fit_final_models
from ictal.training.needs import memory_notes
from ictal.training.stage_run import StageRun
from ictal.training.trial import trials_of


def train(out: Store, config: Config, cluster: Cluster) -> dict[str, str]:
    """Returns each model's folder."""
    run = StageRun.open(out, config, TRAINING)
    selected = config.selection.in_folds or run.folder.stat(SELECTION)
    if selected and not Receipt.read_sound(run.folder, SELECTION):  # the report shows it, even if the model is current
        select_channels(out, config, cluster)
    if run.is_due("train"):
        split = split_for_training(run.cohort)
        chosen = select_channels(out, config, cluster) if config.selection.in_folds else None
        trials = trials_of(run.cohort, split, config.model_names, run.start(cluster))
        if chosen:
            trials = [t.on_channels(chosen.get("by_model", {}).get(t.model, chosen["selected"])) for t in trials]
        tuned = search_settings(trials, cluster)
        results = fit_final_models([trial for trial, _ in tuned], cluster)

        run.invalidate_receipt()
        files, records, warnings = [], {}, list(split.notes)
        for (trial, search), result in zip(tuned, results, strict=True):
            warnings += memory_notes(trial, result.loads)
            saved = trial.model_folder
            for key in (saved.read_json(CARD)["weights"], CARD):  # in this order, the folder is always a valid model
                files.append(f"models/{trial.model}/{key}")
                run.folder.write(files[-1], saved.read(key))
            fields = result.model_dump(exclude={"mined"})
            record = {"threshold": fields.pop("threshold"), "rule": fields.pop("event_rule")} | fields
            records[trial.model] = record | {"search": [candidate.model_dump() for candidate in search]}
        run.folder.keep_only("models", files)
        warnings += of_training(read_card(run.folder.child(f"models/{config.main_model}")))
        run.finish(files, models=records, validation=split.folds[0].to_json()["validation"], warnings=warnings)
        for warning in warnings:
            log.warning("%s", warning)
    return {model: run.folder.path(f"models/{model}") for model in config.model_names}
