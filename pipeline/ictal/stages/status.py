"""What is done in an OUT, what is out of date and why, and what was skipped. It changes nothing."""

from collections.abc import Sequence
from dataclasses import replace

from ictal.config import Config
from ictal.corpus import list_corpus
from ictal.errors import IctalError
from ictal.outputs.catalog import Catalog, Entry, of_patients
from ictal.outputs.detections import CATALOG
from ictal.outputs.feature_sets import FeatureSet, Listing, behind, current_entries, find_set, read_listing, stored_sets
from ictal.outputs.receipts import EVALUATION, SELECTION, TRAINING, origin_of, run_folder, stored_configs, why_stale
from ictal.progress import some
from ictal.results import FolderStatus, StageStatus, StatusResult
from ictal.stages.extract import plan
from ictal.stages.report import PAGE, why_report_stale
from ictal.stages.sweep import by_reason, due
from ictal.storage import Store, claim
from ictal.training.stage_run import suited_to

FORMAT = 1
STAGES = {"evaluate": EVALUATION, "train": TRAINING, "select-channels": SELECTION}


def status(out: Store, asked: Config | None) -> StatusResult:
    """Each run is checked against its stored settings. `asked` replaces those of the run that it names."""
    listing, detections = read_listing(out), Catalog.read(out, CATALOG)
    if listing is None and detections is None:
        raise IctalError(f"{out.url} holds nothing that ictal made; start with `ictal run SOURCE OUT`")
    configs, problems = stored_configs(out)
    if listing and (asked or not (configs or problems)):
        asked = asked or Config.load()
        configs[asked.name] = asked
    used = {name: find_set(out, config) for name, config in configs.items()}
    catalogs = {name: Catalog.read(out, f"catalog/{name}.json") or Catalog() for name in stored_sets(out)}
    running = claim.holder(out)
    return {
        "format": FORMAT,
        "source": listing.url if listing else detections.settings["source"] if detections else None,
        "running": claim.describe(running) if running else None,
        "features": {
            name: _summary(catalog) | {"runs": [run for run, features in used.items() if features.name == name]}
            for name, catalog in catalogs.items()
        },
        "runs": {name: _run(used[name], config, listing) for name, config in configs.items() if listing}
        | {
            name: {"all": StageStatus(state="unknown", why=why)}
            for name, why in problems.items()
            if name not in configs
        },
        "detections": _summary(detections) if detections else None,
    }


def _summary(catalog: Catalog) -> FolderStatus:
    entries = catalog.entries.values()
    return {
        "recordings": sum(not entry.skipped for entry in entries),
        "unlabelled": sum(not entry.skipped and not entry.labelled for entry in entries),
        "hours": sum(entry.read_s for entry in entries) / 3600,
        "unread_hours": sum(entry.unread_s for entry in entries) / 3600,
        "skipped": {entry.recording: entry.skipped for entry in entries if entry.skipped},
    }


def _state(why: str | None, exists: bool = True) -> StageStatus:
    return {"state": "not done" if not exists else "out of date" if why else "done", "why": why if exists else None}


def _run(features: FeatureSet, config: Config, listing: Listing) -> dict[str, StageStatus]:
    run = run_folder(features.out, config.name)
    extraction, entries = _extraction(features, config, listing)
    config, states = suited_to(entries, config), {"extract": extraction}
    for stage, receipt in STAGES.items():
        exists = run.stat(receipt) is not None
        if exists or receipt != SELECTION:
            why = why_stale(run, origin_of(receipt, config, entries)) if features.catalog else "it has no features"
            states[stage] = _state(why, exists)
    waiting = "it waits for evaluate" if states["evaluate"]["state"] != "done" else None
    states["report"] = _state(waiting or why_report_stale(features.out, config.name), bool(run.stat(PAGE)))
    return states


def _extraction(features: FeatureSet, config: Config, listing: Listing) -> tuple[StageStatus, Sequence[Entry]]:
    """The state of the features, and the entries as they would be after extracting again."""
    if features.catalog is None:
        return _state(None, exists=False), []
    known = features.catalog.entries
    source = listing.source
    try:
        place, planned, gone = plan(source, list_corpus(source, config.source, exclude=features.out), features)
    except IctalError as error:
        late = behind(features, config)
        state = _state(f"not yet extracted: {some(late)}" if late else None)
        entries = of_patients(known.values(), config.source.patients) if late else current_entries(features, config)
        return state | {"why": state["why"] or f"as last listed; the source is out of reach: {error}"}, entries
    reasons = due(place, features.catalog, planned, place.on_disk())
    entries = [
        replace(file.wanted, seizures=file.source.seizures) if name in reasons else known[name]
        for file in planned
        for name in [file.wanted.recording]
    ]
    return _state(by_reason(reasons | dict.fromkeys(gone, "removed")) or None), entries
