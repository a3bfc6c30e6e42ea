"""Which of a file's signals the wanted channels are derived from, so that the quality of each can be checked."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from ictal.config.settings import MONTAGES
from ictal.corpus.signals import montage
from ictal.corpus.signals.contents import Contents, SampleReader
from ictal.corpus.signals.montage import Terms

MOST_PAIRS = 4  # an electrode that is in more of a file's signals is their reference
_ECG = re.compile(r"(?i)(?<![a-z])E[CK]G")


@dataclass(frozen=True, eq=False)
class Wiring:
    """A trace is one of the file's signals: an electrode on a reference, or a pair."""

    derived: tuple[Terms, ...]  # of each channel
    traces: tuple[int, ...]  # the indices in the file of those that are checked
    names: tuple[str, ...]
    electrodes: tuple[frozenset[str], ...]  # of each trace, without the reference; none if it is not from the scalp
    ecg: tuple[int, ...]
    labels: Mapping[int, str]  # of the traces and the ECG signals
    rate: Fraction  # the highest of the traces
    samples: SampleReader

    @cached_property
    def feeds(self) -> np.ndarray:
        """(channels, traces): whether the channel is made from the trace."""
        return np.array([[trace in dict(terms) for trace in self.traces] for terms in self.derived])


def wiring_of(labels: Mapping[int, str], derived: Sequence[Terms], contents: Contents) -> Wiring:
    """The whole standard montage is checked, so that the result does not depend on which channels are wanted."""
    standard = montage.derive(labels, MONTAGES[18])
    traces = tuple(sorted({trace for terms in (*derived, *standard) for trace, _ in terms}))
    ends = [[end for end in montage.ends(labels[trace]) or () if montage.is_electrode(end)] for trace in traces]
    uses = Counter(end for pair in ends for end in pair[1:])
    ends = [pair[:1] + [end for end in pair[1:] if not _is_reference(end, uses[end])] for pair in ends]
    names = tuple("-".join(pair) or labels[trace].strip() for trace, pair in zip(traces, ends, strict=True))
    ecg = tuple(trace for trace, label in labels.items() if _ECG.search(label) and trace not in traces)
    used = {trace: labels[trace] for trace in (*traces, *ecg)}
    rate = Fraction(max(contents.traces[trace].rate for trace in traces)).limit_denominator(100_000)
    return Wiring(tuple(derived), traces, names, tuple(map(frozenset, ends)), ecg, used, rate, contents.samples)


def _is_reference(electrode: str, uses: int) -> bool:
    return uses > MOST_PAIRS or electrode in ("A1", "A2", "M1", "M2")
