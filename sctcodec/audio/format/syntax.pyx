"""The bitstream syntax, in both directions: a group's block layout, bands and levels, and the envelope's corrections.

docs/format/lossy-audio.md lists the inputs of each context by their index.
"""

import numpy as np

from libc.stdint cimport uint8_t
from libc.stdlib cimport abs
from libc.string cimport memset

from sctcodec.audio.format.bands cimport (
    ANGLES, CODED, COLUMNS, FILLS, LARGEST_STEP, LEFT, LEFT_WINDOW, MEMBER, MID_SIDE, NOISE, RIGHT, RIGHT_WINDOW,
    SILENT, SIZE, START, UNIT_STEP, advance_banding, expected_step, has_fill, resize_banding, start_banding,
)
from sctcodec.audio.format.contexts cimport (
    HISTORY, LARGEST_MAGNITUDE, WIDE, log_input, load_past, update_past, rescale_recent, resize_past,
    start_recent, tabulate_logs,
)
from sctcodec.audio.format.decisions cimport (
    ANGLE_NETWORK, BAND_NETWORK, ENVELOPE_NETWORK, FILL_NETWORK, LAYOUT_NETWORK, Decisions, run_network, decide,
    decide_count, signed_input, start_decider,
)
from sctcodec.audio.format.levels cimport code_bin_groups, code_bins
from sctcodec.coding.simd.cpu cimport bit_length
from sctcodec.coding.network cimport WIDTH, clamp
from sctcodec.coding.plain.members cimport code_member
from sctcodec.coding.range_coder cimport bits_spent, code_golomb, code_raw
from sctcodec.native.core cimport SCT_DAMAGED, sct_allocate, sct_fail


cdef extern from "sctcodec/coding/simd/inlined.h":
    """SCT_INLINED(code_levels)"""
    void inlined_code_levels(void* stream, bint avx2, int channel) noexcept nogil

cpdef enum:
    LARGEST_CORRECTION = 15

cdef enum:
    STEP_HEADS = 9  # a step's difference is unary up to here, and then a Golomb escape
    BORDER = 2  # of zeros around the corrections, for their contexts


cdef inline uint8_t _step_input(int step, int reference) noexcept nogil:
    return signed_input(step - reference, 6)


cdef inline int _angle_delta(int angle, int other) noexcept nogil:
    """angle - other, wrapped to run from -16 to 15."""
    return ((angle - other + ANGLES // 2) & (ANGLES - 1)) - ANGLES // 2


cdef GroupCoder* new_group_coder(Job* job, const Settings* settings, int channels) noexcept nogil:
    cdef GroupCoder* self = <GroupCoder*>sct_allocate(job, 1, sizeof(GroupCoder))
    if not self:
        return NULL
    start_decider(job, &self.decider, settings)
    self.settings, self.channels = settings, channels
    self.past[0].opening_step = self.past[1].opening_step = UNIT_STEP
    start_banding(&self.banding, settings.spacing)
    tabulate_logs(&self.level_state.rows)
    return NULL if job.error else self


cdef void _check(Job* job, GroupCoder* self) noexcept nogil:
    if self.damaged or self.level_state.damaged:
        sct_fail(job, SCT_DAMAGED, "damaged: a segment holds a value out of range")


cdef int code_layout(Job* job, GroupCoder* self, int length, int* blocks, double* bits) noexcept nogil:
    """The blocks that cover `length` samples, which is a multiple of the smallest size. Returns how many.

    Here and in the next, `bits` gains what each block took, unless it is NULL.
    """
    cdef int count = _code_layout(self, length, blocks, bits), i
    cdef int* block
    for i in range(count):  # as `set_members` of framing.py
        block = blocks + i * COLUMNS
        block[LEFT_WINDOW] = (block - <int>COLUMNS)[<int>MEMBER] if i else 0
        block[RIGHT_WINDOW] = block[MEMBER] if i + 1 < count else 0
    _check(job, self)
    return count


cdef void code_blocks(Job* job, GroupCoder* self, Symbols symbols, int first, int last, double* bits) noexcept nogil:
    cdef const int* block
    cdef int index, channel
    for index in range(first, last):
        block = symbols.blocks + index * COLUMNS
        for channel in range(self.channels):
            self.block_bands[channel] = symbols.bands + channel * symbols.length + block[START]
            self.block_levels[channel] = symbols.levels + channel * symbols.length + block[START]
        if bits:
            bits[index] -= bits_spent(&self.decider.coder)
        _begin_block(self, block)
        _code_block(self)
        if bits:
            bits[index] += bits_spent(&self.decider.coder)
    _check(job, self)


cdef void _code_block(GroupCoder* self) noexcept nogil:
    cdef Band** bands = self.block_bands
    cdef int channel
    if self.channels == 2:
        _code_angles(self, bands[0])
    for channel in range(self.channels):
        _code_bands(self, bands, channel)
        inlined_code_levels(<void*>self, self.decider.avx2, channel)
        if self.settings.filled:
            _code_fills(self, bands, channel, self.block_levels[channel])
        update_past(&self.past[channel], &self.banding, bands[channel], self.magnitudes + MARGIN)
    advance_banding(&self.banding, bands, self.channels)


cdef int _code_layout(GroupCoder* self, int length, int* block, double* bits) noexcept nogil:
    """Block switching: each block's size among those that fit, the overlap at its end, and its member.

    `anchor` is the last border with a short overlap, from which the encoder's grids of blocks usually start.
    """
    cdef const int* sizes = &self.settings.sizes.at[0]
    cdef const int* overlaps = &self.settings.windows.overlaps[0]
    cdef int overlap_count = self.settings.windows.count
    cdef int start = 0, count = 0, anchor = 0, size = 0, earlier = 0, low, high, index, reach
    cdef int overlap = code_raw(&self.decider.coder, 4, block[LEFT])
    self.damaged = overlap >= overlap_count
    while start < length and not self.damaged:
        reach, low, high, index = overlaps[overlap], 0, -1, 0
        for index in range(self.settings.sizes.count):
            low += sizes[index] < 2 * reach
            high += sizes[index] <= length - start
        if low > high:
            self.damaged = True
            break
        if bits:
            bits[count] -= bits_spent(&self.decider.coder)
        index = low
        while index < high and sizes[index] < block[SIZE]:
            index += 1
        _layout_inputs(self, 0, size, earlier, reach, start - anchor)
        index = low + decide_count(&self.decider, 0, high - low, index - low)
        earlier, size = size, sizes[index]
        block[START], block[SIZE], block[LEFT] = start, size, overlap
        start += size
        high = overlap_count - 1
        while 2 * overlaps[high] > size:
            high -= 1
        _layout_inputs(self, 1, size, earlier, reach, start - anchor)
        overlap = block[RIGHT] = high - decide_count(&self.decider, 16, high, high - block[RIGHT])
        if overlaps[overlap] <= sizes[0] // 2:
            anchor = start
        block[MEMBER] = _code_member(self, index, block[MEMBER])
        if bits:
            bits[count] += bits_spent(&self.decider.coder)
        block, count = block + <int>COLUMNS, count + 1
    return count


cdef int _code_member(GroupCoder* self, int size_index, int member) noexcept nogil:
    """Among those that have the block's size."""
    cdef int count = self.settings.offered[size_index][0], place = 0
    cdef const uint8_t* numbers = &self.settings.offered[size_index][1]
    while place < count - 1 and numbers[place] != member:
        place += 1
    place = code_member(&self.decider.coder, &self.member_models[size_index], count, place)
    self.damaged |= place < 0
    return numbers[max(place, 0)]


cdef void _layout_inputs(GroupCoder* self, int for_overlap, int size, int earlier, int reach, int span) noexcept nogil:
    cdef uint8_t* x = self.decider.inputs
    x[0], x[1], x[2], x[3] = 32 * for_overlap, 8 * bit_length(size), 8 * bit_length(earlier), 8 * bit_length(reach)
    x[4], x[5], x[6] = 6 * bit_length(span), 6 * bit_length(span & -span), 8 * bit_length(self.settings.sizes.at[0])
    x[7] = 8 * self.settings.windows.count
    run_network(&self.decider, LAYOUT_NETWORK)


cdef void _begin_block(GroupCoder* self, const int* block) noexcept nogil:
    cdef int size = block[SIZE], old = self.banding.size or size, channel
    cdef int left = self.settings.windows.overlaps[block[LEFT]], right = self.settings.windows.overlaps[block[RIGHT]]
    if size != old:
        for channel in range(self.channels):
            resize_past(&self.past[channel], old, size)
    self.size_change = bit_length(size) - bit_length(old)
    self.abruptness = 2 * bit_length(size) - bit_length(left) - bit_length(right)
    resize_banding(&self.banding, size)


cdef inline void _place_inputs(GroupCoder* self, int channel, int band) noexcept nogil:
    """The last five inputs of every context within a block."""
    cdef uint8_t* x = self.decider.inputs
    cdef int middle = self.banding.edges[band] + self.banding.edges[band + 1]
    x[27], x[28] = 8 * bit_length(self.banding.size), signed_input(self.size_change, 8)
    x[29] = log_input(1024 * middle // self.banding.size)
    x[30] = 16 * (self.channels + channel) + 64 * (not self.settings.filled)
    x[31] = 4 * self.abruptness


cdef void _code_angles(GroupCoder* self, Band* bands) noexcept nogil:
    """Each band's stereo angle: that of the block before, that of the band below, or a difference in unary."""
    cdef const Band* before = self.banding.before[0]
    cdef uint8_t* x = self.decider.inputs
    cdef int band, lower = before[0].angle, changes = 0, change = 0, old, delta, backwards
    for band in range(self.banding.count):
        old = before[band].angle
        x[0], x[1] = 32 * (old == lower), signed_input(_angle_delta(lower, old), 4)
        x[2], x[3] = 32 * (change != 0), changes
        x[4], x[5] = signed_input(_angle_delta(old, MID_SIDE), 4), 32 * (old == MID_SIDE)
        x[6], x[7] = 32 * (lower == MID_SIDE), 16 * before[band].kind
        x[8], x[9] = 16 * self.banding.before[1][band].kind, signed_input(change, 4)
        _place_inputs(self, 0, band)
        run_network(&self.decider, ANGLE_NETWORK)
        if not decide(&self.decider, 0, bands[band].angle != old):
            lower = old
        elif old == lower or decide(&self.decider, 1, bands[band].angle != lower):
            delta = _angle_delta(bands[band].angle, old)
            backwards = decide(&self.decider, 2, delta < 0)
            delta = 1 + decide_count(&self.decider, 3 + 15 * backwards, 14 + backwards, abs(delta) - 1)
            lower = (old - delta if backwards else old + delta) & (ANGLES - 1)
        bands[band].angle, change = lower, _angle_delta(lower, old)
        changes += 24 * (change != 0) - (changes + 3) // 4


cdef void _code_bands(GroupCoder* self, Band** bands, int channel) noexcept nogil:
    """Each band's kind and, unless it is silent, the difference of its step from the prediction."""
    cdef Band* own = bands[channel]
    cdef int band, expected, kind, delta = 0, activity = 0
    for band in range(self.banding.count):
        _band_inputs(self, bands, channel, band)
        self.decider.inputs[11], self.decider.inputs[12] = signed_input(delta, 12), min(activity, 127)
        run_network(&self.decider, BAND_NETWORK)
        if decide(&self.decider, 0, own[band].kind == CODED):
            kind = CODED
        else:
            kind = NOISE if self.settings.filled and decide(&self.decider, 1, own[band].kind == NOISE) else SILENT
        expected, delta = expected_step(&self.banding, bands, channel, band, kind), 0
        if kind != SILENT:
            delta = _code_step_delta(self, 2 if kind == CODED else 4 + 2 * STEP_HEADS, own[band].step - expected)
        self.damaged |= not 0 <= expected + delta <= LARGEST_STEP
        own[band].kind, own[band].step = kind, clamp(expected + delta, 0, LARGEST_STEP)
        activity += 8 * abs(delta) - (activity + 3) // 4


cdef inline void _band_inputs(GroupCoder* self, Band** bands, int channel, int band) noexcept nogil:
    cdef const Band* own = bands[channel]
    cdef const Band* before = self.banding.before[channel]
    cdef const Band* other = bands[0] if channel else &self.banding.before[1][0]
    cdef int below = max(band - 1, 0), above = min(band + 1, self.banding.count - 1)
    cdef int low = self.banding.edges[band], high = self.banding.edges[band + 1]
    cdef int middle = MARGIN + (low + high) // 2
    cdef int expected = expected_step(&self.banding, bands, channel, band, CODED)
    cdef Band lower = own[below] if band else before[0]
    cdef uint8_t* x = self.decider.inputs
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
    _place_inputs(self, channel, band)


cdef inline int _code_step_delta(GroupCoder* self, int head, int delta) noexcept nogil:
    if not decide(&self.decider, head, delta != 0):
        return 0
    cdef int down = decide(&self.decider, head + 1, delta < 0)
    cdef int distance = 1 + decide_count(&self.decider, head + 2 + down * STEP_HEADS, STEP_HEADS, abs(delta) - 1)
    if distance > STEP_HEADS:
        distance += code_golomb(&self.decider.coder, self.escapes, 7, abs(delta) - distance)
    return -distance if down else distance


cdef void _code_levels(GroupCoder* self, bint avx2, int channel) noexcept nogil:
    cdef Band** bands = self.block_bands
    cdef int32_t* levels = self.block_levels[channel]
    cdef const Band* own = bands[channel]
    cdef PastBlock* past = &self.past[channel]
    cdef const PastBlock* other = &self.past[1 - channel] if self.channels == 2 else NULL
    cdef LevelState* state = &self.level_state
    cdef int* magnitudes = self.magnitudes + MARGIN
    cdef uint8_t* x = self.decider.inputs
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
        _place_inputs(self, channel, band)
        rescale_recent(&state.recent, own[band].step - step)
        low, high, step = self.banding.edges[band], self.banding.edges[band + 1], own[band].step
        load_past(&state.rows, past, other, low, high, step)
        if not self.settings.bin_groups.starts:
            if self.decider.coder.writing:
                code_bins(&self.decider, avx2, True, state, low, high, levels, magnitudes)
            else:
                code_bins(&self.decider, avx2, False, state, low, high, levels, magnitudes)
        else:
            _surrounding_inputs(self, bands, channel, band)
            if self.decider.coder.writing:
                code_bin_groups(
                    &self.decider, avx2, True, self.settings.bin_groups, state, low, high, levels, magnitudes
                )
            else:
                code_bin_groups(
                    &self.decider, avx2, False, self.settings.bin_groups, state, low, high, levels, magnitudes
                )
        memset(x, 0, WIDTH)
        if opening:
            past.opening, past.opening_step = min(state.recent.means[0] >> 2, LARGEST_MAGNITUDE), step
            opening = False


cdef inline void _surrounding_inputs(GroupCoder* self, Band** bands, int channel, int band) noexcept nogil:
    """The inputs that model 2 adds to a band's context."""
    cdef const Band* own = bands[channel]
    cdef const Band* before = self.banding.before[channel]
    cdef Band other = bands[0][band] if channel else self.banding.before[1][band]
    cdef int step = own[band].step, below = max(band - 1, 0), above = min(band + 1, self.banding.count - 1)
    cdef uint8_t* x = self.decider.inputs
    x[0], x[1], x[2], x[3] = 16 * other.kind, 16 * before[band].kind, 16 * own[below].kind, 16 * own[above].kind
    x[4], x[5], x[6] = _step_input(other.step, step), _step_input(own[below].step, step), step
    x[7] = log_input(16 * (self.banding.edges[band + 1] - self.banding.edges[band]))
    cdef int delta = _angle_delta(bands[0][band].angle, self.banding.before[0][band].angle)
    x[8] = 4 * abs(delta) if self.channels == 2 else 0


cdef void _code_fills(GroupCoder* self, Band** bands, int channel, const int32_t* levels) noexcept nogil:
    """The noise filling of each coded band that has enough zeros."""
    cdef Band* own = bands[channel]
    cdef const int* magnitudes = self.magnitudes + MARGIN
    cdef uint8_t* x = self.decider.inputs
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
        _place_inputs(self, channel, band)
        run_network(&self.decider, FILL_NETWORK)
        lower = own[band].fill = decide_count(&self.decider, 0, FILLS - 1, own[band].fill)


cdef void code_levels "code_levels"(void* stream, bint avx2, int channel) noexcept nogil:
    _code_levels(<GroupCoder*>stream, avx2, channel)


cdef void code_envelope(
    Job* job, Decider* decider, int8_t* corrections, int channels, int frames, int bands, int fineness
) noexcept nogil:
    """The envelope's gains by channel, frame and band. Reading fills the array, which must hold zeros.

    `activity` is a running mean of the magnitudes in a frame, and `agreement` one of whether the channels agree.
    """
    cdef int channel, frame, band, value, activity, agreement = 0, row = bands + 2 * BORDER
    cdef int area = (frames + 2 * BORDER) * row
    cdef int8_t* known = <int8_t*>sct_allocate(job, 2 * area, 1)
    cdef int* means = <int*>sct_allocate(job, 2 * bands, sizeof(int))  # slow means of magnitudes, then of values
    cdef uint8_t* x = decider.inputs
    cdef int8_t* own
    cdef const int8_t* other
    if job.error:
        return
    for channel in range(channels):
        for frame in range(frames):
            activity = 0
            for band in range(bands):
                own = known + channel * area + (frame + BORDER) * row + band + BORDER
                other = own + (1 - 2 * channel) * area
                _neighbour_inputs(x, own - BORDER, 1, 2)
                _neighbour_inputs(x + 4, own - row - 1, 1, 3)
                _neighbour_inputs(x + 10, own - 2 * row, 1, 1)
                _neighbour_inputs(x + 12, other - 1, 1, 3)
                _neighbour_inputs(x + 18, other - row, 2 * row, 2)
                x[22], x[23] = min(means[band] >> 4, 127), signed_input(means[bands + band] // 16, 1)
                x[24], x[25] = min(activity, 127), signed_input(agreement // 64, 1)
                x[26], x[27], x[28] = 96 * band // bands, 32 * channel, fineness
                x[29] = min(means[min(band + 1, bands - 1)] >> 4, 127)
                run_network(decider, ENVELOPE_NETWORK)
                value = _code_correction(decider, corrections[0])
                own[0] = corrections[0] = value
                corrections += 1
                means[band] += 32 * abs(value) - means[band] // 16
                means[bands + band] += 32 * value - means[bands + band] // 16
                activity += 6 * abs(value) - (activity + 3) // 4
                if other[0]:
                    agreement += (64 if value == other[0] else -64) - agreement // 64


cdef inline void _neighbour_inputs(uint8_t* x, const int8_t* values, int stride, int count) noexcept nogil:
    cdef int i
    for i in range(count):
        x[2 * i], x[2 * i + 1] = signed_input(values[i * stride], 16), min(24 * abs(values[i * stride]), 127)


cdef inline int _code_correction(Decider* decider, int value) noexcept nogil:
    if not decide(decider, 0, value != 0):
        return 0
    cdef int down = decide(decider, 1, value < 0)
    value = 1 + decide_count(decider, 2 + 16 * down, LARGEST_CORRECTION - 1, abs(value) - 1)
    return -value if down else value


cdef Symbols symbols_of(Task task, symbols) except *:
    """From those of part.py."""
    channels, length = symbols.levels.shape
    assert symbols.blocks.dtype == np.intc and symbols.blocks.flags.c_contiguous
    return Symbols(
        <int*>task.keep(symbols.blocks).data, len(symbols.blocks), channels, length,
        <Band*>task.keep(symbols.bands).data, <int32_t*>task.keep(symbols.levels).data,
    )


cdef class Stream(Decisions):
    """A group's symbols, for the encoder and for tools."""

    cdef int channels

    def __init__(self, config, int channels, data=None, trace=None):
        self.channels = channels
        super().__init__(config, data, trace)

    cdef Decider* allocate(self):
        return <Decider*>new_group_coder(&self.job, self.settings, self.channels)

    def code_layout(self, int length, blocks=None):
        result = np.zeros((length // self.settings.sizes.at[0], COLUMNS), np.intc) if blocks is None else blocks
        cdef int[:, ::1] table = result
        cdef int count
        with nogil:
            count = code_layout(&self.job, <GroupCoder*>self.decider, length, &table[0, 0], NULL)
        self.check()
        return result[:count]

    def code_blocks(self, symbols, int first, int last):
        cdef Symbols own = symbols_of(self, symbols)
        with nogil:
            code_blocks(&self.job, <GroupCoder*>self.decider, own, first, last, NULL)
        self.check()


def code_corrections(Decisions decisions, int8_t[:, :, ::1] corrections, int fineness):
    with nogil:
        code_envelope(
            &decisions.job, decisions.decider, &corrections[0, 0, 0], corrections.shape[0], corrections.shape[1],
            corrections.shape[2], fineness,
        )
    decisions.check()
