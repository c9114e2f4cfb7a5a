"""From a .sctc file back to the JPEG file that it holds."""

import zlib
from collections.abc import Iterator

import numpy as np

from sctcodec.base.errors import DamagedFileError
from sctcodec.base.threads import ordered_map
from sctcodec.container.fields import Fields
from sctcodec.container.reader import Reader
from sctcodec.image.form import ImageForm
from sctcodec.image.jpeg import plan
from sctcodec.image.jpeg.model import load_model
from sctcodec.image.jpeg.parts import PLAIN_PARTS, read_parameters, unpack_bytes, unpack_stripe
from sctcodec.image.jpeg.plan import Frame, Habits, Scan
from sctcodec.image.jpeg.salvage import stand_in
from sctcodec.image.jpeg.scan_writer import write_piece
from sctcodec.image.jpeg.syntax import read_levels

Stripe = tuple[int, Frame, range]  # the number of its part, its picture, and its rows of units
END_MARKER = b"\xff\xd9"


class Restorer:
    def __init__(self, reader: Reader) -> None:
        self.reader, self.parameters = reader, read_parameters(reader.header)
        self.model = load_model(self.parameters.model)
        if (front := reader.part(0, 0)) is None:
            raise DamagedFileError("damaged: the JPEG's tables are lost, and nothing can be salvaged without them")
        fields = Fields(unpack_bytes(front, self.model.dictionary, reader.limits), "the outline of the JPEG")
        self.front, self.frames = plan.unpack_outline(fields)
        ImageForm(1, sum(each.height * each.width for each in self.frames), 1, "uint8").check_limits(reader.limits)
        self.last_part = PLAIN_PARTS - 1 + sum(len(frame.stripes) for frame in self.frames)
        self.scans = plan.scans_in_order(self.frames)
        self.tail_start = len(self.front) + sum(scan.size for scan in self.scans)
        stops = [0, *(scan.stop for scan in self.scans)]
        starts = [*(scan.start for scan in self.scans), self.tail_start]
        if self.last_part + 1 != reader.header.layers[0].extent or any(map(int.__gt__, stops, starts)):
            raise fields.damaged("does not fit together")
        rows = [(frame, rows) for frame in self.frames for rows in frame.stripes]
        self.stripes: list[Stripe] = [(number, *each) for number, each in enumerate(rows, 1)]

    def restore(self, threads: int | None) -> bytes | bytearray:
        """The file. If salvage loses some of the main picture, it is another JPEG file, which is grey there."""
        data = self.assemble(threads)
        if not self.reader.lost_parts and zlib.crc32(data) != self.parameters.checksum:
            raise DamagedFileError("damaged: the restored JPEG fails its checksum")
        if not self.lost_rows():
            return data
        main = [stripe for stripe in self.stripes if stripe[1] is self.frames[0]]
        return stand_in(data, self.frames[0], ordered_map(self._intact_levels, main, threads))

    def assemble(self, threads: int | None) -> bytearray:
        """The file, unchecked, with zeros for what salvage loses."""
        tail = self._tail()
        data = self._with_scans(len(self.scans), self.stripes, threads)
        data += tail
        return data

    def head(self) -> bytearray:
        """The file up to the coded data of the main picture, which is where its metadata lies."""
        if not self.frames:
            return bytearray(self.front)
        start = self.frames[0].scans[0].start
        stripes = [stripe for stripe in self.stripes if all(scan.start < start for scan in stripe[1].scans)]
        return self._with_scans(sum(scan.start < start for scan in self.scans), stripes, 1)

    def lost_rows(self) -> list[range]:
        """Of the main picture's pixels, before it is turned upright."""
        return [
            range(rows.start * frame.unit[0], min(rows.stop * frame.unit[0], frame.height))
            for number, frame, rows in self.stripes
            if frame is self.frames[0] and (0, number) in self.reader.lost_parts
        ]

    def _tail(self) -> bytes:
        try:
            if (part := self.reader.part(0, self.last_part)) is not None:
                tail = unpack_bytes(part, self.model.dictionary, self.reader.limits)
                if self.tail_start + len(tail) == self.parameters.size:
                    return tail
                raise DamagedFileError("damaged: the JPEG does not have its stated size")
        except DamagedFileError as error:
            self.reader.lose(0, self.last_part, error)
        if not self.frames:
            raise DamagedFileError("damaged: the JPEG is kept in one piece, and that is lost")
        return END_MARKER

    def _with_scans(self, count: int, stripes: list[Stripe], threads: int | None) -> bytearray:
        """The front with its first `count` scans put back, up to the start of the next."""
        data = bytearray(self.scans[count].start if count < len(self.scans) else self.tail_start)
        at = taken = 0
        for start, stop in [*((scan.start, scan.stop) for scan in self.scans[:count]), (len(data), len(data))]:
            data[at:start] = self.front[taken : taken + start - at]
            at, taken = stop, taken + start - at
        for pieces in ordered_map(self._pieces, stripes, threads):
            for start, piece in pieces:
                data[start : start + len(piece)] = piece
        return data

    def _pieces(self, stripe: Stripe) -> list[tuple[int, bytes]]:
        number, frame, rows = stripe
        try:
            planes, pieces = self._levels(stripe)
            return [(scan.start + own.offset, write_piece(frame, scan, planes, rows, own)) for scan, own in pieces]
        except DamagedFileError as error:
            self.reader.lose(0, number, error)
            return []

    def _levels(self, stripe: Stripe) -> tuple[list[np.ndarray], Iterator[tuple[Scan, Habits]]]:
        number, frame, rows = stripe
        planes = frame.empty_planes(rows)
        if (part := self.reader.part(0, number)) is None:
            return planes, iter(())
        levels, pieces = unpack_stripe(part, frame)
        read_levels(planes, frame.steps, self.model, levels)
        for plane, bits in zip(planes, frame.unsent_bits, strict=True):
            if bits.any():
                plane <<= bits
        return planes, pieces

    def _intact_levels(self, stripe: Stripe) -> list[np.ndarray]:
        number, frame, rows = stripe
        return frame.empty_planes(rows) if (0, number) in self.reader.lost_parts else self._levels(stripe)[0]
