"""A ward's stays as rows: for the CSV tables, and for the result of `detect`."""

from collections.abc import Mapping, Sequence

from ictal.outputs import tables
from ictal.outputs.catalog import Catalog
from ictal.outputs.hashes import Hashes
from ictal.results import EventRow, HourRow, PatientRow, TotalsRow
from ictal.stays.ward import Stay, Totals, Ward
from ictal.storage import Store


def write_tables(out: Store, catalog: Catalog, ward: Ward) -> Hashes:
    """Only those that the catalog calls ours: in the marks of an earlier release, a user's file may have the name."""
    entries = sorted(ward.entries, key=lambda entry: entry.recording)
    faults = [{"recording": entry.recording, **fault._asdict()} for entry in entries for fault in entry.faults]
    rows: dict[str, Sequence[Mapping[str, object]]] = {
        tables.QUALITY: faults,
        tables.EVENTS: event_rows(ward),
        tables.PATIENTS: patient_rows(ward),
        tables.HOURS: hour_rows(ward),
    }
    hashes = Hashes()
    for key in tables.owned_tables(out, catalog):
        hashes |= tables.write_table(out, key, rows[key])
    return hashes


def event_rows(ward: Ward) -> list[EventRow]:
    return [
        {
            "patient": stay.patient,
            "start": ward.clock.iso(event.start),
            "end": ward.clock.iso(event.end),
            "duration_s": round(event.duration_s, 3),
            "confidence": event.confidence,
            "side": event.side,
            "electrodes": list(event.electrodes),
            "recording": event.recording,
            "start_s": event.start_s,
            "verdict": event.verdict,
            "provisional": event.provisional,
            "id": event.id,
        }
        for stay in ward.stays
        for event in stay.events
    ]


def patient_rows(ward: Ward) -> list[PatientRow]:
    return [_patient_row(stay) for stay in ward.stays]


def _patient_row(stay: Stay) -> PatientRow:
    iso, worst = stay.clock.iso, stay.worst_hour
    return {
        "patient": stay.patient,
        "status": stay.status,
        "first": iso(stay.first),
        "last": iso(stay.last),
        **_totals_row(stay.totals),
        "worst_hour": iso(worst),
        "worst_hour_minutes": None if worst is None else _totals_row(stay.hours[worst])["seizure_minutes"],
        "last_event": iso(max((event.start for event in stay.counted if event.start is not None), default=None)),
        "side": stay.side or None,
        "rejected": len(stay.events) - len(stay.counted),
        "rhythmic_minutes": round(stay.rhythmic_s / 60, 4),
        "recordings": len(stay.files),
        "without_clock": sum(file.start is None for file in stay.files),
        "skipped": len(stay.skipped),
        "provisional_from": iso(stay.provisional_from),
    }


def hour_rows(ward: Ward) -> list[HourRow]:
    return [
        {"patient": stay.patient, "hour": ward.clock.iso(hour), **_totals_row(totals)}
        for stay in ward.stays
        for hour, totals in stay.hours.items()
    ]


def _totals_row(totals: Totals) -> TotalsRow:
    return {
        "hours_recorded": round(totals.recorded_s / 3600, 4),
        "hours_read": round(totals.read_s / 3600, 4),
        "hours_unread": round(totals.unread_s / 3600, 4),
        "events": totals.events,
        "seizure_minutes": round(totals.seizure_s / 60, 4),
    }
