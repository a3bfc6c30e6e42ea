"""The formats that MNE reads. It needs local files, so a recording is linked or copied into a temporary folder."""

import errno
import os
import re
import shutil
import sys
import tempfile
import warnings
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from posixpath import basename
from typing import Any

import numpy as np

from ictal.corpus.formats import mistaken_for, stem, suffix
from ictal.corpus.labels.event_texts import Wording
from ictal.corpus.recording import Recording
from ictal.corpus.signals.contents import Contents
from ictal.corpus.signals.uniform import MNE_LOCK, microvolts, of_raw
from ictal.corpus.signals.vendors import headers
from ictal.errors import BadRecording, IctalError, StorageError, Unavailable
from ictal.storage import File

LEAST_MNE = "1.13"  # as in pyproject.toml, which pip heeds only for the extra
PIECE_BYTES = 16 << 20
# Formats whose samples are in a separate file, multiplexed and with no header, so that ranges can be fetched.
_BARE_SAMPLES = {".vhdr": (".eeg", ".dat"), ".set": (".fdt",), ".data": (".data",)}
_OPTIONS: dict[str, dict[str, Any]] = {".data": {"ch_type": "eeg"}, ".eeg": {"encoding": "latin-1"}}
_CROPPED = r"(?i)(omitted|limited) \d+ annotation"
_LOST_NOTES = r"(?i)omitted \d+ annotation|no annotations|no LOG file|dropped from the annot|could not decode log"
_ABOUT_NOTES = rf"{_LOST_NOTES}|limited \d+ annotation|MarkerFile|event log"
# Warnings about what ictal does not use, or handles itself.
_HARMLESS = (
    r"(?i)naming conventions|'boundary' events|(high|low)pass|software filter|coordinate|position|montage|head radius|"
    r"fiducial|nasion|unknown types found|file name in EEG\.data|No info on DataPoints|pymatreader"
)


def open_with_mne(recording: Recording, wording: Wording | None) -> Contents:
    try:
        import mne
    except ImportError:
        raise Unavailable(
            f"{suffix(recording.key)} files are read by MNE, which is not installed: pip install mne"
        ) from None
    files, kind = _Files(recording), suffix(recording.key)
    with files.explained(), _listening() as caught, mne.use_log_level("warning"):
        raw = mne.io.read_raw(files.first, verbose="warning", **_OPTIONS.get(kind, {}))
    known = {os.path.realpath(path) for path in files.paths}
    if not all(os.path.realpath(path) in known for path in raw.filenames):
        raise BadRecording("its header names a data file that does not lie beside it; put them in one folder")
    if not raw.n_times or not 0 < raw.info["sfreq"] < 1e6:
        raise BadRecording("it holds no samples; export or copy it again")
    cut = _check_size(files, raw)
    said = [
        files.tidy(warning.message) for warning in caught if issubclass(warning.category, RuntimeWarning | UserWarning)
    ]
    with files.explained(), _listening():
        # MNE cuts markers to the signal. As they were written, they get the checks of any other label.
        marked = files.with_suffix(".vmrk") if kind == ".vhdr" else files.first if kind == ".set" else None
        whole = None
        if marked and wording and any(re.search(_CROPPED, text) for text in said):
            with mne.use_log_level("error"):
                whole = mne.read_annotations(marked, raw.info["sfreq"])
            said = [text for text in said if not re.search(_CROPPED, text)]
        stamps = _stamps(files, raw.info["sfreq"])
    contents = of_raw(raw, wording, partial(files.read, raw), headers.pauses_of(stamps), whole)
    if stamps and kind == ".vhdr" and (stamps[0][0] > 0 or not stamps[0][1]):  # MNE took a later piece's time
        contents = replace(contents, timing=replace(contents.timing, started=None, clock_s=None))
    lost = any(re.search(_LOST_NOTES, text) for text in said)
    notes = ["its marker file is absent, or has markers outside the signal"] * (lost and wording is not None)
    said = [text for text in said if not re.search(_HARMLESS, text) and (wording or not re.search(_ABOUT_NOTES, text))]
    notes += [f"MNE warns: {text}" for text in dict.fromkeys(said)]
    return replace(contents, warnings=[*contents.warnings, *cut, *notes], notes_lost=lost)


@contextmanager
def _listening() -> Iterator[list[warnings.WarningMessage]]:
    """Collect MNE's warnings, and keep what it prints off standard output, which may hold JSON."""
    with MNE_LOCK, warnings.catch_warnings(record=True) as caught, redirect_stdout(sys.stderr):
        warnings.simplefilter("always")
        yield caught


def _old_mne() -> str | None:
    import mne

    found, least = ([*map(int, re.findall(r"\d+", version)[:2])] for version in (mne.__version__, LEAST_MNE))
    return mne.__version__ if found < least else None


def _check_size(files: "_Files", raw: Any) -> list[str]:
    """MNE does not notice that a file of bare samples is cut short."""
    kind, values = suffix(files.recording.key), raw.n_times * raw.info["nchan"]
    for file in (file for file in files.paths.values() if suffix(file.key) in _BARE_SAMPLES.get(kind, ())):
        name = basename(file.key)
        if kind != ".vhdr" and file.size < values * (4 if kind == ".set" else 2) and not raw.preload:
            raise BadRecording(f"{name} is cut short: it has fewer samples than its header says; copy it again")
        if kind == ".vhdr" and file.size % values and b"DataFormat=BINARY" in files.first.read_bytes():
            return [f"{name} ends inside a sample; it may be cut short, or NumberOfChannels may be wrong"]
    return []


def _stamps(files: "_Files", rate: float) -> list[headers.Stamp]:
    kind = suffix(files.recording.key)
    if kind == ".vhdr" and (markers := files.with_suffix(".vmrk")):
        return headers.brainvision_stamps(markers.read_bytes(), rate)
    return headers.nihon_stamps(files.recording.read) if kind == ".eeg" else []


class _Files:
    """Links to files, or copies where that fails. A headerless file's copy holds only the range being read."""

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
                if suffix(file.key) in (".vhdr", ".head"):
                    header = recording.read(0, min(file.size, PIECE_BYTES), file)
                    headers.check_fields(header)
                    path.write_bytes(headers.without_folders(header))
                elif not recording.store.remote and self._linked(path, file):
                    continue
                elif suffix(file.key) in _BARE_SAMPLES.get(kind, ()) and not self.ranged and self._multiplexed():
                    self.ranged = path
                    self._fetch(path, file, 0, 0)
                else:
                    self._fetch(path, file, 0, file.size)

    def _linked(self, path: Path, file: File) -> bool:
        self.recording.read(0, min(file.size, 1), file)  # raises the usual error if it cannot be read
        with suppress(OSError):  # on Windows, a link needs a privilege
            path.symlink_to(self.recording.store.path(file.key))
        return path.exists()

    def with_suffix(self, end: str) -> Path | None:
        return next((path for path in self.paths if path.suffix.lower() == end), None)

    def tidy(self, message: object) -> str:
        return " ".join(str(message).replace(f"{self.folder}{os.sep}", "").split())[:200]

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
            if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise StorageError(f"{self.folder}: {error.strerror}; TMPDIR must have room for a recording") from error
            cause = mistaken_for(self.recording.key, self.recording.read(0, min(self.recording.size, 256)))
            # A package that is missing may be installed later.
            kind = Unavailable if isinstance(error, ImportError) or "pip install" in (cause or "") else BadRecording
            if not cause and isinstance(error, FileNotFoundError):
                absent = f"a file that it names does not lie beside it ({self.tidy(error)})"
                cause = f"{absent}; put them in one folder"
            if old := _old_mne():  # it is tried again, since a newer one may read it
                advice = f"it is older than {LEAST_MNE}: pip install --upgrade mne"
                raise Unavailable(f"MNE {old} cannot read it ({cause or self.tidy(error)}), and {advice}") from None
            if cause:
                raise kind(f"MNE cannot read it: {cause}") from None
            raise kind(f"MNE cannot read it ({type(error).__name__}: {self.tidy(error)}); export it as EDF") from None
