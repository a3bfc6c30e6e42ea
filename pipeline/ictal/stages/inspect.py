"""What a corpus holds and what is wrong with it, from headers and label files."""

from typing import Any

from ictal.config import Config
from ictal.corpus import Recording, list_corpus, open_signal, verify_checksums
from ictal.errors import BadRecording, Unreadable
from ictal.features import highest_hz
from ictal.storage import Store, concurrently

FORMAT = 1


def inspect(source: Store, config: Config, verify: bool) -> dict[str, Any]:
    corpus = list_corpus(source, config.source)
    return {
        "format": FORMAT,
        "layout": corpus.layout,
        "recordings": concurrently(lambda recording: _row(recording, config), corpus.recordings),
        "warnings": list(corpus.warnings),
        "checksum_problems": verify_checksums(corpus) if verify else None,
    }


def _row(recording: Recording, config: Config) -> dict[str, Any]:
    row = {"recording": recording.id, "patient": recording.patient}
    try:
        signal = open_signal(recording, config.channels, config.source, highest_hz(config))
    except (BadRecording, Unreadable) as error:
        unknown: dict[str, Any] = {"duration_s": None, "seizures": None, "missing_channels": [], "montage": None}
        return {**row, **unknown, "warnings": list(recording.warnings), "skipped": str(error)}
    return {
        **row,
        "duration_s": signal.duration_s,
        "seizures": None if signal.seizures is None else [list(seizure) for seizure in signal.seizures],
        "missing_channels": list(signal.missing_channels),
        "montage": signal.montage,
        "warnings": list(signal.warnings),
        "skipped": None,
    }
