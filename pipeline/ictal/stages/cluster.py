"""The released tests, which are never edited, import this name from here."""

from ictal.engine.startup import private_ray

__all__ = ["private_ray"]
