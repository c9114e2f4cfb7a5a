"""What a decoder is told about the images in a JPEG file, so that it need not read their markers. plan.c reads it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sctcodec.container.fields import pack_blob, pack_numbers

MOST_COMPONENTS = 4
MOST_SAMPLING = 4
MOST_SCANS = 256
MOST_IMAGES = 256
MOST_BLOCK_BYTES = 256  # of all scans together, on average; white noise at the finest steps takes half
LOWEST_BIT = 13  # that a progressive scan may stop at
# The place in a block of each level of a scan.
ZIGZAG = sorted(range(64), key=lambda at: (at // 8 + at % 8, at if (at // 8 + at % 8) % 2 else -at))


class NotModelled(Exception):
    """Why an image is kept as plain bytes."""


@dataclass(frozen=True)
class Component:
    down: int  # blocks in an MCU
    across: int
    steps: bytes  # of the quantiser, by row and column, limited to 1 … 255


@dataclass(frozen=True)
class ScanComponent:
    """A component in a scan. A table is as in a DHT segment: 16 counts and the symbols; empty if it is not used."""

    component: int
    dc_table: bytes
    ac_table: bytes


@dataclass(frozen=True)
class Scan:
    members: tuple[ScanComponent, ...]
    first: int  # in zigzag order
    last: int
    # Successive approximation: whether it is a refinement scan (Ah > 0), and the point transform (Al).
    refines: bool
    shift: int
    interval: int  # MCUs between restart markers, or 0
    start: int  # of its coded bytes, in the file
    size: int

    @property
    def stop(self) -> int:
        return self.start + self.size

    @property
    def needs_dc_tables(self) -> bool:
        return self.first == 0 and not self.refines


@dataclass(frozen=True)
class SideInfo:
    """What it takes, beside the levels, to write a stripe's piece of a scan by itself and byte for byte as it was."""

    offset: int  # in the scan's coded bytes
    size: int
    lead: int = 1  # a one, and then the bits of its first byte that belong to the stripe before
    dc_predictors: tuple[int, ...] = ()  # for each component of the scan
    run_in: int = 0  # blocks of an end-of-band run (EOBRUN) that began earlier
    run_out: int = 0  # and of one that goes on
    longest_run: int = 0
    runs: bytes = b""  # 16 bits each: an EOB run's length if not the longest possible, or a block's needless ZRLs
    gaps: bytes = b""  # 16 bits each: the padding bits that are 0, and the fill bytes before a restart marker


@dataclass(frozen=True)
class Frame:
    """One image. It is coded in stripes of `stripe_rows` rows of minimum coded MCUs (MCU)."""

    height: int
    width: int
    components: tuple[Component, ...]
    scans: tuple[Scan, ...]
    stripe_rows: int = 1

    @property
    def mcu(self) -> tuple[int, int]:
        return 8 * max(each.down for each in self.components), 8 * max(each.across for each in self.components)

    @property
    def mcus(self) -> tuple[int, int]:
        return -(-self.height // self.mcu[0]), -(-self.width // self.mcu[1])

    @property
    def row_blocks(self) -> int:
        return self.mcus[1] * sum(each.down * each.across for each in self.components)

    @property
    def size(self) -> int:
        return sum(scan.size for scan in self.scans)

    @cached_property
    def unsent_bits(self) -> NDArray[np.int16]:
        """By component and place, the low bits that no scan has: a progression may stop early."""
        bits = np.full((len(self.components), 64), LOWEST_BIT, np.int16)
        for scan in self.scans:
            band = np.ix_([member.component for member in scan.members], ZIGZAG[scan.first : scan.last + 1])
            bits[band] = np.minimum(bits[band], scan.shift)
        return bits

    @cached_property
    def steps(self) -> list[bytes]:
        """Those of the levels without their unsent bits."""
        stated = np.array([list(each.steps) for each in self.components])
        return [own.tobytes() for own in np.minimum(stated << self.unsent_bits, 255).astype(np.uint8)]

    @property
    def stripes(self) -> list[range]:
        rows = range(self.mcus[0])
        return [rows[top : top + self.stripe_rows] for top in rows[:: self.stripe_rows]]

    def blocks(self, component: int) -> tuple[int, int]:
        """The rows and columns of blocks that hold some of the image. A scan of one component has only these."""
        own = self.components[component]
        return -(-self.height * own.down // self.mcu[0]), -(-self.width * own.across // self.mcu[1])

    def empty_planes(self, rows: range) -> list[NDArray[np.int16]]:
        return [np.zeros((len(rows) * each.down, self.mcus[1] * each.across, 64), np.int16) for each in self.components]


def is_table(table: bytes) -> bool:
    """Whether the counts give a prefix code, with a symbol for each word."""
    room = sum(count << 15 - length for length, count in enumerate(table[:16]))
    return len(table) == 16 + sum(table[:16]) <= 16 + 256 and room <= 1 << 16


def is_scan(scan: Scan) -> bool:
    """Whether it is of one of the standard's five kinds, and has the tables for that."""
    if scan.first == 0:
        is_kind = scan.last == 0 or (scan.last == 63 and not scan.refines and not scan.shift)
    else:
        is_kind = scan.first <= scan.last <= 63 and len(scan.members) == 1
    tables = [member.dc_table for member in scan.members if scan.needs_dc_tables]
    tables += [member.ac_table for member in scan.members if scan.last]
    distinct = len({member.component for member in scan.members}) == len(scan.members) > 0
    return is_kind and distinct and scan.shift <= LOWEST_BIT and all(map(is_table, tables))


def has_room_for_its_scans(frame: Frame) -> bool:
    """Or a small image could ask for a file of any size."""
    return frame.size <= MOST_BLOCK_BYTES * frame.mcus[0] * frame.row_blocks


def scans_in_order(frames: list[Frame]) -> list[Scan]:
    return sorted((scan for frame in frames for scan in frame.scans), key=lambda scan: (scan.start, scan.size))


def pack_outline(front: bytes, frames: list[Frame]) -> bytes:
    """The plans follow the segments that they are made from, so that deflate finds their tables there."""
    fields = [pack_blob(front), pack_numbers(len(frames))]
    for frame in frames:
        fields.append(pack_numbers(frame.height, frame.width, frame.stripe_rows, len(frame.components)))
        fields += [pack_numbers(each.down, each.across) + _reorder(each.steps, ZIGZAG) for each in frame.components]
        fields.append(pack_numbers(len(frame.scans)))
        for scan in frame.scans:
            fields.append(pack_numbers(scan.first, scan.last, scan.refines, scan.shift, scan.interval))
            fields.append(pack_numbers(scan.start, scan.size, len(scan.members)))
            for member in scan.members:
                fields += [pack_numbers(member.component), pack_blob(member.dc_table), pack_blob(member.ac_table)]
    return b"".join(fields)


def _reorder(steps: bytes, places: list[int]) -> bytes:
    return bytes(steps[place] for place in places)
