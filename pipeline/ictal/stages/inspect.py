"""What a corpus holds and what is wrong with it, from headers, label files and a few seconds of each recording.

To check the signal's quality, it reads all of each recording.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from ictal.config import Config
from ictal.corpus import Corpus, Recording, list_corpus, open_signal, verify_checksums
from ictal.corpus.labels.layouts.sheet_writing import Labelled, write_sheet
from ictal.corpus.labels.layouts.spreadsheet import NAME
from ictal.corpus.signals.profile import implausible, profile
from ictal.corpus.signals.quality import faults_of
from ictal.errors import BadRecording, IctalError
from ictal.features import highest_hz
from ictal.outputs.catalog import Entry, with_short_stretches
from ictal.progress import progress, quoted
from ictal.reporting.quality import fault_rows, quality_summary
from ictal.results import InspectedRecording, InspectResult
from ictal.storage import Store, concurrently

FORMAT = 1
CHECKED_AT_ONCE = 2  # each holds up to an hour of signal


def inspect(source: Store, config: Config, verify: bool, sheet: Store | None, quality: bool) -> InspectResult:
    corpus = list_corpus(source, config.source)
    if sheet and (corpus.parts or corpus.recordings[0].segment):
        raise IctalError(f"a {NAME} is for one corpus of continuous recordings; inspect each corpus by itself")
    inspected = _inspect_all(corpus, config, quality)
    rows = [row for row, _ in inspected]
    if sheet:
        write_sheet(sheet, map(_labelled, corpus.recordings, rows))
    return {
        "format": FORMAT,
        "layout": corpus.layout,
        "recordings": rows,
        "warnings": list(corpus.warnings),
        "unused": corpus.unused,
        "checksum_problems": verify_checksums(corpus) if verify else None,
        "signal_quality": quality_summary(entry for _, entry in inspected) if quality else None,
        "next": _next_steps(source, corpus, rows, sheet),
    }


def _inspect_all(corpus: Corpus, config: Config, quality: bool) -> list[tuple[InspectedRecording, Entry]]:
    if not quality:
        return concurrently(partial(_inspect_one, config), corpus.recordings)
    with progress("quality", len(corpus.recordings)) as advance:

        def checked(recording: Recording) -> tuple[InspectedRecording, Entry]:
            inspected = _inspect_one(config, recording, quality=True)
            advance()
            return inspected

        return concurrently(checked, corpus.recordings, CHECKED_AT_ONCE)


def _inspect_one(config: Config, recording: Recording, quality: bool = False) -> tuple[InspectedRecording, Entry]:
    """The recording's row, and an entry with its faults for the summary of signal quality."""
    entry = Entry(recording.id, recording.patient, "", "", "", "")
    row = InspectedRecording(
        recording=recording.id,
        patient=recording.patient,
        faults=None,
        duration_s=None,
        seizures=None,
        missing_channels=[],
        montage=None,
        warnings=list(recording.warnings),
        skipped=None,
    )
    try:
        signal = open_signal(recording, config.channels, config.source, highest_hz(config))
        amplitude_uv, _ = profile(signal)
        if quality:
            spans = [(span.start_s, span.samples) for span in signal.spans]
            faults = faults_of(signal, config.features.window_s)
            entry = replace(entry, duration_s=signal.duration_s, spans=spans, faults=faults)
            entry = with_short_stretches(entry, config)
    except BadRecording as error:
        return row | {"skipped": str(error)}, replace(entry, skipped=str(error))
    row |= {
        "duration_s": signal.duration_s,
        "seizures": None if signal.seizures is None else [list(seizure) for seizure in signal.seizures],
        "missing_channels": list(signal.missing_channels),
        "montage": signal.montage,
        "faults": fault_rows(entry) if quality else None,
        "warnings": [*signal.warnings, *implausible(amplitude_uv)],
    }
    return row, entry


def _labelled(recording: Recording, row: InspectedRecording) -> Labelled:
    hint = "unlabelled: remove the #, and give each seizure's times, or none if it has none"
    notes = filter(None, [hint if row["seizures"] is None else None, row["skipped"], *row["warnings"]])
    return Labelled(recording.id, recording.case, row["seizures"], ". ".join(notes))


def _next_steps(source: Store, corpus: Corpus, rows: Sequence[InspectedRecording], sheet: Store | None) -> list[str]:
    usable, path, steps = [row for row in rows if not row["skipped"]], quoted(source.url), []
    labelled = [row for row in usable if row["seizures"] is not None]
    same = "with the same --config and --set"
    if corpus.recordings[0].segment:
        return [f"Evaluate: ictal run {path} OUT --config gft"]
    if len(usable) < len(rows):
        steps.append(f"Fix the {len(rows) - len(usable)} skipped recording(s), as their lines above say.")
    if corpus.warnings or any(row["warnings"] for row in usable):
        steps.append("Read the warnings: those files may not be read as you intend.")
    if sheet:
        steps.append(f"Correct {sheet.url}, and keep it as {corpus.store.path(NAME)}, where it replaces other labels.")
    elif len(labelled) < len(usable) and not corpus.parts:
        steps.append(
            f"{len(usable) - len(labelled)} recording(s) are unlabelled, and will be scored but not trained on. "
            f"For a sheet to fill in: ictal inspect {path} --write-labels {NAME}"
        )
    people = len({row["patient"] for row in labelled})
    with_seizures = len({row["patient"] for row in labelled if row["seizures"]})
    if people >= 3 and with_seizures >= 2:
        steps.append(f"Check that the patients are right, and then evaluate, {same}: ictal run {path} OUT")
    elif labelled:
        needed = "Testing on new patients needs 3 with labels, 2 with seizures"
        steps.append(f"{needed}; there are {people} and {with_seizures}.")
    return steps + [f"Mark seizures with the shipped model: ictal detect default {path} MARKS"] * bool(usable)
