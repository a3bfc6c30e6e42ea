"""The installed methods, ours and other people's alike: the entry points of the group `ictal.methods`.

Only an entry point is ever imported, and a plug-in's only when it is asked for by name.
"""

import hashlib
import inspect
import re
from dataclasses import dataclass
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path

from ictal.config.base import SAFE_NAME
from ictal.config.method import FeatureSettings, ModelSettings
from ictal.errors import IctalError, MissingMethod

GROUP = "ictal.methods"
_REQUIRED = "derive it from ictal.plugin.ClassifierMethod or NetworkMethod"


@dataclass(frozen=True)
class Installed:
    name: str
    package: str
    version: str
    entry: EntryPoint

    @property
    def ours(self) -> bool:
        return self.package == "ictal"


@cache
def installed() -> tuple[Installed, ...]:
    """Ours first. Nothing is imported."""
    found = [Installed(own.name, own.dist.name, own.dist.version, own) for own in entry_points(group=GROUP) if own.dist]
    if not any(each.ours for each in found):
        raise IctalError("ictal's own methods are not registered; install it again, as with `pip install .`")
    return tuple(sorted(found, key=lambda each: (not each.ours, each.name, each.package)))


@cache
def _ours() -> dict[str, type[ModelSettings]]:
    """By kind, which is what they are stored under. A plug-in's kind is its name."""
    methods = (each.entry.load() for each in installed() if each.ours)
    return {kind_of(method): method for method in methods}


def kind_of(settings: type[FeatureSettings] | type[ModelSettings]) -> str:
    return settings.model_fields["kind"].default


def plugin_named(name: str) -> Installed | None:
    return (
        None if name in _ours() else next((each for each in installed() if each.name == name and not each.ours), None)
    )


@cache
def load(method: Installed) -> type[ModelSettings]:
    try:
        return method.entry.load() if method.ours else _checked(method)
    except (Exception, SystemExit) as error:
        cause = error if isinstance(error, IctalError) else f"{type(error).__name__}: {error}".partition("\n")[0]
        raise MissingMethod(f"the method {method.name}, of the package {method.package}, is broken: {cause}") from error


def _checked(plugin: Installed) -> type[ModelSettings]:
    if not re.fullmatch(SAFE_NAME, plugin.name):
        raise IctalError("its name must do for a folder: letters, digits and - _ . +")
    rivals = [each.package for each in installed() if each.name == plugin.name and each != plugin]
    if rivals or plugin.name in (*_ours(), *_our_features()):
        raise IctalError(f"{rivals[0] if rivals else 'ictal'} uses that name too")
    method = plugin.entry.load()
    if not (inspect.isclass(method) and issubclass(method, ModelSettings)):
        raise IctalError(f"{plugin.entry.value} is not a method; {_REQUIRED}")
    own = getattr(method, "features", None)
    if not (own in _our_features() or (inspect.isclass(own) and issubclass(own, FeatureSettings))):
        raise IctalError(f"its `features` must be one of {', '.join(_our_features())}, or derive from Features")
    for each in (method, own):
        if missing := sorted(getattr(each, "__abstractmethods__", ())):
            raise IctalError(f"{each.__name__} does not define {', '.join(missing)}")
    return method


def method_class(kind: str) -> type[ModelSettings]:
    if kind in _ours():
        return _ours()[kind]
    if plugin := plugin_named(kind):
        return load(plugin)
    raise MissingMethod(f"the method {kind!r} is not installed; `ictal methods` lists those that are")


def _our_features() -> dict[str, type[FeatureSettings]]:
    return {kind_of(own): own for method in _ours().values() if not isinstance(own := method.features, str)}


def features_kind(kind: str) -> str:
    """Of the features that a method reads. A plug-in's own go by its name."""
    own = method_class(kind).features
    return own if isinstance(own, str) else kind_of(own) or kind


def features_class(kind: str) -> type[FeatureSettings]:
    if kind in _our_features():
        return _our_features()[kind]
    if not plugin_named(kind):
        raise MissingMethod(f"{kind!r} is not installed, and is none of our features: {', '.join(_our_features())}")
    if isinstance(own := method_class(kind).features, str):
        raise IctalError(f"features.kind: {kind} has no features of its own, and reads {own}")
    return own


def first_to_read(features: str) -> str | None:
    """The name of the first of our methods that reads this kind."""
    return next(
        (each.name for each in installed() if each.ours and features_kind(kind_of(load(each))) == features), None
    )


def code_digest(settings: FeatureSettings | ModelSettings) -> str | None:
    """Of a plug-in's version and source file, so that editing it puts its results out of date. None for ours."""
    if (plugin := plugin_named(settings.kind)) is None or settings.kind in _our_features():
        return None
    source = Path(inspect.getfile(type(settings))).read_bytes()
    return hashlib.sha256(plugin.version.encode() + source).hexdigest()[:12]
