"""Reading a file: the header and labels at once, each part only when it is asked for.

native/container.c does the parsing. This adds Python's files, threads and the record of what salvage lost.
"""

import io
from collections.abc import Callable, Iterator
from functools import partial
from typing import BinaryIO

from sctcodec.base.errors import DamagedFileError, InputError
from sctcodec.base.threads import ForkSafeLock
from sctcodec.container.header import header_of
from sctcodec.container.limits import Limits, chosen_limits
from sctcodec.native.host import OpenFile

type Source = bytes | bytearray | memoryview | BinaryIO


class Reader:
    """An open file. `source` is its bytes or a seekable binary file; threads may share a reader.

    With `salvage`, damage after the header is no error: `part` gives None for a part that is lost, and notes it
    in `lost_parts`. A file with next to none of its parts is still refused.
    """

    def __init__(self, source: Source, limits: Limits | None = None, *, salvage: bool = False) -> None:
        if isinstance(source, bytes | bytearray | memoryview):
            source = io.BytesIO(source)
        elif isinstance(source, io.TextIOBase) or not (hasattr(source, "seek") and hasattr(source, "read")):
            raise InputError(f"expected the bytes of a .sctc file or a binary file, not {type(source).__name__}")
        self.limits = chosen_limits(limits)
        self.salvage = salvage
        self.size = source.seek(0, io.SEEK_END)
        self.lost_parts: set[tuple[int, int]] = set()  # (layer, index)
        self.core = OpenFile(partial(_read, source, ForkSafeLock()), self.size, self.limits, salvage)
        self.header, self.metadata, self.lost_metadata = header_of(self.core), self.core.metadata, self.core.lost_extras

    def part(self, layer: int, index: int) -> bytes | None:
        """The checked payload of a tile or segment. None only when salvaging."""
        try:
            return self.core.part(layer, index)
        except DamagedFileError as error:
            self.lose(layer, index, error)
            return None

    def extras(self, kind: bytes) -> Iterator[bytes]:
        """The checked payloads of the extra chunks of one kind, read one at a time."""
        return self.core.extras(kind)

    def decode_part[Decoded](self, layer: int, index: int, decode: Callable[[int, bytes], Decoded]) -> Decoded | None:
        """`decode` of a part's index and payload. When salvaging, None if the part is lost or does not decode."""
        if (payload := self.part(layer, index)) is not None:
            try:
                return decode(index, payload)
            except DamagedFileError as error:
                self.lose(layer, index, error)
        return None

    def lose(self, layer: int, index: int, error: DamagedFileError) -> None:
        """Give up on a part: raise `error` or, when salvaging, note the loss."""
        if not self.salvage:
            raise error
        self.lost_parts.add((layer, index))


def _read(file: BinaryIO, lock: ForkSafeLock, offset: int, count: int) -> bytes:
    with lock:
        file.seek(offset)
        return file.read(count)
