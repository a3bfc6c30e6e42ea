"""Sets of parts: what a fold trains, validates or tests on."""

from collections.abc import Iterable, Iterator, Set
from dataclasses import dataclass

Part = tuple[str, int]  # a patient, and a group of their windows; group 0 is all of them, unless `Split.groups` is set
Parts = Set[Part]


@dataclass(frozen=True, eq=False)
class AllBut(Set[Part]):
    """`every - others`, without a copy. Folds share `every`, so N folds of N patients need no N² of memory."""

    every: frozenset[Part]
    others: frozenset[Part]  # all of them are in `every`

    def __contains__(self, part: object) -> bool:
        return part in self.every and part not in self.others

    def __iter__(self) -> Iterator[Part]:
        return iter(self.every - self.others)

    def __len__(self) -> int:
        return len(self.every) - len(self.others)

    def __hash__(self) -> int:
        return hash(self.every - self.others)

    @classmethod
    def _from_iterable(cls, parts: Iterable[Part]) -> frozenset[Part]:  # type: ignore[override]
        """The result of `|`, `&` and `-`."""
        return frozenset(parts)
