"""The fit loop against the usual way to train a GCN: sparse layers and a DataLoader. One core, CPU time."""

from collections.abc import Callable

import numpy as np
import torch
from torch_geometric.data import Data
from torch_geometric.loader import DataLoader
from torch_geometric.nn import GCNConv, global_mean_pool

from benchmarks.kernels import cpu_s
from ictal import Config
from ictal.corpus.signals.scalp import adjacency
from ictal.engine.worker import keep_freed_memory
from ictal.sampling.training_set import TrainingSet
from ictal.training.fit import fit_networks
from tests.sampling.made_up import job_of, labels_of, trial_and_sample

EPOCHS, ROUNDS = 3, 9


def sparse_fit(windows: TrainingSet, config: Config) -> Callable[[], None]:
    edges, train = torch.tensor(np.argwhere(adjacency(config.channels)).T), windows.held(0)
    graphs = [Data(torch.from_numpy(x), edges, y=int(y)) for x, y in zip(train.x, train.label, strict=True)]
    layers = torch.nn.ModuleList([GCNConv(66, 64), GCNConv(64, 64), torch.nn.Linear(64, 2)])
    optimizer = torch.optim.Adam(layers.parameters(), config.train.learning_rate)

    def fit() -> None:
        for _ in range(EPOCHS):
            for batch in DataLoader(graphs, config.train.batch_size, shuffle=True):
                nodes = layers[1](layers[0](batch.x, batch.edge_index).relu(), batch.edge_index).relu()
                optimizer.zero_grad()
                torch.nn.functional.cross_entropy(layers[2](global_mean_pool(nodes, batch.batch)), batch.y).backward()
                optimizer.step()

    return fit


def ratios(config: Config, present: np.ndarray) -> tuple[float, float]:
    """Graphs a second, and the speed against the sparse layers, which are never asked to mask a channel."""
    job = job_of(*trial_and_sample(config, labels_of(patients=12), present=present))
    windows = job.training_set()

    def our_fit() -> None:
        job.worker.states.clear()  # or it would resume the last round's fit
        fit_networks(job, windows)

    fits = (our_fit, sparse_fit(windows, config))
    # Alternated, so that a change in the machine's speed affects both. The median drops the first round's imports.
    ours, sparse = np.array([[cpu_s(fit) for fit in fits] for _ in range(ROUNDS)]).T
    return EPOCHS * len(windows.loads[0]) / np.median(ours), np.median(sparse / ours)


def measure() -> dict[str, float]:
    torch.set_num_threads(1)
    keep_freed_memory()  # as in a worker, and for both sides
    config = Config.load("band-gcn", ["bands=[theta]", f"train.epochs={EPOCHS}", "validation_fraction=0"])
    speed, ratio = ratios(config, np.ones(len(config.channels), bool))
    return {
        "graphs a second": speed,
        "times as fast as sparse GCNConv with a DataLoader": ratio,
        "the same, with O1 and O2 masked": ratios(config, np.array(["-O" not in name for name in config.channels]))[1],
    }
