"""Settings: their types, the presets, and how `--config` and `--set` combine."""

from ictal.config.base import RATE
from ictal.config.settings import Config
from ictal.config.source import Source

__all__ = ["RATE", "Config", "Source"]
