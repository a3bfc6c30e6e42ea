"""Reading a Parquet column of plain floats straight from its pages.

Arrow works out each value's place in its list, which takes 15 times as long as reading the bytes. Our lists have a
fixed length and no nulls, so the values only need joining. Any other layout is left to Arrow.
"""

import re

import numpy as np

_NUMBER = rb"([\x80-\xff]{0,4}[\x00-\x7f])"
# Thrift's compact form of a version 1 data page's header: its size, the same when compressed, its number of values,
# plain encoding, run-length levels, and no statistics.
_HEADER = re.compile(
    rb"\x15\x00\x15%b\x15\1\x2c\x15%b\x15\x00\x15\x06\x15\x06(?:\x1c\x00)?\x00\x00" % (_NUMBER, _NUMBER)
)


def plain_floats(chunk: bytes, count: int) -> np.ndarray | None:
    """The values of an uncompressed column chunk of lists; None unless it holds exactly `count`, in that layout."""
    pages, at = [np.zeros(0, np.float32)], 0
    while at < len(chunk):
        if not (header := _HEADER.match(chunk, at)):
            return None
        (size, values), start = map(_decoded, header.groups()), header.end()
        at = start + size
        for _ in ("repetition levels", "definition levels"):
            start += 4 + int.from_bytes(chunk[start : start + 4], "little")
        if values < 0 or start + 4 * values != at or at > len(chunk):
            return None
        pages.append(np.frombuffer(chunk, "<f4", values, start))
    return np.concatenate(pages) if sum(map(len, pages)) == count else None


def _decoded(number: bytes) -> int:
    """A zigzag varint."""
    value = sum((byte & 0x7F) << 7 * place for place, byte in enumerate(number))
    return (value >> 1) ^ -(value & 1)
