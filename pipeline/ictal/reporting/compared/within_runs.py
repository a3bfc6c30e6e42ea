"""Figures of what lies within one run: its models side by side, and its selection of channels, fold by fold."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from ictal.grouping import grouped
from ictal.reporting.publication.figures import COLOURS, COLUMN, MARKERS, PAGE, drawing, shortened
from ictal.reporting.publication.tables import Table, write_table
from ictal.reporting.rendering import TITLES
from ictal.reporting.runs import StoredRun
from ictal.storage import Store
from ictal.training.results import ChannelSelection

GREY = "#c9ced6"
SIDE_BY_SIDE = ("accuracy", "sensitivity", "specificity", "f1")
Captioned = tuple[str, str]


def write_within_runs(folder: Store, runs: Mapping[str, StoredRun]) -> list[Captioned]:
    """For each run, by its label, the figures that it has results for. Each has a table of the same name."""
    drawn, endings = list[Captioned](), set[str]()
    for label, run in runs.items():
        ending = re.sub(r"[^a-z0-9]+", "-", label.lower())
        ending += f"-{len(endings)}" * (ending in endings)
        endings.add(ending)
        title = label + " (LEAKY)" * run.metrics.leaky
        if len(run.config.model_names) > 1:
            drawn.append(models(folder, f"models_{ending}", title, run))
        selecting = run.config.model_names if run.config.selection.each_model else [run.config.main_model]
        folds = {model: _tested_selections(run, model) for model in selecting}
        if all(folds.values()):
            drawn.append(channels(folder, f"channels_{ending}", title, folds[run.config.main_model]))
            drawn.append(channel_counts(folder, f"channel_counts_{ending}", title, folds))
    return drawn


def _tested_selections(run: StoredRun, model: str) -> list[ChannelSelection]:
    """Of the folds whose test side has both classes. An earlier release stored no test figures."""
    selections = (trial.selection for trial in run.trials(model, every_repeat=True))
    return [each for each in selections if each and each.selected and each.steps[0].test_balanced_accuracy is not None]


def models(folder: Store, name: str, title: str, run: StoredRun) -> Captioned:
    """A group of bars for each metric; or, if the models form a grid, a panel for each metric."""
    results, grid = run.metrics.models, run.config.model.grid()
    caption = f"The models of {title} side by side, on all of the run's own test windows"
    caption += "." if run.segments else ": means over patients, with 95% intervals."
    rows = [{"model": model} | {key: results[model].mean[key] for key in SIDE_BY_SIDE} for model in results]
    write_table(folder, Table(name, caption, rows))
    if grid:
        series, groups = grid[1], list(grid[0])
        panels = {TITLES[key]: [[(f"{g}-{s}", key) for g in groups] for s in series] for key in ("accuracy", "f1")}
    else:
        series, groups = tuple(results), [TITLES[key] for key in SIDE_BY_SIDE]
        panels = {"Score": [[(model, key) for key in SIDE_BY_SIDE] for model in series]}
    with drawing(folder, name, PAGE if grid else COLUMN) as drawn:
        width = 0.8 / len(series)
        for axes, (label, cells) in zip(drawn.subplots(1, len(panels), squeeze=False)[0], panels.items(), strict=True):
            for number, bars in enumerate(cells):
                at = np.arange(len(groups)) + (number - (len(series) - 1) / 2) * width
                heights = np.array([results[model].mean[key] for model, key in bars], float)
                axes.bar(at, 100 * heights, width, color=COLOURS[number % len(COLOURS)])
                ends = np.array([results[model].interval[key] or (None, None) for model, key in bars], float)
                axes.vlines(at, *100 * ends.T, color="black", linewidth=0.6)
            axes.set_xticks(range(len(groups)), groups)
            axes.set(ylabel=f"{label} (%)", ylim=(0, 100))
        drawn.legend(
            axes.containers, list(map(shortened, series)), loc="outside lower center", ncols=4 if len(series) < 5 else 3
        )
        drawn.suptitle(shortened(title), fontsize=8)
    return name, caption


def channels(folder: Store, name: str, title: str, folds: Sequence[ChannelSelection]) -> Captioned:
    by_channel = grouped((row.channel, row) for fold in folds for row in fold.ranking)
    tested = {key: np.array([row.test_balanced_accuracy for row in rows], float) for key, rows in by_channel.items()}
    validated = {key: float(np.mean([row.balanced_accuracy for row in rows])) for key, rows in by_channel.items()}
    order = sorted(by_channel, key=lambda channel: -validated[channel])
    caption = (
        f"Each channel alone in {title}: the balanced accuracy of a small network, as the mean of {len(folds)} folds, "
        "on their sampled windows. The channels are in the order of their validation accuracy."
    )
    kept = {channel: sum(channel in fold.selected for fold in folds) for channel in order}
    rows = [{"channel": c, "validation": validated[c], "test": tested[c].mean(), "folds_kept": kept[c]} for c in order]
    write_table(folder, Table(name, caption, rows))
    with drawing(folder, name, height=1.1 + 0.13 * len(order)) as drawn:
        axes, at = drawn.subplots(), np.arange(len(order))
        test = 100 * np.array([tested[channel] for channel in order])
        axes.hlines(at, test.min(1), test.max(1), color=GREY, linewidth=2, label="range of the tests")
        axes.plot(test.mean(1), at, "o", label="test")
        axes.plot([100 * validated[channel] for channel in order], at, "s", markerfacecolor="none", label="validation")
        axes.set_yticks(at, list(map(shortened, order)))
        axes.set(xlabel="Balanced accuracy of one channel (%)", ylim=(len(order) - 0.5, -0.5))
        drawn.legend(loc="outside lower center", ncols=3)
        drawn.suptitle(shortened(title), fontsize=8)
    return name, caption


def channel_counts(folder: Store, name: str, title: str, folds: Mapping[str, Sequence[ChannelSelection]]) -> Captioned:
    caption = (
        f"Test accuracy against the number of channels in {title}: the mean of the folds, on their sampled windows. "
        "Validation alone chose the channels. A fold that kept fewer counts with all that it kept."
    )
    rows = []
    with drawing(folder, name) as drawn:
        axes = drawn.subplots()
        for number, (model, own) in enumerate(folds.items()):
            kept = [[step for step in fold.steps if step.kept] for fold in own]
            means = []
            for count in range(1, max(map(len, kept)) + 1):
                steps = [steps[:count][-1] for steps in kept]
                figures = [(step.balanced_accuracy, step.test_balanced_accuracy) for step in steps]
                validation, test = np.array(figures, float).mean(0)
                reached = sum(len(steps) >= count for steps in kept)
                rows.append(
                    {"model": model, "channels": count, "validation": validation, "test": test, "folds": reached}
                )
                means.append(100 * test)
            axes.plot(range(1, len(means) + 1), means, marker=MARKERS[number % len(MARKERS)], label=shortened(model))
        axes.locator_params("x", integer=True, min_n_ticks=1)
        axes.set(xlabel="Channels", ylabel="Test balanced accuracy (%)")
        drawn.legend(loc="outside lower center", ncols=min(len(folds), 4))
        drawn.suptitle(shortened(title), fontsize=8)
    write_table(folder, Table(name, caption, rows))
    return name, caption
