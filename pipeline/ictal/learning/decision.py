"""The window threshold and the event rule, from a fold's validation windows at their true class balance."""

from collections.abc import Iterator, Sequence

import numpy as np

from ictal.config import Config
from ictal.learning.folds import Split
from ictal.learning.model_folder import Decision
from ictal.scoring import EventRule, Track, choose_rule, choose_threshold
from ictal.scoring.tracks import stretches


def decide(tracks: Sequence[Track], config: Config, split: Split) -> Decision:
    label = np.concatenate([np.zeros(0, bool), *(track.label for track in tracks if track.label is not None)])
    score = np.concatenate([np.zeros(0), *(track.score for track in tracks)])
    by, events = config.threshold, config.events
    threshold = choose_threshold(label, score, by) if isinstance(by, str) else by
    if not tracks:
        rule = EventRule(threshold, merge_s=events.merge_s)
    elif split.contiguous:
        pieces = [piece for own in tracks for piece in _pieces(own)] if split.groups else tracks
        rule = choose_rule(pieces, events.false_alarms_per_day, events.merge_s)
    else:  # scattered windows make no events
        rule = EventRule(choose_threshold(label, score, "f1"), merge_s=events.merge_s, chosen_by="window F1")
    return Decision(float(threshold), rule)


def _pieces(track: Track) -> Iterator[Track]:
    """Each stretch of a partly held-out recording as a recording of its own, without the others' seizures."""
    stretch = stretches(track)
    for number in np.unique(stretch):
        inside = stretch == number
        start_s, end_s = track.start_s[inside], track.end_s[inside]
        zero, length = start_s[0], end_s[-1] - start_s[0]
        shifted = [(max(start - zero, 0), min(end - zero, length)) for start, end in track.seizures or ()]
        seizures = tuple((start, end) for start, end in shifted if end > start)
        label = None if track.label is None else track.label[inside]
        yield Track(start_s - zero, end_s - zero, track.score[inside], label, length, seizures, track.patient)
