"""Builds the published methods from their settings."""

import numpy as np
import torch

from ictal.config import Config
from ictal.features import value_names
from ictal.models import classical, flat, pyramid, sgcn_rnn

METHODS = {
    "sgcn-rnn": (sgcn_rnn, {"features": {"kind": "sequence", "window_s": 1}, "bands": ["1-4", "4-8", "8-12", "13-24"]}),
    "pyramid-gcn": (pyramid, {"features": {"kind": "welch"}, "bands": ["1-4", "4-8", "8-13", "13-30", "30-50"]}),
    "flat": (flat, {"features": {"kind": "emd"}, "channels": 22}),
    "classical": (classical, {"features": {"kind": "transforms"}}),
}


def designed(kind, name=None, **settings):
    module, base = METHODS[kind]
    config = Config.model_validate(base | {"model": {"kind": kind, **settings}})
    return config, module.design(config, name or kind, value_names(config))


def prepared(config, design, windows=6):
    rng, names = np.random.default_rng(0), value_names(config)
    shape = (windows, len(config.channels))
    columns = {column: rng.random((*shape, len(names[column])), np.float32) for column in design.inputs.columns}
    return columns, design.inputs.prepare(columns, 0)


def built(kind, name=None, kept=None, **settings):
    """An encoder and head in evaluation mode, with six windows of the `kept` channels."""
    config, design = designed(kind, name, **settings)
    kept = range(len(config.channels)) if kept is None else kept
    x = torch.tensor(prepared(config, design)[1][:, kept])
    torch.manual_seed(0)
    encoder, head = design.members[0].build(tuple(config.channels[index] for index in kept), x.shape[-1])
    return encoder.eval(), head.eval(), x, torch.ones(x.shape[:2], dtype=torch.bool)
