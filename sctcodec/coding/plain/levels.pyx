"""A stream of equal blocks, each with its member of a choice and the levels of every channel."""

from functools import lru_cache

import numpy as np

from libc.stdint cimport int32_t, uint8_t, uint16_t
from libc.string cimport memset

from sctcodec.coding.plain.block cimport (
    LEVEL_BITS, PLACES, Model, Nearby, Position, Scan, cell_count, code_block, make_scan, start_model,
)
from sctcodec.coding.plain.members cimport MemberModel, code_member
from sctcodec.coding.range_coder cimport Coder, bits_spent, finish_writing, start_reading, start_writing

from sctcodec.base.errors import DamagedFileError

LARGEST_LEVEL = (1 << LEVEL_BITS) - 1


@lru_cache(maxsize=64)
def scan_table(height, width):
    """The diagonal scan, as a row for each `Position` of block.pxd. A place is the scan index in half octaves."""
    rows, columns = np.indices((height, width)).reshape(2, -1)
    order, steps = np.argsort(rows + columns, kind="stable"), np.arange(height * width)
    spare = np.maximum(np.frexp(steps)[1] - 2, 0)
    places = np.minimum(2 * spare + (steps >> spare), PLACES - 1)
    return np.stack([order, (rows * (width + 2) + columns)[order], places], axis=1).astype(np.int32)


def code_levels(
    int32_t[:, :, :, ::1] levels, uint8_t[::1] members, int member_count, int columns, data=None, double[::1] bits=None
):
    """Write levels of (blocks, channels, height, width) and each block's member or, given `data`, read into zeros.

    Blocks lie in rows of `columns`, or for 0 in a sequence. `bits` receives what each of them took.
    """
    cdef int channels = levels.shape[1], height = levels.shape[2], width = levels.shape[3]
    cdef const int32_t[:, ::1] positions = scan_table(height, width)
    cdef uint16_t[::1] cells = np.empty(cell_count(height, width), np.uint16)
    cdef Scan scan = make_scan(<const Position*>&positions[0, 0], height, width, &cells[0])
    cdef const int32_t[::1] zeros = np.zeros(height * width, np.int32)
    cdef int[:, ::1] counts = np.zeros((levels.shape[0], channels), np.intc)
    cdef uint8_t[::1] memory = np.empty(2 * sizeof(Model), np.uint8)
    cdef Model* models = <Model*>&memory[0]  # of the first channel, and of all others
    cdef const uint8_t[::1] stream = data or b"\0"
    cdef int block, channel, left, above, member, reach = columns or 2
    cdef bint damaged = False
    cdef int32_t* own
    cdef MemberModel choices
    cdef Coder coder
    cdef Nearby near
    if data is None:
        start_writing(&coder)
    else:
        start_reading(&coder, &stream[0], stream.shape[0])
    with nogil:
        start_model(&models[0])
        start_model(&models[1])
        memset(&choices, 0, sizeof(choices))
        for block in range(levels.shape[0]):
            if bits is not None:
                bits[block] = -bits_spent(&coder)
            members[block] = member = code_member(&coder, &choices, member_count, members[block])
            left = block - columns if columns and block % columns == 0 else block - 1
            above = block - reach if block >= reach else left
            near = Nearby(&zeros[0], &zeros[0], &zeros[0], 0, 0)
            for channel in range(channels):
                own = &levels[block, channel, 0, 0]
                if block:
                    near.left, near.above = &levels[left, channel, 0, 0], &levels[above, channel, 0, 0]
                    near.count = counts[left, channel] + counts[above, channel]
                counts[block, channel] = code_block(&coder, &models[min(channel, 1)], &scan, near, own)
                if member < 0 or counts[block, channel] < 0:
                    damaged = True
                    break
                near.other, near.other_count = own, counts[block, channel]
            if damaged:
                break
            if bits is not None:
                bits[block] += bits_spent(&coder)
    written = finish_writing(&coder) if data is None else data
    if damaged:
        raise DamagedFileError("damaged: a block has too many levels, or a member that the basis lacks")
    return written
