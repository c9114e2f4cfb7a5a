"""TIFF's image file directories (IFDs), which EXIF uses too, and the conversion between their tags and our metadata.

Values stay bytes, so that unknown tags come back as they were.
"""

import io
import struct
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import BinaryIO, NamedTuple

import numpy as np

from sctcodec.base.problems import warn
from sctcodec.media.image.catalogue import DPI, DPI_UNIT, EXIF, HIGHEST_DPI, ICC, IPTC, NO_DATA, TIFF_TAGS, XMP
from sctcodec.media.image.inventory import Inventory
from sctcodec.media.metadata import unpack_values

BYTE, ASCII, SHORT, LONG, RATIONAL, UNDEFINED, POINTER, LONG8, POINTER8 = 1, 2, 3, 4, 5, 7, 13, 16, 18
# For each of TIFF's types: NumPy's, and how many of those make a value.
TYPES = {
    1: ("u1", 1), 2: ("u1", 1), 3: ("u2", 1), 4: ("u4", 1), 5: ("u4", 2), 6: ("i1", 1), 7: ("u1", 1), 8: ("i2", 1),
    9: ("i4", 1), 10: ("i4", 2), 11: ("f4", 1), 12: ("f8", 1), 13: ("u4", 1), 16: ("u8", 1), 17: ("i8", 1),
    18: ("u8", 1), 129: ("u1", 1),
}  # fmt: skip
OPENINGS = (b"II*\0", b"MM\0*")
EXIF_PREFIX = b"Exif\0\0"  # in JPEG, and by mistake elsewhere
SUB_IMAGES, EXIF_DIRECTORY, GPS_DIRECTORY, MAKER_NOTE = 330, 34665, 34853, 37500
DIRECTORY_TAGS = (400, EXIF_DIRECTORY, GPS_DIRECTORY, 40965)
X_RESOLUTION, Y_RESOLUTION, RESOLUTION_UNIT = RESOLUTION_TAGS = (282, 283, 296)
INCH, CENTIMETRE = 2, 3
DEEPEST = 3  # levels of nested directories
FARTHEST_NOTE = 1 << 15  # a maker's note beyond this offset is moved, since the gap before it is filled with zeros

PHOTOMETRIC_TAG, DESCRIPTION, ORIENTATION, GDAL_NO_DATA = 262, 270, 274, 42113
BLOB_TAGS = {ICC: 34675, XMP: 700, IPTC: 33723}
# Names, dates, ratings and the like, which EXIF has too and so takes into other formats.
EXIF_TAGS = (
    269, DESCRIPTION, 271, 272, ORIENTATION, 305, 306, 315, 316, 18246, 18249, 33432, *range(40091, 40096),
    EXIF_DIRECTORY, GPS_DIRECTORY,
)  # fmt: skip
# The size, layout and compression of the samples, and pointers to them. A writer has its own.
CODING_TAGS = frozenset((
    *range(254, 260), PHOTOMETRIC_TAG, 266, 273, 277, 278, 279, 284, 288, 289, 292, 293, 317, 320, *range(322, 326),
    SUB_IMAGES, 338, 339, 347, *range(512, 522), *range(529, 533), *range(32995, 32999), 50674,
))  # fmt: skip
RANGE_TAGS = (280, 281, 291, 301, 340, 341)  # these depend on the stored bit depth
NO_UNIT = 1


class Tag(NamedTuple):
    kind: int
    value: bytes
    order: str = "<"
    offset: int = 0  # of the value in the source

    @classmethod
    def of(cls, kind: int, *numbers: int) -> Tag:
        return cls(kind, np.array(numbers, "<" + TYPES[kind][0]).tobytes())

    @property
    def numbers(self) -> np.ndarray:
        return np.frombuffer(self.value, self.order + TYPES[self.kind][0])


type Directory = dict[int, "Tag | Directory"]


@dataclass
class Structure:
    """The first directory of a TIFF structure, or a chosen one, with those that it points to."""

    tags: Directory = field(default_factory=dict)
    order: str = "<"
    following: int = 0  # the offset of the next directory
    spans: list[tuple[int, int]] = field(default_factory=list)  # the starts and ends of all that was read
    damaged: bool = False  # some tags could not be read

    def tag(self, code: int) -> Tag | None:
        return tag if isinstance(tag := self.tags.get(code), Tag) and tag.value else None

    def resolution(self) -> tuple[float, float, int] | None:
        """Pixels per unit, across and down, and the unit."""
        across, down, unit = map(self.tag, RESOLUTION_TAGS)
        if not (across and down):
            return None
        x, y = (
            float(tag.numbers[0]) / (float(tag.numbers[1]) or np.inf if tag.kind == RATIONAL else 1)
            for tag in (across, down)
        )
        return x, y, int(unit.numbers[0]) if unit and unit.kind in (SHORT, LONG) else INCH


def read_structure(source: BinaryIO | bytes, offset: int | None = None) -> Structure:
    """Never fails: what cannot be read is left out, and sets `damaged`."""
    return _Reader(io.BytesIO(source) if isinstance(source, bytes) else source).read(offset)


def pack_structure(tags: Directory, order: str) -> bytes:
    """A classic TIFF structure that has no image."""
    file = io.BytesIO()
    begin_structure(file, tags, order)
    end_structure(file, tags, order)
    return file.getvalue()


def begin_structure(file: BinaryIO, tags: Directory, order: str, big: bool = False) -> None:
    """Write the header. Offsets in a maker's note often count from there, so the note keeps its old place if it can."""
    version = struct.pack(order + "HHHQ", 43, 8, 0, 0) if big else struct.pack(order + "HI", 42, 0)
    file.write((b"II" if order == "<" else b"MM") + version)
    if note := _pinned_note(tags):
        file.write(bytes(note.offset - file.tell()) + note.value)


def end_structure(file: BinaryIO, tags: Directory, order: str, big: bool = False) -> None:
    """Append the directory, and point the header at it."""
    start = _write_directory(file, tags, order, big, _pinned_note(tags))
    file.seek(8 if big else 4)
    file.write(struct.pack(order + ("Q" if big else "I"), start))


def _pinned_note(tags: Directory) -> Tag | None:
    camera = tags.get(EXIF_DIRECTORY)
    note = camera.get(MAKER_NOTE) if isinstance(camera, dict) else None
    return (
        note if isinstance(note, Tag) and note.kind in (BYTE, UNDEFINED) and 16 <= note.offset < FARTHEST_NOTE else None
    )


def _write_directory(file: BinaryIO, tags: Directory, order: str, big: bool, pinned: Tag | None) -> int:
    word, width = ("Q", 8) if big else ("I", 4)
    entries = []
    for code, tag in sorted(tags.items()):
        if isinstance(tag, dict):
            tag = Tag.of(LONG8 if big else LONG, _write_directory(file, tag, order, big, pinned))
        value = (tag.numbers if tag.order == order else tag.numbers.byteswap()).tobytes()
        if len(value) > width:
            value = struct.pack(order + word, tag.offset if tag is pinned else _append(file, value))
        count = tag.numbers.size // TYPES[tag.kind][1]
        entries.append(struct.pack(f"{order}HH{word}{width}s", code, tag.kind, count, value))
    return _append(file, struct.pack(order + ("Q" if big else "H"), len(entries)) + b"".join(entries) + bytes(width))


def _append(file: BinaryIO, data: bytes) -> int:
    file.write(bytes(file.tell() % 2))
    start = file.tell()
    file.write(data)
    return start


class _Reader:
    def __init__(self, file: BinaryIO) -> None:
        self.file, self.size = file, file.seek(0, 2)
        self.budget = 4 * self.size  # tags that share one long value could otherwise exhaust memory
        file.seek(0)
        opening = file.read(4)
        self.known = opening in (*OPENINGS, b"II+\0", b"MM\0+")
        self.found = Structure(order=">" if opening.startswith(b"MM") else "<", damaged=not self.known)
        self.width = 8 if b"+" in opening else 4

    def read(self, offset: int | None) -> Structure:
        try:
            if self.known:
                start = offset or self._number(self._bytes(self.width, self.width))
                self.found.tags, self.found.following = self._directory(start, 0)
        except EOFError:
            self.found.damaged = True
        return self.found

    def _bytes(self, offset: int, count: int) -> bytes:
        if offset + count > self.size or count > self.budget:
            raise EOFError
        self.budget -= count
        self.found.spans.append((offset, offset + count))
        self.file.seek(offset)
        return self.file.read(count)

    def _number(self, data: bytes) -> int:
        return int.from_bytes(data, "little" if self.found.order == "<" else "big")

    def _directory(self, offset: int, depth: int) -> tuple[Directory, int]:
        width, order = self.width, self.found.order
        head, entry = (8, order + "HHQ8s") if width == 8 else (2, order + "HHI4s")
        table = self._bytes(offset + head, self._number(self._bytes(offset, head)) * struct.calcsize(entry))
        tags: Directory = {}
        for code, kind, count, inline in struct.iter_unpack(entry, table):
            try:
                size = count * np.dtype(TYPES[kind][0]).itemsize * TYPES[kind][1]
                place = self._number(inline)
                tag = (
                    Tag(kind, self._bytes(place, size), order, place)
                    if size > width
                    else Tag(kind, inline[:size], order)
                )
                if code == SUB_IMAGES or not (code in DIRECTORY_TAGS or kind in (POINTER, POINTER8)):
                    tags.setdefault(code, tag)
                elif depth == DEEPEST or count != 1:
                    self.found.damaged = True
                elif place := self._number(tag.value):
                    tags[code] = self._directory(place, depth + 1)[0]
            except KeyError, EOFError:
                self.found.damaged = True
        end = offset + head + len(table)
        return tags, self._number(self._bytes(end, width)) if end + width <= self.size else 0


def take_tags(structure: Structure, inventory: Inventory) -> None:
    tags = {code: tag for code, tag in structure.tags.items() if code not in CODING_TAGS}
    for name, code in BLOB_TAGS.items():
        if tag := structure.tag(code):
            inventory.keep(name, tag.value)
            del tags[code]
    if (tag := structure.tag(GDAL_NO_DATA)) and (number := _number_in(tag.value)):
        inventory.keep(NO_DATA, number)
        del tags[GDAL_NO_DATA]
    across, down, unit = structure.resolution() or (1, 1, NO_UNIT)
    if unit in (INCH, CENTIMETRE):
        inventory.keep_resolution(*(count * (1 if unit == INCH else 2.54) for count in (across, down)))
    if unit == CENTIMETRE:
        inventory.keep(DPI_UNIT, b"cm")
    if DPI in inventory or across == down in (0, 1):  # any other value without a unit is an aspect ratio or a scale
        tags = {code: tag for code, tag in tags.items() if code not in RESOLUTION_TAGS}
    exif = {code: tags.pop(code) for code in EXIF_TAGS if code in tags}
    if exif.keys() == {ORIENTATION} and (tag := structure.tag(ORIENTATION)) and tag.numbers[0] == 1:
        exif = {}
    for name, directory in ((EXIF, exif), (TIFF_TAGS, tags)):
        if directory:
            inventory.keep(name, pack_structure(directory, structure.order))


def metadata_tags(metadata: Mapping[str, bytes], shape: tuple[int, ...]) -> tuple[Directory, str]:
    """All tags but those of the coding, and the byte order: the source's if a private value may depend on it."""
    tags: Directory = dict(zip(RESOLUTION_TAGS, (*[Tag.of(RATIONAL, 1, 1)] * 2, Tag.of(SHORT, NO_UNIT)), strict=True))
    order = "<"
    for name, noun in ((EXIF, "the EXIF data is"), (TIFF_TAGS, "the TIFF tags are")):
        if name in metadata:
            structure = read_structure(metadata[name])
            if structure.damaged:
                warn(f"{noun} damaged, and in part left out")
            elif structure.following:
                warn("left out of this TIFF file: EXIF's thumbnail")
            if structure.resolution():
                tags[RESOLUTION_TAGS[2]] = Tag.of(SHORT, INCH)  # which is the default
            tags |= {
                code: tag for code, tag in structure.tags.items() if code not in CODING_TAGS and _is_valid(code, tag)
            }
            if _has_opaque_values(structure.tags):
                order = structure.order
    if dpi := unpack_values(metadata, DPI, 2, HIGHEST_DPI):
        unit, inches = (CENTIMETRE, 2.54) if DPI_UNIT in metadata else (INCH, 1)
        ratios = (Fraction(value / inches).limit_denominator(int(min(1e6, 4e9 / value))) for value in dpi)
        values = (*(Tag.of(RATIONAL, *ratio.as_integer_ratio()) for ratio in ratios), Tag.of(SHORT, unit))
        tags.update(zip(RESOLUTION_TAGS, values, strict=True))
    for name, code in BLOB_TAGS.items():
        if name in metadata:
            tags[code] = Tag(BYTE if name == XMP else UNDEFINED, metadata[name])
    if number := _number_in(metadata.get(NO_DATA, b"")):
        tags[GDAL_NO_DATA] = Tag(ASCII, number + b"\0")
    if isinstance(tag := tags.get(DESCRIPTION), Tag):
        tags[DESCRIPTION] = _with_shape(tag, shape)
    if ORIENTATION in tags:  # the pixels are upright, whatever untrusted tags say
        tags[ORIENTATION] = Tag.of(SHORT, 1)
    return tags, order


def _has_opaque_values(tags: Directory) -> bool:
    """Whether a tag holds raw bytes that may depend on the byte order. Short ones are only versions and flags."""
    return any(
        _has_opaque_values(tag) if isinstance(tag, dict) else tag.kind in (BYTE, UNDEFINED) and len(tag.value) > 4
        for tag in tags.values()
    )


def _number_in(text: bytes) -> bytes | None:
    text = text.partition(b"\0")[0].strip()
    try:
        float(text.decode("ascii"))
    except ValueError:
        return None
    return text


def _is_valid(code: int, tag: Tag | Directory) -> bool:
    """Readers refuse a whole file whose resolution has a strange type."""
    if code not in RESOLUTION_TAGS:
        return True
    kind, length = (SHORT, 2) if code == RESOLUTION_TAGS[2] else (RATIONAL, 8)
    return isinstance(tag, Tag) and (tag.kind, len(tag.value)) == (kind, length)


def _with_shape(description: Tag, shape: tuple[int, ...]) -> Tag:
    """tifffile notes an array's shape in the description, and believes it when reading."""
    import json  # a decode to PNG imports this module, and must start quickly

    try:
        notes = json.loads(description.value.rstrip(b"\0")) if b'"shape":' in description.value else None
    except ValueError, RecursionError:
        return description
    if not isinstance(notes, dict) or notes.get("shape", list(shape)) == list(shape):
        return description
    notes = {key: value for key, value in notes.items() if key != "axes"} | {"shape": shape}
    return Tag(ASCII, json.dumps(notes).encode() + b"\0")
