"""Reading a signal that is already in memory: MNE's `Raw`, or an array."""

from collections.abc import Collection, Sequence, Set
from typing import Any

import numpy as np

from ictal.corpus.signals.contents import Contents, Trace
from ictal.corpus.signals.signal import MAX_RATE, MIN_RATE
from ictal.corpus.signals.uniform import of_raw, uniform
from ictal.errors import IctalError

MICROVOLTS = {"uV": 1.0, "µV": 1.0, "μV": 1.0, "mV": 1e3, "V": 1e6}
FAINTEST_UV = 0.5  # peak to peak


def is_raw(signal: object) -> bool:
    return any(base.__name__ == "BaseRaw" for base in type(signal).__mro__)


def contents_of(signal: Any, rate: float | None, channels: Sequence[str] | None, unit: str | None) -> Contents:
    if not is_raw(signal):
        return _of_array(signal, rate, channels, "uV" if unit is None else unit)
    if any(argument is not None for argument in (rate, channels, unit)):
        raise IctalError("a Raw has its own rate, channels and unit; leave those arguments out")
    return of_raw(signal, None)


def _of_array(signal: Any, rate: float | None, channels: Sequence[str] | None, unit: str) -> Contents:
    values = _numbers(signal)
    if values.dtype.kind not in "fiu" or values.ndim != 2 or not values.size:
        given = f"an array of shape {values.shape}" if values.ndim else f"a {type(signal).__name__}"
        raise IctalError(f"the signal is {given}; give an mne.io.Raw, or numbers as (channels, samples)")
    if rate is None or not isinstance(channels, Collection) or isinstance(channels, str | bytes | Set):
        raise IctalError("an array needs its `rate` in Hz, and `channels`: a list with each row's name")
    rate = _one_rate(rate)
    if not MIN_RATE <= rate <= MAX_RATE:
        raise IctalError(f"the rate is {rate:g} Hz, and {MIN_RATE} to {MAX_RATE} Hz are read")
    if len(values) != len(channels):
        hint = "; transpose it" * (values.shape[1] == len(channels))
        raise IctalError(f"the array has {len(values)} rows, and there are {len(channels)} channel names{hint}")
    units = {str(own).strip() for own in np.ravel(np.array(unit, object))}  # it too may be given for each channel
    if len(units) != 1 or (unit := min(units)) not in MICROVOLTS:
        raise IctalError(f"the unit is {', '.join(map(repr, sorted(units)))}; it must be one of uV, mV and V")
    scale = MICROVOLTS[unit]
    swings = np.fmax.reduce(values, 1).astype(float) - np.fmin.reduce(values, 1)  # fmax and fmin ignore NaN
    swing = float(np.median(np.nan_to_num(swings))) * scale
    if 0 < swing < FAINTEST_UV:
        raise IctalError(f'taken as {unit}, the signal spans {swing:.2g} µV; if it is in volts, pass unit="V"')

    def read(rows: list[int], start: int, stop: int) -> np.ndarray:
        return values[rows, start:stop].astype(np.float64) * scale

    names = [name.decode("latin-1") if isinstance(name, bytes) else str(name) for name in channels]
    return uniform([Trace(name, rate, True) for name in names], values.shape[1], read)


def _numbers(signal: Any) -> np.ndarray:
    if np.ma.isMaskedArray(signal) and signal.dtype.kind in "fiu":
        return np.asarray(np.ma.filled(signal.astype(float), np.nan))  # a masked sample is a missing one
    try:
        return np.asarray(signal if isinstance(signal, list | tuple) or hasattr(signal, "__array__") else None)
    except ValueError:
        raise IctalError("the signal's rows differ in length; give only channels of one rate") from None


def _one_rate(given: Any) -> float:
    """Some libraries give a rate for each channel."""
    try:
        rates = np.unique(np.asarray(given, float))
    except (TypeError, ValueError):
        raise IctalError(f"the rate is {given!r:.40}; give it as a number, in Hz") from None
    if len(rates) != 1:
        listed = ", ".join(f"{rate:g} Hz" for rate in rates[:5]) or "empty"
        raise IctalError(f"the rate is {listed}; give one rate, and only the channels that have it")
    return float(rates[0])
