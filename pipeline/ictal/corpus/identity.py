"""Telling recordings apart by their signal, whatever their names and their headers' text."""

import zlib
from dataclasses import replace
from posixpath import splitext

from xxhash import xxh3_128

from ictal.corpus.formats import is_edf
from ictal.corpus.recording import Recording
from ictal.storage import File, fingerprint

PIECE_BYTES = 16 << 20
SAMPLE_BYTES = 4096


class Checksum:
    """A hash of all of a recording's samples. It takes the bytes that are read anyway, and reads only the rest."""

    def __init__(self, recording: Recording) -> None:
        suffix = splitext(_largest(recording).key)[1]  # some formats split their samples over several files
        files = [file for file in recording.files if splitext(file.key)[1] == suffix]
        self._hashes = {file: xxh3_128() for file in files}
        self._reached = dict.fromkeys(files, _header_bytes(recording))
        self.recording = replace(recording, on_read=self._add)  # read the signal through this

    def _add(self, file: File, start: int, data: bytes) -> None:
        if start <= self._reached.get(file, -1) < start + len(data):
            self._hashes[file].update(memoryview(data)[self._reached[file] - start :])
            self._reached[file] = start + len(data)

    def finish(self) -> str:
        for file in self._hashes:
            while (start := self._reached[file]) < file.size:
                self.recording.read(start, min(start + PIECE_BYTES, file.size), file)
        return fingerprint([hashed.hexdigest() for hashed in self._hashes.values()])


def _header_bytes(recording: Recording) -> int:
    stated = recording.read(184, 192).strip(b" \0") if is_edf(recording.key) and recording.size >= 192 else b""
    return min(int(stated), recording.size) if stated.isdigit() else 0


def _largest(recording: Recording) -> File:
    return max(recording.files, key=lambda file: file.size)


def sample_of(recording: Recording) -> tuple[str, bool]:
    """A digest of the size and two short ranges of the data; and whether those vary as EEG does, and so say something.

    Earlier releases stored this digest in reviews and models. Different recordings can share it.
    """
    file = _largest(recording)
    ranges = [
        recording.read(at, min(at + SAMPLE_BYTES, file.size), file) for at in (file.size // 2, file.size * 3 // 4)
    ]
    varied = all(len(zlib.compress(data, 1)) > len(data) / 3 for data in ranges)
    return fingerprint(file.size, [data.hex() for data in ranges]), varied
