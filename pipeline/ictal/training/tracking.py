"""Each epoch's metrics, for TensorBoard in the run's folder, and for MLflow if it is asked for."""

import io
import os
import time
from collections.abc import Iterator, Sequence
from typing import Any

from ictal.config import Config
from ictal.config.loading import flatten
from ictal.engine.worker import Epoch, Report
from ictal.progress import log
from ictal.training.trial import Trial

FOLDER = "tensorboard"
WRITE_EVERY_S = 30  # a bucket cannot be appended to, so each write is a file
MLFLOW_BATCH = 500


class Tracker:
    """Receives the reports of one stage's trials. It takes its folder and settings from any one of them."""

    def __init__(self, trial: Trial) -> None:
        self.logs, self.config = trial.place.logs, trial.config
        self.mlflow = _Mlflow(self.config, self.logs.name) if self.config.tracking.mlflow else None
        self.waiting: dict[str, tuple[float, list[Epoch]]] = {}

    def __call__(self, report: Report) -> None:
        since, epochs = self.waiting.setdefault(report.trial, (time.monotonic(), []))
        epochs += report.epochs
        if report.done or time.monotonic() - since >= WRITE_EVERY_S:
            del self.waiting[report.trial]
            if epochs and self.config.tracking.tensorboard:
                self.logs.write(f"{report.trial}/events.out.tfevents.{time.time_ns()}", _events(epochs))
            if self.mlflow:
                try:
                    self.mlflow.log(report, epochs)
                except Exception as error:  # its client raises many kinds, and none should stop the trials
                    self.mlflow = None
                    log.warning("MLflow failed, so the run goes on without it: %s", error)


def _scalars(epochs: Sequence[Epoch]) -> Iterator[tuple[str, float, int]]:
    for epoch in epochs:
        yield from ((f"{name}/{epoch.fit}".rstrip("/"), value, epoch.number) for name, value in epoch.figures.items())


def _events(epochs: Sequence[Epoch]) -> bytes:
    """Tune's logger would import torch into the driver."""
    from tensorboard.compat.proto.event_pb2 import Event
    from tensorboard.summary.writer.record_writer import RecordWriter

    file, now = io.BytesIO(), time.time()
    writer = RecordWriter(file)
    writer.write(Event(wall_time=now, file_version="brain.Event:2").SerializeToString())
    for tag, value, step in _scalars(epochs):
        event = Event(wall_time=now, step=step)
        event.summary.value.add(tag=tag, simple_value=value)
        writer.write(event.SerializeToString())
    return file.getvalue()


class _Mlflow:
    """An experiment for the run, and a run for each trial, wherever MLFLOW_TRACKING_URI points."""

    def __init__(self, config: Config, stage: str) -> None:
        self.name, self.stage, self.runs = config.name, stage, dict[str, str]()
        values = flatten(config.model_dump(mode="json"))
        self.settings = {key: values[key] for key in values if key.startswith(("model.", "train.", "sampling."))}
        self.client: Any = None

    def log(self, report: Report, epochs: Sequence[Epoch]) -> None:
        os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")  # otherwise it sends usage data
        from mlflow import MlflowClient
        from mlflow.entities import Metric, Param

        if self.client is None:
            self.client = MlflowClient()
            known = self.client.get_experiment_by_name(self.name)
            self.experiment = known.experiment_id if known else self.client.create_experiment(self.name)
        if not epochs and report.trial not in self.runs:
            return
        if report.trial not in self.runs:
            run = self.client.create_run(self.experiment, run_name=f"{self.stage}/{report.trial}").info.run_id
            settings = self.settings | dict(report.settings)
            self.client.log_batch(run, params=[Param(key, str(value)) for key, value in settings.items()])
            self.runs[report.trial] = run
        metrics = [Metric(tag, value, int(time.time() * 1000), step) for tag, value, step in _scalars(epochs)]
        for first in range(0, len(metrics), MLFLOW_BATCH):
            self.client.log_batch(self.runs[report.trial], metrics=metrics[first : first + MLFLOW_BATCH])
        if report.done:
            self.client.set_terminated(self.runs[report.trial])
