"""Events as SzCORE's TSV and as EDF+ annotations."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import PurePosixPath

from edfio import Edf, EdfAnnotation, Recording

from ictal.scoring.tracks import Event

_COLUMNS = ("onset", "duration", "eventType", "confidence", "channels", "dateTime", "recordingDuration")
_EDF_YEARS = range(1985, 2085)


def events_key(recording_id: str) -> str:
    """Where a recording's events go, relative to the events folder."""
    path = PurePosixPath(recording_id)
    return str(path.with_name(f"{path.stem.removesuffix('_eeg')}_events.tsv"))


def events_tsv(events: Sequence[Event], duration_s: float, started: datetime | None) -> str:
    rows = [(event.start_s, event.end_s - event.start_s, "sz", f"{event.confidence:.4f}") for event in events]
    when = started.strftime("%Y-%m-%d %H:%M:%S") if started else "n/a"
    lines = [
        (f"{onset:.2f}", f"{length:.2f}", kind, confidence, "n/a", when, f"{duration_s:.2f}")
        for onset, length, kind, confidence in rows or [(0, duration_s, "bckg", "n/a")]
    ]
    return "".join("\t".join(line) + "\n" for line in (_COLUMNS, *lines))


def events_edf(events: Sequence[Event], duration_s: float, started: datetime | None) -> bytes:
    """An EDF+ file of annotations alone. It has the recording's start, for viewers that align by it, and no name."""
    notes = [EdfAnnotation(e.start_s, e.end_s - e.start_s, f"seizure detected ({e.confidence:.2f})") for e in events]
    return Edf(
        [],
        recording=Recording(startdate=started.date() if started and started.year in _EDF_YEARS else None),
        starttime=started.time() if started else None,
        annotations=notes or [EdfAnnotation(0, duration_s, "no seizure detected")],
    ).to_bytes()
