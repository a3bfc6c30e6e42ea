"""The labelled recordings of a run, and where their features are."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from ictal.config import Config
from ictal.errors import IctalError
from ictal.model.detector import Detector, with_channels
from ictal.model.method import Names
from ictal.model.start import Start, read_start
from ictal.outputs.catalog import Entry
from ictal.outputs.feature_files import layout, read_features
from ictal.sampling.folds import Labels, Split
from ictal.sampling.parts import Parts
from ictal.scoring import Track
from ictal.storage import Store


@dataclass(frozen=True)
class Cohort:
    config: Config
    folder: Store
    entries: tuple[Entry, ...]
    channels: tuple[str, ...]
    names: Names
    start: Start | None = None  # if its models are fine-tuned

    @classmethod
    def of(cls, config: Config, folder: Store, entries: Sequence[Entry], known: Sequence[Entry] = ()) -> "Cohort":
        """`known` has all recordings of the corpus, if `entries` has only some."""
        labelled = tuple(entry for entry in entries if entry.labelled)
        if not labelled:
            raise IctalError("no recording has labels, so there is nothing to learn from; `ictal inspect` shows why")
        return cls(config, folder, labelled, *layout(config, labelled[0]), read_start(config, known or entries))

    @property
    def segment(self) -> tuple[float, int] | None:
        """The rate and length of the segments, where the corpus is of segments with no timeline."""
        first = self.entries[0]
        return None if first.segment_rate is None else (first.segment_rate, int(first.spans[0][1]))

    @property
    def same_signal(self) -> dict[str, str] | None:
        return {entry.recording: entry.digest for entry in self.entries} if self.segment else None

    @property
    def unseen(self) -> "Cohort":
        """Without the patients whom the starting weights have seen."""
        seen = self.start.patients if self.start else ()
        return replace(self, entries=tuple(entry for entry in self.entries if entry.patient not in seen))

    def window_bytes(self, columns: Sequence[str]) -> int:
        """The size of one window of these columns, as stored."""
        return 4 * len(self.channels) * sum(len(self.names[name]) for name in columns)

    def labels(self) -> Labels:
        labels: Labels = {}
        for entry in sorted(self.entries, key=lambda entry: (entry.patient, entry.recording)):
            if len(label := entry.labels(self.config)):
                labels.setdefault(entry.patient, {})[entry.recording] = label
        return labels

    def tracks(self, detector: Detector, split: Split, parts: Parts) -> Iterator[tuple[Entry, Track]]:
        """The scores of all the windows of `parts`, not only of the sampled ones."""
        patients = {name for name, _ in parts}
        for entry in self.entries:
            if entry.patient not in patients:
                continue
            wanted = split.within(parts, entry.patient, entry.recording, len(entry.times(self.config)[0]))
            if wanted.any():
                blocks = read_features(self.folder, entry, detector.architecture.inputs.columns)
                yield entry, detector.track(entry, with_channels(blocks, self.channels, detector.channels), wanted)
