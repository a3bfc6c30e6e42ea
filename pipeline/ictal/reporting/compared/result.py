"""The contenders' metrics on the seconds that they share, with what a reader must know before trusting them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ictal.config.settings import NEW_PATIENT_PROTOCOLS
from ictal.evaluation import metrics
from ictal.grouping import grouped
from ictal.outputs.metrics import ModelMetrics
from ictal.progress import some
from ictal.reporting import curves, quality
from ictal.reporting.compared.contenders import Contender
from ictal.reporting.compared.overlap import Overlap, overlap
from ictal.reporting.compared.standings import Standings
from ictal.reporting.rendering import counted
from ictal.results import LeftOutRow
from ictal.scoring.patients import Metrics


@dataclass(frozen=True)
class Drawn:
    """One contender's curves."""

    by_second: curves.Curves  # the mean over its fits
    alarms: list[tuple[float, float]]  # of its first fit


@dataclass(frozen=True)
class Compared:
    contenders: dict[str, Contender]  # in the order of the standings
    overlap: Overlap
    standings: Standings
    drawn: dict[str, Drawn]  # empty unless it was asked for

    @property
    def segments(self) -> bool:
        return next(iter(self.contenders.values())).run.segments

    @property
    def seconds(self) -> int:
        return sum(int(shared.seconds.sum()) for shared in self.overlap.recordings.values())

    @property
    def seizures(self) -> int:
        return sum(len(shared.entry.seizures or ()) for shared in self.overlap.recordings.values())

    @property
    def extent(self) -> str:
        recordings = len(self.overlap.recordings)
        if self.segments:
            return f"{counted(recordings, 'segment')}, {self.seizures} of them seizures"
        counts = f"{counted(recordings, 'recording')} of {counted(len(self.standings.patients), 'patient')}"
        return f"{quality.length(self.seconds)} in {counts}, with {counted(self.seizures, 'labelled seizure')}"

    def verdict(self) -> list[str]:
        """As the standings', and it says so if the ranked protocols answer different questions."""
        ranked = {name: self.contenders[name] for name in self.standings.ranked}
        own = [name for name, each in ranked.items() if each.run.config.protocol not in NEW_PATIENT_PROTOCOLS]
        unlike = f"Not like for like: only {some(own)} had the tested patients' own EEG in training."
        return self.standings.verdict() + [unlike] * (0 < len(own) < len(ranked))

    def warnings(self) -> list[str]:
        runs = {label: run for each in self.contenders.values() for label, run in each.runs.items()}
        found = (
            [metrics.NO_PATIENTS] if self.segments else [metrics.NO_BACKGROUND] * (not self.standings.events_meaningful)
        )
        for label, run in runs.items():
            found += [f"{label}: {note}" for note in run.metrics.notes if "LEAK" in note and not run.metrics.leaky]
            found += [f"{label} is out of date for {some(run.changed)}, which is left out."] * bool(run.changed)
            if run.config.sampling.before_split:
                found.append(f"{label} was also tested on synthetic windows, which do not count here.")
        if regrouped := self.overlap.regrouped:
            found.append(f"POSSIBLE LEAK: {some(regrouped)} is one person in one run, and several in another.")
        for name, each in self.contenders.items():
            if folds := sum(len(run.metrics.models[each.model].collapsed_folds) for run in each.runs.values()):
                found.append(f"Collapsed, and counted in the means: {counted(folds, 'fold')} of {name}.")
        return found

    def left_out(self) -> list[str]:
        """A sentence for each run and reason."""
        by_reason = grouped(((row["run"], row["why"], row["whole"]), row) for row in self.overlap.left_out)
        runs = grouped((self._described(rows), run) for (run, _, _), rows in by_reason.items())
        return [f"Left out of {some(names)}: {what}." for what, names in runs.items()]

    def _described(self, rows: Sequence[LeftOutRow]) -> str:
        time, seizures = quality.length(sum(row["seconds"] for row in rows)), sum(row["seizures"] for row in rows)
        amount = time + f" and {counted(seizures, 'seizure')}" * bool(seizures)
        if not rows[0]["whole"]:
            return f"{amount} within {counted(len(rows), 'recording')}, {rows[0]['why']}"
        patients = sorted({row["patient"] for row in rows})
        return f"{counted(len(rows), 'recording')} of {some(patients, 8)} ({amount}), {rows[0]['why']}"


def compare_on_shared(contenders: Sequence[Contender], by: str = "auroc", draw: bool = False) -> Compared:
    """It holds one fit's scores at a time. A patient's figure is their mean over a contender's fits."""
    shared, models, drawn = overlap(contenders), {}, {}
    meaningful = all(run.metrics.events_meaningful for each in contenders for run in each.runs.values())
    for contender in contenders:
        patients, lines, alarms = list[dict[str, Metrics]](), [], list[tuple[float, float]]()
        for run, repeat in contender.fits:
            within = list(shared.within(run, run.recordings(contender.model, repeat)))
            seconds = [recording.by_second(marked) for recording, marked in within]
            meaningful = meaningful and metrics.events_meaningful(seconds)
            if draw and not run.segments and not patients:
                windows = [recording.by_window(scored) for recording, (scored, _) in within]
                alarms = curves.alarm_curve(windows, run.rules(contender.model).values())
            lines += [curves.curves(seconds)] if draw else []
            patients.append(metrics.by_patient(seconds))
        models[contender.name] = ModelMetrics(**metrics.summary(patients))
        if draw:
            roc, precision = np.mean([c.sensitivity for c in lines], 0), np.mean([c.precision for c in lines], 0)
            drawn[contender.name] = Drawn(curves.Curves(roc, precision), alarms)
    standings = Standings.of(models, [each.name for each in contenders if each.leaky], meaningful, by)
    named = {contender.name: contender for contender in contenders}
    return Compared({name: named[name] for name in standings.models}, shared, standings, drawn)
