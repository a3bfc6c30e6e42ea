"""The colours of bands and models, which are the same in every figure and report."""

from collections.abc import Sequence

from ictal.config import Config
from ictal.reporting.plot import Pen

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BANDS = {
    "delta": "#0072b2",
    "theta": "#009e73",
    "alpha": "#e69f00",
    "low_beta": "#cc79a7",
    "high_beta": "#56b4e9",
    "broadband": "#332288",
}
OTHERS = ("#882255", "#44aa99", "#999933", "#8c510a", "#555555", "#aa4499")
DASHES = ("none", "7 3", "2 3", "9 3 2 3")
INK, FAINT = "#1c2330", "#8a93a0"
LABELLED, DETECTED, FALSE_ALARM = "#f0c808", "#1c2330", "#d43d1a"
UNREAD, RHYTHMIC = "url(#unread)", "#7b4fc9"  # the first is a hatching, which base.html defines


def pens(names: Sequence[str]) -> dict[str, Pen]:
    others = [name for name in names if name not in BANDS]
    spare = {
        name: Pen(OTHERS[i % len(OTHERS)], DASHES[i // len(OTHERS) % len(DASHES)]) for i, name in enumerate(others)
    }
    return {name: spare.get(name) or Pen(BANDS[name]) for name in names}


def model_pens(config: Config) -> dict[str, Pen]:
    """Models in a grid have a colour for each row and a dash for each column."""
    if (grid := config.model.grid()) is None:
        return pens(config.model_names)
    return {
        f"{given}-{classifier}": Pen(pen.colour, dash)
        for given, pen in pens(grid[0]).items()
        for classifier, dash in zip(dict.fromkeys(grid[1]), DASHES, strict=False)
    }
