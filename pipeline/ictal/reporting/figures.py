"""The plots of a run's results."""

from collections.abc import Mapping, Sequence

import numpy as np

from ictal.outputs.metrics import ModelMetrics
from ictal.reporting.colours import FAINT, INK
from ictal.reporting.curves import FALSE_POSITIVE_RATES, RECALLS, Curves
from ictal.reporting.plot import Axis, Pen, Plot, decades, linear, rows
from ictal.reporting.runs import TrialRecord
from ictal.training.results import SelectionStep

Models = Mapping[str, ModelMetrics]
Pens = Mapping[str, Pen]
MOST_EPOCHS_DRAWN = 100


def _percent(label: str) -> Axis:
    return Axis(f"{label} (%)", -0.02, 1.02, [(share, f"{share * 100:.0f}") for share in np.linspace(0, 1, 6)])


def alarms(curves: Mapping[str, Sequence[tuple[float, float]]], models: Models, pens: Pens) -> Plot | None:
    means = {name: (m.mean["false_alarms_per_day"], m.mean["event_sensitivity"]) for name, m in models.items()}
    chosen = {name: (rate, share) for name, (rate, share) in means.items() if rate is not None and share is not None}
    if not chosen:
        return None
    most = max(rate for points in (*curves.values(), chosen.values()) for rate, _ in points)
    title = "Seizures found against false alarms a day"
    plot = Plot(title, decades("False alarms a day", most), _percent("Seizures found"), 260)
    for name, points in curves.items():
        plot.line([rate for rate, _ in points], [share for _, share in points], pens[name])
    for name, (rate, share) in chosen.items():
        plot.dot(rate, share, pens[name].colour, name)
    return plot


def roc(curves: Mapping[str, Curves], pens: Pens) -> Plot:
    plot = Plot("ROC curves", _percent("Background windows called a seizure"), _percent("Sensitivity"), 260)
    plot.line([0, 1], [0, 1], Pen(FAINT, "3 3"), 1)
    for name, curve in curves.items():
        if len(curve.sensitivity):
            plot.line([0, *FALSE_POSITIVE_RATES], [0, *curve.sensitivity], pens[name])
    return plot


def precision_recall(curves: Mapping[str, Curves], pens: Pens) -> Plot:
    plot = Plot("Precision against recall", _percent("Recall"), _percent("Precision"), 260)
    for name, curve in curves.items():
        if len(curve.precision):
            plot.line(RECALLS, curve.precision, pens[name])
    return plot


def metric_bars(metric: str, models: Models, pens: Pens) -> Plot:
    plot = Plot(f"{metric} of each model", _percent(metric.capitalize()), rows(list(models)), 22 * len(models))
    for row, (name, model) in enumerate(models.items()):
        if (mean := model.mean[metric]) is not None:
            plot.box((0, mean), (row - 0.35, row + 0.35), pens[name].colour, 0.8)
        if interval := model.interval[metric]:
            plot.line(interval, (row, row), Pen(INK), 1.5)
    return plot


def class_counts(trials: Sequence[TrialRecord]) -> Plot:
    """Training windows by class, before and after oversampling, as a mean over the folds."""
    counts = {
        (kind, when): np.mean([trial.class_counts[key][kind] for trial in trials])
        for when, key in (("before", "sampled"), ("after", "oversampled"))
        for kind in ("background", "seizure")
    }
    names = [f"{kind}, {when}: {count:,.0f}" for (kind, when), count in counts.items()]
    most = float(max(counts.values()))
    plot = Plot("Class counts", linear("Training windows", 0, most * 1.05, most / 2.5), rows(names), 110)
    for row, ((kind, _), count) in enumerate(counts.items()):
        plot.box((0, float(count)), (row - 0.35, row + 0.35), INK if kind == "seizure" else FAINT)
    return plot


def losses(name: str, trials: Sequence[TrialRecord], pen: Pen) -> Plot | None:
    """A pair of lines for each fold; None for a model that is not trained in epochs."""
    histories = [trial.history for trial in trials if trial.history]
    lines = [
        (np.array([epoch.get(key) for epoch in history], float), line_pen)
        for key, line_pen in (("validation_loss", Pen(FAINT, "4 3")), ("train_loss", Pen(pen.colour)))
        for history in histories
    ]
    if not lines:
        return None
    values = np.concatenate([loss for loss, _ in lines])
    highest = float(values[np.isfinite(values)].max(initial=0))
    epochs = linear("Epoch", 1, max(map(len, histories)), least_step=1)
    plot = Plot(f"Loss of {name}", epochs, linear("Mean loss", 0, highest * 1.05), 130)
    for loss, line_pen in lines:
        drawn = np.unique(np.linspace(0, len(loss) - 1, MOST_EPOCHS_DRAWN).round().astype(int))
        plot.line(drawn + 1, loss[drawn], line_pen, 1.2, 0.8)
    return plot


def selection_steps(steps: Sequence[SelectionStep], folds: Sequence[Sequence[SelectionStep]]) -> Plot:
    """Accuracy against channel count: the selection on all patients, drawn over that of each fold."""
    every = [step for series in (steps, *folds) for step in series]
    lowest = min((step.balanced_accuracy for step in every), default=0.5)
    x = linear("Channels", 0.5, max((step.channels for step in every), default=1) + 0.5, least_step=1)
    plot = Plot("Accuracy against channel count", x, linear("Balanced accuracy (%)", lowest * 100 - 3, 101), 220)
    for series, pen in (*((fold, Pen(FAINT)) for fold in folds), (steps, Pen(INK))):
        kept = [step for step in series if step.kept]
        plot.line([step.channels for step in kept], [step.balanced_accuracy * 100 for step in kept], pen)
        for step in steps if series is steps else kept:
            plot.dot(step.channels, step.balanced_accuracy * 100, pen.colour, step.channel, step.kept)
    return plot


def times_kept(counts: Mapping[str, int], folds: int) -> Plot:
    x = linear(f"Folds that kept it, of {folds}", 0, folds, least_step=1)
    plot = Plot("How often each channel was kept", x, rows(list(counts)), 16 * len(counts))
    for row, count in enumerate(counts.values()):
        plot.box((0, count), (row - 0.35, row + 0.35), INK)
    return plot
