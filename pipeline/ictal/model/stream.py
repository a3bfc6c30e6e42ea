"""A recording's blocks of features as a model's inputs, one block at a time, so that memory use stays constant."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ictal.features import Block
from ictal.features.extractor import Columns
from ictal.model.method import Inputs


@dataclass(frozen=True)
class Surrounded:
    """A block, with the blocks next to it if no gap lies between."""

    before: Block | None
    block: Block
    after: Block | None

    def copies(self) -> Iterator["Surrounded"]:
        """The same blocks in each perturbed copy of the recording."""

        def of(block: Block, copy: int) -> Block:
            return replace(block, columns=block.copies[copy], copies=())

        for copy in range(len(self.block.copies)):
            before, after = (side and of(side, copy) for side in (self.before, self.after))
            yield Surrounded(before, of(self.block, copy), after)

    def inputs(self, inputs: Inputs, context: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The prepared windows, their channels that are present, and the rows of each of the block's windows.

        A window's rows are its context, oldest first.
        """
        count, (columns, earlier) = len(self.block.start_s), self._columns(inputs, context)
        lead = min(context - 1, earlier)
        x = inputs.prepare(columns, self.block.first - earlier)[earlier - lead : earlier + count]
        present, read = self.block.present, self.block.read
        if self.before and lead:
            present = np.concatenate([self.before.present[-lead:], present])
            read = np.concatenate([self.before.read[-lead:], read])
        present = present & inputs.usable(columns)[earlier - lead : earlier + count]
        # After a start, a gap or unread time, the first window is repeated in place of the missing ones.
        at = np.arange(lead + count)
        oldest = np.minimum(np.maximum.accumulate(np.where(read, 0, at + 1)), at)
        return x, present, np.maximum(at[:, None] + np.arange(1 - context, 1), oldest[:, None])[lead:]

    def some(self, inputs: Inputs, windows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """These windows of the block, prepared, and their channels that are present. They get no context."""
        columns, earlier = self._columns(inputs, 1)
        first, at = self.block.first - earlier, earlier + windows
        if inputs.prepare_some:
            x = inputs.prepare_some(columns, first, at)
        elif inputs.reach:
            x = inputs.prepare(columns, first)[at]
        else:
            x = inputs.prepare({name: values[at] for name, values in columns.items()}, 0)
        return x, self.block.present[windows] & inputs.usable(columns)[at]

    def _columns(self, inputs: Inputs, context: int) -> tuple[Columns, int]:
        """The block's columns with the windows that it needs on each side, and the number of those before it."""
        earlier = min(inputs.reach + context - 1, len(self.before.start_s)) if self.before else 0
        columns = {}
        for name in inputs.columns:
            parts = [self.block.columns[name]]
            if self.before and earlier:
                parts.insert(0, self.before.columns[name][-earlier:])
            if self.after and inputs.reach:
                parts.append(self.after.columns[name][: inputs.reach])
            columns[name] = np.concatenate(parts) if len(parts) > 1 else parts[0]
        return columns, earlier


def surrounded(blocks: Iterable[Block]) -> Iterator[Surrounded]:
    before, block = None, None
    for following in blocks:
        if block is not None:
            joined = (following.span, following.first) == (block.span, block.first + len(block.start_s))
            yield Surrounded(before, block, following if joined else None)
            before = block if joined else None
        block = following
    if block is not None:
        yield Surrounded(before, block, None)
