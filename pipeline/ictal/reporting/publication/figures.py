"""A matplotlib figure as PDF and SVG, at a journal's width. matplotlib is imported only when a figure is drawn."""

import contextlib
import io
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from ictal.storage import Store

if TYPE_CHECKING:
    from matplotlib.figure import Figure

COLUMN, PAGE = 3.5, 7.16  # inches: one column of a two-column journal, and both
# Okabe and Ito's colours, then Tol's, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#332288", "#882255", "#999933", "#555555")
MARKERS = "os^Dv<>PX"
_STYLE = {
    "font.size": 8,
    "axes.titlesize": 8,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "axes.prop_cycle": f"cycler(color={list(COLOURS)})",
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.5,
    "text.parse_math": False,  # a name may have dollar signs; so a logarithmic axis needs `plain_ticks`
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.hashsalt": "ictal",  # with no date either, the same figure gives the same bytes
}
_UNDATED: dict[str, dict[str, Any]] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


@contextlib.contextmanager
def drawing(folder: Store, name: str, width: float = COLUMN, height: float = 2.6) -> Iterator["Figure"]:
    """An empty figure, which is written as NAME.pdf and NAME.svg when the block ends. Sizes are in inches.

    It uses neither pyplot nor the user's style, and so changes nothing in a notebook.
    """
    from matplotlib import style
    from matplotlib.figure import Figure

    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")  # it is drawn as a box
        figure = Figure(figsize=(width, height), layout="constrained")
        yield figure
        for ending, metadata in _UNDATED.items():
            figure.savefig(buffer := io.BytesIO(), format=ending, metadata=metadata)
            folder.write(f"{name}.{ending}", buffer.getvalue())


def plain_ticks(axis: Any) -> None:
    """Label a logarithmic axis 1, 10, 100, and not with powers."""
    axis.set_major_formatter("{x:,.10g}")
    axis.set_minor_formatter("")


def shortened(name: str, most: int = 30) -> str:
    """Without its middle if it is too long for a label, which would leave no room for the plot."""
    return name if len(name) <= most else f"{name[: most // 2 - 1]}…{name[-(most // 2) :]}"
