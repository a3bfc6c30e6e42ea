"""Scores and events for one open signal, in this process, with no OUT and no Ray."""

from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ictal.corpus import Signal
from ictal.corpus.signals.faults import Fault
from ictal.errors import IctalError
from ictal.features import Block, blocks
from ictal.features.extraction import collecting
from ictal.model.long_seizures import RhythmFinder
from ictal.model.model_card import Card
from ictal.model.model_folder import load_detector
from ictal.outputs.catalog import Entry, describe_signal, with_short_stretches, with_span_faults
from ictal.outputs.predictions import Marked, Scored, marked
from ictal.scoring import EventRule, Track, flagged

detector_of = lru_cache(maxsize=2)(load_detector)  # a process loads a model once


def need_continuous(card: Card) -> None:
    if card.segment:
        raise IctalError(f"{card.location} takes single-channel segments, and this needs a model of continuous EEG")


def score(card: Card, entry: Entry, features: Iterable[Block]) -> tuple[Entry, Track]:
    """The entry, with the faults and rhythmic time found while reading; and the scores."""
    faults: list[Fault] = []
    finder = RhythmFinder(detector_of(card), card.config.features.hop_s)
    track = detector_of(card).track(entry, finder.scoring(collecting(features, faults)))
    entry = replace(entry, rhythmic=finder.rhythmic(track, flagged(track, card.rule)))
    return with_short_stretches(entry.with_faults(faults), card.config), track


def mark(card: Card, signal: Signal, rule: EventRule) -> Marked:
    entry = replace(Entry.of(signal.recording, card.config, "", ""), **describe_signal(signal))
    entry = with_span_faults(entry, card.config)
    entry, track = score(card, entry, blocks(signal, card.config, perturb=False))
    return marked(Scored(entry, track, track.score >= card.threshold, np.full(len(track.score), -1)), {-1: rule})
