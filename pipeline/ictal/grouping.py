"""Grouping values by a key, and telling paths apart."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TypeVar

K = TypeVar("K")
V = TypeVar("V")


def grouped(pairs: Iterable[tuple[K, V]]) -> dict[K, list[V]]:
    """The values of each key. Both keys and values keep their order."""
    groups: dict[K, list[V]] = {}
    for key, value in pairs:
        groups.setdefault(key, []).append(value)
    return groups


def below(values: Mapping[str, V], prefix: str) -> dict[str, V]:
    """The values whose keys have this prefix, by the rest of the key."""
    return {key.removeprefix(prefix): value for key, value in values.items() if key.startswith(prefix)}


def shortest_ends(paths: Sequence[str]) -> list[str]:
    """The fewest last parts of the paths that tell them apart; as many for each."""
    parts = [path.split("/") for path in paths]
    for length in range(1, max(map(len, parts))):
        if len(set(names := ["/".join(each[-length:]) for each in parts])) == len(parts):
            return names
    return list(paths)
