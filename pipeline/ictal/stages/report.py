"""Writing the reports, and checking whether one is out of date."""

from dataclasses import replace

from ictal.errors import IctalError
from ictal.outputs.catalog import Catalog
from ictal.outputs.damage import find_damage
from ictal.outputs.decisions import FOLDER as REVIEW
from ictal.outputs.detections import AGAIN, CATALOG, is_marks, predictions_key, read_catalog
from ictal.outputs.hashes import Hashes, contents, updated
from ictal.outputs.receipts import (
    EVALUATION,
    PAGE,
    RECEIPTS,
    REPORT,
    Receipt,
    ReportReceipt,
    damage_in_page,
    read_receipt,
    run_folder,
    run_names,
    stored_configs,
)
from ictal.outputs.trend_files import trends_key
from ictal.progress import log
from ictal.reporting.morning.page import detection_page
from ictal.reporting.page import run_page
from ictal.reporting.runs import check_results
from ictal.stays.tables import write_tables
from ictal.stays.ward import read_ward
from ictal.storage import Store, fingerprint


def report_all(out: Store, name: str | None) -> list[str]:
    """The page of one run, or every page that `out` has results for."""
    if name is not None:
        return [report(out, name)]
    configs, problems = stored_configs(out)
    for problem in problems.values():
        log.warning("no report: %s", problem)
    pages = [report(out, run) for run in configs if run_folder(out, run).stat(EVALUATION)]
    if out.stat(CATALOG) or is_marks(out):
        pages.append(report_detections(out))
    if not pages:
        raise IctalError(f"{out.url} has no results to report; run `ictal evaluate` first")
    return pages


def report(out: Store, name: str, only_if_stale: bool = False) -> str:
    run = run_folder(out, name)
    if (evaluation := read_receipt(run, EVALUATION)) is None:
        known = ", ".join(run_names(out)) or "none"
        raise IctalError(f"{run.url} has not been evaluated; run `ictal evaluate` first. The runs in OUT: {known}")
    why = why_report_stale(out, name) if only_if_stale else "writing"
    log.info("report: %s", why or "up to date")
    if why:
        damage_in_page(run).announce()
        check_results(run, evaluation, "predictions/", "fold-models/")
        made_from = _made_from(out, name)
        ReportReceipt(fingerprint=made_from, hashes=updated(run, PAGE, run_page(out, name))).write(run, REPORT)
    return run.path(PAGE)


def report_detections(out: Store, only_if_stale: bool = False) -> str:
    """Write the tables and the page of a folder of marks, with the verdicts of its review. Returns the page's path."""
    catalog, receipt, damage = read_catalog(out), ReportReceipt.read_sound(out, REPORT), damage_in_page(out)
    # Writing a file again changes its stamp and the node, and nothing that is shown.
    entries = [replace(entry, node="", hashes={}).to_json() for _, entry in sorted(catalog.entries.items())]
    decisions = sorted(file.key for file in out.walk(REVIEW))
    made_from = fingerprint(entries, catalog.settings, catalog.warnings, contents(catalog.hashes), decisions)
    if not only_if_stale or damage or receipt is None or receipt.fingerprint != made_from:
        find_damage(out, _shown(catalog), out.walk()).refuse(AGAIN)
        damage.announce()
        ward = read_ward(out, catalog)
        hashes = write_tables(out, catalog, ward) | updated(out, PAGE, detection_page(out, catalog, ward))
        ReportReceipt(fingerprint=made_from, hashes=hashes).write(out, REPORT)
    return out.path(PAGE)


def _shown(catalog: Catalog) -> Hashes:
    """The files that the page of marks is made from: the metrics, the scores and the trends."""
    return catalog.hashes | {
        key: entry.hashes[key]
        for name, entry in catalog.entries.items()
        for key in (predictions_key(name), trends_key(name))
        if key in entry.hashes and key not in entry.lost
    }


def why_report_stale(out: Store, name: str) -> str | None:
    run = run_folder(out, name)
    receipt, damage = ReportReceipt.read_sound(run, REPORT), damage_in_page(run)
    if receipt is None or damage:
        return damage.why or "not done yet"
    return None if receipt.fingerprint == _made_from(out, name) else "the results in OUT have changed"


def _made_from(out: Store, name: str) -> str:
    """The fingerprint of what a page shows: its run, what was skipped or not read, and the other runs."""
    receipts = [Receipt.read_sound(run_folder(out, name), key) for key in RECEIPTS]
    receipts += [Receipt.read_sound(run_folder(out, other), EVALUATION) for other in run_names(out) if other != name]
    catalog = Catalog.read_sound(out, f"catalog/{receipts[0] and receipts[0].feature_set}.json") or Catalog()
    skipped = {entry.recording: entry.skipped for entry in catalog.entries.values() if entry.skipped}
    faults = {name: entry.faults for name, entry in catalog.entries.items() if entry.labelled and entry.faults}
    return fingerprint([receipt and receipt.fingerprint for receipt in receipts], skipped, *[faults] * bool(faults))
