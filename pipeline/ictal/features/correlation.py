"""Each window's correlations between the channels, as a column for the models whose graph is made of them."""

from typing import ClassVar

from ictal.config import Config
from ictal.features.extractor import Columns, Epochs, Extractor, Names

CORRELATION = "correlation"


def correlation_names(config: Config) -> Names:
    return {CORRELATION: tuple(f"correlation_{channel}" for channel in config.channels)}


class MayCorrelate(Extractor):
    """A feature set that has the column if `correlation` is set."""

    added_later: ClassVar[tuple[str, ...]] = (*Extractor.added_later, "correlation")

    correlation: bool = False

    def optional_names(self, config: Config) -> Names:
        return correlation_names(config) if self.correlation else {}

    def optional_columns(self, epochs: Epochs) -> Columns:
        if not self.correlation:
            return {}
        from ictal.features.correlation_kernel import correlations

        return {CORRELATION: correlations(epochs.samples, epochs.grid)}
