"""SMOTE (Chawla 2002) and its borderline form (Han 2005), with each synthetic window computed only when it is used.

Until then it is a recipe: two seizure windows, and a step from the first toward the second. imbalanced-learn makes all
windows at once, in double precision, and looks for the neighbours each time. The tests check that ours equal its.
"""

import numpy as np

NEIGHBOURS, BORDER_NEIGHBOURS = 5, 10
CHUNK = 256
RECIPE = np.dtype([("parent", np.int64), ("neighbour", np.int64), ("step", np.float64)])


def recipes(x: np.ndarray, present: np.ndarray, label: np.ndarray, count: int, seed: int) -> np.ndarray:
    """Pairs of seizure windows, as indices into `x`. If `x` includes background, this is the borderline form."""
    ictal, flat = np.flatnonzero(label), np.hstack([x.reshape(len(x), -1), present], dtype=np.float32)
    parents, seizures = ictal, flat if label.all() else flat[ictal]
    if not label.all():
        around = label[_nearest(flat, seizures, BORDER_NEIGHBOURS)]
        parents = ictal[around.any(1) & (around.mean(1) <= 0.5)]
    if not len(parents):
        return np.zeros(0, RECIPE)
    near, rng = ictal[_nearest(seizures, flat[parents], NEIGHBOURS)], np.random.RandomState(seed)
    row, column = np.divmod(rng.randint(near.size, size=count), near.shape[1])
    made = np.empty(count, RECIPE)
    made["parent"], made["neighbour"], made["step"] = parents[row], near[row, column], rng.uniform(size=count)
    return made


def _nearest(among: np.ndarray, of: np.ndarray, most: int) -> np.ndarray:
    from sklearn.neighbors import NearestNeighbors

    search = NearestNeighbors(n_neighbors=min(most + 1, len(among))).fit(among)
    return search.kneighbors(of, return_distance=False)[:, 1:]  # the nearest is itself


def make(recipe: np.ndarray, x: np.ndarray, present: np.ndarray, new_x: np.ndarray, new_present: np.ndarray) -> None:
    """Fills `new_x` and `new_present`, from the windows in `x` that the recipes name."""
    mask = present.astype(np.float32)
    for at in (slice(first, first + CHUNK) for first in range(0, len(recipe), CHUNK)):
        a, b, step = recipe["parent"][at], recipe["neighbour"][at], recipe["step"][at, None]
        # A new window has a channel only if both its parents do.
        new_present[at] = np.float32(mask[a] + step * (mask[b] - mask[a])) > 0.999
        new_x[at] = x[a] + step[:, :, None] * (x[b] - x[a])
    new_x[~new_present] = 0
