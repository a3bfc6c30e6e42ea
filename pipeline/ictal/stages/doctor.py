"""Checks of the storage and the cluster, which find in about a minute what would make a long job fail."""

import contextlib
import itertools
import os
import uuid
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

from ictal import engine
from ictal.config import Config
from ictal.config.registry import plugin_named
from ictal.corpus.formats import SUFFIXES, suffix
from ictal.engine.cluster import Cluster
from ictal.errors import IctalError
from ictal.outputs.receipts import LIBRARIES
from ictal.results import DoctorResult
from ictal.storage import Store
from ictal.storage.files import within

if TYPE_CHECKING:
    from ictal.engine.survey import Answers

FORMAT = 1
STORAGE_S, WORKER_S, NODE_S = 10, 15, 20
PACKAGES = (*LIBRARIES, "scipy", "pyarrow", "pydantic", "s3fs", "xgboost-cpu", "xgboost", "mne")
OK, FAILED, UNKNOWN = "ok", "failed", "unknown"
Probe = tuple[str, Callable[[], str]]  # what is checked, and a function that raises or returns a description


@dataclass(frozen=True)
class Check:
    check: str
    where: str
    state: str
    detail: str


def doctor(sources: Sequence[Store], out: Store | None, config: Config) -> DoctorResult:
    with _scratch(out) as scratch:
        reads = [(f"read {source.url}", partial(_read, source)) for source in sources]
        on_out = {"write OUT": _first_write, "conditional writes": _conditional_writes}
        writes = [(name, partial(probe, scratch)) for name, probe in on_out.items()] if scratch else []
        checks = _run([*reads, *writes], "the driver")
        shared = [("write OUT", partial(_write, scratch))] if scratch and checks[len(reads)].state == OK else []
        try:
            with Cluster() as cluster:
                cluster.connect()
                plugin = plugin_named(config.model.kind)
                packages = [*PACKAGES, *([plugin.package.lower().replace("_", "-")] if plugin else [])]
                passed = [probe for probe, check in zip(reads, checks, strict=False) if check.state == OK]
                work, step = partial(_run, [*passed, *shared], ""), partial(_training_step, config)
                driver, *nodes = engine.survey.survey(work, step, packages, WORKER_S, NODE_S)
        except (IctalError, OSError, RuntimeError) as error:
            checks.append(Check("Ray", "the driver", FAILED, str(error)))
        else:
            checks += [_enough_cpus(nodes, config), *(check for node in nodes for check in _of_node(node, driver))]
    return {"format": FORMAT, "ok": all(check.state != FAILED for check in checks), "checks": list(map(asdict, checks))}


@contextlib.contextmanager
def _scratch(out: Store | None) -> Iterator[Store | None]:
    """A temporary folder in OUT. It is deleted afterwards, with any parent folders that were created for it."""
    if out is None:
        yield None
        return
    scratch, made, above = out.child(f"ictal-doctor-{uuid.uuid4().hex}"), list[str](), out
    while not above.remote and not os.path.lexists(above.url):
        made, above = [*made, above.url], above.parent
    try:
        yield scratch
    finally:
        within(STORAGE_S / 2, [partial(scratch.delete_folder, "")])
        for folder in made:
            with contextlib.suppress(OSError):
                os.rmdir(folder)


def _run(probes: Sequence[Probe], where: str) -> list[Check]:
    checks = []
    for (name, _), outcome in zip(probes, within(STORAGE_S, [probe for _, probe in probes]), strict=True):
        if isinstance(outcome, TimeoutError):
            outcome = IctalError(f"no answer in {STORAGE_S} s; check the address, AWS_ENDPOINT_URL and the network")
        checks.append(Check(name, where, FAILED if isinstance(outcome, Exception) else OK, str(outcome)))
    return checks


def _read(source: Store) -> str:
    source = source.readable()
    files = [single] if (single := source.stat()) else list(itertools.islice(source.walk(), 1000))
    if not files:
        mount = "" if source.remote else ", or mount it at this path on every node"
        raise IctalError(f"it is absent or empty; check the address{mount}")
    file = next((file for file in files if suffix(file.key) in SUFFIXES), files[0])
    source.read_listed(file, 0, min(file.size, 256))
    return f"read from {file.key or source.name}" + ", without credentials" * source.anonymous


def _first_write(scratch: Store) -> str:
    scratch.write("token", b"ictal")
    return _write(scratch)


def _write(scratch: Store) -> str:
    """A node that lacks the mount must fail here, and not create a local folder."""
    if not scratch.stat("token"):
        raise IctalError("it is not the folder that the driver sees; use s3://, or mount it at this path on every node")
    scratch.copy(scratch, "token", key := f"copies/{uuid.uuid4().hex}")
    if key not in {file.key for file in scratch.list("copies")} or scratch.read(key, 1, 3) != b"ct":
        raise IctalError("a file that was just written is not listed, or has other content; use another server")
    scratch.write(key, b"")
    scratch.delete([key])
    return "written, copied, listed, read and deleted"


def _conditional_writes(scratch: Store) -> str:
    if [scratch.create("claim", data) for data in (b"first", b"second")] != [True, False]:
        raise IctalError("the server ignores If-None-Match, so two jobs could share OUT; upgrade it, or use another")
    return "a second claim is refused"


def _training_step(config: Config, device: str) -> None:
    from ictal.training.one_step import take_one_step  # it imports torch

    take_one_step(config, device)


def _enough_cpus(nodes: Sequence["Answers"], config: Config) -> Check:
    cpus = sum(node.cpus for node in nodes)
    if cpus >= config.train.workers:
        return Check("Ray", "the cluster", OK, f"{len(nodes)} node(s), {cpus:g} CPU(s)")
    detail = (
        f"it has {cpus:g} of the {config.train.workers} CPU(s) needed; a run would wait for more, or stop if none can "
        "come. Run this again when workers are up, to check them too"
    )
    return Check("Ray", "the cluster", UNKNOWN, detail)


def _of_node(node: "Answers", driver: "Answers") -> Iterator[Check]:
    ours, theirs = driver.versions, node.versions
    if isinstance(theirs, Exception) or isinstance(ours, Exception):
        yield Check("versions", node.node, FAILED, f"{theirs}; see that node's logs")
    elif differing := [name for name in ours if _without_build(ours[name]) != _without_build(theirs[name])]:
        listed = "; ".join(f"{name} is {theirs[name] or 'absent'}, not {ours[name] or 'absent'}" for name in differing)
        yield Check("versions", node.node, FAILED, f"{listed}. Install the driver's, or use one image for all nodes")
    else:
        yield Check("versions", node.node, OK, f"as on the driver: ictal {ours['ictal']}, Ray {ours['ray']}")
    if isinstance(node.work, Exception):
        advice = "install it there, or send it as jobs/shipped.yaml does"
        yield Check("run ictal", node.node, FAILED, f"{node.work}; {advice}")
    else:
        yield from (replace(check, where=node.node) for check in node.work)
    if (faults := node.gpu_faults) is not None:
        detail = f"{faults}; check its driver" if isinstance(faults, Exception) else "; ".join(faults)
        yield Check(
            "GPUs", node.node, FAILED if faults else OK, detail or "each one computes, and can train these settings"
        )


def _without_build(version: str | None) -> str | None:
    """A head node may have the CPU build of the workers' torch."""
    return version and version.partition("+")[0]
