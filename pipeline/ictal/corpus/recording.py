"""What is known of a recording before it is opened."""

from collections.abc import Iterable
from dataclasses import dataclass

from ictal.config import Source
from ictal.corpus.labels import Intervals, Mark
from ictal.errors import BadRecording, IctalError
from ictal.storage import Store, fingerprint


@dataclass(frozen=True)
class Span:
    """A stretch of signal with no gap in it."""

    start_s: float
    samples: int


@dataclass(frozen=True)
class Recording:
    """`seizures` is None if no label file speaks of it; the opened `Signal` has the final word."""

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
    marks: tuple[Mark, ...] = ()  # the seizures as written, with their lines
    embedded: bool = False  # labels are to be taken from its EDF+ annotations
    suspect: bool = False  # a seizure row that names no recording may mean this one
    clock_s: int | None = None  # the time of day from which its labels were counted
    corpus: str = ""  # its name in `source.corpora`

    def fingerprint(self, settings: Source) -> str:
        """Changes with anything that changes how this recording reads, but not with where the corpus lies."""
        settings = settings.of_corpus(self.corpus)
        montage = None if self.segment else settings.max_missing
        embedded = (settings.seizure_texts, settings.all_reviewed and not self.suspect) if self.embedded else None
        return fingerprint(self.id, self.stamp, self.patient, self.seizures, self.error, montage, embedded)

    def read(self, start: int, stop: int) -> bytes:
        """Exactly these bytes, which the listing says are there."""
        try:
            data = self.store.read(self.key, start, stop)
        except FileNotFoundError:
            raise BadRecording("the file is gone, or is a broken link; restore it and run again") from None
        if len(data) < stop - start:
            raise BadRecording("the file has shrunk since it was listed; run again once it is completely written")
        return data


@dataclass(frozen=True)
class Corpus:
    store: Store
    layout: str  # several are joined by ", "
    recordings: tuple[Recording, ...]
    warnings: tuple[str, ...] = ()
    partial: bool = False  # one file, or some patients, of what `store` holds
    broken_links: tuple[str, ...] = ()
    parts: tuple["Corpus", ...] = ()  # each of `source.corpora`, as listed alone

    def removed(self, known: Iterable[str]) -> list[str]:
        """Which of the `known` recordings are no longer here. A disk that is not mounted must not pass for that."""
        gone = sorted(set(known) - {recording.id for recording in self.recordings})
        for link in self.broken_links:
            if any(name.startswith(f"{link}/") for name in gone):
                raise IctalError(
                    f"{self.store.path(link)} held recordings, and is now a broken link; "
                    "restore what it points to, or delete the link to drop them"
                )
        return gone
