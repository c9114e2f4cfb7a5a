"""The search for intra block copy (IBC): hash chains of 4 × 4 and 8 × 8 windows, as in screen content encoders."""

import numpy as np

from sctcodec.base.scratch import scratch
from sctcodec.image.search import tuning

cimport cython
from libc.stdint cimport uint32_t

from sctcodec.image.format.intra cimport BLOCK_COPY, DC
from sctcodec.image.format.tile cimport BORDER, OwnedTile

cdef enum:
    WINDOW = 4  # and twice that
    BUCKET_BITS = 18
    SURVEYED = 500_000  # samples
    EXACT_TRIES = 48
    SIMILAR_TRIES = 6  # for each window

BASES = 0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F  # odd, so that they have inverses


def _is_often_flat(rows):
    """Only synthetic images repeat themselves exactly, and those have flat regions."""
    return np.count_nonzero(rows[:, 1:] == rows[:, :-1]) >= tuning.FLAT_SHARE * rows.size


@np.errstate(all="ignore")  # no-data may be any value
def is_repetitive(plane):
    """Whether the samples after sharp edges tend to recur, as in text."""
    rows = plane[:: max(plane.size // SURVEYED, 1) | 1]
    if not _is_often_flat(rows):
        return False
    rows = rows.astype(float)
    y, x = np.nonzero(np.abs(np.diff(rows[:, : -2 * WINDOW])) > tuning.SHARP_EDGE * np.ptp(rows))
    digests = sum([rows[y, x + i] * np.pi**i for i in range(2 * WINDOW)])
    return len(np.unique(digests)) < (1 - tuning.REPEATED_SHARE) * len(digests)


def make_matcher(OwnedTile tile, planes):
    """A `BlockMatcher`, or None if too little of the tile repeats for intra block copy to pay."""
    if not _is_often_flat(planes[0, BORDER : BORDER + tile.size[0] : 8, BORDER : BORDER + tile.size[1]]):
        return None
    matcher = BlockMatcher(tile, planes)
    return matcher if matcher.repeats >= tuning.LEAST_REPEATS else None


def _powers(bases, count):
    table = np.repeat(np.array(bases, np.uint64)[:, None], count, 1)
    return table.cumprod(1)


@cython.final
cdef class BlockMatcher:
    def __init__(self, OwnedTile owned, const float[:, :, ::1] source):
        cdef Tile* tile = owned.tile
        cdef int height = tile.height, width = tile.width, y, x, channel
        cdef const uint64_t[:, ::1] powers = _powers(BASES, max(height, width))
        cdef int32_t[:, ::1] latest = np.full((2, 1 << BUCKET_BITS), -1, np.int32)
        cdef uint64_t key, row
        self.tile, self.inverses = tile, _powers([pow(base, -1, 2**64) for base in BASES], max(height, width))
        self.sums = np.zeros((height + 1, width + 1), np.uint64)
        self.earlier, self.ranks = scratch((2, height, width), np.int32), np.zeros((2, height, width), np.uint16)
        with nogil:
            for y in range(height):
                row = 0
                for x in range(width):
                    key = 0
                    for channel in range(tile.channels):
                        key = (key + (<const uint32_t*>&source[channel, BORDER + y, BORDER + x])[0]) * powers[0, 0]
                        key ^= key >> 29
                    row += key * powers[1, x]
                    self.sums[y + 1, x + 1] = self.sums[y, x + 1] + row * powers[0, y]
            self.link(0, &latest[0, 0])
            self.link(1, &latest[1, 0])

    cdef uint64_t digest(self, int top, int left, int height, int width) noexcept nogil:
        """A polynomial hash of any rectangle, from the summed-area table."""
        return self.inverses[0, top] * self.inverses[1, left] * (
            self.sums[top + height, left + width] - self.sums[top, left + width] - self.sums[top + height, left]
            + self.sums[top, left]
        )

    cdef void link(self, int kind, int32_t* latest) noexcept nogil:
        """Chain each window to the previous equal one. Those that are flat along an axis match everywhere: skip them.
        """
        cdef int side = WINDOW << kind, width = self.tile.width, y, x, other
        cdef uint64_t digest
        for y in range(self.tile.height - side + 1):
            for x in range(width - side + 1):
                if self.digest(y, x, side, side - 1) == self.digest(y, x + 1, side, side - 1):
                    continue
                if self.digest(y, x, side - 1, side) == self.digest(y + 1, x, side - 1, side):
                    continue
                digest = self.digest(y, x, side, side)
                other, latest[digest >> 64 - BUCKET_BITS] = latest[digest >> 64 - BUCKET_BITS], y * width + x
                if other >= 0 and digest == self.digest(other // width, other % width, side, side):
                    self.earlier[kind, y, x] = other
                    self.ranks[kind, y, x] = min(self.ranks[kind, other // width, other % width] + 1, 0xFFFF)
                    self.repeats += kind
                else:
                    self.earlier[kind, y, x], self.ranks[kind, y, x] = -1, 1

    cdef bint is_decoded(self, Node node, IntraMode mode) noexcept nogil:
        """Whether the source is visible and comes before the node, whatever the partition."""
        cdef int height = self.tile.shapes.sizes[node.down], width = self.tile.shapes.sizes[node.across]
        cdef int ctu = self.tile.shapes.ctu, bottom = node.top - mode.up + height, right = node.left - mode.back + width
        if not (height <= bottom <= self.tile.height and width <= right <= self.tile.width):
            return False
        if mode.up >= 0 and mode.back >= 0:
            return mode.up >= height or mode.back >= width
        return bottom <= (node.top // ctu + (right <= node.left // ctu * ctu)) * ctu

    cdef IntraMode exact_match(self, Node node) noexcept nogil:
        """A block vector to identical samples, or else DC prediction. It follows the chain of the rarest window."""
        cdef int height = self.tile.shapes.sizes[node.down], width = self.tile.shapes.sizes[node.across]
        cdef int kind = min(height, width) >= 2 * WINDOW, side = WINDOW << kind, rarest = 1 << 16, top = 0, left = 0
        cdef int row, column, y, x, rank, place
        cdef IntraMode mode
        if node.top + height > self.tile.height or node.left + width > self.tile.width:
            return IntraMode(DC, 0, 0)
        for row in range(height // WINDOW - kind):
            for column in range(width // WINDOW - kind):
                y, x = node.top + row * WINDOW, node.left + column * WINDOW
                rank = self.ranks[kind, y, x]
                if rank == 1:
                    return IntraMode(DC, 0, 0)
                if 0 < rank < rarest:
                    rarest, top, left = rank, y, x
        y, x = top, left
        for _ in range(min(rarest - 1, <int>EXACT_TRIES) if rarest < 1 << 16 else 0):
            place = self.earlier[kind, y, x]
            y, x = place // self.tile.width, place % self.tile.width
            mode = IntraMode(BLOCK_COPY, top - y, left - x)
            if self.is_decoded(node, mode) and self.digest(node.top, node.left, height, width) == self.digest(
                node.top - mode.up, node.left - mode.back, height, width
            ):
                return mode
        return IntraMode(DC, 0, 0)

    cdef int partial_matches(self, Node node, IntraMode* modes, int room) noexcept nogil:
        """Block vectors whose source matches in at least one window. Returns their number."""
        cdef int height = min(self.tile.shapes.sizes[node.down], self.tile.height - node.top)
        cdef int width = min(self.tile.shapes.sizes[node.across], self.tile.width - node.left)
        cdef int count = 0, kind, side, top, left, y, x, place, row, column
        for kind in range(1, -1, -1):
            side = WINDOW << kind
            for row in range(height // side):
                for column in range(width // side):
                    top = y = node.top + row * side
                    left = x = node.left + column * side
                    for _ in range(min(self.ranks[kind, y, x] - 1, <int>SIMILAR_TRIES, room - count)):
                        place = self.earlier[kind, y, x]
                        y, x = place // self.tile.width, place % self.tile.width
                        modes[count] = IntraMode(BLOCK_COPY, top - y, left - x)
                        count += self.is_decoded(node, modes[count])
        return count
