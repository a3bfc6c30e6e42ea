"""The window threshold and the event rule, from held-out windows at their true class balance."""

from collections.abc import Iterator, Sequence

import numpy as np

from ictal.config import Config
from ictal.model.model_folder import Thresholds
from ictal.sampling.folds import Split
from ictal.scoring import EventRule, Track, choose_rule, choose_threshold, operating_curve
from ictal.scoring.curve import with_rule
from ictal.scoring.tracks import stretches


def decide(tracks: Sequence[Track], config: Config, split: Split, out_of_fold: bool = False) -> Thresholds:
    label = np.concatenate([np.zeros(0, bool), *(track.label for track in tracks if track.label is not None)])
    score = np.concatenate([np.zeros(0), *(track.score for track in tracks)])
    by, events = config.threshold, config.events
    threshold = float(choose_threshold(label, score, by) if isinstance(by, str) else by)
    if not tracks:
        return Thresholds(threshold, EventRule(threshold, merge_s=events.merge_s))
    if not split.contiguous:  # scattered windows make no events
        best = choose_threshold(label, score, "f1")
        return Thresholds(threshold, EventRule(best, merge_s=events.merge_s, chosen_by="window F1"))
    pieces = [piece for track in tracks for piece in _pieces(track)] if split.groups else tracks
    scores = "out-of-fold" if out_of_fold else "validation"
    rule = choose_rule(
        pieces, events.false_alarms_per_day, events.merge_s, events.smooth_windows, events.min_duration_s, scores
    )
    curve = operating_curve(pieces, rule, scores)
    return Thresholds(threshold, rule, curve and with_rule(curve, pieces, rule))


def _pieces(track: Track) -> Iterator[Track]:
    """Each continuous part of a partly held-out recording as a separate recording, with only its seizures."""
    stretch = stretches(track)
    for number in np.unique(stretch):
        inside = stretch == number
        start_s, end_s = track.start_s[inside], track.end_s[inside]
        zero, length = start_s[0], end_s[-1] - start_s[0]
        shifted = [(max(start - zero, 0), min(end - zero, length)) for start, end in track.seizures or ()]
        seizures = tuple((start, end) for start, end in shifted if end > start)
        label = None if track.label is None else track.label[inside]
        yield Track(start_s - zero, end_s - zero, track.score[inside], label, length, seizures, track.patient)
