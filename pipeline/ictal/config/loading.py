"""From a preset or YAML file and `--set` values to a `Config`, and back to YAML."""

import codecs
import difflib
import itertools
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from importlib import resources
from pathlib import PurePath
from typing import Any, TypeVar, get_origin

import yaml
from pydantic import ValidationError

from ictal.config import registry
from ictal.config.base import Settings
from ictal.config.source import LISTS, NamedCorpus
from ictal.errors import IctalError
from ictal.storage import Store

Overrides = Mapping[str, Any] | Iterable[str]
Config = TypeVar("Config", bound=Settings)  # stands for `settings.Config`, whose module imports this one

MAX_BYTES = 1 << 20
MAX_DEPTH = 20
MAX_VALUES = 50_000  # with each alias counted as all that it stands for
MAX_CANDIDATES = 10_000
# Tune may search how a model is built and fitted, but not these settings.
FIXED_TRAIN = ("refit", "workers", "gpu_share", "checkpoint_s", "memory_gb", "start_from", "start_seen", "freeze")
RANGES = "tune.ranges"
DEFAULT_KINDS = {"features": "bands", "model": "gcn"}
FREE_KEYS = ("band_edges", "source.same_person", "source.corpora", RANGES)
LIST_KEYS = ("bands", "train.start_seen", "train.freeze", *(f"source.{name}" for name in LISTS))  # one value will do
TEXT_KEYS = (
    *("name", "source.same_person", "source.profile", "source.corpora", "source.encoding"),
    *(f"source.{name}" for name in LISTS),
    *("train.start_from", "train.start_seen", "train.freeze", "model.augment.noise"),
)


def presets() -> dict[str, str]:
    files = resources.files("ictal.presets").iterdir()
    return {file.name.removesuffix(".yaml"): file.read_text("utf-8") for file in files if file.name.endswith(".yaml")}


def load(cls: type[Config], source: Config | str | os.PathLike[str], overrides: Overrides) -> Config:
    where = "settings" if isinstance(source, Settings) else os.fspath(source)
    values = source.model_dump(mode="json") if isinstance(source, Settings) else _read(where)
    pairs = overrides.items() if isinstance(overrides, Mapping) else map(_parse_override, overrides)
    for key, value in pairs:
        for leaf, given in _leaves({key: value}):
            _assign(values, leaf, given)
            if isinstance(ranges := flatten(values).get(RANGES), dict):
                ranges.pop(leaf, None)
            if leaf != "search" and _is_rows(values.get("search")):  # a single value removes that key from the search
                rows = [{k: v for k, v in row.items() if k != leaf} for row in values["search"]]
                values["search"] = [row for i, row in enumerate(rows) if row and row not in rows[:i]]
    config = _validate(cls, _lift_ranges(_lift_lists(values)), where)
    rows = []
    for row in config.model_dump()["search"]:
        if fixed := [key for key in row if not _searchable(key, values)]:
            raise IctalError(f"{where}: search: {fixed[0]} cannot be searched; give each value its own run")
        checked = flatten(with_row(config, row).model_dump(mode="json"))
        rows.append({key: checked[key] for key in row})
    return _with_checked_ranges(config.model_copy(update={"search": tuple(rows)}), values, where)


def _with_checked_ranges(config: Config, values: dict[str, Any], where: str) -> Config:
    """Validate both ends of each range, and give them the setting's type, so that integers stay integers."""
    dumped = config.model_dump(mode="json")
    for key, ends in dumped["tune"]["ranges"].items():
        if not _searchable(key, values):
            raise IctalError(f"{where}: {key} cannot be searched; give each value its own run")
        if any(key in row for row in dumped["search"]):
            raise IctalError(f"{where}: {key} has both a range and rows in search; keep one")
        for end in ("low", "high"):
            ends[end] = flatten(with_row(config, {key: ends[end]}).model_dump(mode="json"))[key]
            if type(ends[end]) not in (int, float):
                raise IctalError(f"{where}: {key} is not a number, so it has no range; give a list")
    return config.model_copy(update={"tune": type(config).model_validate(dumped).tune})  # type: ignore[attr-defined]


def with_row(config: Config, row: Mapping[str, Any]) -> Config:
    """The settings of one candidate of a search."""
    values: dict[str, Any] = config.model_dump(mode="json") | {"search": [], "tune": {}}
    for key, value in row.items():
        _assign(values, key, value)
    return _validate(type(config), values, "search")


def to_yaml(config: Settings) -> str:
    return yaml.safe_dump(config.model_dump(mode="json"), sort_keys=False, default_flow_style=None, allow_unicode=True)


def flatten(values: Mapping[str, Any]) -> dict[str, Any]:
    """Nested settings under their dotted keys."""
    return dict(_leaves(values))


def _leaves(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in values.items():
        key = f"{prefix}{name}"
        if isinstance(value, Mapping) and key not in (*FREE_KEYS, "bands") and not _is_range(key, value):
            yield from _leaves(value, f"{key}.")
        else:
            yield key, value


def _read(where: str) -> dict[str, Any]:
    known = presets()
    if where not in known and registry.plugin_named(where) and not os.path.isfile(where):
        written = _preset_of(where)
    else:
        written = _parse(known[where] if where in known else _text_of(where), where)
    preset = written.pop("preset", None)
    if preset is not None and str(preset) not in _preset_names():
        raise IctalError(f"{where}: preset: {preset!r} is not one of {', '.join(_preset_names())}")
    values = (_read(preset) if preset else {}) | {"name": PurePath(where).stem.replace(" ", "-")}
    for key, value in _leaves(written):
        _assign(values, key, value)
    return values


def _preset_names() -> list[str]:
    return sorted({*presets(), *(method.name for method in registry.installed())})


def _preset_of(plugin: str) -> dict[str, Any]:
    """A plug-in that uses built-in features starts from their method's settings, and so shares its Parquet files."""
    features = registry.features_kind(plugin)
    shared = _read(built_in) if (built_in := registry.first_to_read(features)) else {}
    # The defaults for sampling and training are for features of windows, and do not work for crops.
    taken = shared.keys() - {"name", "model"} if features == "signal" else ("channels", "bands", "features")
    values: dict[str, Any] = {key: shared[key] for key in shared if key in taken}
    return (
        flatten(values)
        | flatten(registry.method_class(plugin).preset)
        | {"features.kind": features, "model.kind": plugin}
    )


def _text_of(where: str) -> str:
    file = Store.at(where)
    if (listed := file.stat()) is None:
        raise IctalError(f"{where} is neither a file nor a preset; the presets are {', '.join(_preset_names())}")
    if listed.size > MAX_BYTES:
        raise IctalError(f"{where} has {listed.size} bytes; a config may have {MAX_BYTES}")
    data = file.read("")
    utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return data.decode("utf-16" if utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise IctalError(f"{where}, line {line}: not UTF-8 text; save the file as UTF-8") from None


class _Loader(yaml.SafeLoader):
    """Rejects duplicate keys. PyYAML would silently keep the last one."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        names = set()
        for key in (key for key, _ in node.value if isinstance(key, yaml.ScalarNode)):
            if key.value in names:
                raise yaml.MarkedYAMLError(problem=f"{key.value} is given twice", problem_mark=key.start_mark)
            names.add(key.value)
        return super().construct_mapping(node, deep)


def _check_size(text: str, where: str) -> None:
    """Refuse YAML that is too deep, or too large once its aliases are expanded, before anything is built from it."""
    opened: list[tuple[str | None, int, int]] = []  # each open collection's anchor, and the two totals at its start
    anchors: dict[str | None, tuple[int, int, int]] = {}  # the values, characters and depth that each stands for
    values, characters, depths = 0, 0, [0]  # `depths` has the depth of what each open collection holds
    for event in yaml.parse(text, yaml.BaseLoader):
        size = (0, 0, 0)
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, values, characters))
            depths.append(0)
            anchors[event.anchor], size = (0, 0, MAX_DEPTH), (1, 0, 0)  # an alias inside itself has no end
        elif isinstance(event, yaml.CollectionEndEvent):
            (anchor, values_before, characters_before), size = opened.pop(), (0, 0, depths.pop() + 1)
            anchors[anchor] = values - values_before, characters - characters_before, size[2]
        elif isinstance(event, yaml.ScalarEvent):
            size = anchors[event.anchor] = (1, len(event.value), 0)
        elif isinstance(event, yaml.AliasEvent):
            size = anchors.get(event.anchor, size)
        values, characters, depths[-1] = values + size[0], characters + size[1], max(depths[-1], size[2])
        if len(opened) + size[2] > MAX_DEPTH:
            raise IctalError(f"{where}: it is nested too deeply; a config may have {MAX_DEPTH} levels")
        if values > MAX_VALUES or characters > MAX_BYTES:
            limit = f"a config may have {MAX_VALUES} values and {MAX_BYTES} characters"
            raise IctalError(f"{where}: it is too large, with its aliases expanded; {limit}")


def _parse(text: str, where: str) -> dict[str, Any]:
    try:
        _check_size(text, where)
        values = yaml.load(text, _Loader)
        literal = yaml.load(text, yaml.BaseLoader)
    except (yaml.YAMLError, ValueError) as error:
        mark = getattr(error, "problem_mark", None)
        line = f", line {mark.line + 1}" if mark else ""
        raise IctalError(f"{where}{line}: not valid YAML: {getattr(error, 'problem', error)}") from None
    if not isinstance(values, dict):
        raise IctalError(f"{where} must hold settings as `key: value` lines")
    parsed, texts = flatten(values), flatten(literal)
    result: dict[str, Any] = {}
    for key, value in parsed.items():
        # Names stay as typed: YAML reads patient 010 as the number 8, and `no` as False.
        is_text = key.startswith(TEXT_KEYS) and value is not None
        _assign(result, key, texts.get(key, value) if is_text else value)
    return result


def _parse_override(text: str) -> tuple[str, Any]:
    key, equals, value = (part.strip() for part in text.partition("="))
    if not equals or not key:
        raise IctalError(f"--set {text}: write it as key=value")
    try:
        _check_size(value, f"--set {key}")
        parsed = yaml.load(value, _Loader)
        return key, yaml.load(value, yaml.BaseLoader) if key.startswith(TEXT_KEYS) and parsed is not None else parsed
    except (yaml.YAMLError, ValueError) as error:
        raise IctalError(f"--set {text}: the value is not valid YAML: {getattr(error, 'problem', error)}") from None


def _assign(values: dict[str, Any], key: str, value: Any) -> None:
    if key == "bands" and isinstance(value, Mapping):
        values["band_edges"] = {name: edges for name, edges in value.items() if edges}
        value = list(value)
    if key in LIST_KEYS and isinstance(value, str):
        value = [value]
    *groups, last = key.split(".")
    if len(groups) >= MAX_DEPTH:
        raise IctalError(f"{key[:40]}...: it is nested too deeply; a config may have {MAX_DEPTH} levels")
    for group in groups:
        if not isinstance(values.setdefault(group, {}), dict):
            raise IctalError(f"{key}: {group} is a single setting, with none below it")
        values = values[group]
    values[last] = value


def _is_range(key: str, value: Any) -> bool:
    return key.startswith(("model.", "train.")) and isinstance(value, Mapping) and bool({"low", "high"} & set(value))


def _is_rows(search: Any) -> bool:
    return isinstance(search, list) and all(isinstance(row, dict) for row in search)


def _searchable(key: str, values: dict[str, Any]) -> bool:
    group, _, name = key.partition(".")
    if group != "model" or name == "kind":
        return group == "train" and name not in FIXED_TRAIN
    method = registry.method_class(str(flatten(values).get("model.kind", DEFAULT_KINDS["model"])))
    takes_a_list = name in method.model_fields and get_origin(method.model_fields[name].annotation) in (tuple, list)
    return name not in method.fixed and not takes_a_list


def _lift_lists(values: dict[str, Any]) -> dict[str, Any]:
    """Turn each list given for a hyperparameter into rows of `search`."""
    grid = {
        key: value for key, value in _leaves(values) if isinstance(value, list) and value and _searchable(key, values)
    }
    for key, choices in grid.items():
        _assign(values, key, choices[0])
    grid = {key: choices for key, choices in grid.items() if len(choices) > 1}
    given = values.get("search") or [{}]
    if _is_rows(given):
        if (count := len(given) * math.prod(map(len, grid.values()))) > MAX_CANDIDATES:
            raise IctalError(f"the lists give {count} candidates, and a search may have {MAX_CANDIDATES}; give ranges")
        combinations = [dict(zip(grid, choice, strict=True)) for choice in itertools.product(*grid.values())]
        values["search"] = [merged for row in given for more in combinations if (merged := flatten(row) | more)]
    return values


def _lift_ranges(values: dict[str, Any]) -> dict[str, Any]:
    """Move each range given for a hyperparameter to `tune.ranges`."""
    given = flatten(values).get(RANGES) or {}
    if isinstance(given, dict) and (ranges := {key: value for key, value in _leaves(values) if _is_range(key, value)}):
        for key in ranges:
            group, _, name = key.partition(".")
            del values[group][name]
        _assign(values, RANGES, given | ranges)
    return values


def _validate(cls: type[Config], values: dict[str, Any], where: str) -> Config:
    try:
        return cls.model_validate(values)
    except IctalError as error:
        raise type(error)(f"{where}: {error}") from None
    except ValidationError as error:
        problem = error.errors()[0]
    path = [str(part) for part in problem["loc"]]
    key = ".".join(path[:1] if path[:1] == ["threshold"] else path)
    if problem["type"] == "extra_forbidden":
        if key.startswith(f"{RANGES}."):
            raise IctalError(f"{where}: {path[2]}: a range has low, high and log, but no {path[-1]}")
        if key.startswith("source.corpora."):
            raise IctalError(f"{where}: there is no setting {key}; a corpus has {', '.join(NamedCorpus.model_fields)}")
        typed = next((leaf for leaf in flatten(values) if leaf.startswith(f"{key}.")), key)
        if (nearest := _nearest(cls, typed, values)) == typed:
            raise IctalError(f"{where}: {typed} does not go with this {path[0]}.kind; start from that kind's preset")
        raise IctalError(f"{where}: there is no setting {typed}; the nearest is {nearest}")
    cause = problem["msg"].removeprefix("Value error, ")
    secret = key.endswith("endpoint_url") or "endpoint_url" in repr(problem["input"])  # it may hold a password
    given = "" if secret else f" is {problem['input']!r}"
    raise IctalError(f"{where}: {key}{given}: {cause}" if key else f"{where}: {cause}")


def _nearest(cls: type[Settings], key: str, values: dict[str, Any]) -> str:
    kinds = {group: {"kind": flatten(values).get(f"{group}.kind", kind)} for group, kind in DEFAULT_KINDS.items()}
    try:
        known = flatten(cls.model_validate(kinds).model_dump())
    except ValidationError:
        known = flatten(cls().model_dump())

    def likeness(candidate: str) -> float:
        forms = (candidate, candidate.rpartition(".")[2])
        return max(difflib.SequenceMatcher(None, key.lower(), form).ratio() for form in forms)

    return max(known, key=likeness)
