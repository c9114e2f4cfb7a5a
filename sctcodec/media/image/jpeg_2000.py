"""JPEG 2000, bare or in boxes. Pillow reads 8 bits; imagecodecs reads other depths, and writes without loss."""

import io
import struct
from collections.abc import Iterator, Mapping
from typing import BinaryIO

import imagecodecs
import numpy as np
from PIL.Jpeg2KImagePlugin import Jpeg2KImageFile

from sctcodec.base.errors import InputError
from sctcodec.base.problems import warn_of_samples
from sctcodec.image.form import Colour
from sctcodec.media.content import ImageContent
from sctcodec.media.image.boxes import Box, boxes_in, file_boxes, find_box, stored_boxes
from sctcodec.media.image.catalogue import COMMENT, DPI, EXIF, HIGHEST_DPI, ICC, INCHES_PER_METRE, IPTC, JP2_BOXES, XMP
from sctcodec.media.image.inventory import Inventory, Request, label
from sctcodec.media.image.pillow_images import samples_of
from sctcodec.media.image.pixels import declares_alpha, narrow, widen, with_plain_band
from sctcodec.media.image.tiff_tags import EXIF_PREFIX
from sctcodec.media.metadata import unpack_values

START, COMMENT_MARK, TILE, END = b"\xff\x4f\xff\x51", b"\xff\x64", b"\xff\x90", b"\xff\xd9"
STRUCTURE_BOXES = (b"jP  ", b"ftyp", b"rreq", b"jp2h", b"jp2c")
LAYOUT_BOXES = (b"ihdr", b"bpcc", b"pclr", b"cmap", b"cdef")
# These boxes refer to the source's codestream, so they cannot be kept.
POINTING_BOXES = (b"ftbl", b"jpch", b"jplh", b"comp", b"mdat", b"cidx", b"fidx", b"iptr")
UUIDS = {
    bytes.fromhex("be7acfcb97a942e89c71999491e3afac"): XMP,
    bytes.fromhex("33c7a4d2b81d4723a0baf1a3e097ad38"): IPTC,
    b"JpgTiffExif->JP2": EXIF,
}
CMYK, SRGB, GREY, YCC = 12, 16, 17, 18  # the numbers of colour spaces
ALPHA_ROLES = {1, 2}  # in the box of channel definitions: straight and premultiplied
CODERS = (b"Created by OpenJPEG", b"Kakadu-v", b"Kdu-Layer-Info", b"Creator: JasPer", b"Lavc")  # encoders' own comments


def read(file: BinaryIO, request: Request) -> ImageContent:
    data = stream = file.read()
    bare = data.startswith(START)
    inventory, header, space = Inventory("j2k" if bare else "jp2"), [], 0
    if not bare:
        boxes = file_boxes(data, (*STRUCTURE_BOXES, b"uuid", b"xml "), inventory)
        stream, header = find_box(boxes, b"jp2c"), boxes_in(find_box(boxes, b"jp2h"))
        space = _take_header(header, inventory)
        _take_boxes(boxes, inventory)
    if not stream.startswith(START) or END not in stream:
        raise InputError("the JPEG 2000 file is cut short or damaged")
    right, bottom, left, top, channels = struct.unpack_from(">4I16xH", stream, 8)
    request.check_size(bottom - top, right - left)
    request.pick_frame(1)
    _take_codestream(stream, inventory)
    if request.lossless and space == YCC:
        warn_of_samples("its YCbCr samples are converted to RGB, which rounds them")
    depths = set(stream[42 : 42 + 3 * channels : 3])  # one less than the bits, and the top bit for a sign
    if channels > 4:
        raise InputError(f"has {channels} channels, and images have at most 4")
    if depths == {7} or find_box(header, b"pclr") or len(depths) > 1:
        if max(depths) > 7:
            warn_of_samples("only 8 bits of each channel of this JPEG 2000 image can be read")
        if (pil_image := Jpeg2KImageFile(io.BytesIO(data))).size != (right - left, bottom - top):
            raise InputError("the JPEG 2000 file is damaged: it states two different sizes")
        if request.lossless and find_box(header, b"pclr"):
            warn_of_samples("only the colours are kept: a JPEG 2000 palette cannot be written back")
        image = inventory.image(*samples_of(pil_image))
    else:
        image = inventory.image(imagecodecs.jpeg2k_decode(data), Colour.CMYK if space == CMYK else Colour.PLAIN)
        image = widen(image, 2 ** (max(depths) + 1) - 1) if image.pixels.dtype.kind == "u" else image
    roles = {role for _, role, _ in struct.iter_unpack(">3H", find_box(header, b"cdef")[2:])}
    return image if roles & ALPHA_ROLES or channels not in (2, 4) else with_plain_band(image)


def write(image: ImageContent, file: BinaryIO, format: str, threads: int | None) -> None:
    (pixels, bits), metadata = narrow(image), image.metadata
    stream = bytes(
        imagecodecs.jpeg2k_encode(
            np.ascontiguousarray(pixels), 0, codecformat="j2k", bitspersample=bits, reversible=True, planar=False
        )
    )
    if comment_text := metadata.get(COMMENT):
        end = 4 + int.from_bytes(stream[4:6])
        stream = (
            stream[:end] + COMMENT_MARK + struct.pack(">HH", len(comment_text) + 4, 1) + comment_text + stream[end:]
        )
    if format == "J2K":
        file.write(stream)
        return
    boxes = [Box(b"jP  ", b"\r\n\x87\n"), Box(b"ftyp", b"jp2 \0\0\0\0jp2 ")]
    boxes.append(Box(b"jp2h", b"".join(map(Box.packed, _header_boxes(image, stream[42])))))
    boxes += [Box(b"uuid", uuid + metadata[name]) for uuid, name in UUIDS.items() if name in metadata]
    boxes += stored_boxes(metadata, JP2_BOXES, (*STRUCTURE_BOXES, *LAYOUT_BOXES, *POINTING_BOXES, b"colr"))
    file.writelines(box.packed() for box in (*boxes, Box(b"jp2c", stream)))


def _take_codestream(stream: bytes, inventory: Inventory) -> None:
    """Keep the main header's comments, and name whatever follows the last tile-part, such as a second image."""
    offset = 2
    while offset < len(stream) and not stream.startswith(TILE, offset):
        end = offset + 2 + int.from_bytes(stream[offset + 2 : offset + 4])
        if stream.startswith(COMMENT_MARK, offset) and not stream.startswith(CODERS, offset + 6):
            inventory.keep(COMMENT, stream[offset + 6 : end])
        offset = end
    # The last tile-part may state no length. Its coded data cannot contain the end marker.
    while stream.startswith(TILE, offset) and (length := int.from_bytes(stream[offset + 6 : offset + 10])):
        offset += length
    inventory.leave_trailer(stream[offset:].partition(END)[2].rstrip(b"\0"))


def _take_header(header: list[Box], inventory: Inventory) -> int:
    """Enter the header's boxes in the inventory, and return the enumerated colour space, or 0."""
    space = 0
    for kind, body in header:
        if kind == b"colr" and body[0] > 1:
            inventory.keep(ICC, body[3:])
        elif kind == b"colr":
            if (space := int.from_bytes(body[3:7])) not in (0, CMYK, SRGB, GREY, YCC):
                inventory.leave(f"its colour space, which is JPEG 2000's number {space}")
        elif kind == b"res ":
            resolutions = {box.body for box in boxes_in(body) if len(box.body) == 10}
            for down, per_down, across, per_across, *powers in (
                struct.unpack(">4H2b", each) for each in sorted(resolutions)
            ):
                dots = across / (per_across or 1) * 10.0 ** powers[1], down / (per_down or 1) * 10.0 ** powers[0]
                inventory.keep_resolution(*(count / INCHES_PER_METRE for count in dots))
            if len(resolutions) > 1:
                inventory.leave("a second resolution")
        elif kind not in LAYOUT_BOXES:
            inventory.leave(f"the {label(kind)} box")
    return space


def _take_boxes(boxes: list[Box], inventory: Inventory) -> None:
    if sum(box.kind == b"jp2c" for box in boxes) > 1:
        inventory.leave_samples("the images after the first")
    for box in boxes:
        if box.kind == b"uuid" and box.body[:16] in UUIDS:
            inventory.keep(UUIDS[box.body[:16]], box.body[16:].removeprefix(EXIF_PREFIX))
        elif box.kind in POINTING_BOXES:
            inventory.leave(f"the {label(box.kind)} box")
        elif box.kind not in STRUCTURE_BOXES:
            inventory.append(JP2_BOXES, box.packed())


def _header_boxes(image: ImageContent, depth: int) -> Iterator[Box]:
    metadata, colours = image.metadata, image.channels - image.has_alpha
    yield Box(b"ihdr", struct.pack(">IIHBB2x", *image.pixels.shape[:2], image.channels, depth, 7))
    space = b"\x01\0\0" + (GREY if colours == 1 else SRGB).to_bytes(4)
    yield Box(b"colr", b"\x02\0\0" + metadata[ICC] if ICC in metadata else space)
    if declares_alpha(image):
        roles = [(index, 0, index + 1) for index in range(colours)] + [(colours, 1, 0)]
        yield Box(b"cdef", len(roles).to_bytes(2) + b"".join(struct.pack(">3H", *role) for role in roles))
    if dpi := _resolution(metadata):
        yield Box(b"res ", Box(b"resc", dpi).packed())


def _resolution(metadata: Mapping[str, bytes]) -> bytes | None:
    """Dots a metre, as fractions times a power of ten. A denominator of 254 makes whole dots an inch exact."""
    if not (dpi := unpack_values(metadata, DPI, 2, HIGHEST_DPI)):
        return None
    across, down = (max(-9, int(np.ceil(np.log10(value / 0xFFFF)))) for value in dpi)
    return struct.pack(
        ">4H2b", round(dpi[1] / 10.0**down), 254, round(dpi[0] / 10.0**across), 254, down + 4, across + 4
    )
