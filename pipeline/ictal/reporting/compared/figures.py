"""The figures of `compare`. Each function writes one, and returns its name and caption."""

from typing import Any

import numpy as np

from ictal.reporting.compared.result import Compared
from ictal.reporting.compared.standings import Standings
from ictal.reporting.compared.tables import shown_name
from ictal.reporting.curves import FALSE_POSITIVE_RATES, RECALLS
from ictal.reporting.publication.figures import COLOURS, MARKERS, drawing, plain_ticks, shortened
from ictal.reporting.rendering import AREAS, TITLES, figure, in_sentence
from ictal.scoring.patients import RATES
from ictal.scoring.uncertainty import bootstrap
from ictal.storage import Store

GREY, LINE_HEIGHT = "#8a93a0", 0.15  # inches
MOST_PATIENTS = 40
Captioned = tuple[str, str]


def write_figures(folder: Store, compared: Compared) -> list[Captioned]:
    """Those that there is something to draw in."""
    standings, drawn = compared.standings, []
    if any(len(each.by_second.sensitivity) for each in compared.drawn.values()):
        drawn += [roc(folder, compared), precision_recall(folder, compared)]
    if any(model.mean["event_sensitivity"] is not None for model in standings.models.values()):
        drawn.append(alarms(folder, compared))
    if len(standings.ranks_by_patient()) and not compared.segments:
        drawn += [patients(folder, standings), ranks(folder, standings)]
    return drawn


def _look(standings: Standings, name: str, **changed: Any) -> dict[str, Any]:
    """A leaky run has a dotted line and hollow markers."""
    place, leaky = list(standings.models).index(name), name in standings.leaky
    colour, dashed = COLOURS[place % len(COLOURS)], place // len(COLOURS) % 2
    line = ("-.", ":")[not dashed] if leaky else ("-", "--")[dashed]
    face = "white" if leaky else colour
    return dict(color=colour, linestyle=line, marker=MARKERS[place % len(MARKERS)], markerfacecolor=face) | changed


def _label(standings: Standings, name: str, metric: str | None = None) -> str:
    label = shown_name(standings, name).replace(name, shortened(name), 1)
    return f"{label}, {figure(standings.models[name].mean[metric], metric)}" if metric else label


def _legend(drawn: Any, standings: Standings, metric: str | None = None, **look: Any) -> None:
    """Under the plot, where it hides no line however many there are."""
    from matplotlib.lines import Line2D

    labels = [_label(standings, name, metric) for name in standings.models]
    keys = [Line2D([], [], **_look(standings, name, **look)) for name in standings.models]
    columns = 2 if max(map(len, labels)) <= 24 else 1
    drawn.legend(keys, labels, loc="outside lower center", ncols=columns, columnspacing=1)
    drawn.set_figheight(drawn.get_figheight() + LINE_HEIGHT * -(-len(labels) // columns))


def roc(folder: Store, compared: Compared) -> Captioned:
    with drawing(folder, "roc") as drawn:
        axes = drawn.subplots()
        axes.plot([0, 1], [0, 1], color=GREY, linewidth=0.5)
        for name, each in compared.drawn.items():
            look = _look(compared.standings, name, marker="")
            axes.plot([0, *FALSE_POSITIVE_RATES], [0, *each.by_second.sensitivity], **look)
        axes.set(xlabel="1 − specificity", ylabel="Sensitivity", xlim=(-0.01, 1), ylim=(0, 1.01))
        _legend(drawn, compared.standings, "auroc", marker="")
    return "roc", f"ROC curves{_averaged(compared)}. The legend gives the AUROC."


def precision_recall(folder: Store, compared: Compared) -> Captioned:
    with drawing(folder, "precision_recall") as drawn:
        axes = drawn.subplots()
        for name, each in compared.drawn.items():
            axes.plot(RECALLS, each.by_second.precision, **_look(compared.standings, name, marker=""))
        axes.set(xlabel="Recall", ylabel="Precision", xlim=(0, 1.01), ylim=(0, 1.01))
        _legend(drawn, compared.standings, "auprc", marker="")
    return "precision_recall", f"Precision against recall{_averaged(compared)}. The legend gives the AUPRC."


def _averaged(compared: Compared) -> str:
    return "" if compared.segments else ", second by second, as the mean of the patients' curves"


def alarms(folder: Store, compared: Compared) -> Captioned:
    standings, most = compared.standings, 10.0
    with drawing(folder, "alarms") as drawn:
        axes = drawn.subplots()
        for name, model in standings.models.items():
            corners = np.reshape(compared.drawn[name].alarms, (-1, 2))
            rate, share = model.mean["false_alarms_per_day"] or 0, model.mean["event_sensitivity"] or 0
            axes.plot(corners[:, 0], 100 * corners[:, 1], **_look(standings, name, marker=""))
            axes.plot(rate, 100 * share, **_look(standings, name, linestyle=""), markersize=5, zorder=3, clip_on=False)
            most = max(most, rate, *corners[:, 0])
        axes.set_xscale("symlog", linthresh=1, linscale=0.4)
        axes.set(xlabel="False alarms a day", ylabel="Seizures found (%)", xlim=(-0.1, 1.3 * most), ylim=(0, 102))
        plain_ticks(axes.xaxis)
        if not standings.events_meaningful:
            axes.text(
                0.5, 0.08, "Too little background:\nthese scores mean nothing", ha="center", transform=axes.transAxes
            )
        _legend(drawn, standings)
    return "alarms", (
        "Seizures found against false alarms. A marker is the result, with each fold's own rule. A line varies one "
        "threshold for all test patients, in the first repeat; a point picked from it would be optimistic."
    )


def patients(folder: Store, standings: Standings) -> Captioned:
    by, scale = standings.by, 1 if standings.by in (*AREAS, *RATES) else 100
    table = [[model.patients[patient][by] for model in standings.models.values()] for patient in standings.patients]
    values = np.array(table, float) * scale
    ranked = values[:, : len(standings.ranked)]
    known = np.flatnonzero(np.isfinite(ranked).any(1))
    worst_first = known[np.argsort(np.nanmean(ranked[known], 1) * (-1 if by in RATES else 1), kind="stable")]
    shown = worst_first[:MOST_PATIENTS]
    with drawing(folder, "patients", height=0.6 + LINE_HEIGHT * max(len(shown), 5)) as drawn:
        axes, rows = drawn.subplots(), np.arange(len(shown))
        offsets = np.linspace(-0.22, 0.22, len(standings.models) + 2)[1:-1]  # so that equal values do not hide
        for column, name in enumerate(standings.models):
            look = _look(standings, name, linestyle="")
            axes.plot(values[shown, column], rows + offsets[column], **look, markeredgewidth=0.6)
        axes.set_yticks(rows, [shortened(standings.patients[row]) for row in shown])
        axes.set(xlabel=TITLES[by] + " (%)" * (scale > 1), ylim=(len(shown) - 0.5, -0.5))
        axes.grid(axis="y", color="#e3e6ea", linewidth=0.5)
        _legend(drawn, standings, linestyle="")
    cut = f", for the worst {len(shown)} of {len(known)}" * (len(shown) < len(known))
    return "patients", f"{TITLES[by]} of each patient{cut}. The worst are at the top."


def ranks(folder: Store, standings: Standings) -> Captioned:
    by_patient, names = standings.ranks_by_patient(), standings.ranked
    with drawing(folder, "ranks", height=0.7 + 0.24 * len(names)) as drawn:
        axes = drawn.subplots()
        for row, (name, own) in enumerate(zip(names, by_patient.T, strict=True)):
            places, counts = np.unique(own, return_counts=True)
            axes.scatter(places, np.full(len(places), row), 220 * counts / len(own), "#d5d9df", linewidths=0)
            look = _look(standings, name)
            if interval := bootstrap(np.stack([own, np.ones(len(own))], 1)):
                axes.plot(interval, (row, row), color=look["color"])
            axes.plot(own.mean(), row, **look)
        axes.set_yticks(range(len(names)), [_label(standings, name) for name in names])
        axes.set_xticks(range(1, len(names) + 1, -(-len(names) // 10)))
        axes.set(xlim=(0.5, len(names) + 0.5), ylim=(len(names) - 0.5, -0.5), xlabel="Rank in a patient (1 is best)")
    return "ranks", (
        f"The runs' ranks by {in_sentence(standings.by)} within each of {len(by_patient)} patients: the mean with its "
        "95% interval, over grey circles whose area is the share of patients with that rank."
    )
