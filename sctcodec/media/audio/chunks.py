"""Most formats are runs of chunks, each with a kind and a size. They differ in how they write those two."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal

from sctcodec.media.audio import names

Chunk = tuple[bytes, bytes]  # its kind and its body


@dataclass(frozen=True)
class Dialect:
    kind_bytes: int
    size_bytes: int
    order: Literal["little", "big"]
    alignment: int = 1
    inclusive: bool = False  # the size counts the label too
    size_first: bool = False

    @property
    def label_bytes(self) -> int:
        return self.kind_bytes + self.size_bytes

    def padding(self, size: int) -> bytes:
        return bytes(-size % self.alignment)

    def label(self, kind: bytes, size: int) -> bytes:
        field = (size + self.inclusive * self.label_bytes).to_bytes(self.size_bytes, self.order)
        return field + kind if self.size_first else kind + field

    def read_label(self, label: bytes) -> tuple[bytes, int]:
        """The kind, and the size of the body."""
        if self.size_first:
            label = label[self.size_bytes :] + label[: self.size_bytes]
        size = int.from_bytes(label[self.kind_bytes :], self.order)
        return label[: self.kind_bytes], size - self.inclusive * self.label_bytes

    def pack(self, chunks: Iterable[Chunk]) -> bytes:
        return b"".join(self.label(kind, len(body)) + body + self.padding(len(body)) for kind, body in chunks)

    def unpack(self, data: bytes) -> list[Chunk]:
        """Up to the first that is not whole."""
        chunks, offset = [], 0
        while (start := offset + self.label_bytes) <= len(data):
            kind, size = self.read_label(data[offset:start])
            if not 0 <= size <= len(data) - start:
                break
            chunks.append((kind, data[start : start + size]))
            offset = start + size + len(self.padding(size))
        return chunks


RIFF, IFF = Dialect(4, 4, "little", 2), Dialect(4, 4, "big", 2)
W64, CAF = Dialect(16, 8, "little", 8, inclusive=True), Dialect(4, 8, "big")
FLAC, MP4 = Dialect(1, 3, "big"), Dialect(4, 4, "big", inclusive=True, size_first=True)
DIALECTS = {
    names.WAV_CHUNKS: RIFF, names.RIFX_CHUNKS: IFF, names.W64_CHUNKS: W64, names.AIFF_CHUNKS: IFF,
    names.CAF_CHUNKS: CAF, names.FLAC_BLOCKS: FLAC, names.MP4_BOXES: MP4,
}  # fmt: skip
COMMENTS_BLOCK, PICTURE_BLOCK, APPLICATION_BLOCK, CUE_SHEET_BLOCK = b"\4", b"\6", b"\2", b"\5"  # of FLAC


def stored_chunks(metadata: Mapping[str, bytes], name: str) -> list[Chunk]:
    return DIALECTS[name].unpack(metadata.get(name, b""))


def body_of(chunks: Iterable[Chunk], kind: bytes) -> bytes:
    return next((body for other, body in chunks if other == kind), b"")


def is_name(kind: bytes) -> bool:
    """Whether it opens with four printable characters, as the kind of a chunk does."""
    return len(kind) >= 4 and all(32 <= byte < 127 for byte in kind[:4])


def spelled(kind: bytes) -> str:
    """For a message."""
    return "'" + "".join(letter if letter.isprintable() else "?" for letter in kind[:4].decode("latin-1")).strip() + "'"
