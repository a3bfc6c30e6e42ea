"""The ladder of leaks as a table, a figure and text for the terminal."""

import textwrap
from typing import Any

from ictal.reporting import terminal
from ictal.reporting.publication.figures import COLOURS, drawing
from ictal.reporting.publication.tables import Table, write_table
from ictal.reporting.rendering import NONE, figure
from ictal.results import LadderResult, LadderRung
from ictal.storage import Store

SOUND, ADDED, LOST, CARRIED = COLOURS[0], COLOURS[1], "#555555", "#c9ced6"
MEANING = (
    "Means over patients, in percent, with 95% intervals. What a rung adds is paired by patient with the row above."
)


def write_ladder(folder: Store, name: str, result: LadderResult) -> None:
    title = name if result["model"] == name else f"{name}, {result['model']}"
    caption = " ".join([f"The ladder of leaks for {title}.", MEANING, *result["notes"]])
    write_table(folder, Table("ladder", caption, result["rungs"], [_printed(rung) for rung in result["rungs"]]))
    with drawing(folder, "ladder", height=0.9 + 0.36 * len(result["rungs"])) as drawn:
        _draw(drawn.subplots(), result["rungs"])
        drawn.suptitle(title, fontsize=8)


def summary(result: LadderResult) -> str:
    rows = [_printed(rung) for rung in result["rungs"]]
    table = terminal.table(list(rows[0]), [list(row.values()) for row in rows])
    return "\n".join(
        [f"{result['model']}. {MEANING}", table, *result["notes"], f"table and figure: {result['folder']}"]
    )


def _label(rung: LadderRung) -> str:
    return f"{rung['rung']}. {rung['title']}" if rung["rung"] else rung["title"]


def _percent(value: float | None, low: float | None = None, high: float | None = None, sign: str = "") -> str:
    if value is None:
        return NONE
    interval = "" if low is None or high is None else f" ({100 * low:{sign}.1f} to {100 * high:{sign}.1f})"
    return f"{100 * value:{sign}.1f}{interval}".replace("-", "−")


def _printed(rung: LadderRung) -> dict[str, str]:
    return {
        "rung": _label(rung) + " (LEAKY)" * rung["leaky"],
        "balanced accuracy": _percent(rung["balanced_accuracy"], rung["low"], rung["high"]),
        "adds": _percent(rung["added"], rung["added_low"], rung["added_high"], "+"),
        "AUROC": figure(rung["auroc"], "auroc"),
    }


def _draw(axes: Any, rungs: list[LadderRung]) -> None:
    """A bar for each rung. The part that it adds to the one above is coloured, and what it loses is hatched."""
    known = [value for rung in rungs for value in (rung["low"], rung["balanced_accuracy"]) if value is not None]
    left, before = min(50, int(10 * min(known, default=1)) * 10), None
    for row, rung in enumerate(rungs):
        if rung["balanced_accuracy"] is None:
            continue
        value = 100 * rung["balanced_accuracy"]
        axes.barh(row, value - left, 0.62, left, color=SOUND if before is None else CARRIED)
        if before is not None and value >= before:
            axes.barh(row, value - before, 0.62, before, color=ADDED)
        elif before is not None:
            axes.barh(row, before - value, 0.62, value, fill=False, hatch="////", edgecolor=LOST, linewidth=0.4)
        if rung["low"] is not None and rung["high"] is not None:
            axes.plot([100 * rung["low"], 100 * rung["high"]], [row, row], color="black", linewidth=0.7)
        added = "" if rung["added"] is None else f" ({_percent(rung['added'], sign='+')})"
        axes.text(101.5, row, f"{value:.1f}{added}", va="center", fontsize=7)
        before = value
    labels = [textwrap.fill(_label(rung) + " (leaky)" * rung["leaky"], 23) for rung in rungs]
    axes.set_yticks(range(len(rungs)), labels)
    axes.tick_params(axis="y", length=0)
    axes.set(
        xlim=(left, 100), xticks=range(left, 101, 10), ylim=(len(rungs) - 0.5, -0.5), xlabel="Balanced accuracy (%)"
    )
