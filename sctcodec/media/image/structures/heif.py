"""What AVIF and HEIC files say of an image, as our metadata, and back."""

import struct
from collections.abc import Mapping

from sctcodec.base.problems import warn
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
from sctcodec.media.image.inventory import GAIN_MAP, VIDEO, Inventory, attachments_in, label
from sctcodec.media.image.structures.boxes import Box, file_boxes, find_box, stored_boxes
from sctcodec.media.image.structures.directories import EXIF_PREFIX
from sctcodec.media.image.structures.items import Item, read_items

STRUCTURE_BOXES = (b"ftyp", b"meta", b"mdat", b"moov", b"moof")
IMAGES = (b"av01", b"hvc1", b"grid", b"iden", b"iovl", b"jpeg", b"avc1", b"vvc1", b"unci")
TURNS = (b"irot", b"imir")
CODING_PROPERTIES = (
    b"ispe", b"pixi", b"av1C", b"hvcC", b"auxC", b"a1op", b"a1lx", b"lsel", b"ccst", b"btrt", b"fiel", b"rloc", *TURNS
)  # fmt: skip
GEOMETRY = {b"clap": 32, b"pasp": 8}  # with their lengths; a turn outdates them
ALPHA_TYPES = (b"auxiliary:alpha", b"auxid:1")
XMP_TYPE = b"application/rdf+xml"
UNSPECIFIED = 2
LIGHT_UNITS = 10_000  # of PNG's in one of these
MOST_PROPERTIES = 100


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

    def pictures(self) -> list[int]:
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
        """An image's own, and the colour and coding of its first part where it has none."""
        found: list[Box] = []
        for rank, member in enumerate(self.family(number)[:2]):
            missing = {b"colr", b"av1C"} - {box.kind for box in found}
            found += [box for box in self.items[member].properties if not rank or box.kind in missing]
        return found

    def take_items(self, number: int, frames: list[int]) -> None:
        """Enter the items that go with one image. Those of the other `frames` are not lost, but not asked for."""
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
    turned = any(box.kind == b"imir" or (box.kind == b"irot" and any(box.body)) for box in properties)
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
        elif kind == b"colr" or (kind in GEOMETRY and turned):
            inventory.leave(f"the {label(kind)} property")
        else:
            inventory.append(HEIF_PROPERTIES, box.packed())


def _take_code_points(body: bytes, inventory: Inventory) -> None:
    """sRGB goes without saying."""
    primaries, transfer = struct.unpack_from(">HH", body, 4)
    if not (primaries in (0, 1, UNSPECIFIED) and transfer in (0, 13, UNSPECIFIED)) and max(primaries, transfer) < 256:
        inventory.keep(CICP, bytes([primaries, transfer]) + SRGB_CODE_POINTS[2:])


def code_points(metadata: Mapping[str, bytes]) -> bytes:
    """The primaries and the transfer function."""
    return metadata.get(CICP, bytes([UNSPECIFIED] * 2) if ICC in metadata else SRGB_CODE_POINTS)[:2]


def with_metadata(properties: list[Box], metadata: Mapping[str, bytes]) -> list[Box]:
    """The encoder's properties of an image, and ours."""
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
    sound = [box for box in stored[:MOST_PROPERTIES] if len(box.body) == GEOMETRY.get(box.kind, len(box.body))]
    if sound != stored:
        warn("some properties of AVIF or HEIC are damaged, and are left out")
    return boxes + sorted(sound, key=lambda box: box.kind == b"clap")  # what changes the image comes last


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
