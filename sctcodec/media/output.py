"""Outputs, which appear whole or not at all: each is written as a temporary file, the draft, and then renamed.

A cluster runs a task again if its worker dies, even one that had finished. So that the task then knows its own output,
it leaves a receipt: an empty temporary file, named after the run, the output's name and the output's content.
"""

import io
import os
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from sctcodec.base.errors import InputError, UsageError
from sctcodec.base.problems import STANDARD_STREAM, Place, errors_about, name_of
from sctcodec.media import temporary
from sctcodec.media.access import OPEN, Access, access_of, copy_attributes, file_status, grant

EXISTS = "already exists; -f (force=True) replaces it"


class ExistsError(InputError):
    """An output is there already."""


def check_output(target: Place, force: bool = False, inputs: Iterable[Place] = ()) -> None:
    """Refuse, before any work is done, a target that must not or cannot be written."""
    with errors_about(name_of(target, "standard output")):
        if target == STANDARD_STREAM:
            if sys.stdout is None or sys.stdout.isatty():
                raise UsageError("binary data is not written to a terminal; redirect it or name a file")
        elif isinstance(target, str | os.PathLike):
            path = Path(target)
            if path.is_dir():
                raise InputError("is a folder")
            if path.is_file() and any(_is_same(path, source) for source in inputs):
                raise UsageError("is an input too, and an input is never overwritten")
            in_the_way = path.is_file() or (path.is_symlink() and not path.exists())
            if in_the_way and not (force or _written_by_this_run(path)):
                raise ExistsError(EXISTS)
            if not path.parent.is_dir():
                raise InputError("its folder does not exist")
        elif isinstance(target, io.TextIOBase) or not hasattr(target, "write"):
            raise UsageError(f"expected a path or a binary file, not {type(target).__name__}")


@contextmanager
def atomic_output(
    target: Place, force: bool = False, inputs: Iterable[Place] = (), access: Access = OPEN
) -> Iterator[BinaryIO]:
    """A seekable binary file, whose content reaches `target` only if the block ends well.

    An existing file needs `force`, and none of `inputs` is replaced even then. The file is never more readable than
    any of `inputs`, or than `access` allows.
    """
    inputs = list(inputs)
    access &= access_of(inputs)
    check_output(target, force, inputs)
    name = name_of(target, "standard output")
    is_path = isinstance(target, str | os.PathLike) and target != STANDARD_STREAM
    path = Path(target) if is_path else None  # type: ignore[arg-type]
    # A pipe or a device is written to and never replaced; a symbolic link is followed.
    regular = path.resolve() if path and (path.is_file() or not path.exists()) else None
    with errors_about(name):
        old = file_status(regular) if regular else None
        old_mode = old.st_mode & 0o777 if old else None
        mode = access.narrowed(0o666 if old_mode is None else old_mode | temporary.PRIVATE)
        draft, file = temporary.create(regular.parent, mode) if regular else temporary.create()
    try:
        try:
            yield file
        except OSError:
            with errors_about(name):
                raise
        with errors_about(name):
            file.flush()
            if regular:
                grant(draft, access, old_mode)
                _publish(file, draft, regular, force)
            elif path:
                with path.open("wb") as device:
                    _send(file, device)
            else:
                _send(file, sys.stdout.buffer if target == STANDARD_STREAM else target)  # type: ignore[arg-type]
    finally:
        with suppress(OSError):  # a full disk fails again here
            file.close()
        temporary.remove(draft)


@contextmanager
def exact_output(path: Path, force: bool, source: Path, status: os.stat_result) -> Iterator[BinaryIO]:
    """Like `atomic_output`, but with the mode and times of its source. A link at `path` is replaced, not followed."""
    with errors_about(str(path)):
        draft, file = temporary.create(path.parent)
    try:
        try:
            yield file
        except OSError:
            with errors_about(str(path)):
                raise
        with errors_about(str(path)):
            file.flush()
            copy_attributes(source, status, draft)
            try:
                _replace(file, draft, path, force)
            except ExistsError:
                if path.is_symlink() or not _same_content(path, draft):  # or a cluster has run the task twice
                    raise
    finally:
        with suppress(OSError):
            file.close()
        temporary.remove(draft)


def _is_same(path: Path, source: Place) -> bool:
    status = file_status(source)
    return status is not None and os.path.samestat(path.stat(), status)


def _send(file: BinaryIO, stream: BinaryIO) -> None:
    file.seek(0)
    shutil.copyfileobj(file, stream)
    stream.flush()


def _publish(file: BinaryIO, draft: Path, path: Path, force: bool) -> None:
    if force or not temporary.in_cluster_run():
        _replace(file, draft, path, force)
    elif not _written_by_this_run(path):  # if it is, the first result stands
        receipt = _receipt(path, draft)
        receipt.touch(temporary.PRIVATE)  # first, since the worker may die between any two steps
        try:
            _replace(file, draft, path, force)
        except InputError, OSError:
            if not _same_content(path, draft):  # a worker that was given up for dead may have got there first
                receipt.unlink(missing_ok=True)
                raise


def _receipt(path: Path, content: Path) -> Path:
    import hashlib  # OpenSSL is slow to load

    with content.open("rb") as file:
        digest = hashlib.file_digest(file, lambda: hashlib.sha256(os.fsencode(path.name) + b"/"))
    return temporary.path_in(path.parent, digest.hexdigest())


def _written_by_this_run(path: Path) -> bool:
    if temporary.in_cluster_run():
        with suppress(OSError):
            return _receipt(path.resolve(), path).exists()
    return False


def _same_content(path: Path, draft: Path) -> bool:
    return path.is_file() and draft.is_file() and _receipt(path, path) == _receipt(path, draft)


def _replace(file: BinaryIO, draft: Path, path: Path, force: bool) -> None:
    if force and path.exists():
        os.fsync(file.fileno())  # or a power cut could lose both the old and the new
    file.close()
    if not force:
        try:
            os.link(draft, path)  # unlike a rename, this fails if a file has appeared meanwhile
        except OSError:  # or the file system has no links
            if path.exists():
                raise ExistsError(EXISTS) from None
        else:
            return
    draft.replace(path)
