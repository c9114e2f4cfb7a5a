"""Errors and warnings about a file, with its name in front."""

import inspect
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import BinaryIO

from sctcodec.base.errors import InputError, SctError, SctWarning

# A path, "-" for standard input or output, or an open binary file.
type Place = str | os.PathLike[str] | BinaryIO
STANDARD_STREAM = "-"

_collected: ContextVar[list[Notice] | None] = ContextVar("collected", default=None)


class Notice(str):
    """A warning's text."""

    named = False  # it has its file's name already
    about_samples = False  # the samples are not all that the source had or should have had


def name_of(place: Place, stream: str = "standard input") -> str:
    if place == STANDARD_STREAM:
        return stream
    name = place if isinstance(place, str | os.PathLike) else getattr(place, "name", None)
    return os.fspath(name) if isinstance(name, str | os.PathLike) else "the stream"


def warn(message: str) -> None:
    """Say that something is not kept."""
    if (collected := _collected.get()) is None:
        warnings.warn(str(message), SctWarning, stacklevel=_callers_level())
    elif message not in collected:
        collected.append(message if isinstance(message, Notice) else Notice(message))


def warn_of_samples(message: str) -> None:
    """Say that the source is cut short or damaged, or that its samples change. Such a copy is never "verified"."""
    notice = Notice(message)
    notice.about_samples = True
    warn(notice)


@contextmanager
def collect_warnings() -> Iterator[list[Notice]]:
    """Gather this thread's calls of `warn`; `warnings.catch_warnings` would mix up threads."""
    collected: list[Notice] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


@contextmanager
def errors_about(name: str) -> Iterator[None]:
    """Put `name` before an error that names no file yet, and make ours of the system's errors."""
    try:
        yield
    except SctError as error:
        if hasattr(error, "filename"):
            raise
        raise _named(error, name) from error.__cause__
    except BrokenPipeError:
        raise
    except OSError as error:
        cause = error.strerror or str(error)
        raise _named(InputError(cause[:1].lower() + cause[1:]), name) from error
    except MemoryError as error:
        raise _named(InputError("out of memory"), name) from error


@contextmanager
def about(name: str) -> Iterator[list[Notice]]:
    """`errors_about`, and the same for warnings, which are given only if the work succeeds."""
    with collect_warnings() as collected, errors_about(name):
        yield collected
    for notice in collected:
        told = Notice(notice if notice.named else f"{name}: {notice}")
        told.named, told.about_samples = True, notice.about_samples
        warn(told)


@contextmanager
def library_errors(failure: str) -> Iterator[None]:
    """Image and sound libraries raise nearly anything for a bad file. Make an InputError of it."""
    try:
        yield
    except SctError, MemoryError:
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno:
            raise
        cause = " ".join(str(getattr(error, "error_string", error)).split()).rstrip(".") or type(error).__name__
        raise InputError(f"{failure}: {cause}") from error


def _callers_level() -> int:
    """How far above `warn` the program that called us is, so that a warning points at its line."""
    level, frame = 0, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in ("sctcodec", "contextlib"):
        level, frame = level + 1, frame.f_back
    return level


def _named(error: SctError, name: str) -> SctError:
    error.args = (f"{name}: {error}",)
    error.filename = name  # type: ignore[attr-defined]
    return error
