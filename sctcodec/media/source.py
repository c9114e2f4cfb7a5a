"""Inputs, as files that can be read more than once."""

import io
import os
import shutil
import stat
import sys
import weakref
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

from sctcodec.base.errors import UsageError
from sctcodec.base.problems import STANDARD_STREAM, Place, errors_about, name_of
from sctcodec.media import temporary
from sctcodec.media.access import file_status

OPENING_BYTES = 64
PIECE_BYTES = 1 << 16
CHANGED = "the file changed while it was being read, so the output may not have all of it"


class Source:
    """An input at `path`. A pipe or an open file is copied to a temporary file, which lives as long as this."""

    def __init__(self, place: Place) -> None:
        self.place = place
        self.name = name_of(place)
        self._stamp = _stamp(place)
        self._digest: bytes | None = None
        if place == STANDARD_STREAM:
            if sys.stdin is None or sys.stdin.isatty():
                raise UsageError("nothing is piped in")
            place = sys.stdin.buffer
        if not isinstance(place, str | os.PathLike):
            if isinstance(place, io.TextIOBase) or not hasattr(place, "read"):
                raise UsageError(f"expected a path or a binary file, not {type(place).__name__}")
            self.path = self._copy(place)
        elif stat.S_ISREG(Path(place).stat().st_mode):
            self.path = Path(place).absolute()
        else:
            with Path(place).open("rb") as pipe:
                self.path = self._copy(pipe)
        self.size = self.path.stat().st_size
        with self.path.open("rb") as file:
            self.opening = file.read(OPENING_BYTES)

    def take_digest(self) -> bytes:
        """The SHA-256. It lets `has_changed` compare the content too: file times are coarse, and can be set back."""
        self._digest = self._read_digest()
        return self._digest

    def has_changed(self) -> bool:
        """Whether the file was written to, replaced or removed since it was opened. A pipe never is."""
        if self._stamp and _stamp(self.place) != self._stamp and not getattr(self.place, "closed", False):
            return True
        return self._digest is not None and self._read_digest() != self._digest

    def pieces(self, parts: Iterable[bytes | range]) -> Iterator[bytes]:
        """The bytes of `parts`, where a range stands for those bytes of this file."""
        with self.path.open("rb") as file:
            for part in parts:
                if isinstance(part, bytes):
                    yield part
                    continue
                file.seek(part.start)
                for start in part[::PIECE_BYTES]:
                    yield file.read(min(PIECE_BYTES, part.stop - start))

    def spliced(self, parts: Iterable[bytes | range]) -> Source:
        """A temporary file of `pieces(parts)`."""
        copy = Source(io.BytesIO())
        with copy.path.open("r+b") as file:
            file.writelines(self.pieces(parts))
            copy.size = file.tell()
            file.seek(0)
            copy.opening = file.read(OPENING_BYTES)
        return copy

    def _read_digest(self) -> bytes:
        import hashlib  # OpenSSL is slow to load

        with self.path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").digest()

    def _copy(self, stream: BinaryIO) -> Path:
        path, file = temporary.create()
        weakref.finalize(self, temporary.remove, path)
        with file:
            shutil.copyfileobj(stream, file)
        return path


def _stamp(place: Place) -> tuple[int, ...] | None:
    status = file_status(place)
    return (status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns) if status else None


def open_source(place: Place | Source) -> Source:
    if isinstance(place, Source):
        return place
    with errors_about(name_of(place)):
        return Source(place)
