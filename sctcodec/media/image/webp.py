"""WebP through Pillow. It is written losslessly."""

import io
import struct
from typing import BinaryIO

from PIL.WebPImagePlugin import WebPImageFile

from sctcodec.base.errors import InputError
from sctcodec.base.problems import warn
from sctcodec.media.content import ImageContent
from sctcodec.media.image.catalogue import EXIF, ICC, WEBP_CHUNKS, XMP
from sctcodec.media.image.inventory import Inventory, Request
from sctcodec.media.image.pillow_images import read_frame, saved
from sctcodec.media.image.tiff_tags import EXIF_PREFIX

HEADER_BYTES = 12
SIDE_MASK = (1 << 14) - 1
CODING_CHUNKS = (b"VP8 ", b"VP8L", b"VP8X", b"ALPH", b"ANIM", b"ANMF")
NAMED_CHUNKS = {b"ICCP": ICC, b"EXIF": EXIF, b"XMP ": XMP}
FLAGS, ALPHA_FLAG = {ICC: 0x20, EXIF: 0x08, XMP: 0x04}, 0x10  # VP8L's fifth byte has the alpha flag too


def read(file: BinaryIO, request: Request) -> ImageContent:
    data, inventory = file.read(), Inventory("webp")
    end = 8 + int.from_bytes(data[4:8], "little")
    if end > len(data):
        raise InputError("the WebP file is cut short")
    chunks, rest = _split(data[HEADER_BYTES:end])
    if chunks and (size := _size(*chunks[0])):  # libwebp makes room for the image as it opens the file
        request.check_size(*size)
    for kind, body in chunks:
        if kind in NAMED_CHUNKS:
            inventory.keep(NAMED_CHUNKS[kind], body.removeprefix(EXIF_PREFIX))
        elif kind not in CODING_CHUNKS:
            inventory.append(WEBP_CHUNKS, _pack(kind, body))
    inventory.leave_trailer(rest + data[end:])
    return read_frame(WebPImageFile(io.BytesIO(data)), request, inventory)


def write(image: ImageContent, file: BinaryIO, format: str, threads: int | None) -> None:
    metadata = image.metadata
    stream = dict(_split(saved(image, "WEBP", lossless=True, exact=True, method=2)[HEADER_BYTES:])[0])[b"VP8L"]
    others, rest = _split(metadata.get(WEBP_CHUNKS, b""))
    if rest or any(kind in (*CODING_CHUNKS, *NAMED_CHUNKS) for kind, _ in others):
        warn("damaged, and left out: WebP's other chunks")
        others = []
    chunks = [(kind, metadata[name]) for kind, name in NAMED_CHUNKS.items() if name in metadata] + others
    chunks.insert(ICC in metadata, (b"VP8L", stream))
    if len(chunks) > 1:
        flags = sum(flag for name, flag in FLAGS.items() if name in metadata) | stream[4] & ALPHA_FLAG
        sides = b"".join((side - 1).to_bytes(3, "little") for side in image.pixels.shape[1::-1])
        chunks.insert(0, (b"VP8X", struct.pack("<I", flags) + sides))
    file.write(_pack(b"RIFF", b"WEBP" + b"".join(_pack(*chunk) for chunk in chunks)))


def _size(kind: bytes, body: bytes) -> tuple[int, int] | None:
    """The height and the width, by the first chunk."""
    if kind == b"VP8X":
        return 1 + int.from_bytes(body[7:10], "little"), 1 + int.from_bytes(body[4:7], "little")
    if kind == b"VP8L":
        sides = int.from_bytes(body[1:5], "little")
        return 1 + (sides >> 14 & SIDE_MASK), 1 + (sides & SIDE_MASK)
    if kind == b"VP8 ":
        return int.from_bytes(body[8:10], "little") & SIDE_MASK, int.from_bytes(body[6:8], "little") & SIDE_MASK
    return None


def _split(data: bytes) -> tuple[list[tuple[bytes, bytes]], bytes]:
    """The whole chunks, and whatever follows them."""
    chunks, offset = [], 0
    while (end := offset + 8 + int.from_bytes(data[offset + 4 : offset + 8], "little")) <= len(data):
        chunks.append((data[offset : offset + 4], data[offset + 8 : end]))
        offset = end + end % 2
    return chunks, data[offset:]


def _pack(kind: bytes, body: bytes) -> bytes:
    return kind + len(body).to_bytes(4, "little") + body + bytes(len(body) % 2)
