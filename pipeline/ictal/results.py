"""The keys of the dictionaries that the public functions return. All values can be written as JSON."""

from typing import Any, NotRequired, TypedDict

FaultRow = dict[str, str | float]  # `electrode`, `start_s`, `end_s` and `cause`


class Seconds(TypedDict):
    read_s: float
    unread_s: float
    rhythmic_s: float


class PatientQuality(Seconds):
    unread: dict[str, float]  # seconds by cause, the longest first
    masked: dict[str, dict[str, float]]  # the same for each electrode


class SignalQuality(Seconds):
    patients: dict[str, PatientQuality]  # only those with a fault or rhythmic time


class ExtractResult(TypedDict):
    features: str
    recordings: int
    patients: int
    seizures: int
    hours: float
    signal_quality: SignalQuality
    skipped: dict[str, str]


class EventRow(TypedDict):
    """A row of `events.csv`. The times of day are ISO 8601, or None if the recording is not on the clock."""

    patient: str
    start: str | None
    end: str | None
    duration_s: float
    confidence: float | None
    side: str
    electrodes: list[str]
    recording: str
    start_s: float
    verdict: str
    provisional: bool
    id: str


class TotalsRow(TypedDict):
    hours_recorded: float
    hours_read: float
    hours_unread: float
    events: int
    seizure_minutes: float


class _Hour(TypedDict):
    patient: str
    hour: str | None


class HourRow(_Hour, TotalsRow):
    """A row of `hours.csv`."""


class _Patient(TypedDict):
    patient: str
    status: str
    first: str | None
    last: str | None


class PatientRow(_Patient, TotalsRow):
    """A row of `patients.csv`."""

    worst_hour: str | None
    worst_hour_minutes: float | None
    last_event: str | None
    side: str | None
    rejected: int
    rhythmic_minutes: float
    recordings: int
    without_clock: int
    skipped: int
    provisional_from: str | None


class DetectResult(TypedDict):
    format: int
    out: str
    model: str
    read: list[str]  # the recordings that this run scored
    new: list[str]  # those that had no marks before
    skipped: dict[str, str]
    removed: list[str]
    found: list[EventRow]  # of all that the folder of marks holds
    newly_found: list[str]  # ids
    patients: list[PatientRow]
    events: dict[str, list[dict[str, float]]]
    faults: dict[str, list[FaultRow]]
    signal_quality: SignalQuality
    quality_file: str
    metrics: dict[str, Any] | None  # the content of metrics.json
    warnings: list[str]
    operating_point: dict[str, Any] | None
    report: str


class RunResult(TypedDict):
    metrics: dict[str, Any]
    models: dict[str, str]
    detections: DetectResult | None
    signal_quality: SignalQuality
    report: str


class ReviewResult(TypedDict):
    accepted: int
    rejected: int
    unsure: int
    open: int
    recordings: int
    done: int
    unlabelled: list[str]
    labels: str | None


class InspectedRecording(TypedDict):
    recording: str
    patient: str
    faults: list[FaultRow] | None
    duration_s: float | None
    seizures: list[list[float]] | None
    missing_channels: list[str]
    montage: str | None
    warnings: list[str]
    skipped: str | None


class InspectResult(TypedDict):
    format: int
    layout: str
    recordings: list[InspectedRecording]
    warnings: list[str]
    unused: dict[str, str]
    checksum_problems: list[str] | None
    signal_quality: SignalQuality | None
    next: list[str]


class DoctorResult(TypedDict):
    format: int
    ok: bool
    checks: list[dict[str, str]]  # each has `check`, `where`, `state` and `detail`


class FolderStatus(TypedDict):
    recordings: int
    unlabelled: int
    hours: float
    unread_hours: float
    skipped: dict[str, str]
    runs: NotRequired[list[str]]  # for features: the runs that use them
    state: NotRequired[str]  # for marks: "done", or "out of date" if a file is damaged
    why: NotRequired[str | None]


class LeftOutRow(TypedDict):
    """What one run scored of a recording, and a comparison does not use."""

    run: str
    patient: str
    recording: str
    whole: bool  # whether that is all of the recording
    seconds: int
    seizures: int
    why: str


class LadderRung(TypedDict):
    """A row of `ladder.csv`. Figures are means over patients, and `low` and `high` end a 95% interval."""

    rung: int | None  # None for the control
    title: str
    run: str
    leaky: bool
    patients: int
    balanced_accuracy: float | None
    low: float | None
    high: float | None
    added: float | None  # to the balanced accuracy of the row before
    added_low: float | None
    added_high: float | None
    sensitivity: float | None
    specificity: float | None
    auroc: float | None  # None on an oversampled test side


class LadderResult(TypedDict):
    format: int
    model: str
    rungs: list[LadderRung]
    notes: list[str]
    folder: str
    files: dict[str, str]  # each one's hash


class CompareResult(TypedDict):
    format: int
    by: str
    best: str | None
    verdict: str
    shared: str  # what was compared, in words
    seconds: int
    notes: list[str]  # what was left out, in words
    warnings: list[str]
    results: list[dict[str, Any]]  # this and the next four are the rows of the CSV files
    differences: list[dict[str, Any]]
    patients: list[dict[str, Any]]
    failures: list[dict[str, str]]
    left_out: list[LeftOutRow]
    files: dict[str, str]  # each one's hash
    out: str | None


class ImportanceRow(TypedDict):
    """A row of `importance.csv`. `kind` is "channel", "band" or "feature"."""

    run: str
    model: str
    kind: str
    name: str
    importance: float
    low: float | None
    high: float | None


class ExplainResult(TypedDict):
    format: int
    summary: list[str]  # for each model, in words
    notes: list[str]
    importance: list[ImportanceRow]
    files: dict[str, str]  # each one's hash
    out: str | None


class StageStatus(TypedDict):
    state: str
    why: str | None


class StatusResult(TypedDict):
    format: int
    source: str | None
    running: str | None
    features: dict[str, FolderStatus]
    runs: dict[str, dict[str, StageStatus]]
    detections: FolderStatus | None
