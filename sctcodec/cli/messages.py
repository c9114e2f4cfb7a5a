"""What the commands print. Text is never read as markup, and a file's name cannot steer the terminal."""

import logging
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, ClassVar, Self

import click

from sctcodec.base.text import printable
from sctcodec.base.threads import ForkSafeLock

if TYPE_CHECKING:
    import rich.progress

BAR_DELAY = 0.5  # seconds; quicker work shows no bar and does not import rich
JPEG_INSIDE = {
    "original": "the original JPEG is inside (decode --format original restores it)",
    "stripped": "the JPEG is inside, without its metadata (decode --format original writes it)",
}
RESTORE_TERMINAL = "\r\x1b[2K\x1b[?25h"  # clear the bar's line and show the cursor
LIBRARY_LOGGERS = ("imagecodecs", "tifffile", "PIL", "libav")  # the last is PyAV's

_screen = ForkSafeLock()


def say(line: str, *, stderr: bool = False) -> None:
    _print(printable(line), stderr)


def warn(message: str) -> None:
    say(f"sctcodec: warning: {message}", stderr=True)


def complain(message: str, *, at_once: bool = False) -> None:
    """Report an error. `at_once` is for a signal handler, which must not wait for a lock."""
    if not at_once:
        say(f"sctcodec: {message}", stderr=True)
        return
    with suppress(OSError, AttributeError):  # standard error may be closed
        os.write(sys.stderr.fileno(), f"{RESTORE_TERMINAL if Progress.shown else ''}sctcodec: {message}\n".encode())


def print_json(value: object, *, stderr: bool = False) -> None:
    import json

    _print(json.dumps(value, indent=2), stderr)


def format_bytes(count: int) -> str:
    if count < 10_000:
        return f"{count:,} bytes"
    unit, name = next(
        (unit, name) for unit, name in ((1e3, "kB"), (1e6, "MB"), (1e9, "GB")) if count < unit * 999.95 or name == "GB"
    )
    return f"{count / unit:,.1f} {name}"


def _print(text: str, stderr: bool) -> None:
    encoding = getattr(sys.stderr if stderr else sys.stdout, "encoding", None) or "utf-8"
    with _screen:
        if bar := Progress.shown:
            bar.stop()
        click.echo(text.encode(encoding, "backslashreplace").decode(encoding), err=stderr)
        if bar:
            bar.start()


class Progress:
    """A bar on standard error, if that is a terminal and the work takes a while. `total` may be unknown."""

    shown: ClassVar[rich.progress.Progress | None] = None

    def __init__(self, description: str, total: float | None = None, *, quiet: bool = False) -> None:
        self._description = printable(description)
        self._total = total
        self._done = 0.0
        self._timer = threading.Timer(BAR_DELAY, self._show)
        self._open = not quiet and sys.stderr is not None and sys.stderr.isatty()

    def __enter__(self) -> Self:
        if self._open:
            self._timer.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._timer.cancel()
        with _screen:
            if self._open and Progress.shown:
                Progress.shown.stop()
                Progress.shown = None
            self._open = False

    def update(self, done: float, total: float | None = None) -> None:
        with _screen:
            self._done, self._total = done, total or self._total
            if self._open and (bar := Progress.shown):
                bar.update(bar.task_ids[0], completed=self._done, total=self._total)

    def advance(self, amount: float = 1) -> None:
        with _screen:
            self.update(self._done + amount)

    def _show(self) -> None:
        from rich import progress
        from rich.console import Console

        bar = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeElapsedColumn(),
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        with _screen:
            if self._open:
                bar.add_task(self._description, total=self._total, completed=self._done)  # type: ignore[arg-type]
                Progress.shown = bar
                bar.start()


@contextmanager
def silence_libraries() -> Iterator[None]:
    """Keep what libraries say by themselves off the terminal: it names no file, and we report the outcome.

    Their loggers stay enabled, and every record still reaches the handlers that are attached, since the readers take a
    log about the samples as evidence of damage. A handler that does nothing only stops Python printing the record.
    """
    for name in LIBRARY_LOGGERS:
        logging.getLogger(name).addHandler(logging.NullHandler())
    # Dask has a handler of its own, and warns of each result that it fetches again after a worker's death.
    logging.getLogger("distributed.client").addFilter(lambda record: record.levelno >= logging.ERROR)
    original = sys.stderr
    if original is None or sys.flags.dev_mode:
        yield
        return
    # libpng, libtiff and mpg123 write to the descriptor itself, so `sys.stderr` moves to a copy of it.
    descriptor = original.fileno()
    with os.fdopen(os.dup(descriptor), "w", 1, original.encoding, "backslashreplace") as sys.stderr:
        null = os.open(os.devnull, os.O_WRONLY)
        os.dup2(null, descriptor)
        os.close(null)
        try:
            yield
        finally:
            os.dup2(sys.stderr.fileno(), descriptor)
            sys.stderr = original
