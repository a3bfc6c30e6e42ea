"""Events as SzCORE's TSV and as EDF+ annotations."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import PurePosixPath

from edfio import Edf, EdfAnnotation, Recording

from ictal.intervals import difference
from ictal.scoring.tracks import SLACK_S, Event

_COLUMNS = ("onset", "duration", "eventType", "confidence", "channels", "dateTime", "recordingDuration")
_EDF_YEARS = range(1985, 2085)
Note = tuple[float, float, str]  # a start, an end and a text


def events_key(recording_id: str) -> str:
    """Where a recording's events go, relative to the events folder."""
    path = PurePosixPath(recording_id)
    return str(path.with_name(f"{path.stem.removesuffix('_eeg')}_events.tsv"))


def events_tsv(
    events: Sequence[Event], duration_s: float, started: datetime | None, channels: Sequence[Sequence[str]] = ()
) -> str:
    """`channels` has the names for each event, if they are known."""
    rows = [
        (event.start_s, event.end_s - event.start_s, "sz", f"{event.confidence:.4f}", ",".join(names) or "n/a")
        for event, names in zip(events, channels or [()] * len(events), strict=True)
    ]
    when = started.strftime("%Y-%m-%d %H:%M:%S") if started else "n/a"
    lines = [
        (f"{onset:.2f}", f"{length:.2f}", kind, confidence, names, when, f"{duration_s:.2f}")
        for onset, length, kind, confidence, names in rows or [(0, duration_s, "bckg", "n/a", "n/a")]
    ]
    return "".join("\t".join(line) + "\n" for line in (_COLUMNS, *lines))


def events_edf(
    events: Sequence[Event], duration_s: float, started: datetime | None, not_cleared: Sequence[Note] = ()
) -> bytes:
    """An EDF+ file of annotations alone. It has the recording's start, for viewers to align it, but no patient name.

    The intervals in `not_cleared` are annotated with their text, and never with "no seizure detected".
    """
    notes = [(event.start_s, event.end_s, f"seizure detected ({event.confidence:.2f})") for event in events]
    cleared = difference((0.0, duration_s), (note[:2] for note in not_cleared))
    cleared = [(start_s, end_s) for start_s, end_s in cleared if end_s - start_s > SLACK_S]
    notes = notes or [(*part, "no seizure detected") for part in (cleared if not_cleared else [(0.0, duration_s)])]
    return Edf(
        [],
        recording=Recording(startdate=started.date() if started and started.year in _EDF_YEARS else None),
        starttime=started.time() if started else None,
        annotations=[EdfAnnotation(start_s, end_s - start_s, text) for start_s, end_s, text in (*notes, *not_cleared)],
    ).to_bytes()
