"""The fit loop against the usual way to train a GCN: sparse layers and a DataLoader. One core, CPU time."""

from collections.abc import Callable

import numpy as np
import torch
from torch_geometric.data import Data
from torch_geometric.loader import DataLoader
from torch_geometric.nn import GCNConv, global_mean_pool

from benchmarks.kernels import cpu_s
from ictal import Config
from ictal.corpus.scalp import adjacency
from ictal.engine.worker import Worker, keep_freed_memory
from ictal.learning.fit import fit_networks
from ictal.learning.training_set import TrainingSet
from tests.learning.made_up import labels_of, trial_and_sample

EPOCHS, ROUNDS = 3, 15


def sparse_fit(windows: TrainingSet, config: Config) -> Callable[[], None]:
    edges, train = torch.tensor(np.argwhere(adjacency(config.channels)).T), windows.train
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


def measure() -> dict[str, float]:
    torch.set_num_threads(1)
    keep_freed_memory()  # as in a worker, and for both sides
    config = Config.load("band-gcn", ["bands=[theta]", f"train.epochs={EPOCHS}", "validation_fraction=0"])
    trial, sample = trial_and_sample(config, labels_of(patients=12))
    windows = TrainingSet(trial, sample)
    fits = (lambda: fit_networks(trial, windows, Worker()), sparse_fit(windows, config))
    # In turns, so that a change in the machine's speed meets both. The median leaves out the first round's imports.
    ours, sparse = np.array([[cpu_s(fit) for fit in fits] for _ in range(ROUNDS)]).T
    return {
        "graphs a second": EPOCHS * len(windows.train.label) / np.median(ours),
        "times as fast as sparse GCNConv with a DataLoader": np.median(sparse / ours),
    }
