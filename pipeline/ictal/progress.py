"""Progress on standard error: a bar on a terminal, and a plain line now and then in a log."""

import contextlib
import io
import logging
import os
import re
import shlex
import sys
import time
from collections.abc import Callable, Iterator, Sequence

log = logging.getLogger("ictal")
LINE_EVERY_S = 15
SETTLED = 8  # steps


@contextlib.contextmanager
def progress(label: str, total: int) -> Iterator[Callable[[], None]]:
    """Gives a function to call after each of `total` steps."""
    if sys.stderr.isatty() and log.isEnabledFor(logging.INFO):
        from rich import progress as bars
        from rich.console import Console

        columns = (bars.TextColumn(label), bars.BarColumn(), bars.MofNCompleteColumn(), bars.TimeElapsedColumn())
        with bars.Progress(*columns, bars.TimeRemainingColumn(), console=Console(stderr=True)) as bar:
            task = bar.add_task(label, total=total)
            yield lambda: bar.advance(task)
        return

    done, began = 0, time.monotonic()
    shown = first = began

    def advance() -> None:
        nonlocal done, shown, first
        done += 1
        now = time.monotonic()
        first = now if done == 1 else first
        if done == total or now - shown >= LINE_EVERY_S:
            shown = now
            # Start-up is slower than the rest, so after a few steps the pace is measured from the first one.
            pace = (now - first) / (done - 1) if done > SETTLED else (now - began) / done
            left = f", about {duration(pace * (total - done))} left" if min(SETTLED, total / 4) < done < total else ""
            log.info("%s: %d of %d, %.0f s%s", label, done, total, now - began, left)

    yield advance


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


def some(names: Sequence[str], most: int = 5) -> str:
    """A list short enough for one line."""
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def set_up_streams() -> None:
    """Make every character printable. Windows would write redirected output in a code page that lacks, say, "−"."""
    utf8 = sys.platform == "win32" and "PYTHONIOENCODING" not in os.environ
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8" if utf8 else None, errors="backslashreplace")


def quoted(word: str) -> str:
    """As the user would type it in this system's shell."""
    if sys.platform != "win32":
        return shlex.quote(word)
    return word if re.fullmatch(r"[\w:./\\-]+", word) else f'"{word}"'


def printable(text: str) -> str:
    """Escape control characters, so that a file name cannot send commands to the terminal."""
    return "".join(char if char.isprintable() or char == "\n" else repr(char)[1:-1] for char in text)
