"""The tables of `compare`."""

from ictal.outputs.metrics import ModelMetrics
from ictal.reporting.compared.result import Compared
from ictal.reporting.compared.standings import BY_EVENT, BY_SECOND, Standings
from ictal.reporting.failures import failures
from ictal.reporting.publication.tables import Table
from ictal.reporting.rendering import NONE, TITLES, between, figure, in_sentence, number, p_value
from ictal.scoring.patients import EVENT_METRICS, METRICS

COUNTS = ("seizures", "seizures_found", "false_alarms", "hours")
RUNS_A_TABLE = 8  # more columns would be too small to read


def tables(compared: Compared) -> list[Table]:
    """Those that have a row."""
    every = [results(compared), event_results(compared), differences(compared.standings)]
    every += [patients(compared.standings), failed(compared.standings), left_out(compared)]
    return [table for table in every if table.rows]


def shown_name(standings: Standings, name: str) -> str:
    return f"{name} (LEAKY)" if name in standings.leaky else name


def results(compared: Compared) -> Table:
    standings = compared.standings
    mean_ranks = dict(zip(standings.ranked, standings.ranks_by_patient().T, strict=True))
    rows = []
    for name, contender in compared.contenders.items():
        model, ranks = standings.models[name], mean_ranks.get(name, ())
        rows.append(
            {"rank": standings.rank(name), "run": name, "model": contender.model}
            | {"protocol": contender.run.config.protocol, "leaky": contender.leaky}
            | {"runs": " ".join(contender.runs), "fits": len(contender.fits), "patients": len(model.patients)}
            | {"mean_rank": float(sum(ranks) / len(ranks)) if len(ranks) else None}
            | _columns(model, METRICS)
            | {count: model.total[count] for count in COUNTS}
            | {"events_meaningful": standings.events_meaningful}
        )
    shown = [metric for metric in BY_SECOND if (metric != "accuracy" or compared.segments or metric == standings.by)]
    unit = "Results" if compared.segments else "Results second by second"
    return Table("results", f"{unit}, on {compared.extent}. {_reading(compared)}", rows, _printed(standings, shown), 2)


def event_results(compared: Compared) -> Table:
    standings, shown = compared.standings, (*BY_EVENT, "latency_s")
    rows = [
        {"rank": standings.rank(name), "run": name, "leaky": name in standings.leaky}
        | _columns(model, EVENT_METRICS)
        | {count: model.total[count] for count in COUNTS}
        | {"events_meaningful": standings.events_meaningful}
        for name, model in standings.models.items()
        if not compared.segments
    ]
    void = "" if standings.events_meaningful else " They mean nothing here: there is too little background."
    caption = f"Results by events, with SzCORE's rules.{void} {_reading(compared)}"
    return Table("event_results", caption, rows, _printed(standings, shown), 2)


def _reading(compared: Compared) -> str:
    standings = compared.standings
    text = "Figures are pooled." if compared.segments else "Figures are means over patients, with 95% intervals."
    if any(model.spread for model in standings.models.values()):
        text += " ± is the standard deviation over seeds and repeats."
    text += f" The rank is by {in_sentence(standings.by)}."
    return text + " A LEAKY run was trained on the neighbours of its test windows." * bool(standings.leaky)


def _columns(model: ModelMetrics, metrics: tuple[str, ...]) -> dict[str, float | None]:
    columns = dict[str, float | None]()
    for metric in metrics:
        low, high = model.interval[metric] or (None, None)
        columns |= {metric: model.mean[metric], f"{metric}_low": low, f"{metric}_high": high}
        columns[f"{metric}_sd"] = model.spread.get(metric)
    return columns


def _printed(standings: Standings, metrics: list[str] | tuple[str, ...]) -> list[dict[str, object]]:
    return [
        {"Rank": standings.rank(name), "Run": shown_name(standings, name)}
        | {TITLES[metric]: _cell(model, metric) for metric in metrics}
        for name, model in standings.models.items()
    ]


def _cell(model: ModelMetrics, metric: str) -> str:
    text = figure(model.mean[metric], metric)
    if model.spread.get(metric) is not None:
        text += f" ± {figure(model.spread[metric], metric)}"
    return f"{text} ({between(model.interval[metric], metric)})" if model.interval[metric] else text


def differences(standings: Standings) -> Table:
    """The CSV has every pair. The printed table has the first detector against each other one."""
    rows: list[dict[str, object]] = []
    printed: list[dict[str, object]] = []
    for pair in sorted(standings.pairs, key=lambda pair: (pair.metric != standings.by, METRICS.index(pair.metric))):
        low, high = pair.interval or (None, None)
        rows.append(
            {"metric": pair.metric, "a": pair.a, "b": pair.b, "mean_a": pair.means[0], "mean_b": pair.means[1]}
            | {"difference": pair.difference, "low": low, "high": high, "patients": pair.patients}
            | pair.model_dump(include={"paired", "a_higher", "b_higher", "p", "p_holm"})
            | {"leaky": bool({pair.a, pair.b} & standings.leaky), "better": pair.better, "verdict": pair.verdict}
        )
        if pair.a == standings.ranked[0] and pair.metric in (standings.by, *standings.metrics):
            printed.append(
                {"Metric": TITLES[pair.metric], "Against": shown_name(standings, pair.b), "Verdict": pair.verdict}
                | {"Difference": figure(pair.difference, pair.metric, "+")}
                | {"95% interval": between(pair.interval, pair.metric, "+") or NONE}
                | {"Patients": pair.patients, "Corrected p": p_value(pair.p_holm)}
            )
    caption = (
        f"{shown_name(standings, standings.ranked[0])} minus each other run, paired by patient. The test is "
        "Wilcoxon's signed-rank test, with Holm's correction over all pairs of runs in one metric."
    )
    return Table("differences", caption, rows, printed, 3)


def patients(standings: Standings) -> Table:
    rows = [
        {"run": name, "patient": patient, "leaky": name in standings.leaky}
        | {key: row.get(key) for key in (*METRICS, *COUNTS)}
        for name, model in standings.models.items()
        for patient, row in model.patients.items()
    ]
    shown, by = list(standings.models)[:RUNS_A_TABLE], standings.by
    printed = [
        {"Patient": patient}
        | {shown_name(standings, name): figure(standings.models[name].patients[patient][by], by) for name in shown}
        for patient in standings.patients
    ]
    cut = f", for the first {len(shown)} of {len(standings.models)} runs" * (len(shown) < len(standings.models))
    return Table("patients", f"{TITLES[by]} of each patient{cut}.", rows, printed)


def failed(standings: Standings) -> Table:
    found = [
        (name, failure)
        for name, model in standings.models.items()
        for failure in failures(model.patients, standings.events_meaningful)
    ]
    rows = [{"run": name, "patient": each.patient, "failure": "; ".join(each.reasons)} for name, each in found]
    printed = [
        {"Run": shown_name(standings, name), "Patient": each.patient, "Failure": "; ".join(each.reasons)}
        for name, each in found
    ]
    return Table("failures", "The patients on whom each run fails, the worst first.", rows, printed, 3)


def left_out(compared: Compared) -> Table:
    rows = compared.overlap.left_out
    totals: dict[tuple[str, str], list[int]] = {}
    for row in rows:
        before = totals.get((row["run"], row["why"]), [0, 0, 0])
        totals[row["run"], row["why"]] = [before[0] + 1, before[1] + row["seconds"], before[2] + row["seizures"]]
    printed = [
        {"Run": run, "Why": why} | dict(zip(("In recordings", "Seconds", "Seizures"), map(number, counts), strict=True))
        for (run, why), counts in totals.items()
    ]
    return Table("left_out", "What each run scored, and the comparison left out.", rows, printed, 2)
