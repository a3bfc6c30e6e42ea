"""Marking the seizures in a signal that is already in memory."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from datetime import datetime
from typing import Any

import numpy as np

from ictal.config import Config
from ictal.corpus import Recording
from ictal.corpus.patients import UNKNOWN
from ictal.corpus.signals.in_memory import contents_of, is_raw
from ictal.corpus.signals.signal import signal_of
from ictal.errors import IctalError
from ictal.features import highest_hz
from ictal.model.cautions import cautions
from ictal.model.marking import mark, need_continuous
from ictal.model.model_card import Card, rule_of
from ictal.outputs.catalog import EventPart
from ictal.progress import log
from ictal.reporting.quality import fault_rows, quality_warnings
from ictal.results import FaultRow
from ictal.stays.sides import onset_of
from ictal.storage import Store


@dataclass(frozen=True, eq=False)
class Detections:
    """Each window's times and score, the events, and what was not read. Times are seconds from the first sample."""

    events: list[dict[str, float]]
    warnings: list[str]
    start_s: np.ndarray = field(repr=False)
    end_s: np.ndarray = field(repr=False)
    scores: np.ndarray = field(repr=False)
    _origin: tuple[datetime | None, float] = field(repr=False)  # a Raw's date, and its first sample's time after that
    faults: list[FaultRow] = field(repr=False)
    read_s: float
    unread_s: float
    rhythmic: list[tuple[float, float]]  # the stretches that are rhythmic throughout, which a person must look at
    onsets: list[dict[str, object]]  # for each event: its `side` and `electrodes`

    def to_annotations(self) -> Any:
        """The events as `mne.Annotations`, for `raw.set_annotations`."""
        try:
            import mne
        except ImportError:
            raise IctalError("annotations need MNE: pip install 'ictal[mne]'") from None
        date, first_s = self._origin
        onsets = [event["start_s"] + first_s for event in self.events]
        lengths = [event["end_s"] - event["start_s"] for event in self.events]
        return mne.Annotations(onsets, lengths, ["seizure detected"] * len(onsets), orig_time=date)


def detect_signal(
    card: Card,
    config: Config,
    signal: Any,
    rate: float | None,
    channels: Sequence[str] | None,
    unit: str | None,
    false_alarms_per_day: float | None,
) -> Detections:
    need_continuous(card)
    rule, contents = rule_of(card, false_alarms_per_day), contents_of(signal, rate, channels, unit)
    recording = Recording("the signal", Store(""), "", 0, "", UNKNOWN)
    opened = signal_of(contents, recording, card.channels, config.source, highest_hz(config))
    scored, events = mark(card, opened, rule)
    parts = tuple(EventPart(**vars(event), id="") for event in events)
    entry = replace(scored.entry, patient=recording.id, events=parts)  # the warnings name it by its patient
    warnings = [*entry.warnings, *quality_warnings([entry]), *cautions(card, [entry], false_alarms_per_day)]
    for warning in warnings:
        log.warning("%s", warning)
    date, track = signal.info["meas_date"] if is_raw(signal) else None, scored.track
    origin = (date, float(signal.first_time) if date else 0.0)
    return Detections(
        [dict(vars(event)) for event in events],
        warnings,
        track.start_s,
        track.end_s,
        track.score,
        origin,
        faults=fault_rows(entry),
        read_s=entry.read_s,
        unread_s=entry.unread_s,
        rhythmic=[(start_s, end_s) for start_s, end_s in entry.rhythmic],
        onsets=[asdict(onset_of(opened, event.start_s, event.end_s)) for event in events],
    )
