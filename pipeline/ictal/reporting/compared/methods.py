"""A description of the compared runs for a paper's methods section, made from their settings."""

import inspect
import re
from collections.abc import Iterator
from importlib.metadata import version

from ictal.config import RATE, Config
from ictal.config.loading import flatten
from ictal.config.settings import NEW_PATIENT_PROTOCOLS
from ictal.corpus.signals.segments import RATES
from ictal.outputs.catalog import Entry
from ictal.reporting.compared.contenders import Contender
from ictal.reporting.compared.result import Compared
from ictal.reporting.publication.prose import Paragraph, Sentence
from ictal.reporting.rendering import counted, in_sentence
from ictal.scoring.significance import LEVEL
from ictal.scoring.szcore import AFTER_S, BEFORE_S, MERGE_S
from ictal.scoring.uncertainty import RESAMPLES

# The name of a public corpus, the pattern of its files' paths, and the keys in references.bib.
CORPORA = (
    ("the CHB-MIT Scalp EEG Database", r"(^|/|sub-)chb\d\d", ("guttag2010", "shoeb2009", "goldberger2000")),
    ("the Siena Scalp EEG Database", r"(^|/|sub-)PN\d\d", ("detti2020", "goldberger2000")),
    ("the TUH EEG Seizure Corpus", r"_s\d{3}_t\d{3}\.", ("shah2018",)),
    ("SeizeIT1", r"(^|/)P_ID\d+_r\d+\.", ("seizeit1",)),
)
SEGMENTS = {RATES["bonn"]: ("the Bonn data", ("andrzejak2001",)), RATES["nsc-nd"]: ("the NSC-ND data", ("swami2016",))}
METHODS = {  # by model.kind
    "gcn": ("jibon2026", "kipf2017"),
    "sgcn-rnn": ("jibon2024",),
    "pyramid-gcn": ("kipf2017",),
    "classical": ("shuman2013",),
    "flat": ("huang1998",),
    "trees": ("chen2016",),
    "fusion": ("kipf2017", "chen2016"),
    "rhythm": ("chen2016",),
    "eegnet": ("lawhern2018",),
    "unet": ("ronneberger2015",),
}
UNCITED = ("pyramid-gcn", "classical", "flat")
OVERSAMPLING = {"smote": ("SMOTE", "chawla2002"), "borderline-smote": ("Borderline-SMOTE", "han2005")}
PROTOCOLS = {
    "leave-one-patient-out": "Each patient was tested by a model that was trained without them",
    "patient-k-fold": "The patients were split into {folds} folds, each tested by a model that was trained without it",
    "leave-one-corpus-out": "Each corpus was tested by a model that was trained without it",
    "per-patient": "Each patient had their own models, tested on whole seizures that they were not trained on",
    "chronological": "Each patient had their own models, tested on seizures at least {gap_s:g} s after their training",
    "time-k-fold": "One model for all patients was tested on whole seizures that it was not trained on",
    "shuffled": "The windows of all patients were shuffled into {folds} folds",
    "shuffled-per-patient": "Each patient's windows were shuffled into {folds} folds",
}
# These protocols validate on a whole part of the time, whatever `validation_fraction` is.
_VALIDATED_ON = {
    "chronological": "the last period before the test, in the folds that have more than one",
    **dict.fromkeys(("per-patient", "time-k-fold"), "one fold of the training side, where it has more than one"),
}
# The sentences give these settings, or no result depends on them. Any other that is not at its default is listed.
_DESCRIBED = (
    *("format", "name", "seed", "protocol", "folds", "repeats", "validation_fraction", "calibration_folds"),
    *(
        "gap_s",
        "threshold",
        "channels",
        "bands",
        "band_edges",
        "source",
        "tracking",
        "model",
        "search",
        "tune",
        "selection",
    ),
    *("features.kind", "features.window_s", "features.step_s", "events.false_alarms_per_day"),
    *("sampling.background_ratio", "sampling.max_seizure_windows", "sampling.oversample"),
    *("sampling.max_windows", "max_validation_patients"),
    *(f"train.{key}" for key in ("epochs", "patience", "learning_rate", "batch_size", "optimizer", "loss")),
    *("train.gpu_share", "train.checkpoint_s"),
)


def methods(compared: Compared) -> list[Paragraph]:
    """The data, each method, and the statistics."""
    described = {label: each for each in compared.contenders.values() for label in list(each.runs)[:1]}
    return [list(_data(compared)), *(list(_method(*each)) for each in described.items()), list(_statistics(compared))]


def _data(compared: Compared) -> Iterator[Sentence]:
    runs = [run for each in compared.contenders.values() for run in each.runs.values()]
    corpora = dict.fromkeys(_corpus(entry) for run in runs for entry in run.tested)
    for name, keys in filter(None, corpora):
        yield Sentence(f"We used recordings from {name}", keys)
    if None in corpora:
        yield Sentence("[Describe the data: ictal does not know where some of the recordings come from]")
    yield Sentence(f"The methods were compared on the EEG that all of them scored: {compared.extent}")
    made_by = sorted({run.evaluation.versions.get("ictal", version("ictal")) for run in runs})
    yield Sentence(f"They were run with ictal {' and '.join(made_by)}")


def _corpus(entry: Entry) -> tuple[str, tuple[str, ...]] | None:
    if entry.segment_rate is not None:
        return SEGMENTS.get(entry.segment_rate)
    return next(((name, keys) for name, pattern, keys in CORPORA if re.search(pattern, entry.recording)), None)


def _method(label: str, contender: Contender) -> Iterator[Sentence]:
    run, config = contender.run, contender.run.config
    summary = re.split(r"[;\n]| \(", inspect.cleandoc(type(config.model).__doc__ or ""))[0].rstrip(".")
    yield Sentence(f"{label}: {summary or f'the method {config.model.kind}'}", METHODS.get(config.model.kind, ()))
    if config.model.kind in UNCITED:
        yield Sentence("[Cite the paper that proposed it: ictal has only the reference of its main part]")
    if not run.segments:
        windows, bands = config.features, config.band_limits.items()
        text = f"It read {counted(len(config.channels), 'channel')}, at {getattr(windows, 'rate_hz', RATE):g} Hz"
        text += f", in windows of {windows.window_s:g} s every {windows.hop_s:g} s"
        listed = ", ".join(f"{band} ({low:g}–{high:g} Hz)" for band, (low, high) in bands)
        yield Sentence(text + f", and in the bands {listed}" * bool(bands))
    if len(config.model_names) > 1 and contender.name == label:
        yield Sentence(
            f"Of its {len(config.model_names)} models we report {contender.model}, which was fixed in advance"
        )
    yield from _training(contender)
    protocol = PROTOCOLS.get(config.protocol, "The protocol was {protocol}")
    leak = ". This is LEAKY: the neighbours of its test windows were in training" * contender.leaky
    leak += ", and the seizure windows were oversampled before the split" * config.sampling.before_split
    yield Sentence(protocol.format(folds=config.folds, protocol=config.protocol, gap_s=config.gap_s) + leak)
    yield from _choices(config)
    seeds = ", ".join(str(each.config.seed) for each in contender.runs.values())
    fits = f", and a patient's figure is their mean over {len(contender.fits)} repeats" * (len(contender.fits) > 1)
    yield Sentence(f"The {'seeds were' if len(contender.runs) > 1 else 'seed was'} {seeds}{fits}")
    if settings := _other_settings(config):
        yield Sentence(f"Its other settings were {settings}")


def _training(contender: Contender) -> Iterator[Sentence]:
    config, trials = contender.run.config, contender.run.trials(contender.model)
    sampling, train = config.sampling, config.train
    if not contender.run.segments:
        source = "each period of a patient" if config.protocol == "chronological" else "a patient"
        yield Sentence(
            f"Training took at most {sampling.max_seizure_windows:,} seizure windows from {source}, and up to "
            f"{sampling.background_ratio:g} background windows for each of them"
        )
    if sampling.max_windows:
        yield Sentence(f"A fit drew at most {sampling.max_windows:,} windows, at random within each class")
    oversampled = any(trial.class_counts["oversampled"] != trial.class_counts["sampled"] for trial in trials)
    if oversampled and sampling.oversample in OVERSAMPLING:
        name, key = OVERSAMPLING[sampling.oversample]
        yield Sentence(f"Seizure windows were oversampled by {name}", (key,))
    if any(trial.history for trial in trials):
        stops = train.patience and config.validation_fraction
        batch = f"batches of {train.batch_size}" if train.batch_size else "the full batch"
        yield Sentence(
            f"Networks were trained with {dict(adam='Adam', adamw='AdamW').get(train.optimizer, train.optimizer)} on "
            f"the {train.loss} loss, at a learning rate of {train.learning_rate:g}, with {batch}, for "
            + (
                f"at most {train.epochs} epochs, with a patience of {train.patience}"
                if stops
                else f"{train.epochs} epochs"
            )
        )


def _choices(config: Config) -> Iterator[Sentence]:
    share = f"a validation share of {config.validation_fraction:.0%} of the training side"
    if config.max_validation_patients and config.protocol in NEW_PATIENT_PROTOCOLS:
        share += f" (at most {config.max_validation_patients} patients)"
    held_out = _VALIDATED_ON.get(config.protocol, share)
    if config.candidates:
        yield Sentence(f"In each fold, {config.candidates} settings were tried, and judged on {held_out}")
    if config.selection.in_folds:
        yield Sentence(f"In each fold, channels were selected on {held_out}")
    if config.calibration_folds:
        held_out = f"the out-of-fold scores of {config.calibration_folds} inner folds, whose models were averaged"
    if not isinstance(config.threshold, str):
        yield Sentence(f"The threshold for windows was fixed at {config.threshold:g}")
    elif config.validation_fraction or config.calibration_folds:
        yield Sentence(f"The threshold for windows was that of the best {in_sentence(config.threshold)} on {held_out}")
    if (budget := config.events.false_alarms_per_day) is not None:
        yield Sentence(f"The rule for events was set there for at most {budget:g} false alarms a day")


def _other_settings(config: Config) -> str:
    """The model's settings, and any other that is not at its default and has no sentence."""
    values = flatten(config.model_dump(mode="json"))
    changed = flatten(config.model_dump(mode="json", exclude_defaults=True))
    listed = [key for key in values if key.startswith("model.") and key != "model.kind"]
    listed += [key for key in changed if key in values and not {key, key.partition(".")[0]} & {*_DESCRIBED}]
    return ", ".join(f"{key}={_setting(values[key])}" for key in listed)


def _setting(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_setting, value))}]"
    return {"True": "true", "False": "false", "None": "null"}.get(str(value), str(value))


def _statistics(compared: Compared) -> Iterator[Sentence]:
    if compared.segments:
        yield Sentence("The segments carry no patient id, so the metrics are pooled, and no difference is tested")
        return
    yield Sentence(
        "Each second was given the mean score of the windows over it, and was called a seizure if at least half of "
        "them were"
    )
    yield Sentence(
        f"Events were scored by SzCORE's rules: a detection counts from {BEFORE_S:g} s before a seizure to "
        f"{AFTER_S:g} s after it, and events less than {MERGE_S:g} s apart are one",
        ("dan2024",),
    )
    if not compared.standings.events_meaningful:
        yield Sentence(
            "The recordings have too little background for a false alarm to show, so we do not judge by events"
        )
    yield Sentence(
        f"We report means over patients, with 95% percentile intervals from {RESAMPLES:,} bootstrap samples of the "
        "patients, widened for events to the exact interval of their count"
    )
    if len(compared.contenders) > 1:
        by = in_sentence(compared.standings.by)
        yield Sentence(
            f"The methods were ranked by {by}, and compared by the two-sided signed-rank test", ("wilcoxon1945",)
        )
        yield Sentence("Its p-values were corrected over all pairs within a metric by Holm's method", ("holm1979",))
        yield Sentence(
            f"A difference is called clear if the corrected p-value is below {LEVEL:g} "
            "and its paired interval excludes zero"
        )
