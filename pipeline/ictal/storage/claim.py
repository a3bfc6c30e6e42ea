"""A lock, called a claim, which lets only one job at a time write to an OUT.

Claims are numbered files, and the highest is the current one. A job claims by creating the next number, which only one
job can do. The holder rewrites its file as a heartbeat, so the claim of a job that died expires by itself.
"""

import _thread
import contextlib
import json
import os
import socket
import threading
import time
from collections.abc import Iterator
from typing import Any

import psutil

from ictal.errors import IctalError, StorageError
from ictal.progress import log
from ictal.storage import Store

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
    identity = {"format": FORMAT, "command": command, "host": socket.gethostname(), "machine": _machine()}
    identity |= {"pid": os.getpid(), "started": psutil.Process().create_time()}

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
    done, lost = threading.Event(), threading.Event()

    def beat() -> None:
        while not done.wait(expiry_s / HEARTBEATS):
            try:
                # Numbers start again once all are released, so the same number may be another job's by now.
                current = _alive(out, number + 1)
                if max(_numbers(out), default=0) != number + 1 or (current and not identity.items() <= current.items()):
                    lost.set()
                    _thread.interrupt_main()
                    return
                out.write(key, renewed())
            except StorageError as error:
                log.warning("could not renew the claim on %s: %s", out.url, error)

    heartbeat = threading.Thread(target=beat, daemon=True)
    heartbeat.start()
    try:
        yield
    except KeyboardInterrupt:
        if lost.is_set():
            raise IctalError(f"another job took over {out.url} while this one was stalled") from None
        raise
    finally:
        done.set()
        heartbeat.join()
        if not lost.is_set():
            with contextlib.suppress(StorageError):  # it expires by itself
                out.delete([key])


def _key(number: int) -> str:
    return f"{FOLDER}/{number}.json"


def _numbers(out: Store) -> list[int]:
    stems = (file.key.removeprefix(f"{FOLDER}/").removesuffix(".json") for file in out.list(FOLDER))
    return [int(stem) for stem in stems if stem.isdecimal()]


def _latest(out: Store) -> tuple[int, dict[str, Any] | None]:
    number = max(_numbers(out), default=0)
    return number, _alive(out, number) if number else None


def _content(out: Store, number: int) -> bytes | None:
    try:
        return out.read(_key(number))
    except FileNotFoundError:
        return None


def _alive(out: Store, number: int) -> dict[str, Any] | None:
    data = _content(out, number)
    if data == b"":  # it was created and is not written yet, or its job died in between
        time.sleep(1)
        data = _content(out, number)
    try:
        claim = json.loads(data or b"")
    except ValueError:
        return None
    if claim["machine"] != _machine():
        return claim if claim["expires"] > time.time() else None
    try:
        process = psutil.Process(claim["pid"])
        running = process.status() != psutil.STATUS_ZOMBIE and abs(process.create_time() - claim["started"]) < 5
    except psutil.NoSuchProcess:
        running = False
    return claim if running else None


def _machine() -> str:
    """Identifies this boot and PID namespace. The host name is not enough, since containers can share one."""
    with contextlib.suppress(OSError), open("/proc/sys/kernel/random/boot_id") as boot:
        return f"{boot.read().strip()} {os.readlink('/proc/self/ns/pid')}"
    return socket.gethostname()
