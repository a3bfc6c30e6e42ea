"""What is known of a recording before it is opened."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property

from ictal.config import Source
from ictal.corpus.labels.seizures import Seizure
from ictal.errors import IctalError, Unavailable, Unreadable
from ictal.intervals import Intervals
from ictal.storage import File, Store, fingerprint


@dataclass(frozen=True)
class Span:
    """A continuous part of a recording, with no gap in it."""

    start_s: float
    samples: int


@dataclass(frozen=True)
class Recording:
    """A listed recording. `seizures` is None if no label file covers it; the opened `Signal` has the final labels."""

    id: str
    store: Store
    key: str
    size: int
    stamp: str
    patient: str
    seizures: Intervals | None = None
    warnings: tuple[str, ...] = ()
    error: str | None = None
    case: str = ""  # the patient's name before cases of one person are joined
    segment: bool = False
    marks: tuple[Seizure, ...] = ()  # the labelled seizures as written, each with its line in the label file
    embedded: bool = False  # labels are to be taken from its own annotations
    suspect: bool = False  # a label file that was not read, or a row that matched nothing, may hold its seizures
    clock_s: int | None = None  # the time of day from which its labels were counted
    corpus: str = ""  # its name in `source.corpora`
    end_clock_s: int | None = None  # the time of day at which it ends, from the same label file
    fallback: bool = False  # `embedded` only because the label file that its layout expects is absent
    companions: tuple[tuple[str, File], ...] = ()  # its other files, each with the name that its reader looks for
    bad_channels: tuple[str, ...] = ()
    object_name: str = ""  # as in `File`
    on_read: Callable[[File, int, bytes], None] | None = field(default=None, compare=False)  # shown what `read` gives
    twins: tuple["Recording", ...] = field(default=(), repr=False, compare=False)  # its forms that are passed over
    neighbours: tuple["Recording", ...] = field(default=(), repr=False, compare=False)  # the patient's nearest files

    @property
    def files(self) -> list[File]:
        return [File(self.key, self.size, self.stamp, self.object_name), *(file for _, file in self.companions)]

    @property
    def total_size(self) -> int:
        return sum(file.size for file in self.files)

    @property
    def version(self) -> str:
        """Changes whenever one of its files does. A catalog stores it as the entry's `stamp`."""
        return " ".join(file.stamp for file in self.files)

    def fingerprint(self, settings: Source) -> str:
        """Changes with anything that affects how this recording is read, except the location of the corpus."""
        settings = settings.of_corpus(self.corpus)
        montage = None if self.segment else settings.max_missing
        worded = self.embedded and (not self.fallback or settings.changed("seizure_texts"))
        embedded = (settings.seizure_texts, self.reviewed(settings)) if worded else None
        # These are included only when they are used, so that results stored by earlier releases stay valid.
        later = settings.changed("start_texts", "end_texts", "background_texts", "encoding") if self.embedded else {}
        later |= settings.changed("times") if any(mark.clock != "no" for mark in self.marks) else {}
        if by_clock := [(mark.start_s, list(map(str, mark.dates))) for mark in self.marks if mark.clock == "yes"]:
            later["clock"] = by_clock
        if self.bad_channels:
            later["bad"] = self.bad_channels
        parts = self.id, self.version, self.patient, self.seizures, self.error, montage, embedded
        return fingerprint(*parts, *[later] * bool(later))

    @property
    def label_sources(self) -> str:
        """Changes with the other files that may add to its labels. Such a change seldom alters them."""
        others = [other.as_a_source for other in (*self.twins, *self.neighbours)]
        return fingerprint(others) if others else ""

    @cached_property
    def as_a_source(self) -> str:
        return f"{self.key} {self.version} {self.embedded} {[(m.start_s, m.end_s, m.dates) for m in self.marks]}"

    def reviewed(self, settings: Source) -> bool:
        """Whether it counts as seizure-free when its embedded annotations mention no seizure."""
        return settings.all_reviewed and not self.suspect and not self.fallback

    def read(self, start: int, stop: int, file: File | None = None) -> bytes:
        """Exactly the bytes `[start, stop)` of one of its `files`, by default the first. Fewer are an error."""
        file = file or self.files[0]
        try:
            data = self.store.read_listed(file, start, stop)
        except FileNotFoundError:
            raise Unavailable("the file is gone, or is a broken link; restore it and run again") from None
        except Unreadable as error:
            raise Unavailable(str(error)) from None
        if len(data) < stop - start:
            raise Unavailable("the file has shrunk since it was listed; run again once it is completely written")
        if self.on_read:
            self.on_read(file, start, data)
        return data


def name_order(key: str) -> list[str]:
    """For sorting, with `part9` before `part10`."""
    return [piece.zfill(20) if piece.isdigit() else piece for piece in re.split(r"(\d+)", key.casefold())]


@dataclass(frozen=True)
class Corpus:
    store: Store
    layout: str  # several are joined by ", "
    recordings: tuple[Recording, ...]
    warnings: tuple[str, ...] = ()
    partial: bool = False  # only one file or some patients of `store` are listed
    broken_links: tuple[str, ...] = ()
    parts: tuple["Corpus", ...] = ()  # each of `source.corpora`, as listed alone
    unused: dict[str, str] = field(default_factory=dict)  # files that look like EEG or labels, and why each is not read

    def removed(self, known: Iterable[str]) -> list[str]:
        """The `known` recordings that no longer exist. A broken link, as to an unmounted disk, is an error instead."""
        gone = sorted(set(known) - {recording.id for recording in self.recordings})
        for link in self.broken_links:
            if any(name.startswith(f"{link}/") for name in gone):
                raise IctalError(
                    f"{self.store.path(link)} held recordings, and is now a broken link; "
                    "restore what it points to, or delete the link to drop them"
                )
        return gone
