"""What a corpus holds and what is wrong with it, from headers, label files and a few seconds of each recording.

To judge the signal's quality, it reads all of each recording.
"""

import shlex
from collections.abc import Sequence
from functools import partial
from typing import Any

from ictal.config import Config
from ictal.corpus import Corpus, Recording, Signal, list_corpus, open_signal, verify_checksums
from ictal.corpus.labels.layouts.sheet_writing import Labelled, write_sheet
from ictal.corpus.labels.layouts.spreadsheet import NAME
from ictal.corpus.signals.faults import Fault
from ictal.corpus.signals.profile import implausible, profile
from ictal.corpus.signals.quality import faults_of
from ictal.errors import BadRecording, IctalError
from ictal.features import highest_hz
from ictal.outputs.catalog import Entry
from ictal.outputs.quality_summary import Summary, fault_rows, quality_summary
from ictal.outputs.short_stretches import with_short_stretches
from ictal.progress import progress
from ictal.storage import Store, concurrently

FORMAT = 1
JUDGED_AT_ONCE = 2  # each holds up to an hour of signal
Row = dict[str, Any]


def inspect(source: Store, config: Config, verify: bool, sheet: Store | None, quality: bool) -> dict[str, Any]:
    corpus = list_corpus(source, config.source)
    if sheet and (corpus.parts or corpus.recordings[0].segment):
        raise IctalError(f"a {NAME} is for one corpus of continuous recordings; inspect each corpus by itself")
    rows = _judged_rows(corpus, config) if quality else concurrently(partial(_row, config), corpus.recordings)
    if sheet:
        write_sheet(sheet, map(_labelled, corpus.recordings, rows))
    return {
        "format": FORMAT,
        "layout": corpus.layout,
        "recordings": rows,
        "warnings": list(corpus.warnings),
        "unused": corpus.unused,
        "checksum_problems": verify_checksums(corpus) if verify else None,
        "signal_quality": _summary(rows) if quality else None,
        "next": _next_steps(source, corpus, rows, sheet),
    }


def _judged_rows(corpus: Corpus, config: Config) -> list[Row]:
    with progress("quality", len(corpus.recordings)) as advance:

        def judged(recording: Recording) -> Row:
            row = _row(config, recording, quality=True)
            advance()
            return row

        return concurrently(judged, corpus.recordings, JUDGED_AT_ONCE)


def _summary(rows: Sequence[Row]) -> Summary:
    def entry(row: Row) -> Entry:
        faults = tuple(Fault(**fault) for fault in row["faults"])
        return Entry(row["recording"], row["patient"], "", "", "", "", duration_s=row["duration_s"], faults=faults)

    return quality_summary(entry(row) for row in rows if not row["skipped"])


def _row(config: Config, recording: Recording, quality: bool = False) -> Row:
    row = {"recording": recording.id, "patient": recording.patient, "faults": None}
    try:
        signal = open_signal(recording, config.channels, config.source, highest_hz(config))
        amplitude_uv, _ = profile(signal)
        faults = _faults(signal, config) if quality else None
    except BadRecording as error:
        unknown: Row = {"duration_s": None, "seizures": None, "missing_channels": [], "montage": None}
        return {**row, **unknown, "warnings": list(recording.warnings), "skipped": str(error)}
    return {
        **row,
        "duration_s": signal.duration_s,
        "seizures": None if signal.seizures is None else [list(seizure) for seizure in signal.seizures],
        "missing_channels": list(signal.missing_channels),
        "montage": signal.montage,
        "faults": faults,
        "warnings": [*signal.warnings, *implausible(amplitude_uv)],
        "skipped": None,
    }


def _faults(signal: Signal, config: Config) -> list[Row]:
    faults = faults_of(signal, config.features.window_s)
    spans = [(span.start_s, span.samples) for span in signal.spans]
    entry = Entry("", "", "", "", "", "", duration_s=signal.duration_s, spans=spans, faults=faults)
    return fault_rows(with_short_stretches(entry, config))


def _labelled(recording: Recording, row: Row) -> Labelled:
    mend = ["unlabelled: remove the #, and give each seizure's times, or none if it has none"] * (
        row["seizures"] is None
    )
    notes = [*mend, *filter(None, [row["skipped"]]), *row["warnings"]]
    return Labelled(recording.id, recording.case, row["seizures"], ". ".join(notes))


def _next_steps(source: Store, corpus: Corpus, rows: Sequence[Row], sheet: Store | None) -> list[str]:
    usable, path, steps = [row for row in rows if not row["skipped"]], shlex.quote(source.url), []
    labelled = [row for row in usable if row["seizures"] is not None]
    same = "with the same --config and --set"
    if corpus.recordings[0].segment:
        return [f"Evaluate: ictal run {path} OUT --config gft"]
    if len(usable) < len(rows):
        steps.append(f"Mend the {len(rows) - len(usable)} skipped recording(s), as each one's line says.")
    if corpus.warnings or any(row["warnings"] for row in usable):
        steps.append("Read the warnings: what they name may be read otherwise than you mean.")
    if sheet:
        steps.append(f"Correct {sheet.url}, and keep it as {corpus.store.path(NAME)}, where it outranks other labels.")
    elif len(labelled) < len(usable) and not corpus.parts:
        steps.append(
            f"{len(usable) - len(labelled)} recording(s) are unlabelled, and will be scored but not trained on. "
            f"For a sheet to fill in: ictal inspect {path} --write-labels {NAME}"
        )
    people, ill = ({row["patient"] for row in labelled if row["seizures"] or not own} for own in (False, True))
    if len(people) >= 3 and len(ill) >= 2:
        steps.append(f"Check that the patients are right, and then evaluate, {same}: ictal run {path} OUT")
    elif labelled:
        steps.append(
            f"Testing on new patients takes 3 with labels, 2 with seizures; here are {len(people)} and {len(ill)}."
        )
    return steps + [f"Mark seizures with the shipped model: ictal detect default {path} MARKS"] * bool(usable)
