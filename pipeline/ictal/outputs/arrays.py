"""Stored features as NumPy arrays, for users' own analyses."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ictal.config import Config
from ictal.errors import IctalError
from ictal.features.bands import BAND_VALUES, BandFeatures
from ictal.features.waveform import SignalFeatures
from ictal.outputs.catalog import of_patients
from ictal.outputs.feature_files import layout, read_features
from ictal.outputs.feature_sets import AGAIN, current_entries, find_set
from ictal.storage import Store


def feature_arrays(
    out: Store, config: Config, columns: Sequence[str] | None, patients: Sequence[str] | None
) -> dict[str, Any]:
    if isinstance(config.features, SignalFeatures):
        raise IctalError(f"{config.name} stores the signal, and no features; read it with ictal.data.windows")
    features = find_set(out, config)
    entries = [entry for entry in of_patients(current_entries(features, config), patients) if not entry.skipped]
    if not entries:
        raise IctalError(f"{features.folder.url} has no recording of {', '.join(patients or ['any patient'])}")
    features.damage(entries).refuse(AGAIN)
    channels, stored = layout(config, entries[0])
    if unknown := [name for name in columns or () if name not in stored]:
        raise IctalError(f"there is no column {unknown[0]!r}; the columns are {', '.join(stored)}")
    names = {name: stored[name] for name in columns or stored}
    times = [entry.times(config) for entry in entries]
    counts = [len(start_s) for start_s, _ in times]
    labels = [e.labels(config) if e.labelled else np.full(n, -1) for e, n in zip(entries, counts, strict=True)]
    values = {name: np.empty((sum(counts), len(channels), len(names[name])), np.float32) for name in names}
    present, row = np.empty((sum(counts), len(channels)), bool), 0
    for block in (block for entry in entries for block in read_features(features.folder, entry, list(names))):
        rows = slice(row, row := row + int(block.read.sum()))
        present[rows] = block.present[block.read]
        for name in names:
            values[name][rows] = block.columns[name][block.read]
    if isinstance(config.features, BandFeatures):
        shape = (len(present), len(channels), round(config.features.window_s), len(BAND_VALUES))
        for band in names.keys() & config.band_limits.keys():
            values[band], names[band] = values[band].reshape(shape), BAND_VALUES
    return {
        "patient": np.repeat([entry.patient for entry in entries], counts),
        "recording": np.repeat([entry.recording for entry in entries], counts),
        "start_s": np.concatenate([start_s for start_s, _ in times]),
        "end_s": np.concatenate([end_s for _, end_s in times]),
        "label": np.concatenate(labels).astype(np.int8),
        "present": present,
        "channels": channels,
        "features": names,
        **values,
    }
