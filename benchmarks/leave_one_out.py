"""Leaving each patient out with both caps, on 100 and on 1,000 patients of one recording each."""

from benchmarks.patients import growth

# 100 short patients reach both caps, so a fold's work is the same at both sizes.
SETTINGS = ("bands=[theta]", "max_validation_patients=5", "sampling.max_windows=1000")


def measure(source: str) -> dict[str, float]:
    return growth(source, 100, tuple(word for setting in SETTINGS for word in ("--set", setting)), most_recordings=1)
