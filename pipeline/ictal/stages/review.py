"""Serving a folder of marks for review, or exporting the review as labels."""

import contextlib
import time
from collections import Counter
from collections.abc import Callable

from ictal.corpus.labels.layouts.sheet_writing import write_sheet
from ictal.errors import IctalError
from ictal.outputs.detections import CATALOG
from ictal.progress import log, some
from ictal.reporting.quality import quality_warnings, unjudged_warnings
from ictal.results import ReviewResult
from ictal.reviewing.export import labels
from ictal.reviewing.session import Session
from ictal.stages.report import report_detections
from ictal.stays.items import verdict_of
from ictal.storage import Store
from ictal.storage.claim import claimed


def review(
    marks: Store, source: Store | None, port: int, export: Store | None, ready: Callable[[str], object]
) -> ReviewResult:
    if not marks.stat(CATALOG) and marks.stat("source.json"):
        raise IctalError(f"{marks.url} is the OUT of a run, whose marks are in its runs/NAME/detections; give that")
    session = Session(marks)
    entries = list(session.entries.values())
    if unmatched := session.journal.unmatched(entries):
        log.warning("decisions are kept, but not used, for recordings that have left or changed: %s", some(unmatched))
    for warning in (*quality_warnings(entries), *unjudged_warnings(entries)):
        log.warning("%s", warning)
    if export is None:
        _serve(session, source, port, ready)
        session.refresh()
        _show_verdicts(marks)
    reviews, rows = session.reviews(), labels(session)
    if later := list(session.reopened()):
        log.warning("recordings that were done have undecided detections, so they are not done now: %s", some(later))
    if disputed := [name for name, reviewed in reviews.items() if reviewed.conflicts or reviewed.done_in_conflict]:
        log.warning("readers disagree, so these stay unlabelled until that is settled on the page: %s", some(disputed))
    if export:
        write_sheet(export, rows)
        if skipped := list(session.folder.unmarked):
            log.warning("the sheet has no labels for what `detect` has not marked: %s", some(skipped))
    verdicts = Counter[str](map(verdict_of, session.items()))
    return {
        "accepted": verdicts["accepted"],
        "rejected": verdicts["rejected"],
        "unsure": verdicts["unsure"],
        "open": verdicts["open"],
        "recordings": len(reviews),
        "done": sum(reviewed.done for reviewed in reviews.values()) - len(later),
        "unlabelled": [row.recording for row in rows if row.seizures is None],
        "labels": export.url if export else None,
    }


def _serve(session: Session, source: Store | None, port: int, ready: Callable[[str], object]) -> None:
    from ictal.reviewing.pages import Pages
    from ictal.reviewing.server import serving

    pages = Pages(session, source)
    try:
        pages.signal(min(session.entries.values(), key=lambda entry: entry.history))
    except IctalError as error:
        log.warning("%s; if the recordings have moved, give their folder with --source", error)
    with serving(session, pages, port) as (link, thread), contextlib.suppress(KeyboardInterrupt):
        ready(link)
        while thread.is_alive():
            time.sleep(0.2)


def _show_verdicts(marks: Store) -> None:
    """Bring the tables and the page up to date with the review."""
    try:
        with claimed(marks, "review"):
            report_detections(marks, only_if_stale=True)
    except IctalError as error:
        log.warning("the tables and the page lack the latest decisions until the next `detect` or `report`: %s", error)
