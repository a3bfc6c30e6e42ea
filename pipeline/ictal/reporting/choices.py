"""What was chosen on validation data: channels and searched settings."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
from markupsafe import Markup

from ictal.outputs.receipts import SELECTION, origin_of, read_receipt
from ictal.reporting import figures
from ictal.reporting.heads import head_map
from ictal.reporting.plot import Plot
from ictal.reporting.runs import StoredRun

MOST_CANDIDATES = 20


@dataclass(frozen=True)
class Channels:
    final: dict[str, Any] | None  # channels.json
    current: bool  # whether that was made from the settings and recordings of the evaluation
    steps: Plot
    head: Markup
    kept: Plot | None


def channels(run: StoredRun) -> Channels | None:
    final = read_receipt(run.folder, SELECTION)
    final = final if final and "selected" in final else None
    folds = [own for trial in run.trials(run.config.main_model, every_repeat=True) if (own := trial["selection"])]
    if not final and not folds:
        return None
    counts = Counter(dict.fromkeys(run.config.channels, 0))
    counts.update(channel for fold in folds for channel in fold["selected"])
    on_head = dict.fromkeys(counts, 0) | dict.fromkeys(final["selected"], 1) if final else counts
    entries = (entry for name, entry in run.catalog.entries.items() if name in run.evaluation["made_from"])
    return Channels(
        final,
        not final or final["fingerprint"] == origin_of(SELECTION, run.config, entries).fingerprint,
        figures.selection_steps(final["steps"] if final else [], [fold["steps"] for fold in folds]),
        head_map("The kept channels", on_head),
        figures.times_kept(dict(counts.most_common()), len(folds)) if folds else None,
    )


def searched(run: StoredRun) -> list[dict[str, Any]]:
    """A row for each model and candidate: its mean validation AUROC, and in how many folds it won or was stopped."""
    table = []
    for model in run.config.model_names:
        tried: dict[str, list[dict[str, Any]]] = {}
        for candidate in (own for trial in run.trials(model, every_repeat=True) for own in trial["search"]):
            tried.setdefault(repr(candidate["settings"]), []).append(candidate)
        rows = [
            {"model": model, "settings": folds[0]["settings"], "folds": len(folds)}
            | {"auroc": float(np.mean([fold["validation_auroc"] for fold in folds]))}
            | {count: sum(fold.get(count, False) for fold in folds) for count in ("chosen", "stopped")}
            for folds in tried.values()
        ]
        table += sorted(rows, key=lambda row: (-row["chosen"], -row["auroc"]))[:MOST_CANDIDATES]
    return table
