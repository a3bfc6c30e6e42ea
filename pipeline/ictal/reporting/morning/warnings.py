"""The warnings about a folder of marks. The terminal, the page and the result of `detect` all have the same ones."""

from collections.abc import Sequence

from ictal.model.cautions import cautions, of_leaks
from ictal.model.model_card import Card
from ictal.outputs.catalog import Catalog, Entry
from ictal.outputs.detections import BUDGET, LOST, UNREADABLE, latest
from ictal.progress import some
from ictal.reporting.quality import quality_warnings, unjudged_warnings
from ictal.stays.clocks import clock_warnings
from ictal.stays.ward import Ward


def warnings_of(card: Card, catalog: Catalog, ward: Ward) -> list[str]:
    entries = ward.entries
    models = {entry.made_with for entry in latest(catalog) if not entry.skipped}
    lists = {
        "recording(s) are marked, but are in no metric, since their labels cannot be used": [
            f"{entry.recording}: {entry.label_error}" for entry in entries if entry.label_error
        ],
        "recording(s) that are not in the latest SOURCE keep the marks of an earlier model or release": [
            entry.recording for entry in entries if models and entry.made_with not in models
        ],
        "file(s) are damaged or missing, and cannot be made again, as their recordings are out of reach; the events "
        "stay as they were. Restore the files, or put the recordings back": [
            key for entry in entries for key in entry.lost
        ],
        "recording(s) have lost their marks, and count as not read": [
            f"{e.recording}: {e.skipped}"
            for stay in ward.stays
            for e in stay.skipped
            if e.skipped in (LOST, UNREADABLE)
        ],
        "reviewed recording(s) have left SOURCE or changed, so their decisions are stored but not shown; "
        "only those that leave are kept by --keep-history": ward.unmatched,
        "recording(s) were copied or changed after an earlier ictal stored their review, which is still used; if their "
        "signal was edited, review them again": ward.unchecked,
        "decision(s) are damaged, and are not shown; restore those files, or delete them": ward.damaged,
        "recording(s) are cut short, so their rest was not read, and may hold seizures": [
            entry.recording for entry in entries if entry.cut_short
        ],
        "recording(s) have the start and the signal of another, and so may count twice": _copies(entries),
    }
    return [
        *quality_warnings(entries),
        *unjudged_warnings(entries),
        *cautions(card, entries, catalog.settings.get(BUDGET)),
        *([] if card.segment else clock_warnings((stay.files for stay in ward.stays), ward.clock)),
        *(f"{len(names)} {text} ({some(names, 3)})" for text, names in lists.items() if names),
        *of_leaks(card, entries),
    ]


def _copies(entries: Sequence[Entry]) -> list[str]:
    """Those of the history that are in SOURCE again, as another patient's."""
    history = {(entry.checksum, entry.started): entry for entry in entries if entry.history and entry.varied}
    return [
        f"{entry.recording} = {old.recording}"
        for entry in entries
        if not entry.history and (old := history.get((entry.checksum, entry.started)))
    ]
