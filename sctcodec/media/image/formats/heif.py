"""AVIF and HEIC. Pillow reads AVIF of 8 bits, imagecodecs reads deeper AVIF and writes; pillow-heif reads HEIC."""

import io
import struct
from dataclasses import replace
from typing import BinaryIO

import numpy as np

from sctcodec.base.errors import InputError
from sctcodec.base.problems import warn_of_samples
from sctcodec.base.samples import rounded
from sctcodec.media.content import ImageContent
from sctcodec.media.image.catalogue import HEIF_BOXES, SRGB_CODE_POINTS
from sctcodec.media.image.inventory import Inventory
from sctcodec.media.image.orientation import TURNS, turned, upright
from sctcodec.media.image.pixels import by_strips, narrow, unpremultiply, widen
from sctcodec.media.image.request import Request
from sctcodec.media.image.structures import heif
from sctcodec.media.image.structures.boxes import Box, boxes_in, find_box, stored_boxes
from sctcodec.media.image.structures.items import pack_items, read_items
from sctcodec.media.metadata import SOURCE

AV1_DEPTHS = {0x40: 10, 0x60: 12}  # by two bits in the third byte of the av1C box
LARGEST_BLOCK = 64  # encoders pad an image to whole blocks, and crop that off
SAMPLE_ENTRY_BYTES = 78  # of a video track's description, before its boxes


def read(file: BinaryIO, request: Request) -> ImageContent:
    data, inventory = file.read(), Inventory()
    container = heif.Heif(data, inventory)
    brands = find_box(container.boxes, b"ftyp")
    if not (container.items or find_box(container.boxes, b"moov")):
        raise InputError("the file is cut short or damaged: it lists no images")
    is_avif = b"avis" in brands or (
        b"avif" in brands and not find_box(container.properties(container.primary), b"hvcC")
    )
    return (_read_avif if is_avif else _read_heic)(data, container, request)


def write(picture: ImageContent, file: BinaryIO, format: str, threads: int | None) -> None:
    """AVIF: without loss if the source was AVIF, so that it is not made worse each time, and else at quality 95."""
    import imagecodecs

    metadata, (pixels, bits) = picture.metadata, narrow(picture, AV1_DEPTHS.values())
    if bits == 16:
        warn_of_samples("AVIF cannot hold uint16 samples; scaled to 10 bits")
        pixels, bits = by_strips(pixels, lambda strip: rounded(strip * (1023 / 65535), strip.dtype)), 10
    exact = metadata.get(SOURCE) == b"avif"
    # FFmpeg sees that a stream is plain RGB only if it says sRGB. The colr box, which overrules it, has the truth.
    primaries, transfer = SRGB_CODE_POINTS[:2] if exact else heif.code_points(metadata)
    data = bytes(
        imagecodecs.avif_encode(
            np.ascontiguousarray(pixels),
            100 if exact else 95,
            speed=6,
            bitspersample=bits,
            pixelformat=imagecodecs.AVIF.PIXEL_FORMAT.YUV444 if picture.channels > 2 else None,
            primaries=primaries,
            transfer=transfer,
        )
    )
    boxes = boxes_in(data)
    items, primary = read_items(data, find_box(boxes, b"meta"))
    items[primary].properties = heif.with_metadata(items[primary].properties, metadata)
    items.update(enumerate(heif.metadata_items(metadata, primary), max(items) + 1))
    file.write(pack_items(find_box(boxes, b"ftyp"), items, primary))
    file.writelines(map(Box.packed, stored_boxes(metadata, HEIF_BOXES, heif.STRUCTURE_BOXES)))


def _read_avif(data: bytes, container: heif.Heif, request: Request) -> ImageContent:
    inventory, properties = container.inventory, container.properties(container.primary)
    (height, width), count = _coded_size(properties), 1
    if table := boxes_in(find_box(container.boxes, b"moov", b"trak", b"mdia", b"minf", b"stbl")):
        entry = boxes_in(find_box(table, b"stsd")[8:])[0].body
        track = boxes_in(entry[SAMPLE_ENTRY_BYTES:])
        properties = [box for box in track if box.kind == b"av1C" or not properties] + properties
        (width, height), count = struct.unpack_from(">HH", entry, 24), int.from_bytes(find_box(table, b"stsz")[8:12])
    request.check_size(height, width)
    frame = request.pick_frame(count)
    inventory.keep(SOURCE, b"avif")
    container.take_items(container.primary, [])
    heif.take_properties(properties, inventory)
    crop = _crop(properties, height, width, inventory)
    if bits := AV1_DEPTHS.get(find_box(properties, b"av1C").ljust(3, b"\0")[2] & 0x60):
        import imagecodecs

        # Asked for one frame of several, imagecodecs writes beyond its array. So all must fit.
        request.check_size(height * count, width)
        pixels = imagecodecs.avif_decode(data)
        pixels = pixels[frame].copy() if count > 1 else pixels
        picture = widen(inventory.picture(pixels), 2**bits - 1)
    else:
        from PIL.AvifImagePlugin import AvifImageFile

        from sctcodec.media.image.pillow_images import read_frame

        picture = read_frame(AvifImageFile(io.BytesIO(data)), request, inventory)
    if picture.pixels.shape[:2] == (height, width):  # libavif leaves the crop to its callers, and these two ignore it
        picture = replace(picture, pixels=picture.pixels[crop])
    return upright(picture, _orientation(properties))


def _read_heic(data: bytes, container: heif.Heif, request: Request) -> ImageContent:
    import pillow_heif

    inventory, numbers = container.inventory, container.pictures()
    if find_box(container.boxes, b"moov"):
        if not numbers:
            raise InputError("is a HEIF video with no still image, which cannot be read")
        inventory.leave_samples("the video (an image sequence)")
    images = pillow_heif.open_heif(data, convert_hdr_to_8bit=False, hdr_to_16bit=False)
    frame = request.pick_frame(len(images))
    image, number = images[frame], numbers[frame] if len(numbers) == len(images) else container.primary
    request.check_size(*image.size[::-1])
    container.take_items(number, numbers)
    heif.take_properties(properties := container.properties(number), inventory)
    _crop(properties, *_coded_size(properties), inventory)
    picture = widen(inventory.picture(np.array(image)), 2 ** image.info["bit_depth"] - 1)
    # libheif has cropped and turned it.
    return upright(unpremultiply(picture) if image.premultiplied_alpha else picture, 1)


def _coded_size(properties: list[Box]) -> tuple[int, int]:
    width, height = struct.unpack_from(">4xII", find_box(properties, b"ispe").ljust(12, b"\0"))
    return height, width


def _crop(properties: list[Box], height: int, width: int, inventory: Inventory) -> tuple[slice, slice]:
    """The rows and columns of the clean aperture, which is a size and its centre's offset from the image's centre."""
    if not (body := find_box(properties, b"clap")):
        return np.s_[:, :]
    fractions = struct.iter_unpack(">iI", body[:32].ljust(32, b"\0"))
    columns, rows, right, down = (numerator / (denominator or np.inf) for numerator, denominator in fractions)
    top, left = int(down + (height - rows) / 2), int(right + (width - columns) / 2)
    rows, columns = round(rows), round(columns)
    if not (0 <= top < top + rows <= height and 0 <= left < left + columns <= width):
        inventory.leave("a crop that is damaged")
        return np.s_[:, :]
    if top or left or max(height - rows, width - columns) >= LARGEST_BLOCK:
        inventory.leave_samples("the pixels outside the crop")
    return np.s_[top : top + rows, left : left + columns]


def _orientation(properties: list[Box]) -> int:
    """EXIF's number for what the turns and mirrorings come to."""
    plain = probe = np.arange(6).reshape(2, 3)
    for kind, body in properties:
        if kind == b"irot":
            probe = np.rot90(probe, body[0] & 3)
        elif kind == b"imir":
            probe = np.flip(probe, body[0] & 1)
    return next((number for number in TURNS if np.array_equal(turned(plain, number), probe)), 1)
