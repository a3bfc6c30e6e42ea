"""From window scores to events, and the metrics of both."""

from ictal.scoring.background import enough_background
from ictal.scoring.comparing import compare
from ictal.scoring.curve import OperatingCurve, operating_curve, within_budget
from ictal.scoring.files import events_edf, events_key, events_tsv
from ictal.scoring.patients import patient_metrics, summarise
from ictal.scoring.rules import choose_rule, tradeoff
from ictal.scoring.szcore import Match, match
from ictal.scoring.tracks import Event, EventRule, Track, events_of, flagged, on_second_grid, smooth
from ictal.scoring.windows import choose_threshold, collapsed

__all__ = [
    "Event",
    "EventRule",
    "Match",
    "OperatingCurve",
    "Track",
    "choose_rule",
    "choose_threshold",
    "collapsed",
    "compare",
    "enough_background",
    "events_edf",
    "events_key",
    "events_of",
    "events_tsv",
    "flagged",
    "match",
    "on_second_grid",
    "operating_curve",
    "patient_metrics",
    "smooth",
    "summarise",
    "tradeoff",
    "within_budget",
]
