"""The framing of a file: a signature, a version, and numbered chunks with checksums. native/container.c reads it."""

import zlib
from typing import NamedTuple

from sctcodec.container.fields import LONGEST_NUMBER, pack_numbers
from sctcodec.native.host import parse_label

SIGNATURE = b"\x89SCT"
VERSION = 1
# A reader must understand a chunk whose kind is not a lower-case letter, and may skip the others.
HEADER, PART, METADATA = b"H", b"P", b"m"
ORIGINAL, PATCH = b"a", b"x"  # of an archived file
LONGEST_LABEL = 3 + 2 * LONGEST_NUMBER
CHECKSUM_BYTES = 4


class Chunk(NamedTuple):
    kind: bytes
    number: int
    start: int  # of the payload, in the file
    size: int

    @property
    def end(self) -> int:
        return self.start + self.size + CHECKSUM_BYTES


def checksum(data: bytes, prefix: bytes = b"") -> bytes:
    return zlib.crc32(data, zlib.crc32(prefix)).to_bytes(CHECKSUM_BYTES, "little")


def pack_chunk(kind: bytes, number: int, payload: bytes, prefix: bytes = b"") -> bytes:
    """The label has its own check, so that a reader can skip a payload, or find the next chunk after damage.

    The header's checksum covers the signature and version too, as `prefix`.
    """
    label = kind + pack_numbers(number, len(payload))
    return b"".join((label, checksum(label)[:2], payload, checksum(payload, prefix + label)))


def unpack_label(data: bytes, offset: int) -> Chunk | None:
    """The chunk whose label opens `data`, which lies at `offset` in the file; None if it is not intact."""
    label = parse_label(data, offset)
    return None if label["kind"] < 0 else Chunk(bytes([label["kind"]]), label["number"], label["start"], label["size"])
