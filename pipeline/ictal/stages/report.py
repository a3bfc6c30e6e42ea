"""Writing the reports, and checking whether one is out of date."""

import hashlib

from ictal.errors import IctalError
from ictal.outputs.catalog import Catalog
from ictal.outputs.decisions import FOLDER as REVIEW
from ictal.outputs.detections import CATALOG, read_catalog
from ictal.outputs.receipts import (
    EVALUATION,
    SELECTION,
    TRAINING,
    ReportReceipt,
    read_receipt,
    run_folder,
    run_names,
    stored_configs,
)
from ictal.outputs.tables import owned_tables
from ictal.progress import log
from ictal.reporting.morning.page import detection_page
from ictal.reporting.page import run_page
from ictal.stays.tables import write_tables
from ictal.stays.ward import read_ward
from ictal.storage import Store, fingerprint

PAGE, RECEIPT = "report.html", "report.json"


def report_all(out: Store, name: str | None) -> list[str]:
    """The page of one run, or every page that `out` has results for."""
    if name is not None:
        return [report(out, name)]
    configs, problems = stored_configs(out)
    for problem in problems.values():
        log.warning("no report: %s", problem)
    pages = [report(out, run) for run in configs if run_folder(out, run).stat(EVALUATION)]
    if out.stat(CATALOG):
        pages.append(report_detections(out))
    if not pages:
        raise IctalError(f"{out.url} has no results to report; run `ictal evaluate` first")
    return pages


def report(out: Store, name: str, only_if_stale: bool = False) -> str:
    run = run_folder(out, name)
    if read_receipt(run, EVALUATION) is None:
        known = ", ".join(run_names(out)) or "none"
        raise IctalError(f"{run.url} has not been evaluated; run `ictal evaluate` first. The runs in OUT: {known}")
    why = why_report_stale(out, name) if only_if_stale else "writing"
    log.info("report: %s", why or "up to date")
    if why:
        made_from = _made_from(out, name)
        run.write(PAGE, run_page(out, name))
        ReportReceipt(fingerprint=made_from).write(run, RECEIPT)
    return run.path(PAGE)


def report_detections(out: Store, only_if_stale: bool = False) -> str:
    """Write the tables and the page of a folder of marks, with the verdicts of its review. Returns the page's path."""
    files = {file.key for file in out.walk(REVIEW)}
    made_from = fingerprint(hashlib.sha256(out.read(CATALOG)).hexdigest(), sorted(files))
    receipt, catalog = ReportReceipt.read(out, RECEIPT), read_catalog(out)
    complete = all(out.stat(key) for key in (PAGE, *owned_tables(out, catalog)))
    if not (only_if_stale and complete and receipt and receipt.fingerprint == made_from):
        ward = read_ward(out, catalog)
        write_tables(out, catalog, ward)
        out.write(PAGE, detection_page(out, catalog, ward))
        ReportReceipt(fingerprint=made_from).write(out, RECEIPT)
    return out.path(PAGE)


def why_report_stale(out: Store, name: str) -> str | None:
    run = run_folder(out, name)
    receipt = ReportReceipt.read(run, RECEIPT)
    if receipt is None or not run.stat(PAGE):
        return "not done yet"
    return None if receipt.fingerprint == _made_from(out, name) else "the results in OUT have changed"


def _made_from(out: Store, name: str) -> str:
    """The fingerprint of what a page shows: its run, what was skipped or not read, and the other runs."""
    receipts = [read_receipt(run_folder(out, name), key) for key in (EVALUATION, TRAINING, SELECTION)]
    receipts += [read_receipt(run_folder(out, other), EVALUATION) for other in run_names(out) if other != name]
    catalog = Catalog.read(out, f"catalog/{receipts[0] and receipts[0].feature_set}.json") or Catalog()
    skipped = {entry.recording: entry.skipped for entry in catalog.entries.values() if entry.skipped}
    faults = {name: entry.faults for name, entry in catalog.entries.items() if entry.labelled and entry.faults}
    return fingerprint([receipt and receipt.fingerprint for receipt in receipts], skipped, *[faults] * bool(faults))
