"""What is done in an OUT, what is out of date and why, and what was skipped. It changes nothing."""

from collections.abc import Sequence
from dataclasses import replace

from ictal.config import Config
from ictal.corpus import list_corpus
from ictal.errors import IctalError
from ictal.outputs.catalog import Catalog, Entry, of_patients
from ictal.outputs.damage import lost
from ictal.outputs.detections import CATALOG, damage_in_marks, is_marks
from ictal.outputs.feature_sets import LISTING, FeatureSet, Listing, behind, current_entries, find_set, stored_sets
from ictal.outputs.receipts import (
    EVALUATION,
    PAGE,
    REPORT,
    SELECTION,
    TRAINING,
    has_run,
    origin_of,
    run_folder,
    stored_configs,
    why_stale,
)
from ictal.progress import some
from ictal.results import FolderStatus, StageStatus, StatusResult
from ictal.stages.extract import plan
from ictal.stages.report import why_report_stale
from ictal.stages.sweep import by_reason, due
from ictal.storage import Store, claim
from ictal.training.stage_run import suited_to

FORMAT = 1
STAGES = {"evaluate": EVALUATION, "train": TRAINING, "select-channels": SELECTION}


def status(out: Store, asked: Config | None) -> StatusResult:
    """Each run is checked against its stored settings. `asked` replaces those of the run that it names."""
    listing, sets, marks = Listing.read_sound(out, LISTING), stored_sets(out), _marks(out)
    extracted, detections = bool(sets or out.stat(LISTING)), Catalog.read_sound(out, CATALOG)
    if not extracted and marks is None:
        raise IctalError(f"{out.url} holds nothing that ictal made; start with `ictal run SOURCE OUT`")
    configs, problems = stored_configs(out)
    if extracted and (asked or not (configs or problems)):
        asked = asked or Config.load()
        configs[asked.name] = asked
    used = {name: find_set(out, config) for name, config in configs.items()}
    catalogs = {name: Catalog.read_sound(out, f"catalog/{name}.json") or Catalog() for name in sets}
    running = claim.holder(out)
    return {
        "format": FORMAT,
        "source": listing.url if listing else detections.settings["source"] if detections else None,
        "running": claim.describe(running) if running else None,
        "features": {
            name: _summary(catalog) | {"runs": [run for run, features in used.items() if features.name == name]}
            for name, catalog in catalogs.items()
        },
        "runs": {name: _run(used[name], config, listing) for name, config in configs.items() if extracted}
        | {
            name: {"all": StageStatus(state="unknown", why=why)}
            for name, why in problems.items()
            if name not in configs
        },
        "detections": marks and _summary(detections or Catalog()) | {"state": marks["state"], "why": marks["why"]},
    }


def _marks(out: Store) -> StageStatus | None:
    """Whether a folder of marks is sound; None if it is no such folder."""
    if catalog := Catalog.read_sound(out, CATALOG):
        return _state(damage_in_marks(out, catalog).why)
    return _state(lost(out, CATALOG).why) if is_marks(out) else None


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


def _run(features: FeatureSet, config: Config, listing: Listing | None) -> dict[str, StageStatus]:
    run = run_folder(features.out, config.name)
    extraction, entries = _extraction(features, config, listing)
    config, states = suited_to(entries, config), {"extract": extraction}
    for stage, receipt in STAGES.items():
        exists = has_run(run, receipt)
        if exists or receipt != SELECTION:
            why = (
                why_stale(run, origin_of(receipt, config, entries))
                if features.catalog and listing
                else "it waits for extract"
            )
            states[stage] = _state(why, exists)
    if (marks := _marks(run.child("detections"))) and marks["why"]:
        states["detect"] = marks
    waiting = "it waits for evaluate" if states["evaluate"]["state"] != "done" else None
    exists = bool(run.stat(PAGE) or run.stat(REPORT))
    states["report"] = _state(waiting or why_report_stale(features.out, config.name), exists)
    return states


def _extraction(features: FeatureSet, config: Config, listing: Listing | None) -> tuple[StageStatus, Sequence[Entry]]:
    """The state of the features, and the entries as they would be after extracting again."""
    if features.catalog is None:
        return _state(lost(features.out, features.catalog_key).why, features.name in stored_sets(features.out)), []
    if listing is None:
        return _state(lost(features.out, LISTING).why), []
    known = features.catalog.entries
    source, damaged = listing.source, features.damage(of_patients(known.values(), config.source.patients)).why
    try:
        _, planned, gone = plan(source, list_corpus(source, config.source, exclude=features.out), features)
    except IctalError as error:
        late = behind(features, config)
        state = _state(f"not yet extracted: {some(late)}" if late else damaged)
        entries = of_patients(known.values(), config.source.patients) if late else current_entries(features, config)
        return state | {"why": state["why"] or f"as last listed; the source is out of reach: {error}"}, entries
    reasons = due(features.catalog, planned)
    entries = [
        replace(file.wanted, seizures=file.source.seizures) if name in reasons else known[name]
        for file in planned
        for name in [file.wanted.recording]
    ]
    return _state(
        "; ".join(filter(None, [by_reason(reasons | dict.fromkeys(gone, "removed")), damaged])) or None
    ), entries
