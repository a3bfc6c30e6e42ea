"""Starting a network from given weights, with some of its layers frozen."""

from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase

import safetensors.torch
import torch
from safetensors import SafetensorError
from torch import nn

from ictal.config import Config
from ictal.errors import IctalError
from ictal.grouping import below
from ictal.model.crop_network import built
from ictal.model.method import Architecture, CropNetwork, Network, architecture_of
from ictal.model.model_card import Card
from ictal.model.network import Net
from ictal.model.start import SETTING, start_card
from ictal.progress import log, some
from ictal.sampling.cohort import Cohort
from ictal.storage import Store
from ictal.training.trial import Trial, start_key

Tensors = dict[str, torch.Tensor]
SCALER = ("scaler.mean", "scaler.spread")


def prepare_start(cohort: Cohort, work: Store) -> None:
    """Check the weights against each model's networks, and copy those that fit to where every node can read them."""
    config, location = cohort.config, cohort.config.train.start_from
    assert location is not None
    card = start_card(location)
    stored = _first_estimator(card, location)
    if card and card.config.features != config.features:
        log.warning("%s: %s was trained with other features.* settings than this run has", SETTING, location)
    for model in config.model_names:
        architecture, tensors = architecture_of(config, model, cohort.names), Tensors()
        if not architecture.has_networks:
            raise IctalError(f"{SETTING}: {model} has no network to fine-tune")
        for member, net in _networks(architecture, cohort):
            ours, own = below(stored, f"{member}.") or below(stored, "0."), net.state_dict()
            fitting = _checked(net, ours if SCALER[0] in stored else stored, config, location)
            tensors |= {f"{member}.{name}": value.to(own[name].dtype, copy=True) for name, value in fitting.items()}
        if card and (card.model, card.names, card.channels) == (model, cohort.names, cohort.channels):
            tensors |= {name: stored[name] for name in SCALER}  # the weights expect inputs that are scaled as before
        work.write(start_key(model), safetensors.torch.save(tensors))


def _first_estimator(card: Card | None, location: str) -> Tensors:
    try:
        tensors = safetensors.torch.load(card.read_weights() if card else Store.at(location).read(""))
    except SafetensorError as error:
        raise IctalError(f"{SETTING}: {location} is not a safetensors file: {error}") from None
    return below(tensors, "fold0.") if f"fold0.{SCALER[0]}" in tensors else tensors


def _networks(architecture: Architecture, cohort: Cohort) -> Iterable[tuple[int, nn.Module]]:
    for index, member in enumerate(architecture.members):
        if isinstance(member, CropNetwork):
            yield index, built(member, cohort.channels)
        if isinstance(member, Network):
            values = architecture.inputs.of_blank(cohort.names, len(cohort.channels)).shape[-1]
            yield index, Net(member, cohort.channels, values)


def _fitting(net: nn.Module, tensors: Tensors) -> Tensors:
    own = net.state_dict()
    return {name: value for name, value in tensors.items() if name in own and own[name].shape == value.shape}


def _checked(net: nn.Module, tensors: Tensors, config: Config, location: str) -> Tensors:
    """The tensors that have the name and shape of one of the network's. The other layers start from random weights."""
    fitting, names, patterns = _fitting(net, tensors), [name for name, _ in net.named_parameters()], config.train.freeze
    if not fitting.keys() & names:
        raise IctalError(
            f"{SETTING}: no tensor in {location} has the name and shape of one in the network. "
            f"The file has {some(list(tensors)) or 'none'}, and the network has {some(names)}"
        )
    if broken := [name for name, value in fitting.items() if not value.isfinite().all()]:
        raise IctalError(f"{SETTING}: {location} has values that are not finite, in {some(broken)}")
    layers = ", ".join(dict.fromkeys(".".join(name.split(".")[:-1][:2]) or name for name in names))
    for pattern in patterns:
        if not any(_is_frozen(name, [pattern]) for name in names):
            raise IctalError(f"train.freeze: the network has no layer {pattern!r}; it has {layers}")
    if all(_is_frozen(name, patterns) for name in names):
        raise IctalError(f"train.freeze leaves no layer to train; the network has {layers}")
    fresh = [name for name in names if name not in fitting]
    if stuck := [name for name in fresh if _is_frozen(name, patterns)]:
        raise IctalError(f"train.freeze: {location} has no weights for {some(stuck)}, which would stay random")
    if fresh:
        log.warning("%s: %s has no weights of the right shape for %s; those start anew", SETTING, location, some(fresh))
    return fitting


def _is_frozen(name: str, patterns: Sequence[str]) -> bool:
    return any(fnmatchcase(name, pattern) or fnmatchcase(name, f"{pattern}.*") for pattern in patterns)


def start(net: nn.Module, member: int, trial: Trial) -> list[nn.Module]:
    """Load and freeze. Returns the frozen layers with running statistics, which must stay in evaluation mode."""
    if (data := trial.start_weights()) is None:
        return []
    net.load_state_dict(_fitting(net, below(safetensors.torch.load(data), f"{member}.")), strict=False)
    patterns = trial.config.train.freeze
    for name, parameter in net.named_parameters():
        parameter.requires_grad &= not _is_frozen(name, patterns)
    with_statistics = ((name, layer) for name, layer in net.named_modules() if hasattr(layer, "running_mean"))
    return [layer for name, layer in with_statistics if _is_frozen(f"{name}.weight", patterns)]
