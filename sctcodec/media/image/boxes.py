"""ISO base media boxes, as in JPEG 2000, JPEG XL, AVIF and HEIC, and the table of items of the last two."""

import io
import struct
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from sctcodec.base.errors import InputError
from sctcodec.base.problems import warn, warn_of_samples
from sctcodec.media.image.catalogue import DESCRIPTIONS
from sctcodec.media.image.inventory import Inventory, label

PADDING = (b"free", b"skip")

FLAGS = bytes(4)  # the version and flags that open most of these boxes
ESSENTIAL = (b"av1C", b"clap")  # of the properties that we write, those that a reader must not ignore
EXTENT_COST = 512  # bytes charged to the budget for each extent, since a table may list millions of empty ones


class Box(NamedTuple):
    kind: bytes
    body: bytes

    def packed(self) -> bytes:
        size = 8 + len(self.body)
        head = size.to_bytes(4) + self.kind if size < 1 << 32 else (1).to_bytes(4) + self.kind + (size + 8).to_bytes(8)
        return head + self.body


def split_boxes(data: bytes) -> tuple[list[Box], bytes]:
    """The whole boxes, and whatever follows them."""
    boxes, offset = [], 0
    while offset + 8 <= len(data):
        size, kind, start = int.from_bytes(data[offset : offset + 4]), data[offset + 4 : offset + 8], offset + 8
        if size == 1:
            size, start = int.from_bytes(data[start : start + 8]), start + 8
        end = offset + size if size else len(data)
        if not start <= end <= len(data) or min(kind) < 32:
            break
        boxes.append(Box(kind, data[start:end]))
        offset = end
    return boxes, data[offset:]


def boxes_in(data: bytes) -> list[Box]:
    return split_boxes(data)[0]


def find_box(boxes: list[Box], *path: bytes) -> bytes:
    """The body of the first box at the end of a path of nested boxes; empty if there is none."""
    body = next((box.body for box in boxes if box.kind == path[0]), b"")
    return find_box(boxes_in(body), *path[1:]) if path[1:] else body


def file_boxes(data: bytes, usual: Collection[bytes], inventory: Inventory) -> list[Box]:
    """A file's boxes without the padding. A partial last box of a `usual` kind means that the file is cut short."""
    boxes, rest = split_boxes(data)
    if rest[4:8] in usual:
        warn_of_samples(f"the file is cut short in its {label(rest[4:8])} box")
    else:
        inventory.leave_trailer(rest)
    return [box for box in boxes if box.kind not in PADDING]


def stored_boxes(metadata: Mapping[str, bytes], name: str, forbidden: Collection[bytes]) -> list[Box]:
    """The boxes stored under `name`. All are dropped if any is `forbidden`, as it would replace the writer's own."""
    boxes, rest = split_boxes(metadata.get(name, b""))
    if rest or any(box.kind in forbidden for box in boxes):
        warn(f"damaged, and left out: {DESCRIPTIONS[name]}")
        return []
    return boxes


@dataclass
class Item:
    kind: bytes
    name: bytes = b"\0"  # with its terminator, and for MIME data its type
    content: bytes = b""
    properties: list[Box] = field(default_factory=list)
    references: dict[bytes, list[int]] = field(default_factory=dict)  # to other items, by kind
    hidden: bool = False


class _Cursor(io.BytesIO):
    def number(self, size: int) -> int:
        if len(data := self.read(size)) < size:
            raise InputError("the file is damaged: its table of items ends early")
        return int.from_bytes(data)


def read_items(data: bytes, meta: bytes) -> tuple[dict[int, Item], int]:
    """The items of a file by their numbers, and the number of the primary one. `meta` is the body of that box."""
    boxes, items = boxes_in(meta[4:]), {}
    listing = find_box(boxes, b"iinf")
    for _, entry in boxes_in(listing[8 if any(listing[:1]) else 6 :]):
        end = 8 if entry[0] > 2 else 6
        items[int.from_bytes(entry[4:end])] = Item(
            entry[end + 2 : end + 6], entry[end + 6 :], hidden=bool(entry[3] & 1)
        )
    if references := find_box(boxes, b"iref"):
        width = 4 if references[0] else 2
        for kind, body in boxes_in(references[4:]):
            cursor = _Cursor(body)
            targets = items.get(cursor.number(width), Item(b"")).references.setdefault(kind, [])
            targets += [cursor.number(width) for _ in range(cursor.number(2))]
    _read_properties(boxes_in(find_box(boxes, b"iprp")), items)
    if locations := find_box(boxes, b"iloc"):
        _read_contents(_Cursor(locations), (data, find_box(boxes, b"idat")), items)
    return items, int.from_bytes(find_box(boxes, b"pitm")[4:])


def pack_items(file_type: bytes, items: dict[int, Item], primary: int) -> bytes:
    """A whole file. `file_type` is the body of its first box."""
    properties: list[Box] = []
    entries, references, associations = b"", b"", []
    for number, item in items.items():
        entries += Box(b"infe", struct.pack(">B3xHH4s", 2, number, 0, item.kind) + item.name).packed()
        for kind, targets in item.references.items():
            references += Box(kind, struct.pack(f">HH{len(targets)}H", number, len(targets), *targets)).packed()
        indices = [
            index | 0x80 * (box.kind in ESSENTIAL) for index, box in enumerate(item.properties, len(properties) + 1)
        ]
        properties += item.properties
        associations += [struct.pack(">HB", number, len(indices)) + bytes(indices)] * bool(indices)
    tables = Box(b"ipco", b"".join(box.packed() for box in properties)).packed()
    tables += Box(b"ipma", FLAGS + len(associations).to_bytes(4) + b"".join(associations)).packed()

    def head(offset: int) -> bytes:
        locations = FLAGS + struct.pack(">BBH", 0x44, 0, len(items))
        for number, item in items.items():
            locations += struct.pack(">HHHII", number, 0, 1, offset, len(item.content))
            offset += len(item.content)
        boxes = [
            Box(b"hdlr", bytes(8) + b"pict" + bytes(13)),
            Box(b"pitm", FLAGS + primary.to_bytes(2)),
            Box(b"iloc", locations),
            Box(b"iinf", FLAGS + len(items).to_bytes(2) + entries),
            *[Box(b"iref", FLAGS + references)] * bool(references),
            Box(b"iprp", tables),
        ]
        return Box(b"ftyp", file_type).packed() + Box(b"meta", FLAGS + b"".join(map(Box.packed, boxes))).packed()

    return head(len(head(0)) + 8) + Box(b"mdat", b"".join(item.content for item in items.values())).packed()


def _read_properties(boxes: list[Box], items: dict[int, Item]) -> None:
    properties = boxes_in(find_box(boxes, b"ipco"))
    for cursor in (_Cursor(body) for kind, body in boxes if kind == b"ipma"):
        version, wide = cursor.number(1), cursor.number(3) & 1
        for _ in range(cursor.number(4)):
            item = items.get(cursor.number(4 if version else 2), Item(b""))
            for _ in range(cursor.number(1)):
                index = cursor.number(1 + wide) & (0x7FFF if wide else 0x7F)
                item.properties += properties[index - 1 : index]


def _read_contents(cursor: _Cursor, stores: tuple[bytes, bytes], items: dict[int, Item]) -> None:
    """Fill in the items from the iloc box. Its offsets point into one of `stores`: the file, or the idat box."""
    version, _ = cursor.number(1), cursor.number(3)
    (offset_size, length_size), (base_size, index_size) = (divmod(cursor.number(1), 16) for _ in range(2))
    width = 4 if version > 1 else 2
    budget = 16 * len(stores[0]) + (1 << 24)  # tiles may share bytes, so the items can outgrow the file
    for _ in range(cursor.number(width)):
        item = items.get(cursor.number(width), Item(b""))
        method, elsewhere, base = cursor.number(2 * bool(version)) & 15, cursor.number(2), cursor.number(base_size)
        extents = []
        for _ in range(cursor.number(2)):
            cursor.number(index_size * bool(version))
            start, length = base + cursor.number(offset_size), cursor.number(length_size)
            if method < len(stores) and not elsewhere:
                if start + length > len(stores[method]):
                    raise InputError("the file is cut short")
                extents.append(stores[method][start : start + length if length else None])
            if (budget := budget - EXTENT_COST - sum(map(len, extents[-1:]))) < 0:
                raise InputError("the file is damaged: its items overlap")
        item.content = b"".join(extents)
