"""Listing SOURCE. With `source.corpora`, each corpus is listed separately, and its name prefixes the names in it."""

import os
from collections.abc import Sequence
from dataclasses import replace

from ictal.config import Source
from ictal.corpus import patients
from ictal.corpus.listing import list_one, location
from ictal.corpus.recording import Corpus, Recording
from ictal.errors import IctalError
from ictal.storage import Store


def list_corpus(source: Store, settings: Source, exclude: Store | None = None, earlier: Sequence[str] = ()) -> Corpus:
    """SOURCE's recordings, with their patients and labels. `exclude` is OUT; `earlier` is as in `patients.cases`."""
    if not settings.corpora:
        return list_one(source, settings, exclude, earlier)
    parts = {name: _list_named(source, settings, name, exclude) for name in sorted(settings.corpora)}
    listed = [(name, recording) for name, part in parts.items() for recording in part.recordings]
    known = (f"{name}/{person}" for name, recording in listed for person in (recording.case, recording.patient))
    settings = settings.model_copy(update={"same_person": patients.respelt(settings.same_person, known)})
    recordings = [_prefixed(recording, name, settings) for name, recording in listed]
    _check_disjoint(recordings)
    warnings = [f"{name}: {warning}" for name, part in parts.items() for warning in part.warnings]
    people = {name for recording in recordings for name in (recording.case, recording.patient)}
    warnings += patients.absent(people, settings.same_person)
    chosen = recordings if settings.patients is None else patients.select(recordings, settings.patients)
    return Corpus(
        source,
        "; ".join(f"{name}: {part.layout}" for name, part in parts.items()),
        tuple(chosen),
        tuple(warnings),
        len(chosen) < len(recordings),
        tuple(f"{name}/{link}" for name, part in parts.items() for link in part.broken_links),
        tuple(parts.values()),
        {f"{name}/{key}": why for name, part in parts.items() for key, why in part.unused.items()},
    )


def corpus_store(source: Store, settings: Source, name: str) -> Store:
    """The location of one of `source.corpora`; SOURCE itself for a name that is not among them."""
    if name not in settings.corpora:
        return source
    path, access = settings.corpora[name].path or name, settings.of_corpus(name)
    elsewhere = "://" in path or path.startswith(("/", "~")) or os.path.isabs(path)
    return Store.at(path if elsewhere else source.path(path.strip("/")), access.endpoint_url, access.profile)


def _list_named(source: Store, settings: Source, name: str, exclude: Store | None) -> Corpus:
    try:
        part = list_one(corpus_store(source, settings, name), settings.of_corpus(name), exclude)
    except IctalError as error:
        raise type(error)(f"corpus {name}: {error}") from None
    if part.recordings[0].segment:
        raise IctalError(f"corpus {name}: its segments have no patients, so it cannot join others; run it alone")
    return part


def _prefixed(recording: Recording, corpus: str, settings: Source) -> Recording:
    patient = patients.person(f"{corpus}/{recording.patient}", settings.same_person)
    case = f"{corpus}/{recording.case}"
    if case in settings.same_person and recording.case != recording.patient:
        raise IctalError(f"source.same_person: {case} is a case of {corpus}/{recording.patient}; name that instead")
    return replace(recording, id=f"{corpus}/{recording.id}", patient=patient, case=case, corpus=corpus)


def _check_disjoint(recordings: list[Recording]) -> None:
    """Reject a file that is in two corpora. It would count as two patients, and could leak from training to test."""
    owners: dict[str, str] = {}
    for recording in recordings:
        owner = owners.setdefault(location(recording.store) + recording.key, recording.corpus)
        if owner != recording.corpus:
            raise IctalError(
                f"{recording.store.path(recording.key)} is in both {owner} and {recording.corpus}; "
                "give those corpora other paths, or other patients"
            )
