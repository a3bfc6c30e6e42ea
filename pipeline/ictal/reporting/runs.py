"""Reading an evaluated run from OUT."""

from dataclasses import dataclass
from typing import Self

import safetensors.numpy

from ictal.config import Config
from ictal.errors import IctalError
from ictal.model.cautions import of_training
from ictal.model.model_card import CARD, Card, read_card
from ictal.outputs.catalog import Catalog, Entry
from ictal.outputs.documents import Record
from ictal.outputs.metrics import METRICS_FILE, MetricsFile, ModelMetrics
from ictal.outputs.predictions import Marked, marked, read_predictions
from ictal.outputs.receipts import EVALUATION, TRAINING, Receipt, run_folder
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

    def trials(self, model: str, every_repeat: bool = False) -> list[TrialRecord]:
        trials = (trial for trial in self.evaluation.trials if trial.model == model)
        return [trial for trial in trials if every_repeat or not trial.repeat]

    def rules(self, model: str) -> dict[int, EventRule]:
        return {trial.fold: trial.event_rule for trial in self.trials(model)}

    def recordings(self, model: str) -> list[Marked]:
        """A model's test scores and events in the first repeat. They can be large: hold one model's at a time."""
        keys, rules = [trial.predictions for trial in self.trials(model)], self.rules(model)
        return [marked(scored, rules) for scored in read_predictions(self.results, keys, self.tested)]

    def fold_card(self, fold: int) -> Card:
        return read_card(self.results.child(f"fold-models/{self.config.main_model}_fold-{fold:03}"))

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
        of_fold = self.results.child(f"fold-models/{model}_fold-{first.fold:03}")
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
