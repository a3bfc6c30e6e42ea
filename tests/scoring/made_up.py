"""Tracks with made-up scores."""

import numpy as np

from ictal.scoring import Track, events_of, flagged, patient_metrics


def track(score, seizures=(), window_s=6.0, step_s=None, start_s=None, duration_s=None, patient="a"):
    score = np.asarray(score, float)
    start = np.arange(len(score)) * (step_s or window_s) if start_s is None else np.asarray(start_s, float)
    end = start + window_s
    label = np.zeros(len(score), bool)
    for onset, stop in seizures or ():
        label |= (start < stop) & (end > onset)
    return Track(start, end, score, None if seizures is None else label, duration_s or end[-1], seizures, patient)


def detector(rng, seizures, duration_s=3600, strength=4.0, bias=-3.0, window_s=6.0, step_s=6.0, patient="a"):
    """Log odds are unit noise around `bias`, and `strength` higher in a seizure."""
    blank = track(np.zeros(int((duration_s - window_s) / step_s) + 1), seizures, window_s, step_s)
    odds = rng.normal(bias, 1, len(blank.score)) + strength * blank.label
    return track(1 / (1 + np.exp(-odds)), seizures, window_s, step_s, duration_s=duration_s, patient=patient)


def awkward(rng, patient="a"):
    """Overlapping windows, gaps, bursts, fractional times, and seizures that are long, close or at an edge."""
    window_s, step_s = [(6, 6), (10, 3), (1, 0.5), (4, 4)][rng.integers(4)]
    count = rng.choice([0, 1, 40, 400, 900])
    start = np.arange(count) * step_s + np.cumsum((rng.random(count) < 0.01) * rng.choice([0.3, 20, 200], count))
    duration_s = (start[-1] + window_s if count else 50) + rng.choice([0, 0.4, 5])
    score = np.repeat(rng.random(count), rng.choice([1, 2, 9, 70], count))[:count]
    onsets = np.sort(rng.uniform(-20, max(duration_s - 3, 0), rng.integers(4))).clip(0).round(rng.integers(3))
    seizures = tuple((onset, min(onset + rng.choice([2, 30.5, 300, 700]), duration_s)) for onset in onsets)
    return track(score, seizures, window_s, start_s=start, duration_s=duration_s, patient=patient)


def metrics_under(tracks, rule):
    flags = [flagged(recording, rule) for recording in tracks]
    detections = [
        (recording, events_of(recording, flag, rule.merge_s)) for recording, flag in zip(tracks, flags, strict=True)
    ]
    label, score = (
        np.concatenate([recording.label for recording in tracks]),
        np.concatenate([recording.score for recording in tracks]),
    )
    return patient_metrics(label, score, np.concatenate(flags), detections)
