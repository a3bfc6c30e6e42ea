from types import SimpleNamespace

import pytest
from ray.train.v2._internal.exceptions import WorkerHealthCheckFailedError
from torch import distributed

from ictal.engine import internals, train
from ictal.engine.worker import Needs, Scaling
from ictal.errors import IctalError, StorageError
from ictal.storage import Store


def test_one_workers_error_stops_the_others_and_is_not_retried(shared_ray, tmp_path):
    def work(worker):
        if worker.rank == 1:
            with open(tmp_path / "attempts", "a") as attempts:
                attempts.write("x")
            raise StorageError("/ward/out is not mounted")
        distributed.barrier()

    with pytest.raises(StorageError, match=r"^/ward/out is not mounted$"):
        train.run_workers(work, Needs(Scaling(workers=2), networks=True), Store(str(tmp_path / "state")))
    assert (tmp_path / "attempts").read_text() == "x"


def test_an_error_beside_a_dead_worker_is_retried():
    ours = IctalError("the plug-in failed: connection closed by peer")
    other, died = RuntimeError(), WorkerHealthCheckFailedError("", RuntimeError())
    groups = [{0: other, 1: ours}, {0: other}, {0: died, 1: ours}]
    assert [internals.user_error(SimpleNamespace(worker_failures=group)) for group in groups] == [ours, None, None]
