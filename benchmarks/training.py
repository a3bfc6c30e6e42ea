"""The fit loop against the usual way to train a GCN: sparse layers and a DataLoader. One core, CPU time."""

import numpy as np
import torch
from torch_geometric.data import Data
from torch_geometric.loader import DataLoader
from torch_geometric.nn import GCNConv, global_mean_pool

from benchmarks.kernels import cpu_s
from ictal import Config
from ictal.corpus.scalp import adjacency
from ictal.learning.fit import Team, fit_networks
from ictal.learning.job import Windows
from tests.learning.made_up import job_and_pool, labels_of

EPOCHS = 3


def sparse_s(windows: Windows, config: Config) -> float:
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

    return cpu_s(fit, 2)


def measure() -> dict[str, float]:
    torch.set_num_threads(1)
    config = Config.load("band-gcn", ["bands=[theta]", f"train.epochs={EPOCHS}", "validation_fraction=0"])
    job, pool = job_and_pool(config, labels_of(patients=12))
    windows = Windows(job, pool)
    ours = cpu_s(lambda: fit_networks(job, windows, Team()), 2)
    return {
        "graphs a second": EPOCHS * len(windows.train.label) / ours,
        "times as fast as sparse GCNConv with a DataLoader": sparse_s(windows, config) / ours,
    }
