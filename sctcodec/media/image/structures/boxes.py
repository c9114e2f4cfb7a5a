"""The boxes of JPEG 2000, JPEG XL, AVIF and HEIC: a length, four letters and a body."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from sctcodec.base.problems import warn, warn_of_samples
from sctcodec.media.image.catalogue import DESCRIPTIONS
from sctcodec.media.image.inventory import Inventory, label

PADDING = (b"free", b"skip")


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
    """A file's boxes, but for padding. What follows is a trailer, or else the start of one of the `usual` kinds."""
    boxes, rest = split_boxes(data)
    if rest[4:8] in usual:
        warn_of_samples(f"the file is cut short in its {label(rest[4:8])} box")
    else:
        inventory.leave_trailer(rest)
    return [box for box in boxes if box.kind not in PADDING]


def stored_boxes(metadata: Mapping[str, bytes], name: str, forbidden: Collection[bytes]) -> list[Box]:
    """Those under `name`, unless a stranger's file has some that would take the place of the writer's own."""
    boxes, rest = split_boxes(metadata.get(name, b""))
    if rest or any(box.kind in forbidden for box in boxes):
        warn(f"damaged, and left out: {DESCRIPTIONS[name]}")
        return []
    return boxes
