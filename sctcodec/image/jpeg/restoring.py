"""From a .sctc file back to the JPEG file that it holds, or to what is left of it after damage."""

from collections import deque
from collections.abc import Iterable

import numpy as np

from sctcodec.base.errors import DamagedFileError
from sctcodec.base.threads import ordered_map
from sctcodec.container.reader import Reader
from sctcodec.image.jpeg.huffman import write_piece
from sctcodec.image.jpeg.markers import AC_CLASS, HUFFMAN_TABLES, RESTART_INTERVAL, SEQUENTIAL
from sctcodec.image.jpeg.parts import read_parameters
from sctcodec.image.jpeg.plan import MOST_BLOCK_BYTES, Frame, Scan, ScanComponent, SideInfo
from sctcodec.image.jpeg.stripes import OpenJpeg
from sctcodec.media.image.jpeg_segments import END, FRAMES, SCAN, Segment, segments_in

type Stripe = tuple[int, Frame, range]  # the number of its part, its image, and its rows of MCUs
END_MARKER = b"\xff\xd9"


class Restorer:
    def __init__(self, reader: Reader) -> None:
        self.reader, self.parameters = reader, read_parameters(reader.header)
        if (front := reader.part(0, 0)) is None:
            raise DamagedFileError("damaged: the JPEG's tables are lost, and nothing can be salvaged without them")
        self.core = OpenJpeg(reader.header.layers, front, reader.limits)
        self.frames = self.core.frames
        self.scans = [scan for frame in self.frames for scan in frame.scans]
        rows = [(frame, rows) for frame in self.frames for rows in frame.stripes]
        self.stripes: list[Stripe] = [(number, *each) for number, each in enumerate(rows, 1)]

    def restore(self, threads: int | None) -> bytes | bytearray:
        """The file. If salvage loses some of the main image, it is another JPEG file, which is grey there."""
        data = self.assemble(threads)
        if not self.reader.lost_parts:
            self.core.check_whole(data)
        if not self.lost_rows():
            return data
        main = [stripe for stripe in self.stripes if stripe[1] is self.frames[0]]
        return salvaged_jpeg(data, self.frames[0], ordered_map(self._intact_levels, main, threads))

    def assemble(self, threads: int | None) -> bytearray:
        """The file, unchecked, with zeros for what salvage loses."""
        tail = self._tail()
        data = self._with_scans(len(self.scans), self.stripes, threads)
        data += tail
        return data

    def head(self) -> bytearray:
        """The file up to the coded data of the main image, which is where its metadata lies."""
        if not self.frames:
            return self.core.front(0)
        start = self.frames[0].scans[0].start
        stripes = [stripe for stripe in self.stripes if all(scan.start < start for scan in stripe[1].scans)]
        return self._with_scans(sum(scan.start < start for scan in self.scans), stripes, 1)

    def lost_rows(self) -> list[range]:
        """Of the main image's pixels, before it is turned upright."""
        return [
            range(rows.start * frame.mcu[0], min(rows.stop * frame.mcu[0], frame.height))
            for number, frame, rows in self.stripes
            if frame is self.frames[0] and (0, number) in self.reader.lost_parts
        ]

    def _tail(self) -> bytes:
        tail = self.reader.decode_part(0, len(self.stripes) + 1, lambda _, part: self.core.tail(part))
        if tail is not None:
            return tail
        if not self.frames:
            raise DamagedFileError("damaged: the JPEG is kept in one piece, and that is lost")
        return END_MARKER

    def _with_scans(self, count: int, stripes: list[Stripe], threads: int | None) -> bytearray:
        """The front with its first `count` scans put back, up to the start of the next."""
        data = self.core.front(count)

        def restore(stripe: Stripe) -> None:
            self.reader.decode_part(0, stripe[0], lambda number, part: self.core.restore(number, part, data))

        deque(ordered_map(restore, stripes, threads), 0)
        return data

    def _intact_levels(self, stripe: Stripe) -> list[np.ndarray]:
        number, frame, rows = stripe
        planes = frame.empty_planes(rows)
        if (0, number) not in self.reader.lost_parts and (part := self.reader.part(0, number)) is not None:
            self.core.fill_levels(number, part, planes)
        return planes


# These have a code for every symbol. The original's own tables may have none for a grey filling.
DC_TABLE = bytes([0, 0, 0, 0, 16, *[0] * 11, *range(16)])
AC_TABLE = bytes([*[0] * 7, 128, 128, *[0] * 7, *range(256)])


def salvaged_jpeg(damaged: bytearray, frame: Frame, stripes: Iterable[list[np.ndarray]]) -> bytes:
    """A JPEG file for what is left of a damaged one.

    It has the segments of `damaged`, a scan for each component, and a restart after each row of blocks.
    """
    segments = [each for each in segments_in(bytes(damaged)) if each.marker not in (SCAN, HUFFMAN_TABLES, END)]
    names = next((each.body[6::3] for each in segments if each.marker in FRAMES), b"")
    if len(names) != len(frame.components):
        raise DamagedFileError("damaged: the JPEG's segments are not those of its picture")
    scans = [
        Scan((ScanComponent(index, DC_TABLE, AC_TABLE),), 0, 63, False, 0, frame.blocks(index)[1], 0, 0)
        for index in range(len(names))
    ]
    coded = [bytearray() for _ in scans]
    for rows, planes in zip(frame.stripes, stripes, strict=True):
        for scan, plane, data in zip(scans, planes, coded, strict=True):
            room = SideInfo(0, 2 * MOST_BLOCK_BYTES * (plane.size // 64))
            data += write_piece(frame, scan, planes, rows, room)
    segments = [each._replace(marker=SEQUENTIAL[1]) if each.marker in FRAMES else each for each in segments]
    segments.append(Segment(HUFFMAN_TABLES, b"\0" + DC_TABLE + bytes([AC_CLASS]) + AC_TABLE))
    pieces = list(map(Segment.packed, segments))
    for name, scan, data in zip(names, scans, coded, strict=True):
        pieces.append(Segment(RESTART_INTERVAL, scan.interval.to_bytes(2)).packed())
        pieces.append(Segment(SCAN, bytes([1, name, 0, 0, 63, 0])).packed() + data)
    return b"".join(pieces) + Segment(END, b"").packed()
