"""Seizures found and false alarms, where only some of the time may have been judged."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ictal.adaptation.evidence import Piece
from ictal.scoring import EventRule, events_of, flagged
from ictal.scoring.szcore import MERGE_S, SPLIT_S
from ictal.scoring.windows import window_metrics


@dataclass(frozen=True, eq=False)
class Outcome:
    """One model's scores of a piece, under its rule."""

    piece: Piece
    score: np.ndarray
    rule: EventRule

    def at(self, threshold: float) -> "Outcome":
        return replace(self, rule=replace(self.rule, threshold=threshold))

    def counts(self) -> tuple[list[bool], int, int]:
        """Whether a flagged window overlaps each seizure; the false alarms; and the alarms that nobody has judged."""
        piece, track = self.piece, replace(self.piece.track, score=self.score)
        flags = flagged(track, self.rule)
        start_s, end_s = track.start_s[flags], track.end_s[flags]
        found = [bool(((start_s < end) & (end_s > onset)).any()) for onset, end in track.seizures or ()]
        # Only clear windows count, so that one endless alarm cannot hide behind a seizure.
        false = sum(
            -int((event.start_s - event.end_s) // SPLIT_S) for event in events_of(track, flags & piece.clear, MERGE_S)
        )
        judged = piece.seizure | piece.background
        unjudged = sum(
            not judged[(track.start_s < event.end_s) & (track.end_s > event.start_s)].any()
            for event in events_of(track, flags & piece.counted, self.rule.merge_s)
        )
        return found, false, unjudged


def totals(outcomes: Sequence[Outcome]) -> tuple[np.ndarray, int, int]:
    found, false, unjudged = zip(*(own.counts() for own in outcomes), strict=True)
    return np.array([each for own in found for each in own], bool), sum(false), sum(unjudged)


def hours_of(pieces: Sequence[Piece], clear: bool = False) -> float:
    seconds = 0.0
    for piece in pieces:
        track = piece.track
        added_s = np.minimum(track.end_s - track.start_s, np.diff(track.end_s, prepend=-np.inf))
        seconds += float(added_s[piece.clear if clear else piece.counted].sum())
    return seconds / 3600


def figures(outcomes: Sequence[Outcome]) -> dict[str, Any]:
    """The AUROC is a mean over recordings, since each may have been scored by another fit."""
    found, false, unjudged = totals(outcomes)
    judged = [(outcome, outcome.piece.seizure | outcome.piece.background) for outcome in outcomes]
    windows = ((outcome.piece.seizure[rows], outcome.score[rows]) for outcome, rows in judged if rows.any())
    areas = [window_metrics(label, score, label)["auroc"] for label, score in windows]
    defined = [area for area in areas if area is not None]
    auroc = float(np.mean(defined)) if defined else None
    return {"seizures_found": int(found.sum()), "false_alarms": false, "unjudged_alarms": unjudged, "auroc": auroc}
