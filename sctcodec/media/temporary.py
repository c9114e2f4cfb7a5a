"""Temporary files, listed so that they can be removed after a signal or a crash.

On a cluster, the command cannot list what its workers make. There each file's name has the id of the run instead.
"""

import os
import re
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import BinaryIO

from sctcodec.base.threads import ForkSafeLock

PRIVATE = 0o600

_paths: set[Path] = set()
_lock = ForkSafeLock()
_watchers: list[Callable[[Path, bool], object]] = []
_run_folders: dict[str, set[Path]] = {}  # for each run that this process has started, where its files may appear
_run_id = ContextVar("run_id", default="")


def create(folder: Path | None = None, mode: int = PRIVATE) -> tuple[Path, BinaryIO]:
    """A new open file in `folder`, or in the system's. The umask narrows `mode`."""
    if folder is None:
        import tempfile

        folder = Path(tempfile.gettempdir())
    path = path_in(folder, os.urandom(8).hex())
    with _lock:
        _note(path, True)
        try:
            return path, open(path, "x+b", opener=lambda name, flags: os.open(name, flags, mode))
        except OSError:
            _note(path, False)
            raise


def remove(path: Path) -> None:
    """Remove a file if this process created it. A forked child inherits its parent's finalisers, not its files."""
    if path in _paths:
        with suppress(OSError):
            path.unlink()
        _note(path, False)


def remove_all() -> None:
    """For a process that is about to end: the lock stays held, so that no thread makes another file."""
    _lock.__enter__()
    for path in list(_paths):
        remove(path)
    for run_id in list(_run_folders):
        _remove_files_of(run_id)


def watch(watcher: Callable[[Path, bool], object]) -> None:
    """Have it called with a path and True before that file is made, and with False when it is gone."""
    _watchers.append(watcher)


@contextmanager
def cluster_run(folders: Iterable[Path]) -> Iterator[str]:
    """The id of a new run. The temporary files that its workers leave in `folders` are removed when it ends."""
    _run_folders[run_id := os.urandom(8).hex()] = set(folders)
    try:
        yield run_id
    finally:
        _remove_files_of(run_id)


@contextmanager
def part_of_run(run_id: str) -> Iterator[None]:
    """On a worker: this thread's temporary files belong to that `cluster_run`."""
    token = _run_id.set(run_id)
    try:
        yield
    finally:
        _run_id.reset(token)


def in_cluster_run() -> bool:
    return bool(_run_id.get())


def path_in(folder: Path, key: str) -> Path:
    """The name of a temporary file of the current run, if there is one."""
    return folder / _name(_run_id.get(), key)


def is_temporary(name: str) -> bool:
    return re.fullmatch(r"\.sctcodec-[0-9a-f]{16,}\.part", name) is not None


def _remove_files_of(run_id: str) -> None:
    for folder in _run_folders.pop(run_id, ()):
        with suppress(OSError):
            for path in folder.glob(_name(run_id, "*")):
                with suppress(OSError):
                    path.unlink()


def _name(run_id: str, key: str) -> str:
    return f".sctcodec-{run_id}{key}.part"


def _note(path: Path, exists: bool) -> None:
    (_paths.add if exists else _paths.discard)(path)
    for watcher in _watchers:
        watcher(path, exists)


def _after_fork_in_child() -> None:
    for inherited in (_paths, _watchers, _run_folders):
        inherited.clear()
    # `tempfile` holds this lock while it first looks for the system's folder, and does not free it in a child.
    if tempfile := sys.modules.get("tempfile"):
        vars(tempfile)["_once_lock"] = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork_in_child)
