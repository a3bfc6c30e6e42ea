"""`ictal run`: every stage in turn. A first run, a resumed one and a scheduled one use the same code."""

from functools import partial

from ictal.config import Config
from ictal.engine.cluster import Cluster
from ictal.model.model_card import CARD
from ictal.outputs.receipts import TRAINING, Receipt, damage_in, run_folder, why_stale
from ictal.reporting.quality import quality_summary
from ictal.results import RunResult
from ictal.stages.detect import detect_unlabelled
from ictal.stages.evaluate import evaluate
from ictal.stages.extract import extract
from ictal.stages.report import report
from ictal.stages.train import train
from ictal.storage import Store
from ictal.training.stage_run import StageRun, check_packages


def run(source: Store, out: Store, config: Config, cluster: Cluster, strict: bool) -> RunResult:
    check_packages(config)
    features, entries = extract(source, out, config, cluster, strict)
    folder = run_folder(out, config.name)
    model, marks = folder.child(f"models/{config.main_model}"), folder.child("detections")
    mark = partial(detect_unlabelled, model, features, entries, source, marks, cluster)

    # New recordings should not wait for hours of training: the existing model marks them first.
    trained = Receipt.read_sound(folder, TRAINING)
    usable = trained and trained.feature_set == features.name and model.stat(CARD) and not damage_in(folder, trained)
    if usable and why_stale(folder, StageRun.open(out, config, TRAINING).origin):
        mark()
    metrics = evaluate(out, config, cluster)
    models = train(out, config, cluster)
    detections = mark()
    cluster.close()  # the report needs no Ray, and may use the memory
    return {
        "metrics": metrics,
        "models": models,
        "detections": detections,
        "signal_quality": quality_summary(entry for entry in entries if entry.labelled),
        "report": report(out, config.name, True),
    }
