"""Decoding the full method: a layer's parameters, and from a segment's bytes to its samples."""

import numpy as np

from libc.math cimport pow
from libc.stdint cimport int32_t, int64_t, int8_t, uint16_t, uint32_t, uint8_t
from libc.string cimport memcpy, memset

from sctcodec.audio.format.bands cimport COLUMNS, LONGEST_BLOCK, MEMBER, SIZE, START, Band
from sctcodec.audio.format.decisions cimport HEAD_COUNT, NETWORKS, Decider, start_decider
from sctcodec.audio.format.dequantiser cimport dequantise
from sctcodec.audio.format.lapping cimport fill_windows, unfold_block
from sctcodec.audio.format.levels cimport SCALES, STARTS
from sctcodec.audio.format.settings cimport (
    SCT_SYNTHESIS_BATCH, Settings, Symbols, sct_correct_envelope, sct_envelope_frames, sct_envelope_grid,
    sct_plan_synthesis, sct_synthesis_room, sct_synthesise,
)
from sctcodec.audio.format.syntax cimport (
    GroupCoder, code_blocks, code_envelope, code_layout, new_group_coder, symbols_of,
)
from sctcodec.coding.network cimport WIDTH
from sctcodec.coding.range_coder cimport start_reading
from sctcodec.coding.tables cimport load_heads, load_layers, load_logistic
from sctcodec.native.core cimport (
    SCT_ANY, Allocation, Basis, Bytes, Decoder, Fields, Job, Part, View, sct_allocate, sct_basis_of, sct_blob,
    sct_ceiling, sct_damaged, sct_digits, sct_fail_newer, sct_fields, sct_free_since, sct_largest, sct_no_more,
    sct_number, sct_reserve, sct_rest, sct_signed, sct_size_index, sct_table,
)
from sctcodec.native.host cimport OpenLayer, Task, array_of

cdef enum:
    NEWEST_MODEL = 2
    SEGMENT_FRAMES = 1 << 18
    SEGMENT_SAMPLES = 1 << 21
    GAINS_PER_OCTAVE = 256
    LARGEST_GAIN = 1020 * 256
    LARGEST_FINENESS = 96
    CHANNEL_SEED = 0x3C6EF372
    BATCH_REACH = 256  # how many blocks ahead to look for those that can share a matrix product

# A channel's role. The last two add twice the number of an earlier channel.
cdef enum:
    SILENT, PRIMARY, COPY, SECONDARY

cdef struct Channel:
    int role
    int partner  # a primary's secondary, or 0
    Bytes stream  # of a primary

cdef struct Segment:
    Channel* channels
    int length, gain, fineness
    Bytes corrections


cdef void load_model(Job* job, Settings* own, int number) noexcept nogil:
    cdef const char* family = "audio.format"
    own.layers, own.logistic = load_layers(job, family, 1, NETWORKS, 2, NETWORKS, 2), load_logistic(job, family, 1)
    own.heads = load_heads(job, family, 1, <int>NETWORKS * <int>HEAD_COUNT, WIDTH, <int>NETWORKS * <int>HEAD_COUNT)
    if number == 2:
        own.bin_groups.layers = load_layers(job, family, 2, 1, 3, 1, 3)
        own.bin_groups.starts = <const uint16_t*>sct_table(job, family, 2, "starts", 4 * SCALES * STARTS * 2)


cdef void plan_transforms(Job* job, Settings* own, const Basis* basis) noexcept nogil:
    cdef const Part* line
    cdef int member, first, i
    for member in range(basis.member_count):
        line, first = basis.members[member].down, 0
        while basis.members[first].down != line:
            first += 1
        for i in range(own.sizes.count):
            if sct_size_index(&line.sizes, own.sizes.at[i]) < 0:
                continue
            own.offered[i][0] += 1
            own.offered[i][own.offered[i][0]] = member
            own.transforms[member][i] = own.transforms[first][i] or sct_plan_synthesis(job, line, own.sizes.at[i])
            if job.error:
                return
            own.room = max(own.room, sct_synthesis_room(own.transforms[member][i]))


cdef void open_layer "sct_open_full_audio"(Job* job, Decoder* decoder) noexcept nogil:
    cdef Fields fields = sct_fields(job, decoder.layer.parameters, "the audio header")
    cdef int64_t model = sct_number(&fields, 0, SCT_ANY), extent = decoder.layer.extent
    if not 1 <= model <= NEWEST_MODEL:
        sct_fail_newer(job, "audio model %lld", model)
    cdef Settings* own = <Settings*>sct_allocate(job, 1, sizeof(Settings))
    if not own:
        return
    own.filled = sct_number(&fields, 0, 1)
    cdef int steepness = sct_number(&fields, 0, 32), halvings
    own.spacing.narrowest = sct_number(&fields, 1, LONGEST_BLOCK)
    own.spacing.base = sct_number(&fields, 0, 65535)
    own.spacing.growth = sct_number(&fields, 0, 255)
    cdef int hop = 1 << sct_number(&fields, 6, 12)
    cdef int lowest = sct_number(&fields, 0, hop)
    cdef int highest = sct_number(&fields, lowest, hop)
    cdef int growth = sct_number(&fields, 0, 255)
    sct_no_more(&fields)
    cdef const Basis* basis = sct_basis_of(job, decoder, LONGEST_BLOCK)
    if not basis:
        return
    cdef int largest = sct_largest(&basis.sizes)
    if basis.is_planar:
        sct_damaged(&fields, "has a transform that is for images")
    if extent % largest or extent > max(
        min(<int>SEGMENT_FRAMES, SEGMENT_SAMPLES // decoder.layer.channels), 2 * LONGEST_BLOCK
    ):
        sct_damaged(&fields, "cannot have segments of %s frames", sct_digits(extent).text)
    own.sizes, own.windows.count = basis.sizes, 1
    for halvings in range(13 if basis.lapped else 0, 0, -1):
        if largest >> halvings >= max(own.sizes.at[0] >> 3, 1):
            own.windows.overlaps[own.windows.count] = largest >> halvings
            own.windows.count += 1
    fill_windows(job, &own.windows, basis, steepness)
    load_model(job, own, model)
    plan_transforms(job, own, basis)
    own.grid = sct_envelope_grid(job, hop, lowest, highest, growth)
    decoder.state, decoder.decode = own, decode_segment
    decoder.cell, decoder.margin = own.sizes.at[0], own.windows.overlaps[own.windows.count - 1]


cdef Segment read_segment(Job* job, const Decoder* decoder, int64_t index, Bytes part) noexcept nogil:
    cdef Fields fields = sct_fields(job, part, "a segment")
    cdef int64_t frames = min(decoder.layer.extent, decoder.form.frames - index * decoder.layer.extent)
    cdef int count = decoder.form.channels, channel, role
    cdef Channel* channels = <Channel*>sct_allocate(job, count, sizeof(Channel))
    cdef Segment segment = Segment(channels, sct_ceiling(frames, decoder.cell) * decoder.cell, 0, 0, Bytes(NULL, 0))
    cdef bint is_coded = False, is_paired = True
    for channel in range(count if channels else 0):
        role = channels[channel].role = sct_number(&fields, 0, 2 * channel + 1)
        is_coded |= role == PRIMARY
        if role >= SECONDARY and role % 2:
            is_paired &= channels[role // 2 - 1].role == PRIMARY and not channels[role // 2 - 1].partner
            channels[role // 2 - 1].partner = channel
    if not is_paired:
        sct_damaged(&fields, "pairs its channels wrongly")
    if is_coded:
        segment.gain = sct_signed(&fields, 2 * LARGEST_GAIN)
        segment.fineness = sct_number(&fields, 0, LARGEST_FINENESS)
        for channel in range(count):
            if channels[channel].role == PRIMARY:
                channels[channel].stream = sct_blob(&fields)
    if not segment.fineness:
        sct_no_more(&fields)
    segment.corrections = sct_rest(&fields)
    return segment


cdef Symbols read_symbols(Job* job, const Settings* own, Channel channel, int length, double* bits) noexcept nogil:
    cdef Symbols symbols = Symbols(NULL, 0, 1 + (channel.partner > 0), length, NULL, NULL)
    symbols.blocks = <int*>sct_allocate(job, length // own.sizes.at[0] * COLUMNS, sizeof(int))
    symbols.bands = <Band*>zeros(job, symbols.channels * length, sizeof(Band))
    symbols.levels = <int32_t*>zeros(job, symbols.channels * length, sizeof(int32_t))
    cdef GroupCoder* coder = new_group_coder(job, own, symbols.channels)
    if coder:
        start_reading(&coder.decider.coder, channel.stream.data, channel.stream.size)
        symbols.count = code_layout(job, coder, length, symbols.blocks, bits)
    if not job.error:
        code_blocks(job, coder, symbols, 0, symbols.count, bits)
    return symbols


cdef void* zeros(Job* job, int count, size_t size) noexcept nogil:
    """Clearing memory that is used again is faster than being given fresh pages."""
    cdef void* memory = sct_reserve(job, count, size)
    return memset(memory, 0, count * size) if memory else NULL


cdef void inverse_blocks(Job* job, const Settings* own, Symbols symbols, float* values, float* signal) noexcept nogil:
    """Adds the blocks to the signal, which must reach as far as their overlaps do. `values` is overwritten."""
    cdef float* work = <float*>sct_reserve(job, own.room, sizeof(float))
    cdef uint8_t* is_done = <uint8_t*>sct_allocate(job, symbols.count, 1)
    cdef float* batch[32]
    cdef const int* block
    cdef const int* other
    cdef int i, later, count
    for i in range(0 if job.error else symbols.count):
        block, count = symbols.blocks + i * COLUMNS, 0
        for later in range(i, i if is_done[i] else min(i + BATCH_REACH, symbols.count)):
            other = symbols.blocks + later * COLUMNS
            if not is_done[later] and other[SIZE] == block[SIZE] and other[MEMBER] == block[MEMBER]:
                batch[count], is_done[later] = values + other[START], True
                count += 1
                if count == SCT_SYNTHESIS_BATCH:
                    break
        if count:
            sct_synthesise(
                job.host.avx2, own.transforms[block[MEMBER]][
                    sct_size_index(&own.sizes, block[SIZE])
                ], batch, count, work
            )
        unfold_block(&own.windows, signal, block, values + block[START])


cdef float* restore_group(
    Job* job, const Decoder* decoder, int64_t index, const int* channels, Symbols symbols
) noexcept nogil:
    """A row for each channel, with margins, before the envelope is corrected and the gain applied."""
    cdef const Settings* own = <const Settings*>decoder.state
    cdef int whole = symbols.length + 2 * decoder.margin, i
    cdef float* signals = <float*>zeros(job, symbols.channels * whole, sizeof(float))
    cdef float* values = <float*>zeros(job, symbols.channels * symbols.length, sizeof(float))
    cdef uint32_t seeds[2]
    if job.error:
        return NULL
    for i in range(symbols.channels):
        seeds[i] = <uint32_t>(index * decoder.layer.extent) + <uint32_t>channels[i] * <uint32_t>CHANNEL_SEED
    dequantise(job.host.avx2, own.spacing, symbols, seeds, values)
    for i in range(symbols.channels):
        inverse_blocks(job, own, symbols, values + i * symbols.length, signals + i * whole + decoder.margin)
    return signals


cdef void amplify(const float* signal, int gain, double* row, int count) noexcept nogil:
    cdef double factor = pow(2, gain / <double>GAINS_PER_OCTAVE)
    cdef int i
    for i in range(count):
        row[i] = signal[i] * factor
    for i in range(count if factor > 1e200 else 0):  # samples were below 1e30, and two must add up to a finite number
        row[i] = min(max(row[i], -8e307), 8e307)


cdef void* decode_segment(Job* job, const Decoder* decoder, int64_t index, Bytes part, View out) noexcept nogil:
    cdef const Settings* own = <const Settings*>decoder.state
    cdef Segment segment = read_segment(job, decoder, index, part)
    cdef int whole = segment.length + 2 * decoder.margin, frames = sct_envelope_frames(&own.grid, segment.length)
    cdef int area = frames * own.grid.bands, channel, role, i
    cdef double* rows = <double*>out.data
    cdef Decider* envelope = <Decider*>sct_allocate(job, 1, sizeof(Decider))
    if envelope:
        start_decider(job, envelope, own)
        start_reading(&envelope.coder, segment.corrections.data, segment.corrections.size)
    cdef Allocation* mark = job.allocations
    cdef Symbols symbols
    cdef int group[2]
    cdef int8_t* corrections
    cdef float* signals
    for channel in range(decoder.form.channels):
        if job.error:
            break
        role = segment.channels[channel].role
        if role == SILENT:
            memset(rows + <size_t>channel * whole, 0, whole * sizeof(double))
        elif role % 2 == 0:
            memcpy(rows + <size_t>channel * whole, rows + <size_t>(role // 2 - 1) * whole, whole * sizeof(double))
        elif role == PRIMARY:
            group[0], group[1] = channel, segment.channels[channel].partner
            symbols = read_symbols(job, own, segment.channels[channel], segment.length, NULL)
            corrections = <int8_t*>sct_allocate(job, symbols.channels * area, 1)
            if segment.fineness:
                code_envelope(job, envelope, corrections, symbols.channels, frames, own.grid.bands, segment.fineness)
            signals = restore_group(job, decoder, index, group, symbols)
            for i in range(0 if job.error else symbols.channels):
                sct_correct_envelope(
                    job, &own.grid, signals + i * whole + decoder.margin, segment.length, corrections + i * area,
                    segment.fineness,
                )
                amplify(signals + i * whole, segment.gain, rows + <size_t>group[i] * whole, whole)
            sct_free_since(job, mark)
    return NULL


cdef class FullLayer(OpenLayer):
    def __init__(self, form, layer, basis):
        super().__init__()
        self.open(open_layer, form, layer, basis)

    def measure(self, int64_t index, bytes part):
        """For each group of channels in a segment: its first channel, its table of blocks, and their bits."""
        cdef Task task = Task(), own
        cdef Segment segment = read_segment(&task.job, &self.decoder, index, task.keep(part))
        cdef Symbols symbols
        task.check()
        found = []
        for channel in range(self.decoder.form.channels):
            if segment.channels[channel].role == PRIMARY:
                own, bits = Task(), np.zeros(segment.length // self.decoder.cell)
                symbols = read_symbols(
                    &own.job, <const Settings*>self.decoder.state, segment.channels[channel], segment.length,
                    <double*>own.keep(bits).data,
                )
                own.check()
                found.append(
                    (channel, array_of(symbols.blocks, (symbols.count, COLUMNS), np.intc), bits[: symbols.count])
                )
        return found

    def restore(self, int64_t index, group, given):
        """What a decoder will make of a group's symbols: see `restore_group`."""
        cdef Task task = Task()
        cdef Symbols symbols = symbols_of(task, given)
        cdef int[2] channels = [group[0], group[len(group) - 1]]
        cdef float* signals
        with nogil:
            signals = restore_group(&task.job, &self.decoder, index, channels, symbols)
        task.check()
        return array_of(signals, (symbols.channels, symbols.length + 2 * self.decoder.margin), np.float32)
