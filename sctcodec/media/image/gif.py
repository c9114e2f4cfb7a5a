"""GIF through Pillow. It is written exactly if the image has few enough colours."""

import io
import struct
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import BinaryIO

import numpy as np
from PIL import Image
from PIL.GifImagePlugin import GifImageFile

from sctcodec.base.errors import InputError
from sctcodec.base.problems import warn, warn_of_samples
from sctcodec.media.content import ImageContent
from sctcodec.media.image.catalogue import COMMENT, GIF_EXTENSIONS, ICC, XMP
from sctcodec.media.image.inventory import Inventory, Request
from sctcodec.media.image.pillow_images import read_frame, to_indexed, to_pillow
from sctcodec.media.metadata import SOURCE

IMAGE, EXTENSION, END = b",", b"!", b";"
CONTROL, PLAIN_TEXT, COMMENT_MARK, APPLICATION = b"!\xf9", b"!\x01", b"!\xfe", b"!\xff"
PROFILE, PACKET = APPLICATION + b"\x0bICCRGBG1012", APPLICATION + b"\x0bXMP DataXMP"
LOOPS = (APPLICATION + b"\x0bNETSCAPE2.0", APPLICATION + b"\x0bANIMEXTS1.0")
# XMP is not split into sub-blocks. This "magic trailer" leads a reader that expects them to the block's end.
PACKET_END = b"\x01" + bytes(range(255, -1, -1)) + b"\0"
SHAPE = 12  # the offset of the pixel aspect ratio in the header


def read(file: BinaryIO, request: Request) -> ImageContent:
    data, inventory = file.read(), Inventory()
    offset, frames = _header_end(data), 0
    columns, rows = (int.from_bytes(data[at : at + 2], "little") for at in (6, 8))
    for block in _blocks(data, offset):
        offset += len(block)
        if block.startswith(IMAGE):
            frames += 1
            left, top, width, height = struct.unpack_from("<4H", block, 1)
            columns, rows = max(columns, left + width), max(rows, top + height)
        elif block.startswith(PROFILE):
            inventory.keep(ICC, _joined(block, len(PROFILE)))
        elif block.startswith(PACKET) and block.endswith(PACKET_END):
            inventory.keep(XMP, block[len(PACKET) : -len(PACKET_END)])
        elif block.startswith(COMMENT_MARK) and COMMENT not in inventory:
            inventory.keep(COMMENT, _joined(block, len(COMMENT_MARK)))
        elif block.startswith(PLAIN_TEXT):
            inventory.leave("text that is drawn over the image")
        elif block.startswith(EXTENSION) and not block.startswith((CONTROL, *LOOPS)):
            inventory.append(GIF_EXTENSIONS, block)
    if data.startswith(END, offset):
        inventory.leave_trailer(data[offset + 1 :])
    elif frames:
        warn_of_samples("the GIF file is cut short or damaged after its last whole block")
    else:
        raise InputError("the GIF file is cut short or damaged")
    if data[SHAPE] not in (0, 49):  # unstated, or square
        inventory.leave("the shape of the pixels")
    # Pillow widens the canvas to hold every frame, and may fill it as soon as it opens the file.
    request.check_size(rows, columns)
    image = read_frame(GifImageFile(io.BytesIO(data[:offset] + END)), request, inventory)
    if ICC in inventory and image.channels == 1:  # the profile is that of the palette
        image = replace(image, pixels=np.dstack([image.pixels] * 3))
    if _indexed(image.pixels):  # frames laid over each other may have more colours than one can
        return replace(image, metadata={**image.metadata, SOURCE: b"gif"})
    return image


def write(image: ImageContent, file: BinaryIO, format: str, threads: int | None) -> None:
    if not (pil_image := to_indexed(image, "GIF") or _indexed(image.pixels)):
        warn_of_samples("GIF holds only 256 colours, and no partial transparency")
    plain = io.BytesIO()
    (pil_image or to_pillow(image)).save(plain, "GIF", optimize=not pil_image)  # optimising would renumber the entries
    data = plain.getvalue()
    start = _header_end(data)
    file.write(b"GIF89a" + data[6:start] + b"".join(_extensions(image.metadata)) + data[start:])


def _indexed(pixels: np.ndarray) -> Image.Image | None:
    """The same pixels as a palette and at most one transparent entry, if that can be."""
    pil_image = Image.fromarray(np.ascontiguousarray(pixels.squeeze(2) if pixels.shape[2:] == (1,) else pixels))
    if pil_image.mode == "L":
        return pil_image
    if not (counts := pil_image.getcolors(256)):
        return None
    colours = np.array(sorted(colour for _, colour in counts), np.uint8)
    clear = np.flatnonzero(colours[:, 3:] != 255)
    if len(clear) > 1 or colours[clear, 3:].any():
        return None
    weights = 256 ** np.arange(colours.shape[1], dtype=np.uint32)[::-1]
    indexed = Image.fromarray(np.searchsorted(colours @ weights, pixels @ weights).astype(np.uint8))
    indexed.putpalette(colours[:, :3].tobytes())
    if len(clear):
        indexed.info["transparency"] = int(clear[0])
    return indexed


def _extensions(metadata: Mapping[str, bytes]) -> Iterator[bytes]:
    for name, opening in ((ICC, PROFILE), (COMMENT, COMMENT_MARK)):
        if value := metadata.get(name):
            pieces = (value[start : start + 255] for start in range(0, len(value), 255))
            yield opening + b"".join(bytes([len(piece)]) + piece for piece in pieces) + b"\0"
    if packet := metadata.get(XMP, b"").rstrip(b"\0"):
        if b"\0" in packet:
            warn("left out of this GIF file: XMP")
        else:
            yield PACKET + packet + PACKET_END
    stored = metadata.get(GIF_EXTENSIONS, b"")
    valid = (block for block in _blocks(stored, 0) if not block.startswith((IMAGE, CONTROL, PLAIN_TEXT, *LOOPS)))
    if b"".join(valid) == stored:
        yield stored
    else:
        warn("damaged, and left out: GIF's extensions")


def _palette_bytes(flags: bytes) -> int:
    return 6 << (flags[0] & 7) if flags >= b"\x80" else 0


def _header_end(data: bytes) -> int:
    return 13 + _palette_bytes(data[10:11])


def _blocks(data: bytes, start: int) -> Iterator[bytes]:
    """The whole images and extensions from `start` on."""
    while data.startswith((IMAGE, EXTENSION), start):
        end = start + (11 + _palette_bytes(data[start + 9 : start + 10]) if data.startswith(IMAGE, start) else 2)
        while end < len(data) and data[end]:
            end += 1 + data[end]
        if end >= len(data):
            return
        yield data[start : end + 1]
        start = end + 1


def _joined(block: bytes, offset: int) -> bytes:
    pieces = []
    while length := block[offset]:
        pieces.append(block[offset + 1 : offset + 1 + length])
        offset += 1 + length
    return b"".join(pieces)
