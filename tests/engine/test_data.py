import heapq
import sys
import types

import numpy as np
import pytest

from ictal.engine import data, nodes
from ictal.engine import tasks as plain
from ictal.engine.data import MOST_TASK_BYTES, tapering_tasks
from ictal.errors import IctalError
from ictal.stages.sweep import FILE_BYTES


@pytest.mark.parametrize("cores", [1, 2, 64])
@pytest.mark.parametrize("sizes", [[0], [0] * 5000, [42_000_000, 42_000_000, 170_000_000] * 700])
def test_each_recording_is_in_one_task_and_the_cores_finish_together(sizes, cores):
    tasks = tapering_tasks({number: size + FILE_BYTES for number, size in enumerate(sizes)}, cores)
    assert sorted(number for task in tasks for number in task) == list(range(len(sizes)))
    costs, busy = [sum(sizes[number] + FILE_BYTES for number in task) for task in tasks], [0] * cores
    for cost in costs:
        heapq.heapreplace(busy, busy[0] + cost)
    assert max(costs) <= MOST_TASK_BYTES and len(tasks) <= len(sizes) / 3 + 1
    assert max(busy) <= 1.2 * np.mean(busy) + FILE_BYTES


def test_a_cold_cluster_gets_tasks_for_the_nodes_to_come(monkeypatch):
    cut = []
    monkeypatch.setattr(data.capacity, "now", lambda: {"CPU": 1})
    monkeypatch.setattr(data.capacity, "can_grow", lambda: True)
    monkeypatch.setattr(data, "_map", lambda work, tasks: cut.extend(tasks) or [(n, 0) for t in tasks for n in t])
    assert (
        len(list(data.map_files(str, dict.fromkeys(range(40)), dict.fromkeys(range(40), 42_000_000)))) == len(cut) == 40
    )


def test_a_package_that_a_node_lacks_is_not_blamed_on_memory(shared_ray, monkeypatch):
    module = types.ModuleType("only_on_the_driver")
    exec("def work(file): return file", vars(module))
    monkeypatch.setitem(sys.modules, module.__name__, module)
    with pytest.raises(IctalError, match="has no module only_on_the_driver"):
        list(data.map_files(module.work, {"a": 1}, {"a": 1}))


def test_each_task_checks_the_mounts(shared_ray, monkeypatch):
    monkeypatch.setattr(nodes, "mounts", nodes.Mounts([("/ward/out", "/ward/out/token")]))
    for work in (lambda: list(data.map_files(str, {"a": 1}, {"a": 1})), lambda: plain.finish([plain.start(str, 1)])):
        with pytest.raises(IctalError, match="/ward/out is a local path that the node"):
            work()
