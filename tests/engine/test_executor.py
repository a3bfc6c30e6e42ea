from types import SimpleNamespace

import pytest

from ictal.engine import executor
from ictal.engine.executor import Item, execute

MB = 1 << 20
NO_RAY, RAY = SimpleNamespace(given=False), SimpleNamespace(given=True)


@pytest.mark.parametrize(
    ("cluster", "sizes_mb", "options", "expected"),
    [
        (None, [900, 900], {}, "_on_threads"),
        (NO_RAY, [150, 150], {"may_crash": True}, "_here"),
        (NO_RAY, [300, 300], {"may_crash": True}, "_by_ray_data"),
        (RAY, [1], {"may_crash": True}, "_by_ray_data"),
        (RAY, [900], {"may_crash": True, "interactive": True}, "_here"),
        (RAY, [1, 1], {"may_crash": True, "interactive": True}, "_by_ray_data"),
        (RAY, [1, 1], {}, "_here"),
        (RAY, [50, 50], {}, "_as_tasks"),
        (RAY, [150, 150], {}, "_by_ray_data"),
        (RAY, [1, 1], {"memory": MB}, "_as_tasks"),
    ],
)
def test_where_work_runs_and_that_results_keep_their_order(monkeypatch, cluster, sizes_mb, options, expected):
    for name in ("_here", "_on_threads", "_as_tasks", "_by_ray_data"):
        monkeypatch.setattr(
            executor, name, lambda _, items, *more, name=name: [(item.name, (name, item.value)) for item in items[::-1]]
        )
    items = [Item(str(index), index, size * MB) for index, size in enumerate(sizes_mb)]
    assert execute(str, items, cluster, **options) == [(expected, item.value) for item in items]
