import numpy as np
from sklearn.ensemble import RandomForestClassifier

from ictal.plugin import ClassifierMethod, Features


class LineLength(Features):
    values = ("line_length", "variance")
    per_channel = True
    window_s: float = 4

    def compute(self, windows):
        return np.log1p(np.stack([np.abs(np.diff(windows)).mean(-1), windows.var(-1)], -1))


class Forest(ClassifierMethod):
    """A random forest on each channel's line length and variance."""

    features = LineLength
    preset = {"sampling.oversample": "none"}
    trees: int = 100

    def classifier(self, seed):
        return RandomForestClassifier(self.trees, min_samples_leaf=5, random_state=seed)
