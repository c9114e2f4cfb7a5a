"""AVIF and HEIC. Pillow reads 8-bit AVIF, imagecodecs reads deeper AVIF and writes all, and pillow-heif reads HEIC.

The items and properties that hold the metadata are read and written here.
"""

import io
import struct
from collections.abc import Mapping
from dataclasses import replace
from typing import BinaryIO

import numpy as np

from sctcodec.base.errors import InputError
from sctcodec.base.problems import warn, warn_of_samples
from sctcodec.base.samples import rounded
from sctcodec.media.content import ImageContent
from sctcodec.media.image.boxes import Box, Item, boxes_in, file_boxes, find_box, pack_items, read_items, stored_boxes
from sctcodec.media.image.catalogue import (
    CICP,
    EXIF,
    HEIF_BOXES,
    HEIF_PROPERTIES,
    ICC,
    LIGHT_LEVEL,
    MASTERING,
    SRGB_CODE_POINTS,
    XMP,
)
from sctcodec.media.image.inventory import GAIN_MAP, VIDEO, Inventory, Request, attachments_in, label
from sctcodec.media.image.orientation import ORIENTATIONS, oriented, upright
from sctcodec.media.image.pixels import by_strips, narrow, unpremultiply, widen
from sctcodec.media.image.tiff_tags import EXIF_PREFIX
from sctcodec.media.metadata import SOURCE

STRUCTURE_BOXES = (b"ftyp", b"meta", b"mdat", b"moov", b"moof")
IMAGES = (b"av01", b"hvc1", b"grid", b"iden", b"iovl", b"jpeg", b"avc1", b"vvc1", b"unci")
ORIENTING = (b"irot", b"imir")
CODING_PROPERTIES = (
    b"ispe", b"pixi", b"av1C", b"hvcC", b"auxC", b"a1op", b"a1lx", b"lsel", b"ccst", b"btrt", b"fiel", b"rloc",
    *ORIENTING,
)  # fmt: skip
GEOMETRY = {b"clap": 32, b"pasp": 8}  # with their lengths; they are wrong once the image is rotated
ALPHA_TYPES = (b"auxiliary:alpha", b"auxid:1")
XMP_TYPE = b"application/rdf+xml"
UNSPECIFIED = 2
LIGHT_UNITS = 10_000  # PNG's light levels count in units this many times smaller
MOST_PROPERTIES = 100

AV1_DEPTHS = {0x40: 10, 0x60: 12}  # by two bits in the third byte of the av1C box
LARGEST_BLOCK = 64  # encoders pad an image to whole blocks, and crop that off
SAMPLE_ENTRY_BYTES = 78  # of a video track's description, before its boxes


class Heif:
    """A file's items. Reading it enters what lies outside them in `inventory`."""

    def __init__(self, data: bytes, inventory: Inventory) -> None:
        self.inventory = inventory
        self.boxes = file_boxes(data, (*STRUCTURE_BOXES, b"mpvd", b"uuid"), inventory)
        self.items, self.primary = read_items(data, find_box(self.boxes, b"meta"))
        grids = (item for item in self.items.values() if item.kind == b"grid")
        self.tiles = {tile for grid in grids for tile in grid.references.get(b"dimg", ())}
        for index, box in enumerate(self.boxes):
            if box.kind == b"mpvd" or (index and box.kind == b"ftyp"):
                inventory.leave(VIDEO)
            elif box.kind == b"sefd":  # Samsung's trailer, which has offsets into the old file
                inventory.leave_attachment(box.body, "the sefd box")
            elif box.kind not in STRUCTURE_BOXES:
                inventory.append(HEIF_BOXES, box.packed())

    def images(self) -> list[int]:
        """The images that are meant to be seen, and are not parts or companions of another."""
        return [
            number
            for number, item in sorted(self.items.items())
            if item.kind in IMAGES
            and not (item.hidden or number in self.tiles or item.references.keys() & {b"thmb", b"auxl"})
        ]

    def family(self, number: int) -> list[int]:
        """An image, and those that it is put together from."""
        members = [number] * (number in self.items)
        for member in members:
            parts = dict.fromkeys(self.items[member].references.get(b"dimg", ()))
            members += [part for part in parts if part in self.items and part not in members]
        return members

    def properties(self, number: int) -> list[Box]:
        """An image's properties. If it has no colour or coding property, it takes that of its first tile."""
        found: list[Box] = []
        for rank, member in enumerate(self.family(number)[:2]):
            missing = {b"colr", b"av1C"} - {box.kind for box in found}
            found += [box for box in self.items[member].properties if not rank or box.kind in missing]
        return found

    def take_items(self, number: int, frames: list[int]) -> None:
        """Enter the items of one image in the inventory. The other `frames` were not asked for, so are no loss."""
        own = set(self.family(number))
        for other, item in self.items.items():
            if _is_alpha(item):
                own.update(self.family(other))
        for other, item in self.items.items():
            subjects = {*item.references.get(b"cdsc", ()), *item.references.get(b"thmb", ())}
            if other in own or other in self.tiles or other in frames or (subjects and number not in subjects):
                continue
            if item.kind == b"Exif":
                start = 4 + int.from_bytes(item.content[:4])
                self.inventory.keep(EXIF, item.content[start:].removeprefix(EXIF_PREFIX))
            elif item.kind == b"mime" and XMP_TYPE in item.name and not item.name.split(XMP_TYPE)[1].strip(b"\0"):
                self.inventory.keep(XMP, item.content)
            elif item.kind in IMAGES and b"thmb" not in item.references:
                self.inventory.leave_samples(_describe(item))
            else:
                self.inventory.leave(_describe(item))


def take_properties(properties: list[Box], inventory: Inventory) -> None:
    oriented = any(box.kind == b"imir" or (box.kind == b"irot" and any(box.body)) for box in properties)
    for box in properties:
        kind, body = box
        if kind == b"colr" and body[:4] in (b"prof", b"rICC"):
            inventory.keep(ICC, body[4:])
        elif kind == b"colr" and body[:4] == b"nclx":
            _take_code_points(body, inventory)
        elif kind == b"clli" and len(body) == 4:
            inventory.keep(LIGHT_LEVEL, struct.pack(">II", *(LIGHT_UNITS * n for n in struct.unpack(">HH", body))))
        elif kind == b"mdcv" and len(body) == 24:
            inventory.keep(MASTERING, body[8:12] + body[:8] + body[12:])  # red comes last here, and first in PNG
        elif kind in (*CODING_PROPERTIES, b"clap") or (kind == b"pasp" and body[:4] == body[4:]):
            continue
        elif kind == b"colr" or (kind in GEOMETRY and oriented):
            inventory.leave(f"the {label(kind)} property")
        else:
            inventory.append(HEIF_PROPERTIES, box.packed())


def _take_code_points(body: bytes, inventory: Inventory) -> None:
    """Keep the CICP code points, unless they mean sRGB, which is the default."""
    primaries, transfer = struct.unpack_from(">HH", body, 4)
    if not (primaries in (0, 1, UNSPECIFIED) and transfer in (0, 13, UNSPECIFIED)) and max(primaries, transfer) < 256:
        inventory.keep(CICP, bytes([primaries, transfer]) + SRGB_CODE_POINTS[2:])


def code_points(metadata: Mapping[str, bytes]) -> bytes:
    """The primaries and the transfer function."""
    return metadata.get(CICP, bytes([UNSPECIFIED] * 2) if ICC in metadata else SRGB_CODE_POINTS)[:2]


def with_metadata(properties: list[Box], metadata: Mapping[str, bytes]) -> list[Box]:
    """The properties that the encoder gave an image, with those added that carry our metadata."""
    points = b"nclx" + struct.pack(">HH", *code_points(metadata))
    boxes = [Box(kind, points + body[8:] if kind == b"colr" else body) for kind, body in properties]
    if ICC in metadata:
        boxes.append(Box(b"colr", b"prof" + metadata[ICC]))
    if level := metadata.get(LIGHT_LEVEL):
        numbers = (min(0xFFFF, round(number / LIGHT_UNITS)) for number in struct.unpack(">II", level))
        boxes.append(Box(b"clli", struct.pack(">HH", *numbers)))
    if display := metadata.get(MASTERING):
        boxes.append(Box(b"mdcv", display[4:12] + display[:4] + display[12:]))
    stored = stored_boxes(metadata, HEIF_PROPERTIES, (*CODING_PROPERTIES, b"colr", b"clli", b"mdcv"))
    valid = [box for box in stored[:MOST_PROPERTIES] if len(box.body) == GEOMETRY.get(box.kind, len(box.body))]
    if valid != stored:
        warn("some properties of AVIF or HEIC are damaged, and are left out")
    return boxes + sorted(valid, key=lambda box: box.kind == b"clap")  # transformative properties come last


def metadata_items(metadata: Mapping[str, bytes], subject: int) -> list[Item]:
    about = {b"cdsc": [subject]}
    items = [Item(b"Exif", b"Exif\0", bytes(4) + metadata[EXIF], references=about)] if EXIF in metadata else []
    if XMP in metadata:
        items.append(Item(b"mime", b"XMP\0" + XMP_TYPE + b"\0", metadata[XMP], references=about))
    return items


def _auxiliary_type(item: Item) -> bytes:
    return find_box(item.properties, b"auxC")[4:].partition(b"\0")[0]


def _is_alpha(item: Item) -> bool:
    return b"auxl" in item.references and _auxiliary_type(item).endswith(ALPHA_TYPES)


def _describe(item: Item) -> str:
    if item.kind == b"tmap" or item.name.startswith(b"GMap"):
        return GAIN_MAP
    if b"thmb" in item.references:
        return "a thumbnail"
    if kind := _auxiliary_type(item):
        return [*attachments_in(kind), f"the auxiliary image {label(kind)}"][0]
    if item.kind in IMAGES:
        return "another image"
    name = label(item.name.strip(b"\0").replace(b"\0", b" "))
    return VIDEO if b"video/" in item.name else f"the {label(item.kind)} item {name}".strip()


def read(file: BinaryIO, request: Request) -> ImageContent:
    data, inventory = file.read(), Inventory()
    container = Heif(data, inventory)
    brands = find_box(container.boxes, b"ftyp")
    if not (container.items or find_box(container.boxes, b"moov")):
        raise InputError("the file is cut short or damaged: it lists no images")
    is_avif = b"avis" in brands or (
        b"avif" in brands and not find_box(container.properties(container.primary), b"hvcC")
    )
    return (_read_avif if is_avif else _read_heic)(data, container, request)


def write(image: ImageContent, file: BinaryIO, format: str, threads: int | None) -> None:
    """AVIF: without loss if the source was AVIF, so that it is not made worse each time, and else at quality 95."""
    import imagecodecs

    metadata, (pixels, bits) = image.metadata, narrow(image, AV1_DEPTHS.values())
    if bits == 16:
        warn_of_samples("AVIF cannot hold uint16 samples; scaled to 10 bits")
        pixels, bits = by_strips(pixels, lambda strip: rounded(strip * (1023 / 65535), strip.dtype)), 10
    lossless = metadata.get(SOURCE) == b"avif"
    # FFmpeg sees that a stream is plain RGB only if it says sRGB. The colr box, which overrules it, has the truth.
    primaries, transfer = SRGB_CODE_POINTS[:2] if lossless else code_points(metadata)
    data = bytes(
        imagecodecs.avif_encode(
            np.ascontiguousarray(pixels),
            100 if lossless else 95,
            speed=6,
            bitspersample=bits,
            pixelformat=imagecodecs.AVIF.PIXEL_FORMAT.YUV444 if image.channels > 2 else None,
            primaries=primaries,
            transfer=transfer,
        )
    )
    boxes = boxes_in(data)
    items, primary = read_items(data, find_box(boxes, b"meta"))
    items[primary].properties = with_metadata(items[primary].properties, metadata)
    items.update(enumerate(metadata_items(metadata, primary), max(items) + 1))
    file.write(pack_items(find_box(boxes, b"ftyp"), items, primary))
    file.writelines(map(Box.packed, stored_boxes(metadata, HEIF_BOXES, STRUCTURE_BOXES)))


def _read_avif(data: bytes, container: Heif, request: Request) -> ImageContent:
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
    take_properties(properties, inventory)
    crop = _crop(properties, height, width, inventory)
    if bits := AV1_DEPTHS.get(find_box(properties, b"av1C").ljust(3, b"\0")[2] & 0x60):
        import imagecodecs

        # Asked for one frame of several, imagecodecs writes beyond its array. So all must fit.
        request.check_size(height * count, width)
        pixels = imagecodecs.avif_decode(data)
        pixels = pixels[frame].copy() if count > 1 else pixels
        image = widen(inventory.image(pixels), 2**bits - 1)
    else:
        from PIL.AvifImagePlugin import AvifImageFile

        from sctcodec.media.image.pillow_images import read_frame

        image = read_frame(AvifImageFile(io.BytesIO(data)), request, inventory)
    if image.pixels.shape[:2] == (height, width):  # Pillow and imagecodecs do not apply the crop
        image = replace(image, pixels=image.pixels[crop])
    return upright(image, _orientation(properties))


def _read_heic(data: bytes, container: Heif, request: Request) -> ImageContent:
    import pillow_heif

    inventory, numbers = container.inventory, container.images()
    if find_box(container.boxes, b"moov"):
        if not numbers:
            raise InputError("is a HEIF video with no still image, which cannot be read")
        inventory.leave_samples("the video (an image sequence)")
    images = pillow_heif.open_heif(data, convert_hdr_to_8bit=False, hdr_to_16bit=False)
    frame = request.pick_frame(len(images))
    pil_image, number = images[frame], numbers[frame] if len(numbers) == len(images) else container.primary
    request.check_size(*pil_image.size[::-1])
    container.take_items(number, numbers)
    take_properties(properties := container.properties(number), inventory)
    _crop(properties, *_coded_size(properties), inventory)
    image = widen(inventory.image(np.array(pil_image)), 2 ** pil_image.info["bit_depth"] - 1)
    # libheif has cropped and turned it.
    return upright(unpremultiply(image) if pil_image.premultiplied_alpha else image, 1)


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
    """The EXIF orientation that equals the irot and imir properties, applied in their order."""
    plain = probe = np.arange(6).reshape(2, 3)
    for kind, body in properties:
        if kind == b"irot":
            probe = np.rot90(probe, body[0] & 3)
        elif kind == b"imir":
            probe = np.flip(probe, body[0] & 1)
    return next((number for number in ORIENTATIONS if np.array_equal(oriented(plain, number), probe)), 1)
