"""The installed methods, both built-in and plug-ins: the entry points of the group `ictal.methods`.

Nothing but entry points is imported, and a plug-in's only when it is requested by name.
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
    """Built-in methods come first. No method is imported."""
    points = entry_points(group=GROUP)
    methods = [Installed(point.name, point.dist.name, point.dist.version, point) for point in points if point.dist]
    if not any(method.ours for method in methods):
        raise IctalError("ictal's own methods are not registered; install it again, as with `pip install .`")
    return tuple(sorted(methods, key=lambda method: (not method.ours, method.name, method.package)))


@cache
def _ours() -> dict[str, type[ModelSettings]]:
    """The built-in methods by kind, the name under which results are stored. A plug-in's kind is its name."""
    methods = (method.entry.load() for method in installed() if method.ours)
    return {kind_of(method): method for method in methods}


def kind_of(settings: type[FeatureSettings] | type[ModelSettings]) -> str:
    return settings.model_fields["kind"].default


def plugin_named(name: str) -> Installed | None:
    plugins = (method for method in installed() if method.name == name and not method.ours)
    return None if name in _ours() else next(plugins, None)


@cache
def load(method: Installed) -> type[ModelSettings]:
    try:
        return method.entry.load() if method.ours else _checked(method)
    except (Exception, SystemExit) as error:
        cause = error if isinstance(error, IctalError) else f"{type(error).__name__}: {error}".partition("\n")[0]
        raise MissingMethod(f"the method {method.name}, of the package {method.package}, is broken: {cause}") from error


def _checked(plugin: Installed) -> type[ModelSettings]:
    if not re.fullmatch(SAFE_NAME, plugin.name):
        raise IctalError("its name is used for a folder, so it may only have letters, digits and - _ . +")
    namesakes = [other.package for other in installed() if other.name == plugin.name and other != plugin]
    if namesakes or plugin.name in (*_ours(), *_our_features()):
        raise IctalError(f"{namesakes[0] if namesakes else 'ictal'} uses that name too")
    method = plugin.entry.load()
    if not (inspect.isclass(method) and issubclass(method, ModelSettings)):
        raise IctalError(f"{plugin.entry.value} is not a method; {_REQUIRED}")
    features = getattr(method, "features", None)
    if not (features in _our_features() or (inspect.isclass(features) and issubclass(features, FeatureSettings))):
        raise IctalError(f"its `features` must be one of {', '.join(_our_features())}, or derive from Features")
    for cls in (method, features):
        if missing := sorted(getattr(cls, "__abstractmethods__", ())):
            raise IctalError(f"{cls.__name__} does not define {', '.join(missing)}")
    return method


def method_class(kind: str) -> type[ModelSettings]:
    if kind in _ours():
        return _ours()[kind]
    if plugin := plugin_named(kind):
        return load(plugin)
    raise MissingMethod(f"the method {kind!r} is not installed; `ictal methods` lists those that are")


def _our_features() -> dict[str, type[FeatureSettings]]:
    return {kind_of(cls): cls for method in _ours().values() if not isinstance(cls := method.features, str)}


def features_kind(kind: str) -> str:
    """The kind of features that a method reads. If a plug-in defines them, it is the plug-in's name."""
    features = method_class(kind).features
    return features if isinstance(features, str) else kind_of(features) or kind


def features_class(kind: str) -> type[FeatureSettings]:
    if kind in _our_features():
        return _our_features()[kind]
    if not plugin_named(kind):
        raise MissingMethod(f"{kind!r} is not installed, and is none of our features: {', '.join(_our_features())}")
    if isinstance(features := method_class(kind).features, str):
        raise IctalError(f"features.kind: {kind} has no features of its own, and reads {features}")
    return features


def first_to_read(features: str) -> str | None:
    """The name of the first built-in method that reads this kind of features."""
    built_in = (method for method in installed() if method.ours)
    return next((method.name for method in built_in if features_kind(kind_of(load(method))) == features), None)


def code_digest(settings: FeatureSettings | ModelSettings) -> str | None:
    """A digest of a plug-in's version and source file, so that an edit outdates its results. None if built in."""
    if (plugin := plugin_named(settings.kind)) is None or settings.kind in _our_features():
        return None
    source = Path(inspect.getfile(type(settings))).read_bytes()
    return hashlib.sha256(plugin.version.encode() + source).hexdigest()[:12]
