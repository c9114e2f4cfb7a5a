"""The tags of MP4 files: iTunes's item list, the box moov/udta/meta/ilst."""

import struct
from collections.abc import Callable, Iterator, Mapping

from sctcodec.media.audio.storage import MP4, MP4_BOXES, Chunk, body_of, quoted_kind, stored_chunks
from sctcodec.media.audio.tags import Cover, Tags, joined, read_tags

ITEMS = {
    "title": b"\xa9nam", "artist": b"\xa9ART", "album": b"\xa9alb", "albumartist": b"aART", "composer": b"\xa9wrt",
    "date": b"\xa9day", "genre": b"\xa9gen", "comment": b"\xa9cmt", "copyright": b"cprt", "lyrics": b"\xa9lyr",
    "grouping": b"\xa9grp", "description": b"desc", "software": b"\xa9too",
}  # fmt: skip
COUNTS = {b"trkn": ("tracknumber", "tracktotal"), b"disk": ("discnumber", "disctotal")}
BINARY, TEXT, JPEG, PNG, INTEGER = 0, 1, 13, 14, 21  # the types of an item's data
COMMON_ITEMS = (*COUNTS, b"covr", b"gnre")
GAPLESS = b"iTunSMPB"
HANDLER = b"hdlr", bytes(8) + b"mdirappl" + bytes(9)
PARENTS = (b"moov", b"udta", b"meta", b"ilst")


def leaves(data: bytes, parent: bytes = b"", depth: int = 0) -> Iterator[tuple[bytes, Chunk]]:
    """The leaves of the tree moov/udta/meta/ilst, each with the type of its parent."""
    for kind, body in MP4.unpack(data):
        if kind in PARENTS and depth < len(PARENTS):
            yield from leaves(body[_preamble(kind, body) :], kind, depth + 1)
        else:
            yield parent, (kind, body)


def without_boxes(data: bytes, unwanted: Callable[[Chunk], bool], depth: int = 0) -> bytes:
    if not any(unwanted(box) for _, box in leaves(data, depth=depth)):
        return data
    boxes = []
    for kind, body in MP4.unpack(data):
        if kind in PARENTS and depth < len(PARENTS):
            skip = _preamble(kind, body)
            boxes.append((kind, body[:skip] + without_boxes(body[skip:], unwanted, depth + 1)))
        elif not unwanted((kind, body)):
            boxes.append((kind, body))
    return MP4.pack(boxes)


def is_gapless(box: Chunk) -> bool:
    return box[0] == b"----" and body_of(MP4.unpack(box[1]), b"name")[4:] == GAPLESS


def read_boxes(metadata: Mapping[str, bytes]) -> tuple[Tags, list[Cover], list[str]]:
    """What they have in the common form, and what else."""
    data, others = MP4.pack(stored_chunks(metadata, MP4_BOXES)), []
    for parent, (kind, body) in leaves(data):
        if parent == b"ilst":
            typed = int.from_bytes(body_of(MP4.unpack(body), b"data")[:4]) in (TEXT, INTEGER)
            others += [] if typed or kind in COMMON_ITEMS else [f"the MP4 item {quoted_kind(kind)}"]
        elif kind not in (b"hdlr", b"free", b"mvhd"):
            others.append("the chapters" if kind == b"chpl" else f"the MP4 box {quoted_kind(kind)}")
    return *read_tags(MP4.pack([(b"ftyp", b"M4A " + bytes(4))]) + data, "m4a"), others


def user_data(tags: Tags, covers: list[Cover]) -> list[Chunk]:
    """The box that has these, if there are any."""
    texts, items = joined(tags), []
    for kind, pair in COUNTS.items():
        number, _, total = texts.get(pair[0], "").partition("/")
        counts = number, total or texts.get(pair[1], "0")
        if all(count.isdecimal() and len(count) < 5 for count in counts):
            items.append((kind, _data(BINARY, struct.pack(">2xHH2x", *map(int, counts)))))
            texts = {name: text for name, text in texts.items() if name not in pair}
    for name, text in texts.items():
        label = MP4.pack([(b"mean", bytes(4) + b"com.apple.iTunes"), (b"name", bytes(4) + name.upper().encode())])
        items.append((ITEMS.get(name, b"----"), (b"" if name in ITEMS else label) + _data(TEXT, text.encode())))
    if covers:
        pictures = (_data(PNG if cover.mime_type == "image/png" else JPEG, cover.data) for cover in covers)
        items.append((b"covr", b"".join(pictures)))
    meta = bytes(4) + MP4.pack([HANDLER, (b"ilst", MP4.pack(items))])
    return [(b"udta", MP4.pack([(b"meta", meta)]))] if items else []


def _data(kind: int, value: bytes) -> bytes:
    return MP4.pack([(b"data", kind.to_bytes(4) + bytes(4) + value)])


def _preamble(kind: bytes, body: bytes) -> int:
    """A `meta` box opens with a version, except in QuickTime."""
    return 4 if kind == b"meta" and body[4:8] != b"hdlr" else 0
