"""TIFF's directories of tags, which EXIF uses too. Values stay bytes, so that unknown tags come back as they were."""

import io
import struct
from dataclasses import dataclass, field
from typing import BinaryIO, NamedTuple

import numpy as np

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
DEEPEST = 3
FARTHEST_NOTE = 1 << 15


class Tag(NamedTuple):
    kind: int
    value: bytes
    order: str = "<"
    offset: int = 0  # where the value was

    @classmethod
    def of(cls, kind: int, *numbers: int) -> "Tag":
        return cls(kind, np.array(numbers, "<" + TYPES[kind][0]).tobytes())

    @property
    def numbers(self) -> np.ndarray:
        return np.frombuffer(self.value, self.order + TYPES[self.kind][0])


Directory = dict[int, "Tag | Directory"]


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
    """Many makers' notes count their offsets from the header, so one goes back to its old place if it can."""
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
        self.budget = 4 * self.size  # or tags that share one long value could ask for all of memory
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
            except (KeyError, EOFError):
                self.found.damaged = True
        end = offset + head + len(table)
        return tags, self._number(self._bytes(end, width)) if end + width <= self.size else 0
