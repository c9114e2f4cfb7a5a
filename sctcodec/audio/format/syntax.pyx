"""The symbols of one or two channels as range-coded decisions, in both directions."""

import numpy as np

cimport cython

from libc.stdint cimport int32_t, uint8_t, uint16_t
from libc.stdlib cimport abs
from libc.string cimport memset

from sctcodec.audio.format.bands cimport (
    ANGLES, CODED, COLUMNS, FILLS, LARGEST_STEP, LEFT, LONGEST_BLOCK, MEMBER, MID_SIDE, NOISE, RIGHT, SILENT, SIZE,
    START, UNIT_STEP, Band, Track, advance_track, expected_step, has_fill, resize_track, start_track,
)
from sctcodec.audio.format.contexts cimport (
    HISTORY, LARGEST_REMEMBERED, MARGIN, WIDE, Memory, log_input, recall, remember, rescale_recent, resize_memory,
    start_recent, tabulate_logs,
)
from sctcodec.audio.format.decisions cimport (
    ANGLE_NETWORK, BAND_NETWORK, FILL_NETWORK, LAYOUT_NETWORK, Decisions, consult, decide, decide_count, signed_input,
)
from sctcodec.audio.format.fours cimport Fours, code_fours
from sctcodec.audio.format.levels cimport Run, code_run
from sctcodec.coding.simd.cpu cimport bit_length
from sctcodec.coding.network cimport WIDTH, Layer, clamp
from sctcodec.coding.plain.members cimport MemberModel, code_member
from sctcodec.coding.range_coder cimport Counter, bits_spent, code_golomb, code_raw

from sctcodec.audio.format.blocks import set_members
from sctcodec.base.errors import DamagedFileError


cdef extern from "sctcodec/coding/simd/inlined.h":
    """SCT_INLINED(code_levels)"""
    void inlined_code_levels(void* stream, bint avx2, int channel) noexcept nogil

cdef enum:
    MOST_SIZES = 14
    STEP_HEADS = 9


cdef inline uint8_t _step_input(int step, int reference) noexcept nogil:
    return signed_input(step - reference, 6)


cdef inline int _turn(int angle, int other) noexcept nogil:
    """From -16 to 15."""
    return ((angle - other + ANGLES // 2) & (ANGLES - 1)) - ANGLES // 2


@cython.final
cdef class Stream(Decisions):
    """Writes symbols or, given `data`, reads them: first the layout, then the blocks in order.

    Where `bits` is given, it gains what each block took.
    """

    cdef const int[::1] sizes
    cdef const int[::1] overlaps
    cdef const uint8_t[:, ::1] offered  # by size: how many members have it, and then their numbers
    cdef uint8_t[:, :, ::1] bands
    cdef int32_t[:, ::1] levels
    cdef MemberModel choices[MOST_SIZES]
    cdef bint filled, damaged
    cdef int channels, start, size_change, abruptness
    cdef Counter escapes[7]
    cdef Band* block_bands[2]
    cdef Track track
    cdef Memory memories[2]
    cdef Run run
    cdef Fours fours
    cdef const uint8_t[:, ::1] four_layers
    cdef const uint16_t[::1] starts
    cdef int magnitudes[LONGEST_BLOCK + 2 * MARGIN]

    def __init__(self, scheme, int channels, data=None, trace=None):
        super().__init__(scheme.model, data, trace)
        self.sizes, self.overlaps = np.array(scheme.basis.sizes, np.intc), np.array(scheme.overlaps, np.intc)
        self.offered, self.filled, self.channels = scheme.offered, scheme.filled, channels
        self.memories[0].opening_step = self.memories[1].opening_step = UNIT_STEP
        start_track(&self.track, scheme.spacing)
        tabulate_logs(&self.run.rows)
        if (fours := scheme.model.fours) is not None:
            self.four_layers, self.starts = fours.layers, fours.starts
            self.fours = Fours(<const Layer*>&self.four_layers[0, 0], &self.starts[0])

    def code_layout(self, int length, blocks=None, double[::1] bits=None):
        """The blocks that cover `length` samples, which is a multiple of the smallest size."""
        result = np.zeros((length // self.sizes[0], COLUMNS), np.intc) if blocks is None else blocks
        cdef int[:, ::1] table = result
        cdef int count
        with nogil:
            count = self._code_layout(length, &table[0, 0], NULL if bits is None else &bits[0])
        self._check()
        set_members(result[:count], result[:count, MEMBER])
        return result[:count]

    def code_blocks(self, symbols, int first, int last, double[::1] bits=None):
        cdef const int[:, ::1] blocks = symbols.blocks
        cdef int index
        self.bands, self.levels = symbols.bands, symbols.levels
        with nogil:
            for index in range(first, last):
                if bits is not None:
                    bits[index] -= bits_spent(&self.coder)
                self._begin_block(&blocks[index, 0])
                self._code_block()
                if bits is not None:
                    bits[index] += bits_spent(&self.coder)
        self._check()

    cdef void _code_block(self) noexcept nogil:
        cdef Band** bands = self.block_bands
        cdef int channel, start = self.start
        for channel in range(self.channels):
            bands[channel] = <Band*>&self.bands[channel, start, 0]
        if self.channels == 2:
            self._code_angles(bands[0])
        for channel in range(self.channels):
            self._code_bands(bands, channel)
            inlined_code_levels(<void*>self, self.avx2, channel)
            if self.filled:
                self._code_fills(bands, channel, &self.levels[channel, start])
            remember(&self.memories[channel], &self.track, bands[channel], self.magnitudes + MARGIN)
        advance_track(&self.track, bands, self.channels)

    cdef _check(self):
        if self.damaged or self.run.damaged:
            raise DamagedFileError("damaged: a segment holds a value out of range")

    cdef int _code_layout(self, int length, int* block, double* bits) noexcept nogil:
        cdef int start = 0, count = 0, anchor = 0, size = 0, earlier = 0, low, high, index, reach
        cdef int overlap = code_raw(&self.coder, 4, block[LEFT])
        self.damaged = overlap >= self.overlaps.shape[0]
        while start < length and not self.damaged:
            reach, low, high, index = self.overlaps[overlap], 0, -1, 0
            for index in range(self.sizes.shape[0]):
                low += self.sizes[index] < 2 * reach
                high += self.sizes[index] <= length - start
            if low > high:
                self.damaged = True
                break
            if bits:
                bits[count] -= bits_spent(&self.coder)
            index = low
            while index < high and self.sizes[index] < block[SIZE]:
                index += 1
            self._layout_inputs(0, size, earlier, reach, start - anchor)
            index = low + decide_count(self, 0, high - low, index - low)
            earlier, size = size, self.sizes[index]
            block[START], block[SIZE], block[LEFT] = start, size, overlap
            start += size
            high = self.overlaps.shape[0] - 1
            while 2 * self.overlaps[high] > size:
                high -= 1
            self._layout_inputs(1, size, earlier, reach, start - anchor)
            overlap = block[RIGHT] = high - decide_count(self, 16, high, high - block[RIGHT])
            if self.overlaps[overlap] <= self.sizes[0] // 2:
                anchor = start
            block[MEMBER] = self._code_member(index, block[MEMBER])
            if bits:
                bits[count] += bits_spent(&self.coder)
            block, count = block + <int>COLUMNS, count + 1
        return count

    cdef int _code_member(self, int size_index, int member) noexcept nogil:
        """Among those that have the block's size."""
        cdef int count = self.offered[size_index, 0], place = 0
        cdef const uint8_t* numbers = &self.offered[size_index, 1]
        while place < count - 1 and numbers[place] != member:
            place += 1
        place = code_member(&self.coder, &self.choices[size_index], count, place)
        self.damaged |= place < 0
        return numbers[max(place, 0)]

    cdef void _layout_inputs(self, int for_overlap, int size, int earlier, int reach, int run) noexcept nogil:
        cdef uint8_t* x = self.inputs
        x[0], x[1], x[2], x[3] = 32 * for_overlap, 8 * bit_length(size), 8 * bit_length(earlier), 8 * bit_length(reach)
        x[4], x[5], x[6] = 6 * bit_length(run), 6 * bit_length(run & -run), 8 * bit_length(self.sizes[0])
        x[7] = 8 * self.overlaps.shape[0]
        consult(self, LAYOUT_NETWORK)

    cdef void _begin_block(self, const int* block) noexcept nogil:
        cdef int size = block[SIZE], old = self.track.size or size, channel
        cdef int left = self.overlaps[block[LEFT]], right = self.overlaps[block[RIGHT]]
        if size != old:
            for channel in range(self.channels):
                resize_memory(&self.memories[channel], old, size)
        self.start, self.size_change = block[START], bit_length(size) - bit_length(old)
        self.abruptness = 2 * bit_length(size) - bit_length(left) - bit_length(right)
        resize_track(&self.track, size)

    cdef inline void _place_inputs(self, int channel, int band) noexcept nogil:
        """The last five inputs of every context within a block."""
        cdef uint8_t* x = self.inputs
        cdef int middle = self.track.edges[band] + self.track.edges[band + 1]
        x[27], x[28] = 8 * bit_length(self.track.size), signed_input(self.size_change, 8)
        x[29] = log_input(1024 * middle // self.track.size)
        x[30] = 16 * (self.channels + channel) + 64 * (not self.filled)
        x[31] = 4 * self.abruptness

    cdef void _code_angles(self, Band* bands) noexcept nogil:
        cdef const Band* before = self.track.before[0]
        cdef uint8_t* x = self.inputs
        cdef int band, lower = before[0].angle, changes = 0, change = 0, old, turn, backwards
        for band in range(self.track.count):
            old = before[band].angle
            x[0], x[1] = 32 * (old == lower), signed_input(_turn(lower, old), 4)
            x[2], x[3] = 32 * (change != 0), changes
            x[4], x[5] = signed_input(_turn(old, MID_SIDE), 4), 32 * (old == MID_SIDE)
            x[6], x[7] = 32 * (lower == MID_SIDE), 16 * before[band].kind
            x[8], x[9] = 16 * self.track.before[1][band].kind, signed_input(change, 4)
            self._place_inputs(0, band)
            consult(self, ANGLE_NETWORK)
            if not decide(self, 0, bands[band].angle != old):
                lower = old
            elif old == lower or decide(self, 1, bands[band].angle != lower):
                turn = _turn(bands[band].angle, old)
                backwards = decide(self, 2, turn < 0)
                turn = 1 + decide_count(self, 3 + 15 * backwards, 14 + backwards, abs(turn) - 1)
                lower = (old - turn if backwards else old + turn) & (ANGLES - 1)
            bands[band].angle, change = lower, _turn(lower, old)
            changes += 24 * (change != 0) - (changes + 3) // 4

    cdef void _code_bands(self, Band** bands, int channel) noexcept nogil:
        cdef Band* own = bands[channel]
        cdef int band, expected, kind, miss = 0, misses = 0
        for band in range(self.track.count):
            self._band_inputs(bands, channel, band)
            self.inputs[11], self.inputs[12] = signed_input(miss, 12), min(misses, 127)
            consult(self, BAND_NETWORK)
            if decide(self, 0, own[band].kind == CODED):
                kind = CODED
            else:
                kind = NOISE if self.filled and decide(self, 1, own[band].kind == NOISE) else SILENT
            expected, miss = expected_step(&self.track, bands, channel, band, kind), 0
            if kind != SILENT:
                miss = self._code_miss(2 if kind == CODED else 4 + 2 * STEP_HEADS, own[band].step - expected)
            self.damaged |= not 0 <= expected + miss <= LARGEST_STEP
            own[band].kind, own[band].step = kind, clamp(expected + miss, 0, LARGEST_STEP)
            misses += 8 * abs(miss) - (misses + 3) // 4

    cdef inline void _band_inputs(self, Band** bands, int channel, int band) noexcept nogil:
        cdef const Band* own = bands[channel]
        cdef const Band* before = self.track.before[channel]
        cdef const Band* other = bands[0] if channel else &self.track.before[1][0]
        cdef int below = max(band - 1, 0), above = min(band + 1, self.track.count - 1)
        cdef int low = self.track.edges[band], high = self.track.edges[band + 1], middle = MARGIN + (low + high) // 2
        cdef int expected = expected_step(&self.track, bands, channel, band, CODED)
        cdef Band lower = own[below] if band else before[0]
        cdef uint8_t* x = self.inputs
        x[0], x[1], x[2] = 16 * lower.kind, 16 * own[band - 2].kind if band > 1 else 48, 16 * before[band].kind
        x[3], x[4], x[5] = 16 * before[below].kind, 16 * before[above].kind, 16 * other[band].kind
        x[6] = _step_input(lower.step, expected)
        x[7] = _step_input(own[band - 2].step if band > 1 else expected, expected)
        x[8], x[9] = _step_input(before[below].step, expected), _step_input(before[band].step, expected)
        x[10] = _step_input(before[above].step, expected)
        x[13] = _step_input(expected_step(&self.track, bands, channel, band, NOISE), expected)
        x[14] = signed_input(self.memories[channel].views[WIDE][middle] - 4 * expected, 1)
        x[15] = signed_input(self.memories[channel].views[HISTORY][middle] - 4 * expected, 1)
        x[16], x[17], x[18] = signed_input(expected - UNIT_STEP, 2), log_input(16 * (high - low)), 32 * (band == 0)
        x[19] = _step_input(own[band - 3].step if band > 2 else expected, expected)
        if self.channels == 2:
            x[20], x[21] = _step_input(other[band].step, expected), _step_input(other[below].step, expected)
            x[22], x[23] = _step_input(self.track.before[0][band].step, expected), 16 * other[below].kind
            x[24] = signed_input(self.memories[1 - channel].views[WIDE][middle] - 4 * expected, 1)
            x[25] = 4 * abs(_turn(bands[0][band].angle, MID_SIDE))
            x[26] = 4 * abs(_turn(bands[0][below].angle, MID_SIDE))
        self._place_inputs(channel, band)

    cdef inline int _code_miss(self, int head, int miss) noexcept nogil:
        if not decide(self, head, miss != 0):
            return 0
        cdef int down = decide(self, head + 1, miss < 0)
        cdef int distance = 1 + decide_count(self, head + 2 + down * STEP_HEADS, STEP_HEADS, abs(miss) - 1)
        if distance > STEP_HEADS:
            distance += code_golomb(&self.coder, self.escapes, 7, abs(miss) - distance)
        return -distance if down else distance

    cdef void _code_levels(self, bint avx2, int channel) noexcept nogil:
        cdef Band** bands = self.block_bands
        cdef int32_t* levels = &self.levels[channel, self.start]
        cdef const Band* own = bands[channel]
        cdef Memory* memory = &self.memories[channel]
        cdef const Memory* other = &self.memories[1 - channel] if self.channels == 2 else NULL
        cdef Run* run = &self.run
        cdef int* magnitudes = self.magnitudes + MARGIN
        cdef uint8_t* x = self.inputs
        cdef int band, low, high, step = memory.opening_step
        cdef bint opening = True
        memset(self.magnitudes, 0, (self.track.size + 2 * MARGIN) * sizeof(int))
        start_recent(&run.recent, memory.opening)
        for band in range(self.track.count):
            if own[band].kind != CODED:
                continue
            x[24] = signed_input(own[band].step - step, 8) if band == 0 or own[band - 1].kind == CODED else 0
            x[25] = signed_input(own[min(band + 1, self.track.count - 1)].step - own[band].step, 8)
            x[26] = _step_input(self.track.before[channel][band].step, own[band].step)
            self._place_inputs(channel, band)
            rescale_recent(&run.recent, own[band].step - step)
            low, high, step = self.track.edges[band], self.track.edges[band + 1], own[band].step
            recall(&run.rows, memory, other, low, high, step)
            if not self.fours.starts:
                if self.coder.writing:
                    code_run(self, avx2, True, run, low, high, levels, magnitudes)
                else:
                    code_run(self, avx2, False, run, low, high, levels, magnitudes)
            else:
                self._surrounding_inputs(bands, channel, band)
                if self.coder.writing:
                    code_fours(self, avx2, True, self.fours, run, low, high, levels, magnitudes)
                else:
                    code_fours(self, avx2, False, self.fours, run, low, high, levels, magnitudes)
            memset(x, 0, WIDTH)
            if opening:
                memory.opening, memory.opening_step = min(run.recent.means[0] >> 2, LARGEST_REMEMBERED), step
                opening = False

    cdef inline void _surrounding_inputs(self, Band** bands, int channel, int band) noexcept nogil:
        """What model 2 knows of a band besides."""
        cdef const Band* own = bands[channel]
        cdef const Band* before = self.track.before[channel]
        cdef Band other = bands[0][band] if channel else self.track.before[1][band]
        cdef int step = own[band].step, below = max(band - 1, 0), above = min(band + 1, self.track.count - 1)
        cdef uint8_t* x = self.inputs
        x[0], x[1], x[2], x[3] = 16 * other.kind, 16 * before[band].kind, 16 * own[below].kind, 16 * own[above].kind
        x[4], x[5], x[6] = _step_input(other.step, step), _step_input(own[below].step, step), step
        x[7] = log_input(16 * (self.track.edges[band + 1] - self.track.edges[band]))
        x[8] = 4 * abs(_turn(bands[0][band].angle, self.track.before[0][band].angle)) if self.channels == 2 else 0

    cdef void _code_fills(self, Band** bands, int channel, const int32_t* levels) noexcept nogil:
        cdef Band* own = bands[channel]
        cdef const int* magnitudes = self.magnitudes + MARGIN
        cdef uint8_t* x = self.inputs
        cdef int band, k, width, zeros, total, lower = 0, lower_share = 0
        for band in range(self.track.count):
            if own[band].kind != CODED:
                continue
            zeros, total, width = 0, 0, self.track.edges[band + 1] - self.track.edges[band]
            for k in range(self.track.edges[band], self.track.edges[band + 1]):
                zeros, total = zeros + (levels[k] == 0), total + min(magnitudes[k], 1024)
            if not has_fill(zeros, width):
                continue
            x[0], x[1] = 127 * zeros // width, log_input(4 * total // width)
            x[2], x[3] = log_input(16 * zeros), log_input(16 * (width - zeros))
            x[4], x[5], x[6] = 16 * lower, lower_share, 16 * self.track.before[channel][band].fill
            x[7], x[8] = 16 * self.track.before[channel][band].kind, 16 * bands[0][band].fill if channel else 0
            x[9] = _step_input(self.track.before[channel][band].step, own[band].step)
            lower_share = x[0]
            self._place_inputs(channel, band)
            consult(self, FILL_NETWORK)
            lower = own[band].fill = decide_count(self, 0, FILLS - 1, own[band].fill)


cdef void code_levels "code_levels"(void* stream, bint avx2, int channel) noexcept nogil:
    (<Stream>stream)._code_levels(avx2, channel)
