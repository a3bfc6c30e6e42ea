"""Putting the page of `detect` together. It reads the scores of only its examples and of labelled recordings."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from importlib.metadata import version
from itertools import islice

from ictal.config import Config, Source
from ictal.config.loading import to_yaml
from ictal.errors import Unavailable
from ictal.grouping import grouped
from ictal.model.model_card import Card, card_of, rule_of
from ictal.outputs import tables
from ictal.outputs.catalog import Catalog, Entry
from ictal.outputs.detections import BUDGET, latest, read_detections, read_scores
from ictal.outputs.metrics import METRICS_FILE, MetricsFile
from ictal.reporting import curves, figures, quality, terminal
from ictal.reporting.colours import model_pens
from ictal.reporting.examples import FALSE_ALARM, MISSED, Example, choose, detection
from ictal.reporting.exhibits import Exhibit, exhibits
from ictal.reporting.morning import panels, timescale
from ictal.reporting.morning.rows import StayRow, layers, rows_of
from ictal.reporting.morning.warnings import warnings_of
from ictal.reporting.morning.worth import worth_of
from ictal.reporting.page import corpus_notes
from ictal.reporting.rendering import render
from ictal.reporting.timelines import outcomes_of, timelines
from ictal.scoring import Event
from ictal.stays.opening import Opener
from ictal.stays.ward import Ward
from ictal.storage import Store

MOST_WITH_TRENDS, STRONGEST_DRAWN = 60, 3


def detection_page(out: Store, catalog: Catalog, ward: Ward) -> str:
    card, budget = card_of(out, catalog), catalog.settings.get(BUDGET)
    rule, pens, entries = rule_of(card, budget), model_pens(card.config), ward.entries
    config = card.config.model_copy(update={"source": Source.model_validate(catalog.settings["reading"])})
    point = card.curve and card.curve.described(rule.threshold)
    rows = [] if card.segment else rows_of(ward)

    listed = {entry.recording for entry in latest(catalog)}
    document = MetricsFile.read(out, METRICS_FILE)
    labelled = read_detections(out, [e for e in entries if document and e.labelled and e.recording in listed])
    continuous = [] if card.segment else labelled
    outcomes = outcomes_of(continuous)
    alarm_curve = {card.model: curves.alarm_curve(continuous, [rule])} if continuous else {}

    strongest = [
        detection(read_scores(out, entry), entry.detections, event)
        for entry, event in islice(_strongest(rows, listed, config), STRONGEST_DRAWN)
    ]
    drawn = {(example.entry.recording, example.start_s) for example in strongest}
    errors = [example for example in choose(continuous, outcomes, 1) if example.kind in (MISSED, FALSE_ALARM)]
    errors = [example for example in errors if (example.entry.recording, example.start_s) not in drawn]
    # A head map can cost as much as marking an hour, and every run would pay for it again.
    shown = _exhibits([*strongest, *errors], [*strongest[:1], *errors], config, card)

    signal_quality = quality.quality_summary(entries)
    notes = corpus_notes(list(catalog.entries.values()), entries, catalog)
    notes["labelled_seizures"] = sum(len(scored.entry.seizures or ()) for scored, _ in labelled)
    return render(
        "detection.html",
        card=card,
        rule=rule,
        worth=worth_of(card, budget),
        operating_point=point and terminal.operating_point(point),
        cautions=warnings_of(card, catalog, ward),
        signal_quality=signal_quality,
        not_cleared=quality.not_cleared(signal_quality),
        nothing_found=quality.nothing_found(signal_quality),
        ward=ward,
        scored=entries,
        events=[event for stay in ward.stays for event in stay.events],
        events_file=tables.EVENTS if tables.EVENTS in tables.owned_tables(out, catalog) else "*_events.tsv",
        origins={stay.patient: _origins([file.entry for file in stay.files], listed) for stay in ward.stays},
        rows=rows,
        trends={row.stay.patient: panels.panels_of(out, row.stay) for row in _with_trends(rows)},
        starts={file.entry.recording: file.start for stay in ward.stays for file in stay.files},
        layers=layers,
        panels=panels,
        timescale=timescale,
        strongest=shown[: len(strongest)],
        errors=shown[len(strongest) :],
        metrics=document,
        pens=pens,
        alarms=document and figures.alarms(alarm_curve, document.models, pens),
        confusions={card.model: curves.confusion(labelled)},
        timelines=timelines(continuous, outcomes),
        source=catalog.settings["source"],
        settings=to_yaml(config),
        version=version("ictal"),
        **notes | ({} if document else {"unlabelled": []}),
    )


def _with_trends(rows: Sequence[StayRow]) -> list[StayRow]:
    """The stays that go on, in the order of their rows, and then those that ended last."""
    recorded = [row for row in rows if row.stay.files]
    return sorted(recorded, key=lambda row: -(row.stay.last or 0) if row.ended else -math.inf)[:MOST_WITH_TRENDS]


def _origins(entries: Sequence[Entry], listed: set[str]) -> dict[str | None, list[str]]:
    """The recordings that the latest run did not list, by their SOURCE. The key None has those that have left it."""
    others = (entry for entry in entries if entry.recording not in listed)
    return grouped((None if entry.history else entry.source, entry.recording) for entry in others)


def _strongest(rows: Sequence[StayRow], listed: set[str], config: Config) -> Iterator[tuple[Entry, Event]]:
    """The most confident detections that are not rejected: of the stays that go on first, and of each patient in turn.

    A recording that the latest run did not list must still be in its own SOURCE, and be scored by the same model.
    """
    entries = {file.entry.recording: file.entry for row in rows for file in row.stay.files}
    models = {entry.made_with for name, entry in entries.items() if name in listed}
    first_parts = {part.id: (entry, part) for entry in reversed(entries.values()) for part in entry.events}
    ranked, turns = [], Counter[str]()
    for row in rows:
        detected = [first_parts[event.id] for event in row.stay.counted if event.id in first_parts]
        for entry, part in sorted(detected, key=lambda pair: -pair[1].confidence):
            if not (entry.history or entry.lost) and entry.made_with in models:
                turns[entry.patient] += 1
                ranked.append(((row.ended, turns[entry.patient], -part.confidence), entry, part))
    out_of_reach: set[str] = set()  # sources; one that does not answer is asked only once
    for _, entry, part in sorted(ranked, key=lambda candidate: candidate[0]):
        if entry.recording not in listed and (entry.source in out_of_reach or not _opens(entry, config)):
            out_of_reach.add(entry.source)
        else:
            yield entry, Event(part.start_s, part.end_s, part.confidence)


def _opens(entry: Entry, config: Config) -> bool:
    try:
        Opener(config, {}).open(entry)
    except Unavailable:
        return False
    return True


def _exhibits(examples: Sequence[Example], explained: Sequence[Example], config: Config, card: Card) -> list[Exhibit]:
    """In the same order, each from its own SOURCE. Only those that are `explained` have a head map."""
    reading, pen, shown = config.source, model_pens(config)[card.model], dict[int, Exhibit]()
    groups = grouped(((example.entry.source, id(example) in map(id, explained)), example) for example in examples)
    for (url, with_head), of_group in groups.items():
        source = Store.at(url, reading.endpoint_url, reading.profile)
        drawn = exhibits(of_group, source, config, (lambda _: card) if with_head else None, pen)
        shown |= dict(zip(map(id, of_group), drawn, strict=True))
    return [shown[id(example)] for example in examples]
