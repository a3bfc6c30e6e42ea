"""Plots as inline SVG. The data stretches with the window and the text keeps its size, so one plot fits any width."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from markupsafe import Markup
from numpy.typing import ArrayLike

GRID = 4000  # paths are whole numbers on a square of this side
LETTER_PX = 6.6


@dataclass(frozen=True)
class Pen:
    colour: str
    dash: str = "none"


@dataclass(frozen=True)
class Axis:
    label: str
    low: float
    high: float
    ticks: Sequence[tuple[float, str]]
    logarithmic: bool = False  # in 1 + x, so that 0 has a place

    def share(self, values: ArrayLike) -> np.ndarray:
        scale = np.log1p if self.logarithmic else np.asarray
        return (scale(np.asarray(values, float)) - scale(self.low)) / (scale(self.high) - scale(self.low))


def linear(label: str, low: float, high: float, least_step: float = 0) -> Axis:
    high = high if high > low else low + 1
    rough = max((high - low) / 5, least_step)
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(factor * power for factor in (1, 2, 5, 10) if factor * power >= rough * 0.999)
    values = (number * step for number in range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1))
    return Axis(label, low, high, [(value, f"{value:,.8g}") for value in values])


def decades(label: str, most: float) -> Axis:
    powers = range(max(math.ceil(math.log10(max(most, 1))), 1) + 1)
    return Axis(label, 0, 10 ** powers[-1], [(0, "0"), *((10**n, f"{10**n:,}") for n in powers)], logarithmic=True)


def rows(names: Sequence[str]) -> Axis:
    """Row 0 is at the top."""
    return Axis("", len(names) - 0.5, -0.5, list(enumerate(names)))


def path(x: np.ndarray, y: np.ndarray) -> str:
    """A line through whole-number points, in relative steps, which are short."""
    points = np.rint(np.stack([x, y], axis=1)).astype(int)
    steps = " ".join(map(str, np.diff(points, axis=0).ravel().tolist())).replace(" -", "-")
    return f"M{points[0, 0]} {points[0, 1]}l{steps or '0 0'}"


class Plot:
    """Marks are drawn in the order they are added. Jinja inserts the plot as HTML; all text is escaped."""

    def __init__(self, title: str, x: Axis, y: Axis, height: int = 200, left: int = 0) -> None:
        self.title, self.x, self.y, self.height = title, x, y, height
        self.left = left or round(max((len(text) for _, text in y.ticks), default=0) * LETTER_PX) + 28
        self._stretched: list[Markup] = []
        self._unstretched: list[Markup] = []

    def line(self, x: ArrayLike, y: ArrayLike, pen: Pen, width: float = 1.8, opacity: float = 1) -> None:
        """The line has a gap at each NaN."""
        across, down = self.x.share(x) * GRID, (1 - self.y.share(y)) * GRID
        if len(finite := np.flatnonzero(np.isfinite(across + down))):
            parts = np.split(finite, np.flatnonzero(np.diff(finite) > 1) + 1)
            steps = "".join(path(across[part], down[part]) for part in parts)
            mark = Markup('<path d="{}" stroke="{}" stroke-dasharray="{}" stroke-width="{}" opacity="{}"/>')
            self._stretched.append(mark.format(steps, pen.colour, pen.dash, width, opacity))

    def box(self, x: Sequence[float], y: Sequence[float], colour: str, opacity: float = 1) -> None:
        left, right = np.sort(self.x.share(x).clip(0, 1)) * GRID
        top, bottom = np.sort(1 - self.y.share(y).clip(0, 1)) * GRID
        if right > left:
            mark = Markup('<rect x="{:.0f}" y="{:.0f}" width="{:.0f}" height="{:.0f}" fill="{}" opacity="{}"/>')
            self._stretched.append(mark.format(left, top, right - left, bottom - top, colour, opacity))

    def cover(self, x: Sequence[float], fill: str) -> None:
        """A box of the full height, over all lines. A pattern in it is not stretched."""
        left, right = self.x.share(x).clip(0, 1)
        if right > left:
            mark = Markup('<rect x="{:.2%}" width="{:.2%}" height="100%" fill="{}"/>')
            self._unstretched.append(mark.format(left, right - left, fill))

    def image(self, uri: str) -> None:
        mark = Markup('<image width="{0}" height="{0}" preserveAspectRatio="none" href="{1}"/>')
        self._stretched.append(mark.format(GRID, uri))

    def dot(self, x: float, y: float, colour: str, title: str, filled: bool = True) -> None:
        mark = Markup('<circle cx="{:.2%}" cy="{:.2%}" r="4" stroke="{}" fill="{}"><title>{}</title></circle>')
        fill = colour if filled else "#fff"
        self._unstretched.append(mark.format(self.x.share(x), 1 - self.y.share(y), colour, fill, title))

    def __html__(self) -> Markup:
        below = Markup(
            '<line x1="{0:.2%}" x2="{0:.2%}" y2="100%"/><text x="{0:.2%}" y="100%" dy="15" class="x">{1}</text>'
        )
        beside = Markup('<line y1="{0:.2%}" y2="{0:.2%}" x1="-3"/><text y="{0:.2%}" x="-6" dy="4" class="y">{1}</text>')
        ticks = [below.format(self.x.share(value), text) for value, text in self.x.ticks]
        ticks += [beside.format(1 - self.y.share(value), text) for value, text in self.y.ticks]
        return Markup(
            '<div class="plot" style="padding-left:{plot.left}px">'
            '<svg height="{plot.height}" role="img" aria-label="{plot.title}">'
            '{ticks}<svg viewBox="0 0 {grid} {grid}" preserveAspectRatio="none">{stretched}</svg>'
            '<rect class="frame" width="100%" height="100%"/>{unstretched}'
            '<text x="50%" y="100%" dy="31" class="x">{plot.x.label}</text>'
            '<text transform="translate({label_x} {middle}) rotate(-90)" class="x">{plot.y.label}</text></svg></div>'
        ).format(
            plot=self,
            ticks=Markup().join(ticks),
            grid=GRID,
            stretched=Markup().join(self._stretched),
            unstretched=Markup().join(self._unstretched),
            label_x=12 - self.left,
            middle=self.height // 2,
        )
