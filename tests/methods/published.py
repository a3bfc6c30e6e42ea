"""Builds the published methods from their settings."""

import numpy as np
import torch

from ictal.config import Config
from ictal.features import value_names
from ictal.model.method import architecture_of

METHODS = {
    "gcn": {"bands": ["theta"]},
    "sgcn-rnn": {"features": {"kind": "sequence", "window_s": 1}, "bands": ["1-4", "4-8", "8-12", "13-24"]},
    "pyramid-gcn": {"features": {"kind": "welch"}, "bands": ["1-4", "4-8", "8-13", "13-30", "30-50"]},
    "flat": {"features": {"kind": "emd"}, "channels": 22},
    "classical": {"features": {"kind": "transforms"}},
}


def designed(kind, name=None, **settings):
    config = Config.model_validate(METHODS[kind] | {"model": {"kind": kind, **settings}})
    return config, architecture_of(config, name or config.main_model, value_names(config))


def prepared(config, architecture, windows=6):
    rng, names = np.random.default_rng(0), value_names(config)
    shape = (windows, len(config.channels))
    columns = {column: rng.random((*shape, len(names[column])), np.float32) for column in architecture.inputs.columns}
    return columns, architecture.inputs.prepare(columns, 0)


def built(kind, name=None, kept=None, **settings):
    """An encoder and head in evaluation mode, with six windows of the `kept` channels."""
    config, architecture = designed(kind, name, **settings)
    kept = range(len(config.channels)) if kept is None else kept
    x = torch.tensor(prepared(config, architecture)[1][:, kept])
    torch.manual_seed(0)
    encoder, head = architecture.members[0].build(tuple(config.channels[index] for index in kept), x.shape[-1])
    return encoder.eval(), head.eval(), x, torch.ones(x.shape[:2], dtype=torch.bool)
