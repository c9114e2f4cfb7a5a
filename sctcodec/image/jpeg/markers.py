"""Parsing the marker segments of a JPEG image into a `Frame`."""

import struct
from collections.abc import Iterator
from itertools import takewhile

import numpy as np

from sctcodec.image.jpeg import plan
from sctcodec.image.jpeg.plan import Component, Frame, NotModelled, Scan, ScanComponent
from sctcodec.media.image.jpeg_segments import FRAMES, SCAN, START, frame_size, segments_in

HUFFMAN_TABLES, QUANTISERS, RESTART_INTERVAL = 0xC4, 0xDB, 0xDD
SEQUENTIAL, PROGRESSIVE, ARITHMETIC = (0xC0, 0xC1), 0xC2, range(0xC9, 0xD0)
AC_CLASS = 16  # added to the number of a Huffman table of class AC
IRREGULAR = "its markers are cut short or irregular"


def read_frame(data: bytes, start: int, usual: bytes) -> Frame:
    """The image that starts there. A scan reaches to the next marker, until reading it finds its true size.

    Frames of a video leave out their Huffman tables, and then have those among the segments of `usual`.
    """
    reading = _Reading()
    for segment in segments_in(usual):
        if segment.marker == HUFFMAN_TABLES:
            reading.tables.update(_huffman_tables(segment.body))
    try:
        segments = list(takewhile(lambda each: each.marker != START, segments_in(data, start + 2)))
        for segment, stop in zip(segments, [*(each.start for each in segments[1:]), len(data)], strict=False):
            reading.take(segment.marker, segment.body, range(segment.end, stop))
        return reading.frame(*frame_size(segments))
    except LookupError, ValueError, struct.error:
        raise NotModelled(IRREGULAR) from None


class _Reading:
    def __init__(self) -> None:
        self.tables: dict[int, bytes] = {}
        self.quantisers: dict[int, bytes] = {}
        self.interval = self.kind = 0
        self.declared: list[tuple[int, int, int]] = []  # each component's name, sampling and quantiser
        self.steps: dict[int, bytes] = {}  # a quantiser may change after a component has taken it
        self.scans: list[Scan] = []

    def take(self, marker: int, body: bytes, following: range) -> None:
        if marker == HUFFMAN_TABLES:
            self.tables.update(_huffman_tables(body))
        elif marker == QUANTISERS:
            self.quantisers.update(_quantisers(body))
        elif marker == RESTART_INTERVAL:
            self.interval = int.from_bytes(body[:2])
        elif marker in FRAMES:
            self._take_frame(marker, body)
        elif marker == SCAN:
            self._take_scan(body, following)

    def frame(self, height: int, width: int) -> Frame:
        alone = len(self.declared) == 1  # then its sampling means nothing
        components = tuple(
            Component(*((1, 1) if alone else (sampling & 15, sampling >> 4)), self.steps.get(index, b"\1" * 64))
            for index, (_, sampling, _) in enumerate(self.declared)
        )
        sampled = all(1 <= count <= plan.MOST_SAMPLING for each in components for count in (each.down, each.across))
        if not (sampled and self.scans and height and width):
            raise NotModelled(IRREGULAR)
        return Frame(height, width, components, tuple(self.scans))

    def _take_frame(self, marker: int, body: bytes) -> None:
        bits, count = struct.unpack_from(">B4xB", body)
        if marker not in (*SEQUENTIAL, PROGRESSIVE):
            coding = "arithmetic" if marker in ARITHMETIC else "lossless or hierarchical"
            raise NotModelled(f"it uses {coding} coding")
        if bits != 8:
            raise NotModelled(f"its samples have {bits} bits")
        if self.kind or count > plan.MOST_COMPONENTS:
            raise NotModelled(IRREGULAR)
        self.kind, self.declared = marker, list(struct.iter_unpack("BBB", body[6 : 6 + 3 * count]))

    def _take_scan(self, body: bytes, coded: range) -> None:
        members: dict[int, ScanComponent] = {}
        first, last, bits = body[-3:] if self.kind == PROGRESSIVE else (0, 63, 0)
        for name, tables in struct.iter_unpack("BB", body[1 : 1 + 2 * body[0]]):
            # Some writers give all components one name.
            index = [at for at, each in enumerate(self.declared) if each[0] == name and at not in members][0]  # noqa: RUF015
            dc = self.tables[tables >> 4] if first == 0 and not bits >> 4 else b""
            members[index] = ScanComponent(index, dc, self.tables[AC_CLASS + (tables & 15)] if last else b"")
            self.steps.setdefault(index, self.quantisers[self.declared[index][2]])
        scan = Scan(
            tuple(members.values()), first, last, bits >> 4 > 0, bits & 15, self.interval, coded.start, len(coded)
        )
        if not plan.is_scan(scan) or len(self.scans) == plan.MOST_SCANS:
            raise NotModelled(IRREGULAR)
        self.scans.append(scan)


def _huffman_tables(body: bytes) -> Iterator[tuple[int, bytes]]:
    while len(body) > 16:
        end = 17 + sum(body[1:17])
        yield body[0], body[1:end]
        body = body[end:]


def _quantisers(body: bytes) -> Iterator[tuple[int, bytes]]:
    while len(body) > 64:
        stated = np.frombuffer(body, ">u2" if body[0] >> 4 else "u1", 64, 1)
        steps = np.empty(64, np.uint8)
        steps[plan.ZIGZAG] = stated.clip(1, 255)
        yield body[0] & 15, steps.tobytes()
        body = body[1 + stated.nbytes :]
