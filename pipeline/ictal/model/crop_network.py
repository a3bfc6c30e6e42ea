"""Building a network on the signal, and scoring a stretch of signal with it in overlapping crops.

A module takes (batch, channels, samples) of µV, zero where a channel is absent. It gives (batch,), (batch, 1) or
(batch, 2) for the middle of each crop; or (batch, 1, steps) or (batch, 2, steps), evenly spread over the crop. One
value is the log odds of a seizure, and two are logits: background, seizure. In training, an ensemble gives a dict
of such outputs, and each has its own loss.
"""

import numpy as np
import torch
from torch import nn

from ictal.errors import IctalError, blaming_plugin
from ictal.features.waveform import TICKS, Waveform
from ictal.model.method import CropNetwork

PIECE_S = 240  # that one crop scores, if the network takes any length
BATCH_VALUES = 1 << 18  # small enough to stay in the cache


def built(network: CropNetwork, channels: tuple[str, ...]) -> nn.Module:
    """A new module. It has taken one blank crop, so that a wrong shape fails here and lazy layers have weights."""
    samples = network.crop_s * network.features.rate_hz
    module = network.build(channels, samples)
    if not isinstance(module, nn.Module):
        raise IctalError(f"the method's `network` gave a {type(module).__name__}, and not a torch.nn.Module")
    with torch.no_grad():
        steps = log_odds(module.eval(), torch.zeros(3, len(channels), samples)).shape[1]
    if steps == 1 and network.reach_s is not None:
        raise IctalError(f"{type(module).__name__} gives one score for a crop, so its method must not set `reach_s`")
    return module


def log_odds(module: nn.Module, crops: torch.Tensor) -> torch.Tensor:
    """(batch, steps), in full precision. In training, the batches of an ensemble's members follow each other."""
    name = type(getattr(module, "module", module)).__name__
    with blaming_plugin(name):
        out = module(crops)
    members = out.values() if module.training and isinstance(out, dict) else [out]
    return torch.cat([_of_output(member, name, crops) for member in members])


def _of_output(out: object, name: str, crops: torch.Tensor) -> torch.Tensor:
    shape = tuple(out.shape) if isinstance(out, torch.Tensor) else ()
    fits = 1 <= len(shape) <= 3 and shape[0] == len(crops) and shape[1:2] in ((), (1,), (2,))
    if not (fits and isinstance(out, torch.Tensor)):
        raise IctalError(
            f"{name} gave {shape or type(out).__name__} for {tuple(crops.shape)}; "
            "it must give (batch, 1 or 2), or (batch, 1 or 2, steps) for scores along the crop"
        )
    out = out.float().reshape(len(crops), (*shape, 1)[1], -1)
    return out[:, -1] - out[:, 0] if out.shape[1] == 2 else out[:, 0]


def by_tick(steps: torch.Tensor, ticks: int) -> torch.Tensor:
    """(batch, steps) as (batch, ticks): finer steps are averaged, and coarser ones repeated."""
    return steps if steps.shape[1] == ticks else nn.functional.adaptive_avg_pool1d(steps[:, None], ticks)[:, 0]


def middle(network: CropNetwork) -> slice:
    """The ticks of a crop that are the window which it is centred on."""
    length = round(network.features.window_s * TICKS)
    first = (network.crop_s * TICKS - length) // 2
    return slice(first, first + length)


@torch.no_grad()
def window_log_odds(module: nn.Module, network: CropNetwork, signal: Waveform, starts: np.ndarray) -> np.ndarray:
    """For the windows that start at these ticks, in rising order. `signal` must reach `margin_s` beyond them."""
    module.eval()
    device, tick = next(module.parameters()).device, network.features.rate_hz // TICKS
    values, window = torch.from_numpy(np.ascontiguousarray(signal.values)).to(device), middle(network)
    if network.reach_s is None:
        crops = values.unfold(1, network.crop_s * TICKS * tick, tick).transpose(0, 1)
        batches = torch.from_numpy(starts - window.start).split(max(BATCH_VALUES // crops[0].numel(), 1))
        scores = [by_tick(log_odds(module, crops[at]), network.crop_s * TICKS)[:, window].mean(1) for at in batches]
        return torch.cat(scores).cpu().numpy()

    ticks = starts[:, None] + np.arange(window.stop - window.start)
    dense, reach = np.zeros(signal.seconds * TICKS, np.float32), network.reach_s * TICKS
    needed = np.unique(ticks // TICKS)
    for seconds in np.split(needed, np.flatnonzero(np.diff(needed // PIECE_S)) + 1):
        first, stop = seconds[0] * TICKS, (seconds[-1] + 1) * TICKS
        crop = values[None, :, (first - reach) * tick : (stop + reach) * tick]
        scores_of_crop = by_tick(log_odds(module, crop), stop - first + 2 * reach)[0]
        dense[first:stop] = scores_of_crop[reach : reach + stop - first].cpu().numpy()
    return dense[ticks].mean(1)
