"""The table, head maps and bars of `explain`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ictal.corpus.signals.scalp import ELECTRODES
from ictal.evaluation.shuffling import CHANNEL, KINDS
from ictal.reporting.publication.figures import COLOURS, drawing, shortened
from ictal.reporting.publication.tables import Table
from ictal.reporting.rendering import NONE
from ictal.results import ImportanceRow
from ictal.storage import Store

MEASURE = "Fall in separation (log odds)"
METHOD = (
    "The separation is the mean log odds of the seizure windows minus that of the background, on the test side of each "
    "fold. An importance is how far it falls when one channel, band or feature is shuffled in time. It describes the "
    "model, and does not locate a seizure's onset."
)
MOST_PRINTED, MOST_BARS = 5, {"channel": 23, "band": 8, "feature": 12}


@dataclass(frozen=True)
class Explained:
    """One model of a run."""

    run: str
    model: str
    leaky: bool
    rows: Sequence[ImportanceRow]  # within a kind, the most important first
    separation: tuple[float, float | None, float | None]  # with nothing shuffled, and its interval
    over: str  # what the means and intervals are over, such as "16 patients"

    @property
    def title(self) -> str:
        return (self.run if self.run == self.model else f"{self.run}: {self.model}") + " (LEAKY)" * self.leaky

    def of_kind(self, kind: str) -> list[ImportanceRow]:
        return [row for row in self.rows if row["kind"] == kind]

    def summary(self) -> str:
        """It names only what is clearly used: where the interval is above zero."""
        text = f"{self.title} has a separation of {_with_interval(*self.separation)}, over {self.over}."
        for kind in KINDS:
            if rows := self.of_kind(kind):
                used = [row for row in rows if (row["importance"] if row["low"] is None else row["low"]) > 0]
                listed = ", ".join(f"{row['name']} ({_number(row['importance'])})" for row in used[:3])
                text += f" {kind.capitalize()}s: {listed or 'none clearly'}."
        return text


def _number(value: float) -> str:
    return f"{round(value, 2) + 0.0:.2f}".replace("-", "−")


def _with_interval(value: float, low: float | None, high: float | None) -> str:
    return _number(value) + ("" if low is None or high is None else f" ({_number(low)} to {_number(high)})")


def importance_table(explained: Sequence[Explained]) -> Table:
    printed = [
        {"Model": each.title, "Kind": kind, "Name": row["name"] or NONE}
        | {"Importance (95% interval)": _with_interval(row["importance"], row["low"], row["high"])}
        for each in explained
        for kind in KINDS
        for row in each.of_kind(kind)[:MOST_PRINTED]
    ]
    caption = f"What each model used most: the first {MOST_PRINTED} of each kind. {METHOD}"
    return Table("importance", caption, [row for each in explained for row in each.rows], printed, 3)


def write_figures(folder: Store, explained: Sequence[Explained]) -> list[tuple[str, str]]:
    """Returns each figure's name and caption."""
    figures, taken = [], set[str]()
    for each in explained:
        name = stem = re.sub(r"[^a-z0-9]+", "-", "-".join(dict.fromkeys((each.run, each.model))).lower()).strip("-")
        name += f"-{len(taken)}" * (stem in taken)
        taken.add(name)
        if head_map(folder, f"head_{name}", each):
            figures.append((f"head_{name}", f"The channels that {each.title} used, seen from above with the nose up."))
        bars(folder, f"bars_{name}", each)
        figures.append((f"bars_{name}", f"What {each.title} used: means over {each.over}, with 95% intervals."))
    return figures


def head_map(folder: Store, name: str, explained: Explained) -> bool:
    """Each channel as a stroke between its electrodes. False, and no file, if none has a known place."""
    from matplotlib.collections import LineCollection
    from matplotlib.patches import Circle

    ends = {row["name"]: row["name"].split("-") for row in explained.of_kind(CHANNEL)}
    placed = [
        row for row in explained.of_kind(CHANNEL) if len(pair := ends[row["name"]]) == 2 and {*pair} <= {*ELECTRODES}
    ]
    if not placed:
        return False
    placed.sort(key=lambda row: abs(row["importance"]))  # the strongest on top
    values = np.array([row["importance"] for row in placed])
    with drawing(folder, name, height=2.9) as figure:
        axes = figure.subplots()
        axes.add_patch(Circle((0, 0), 1.14, fill=False, color="#8a93a0", linewidth=0.8))
        axes.plot([-0.13, 0, 0.13], [1.13, 1.27, 1.13], color="#8a93a0", linewidth=0.8)
        lines = [np.array([ELECTRODES[end] for end in ends[row["name"]]]) for row in placed]
        axes.add_collection(LineCollection(lines, colors="#b8bec8", linewidths=8))
        axes.add_collection(strokes := LineCollection(lines, array=values, cmap="RdBu_r", linewidths=7))
        strokes.set_clim(-(largest := np.abs(values).max() or 1), largest)
        for electrode in dict.fromkeys(end for row in placed for end in ends[row["name"]]):
            axes.add_patch(
                Circle(ELECTRODES[electrode], 0.115, facecolor="white", edgecolor="#535d6b", lw=0.4, zorder=3)
            )
            axes.text(*ELECTRODES[electrode], electrode, ha="center", va="center_baseline", fontsize=5.5, zorder=4)
        for x, side in ((-1.1, "left"), (1.1, "right")):
            axes.text(x, 1.05, side, ha="center", fontsize=7)
        axes.set(xlim=(-1.36, 1.36), ylim=(-1.2, 1.3), aspect=1, title=shortened(explained.title, 50))
        axes.set_axis_off()
        figure.colorbar(strokes, ax=axes, label=MEASURE, shrink=0.8)
    return True


def bars(folder: Store, name: str, explained: Explained) -> None:
    kinds = {kind: rows for kind in KINDS if (rows := explained.of_kind(kind))}
    counts = [min(len(rows), MOST_BARS[kind]) for kind, rows in kinds.items()]
    with drawing(folder, name, height=0.5 + sum(0.45 + 0.125 * count for count in counts)) as figure:
        panels = figure.subplots(len(kinds), squeeze=False, height_ratios=counts)[:, 0]
        for axes, (kind, rows), count in zip(panels, kinds.items(), counts, strict=True):
            axes.barh(range(count), [row["importance"] for row in rows[:count]], 0.7, color=COLOURS[KINDS.index(kind)])
            for place, row in enumerate(rows[:count]):
                if row["low"] is not None:
                    axes.plot([row["low"], row["high"]], [place, place], color="black", linewidth=0.7)
            axes.axvline(0, color="black", linewidth=0.5)
            axes.set_yticks(range(count), [shortened(row["name"], 24) for row in rows[:count]])
            axes.set_ylim(count - 0.5, -0.5)
            axes.set_title(
                f"{kind.capitalize()}s" + f", the first {count} of {len(rows)}" * (count < len(rows)), loc="left"
            )
        panels[-1].set_xlabel(MEASURE)
        figure.suptitle(shortened(explained.title, 50), fontsize=8)
