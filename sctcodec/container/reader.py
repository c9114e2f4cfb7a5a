"""Reading a file: the header and labels at once, each part only when it is asked for."""

import io
from collections.abc import Callable, Iterator
from typing import BinaryIO

from sctcodec.base.errors import DamagedFileError, InputError, NewerFileError
from sctcodec.base.threads import ForkSafeLock
from sctcodec.container import chunks
from sctcodec.container.chunks import Chunk
from sctcodec.container.fields import Fields, inflate
from sctcodec.container.header import unpack_header
from sctcodec.container.limits import Limits, check_metadata, chosen_limits

type Source = bytes | bytearray | memoryview | BinaryIO
OPENING_BYTES = len(chunks.SIGNATURE) + 1
SEARCH_BYTES = 1 << 16
# Filling in a lost part takes time and memory but no bytes, so a bare header could otherwise ask for hours of it.
MOST_PARTS_PER_SURVIVOR = 1000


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
        self._file: BinaryIO = source
        self._lock = ForkSafeLock()
        self.limits = chosen_limits(limits)
        self.salvage = salvage
        self.size = self._file.seek(0, io.SEEK_END)
        self.lost_parts: set[tuple[int, int]] = set()  # (layer, index)

        first, payload = self._open()
        fields = Fields(payload, "the header")
        self._extra_count = fields.number()
        self.header = unpack_header(fields)
        self.header.form.check_limits(self.limits)
        self._chunks = {chunk.number: chunk for chunk in self._walk(first.end)}
        self._check_survivors()
        self.metadata: dict[str, bytes] = {}
        self.lost_metadata = self._extra_count - self._read_extras()

    def part(self, layer: int, index: int) -> bytes | None:
        """The checked payload of a tile or segment. None only when salvaging."""
        chunk = self._chunks.get(1 + self._extra_count + sum(self.header.part_counts[:layer]) + index)
        payload = self._payload(chunk) if chunk else None
        if payload is None:
            self.lose(layer, index, DamagedFileError(f"damaged: part {index + 1} fails its checksum"))
        return payload

    def extras(self, kind: bytes) -> Iterator[bytes]:
        """The checked payloads of the extra chunks of one kind, read one at a time."""
        for chunk in self._chunks.values():
            if chunk.number <= self._extra_count and chunk.kind == kind:
                if (payload := self._payload(chunk)) is None:
                    raise DamagedFileError(f"damaged: chunk {chunk.number} fails its checksum")
                yield payload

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

    def _read(self, offset: int, count: int) -> bytes:
        with self._lock:
            self._file.seek(min(offset, self.size))
            return self._file.read(max(0, min(count, self.size - offset)))

    def _payload(self, chunk: Chunk, prefix: bytes = b"") -> bytes | None:
        payload = self._read(chunk.start, chunk.size)
        stored = self._read(chunk.start + chunk.size, chunks.CHECKSUM_BYTES)
        return payload if chunks.is_intact(chunk, payload, stored, prefix) else None

    def _label(self, offset: int) -> Chunk | None:
        return chunks.unpack_label(self._read(offset, chunks.LONGEST_LABEL), offset)

    def _cut_short(self) -> DamagedFileError:
        return DamagedFileError(f"cut short: the file ends after {self.size:,} bytes")

    def _open(self) -> tuple[Chunk, bytes]:
        opening = self._read(0, OPENING_BYTES)
        chunk = self._label(OPENING_BYTES)
        if not chunks.SIGNATURE.startswith(opening[: len(chunks.SIGNATURE)]):
            if chunk and chunk.kind == chunks.HEADER:
                raise DamagedFileError("damaged: the signature is wrong")
            raise InputError("not a .sctc file")
        if self.size < (chunk.end if chunk else OPENING_BYTES + chunks.LONGEST_LABEL):
            raise self._cut_short()
        payload = self._payload(chunk, opening) if chunk and chunk.kind == chunks.HEADER else None
        if chunk is None or payload is None:
            raise DamagedFileError("damaged: the header fails its checksum")
        if opening[-1] != chunks.VERSION:
            raise NewerFileError(f"format version {opening[-1]}")
        return chunk, payload

    def _walk(self, offset: int) -> Iterator[Chunk]:
        """The chunks after the header, found from their labels alone."""
        total = 1 + self._extra_count + sum(self.header.part_counts)
        number = 1
        while number < total:
            chunk = self._label(offset)
            if not (chunk and chunk.number == number and (number <= self._extra_count or chunk.kind == chunks.PART)):
                if not self.salvage:
                    if chunk is None and offset + chunks.LONGEST_LABEL > self.size:
                        raise self._cut_short()
                    raise DamagedFileError(f"damaged: chunk {number} is not where it should be")
                if (chunk := self._search(offset, range(max(number, 1 + self._extra_count), total))) is None:
                    return
            yield chunk
            offset, number = chunk.end, chunk.number + 1
        if offset != self.size and not self.salvage:
            raise self._cut_short() if offset > self.size else DamagedFileError("damaged: bytes follow the last chunk")

    def _check_survivors(self) -> None:
        found, total = sum(number > self._extra_count for number in self._chunks), sum(self.header.part_counts)
        if total > found * MOST_PARTS_PER_SURVIVOR:
            raise DamagedFileError(f"damaged: too little is left to salvage, {found:,} of {total:,} parts")

    def _search(self, offset: int, numbers: range) -> Chunk | None:
        """The first intact label of a part from `offset` on."""
        for start in range(offset, self.size, SEARCH_BYTES):
            window = self._read(start, SEARCH_BYTES + chunks.LONGEST_LABEL)
            at = -1
            while 0 <= (at := window.find(chunks.PART, at + 1)) < SEARCH_BYTES:
                chunk = chunks.unpack_label(window[at : at + chunks.LONGEST_LABEL], start + at)
                if chunk and chunk.number in numbers:
                    return chunk
        return None

    def _read_extras(self) -> int:
        """Fill `metadata`, and count the chunks before the parts that are intact."""
        intact = total = 0
        for chunk in self._chunks.values():
            if chunk.number > self._extra_count:
                break
            try:
                if (payload := self._payload(chunk)) is None:
                    raise DamagedFileError(f"damaged: chunk {chunk.number} fails its checksum")
                if not chunk.kind.islower():
                    raise NewerFileError(f"essential chunk {chunk.kind.hex()}")
                if chunk.kind == chunks.METADATA:
                    fields = Fields(payload, "the metadata")
                    name, size = fields.blob().decode(errors="replace"), fields.number()
                    total += len(name) + size
                    check_metadata(total, self.limits)
                    self.metadata[name] = inflate(fields.rest(), size)
                intact += 1
            except DamagedFileError:
                if not self.salvage:
                    raise
        return intact
