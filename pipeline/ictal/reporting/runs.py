"""An evaluated run, as it was stored."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import safetensors.numpy

from ictal.config import Config
from ictal.errors import IctalError
from ictal.model.model_card import CARD, Card, read_card
from ictal.outputs import metrics
from ictal.outputs.catalog import Catalog, Entry
from ictal.outputs.metrics import Marked
from ictal.outputs.predictions import read_predictions
from ictal.outputs.receipts import EVALUATION, read_receipt, run_folder
from ictal.scoring import EventRule
from ictal.storage import Store


@dataclass(frozen=True)
class StoredRun:
    name: str
    folder: Store
    config: Config
    evaluation: dict[str, Any]
    metrics: dict[str, Any]
    catalog: Catalog

    @classmethod
    def read(cls, out: Store, name: str) -> StoredRun | None:
        """None unless an evaluation has finished."""
        folder = run_folder(out, name)
        evaluation = read_receipt(folder, EVALUATION)
        document = _results(folder, evaluation or {}).read_json(metrics.KEY, metrics.FORMAT)
        if evaluation is None or evaluation["fingerprint"] is None or document is None:
            return None
        catalog = Catalog.read(out, f"catalog/{evaluation['feature_set']}.json") or Catalog()
        try:
            config = Config.model_validate(evaluation["config"])
        except ValueError:
            raise IctalError(f"{folder.path(EVALUATION)} has settings that this ictal cannot read") from None
        return cls(name, folder, config, evaluation, document, catalog)

    @property
    def results(self) -> Store:
        return _results(self.folder, self.evaluation)

    @property
    def main(self) -> dict[str, Any]:
        return self.metrics["models"][self.config.main_model]

    @property
    def segments(self) -> bool:
        return self.main["total"]["seizures"] is None

    @property
    def changed(self) -> list[str]:
        """Recordings that were extracted anew, or removed, after the evaluation: its scores no longer fit them."""
        known = self.catalog.entries
        made_from = self.evaluation["made_from"].items()
        return [name for name, fingerprint in made_from if name not in known or known[name].fingerprint != fingerprint]

    @property
    def tested(self) -> list[Entry]:
        names = sorted(set(self.evaluation["made_from"]) - set(self.changed))
        return [entry for name in names if (entry := self.catalog.entries[name]).patient in self.main["patients"]]

    def trials(self, model: str, every_repeat: bool = False) -> list[dict[str, Any]]:
        own = (trial for trial in self.evaluation["trials"] if trial["model"] == model)
        return [trial for trial in own if every_repeat or not trial["repeat"]]

    def rules(self, model: str) -> dict[int, EventRule]:
        return {trial["fold"]: EventRule(**trial["event_rule"]) for trial in self.trials(model)}

    def recordings(self, model: str) -> list[Marked]:
        """A model's test scores and events in the first repeat. They can be large: hold one model's at a time."""
        keys, rules = [trial["predictions"] for trial in self.trials(model)], self.rules(model)
        return [metrics.marked(scored, rules) for scored in read_predictions(self.results, keys, self.tested)]

    def fold_card(self, fold: int) -> Card:
        return read_card(self.results.child(f"fold-models/{self.config.main_model}_fold-{fold:03}"))

    def parameters(self, model: str) -> int | None:
        """The size of a network: of the first fold's, or else of the final model if it has the same settings."""
        first = self.trials(model)[0]
        folders = [
            self.results.child(f"fold-models/{model}_fold-{first['fold']:03}"),
            self.folder.child(f"models/{model}"),
        ]
        stored = next((folder for folder in folders if folder.stat(CARD)), None)
        if stored is None or not first["history"]:
            return None
        try:
            card = read_card(stored)
            arrays = safetensors.numpy.load(card.read_weights())
        except IctalError:  # `detect` is the place to complain of a damaged model
            return None
        same = (card.config.model, card.config.features) == (self.config.model, self.config.features)
        if stored != folders[0] and not same:
            return None
        return sum(x.size for key, x in arrays.items() if x.dtype.kind == "f" and "scaler." not in key)


def _results(run: Store, evaluation: dict[str, Any]) -> Store:
    return run.child(evaluation.get("folder", ""))
