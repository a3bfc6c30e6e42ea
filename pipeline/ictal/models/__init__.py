"""One module a model. Each has `design(config, name, names)`, and is imported only when it is used."""

from importlib import import_module

from ictal.config import Config
from ictal.models.design import Design, Names

_MODULES = {"pyramid-gcn": "pyramid", "sgcn-rnn": "sgcn_rnn"}  # the others are named as their kind


def design_of(config: Config, name: str, names: Names) -> Design:
    module = import_module(f"ictal.models.{_MODULES.get(config.model.kind, config.model.kind)}")
    return module.design(config, name, names)
