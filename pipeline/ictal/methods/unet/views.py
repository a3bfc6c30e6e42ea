"""Fixed transforms of one channel's signal, which a U-Net reads in place of the waveform.

Each takes (rows, samples) of µV and gives (rows, values, steps). A step is centred on the time that it stands for.
"""

from itertools import pairwise

import torch
from torch.nn import functional

from ictal.features.waveform import TICKS
from ictal.methods.unet.reach import BASELINE_S

EDGES_HZ = (1, 2, 3, 4, 6, 8, 10, 13, 17, 22, 28)
BANDS = len(EDGES_HZ) - 1
LEAST_POWER = 0.1  # µV²
LEVEL_S = 5  # a baseline is the lowest mean over this long
RHYTHM_S, RHYTHM_HZ, RHYTHM_RATE = 3, (1.3, 26), 64  # the window, its band, and the lags a second
RHYTHM_VALUES = RHYTHM_RATE + 4


def _power(x: torch.Tensor, rate: int, taper: torch.Tensor, hop: int, bins: int) -> torch.Tensor:
    """(rows, steps, bins) of a short-time Fourier transform. Bins above half the rate are zero."""
    frames = functional.pad(x, ((len(taper) - hop) // 2,) * 2).unfold(1, len(taper), hop)
    spectrum = torch.fft.rfft(frames * (taper * 4 / rate))[..., :bins]
    return functional.pad(spectrum.real.square() + spectrum.imag.square(), (0, bins - spectrum.shape[-1]))


def spectrum(x: torch.Tensor, rate: int) -> torch.Tensor:
    """The log power of each band in one second, for each tick."""
    power = _power(x, rate, torch.hann_window(rate, device=x.device), rate // TICKS, EDGES_HZ[-1])
    hz = torch.arange(EDGES_HZ[-1], device=x.device)
    bands = torch.stack([(hz >= low) & (hz < high) for low, high in pairwise(EDGES_HZ)]).to(x.dtype)
    return (bands @ power.transpose(1, 2) + LEAST_POWER).log()


def change(x: torch.Tensor, rate: int) -> torch.Tensor:
    """`spectrum`, and how far it lies above its lowest level within `BASELINE_S`. Time with no signal sets no level."""
    power, blank = spectrum(x, rate), x.unflatten(1, (-1, rate // TICKS)).eq(0).all(2)[:, None]
    around = (LEVEL_S * TICKS, TICKS, LEVEL_S // 2 * TICKS)
    level = functional.avg_pool1d(power, *around, count_include_pad=False)
    level = level.masked_fill(functional.max_pool1d(blank.to(x.dtype), *around) > 0, torch.inf)
    lowest = -functional.max_pool1d(-level, 2 * BASELINE_S + 1, 1, BASELINE_S).repeat_interleave(TICKS, 2)
    return torch.cat([power, (power - lowest).clamp(min=-2).where(lowest.isfinite(), 0)], 1)


def rhythm(x: torch.Tensor, rate: int) -> torch.Tensor:
    """Twice a second: the whitened signal's autocorrelation, its level, and three measures of how periodic it is."""
    length = RHYTHM_S * RHYTHM_RATE
    hz = torch.arange(length // 2 + 1, device=x.device) / RHYTHM_S
    power = _power(x, rate, torch.hann_window(RHYTHM_S * rate, device=x.device).sqrt(), rate // 2, len(hz))
    power = power * (hz**1.5 * (hz > RHYTHM_HZ[0]) * (hz < RHYTHM_HZ[1]))  # flat for resting EEG
    total = power.sum(2, keepdim=True) + LEAST_POWER
    share = power / total
    correlation = torch.fft.irfft(share)[..., 1 : length // 2 + 1] * (length // 2)
    entropy, peak = -(share * (share + 1e-6).log()).sum(2), (share.amax(2) + 1e-3).log()
    ringing = (correlation[..., length // 8 :].square().mean(2) + 1e-4).log()
    summary = torch.stack([total[..., 0].log(), entropy, peak, ringing], 2)
    return torch.cat([correlation[..., :RHYTHM_RATE], summary], 2).transpose(1, 2).contiguous()
