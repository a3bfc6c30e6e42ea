"""Opening the recording of a catalog entry, which need not be in the latest SOURCE."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from ictal.config import Config
from ictal.corpus import Recording, Signal, corpus_store, open_signal
from ictal.corpus.identity import Checksum, sample_of
from ictal.corpus.listing import unlabelled
from ictal.errors import BadRecording, IctalError, Unavailable
from ictal.features import highest_hz
from ictal.outputs.catalog import Entry
from ictal.storage import Store
from ictal.storage.files import within

TIMEOUT_S = 15.0


@dataclass(frozen=True)
class Opener:
    """Opens recordings in a model's channels. Those that are not `listed` are looked for where they were marked."""

    config: Config
    listed: Mapping[str, Recording]

    def open(self, entry: Entry) -> Signal:
        """Without its labels."""
        if recording := self.listed.get(entry.recording):
            return self._open(_without_labels(recording))
        reading = self.config.source
        source = Store.at(entry.source, reading.endpoint_url, reading.profile)
        try:
            return reopen(reach(corpus_store(source, reading, entry.corpus)), entry, self.config)
        except IctalError as error:
            raise Unavailable(str(error)) from None

    def open_with_labels(self, recording: Recording) -> tuple[Signal, str | None]:
        """If the labels are at fault, it is opened without them, and the cause is returned too."""
        try:
            return self._open(recording), None
        except Unavailable:
            raise
        except BadRecording as error:
            return self._open(_without_labels(recording)), str(error)

    def _open(self, recording: Recording) -> Signal:
        return open_signal(recording, self.config.channels, self.config.source, highest_hz(self.config))


def _without_labels(recording: Recording) -> Recording:
    return replace(recording, error=None, seizures=None, marks=(), embedded=False)


def reach(source: Store) -> Store:
    """The folder that the recordings' names are relative to. It raises an error if the source does not answer."""

    def ask() -> Store:
        readable = source.readable()
        return readable.parent if readable.stat() else readable

    (answer,) = within(TIMEOUT_S, [ask])
    if isinstance(answer, TimeoutError):
        raise IctalError(f"{source.url} did not answer within {TIMEOUT_S:g} s")
    if isinstance(answer, Exception):
        raise answer
    return answer


def reopen(folder: Store, entry: Entry, config: Config, or_copy: bool = False) -> Signal:
    """Open the file that was scored. With `or_copy`, a file with the same signal is also accepted."""
    key = entry.recording.removeprefix(f"{entry.corpus}/")
    recording = unlabelled(folder, key)
    if recording is None:
        raise IctalError(f"{folder.path(key)} is out of reach")
    if recording.version != entry.stamp and not (or_copy and has_signal_of(recording, entry)):
        raise IctalError(f"{folder.path(key)} has changed since it was scored")
    recording = replace(recording, id=entry.recording, patient=entry.patient, corpus=entry.corpus)
    return open_signal(recording, config.channels, config.source)


def has_signal_of(recording: Recording, entry: Entry) -> bool:
    """All of the file is read only if its digest is the entry's."""
    return sample_of(recording)[0] == entry.digest and (
        not entry.checksum or entry.checksum == Checksum(recording).finish()
    )
