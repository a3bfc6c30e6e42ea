"""The channels and the settings that were chosen on validation data."""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from markupsafe import Markup
from pydantic import Field

from ictal.grouping import grouped
from ictal.outputs.receipts import SELECTION, Receipt, origin_of
from ictal.reporting import figures
from ictal.reporting.heads import head_map
from ictal.reporting.plot import Plot
from ictal.reporting.runs import StoredRun
from ictal.training.results import SelectionStep

MOST_CANDIDATES = 20


class SelectionReceipt(Receipt):
    selected: list[str] = Field(default_factory=list)
    steps: list[SelectionStep] = Field(default_factory=list)


class SearchRow(NamedTuple):
    model: str
    settings: dict[str, object]
    folds: int
    auroc: float  # the mean on validation data
    chosen: int  # in how many folds
    stopped: int


@dataclass(frozen=True)
class Channels:
    final: SelectionReceipt | None  # channels.json
    current: bool  # whether it was made from the settings and recordings of the evaluation
    steps: Plot
    head: Markup
    kept: Plot | None


def channels(run: StoredRun) -> Channels | None:
    final = SelectionReceipt.read(run.folder, SELECTION)
    final = final if final and final.selected else None
    folds = [trial.selection for trial in run.trials(run.config.main_model, every_repeat=True) if trial.selection]
    if not final and not folds:
        return None
    counts = Counter(dict.fromkeys(run.config.channels, 0))
    counts.update(channel for fold in folds for channel in fold.selected)
    on_head = dict.fromkeys(counts, 0) | dict.fromkeys(final.selected, 1) if final else counts
    entries = (entry for name, entry in run.catalog.entries.items() if name in run.evaluation.made_from)
    return Channels(
        final,
        not final or final.fingerprint == origin_of(SELECTION, run.config, entries).fingerprint,
        figures.selection_steps(final.steps if final else [], [fold.steps for fold in folds]),
        head_map("The kept channels", on_head),
        figures.times_kept(dict(counts.most_common()), len(folds)) if folds else None,
    )


def searched(run: StoredRun) -> list[SearchRow]:
    """A row for each model and candidate of the search, with the most often chosen first."""
    table = []
    for model in run.config.model_names:
        trials = run.trials(model, every_repeat=True)
        tried = grouped((repr(candidate.settings), candidate) for trial in trials for candidate in trial.search)
        rows = []
        for folds in tried.values():
            auroc = float(np.mean([fold.validation_auroc for fold in folds]))
            chosen, stopped = sum(fold.chosen for fold in folds), sum(fold.stopped for fold in folds)
            rows.append(SearchRow(model, folds[0].settings, len(folds), auroc, chosen, stopped))
        table += sorted(rows, key=lambda row: (-row.chosen, -row.auroc))[:MOST_CANDIDATES]
    return table
