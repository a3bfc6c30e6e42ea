"""The marks of a ward of any size, made of copies of one hour that was really marked."""

import os
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np

import ictal
from ictal.corpus.signals.faults import ALL, Fault
from ictal.model.model_card import find_card
from ictal.outputs.decisions import Edit, Journal, Mark
from ictal.outputs.detections import CATALOG, event_id, read_catalog, read_scores
from ictal.outputs.trend_files import CELL_S, Trends, read_trends, write_trends
from ictal.stays.scoring import store_scores
from ictal.storage import Store
from tests.stays.made_up import LEFT, RIGHT, eeg, write

MORNING = datetime(2025, 1, 15, 7)
SEIZURES = [(400, 460, LEFT), (1300, 1410, LEFT), (2200, 2250, RIGHT), (3000, 3080, LEFT)]


@dataclass(frozen=True)
class Hour:
    """One file. `seizures` are indices into `SEIZURES`, and `verdict` is the review's on each."""

    start: datetime | None
    seizures: tuple = ()
    verdict: str | None = None
    faults: tuple = ()
    rhythmic: tuple = ()
    skipped: str | None = None
    history: bool = False


def marked_hour(folder):
    """Returns the marks."""
    write(folder / "in/hour.edf", eeg(3600, SEIZURES), MORNING)
    assert len(ictal.detect("default", folder / "in", folder / "marks")["found"]) == len(SEIZURES)
    return Store.at(folder / "marks")


def stay(hours, end=MORNING, changes=None, **in_all):
    """`changes` has the fields of some hours, by how long before the end they start. None leaves an hour out."""
    fields = {ago: (changes or {}).get(ago, {}) for ago in range(hours, 0, -1)}
    return [Hour(end - timedelta(hours=ago), **in_all | own) for ago, own in fields.items() if own is not None]


def twelve_beds(hours=36):
    def seizing(hours_ago, *seizures, verdict=None):
        return {ago: {"seizures": seizures, "verdict": verdict} for ago in hours_ago}

    def faulty(hours_ago, electrode, cause):
        return {ago: {"faults": (Fault(electrode, 0, 3600, cause),)} for ago in hours_ago}

    changes = [
        {},
        seizing([30, 21], 2, verdict="accepted") | seizing([27, 17], 2) | seizing([8], 2),
        faulty([5, 4, 3], ALL, "unplugged") | faulty(range(6, 12), "T7", "loose"),
        seizing([19], 0, verdict="accepted") | seizing([11, 8], 1) | seizing([5, 3], 0, 3) | seizing([2, 1], 0, 1, 3),
        dict.fromkeys(range(15, hours + 1)),
        {ago: {"rhythmic": ((0, 3600),)} for ago in (7, 6)},
        seizing([14], 2, verdict="rejected"),
        faulty(range(1, 10), ALL, "flat") | dict.fromkeys(range(10, hours + 1)),
        seizing([25], 1, verdict="unsure") | seizing([4], 2) | dict.fromkeys([18, 17, 16]),
        dict.fromkeys(range(1, 10)),
        {2: {"skipped": "the file ends inside its header"}},
        {},
    ]
    return {f"bed-{number:02}": stay(hours, changes=own) for number, own in enumerate(changes, 1)}


def write_ward(sample, folder, stays, timezone=None):
    """`sample` is a `marked_hour`, and `stays` has each patient's hours. Returns the marks, with no page yet."""
    catalog, out, rng = read_catalog(sample), Store.at(folder / "marks"), np.random.default_rng(0)
    (real,), card, journal, entries = catalog.entries.values(), find_card("default"), Journal(out), {}
    trends, track = read_trends(sample, real.recording), read_scores(sample, real).track
    for patient, hours in stays.items():
        for number, hour in enumerate(hours):
            name = f"{patient}/{number:03}.edf"
            events = tuple(real.events[index]._replace(id=event_id(name, index)) for index in hour.seizures)
            known = {key: getattr(hour, key) for key in ("faults", "rhythmic", "skipped", "history")}
            known |= {"source": str(folder / "in"), "started": hour.start and hour.start.isoformat()}
            known |= {"digest": name, "checksum": name}
            entry = entries[name] = replace(real, recording=name, patient=patient, events=events, **known)
            own = _trends(trends, real, entry, rng)
            if not events:
                write_trends(out, name, own)
                continue
            store_scores(card, out, entry, track, own)
            (folder / "in" / patient).mkdir(parents=True, exist_ok=True)
            os.link(f"{real.source}/{real.recording}", folder / "in" / name)
            for part in events if hour.verdict else ():
                mark = Mark(id=part.id, start_s=part.start_s, end_s=part.end_s, verdict=hour.verdict)
                journal.add(entry, Edit(change=mark, action=part.id))
    settings = {"source": str(folder / "in"), "recordings": [name for name in entries if not entries[name].history]}
    settings = catalog.settings | settings | {"timezone": timezone}
    catalog.model_copy(update={"entries": entries, "settings": settings}).write(out, CATALOG)
    return out


def _trends(trends, real, entry, rng):
    """The real hour's cells in the entry's events, NaN in its unread time, and background in any order elsewhere."""
    middle_s = (np.arange(len(trends.score)) + 0.5) * CELL_S

    def within(intervals, margin_s=0):
        starts, ends = np.array([interval[:2] for interval in intervals]).reshape(-1, 2).T[..., None]
        return ((starts - margin_s < middle_s) & (middle_s < ends + margin_s)).any(0)

    background = rng.choice(np.flatnonzero(~within(real.events, 2 * CELL_S)), len(middle_s))
    cells = np.where(within(entry.events, CELL_S), np.arange(len(middle_s)), background)
    arrays = [values[cells] for values in vars(trends).values()]
    for values in arrays:
        values[within(entry.unread)] = np.nan
    return Trends(*arrays)
