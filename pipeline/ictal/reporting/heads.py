"""The head from above, nose up: a value for each channel, or the graph over the channels."""

from collections.abc import Mapping

import numpy as np
from markupsafe import Markup

from ictal.config import Config
from ictal.corpus.signals.scalp import ELECTRODES, positions
from ictal.model.method import method_of

SCALE = np.array([100, -100])  # SVG's y points down
NEUTRAL, RAISES, LOWERS = np.array([(222, 225, 230), (178, 24, 43), (33, 102, 172)])
_HEAD = Markup(
    '<svg class="head" viewBox="-140 -130 280 250" role="img" aria-label="{}">'
    '<path class="outline" d="M-13-113 0-127 13-113"/><circle class="outline" r="114"/>'
    '<text x="-105" y="-100">left</text><text x="105" y="-100">right</text>{}</svg>'
)
_LINE = Markup('<path d="M{:.0f} {:.0f}L{:.0f} {:.0f}" stroke="{}" stroke-width="{}"><title>{}</title></path>')
_NODE = Markup('<g transform="translate({:.0f} {:.0f})"><circle r="{}"/>{}</g>')


def head_map(title: str, values: Mapping[str, float]) -> Markup:
    """Each channel as a stroke between its electrodes: red above 0, blue below. NaN leaves it out."""
    drawn = {
        channel: value
        for channel, value in sorted(values.items(), key=lambda item: abs(np.nan_to_num(item[1])))
        if np.isfinite(value) and all(end in ELECTRODES for end in channel.partition("-")[::2])
    }
    largest, marks = max(map(abs, drawn.values()), default=0) or 1, []
    for channel, value in drawn.items():
        start, end = (ELECTRODES[name] * SCALE for name in channel.split("-"))
        mixed = NEUTRAL + ((RAISES if value > 0 else LOWERS) - NEUTRAL) * abs(value) / largest
        marks.append(_LINE.format(*start, *end, "#" + bytes(mixed.round().astype(np.uint8)).hex(), 13, channel))
    for name in dict.fromkeys(end for channel in drawn for end in channel.split("-")):
        marks.append(_NODE.format(*ELECTRODES[name] * SCALE, 11, Markup('<text y="3">{}</text>').format(name)))
    return _HEAD.format(title, Markup().join(marks))


def graph(config: Config) -> Markup | None:
    """The graph of the model, if it has a fixed one."""
    channels = config.channels
    if (weights := method_of(config).fixed_graph(channels)) is None:
        return None
    places = positions(channels) * SCALE
    marks = [
        _LINE.format(*places[a], *places[b], "#8a93a0", 1.2, f"{channels[a]} and {channels[b]}")
        for a, b in np.argwhere(np.triu(weights, 1))
    ]
    label = Markup('<text class="small" y="-1">{}</text><text class="small" y="6">{}</text>')
    marks += [
        _NODE.format(*place, 9.8, label.format(*channel.partition("-")[::2]))
        for channel, place in reversed(list(zip(channels, places, strict=True)))
    ]
    return _HEAD.format("The graph over the channels", Markup().join(marks))
