"""How an audio file's metadata is stored: the names of its entries, and the chunks that most of them consist of."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal

from sctcodec.media.metadata import SOURCE

# In one form whatever the source, for outputs of other formats.
TAGS, COVERS = "tags", "covers"
# As the source had them, for an output of its format.
WAV_CHUNKS, RIFX_CHUNKS, W64_CHUNKS = "wav-chunks", "rifx-chunks", "w64-chunks"
AIFF_CHUNKS, CAF_CHUNKS, AU_ANNOTATION = "aiff-chunks", "caf-chunks", "au-annotation"
FLAC_BLOCKS, OGG_COMMENTS, MP4_BOXES = "flac-blocks", "ogg-comments", "mp4-boxes"
ID3V2, END_TAGS = "id3v2", "end-tags"
NATIVE = (
    WAV_CHUNKS, RIFX_CHUNKS, W64_CHUNKS, AIFF_CHUNKS, CAF_CHUNKS, AU_ANNOTATION, FLAC_BLOCKS, OGG_COMMENTS, MP4_BOXES,
    ID3V2, END_TAGS,
)  # fmt: skip
COVER_PLACES = "cover-places"
# These describe the samples, so stripping leaves them.
BITS, SPEAKERS, LAYOUT, APPLE_LAYOUT = "bits", "speakers", "layout", "apple-layout"


def source_of(metadata: Mapping[str, bytes]) -> str:
    return metadata.get(SOURCE, b"wav").decode("latin-1")


type Chunk = tuple[bytes, bytes]  # its kind and its body


@dataclass(frozen=True)
class ChunkSyntax:
    """How a format writes the header of a chunk, which has its kind (its ID) and its size."""

    kind_bytes: int
    size_bytes: int
    order: Literal["little", "big"]
    alignment: int = 1
    inclusive: bool = False  # the size counts the header too
    size_first: bool = False

    @property
    def header_bytes(self) -> int:
        return self.kind_bytes + self.size_bytes

    def padding(self, size: int) -> bytes:
        return bytes(-size % self.alignment)

    def pack_header(self, kind: bytes, size: int) -> bytes:
        field = (size + self.inclusive * self.header_bytes).to_bytes(self.size_bytes, self.order)
        return field + kind if self.size_first else kind + field

    def parse_header(self, header: bytes) -> tuple[bytes, int]:
        """The kind, and the size of the body."""
        if self.size_first:
            header = header[self.size_bytes :] + header[: self.size_bytes]
        size = int.from_bytes(header[self.kind_bytes :], self.order)
        return header[: self.kind_bytes], size - self.inclusive * self.header_bytes

    def pack(self, chunks: Iterable[Chunk]) -> bytes:
        return b"".join(self.pack_header(kind, len(body)) + body + self.padding(len(body)) for kind, body in chunks)

    def unpack(self, data: bytes) -> list[Chunk]:
        """The chunks up to the first that is not whole."""
        chunks, offset = [], 0
        while (start := offset + self.header_bytes) <= len(data):
            kind, size = self.parse_header(data[offset:start])
            if not 0 <= size <= len(data) - start:
                break
            chunks.append((kind, data[start : start + size]))
            offset = start + size + len(self.padding(size))
        return chunks


RIFF, IFF = ChunkSyntax(4, 4, "little", 2), ChunkSyntax(4, 4, "big", 2)
W64, CAF = ChunkSyntax(16, 8, "little", 8, inclusive=True), ChunkSyntax(4, 8, "big")
FLAC, MP4 = ChunkSyntax(1, 3, "big"), ChunkSyntax(4, 4, "big", inclusive=True, size_first=True)
CHUNK_SYNTAXES = {
    WAV_CHUNKS: RIFF, RIFX_CHUNKS: IFF, W64_CHUNKS: W64, AIFF_CHUNKS: IFF,
    CAF_CHUNKS: CAF, FLAC_BLOCKS: FLAC, MP4_BOXES: MP4,
}  # fmt: skip
COMMENTS_BLOCK, PICTURE_BLOCK, APPLICATION_BLOCK, CUE_SHEET_BLOCK = b"\4", b"\6", b"\2", b"\5"  # of FLAC


def stored_chunks(metadata: Mapping[str, bytes], name: str) -> list[Chunk]:
    return CHUNK_SYNTAXES[name].unpack(metadata.get(name, b""))


def body_of(chunks: Iterable[Chunk], kind: bytes) -> bytes:
    return next((body for other, body in chunks if other == kind), b"")


def is_fourcc(kind: bytes) -> bool:
    """Whether it opens with four printable characters, as the kind of a chunk does."""
    return len(kind) >= 4 and all(32 <= byte < 127 for byte in kind[:4])


def quoted_kind(kind: bytes) -> str:
    """The kind of a chunk, quoted for a message."""
    return "'" + "".join(letter if letter.isprintable() else "?" for letter in kind[:4].decode("latin-1")).strip() + "'"
