"""The patients on whom a detector fails, whom a mean hides."""

import math
from dataclasses import dataclass

from ictal.reporting.rendering import counted, figure, number
from ictal.scoring.comparing import MOST_BACKGROUND_FLAGGED, Patients
from ictal.scoring.patients import Metrics

MISSED_SHARE, ALARMS_A_DAY, LEAST_AUROC = 0.5, 24, 0.7
LIMITS = (
    f"A patient is listed if half or more of their seizures are missed, with {ALARMS_A_DAY} or more false alarms a "
    f"day, with an AUROC under {LEAST_AUROC:g}, or if over half of their background is called a seizure."
)


@dataclass(frozen=True)
class Failure:
    patient: str
    reasons: list[str]  # the gravest first
    severity: dict[str, float]  # by the metric of each reason: 1 at its limit, and about 2 at its worst


def failures(patients: Patients, events_meaningful: bool) -> list[Failure]:
    """The worst first. False alarms count only where there is enough background for them to show."""
    found = []
    for name, row in patients.items():
        if reasons := _reasons(row, events_meaningful):
            texts = [text for _, text in sorted(reasons.values(), reverse=True)]
            found.append(Failure(name, texts, {metric: severity for metric, (severity, _) in reasons.items()}))
    return sorted(found, key=lambda failure: -sum(failure.severity.values()))


def _reasons(row: Metrics, events_meaningful: bool) -> dict[str, tuple[float, str]]:
    reasons = {}
    if (found := row.get("event_sensitivity")) is not None and 1 - found >= MISSED_SHARE:
        seizures = row["seizures"] or 0
        missed = f"misses {number(seizures - (row['seizures_found'] or 0))} of {counted(seizures, 'seizure')}"
        reasons["event_sensitivity"] = ((1 - found) / MISSED_SHARE, missed)
    if events_meaningful and (rate := row.get("false_alarms_per_day") or 0) >= ALARMS_A_DAY:
        alarms = f"{rate:,.0f} false alarms a day ({number(row['false_alarms'])} in {row['hours']:.2f} h)"
        reasons["false_alarms_per_day"] = (math.log(rate, ALARMS_A_DAY), alarms)
    if (auroc := row.get("auroc")) is not None and auroc < LEAST_AUROC:
        reasons["auroc"] = ((1 - auroc) / (1 - LEAST_AUROC), f"AUROC {figure(auroc, 'auroc')}")
    if (cleared := row.get("specificity")) is not None and 1 - cleared > MOST_BACKGROUND_FLAGGED:
        reasons["specificity"] = (
            (1 - cleared) / MOST_BACKGROUND_FLAGGED,
            f"calls {1 - cleared:.0%} of the background a seizure",
        )
    return reasons
