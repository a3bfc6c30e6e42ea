"""Cross-validation: a Tune trial for each model and fold, then events and metrics."""

import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ictal.config import Config
from ictal.config.settings import LEAKY_PROTOCOLS
from ictal.learning.folds import Split, make_split
from ictal.learning.study import Study
from ictal.outputs import metrics
from ictal.outputs.predictions import read_predictions
from ictal.outputs.receipts import EVALUATION
from ictal.progress import log, some
from ictal.scoring import EventRule, events_key, events_tsv
from ictal.stages.cluster import Cluster
from ictal.stages.stage import Stage
from ictal.storage import Store, concurrently

PUBLISHED = ("predictions", "events", "fold-models")


def evaluate(out: Store, config: Config, cluster: Cluster) -> dict[str, Any]:
    stage = Stage.of(EVALUATION, out, config)
    if stage.is_due("evaluate"):
        began, splits = time.perf_counter(), _splits(stage.study)
        notes = [*dict.fromkeys(note for split in splits for note in split.notes), *_shared_signal(stage.study)]
        for note in notes:
            log.warning("%s", note)
        work = stage.begin(cluster)
        records = [
            row for repeat, split in enumerate(splits) for row in _test(stage.study, split, repeat, work, cluster)
        ]
        files = _publish(stage, work, splits, records, notes)
        stage.finish(files, trials=records, wall_s=time.perf_counter() - began)
    return stage.run.read_json(metrics.KEY, metrics.FORMAT)


def _splits(study: Study) -> list[Split]:
    """One for each repeat, with the folds numbered on through them."""
    labels, splits, first = study.labels(), [], 0
    for repeat in range(study.config.repeats):
        split = make_split(labels, study.config, study.config.seed + repeat, study.same_signal)
        splits.append(replace(split, folds=tuple(replace(fold, number=first + fold.number) for fold in split.folds)))
        first += len(split.folds)
    return splits


def _shared_signal(study: Study) -> list[str]:
    first = {entry.digest: entry for entry in reversed(study.entries)}
    within_patients = study.config.protocol == "per-patient"
    twins = [
        f"{first[entry.digest].recording} = {entry.recording}"
        for entry in study.entries
        if first[entry.digest].patient != entry.patient or (within_patients and first[entry.digest] is not entry)
    ]
    mend = "remove the copies, or join the patients with source.same_person"
    return [f"POSSIBLE LEAK: the same signal is filed twice ({some(twins)}); {mend}"] if twins else []


def _test(study: Study, split: Split, repeat: int, work: Store, cluster: Cluster) -> list[dict[str, Any]]:
    from ictal.learning import trials
    from ictal.stages.experiment import Experiment, key_of
    from ictal.stages.ray_tune import Trial

    config = study.config
    experiment = Experiment(study, split, config.seed + repeat, work, cluster)
    selections = experiment.selections() if config.selection.in_folds else {}
    jobs = [
        experiment.job(model, fold, selections[fold.number]["selected"] if selections else None)
        for model in config.model_names
        for fold in split.folds
    ]
    settled, tests = experiment.searched(jobs), []
    for job, _ in settled:
        # The report explains the main model's detections with the very weights that made them.
        keep_model = job.model == config.main_model and repeat == 0 and study.segment is None
        tests.append(Trial(key_of(job), trials.test, job, (work, key_of(job), repeat, keep_model)))
    label = "evaluate" if config.repeats == 1 else f"evaluate, repeat {repeat + 1} of {config.repeats}"
    return [
        {
            "model": job.model,
            "fold": job.fold.number,
            "repeat": repeat,
            "predictions": f"predictions/{key_of(job)}.parquet",
        }
        | {"search": search, "selection": selections.get(job.fold.number), **result}
        for (job, search), result in zip(settled, experiment.run(label, tests), strict=True)
    ]


def _publish(
    stage: Stage, work: Store, splits: Sequence[Split], records: Sequence[dict[str, Any]], notes: Sequence[str]
) -> list[str]:
    """Work everything out first, so that the previous results are replaced in one short step."""
    config, study, run = stage.config, stage.study, stage.run
    copies: dict[str, str] = {}
    texts, models, meaningful = {}, {}, False
    finished = [file.key for file in work.list()]
    for model in config.model_names:
        own, repeats = [record for record in records if record["model"] == model], []
        for repeat, split in enumerate(splits):
            folds = [record for record in own if record["repeat"] == repeat]
            tested = {name for fold in split.folds for name, _ in fold.test}
            keys = {record["predictions"]: record["predictions"].removeprefix("predictions/") for record in folds}
            scored = read_predictions(work, keys.values(), [e for e in study.entries if e.patient in tested])
            rules = {record["fold"]: EventRule(**record["event_rule"]) for record in folds}
            recordings = [metrics.marked(each, rules) for each in scored]
            repeats.append(metrics.by_patient(recordings))
            meaningful = meaningful or metrics.events_meaningful(recordings)
            copies |= keys
            folder = f"events/{model}" + (f".repeat-{repeat}" if repeat else "")
            for each, events in recordings if study.segment is None else ():
                entry = each.entry
                texts[f"{folder}/{events_key(entry.recording)}"] = events_tsv(
                    events, entry.duration_s, entry.start_time
                )
        collapsed = [{"fold": record["fold"], "how": record["collapsed"]} for record in own if record["collapsed"]]
        models[model] = metrics.summary(repeats, bool(config.source.corpora)) | {"collapsed_folds": collapsed}
    copies |= {
        f"fold-models/{key}": key for key in finished if key.startswith(f"{config.main_model}_fold-") and "/" in key
    }
    leaky = config.protocol in LEAKY_PROTOCOLS
    document = metrics.document(config.protocol, models, leaky, meaningful, study.segment is not None, notes)
    listed = [fold.to_json() | {"repeat": repeat} for repeat, split in enumerate(splits) for fold in split.folds]

    stage.withdraw()
    concurrently(lambda key: run.write(key, work.read(copies[key])), copies, threads=4)
    concurrently(lambda key: run.write(key, texts[key]), texts)
    for folder in PUBLISHED:
        run.keep_only(folder, [*copies, *texts])
    run.write_json("folds.json", listed)
    run.write_json(metrics.KEY, document)
    return [*copies, *texts, "folds.json", metrics.KEY]
