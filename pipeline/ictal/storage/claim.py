"""A lock, called a claim, which lets only one job at a time write to an OUT.

Claims are numbered files, and the highest is the current one. A job claims by creating the next number, which only one
job can do. The holder rewrites its file as a heartbeat, so the claim of a job that died expires by itself.
"""

import _thread
import contextlib
import ctypes
import json
import os
import signal
import socket
import threading
import time
import uuid
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import psutil

from ictal.errors import IctalError, StorageError
from ictal.progress import log
from ictal.storage import File, Store
from ictal.storage.guards import guarded

FORMAT = 1
FOLDER = "claims"
EXPIRY_S = 300.0
HEARTBEATS = 10  # within one expiry time


def holder(out: Store) -> dict[str, Any] | None:
    """The job that is working on OUT now."""
    return _latest(out)[1]


def describe(claim: dict[str, Any]) -> str:
    since = time.strftime("%Y-%m-%d %H:%M:%S UTC", time.gmtime(claim["started"]))
    return f"`ictal {claim['command']}`, process {claim['pid']} on {claim['host']}, since {since}"


@contextlib.contextmanager
def claimed(out: Store, command: str, expiry_s: float = EXPIRY_S) -> Iterator[None]:
    """Holds the claim. Once it is lost, this process changes nothing in `out`, and the block ends in an IctalError."""
    identity = {"format": FORMAT, "command": command, "host": socket.gethostname(), "machine": _machine()}
    identity |= {"pid": os.getpid(), "started": psutil.Process().create_time(), "id": uuid.uuid4().hex}

    def renewed() -> bytes:
        return json.dumps(identity | {"expires": time.time() + expiry_s}).encode()

    while True:
        number, other = _latest(out)
        if other:
            raise IctalError(
                f"{out.url} is in use by {describe(other)}; if that job has died, "
                f"its claim expires in {other['expires'] - time.time():.0f} s"
            )
        key = _key(number + 1)
        if out.create(key, data := renewed()) or _content(out, number + 1) == data:  # a retry may find its own file
            break
    # A job with an outdated listing may have created a lower number again, after that file was deleted.
    if competitor := next((claim for n in _numbers(out) if n != number + 1 and (claim := _alive(out, n))), None):
        out.delete([key])
        raise IctalError(f"{out.url} is in use by {describe(competitor)}")
    out.delete(_key(n) for n in _numbers(out) if n <= number)
    held, done, job = _Held(out, number + 1, identity["id"]), threading.Event(), threading.current_thread()

    def beat() -> None:
        while not done.wait(expiry_s / HEARTBEATS) and not held.lost:
            try:
                if held.is_current():
                    with held.renewing:
                        out.write(key, renewed())
                elif not done.is_set() and not held.lost:  # or the job is already stopping
                    held.lost = True
                    _interrupt(job)
            except StorageError as error:
                log.warning("could not renew the claim on %s: %s", out.url, error)

    heartbeat = threading.Thread(target=beat, daemon=True)
    heartbeat.start()
    try:
        try:
            with guarded(out.url, held.require, but=out.path(FOLDER)):
                yield
        finally:
            done.set()
            heartbeat.join()
    except KeyboardInterrupt:
        if not held.lost:
            raise
    finally:
        with contextlib.suppress(StorageError):  # it expires by itself
            if not held.lost and held.is_current():
                out.delete([key])
    if held.lost:  # also if the job caught the first error, and went on to its end
        held.require()


@dataclass
class _Held:
    """The claim that a job made."""

    out: Store
    number: int
    id: object
    lost: bool = False
    confirmed: File | None = None  # the version that was last read, which saves a request
    renewing: threading.Lock = field(default_factory=threading.Lock)

    def is_current(self) -> bool:
        if self._is_listed():
            return True
        with self.renewing:  # some file systems leave a file out of a listing while it is replaced
            return self._is_listed()

    def _is_listed(self) -> bool:
        files = self.out.list(FOLDER)
        file = next((file for file in files if file.key == _key(self.number)), None)
        if file is None or max(_numbers_in(files)) != self.number:
            return False
        # Numbers start again once all are released, so the same number may be another job's by now.
        if file != self.confirmed and (_parsed(_content(self.out, self.number)) or {}).get("id") != self.id:
            return False
        self.confirmed = file
        return True

    def require(self) -> None:
        if self.lost or not self.is_current():
            self.lost = True
            raise IctalError(f"another job took over {self.out.url} while this one was stalled")


def _interrupt(thread: threading.Thread) -> None:
    """Raise KeyboardInterrupt in that thread alone, whatever the process does with signals."""
    if thread is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            if signal.getsignal(number) is signal.default_int_handler:
                _thread.interrupt_main(number)  # unlike the call below, this also ends a wait inside Ray
                return
    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread.ident or 0), ctypes.py_object(KeyboardInterrupt))


def _key(number: int) -> str:
    return f"{FOLDER}/{number}.json"


def _numbers(out: Store) -> list[int]:
    return _numbers_in(out.list(FOLDER))


def _numbers_in(files: Iterable[File]) -> list[int]:
    stems = (file.key.removeprefix(f"{FOLDER}/").removesuffix(".json") for file in files)
    return [int(stem) for stem in stems if stem.isdecimal()]


def _latest(out: Store) -> tuple[int, dict[str, Any] | None]:
    number = max(_numbers(out), default=0)
    return number, _alive(out, number) if number else None


def _content(out: Store, number: int) -> bytes | None:
    try:
        return out.read(_key(number))
    except FileNotFoundError:
        return None


def _parsed(data: bytes | None) -> dict[str, Any] | None:
    try:
        return json.loads(data or b"")
    except ValueError:
        return None


def _alive(out: Store, number: int) -> dict[str, Any] | None:
    data = _content(out, number)
    if data == b"":  # it was created and is not written yet, or its job died in between
        time.sleep(1)
        data = _content(out, number)
    if (claim := _parsed(data)) is None:
        return None
    if claim["machine"] != _machine():
        return claim if claim["expires"] > time.time() else None
    try:
        process = psutil.Process(claim["pid"])
        running = process.status() != psutil.STATUS_ZOMBIE and abs(process.create_time() - claim["started"]) < 5
    except psutil.NoSuchProcess:
        running = False
    except psutil.AccessDenied:  # another user's, on Windows or macOS
        running = claim["expires"] > time.time()
    return claim if running else None


def _machine() -> str:
    """Identifies this boot and PID namespace. The host name is not enough, since containers can share one."""
    with contextlib.suppress(OSError), open("/proc/sys/kernel/random/boot_id") as boot:
        return f"{boot.read().strip()} {os.readlink('/proc/self/ns/pid')}"
    return socket.gethostname()
