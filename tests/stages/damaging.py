"""Ways to damage an output, and comparing a folder with what it was."""

import json
import os

WAYS = ("truncated", "emptied", "garbled", "one digit", "deleted", "valid but wrong", "another's")


def damage(path, way, rng, others=()):
    """`others` are files of the same kind, one of which may be copied into place with its times."""
    data = path.read_bytes()
    others = [other for other in others if other.suffix == path.suffix and other.read_bytes() != data]
    # The first digit of a document is its format, and a later format is no damage.
    digits = [at for at in range(20, len(data) // 2) if data[at] in b"123456789"]
    if way == "deleted":
        path.unlink()
    elif way == "another's" and others:
        other = others[rng.integers(len(others))]
        path.write_bytes(other.read_bytes())
        os.utime(path, ns=(other.stat().st_mtime_ns,) * 2)
    elif way == "valid but wrong":
        wrong = [b"{}", b'{"format": 1}', b"[]"][rng.integers(3)]
        header = data.partition(b"\n")[0][:-1] + b"\n" if data.count(b"\n") > 1 else b"\n"
        path.write_bytes(wrong if path.suffix in (".json", ".yaml") else header)
    elif way == "one digit" and digits:
        at = digits[rng.integers(len(digits))]
        path.write_bytes(data[:at] + (b"2" if data[at] == ord("1") else b"1") + data[at + 1 :])
    elif way in ("truncated", "emptied"):
        path.write_bytes(data[: rng.integers(1, len(data) - 2) * (way == "truncated")])
    else:
        at = rng.integers(len(data) - 8)
        path.write_bytes(data[:at] + bytes(255 - byte for byte in data[at : at + 8]) + data[at + 8 :])


def files_in(folder):
    return sorted(path for path in folder.rglob("*") if path.is_file())


def contents(folder):
    """Every file's bytes. A receipt is parsed, and has no stamps, which change when a file is written again."""

    def without_stamps(record):
        record.pop("hash", None)
        record.pop("node", None)
        if "hashes" in record:
            record["hashes"] = {key: digest for key, (_, digest) in record["hashes"].items()}
        return record

    def read(path):
        return (
            json.loads(path.read_bytes(), object_hook=without_stamps) if path.suffix == ".json" else path.read_bytes()
        )

    return {str(path.relative_to(folder)): read(path) for path in files_in(folder)}


def differing(expected, folder):
    found = contents(folder)
    return {key for key in {*expected, *found} if expected.get(key) != found.get(key)}
