import heapq

import numpy as np
import pytest

from ictal.engine.data import MOST_TASK_BYTES, tapering_tasks
from ictal.outputs.sweep import FILE_BYTES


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
