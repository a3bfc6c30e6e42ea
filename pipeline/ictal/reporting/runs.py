"""Finding the evaluated runs in OUT, and reading them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import safetensors.numpy

from ictal.config import Config
from ictal.errors import IctalError
from ictal.grouping import grouped, shortest_ends
from ictal.model.cautions import of_training
from ictal.model.model_card import CARD, Card, read_card
from ictal.outputs.catalog import Catalog, Entry
from ictal.outputs.documents import Record
from ictal.outputs.metrics import METRICS_FILE, MetricsFile, ModelMetrics
from ictal.outputs.predictions import Marked, Scored, marked, read_predictions
from ictal.outputs.receipts import EVALUATION, TRAINING, Receipt, damage_in, run_folder, run_names
from ictal.scoring import EventRule
from ictal.storage import Store
from ictal.training.results import Candidate, ChannelSelection, ClassCounts, History


class TrialRecord(Record):
    """The keys of a trial in `evaluation.json` that the report uses."""

    model: str
    fold: int
    repeat: int
    predictions: str
    search: list[Candidate]
    selection: ChannelSelection | None
    event_rule: EventRule
    class_counts: ClassCounts
    history: History


class EvaluationReceipt(Receipt):
    trials: list[TrialRecord]


@dataclass(frozen=True)
class StoredRun:
    name: str
    folder: Store
    config: Config
    evaluation: EvaluationReceipt
    metrics: MetricsFile
    catalog: Catalog

    @classmethod
    def read(cls, out: Store, name: str) -> Self | None:
        """None unless an evaluation has finished."""
        folder = run_folder(out, name)
        evaluation = EvaluationReceipt.read(folder, EVALUATION)
        document = MetricsFile.read(folder.child(evaluation.folder), METRICS_FILE) if evaluation else None
        if evaluation is None or evaluation.fingerprint is None or document is None:
            return None
        catalog = Catalog.read(out, f"catalog/{evaluation.feature_set}.json") or Catalog()
        try:
            config = Config.model_validate(evaluation.config)
        except ValueError:
            raise IctalError(f"{folder.path(EVALUATION)} has settings that this ictal cannot read") from None
        return cls(name, folder, config, evaluation, document, catalog)

    @property
    def results(self) -> Store:
        return self.folder.child(self.evaluation.folder)

    @property
    def main(self) -> ModelMetrics:
        return self.metrics.models[self.config.main_model]

    @property
    def segments(self) -> bool:
        return self.main.total["seizures"] is None

    @property
    def changed(self) -> list[str]:
        """Recordings that were extracted again or removed after the evaluation, so its scores are out of date."""
        known = self.catalog.entries
        made_from = self.evaluation.made_from.items()
        return [name for name, fingerprint in made_from if name not in known or known[name].fingerprint != fingerprint]

    @property
    def tested(self) -> list[Entry]:
        names = sorted(set(self.evaluation.made_from) - set(self.changed))
        return [entry for name in names if (entry := self.catalog.entries[name]).patient in self.main.patients]

    @property
    def out(self) -> Store:
        return self.folder.parent.parent

    @property
    def repeats(self) -> list[int]:
        return sorted({trial.repeat for trial in self.evaluation.trials})

    def trials(self, model: str, every_repeat: bool = False, repeat: int = 0) -> list[TrialRecord]:
        trials = (trial for trial in self.evaluation.trials if trial.model == model)
        return [trial for trial in trials if every_repeat or trial.repeat == repeat]

    def rules(self, model: str, repeat: int = 0) -> dict[int, EventRule]:
        return {trial.fold: trial.event_rule for trial in self.trials(model, repeat=repeat)}

    def scores(self, model: str, repeat: int = 0) -> list[Scored]:
        """A model's test scores in one repeat. They can be large: hold one model's at a time."""
        keys = [trial.predictions for trial in self.trials(model, repeat=repeat)]
        return read_predictions(self.results, keys, self.tested)

    def recordings(self, model: str, repeat: int = 0) -> list[Marked]:
        """As `scores`, with the events."""
        rules = self.rules(model, repeat)
        return [marked(scored, rules) for scored in self.scores(model, repeat)]

    def test_patients(self) -> dict[int, list[str]]:
        """By fold. Empty for segments, and if `folds.json` cannot be read."""
        try:
            folds = [] if self.segments else self.results.read_json("folds.json") or []
            return {fold["fold"]: fold["test"] for fold in folds}
        except (IctalError, KeyError, TypeError):  # `evaluate` makes a damaged file again
            return {}

    def fold_model(self, model: str, fold: int) -> Store:
        return self.results.child(f"fold-models/{model}_fold-{fold:03}")

    def fold_card(self, fold: int) -> Card:
        return read_card(self.fold_model(self.config.main_model, fold))

    def training_warnings(self) -> list[str]:
        """What `train` warned of. For a receipt that does not list that, the warnings about the model's threshold."""
        try:
            if (receipt := Receipt.read(self.folder, TRAINING)) is None:
                return []
            if receipt.warnings is not None:
                return receipt.warnings
            return of_training(read_card(self.folder.child(f"models/{self.config.main_model}")))
        except IctalError:  # `train` and `detect` report a damaged model
            return []

    def parameters(self, model: str) -> int | None:
        """The size of a network: of the first fold's, or else of the final model if it has the same settings."""
        first = self.trials(model)[0]
        of_fold = self.fold_model(model, first.fold)
        stored = next((folder for folder in (of_fold, self.folder.child(f"models/{model}")) if folder.stat(CARD)), None)
        if stored is None or not first.history:
            return None
        try:
            card = read_card(stored)
            arrays = safetensors.numpy.load(card.read_weights())
        except IctalError:  # `detect` reports a damaged model
            return None
        same = (card.config.model, card.config.features) == (self.config.model, self.config.features)
        if stored != of_fold and not same:
            return None
        return sum(x.size for key, x in arrays.items() if x.dtype.kind == "f" and "scaler." not in key)


def check_results(run: Store, evaluation: Receipt, *folders: str) -> None:
    """Raise if the metrics, or a result in these folders, are missing or not as they were written."""
    damage = damage_in(run, evaluation)
    used = tuple(f"{evaluation.folder}/{key}".lstrip("/") for key in (METRICS_FILE, *folders))
    needed = {key: kind for key, kind in damage.files.items() if key.startswith(used)}
    replace(damage, files=needed).refuse("run `ictal evaluate` again")


def sound_run(out: Store, name: str) -> StoredRun | None:
    """None unless an evaluation has finished. It raises if the predictions cannot be used."""
    if (run := StoredRun.read(out, name)) is None:
        return None
    check_results(run.folder, run.evaluation, "predictions/")
    stored = {file.key for file in run.results.list("predictions")}
    if any(trial.predictions not in stored for trial in run.evaluation.trials):
        raise IctalError(f"some predictions are missing in {run.folder.url}; run `ictal evaluate` again")
    if not run.tested:
        raise IctalError(f"every recording of {run.folder.url} has changed or lost its features; run `ictal run` again")
    return run


def runs_in(out: Store, but: str | None = None) -> tuple[list[StoredRun], list[str]]:
    """The finished runs, and a message for each other one, which must not stop the work on the rest."""
    runs, problems = [], []
    for name in (name for name in run_names(out) if name != but):
        try:
            if (run := sound_run(out, name)) is None:
                raise IctalError("it has no finished evaluation")
            runs.append(run)
        except IctalError as error:
            problems.append(f"The run {name} is left out: {error}.")
    return runs, problems


def find_runs(places: Sequence[Store]) -> tuple[list[StoredRun], list[str]]:
    """As `runs_in`, for places that are each an OUT or one run's folder. A run that is given twice counts once."""
    runs, problems = dict[str, StoredRun](), list[str]()
    for place in places:
        if place.parent.name == "runs" and place.stat(EVALUATION):
            found, others = list(filter(None, [sound_run(place.parent.parent, place.name)])), list[str]()
        else:
            found, others = runs_in(place)
        if not found:
            advice = "Give the OUT of `ictal run` or `ictal evaluate`, or one run's folder, OUT/runs/NAME"
            raise IctalError(" ".join([f"{place.url} has no evaluated run.", *others, advice]))
        runs |= {run.folder.url: run for run in found}
        problems += others
    return list(runs.values()), list(dict.fromkeys(problems))


def labels_of(runs: Sequence[StoredRun]) -> list[str]:
    """Their names; with the end of OUT's path before a name that several have."""
    labels = dict[str, str]()
    for alike in grouped((run.name, run) for run in runs).values():
        ends = shortest_ends([run.out.path(run.name) for run in alike])
        labels |= {run.folder.url: end for run, end in zip(alike, ends, strict=True)}
    return [labels[run.folder.url] for run in runs]
