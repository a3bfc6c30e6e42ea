"""The formats that MNE reads. It needs local files, so a recording is linked or copied into a temporary folder."""

import errno
import os
import re
import shutil
import tempfile
import warnings
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from posixpath import basename
from typing import Any

import numpy as np

from ictal.corpus.formats import stem, suffix
from ictal.corpus.labels.event_texts import Wording
from ictal.corpus.recording import Recording
from ictal.corpus.signals.contents import Contents
from ictal.corpus.signals.uniform import MNE_LOCK, microvolts, of_raw
from ictal.errors import BadRecording, IctalError, StorageError, Unavailable
from ictal.storage import File

PIECE_BYTES = 16 << 20
# Formats whose samples are in a separate file, multiplexed and with no header, so that ranges can be fetched.
_BARE_SAMPLES = {".vhdr": (".eeg", ".dat"), ".set": (".fdt",), ".lay": (".dat",), ".data": (".data",)}
_OPTIONS: dict[str, dict[str, Any]] = {".data": {"ch_type": "eeg"}, ".eeg": {"encoding": "latin-1"}}
_LOST_NOTES = r"(?i)omitted \d+ annotation|no annotations|no LOG file|dropped from the annot"


def open_with_mne(recording: Recording, wording: Wording | None) -> Contents:
    try:
        import mne
    except ImportError:
        raise Unavailable(
            f"{suffix(recording.key)} files are read by MNE, which is not installed: pip install mne"
        ) from None
    files, kind = _Files(recording), suffix(recording.key)
    with files.explained(), MNE_LOCK, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        raw = mne.io.read_raw(files.first, verbose="warning", **_OPTIONS.get(kind, {}))
    known = {os.path.realpath(path) for path in files.paths}
    if not all(os.path.realpath(path) in known for path in raw.filenames):
        raise BadRecording("its header names a data file that does not lie beside it; put them in one folder")
    if not raw.n_times or not 0 < raw.info["sfreq"] < 1e6:
        raise BadRecording("it holds no samples; export or copy it again")
    lost = any(re.search(_LOST_NOTES, str(warning.message)) for warning in caught)
    notes = ["its marker file is absent, or has markers outside the signal"] * (lost and wording is not None)
    return replace(of_raw(raw, wording, partial(files.read, raw)), warnings=notes, notes_lost=lost)


class _Files:
    """Links to local files, and copies of remote ones. A headerless file's copy holds only the range being read."""

    def __init__(self, recording: Recording) -> None:
        self.recording, self.folder = recording, Path(tempfile.mkdtemp(prefix="ictal-"))
        weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)
        kind = suffix(recording.key)
        self.first = self.folder / (stem(basename(recording.key)) + kind)
        self.paths = {self.first: recording.files[0]}
        self.paths |= {self.folder / name: file for name, file in recording.companions}
        self.ranged: Path | None = None
        with self.explained():
            for path, file in self.paths.items():
                if not recording.store.remote:
                    recording.read(0, min(file.size, 1), file)  # raises the usual error if it cannot be read
                    path.symlink_to(recording.store.path(file.key))
                elif suffix(file.key) in _BARE_SAMPLES.get(kind, ()) and not self.ranged and self._multiplexed():
                    self.ranged = path
                    self._fetch(path, file, 0, 0)
                else:
                    self._fetch(path, file, 0, file.size)

    def _multiplexed(self) -> bool:
        if suffix(self.recording.key) != ".vhdr":
            return True
        header, needed = self.first.read_bytes(), (rb"(?m)^DataFormat=BINARY", rb"(?m)^DataOrientation=MULTIPLEXED")
        return all(re.search(line, header) for line in needed)

    def _fetch(self, path: Path, file: File, start: int, stop: int) -> None:
        with path.open("wb") as copy:
            copy.truncate(file.size)
            copy.seek(start)
            for at in range(start, stop, PIECE_BYTES):
                copy.write(self.recording.read(at, min(at + PIECE_BYTES, stop), file))

    def read(self, raw: Any, picks: list[int], start: int, stop: int) -> np.ndarray:
        with self.explained(), MNE_LOCK:
            if path := self.ranged:
                file = self.paths[path]
                frame, surplus = divmod(file.size, raw.n_times)
                if surplus or frame / raw.info["nchan"] not in (2, 4):  # an unexpected layout, so fetch it all
                    self._fetch(path, file, 0, file.size)
                    self.ranged = None
                else:
                    self._fetch(path, file, start * frame, stop * frame)
            elif not self.recording.store.remote:
                for file in self.paths.values():
                    self.recording.read(0, min(file.size, 1), file)  # it may have been replaced since
            return microvolts(raw, picks, start, stop)

    @contextmanager
    def explained(self) -> Iterator[None]:
        try:
            yield
        except IctalError:
            raise
        except Exception as error:  # MNE raises many kinds on a damaged file
            cause = " ".join(str(error).replace(f"{self.folder}{os.sep}", "").split())[:200]
            if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise StorageError(f"{self.folder}: {error.strerror}; TMPDIR must have room for a recording") from error
            kind = Unavailable if isinstance(error, ImportError) else BadRecording
            raise kind(f"MNE cannot read it ({type(error).__name__}: {cause}); export it as EDF") from None
