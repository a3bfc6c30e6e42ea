"""An OUT in the real formats, from made-up scores: any size, with no Ray and no recordings."""

import itertools
from dataclasses import asdict

import numpy as np

from ictal.config import Config
from ictal.config.settings import LEAKY_PROTOCOLS
from ictal.evaluation import metrics
from ictal.outputs import predictions
from ictal.outputs.catalog import Catalog, Entry
from ictal.outputs.detections import read_catalog
from ictal.outputs.metrics import METRICS_FILE
from ictal.outputs.predictions import Scored, read_predictions, track_of, write_predictions
from ictal.outputs.receipts import EVALUATION, origin_of, run_folder, write_receipt
from ictal.reporting.morning.page import detection_page
from ictal.scoring import EventRule
from ictal.stays.ward import read_ward

RULE = EventRule(0.5)
COUNTS = {"sampled": {"background": 900, "seizure": 100}, "oversampled": {"background": 900, "seizure": 900}}


def entry(recording, patient, seizures=(), duration_s=3600.0, **more):
    return Entry(recording, patient, "/nowhere", "1:1", "", "", duration_s=duration_s, seizures=seizures, **more)


def written_again(marks):
    """The page of `detect`, from what is stored now."""
    return detection_page(marks, catalog := read_catalog(marks), read_ward(marks, catalog))


def cohort(patients=3, recordings=6, duration_s=1200.0):
    """Every third recording has a seizure."""
    names = (f"p{i * patients // recordings:02}" for i in range(recordings))
    return [entry(f"{p}/{i}.edf", p, [] if i % 3 else [[300.0, 360.0]], duration_s) for i, p in enumerate(names)]


def track(entry, rng, skill=2.0, window_s=6.0, hop_s=6.0):
    """About one background window in 40 passes 0.5."""
    start_s = np.arange(0, entry.duration_s - window_s + 1e-9, hop_s)
    label = track_of(entry, start_s, start_s + window_s, start_s).label
    log_odds = rng.normal(-2, 1, len(start_s)) + (0 if label is None else skill * label)
    return track_of(entry, start_s, start_s + window_s, (1 / (1 + np.exp(-log_odds))).astype(np.float32))


def marked(entry, track, rule=RULE):
    return predictions.marked(Scored(entry, track, track.score >= 0.5, np.zeros(len(track.score), int)), {0: rule})


def write_run(out, entries, *settings, preset="band-gcn", skill=2.0, collapsed=None, **in_trials):
    """Each patient is a fold. Returns metrics.json."""
    config = Config.load(preset, settings)
    run, trials, models, rng = run_folder(out, config.name), [], {}, np.random.default_rng(config.seed)
    usable = [item for item in entries if item.labelled]
    patients = sorted({item.patient for item in usable})
    for model in config.model_names:
        repeats = [[] for _ in range(config.repeats)]
        for fold, (repeat, patient) in enumerate(itertools.product(range(config.repeats), patients)):
            tested, key = [item for item in usable if item.patient == patient], f"predictions/{model}_{fold}.parquet"
            tracks = [
                (item, track(item, rng, skill, config.features.window_s, config.features.hop_s)) for item in tested
            ]
            write_predictions(run, key, tracks, 0.5, model, fold, repeat)
            recordings = repeats[repeat]
            recordings += [predictions.marked(scored, {fold: RULE}) for scored in read_predictions(run, [key], tested)]
            history = [{"train_loss": 1 / epoch, "validation_loss": 2 / epoch} for epoch in range(1, 31)]
            trial = dict(model=model, fold=fold, repeat=repeat, predictions=key, event_rule=asdict(RULE))
            trials.append(trial | dict(history=history, class_counts=COUNTS, search=[], selection=None))
            trials[-1] |= {name: by_fold[fold] for name, by_fold in in_trials.items()}
        failed = [{"fold": 1, "how": "calls everything a seizure"}] * (model == collapsed)
        models[model] = metrics.summary(list(map(metrics.by_patient, repeats))) | {"collapsed_folds": failed}
    segments, leaky = usable[0].segment_rate is not None, config.protocol in LEAKY_PROTOCOLS
    document = metrics.document(config.protocol, models, leaky, metrics.events_meaningful(recordings), segments, [])
    document.write(run, METRICS_FILE)
    Catalog(entries={item.recording: item for item in entries}).write(out, f"catalog/{config.name}.json")
    files = [trial["predictions"] for trial in trials]
    write_receipt(run, origin_of(EVALUATION, config, entries), config, config.name, files, trials=trials)
    return document.to_json()
