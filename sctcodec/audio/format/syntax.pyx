"""The bitstream syntax, in both directions: a group's block layout, bands and levels, and the envelope's corrections.

docs/format/lossy-audio.md lists the inputs of each context by their index.
"""

import numpy as np

cimport cython

from libc.stdint cimport int8_t, int32_t, uint8_t, uint16_t
from libc.stdlib cimport abs
from libc.string cimport memset

from sctcodec.audio.format.bands cimport (
    ANGLES, CODED, COLUMNS, FILLS, LARGEST_STEP, LEFT, LONGEST_BLOCK, MEMBER, MID_SIDE, NOISE, RIGHT, SILENT, SIZE,
    START, UNIT_STEP, Band, Banding, advance_banding, expected_step, has_fill, resize_banding, start_banding,
)
from sctcodec.audio.format.contexts cimport (
    HISTORY, LARGEST_MAGNITUDE, MARGIN, WIDE, PastBlock, log_input, load_past, update_past, rescale_recent, resize_past,
    start_recent, tabulate_logs,
)
from sctcodec.audio.format.decisions cimport (
    ANGLE_NETWORK, BAND_NETWORK, ENVELOPE_NETWORK, FILL_NETWORK, LAYOUT_NETWORK, Decisions, run_network, decide,
    decide_count, signed_input,
)
from sctcodec.audio.format.levels cimport BinGroupModel, LevelState, code_bin_groups, code_bins
from sctcodec.coding.simd.cpu cimport bit_length
from sctcodec.coding.network cimport WIDTH, Layer, clamp
from sctcodec.coding.plain.members cimport MemberModel, code_member
from sctcodec.coding.range_coder cimport Counter, bits_spent, code_golomb, code_raw

from sctcodec.audio.format.framing import set_members
from sctcodec.base.errors import DamagedFileError


cdef extern from "sctcodec/coding/simd/inlined.h":
    """SCT_INLINED(code_levels)"""
    void inlined_code_levels(void* stream, bint avx2, int channel) noexcept nogil

cpdef enum:
    LARGEST_CORRECTION = 15

cdef enum:
    MOST_SIZES = 14
    STEP_HEADS = 9  # a step's difference is unary up to here, and then a Golomb escape
    BORDER = 2  # of zeros around the corrections, for their contexts


cdef inline uint8_t _step_input(int step, int reference) noexcept nogil:
    return signed_input(step - reference, 6)


cdef inline int _angle_delta(int angle, int other) noexcept nogil:
    """angle - other, wrapped to run from -16 to 15."""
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
    cdef MemberModel member_models[MOST_SIZES]
    cdef bint filled, damaged
    cdef int channels, start, size_change, abruptness
    cdef Counter escapes[7]
    cdef Band* block_bands[2]
    cdef Banding banding
    cdef PastBlock past[2]
    cdef LevelState level_state
    cdef BinGroupModel bin_groups
    cdef const uint8_t[:, ::1] bin_group_layers
    cdef const uint16_t[::1] starts
    cdef int magnitudes[LONGEST_BLOCK + 2 * MARGIN]

    def __init__(self, config, int channels, data=None, trace=None):
        super().__init__(config.model, data, trace)
        self.sizes, self.overlaps = np.array(config.basis.sizes, np.intc), np.array(config.overlaps, np.intc)
        self.offered, self.filled, self.channels = config.offered, config.filled, channels
        self.past[0].opening_step = self.past[1].opening_step = UNIT_STEP
        start_banding(&self.banding, config.spacing)
        tabulate_logs(&self.level_state.rows)
        if (bin_groups := config.model.bin_groups) is not None:
            self.bin_group_layers, self.starts = bin_groups.layers, bin_groups.starts
            self.bin_groups = BinGroupModel(<const Layer*>&self.bin_group_layers[0, 0], &self.starts[0])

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
            update_past(&self.past[channel], &self.banding, bands[channel], self.magnitudes + MARGIN)
        advance_banding(&self.banding, bands, self.channels)

    cdef _check(self):
        if self.damaged or self.level_state.damaged:
            raise DamagedFileError("damaged: a segment holds a value out of range")

    cdef int _code_layout(self, int length, int* block, double* bits) noexcept nogil:
        """Block switching: each block's size among those that fit, the overlap at its end, and its member.

        `anchor` is the last border with a short overlap, from which the encoder's grids of blocks usually start.
        """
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
        place = code_member(&self.coder, &self.member_models[size_index], count, place)
        self.damaged |= place < 0
        return numbers[max(place, 0)]

    cdef void _layout_inputs(self, int for_overlap, int size, int earlier, int reach, int span) noexcept nogil:
        cdef uint8_t* x = self.inputs
        x[0], x[1], x[2], x[3] = 32 * for_overlap, 8 * bit_length(size), 8 * bit_length(earlier), 8 * bit_length(reach)
        x[4], x[5], x[6] = 6 * bit_length(span), 6 * bit_length(span & -span), 8 * bit_length(self.sizes[0])
        x[7] = 8 * self.overlaps.shape[0]
        run_network(self, LAYOUT_NETWORK)

    cdef void _begin_block(self, const int* block) noexcept nogil:
        cdef int size = block[SIZE], old = self.banding.size or size, channel
        cdef int left = self.overlaps[block[LEFT]], right = self.overlaps[block[RIGHT]]
        if size != old:
            for channel in range(self.channels):
                resize_past(&self.past[channel], old, size)
        self.start, self.size_change = block[START], bit_length(size) - bit_length(old)
        self.abruptness = 2 * bit_length(size) - bit_length(left) - bit_length(right)
        resize_banding(&self.banding, size)

    cdef inline void _place_inputs(self, int channel, int band) noexcept nogil:
        """The last five inputs of every context within a block."""
        cdef uint8_t* x = self.inputs
        cdef int middle = self.banding.edges[band] + self.banding.edges[band + 1]
        x[27], x[28] = 8 * bit_length(self.banding.size), signed_input(self.size_change, 8)
        x[29] = log_input(1024 * middle // self.banding.size)
        x[30] = 16 * (self.channels + channel) + 64 * (not self.filled)
        x[31] = 4 * self.abruptness

    cdef void _code_angles(self, Band* bands) noexcept nogil:
        """Each band's stereo angle: that of the block before, that of the band below, or a difference in unary."""
        cdef const Band* before = self.banding.before[0]
        cdef uint8_t* x = self.inputs
        cdef int band, lower = before[0].angle, changes = 0, change = 0, old, delta, backwards
        for band in range(self.banding.count):
            old = before[band].angle
            x[0], x[1] = 32 * (old == lower), signed_input(_angle_delta(lower, old), 4)
            x[2], x[3] = 32 * (change != 0), changes
            x[4], x[5] = signed_input(_angle_delta(old, MID_SIDE), 4), 32 * (old == MID_SIDE)
            x[6], x[7] = 32 * (lower == MID_SIDE), 16 * before[band].kind
            x[8], x[9] = 16 * self.banding.before[1][band].kind, signed_input(change, 4)
            self._place_inputs(0, band)
            run_network(self, ANGLE_NETWORK)
            if not decide(self, 0, bands[band].angle != old):
                lower = old
            elif old == lower or decide(self, 1, bands[band].angle != lower):
                delta = _angle_delta(bands[band].angle, old)
                backwards = decide(self, 2, delta < 0)
                delta = 1 + decide_count(self, 3 + 15 * backwards, 14 + backwards, abs(delta) - 1)
                lower = (old - delta if backwards else old + delta) & (ANGLES - 1)
            bands[band].angle, change = lower, _angle_delta(lower, old)
            changes += 24 * (change != 0) - (changes + 3) // 4

    cdef void _code_bands(self, Band** bands, int channel) noexcept nogil:
        """Each band's kind and, unless it is silent, the difference of its step from the prediction."""
        cdef Band* own = bands[channel]
        cdef int band, expected, kind, delta = 0, activity = 0
        for band in range(self.banding.count):
            self._band_inputs(bands, channel, band)
            self.inputs[11], self.inputs[12] = signed_input(delta, 12), min(activity, 127)
            run_network(self, BAND_NETWORK)
            if decide(self, 0, own[band].kind == CODED):
                kind = CODED
            else:
                kind = NOISE if self.filled and decide(self, 1, own[band].kind == NOISE) else SILENT
            expected, delta = expected_step(&self.banding, bands, channel, band, kind), 0
            if kind != SILENT:
                delta = self._code_step_delta(2 if kind == CODED else 4 + 2 * STEP_HEADS, own[band].step - expected)
            self.damaged |= not 0 <= expected + delta <= LARGEST_STEP
            own[band].kind, own[band].step = kind, clamp(expected + delta, 0, LARGEST_STEP)
            activity += 8 * abs(delta) - (activity + 3) // 4

    cdef inline void _band_inputs(self, Band** bands, int channel, int band) noexcept nogil:
        cdef const Band* own = bands[channel]
        cdef const Band* before = self.banding.before[channel]
        cdef const Band* other = bands[0] if channel else &self.banding.before[1][0]
        cdef int below = max(band - 1, 0), above = min(band + 1, self.banding.count - 1)
        cdef int low = self.banding.edges[band], high = self.banding.edges[band + 1]
        cdef int middle = MARGIN + (low + high) // 2
        cdef int expected = expected_step(&self.banding, bands, channel, band, CODED)
        cdef Band lower = own[below] if band else before[0]
        cdef uint8_t* x = self.inputs
        x[0], x[1], x[2] = 16 * lower.kind, 16 * own[band - 2].kind if band > 1 else 48, 16 * before[band].kind
        x[3], x[4], x[5] = 16 * before[below].kind, 16 * before[above].kind, 16 * other[band].kind
        x[6] = _step_input(lower.step, expected)
        x[7] = _step_input(own[band - 2].step if band > 1 else expected, expected)
        x[8], x[9] = _step_input(before[below].step, expected), _step_input(before[band].step, expected)
        x[10] = _step_input(before[above].step, expected)
        x[13] = _step_input(expected_step(&self.banding, bands, channel, band, NOISE), expected)
        x[14] = signed_input(self.past[channel].views[WIDE][middle] - 4 * expected, 1)
        x[15] = signed_input(self.past[channel].views[HISTORY][middle] - 4 * expected, 1)
        x[16], x[17], x[18] = signed_input(expected - UNIT_STEP, 2), log_input(16 * (high - low)), 32 * (band == 0)
        x[19] = _step_input(own[band - 3].step if band > 2 else expected, expected)
        if self.channels == 2:
            x[20], x[21] = _step_input(other[band].step, expected), _step_input(other[below].step, expected)
            x[22], x[23] = _step_input(self.banding.before[0][band].step, expected), 16 * other[below].kind
            x[24] = signed_input(self.past[1 - channel].views[WIDE][middle] - 4 * expected, 1)
            x[25] = 4 * abs(_angle_delta(bands[0][band].angle, MID_SIDE))
            x[26] = 4 * abs(_angle_delta(bands[0][below].angle, MID_SIDE))
        self._place_inputs(channel, band)

    cdef inline int _code_step_delta(self, int head, int delta) noexcept nogil:
        if not decide(self, head, delta != 0):
            return 0
        cdef int down = decide(self, head + 1, delta < 0)
        cdef int distance = 1 + decide_count(self, head + 2 + down * STEP_HEADS, STEP_HEADS, abs(delta) - 1)
        if distance > STEP_HEADS:
            distance += code_golomb(&self.coder, self.escapes, 7, abs(delta) - distance)
        return -distance if down else distance

    cdef void _code_levels(self, bint avx2, int channel) noexcept nogil:
        cdef Band** bands = self.block_bands
        cdef int32_t* levels = &self.levels[channel, self.start]
        cdef const Band* own = bands[channel]
        cdef PastBlock* past = &self.past[channel]
        cdef const PastBlock* other = &self.past[1 - channel] if self.channels == 2 else NULL
        cdef LevelState* state = &self.level_state
        cdef int* magnitudes = self.magnitudes + MARGIN
        cdef uint8_t* x = self.inputs
        cdef int band, low, high, step = past.opening_step
        cdef bint opening = True
        memset(self.magnitudes, 0, (self.banding.size + 2 * MARGIN) * sizeof(int))
        start_recent(&state.recent, past.opening)
        for band in range(self.banding.count):
            if own[band].kind != CODED:
                continue
            x[24] = signed_input(own[band].step - step, 8) if band == 0 or own[band - 1].kind == CODED else 0
            x[25] = signed_input(own[min(band + 1, self.banding.count - 1)].step - own[band].step, 8)
            x[26] = _step_input(self.banding.before[channel][band].step, own[band].step)
            self._place_inputs(channel, band)
            rescale_recent(&state.recent, own[band].step - step)
            low, high, step = self.banding.edges[band], self.banding.edges[band + 1], own[band].step
            load_past(&state.rows, past, other, low, high, step)
            if not self.bin_groups.starts:
                if self.coder.writing:
                    code_bins(self, avx2, True, state, low, high, levels, magnitudes)
                else:
                    code_bins(self, avx2, False, state, low, high, levels, magnitudes)
            else:
                self._surrounding_inputs(bands, channel, band)
                if self.coder.writing:
                    code_bin_groups(self, avx2, True, self.bin_groups, state, low, high, levels, magnitudes)
                else:
                    code_bin_groups(self, avx2, False, self.bin_groups, state, low, high, levels, magnitudes)
            memset(x, 0, WIDTH)
            if opening:
                past.opening, past.opening_step = min(state.recent.means[0] >> 2, LARGEST_MAGNITUDE), step
                opening = False

    cdef inline void _surrounding_inputs(self, Band** bands, int channel, int band) noexcept nogil:
        """The inputs that model 2 adds to a band's context."""
        cdef const Band* own = bands[channel]
        cdef const Band* before = self.banding.before[channel]
        cdef Band other = bands[0][band] if channel else self.banding.before[1][band]
        cdef int step = own[band].step, below = max(band - 1, 0), above = min(band + 1, self.banding.count - 1)
        cdef uint8_t* x = self.inputs
        x[0], x[1], x[2], x[3] = 16 * other.kind, 16 * before[band].kind, 16 * own[below].kind, 16 * own[above].kind
        x[4], x[5], x[6] = _step_input(other.step, step), _step_input(own[below].step, step), step
        x[7] = log_input(16 * (self.banding.edges[band + 1] - self.banding.edges[band]))
        cdef int delta = _angle_delta(bands[0][band].angle, self.banding.before[0][band].angle)
        x[8] = 4 * abs(delta) if self.channels == 2 else 0

    cdef void _code_fills(self, Band** bands, int channel, const int32_t* levels) noexcept nogil:
        """The noise filling of each coded band that has enough zeros."""
        cdef Band* own = bands[channel]
        cdef const int* magnitudes = self.magnitudes + MARGIN
        cdef uint8_t* x = self.inputs
        cdef int band, k, width, zeros, total, lower = 0, lower_share = 0
        for band in range(self.banding.count):
            if own[band].kind != CODED:
                continue
            zeros, total, width = 0, 0, self.banding.edges[band + 1] - self.banding.edges[band]
            for k in range(self.banding.edges[band], self.banding.edges[band + 1]):
                zeros, total = zeros + (levels[k] == 0), total + min(magnitudes[k], 1024)
            if not has_fill(zeros, width):
                continue
            x[0], x[1] = 127 * zeros // width, log_input(4 * total // width)
            x[2], x[3] = log_input(16 * zeros), log_input(16 * (width - zeros))
            x[4], x[5], x[6] = 16 * lower, lower_share, 16 * self.banding.before[channel][band].fill
            x[7], x[8] = 16 * self.banding.before[channel][band].kind, 16 * bands[0][band].fill if channel else 0
            x[9] = _step_input(self.banding.before[channel][band].step, own[band].step)
            lower_share = x[0]
            self._place_inputs(channel, band)
            run_network(self, FILL_NETWORK)
            lower = own[band].fill = decide_count(self, 0, FILLS - 1, own[band].fill)


cdef void code_levels "code_levels"(void* stream, bint avx2, int channel) noexcept nogil:
    (<Stream>stream)._code_levels(avx2, channel)


def code_corrections(Decisions decisions, int8_t[:, :, ::1] corrections, int fineness):
    """The envelope's gains by channel, frame and band. Reading fills the array, which must hold zeros.

    `activity` is a running mean of the magnitudes in a frame, and `agreement` one of whether the channels agree.
    """
    cdef int channels = corrections.shape[0], frames = corrections.shape[1], bands = corrections.shape[2]
    cdef int8_t[:, :, ::1] known = np.zeros((2, frames + 2 * BORDER, bands + 2 * BORDER), np.int8)
    cdef int[:, ::1] means = np.zeros((2, bands), np.intc)  # slow means of the magnitudes and of the values
    cdef int channel, frame, band, value, activity, agreement = 0, row = bands + 2 * BORDER
    cdef uint8_t* x = decisions.inputs
    cdef const int8_t* own
    cdef const int8_t* other
    with nogil:
        for channel in range(channels):
            for frame in range(frames):
                activity = 0
                for band in range(bands):
                    own = &known[channel, frame + BORDER, band + BORDER]
                    other = &known[1 - channel, frame + BORDER, band + BORDER]
                    _neighbour_inputs(x, own - BORDER, 1, 2)
                    _neighbour_inputs(x + 4, own - row - 1, 1, 3)
                    _neighbour_inputs(x + 10, own - 2 * row, 1, 1)
                    _neighbour_inputs(x + 12, other - 1, 1, 3)
                    _neighbour_inputs(x + 18, other - row, 2 * row, 2)
                    x[22], x[23] = min(means[0, band] >> 4, 127), signed_input(means[1, band] // 16, 1)
                    x[24], x[25] = min(activity, 127), signed_input(agreement // 64, 1)
                    x[26], x[27], x[28] = 96 * band // bands, 32 * channel, fineness
                    x[29] = min(means[0, min(band + 1, bands - 1)] >> 4, 127)
                    run_network(decisions, ENVELOPE_NETWORK)
                    value = _code_correction(decisions, corrections[channel, frame, band])
                    known[channel, frame + BORDER, band + BORDER] = corrections[channel, frame, band] = value
                    means[0, band] += 32 * abs(value) - means[0, band] // 16
                    means[1, band] += 32 * value - means[1, band] // 16
                    activity += 6 * abs(value) - (activity + 3) // 4
                    if other[0]:
                        agreement += (64 if value == other[0] else -64) - agreement // 64


cdef inline void _neighbour_inputs(uint8_t* x, const int8_t* values, int stride, int count) noexcept nogil:
    cdef int i
    for i in range(count):
        x[2 * i], x[2 * i + 1] = signed_input(values[i * stride], 16), min(24 * abs(values[i * stride]), 127)


cdef inline int _code_correction(Decisions decisions, int value) noexcept nogil:
    if not decide(decisions, 0, value != 0):
        return 0
    cdef int down = decide(decisions, 1, value < 0)
    value = 1 + decide_count(decisions, 2 + 16 * down, LARGEST_CORRECTION - 1, abs(value) - 1)
    return -value if down else value
