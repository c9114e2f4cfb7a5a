# Reading a lossless part, as part.py and mapping.py write it: a checksum, a mapping for each channel, and coded planes.

from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t
from libc.string cimport memset

from sctcodec.coding.lossless.wide cimport Remainders, code_remainder, nearest_float, open_bits
from sctcodec.coding.range_coder cimport start_reading
from sctcodec.native.core cimport (
    SCT_ANY, SCT_FLOAT32, SCT_MOST_KEYS, Allocation, Bytes, Fields, Job, StoredLayer, View, sct_allocate, sct_blob,
    sct_crop, sct_damaged, sct_fail_newer, sct_fields, sct_free_since, sct_little_endian, sct_no_more, sct_number,
    sct_reserve, sct_sample_bytes, sct_store_keys, sct_take,
)

cdef enum:
    COPY, STEPS, LEVELS, FIXED_POINT

cdef enum:
    MODEL = 1
    PLANE_BITS = 25
    MOST_LEVELS = 1 << 16
    EXPONENT_OFFSET = 1100

# Planes of `height` × `width` zeros, to be filled with values from 0 to their top, which is at least 1.
cdef struct Planes:
    int32_t* samples
    int32_t* tops
    int count, height, width

ctypedef void (*DecodePlanes)(Fields* fields, Planes planes, const void* settings) noexcept nogil

# From a plane back to keys: low + step × (a level, or the value with `shift` more bits). Under a `divisor` that is a
# float in fixed point, whose pattern ends in `zeros` and is off by one of the `errors`.
cdef struct Mapping:
    int plane  # -1 if it is constant
    int top, shift, divisor, exponent, zeros
    uint64_t low, step
    uint64_t* levels  # as keys
    Bytes remainders, errors


cdef inline Fields lossless_parameters(Job* job, const StoredLayer* layer, int64_t largest_extent) noexcept nogil:
    """Check a lossless layer, and return its parameters after the model."""
    cdef Fields fields = sct_fields(job, layer.parameters, "a lossless layer")
    cdef int64_t model = sct_number(&fields, 0, SCT_ANY)
    if model != MODEL:
        sct_fail_newer(job, "lossless model %lld", model)
    if layer.basis.size or layer.extent > largest_extent:
        sct_damaged(&fields, "has a transform, or parts that are too large")
    return fields


cdef inline void _start_remainders(Remainders* remainders, Bytes data) noexcept nogil:
    memset(remainders, 0, sizeof(Remainders))
    start_reading(&remainders.coder, data.data, data.size)


cdef inline uint64_t _next_remainder(Remainders* remainders, int width) noexcept nogil:
    """No bytes stand for all zeros."""
    return code_remainder(remainders, width, 0) if remainders.coder.size else 0


cdef inline void _read_mapping(Fields* fields, int64_t kind, int type, Mapping* own) noexcept nogil:
    cdef int size = sct_sample_bytes(type), i
    cdef Remainders gaps
    if kind == FIXED_POINT and type >= SCT_FLOAT32:
        own.divisor = sct_number(fields, 1, 65535)
        own.exponent = sct_number(fields, 0, 2 * EXPONENT_OFFSET) - EXPONENT_OFFSET
        own.zeros = sct_number(fields, 0, 0 if size == 4 else 52 - 23)
        own.errors = sct_blob(fields)
        kind, size = sct_number(fields, 0, SCT_ANY), 4
    if kind != STEPS and kind != LEVELS:
        sct_damaged(fields, "has a mapping that does not fit its samples")
    own.top = sct_number(fields, 0, (<int>MOST_LEVELS if kind == LEVELS else 1 << PLANE_BITS) - 1)
    cdef Bytes keys = sct_take(fields, 2 * size)
    if keys.size:
        own.low, own.step = sct_little_endian(keys.data, size), sct_little_endian(keys.data + size, size)
    if kind == LEVELS:
        _start_remainders(&gaps, sct_blob(fields))
        own.levels = <uint64_t*>sct_allocate(fields.job, own.top + 1, sizeof(uint64_t))
        if own.levels:
            own.levels[0] = own.low
        for i in range(own.top if own.levels else 0):
            own.levels[i + 1] = own.levels[i] + (_next_remainder(&gaps, 0) + 1) * own.step
    else:
        own.shift = sct_number(fields, 0, max(8 * size - PLANE_BITS, 0))
        own.remainders = sct_blob(fields) if own.shift else sct_take(fields, 0)


cdef inline uint64_t _float_key(const Mapping* own, int size, Remainders* errors, uint32_t key) noexcept nogil:
    cdef int64_t fixed = <int64_t>key - (<int64_t>1 << 31)
    cdef uint64_t error = _next_remainder(errors, open_bits(fixed, (24 if size == 4 else 53) - own.zeros))
    cdef uint64_t pattern = nearest_float(fixed, size, own.divisor, own.exponent), sign = <uint64_t>1 << (8 * size - 1)
    pattern = ((pattern >> own.zeros) + (error >> 1 ^ -(error & 1))) << own.zeros
    return ~pattern if pattern & sign else pattern ^ sign


cdef inline uint32_t _restore_channel(
    Mapping own, const int32_t* plane, Bytes stored, View out, int channel, uint32_t crc
) noexcept nogil:
    """From `stored` keys, if there are any, and else from the plane. The checksum goes on from `crc`."""
    cdef uint64_t keys[512]
    cdef Remainders remainders, errors
    cdef int size = sct_sample_bytes(out.type), count, i, y, x
    _start_remainders(&remainders, own.remainders)
    _start_remainders(&errors, own.errors)
    for y in range(out.height):
        for x in range(0, out.width, 512):
            count = min(<int>SCT_MOST_KEYS, out.width - x)
            if stored.size:
                for i in range(count):
                    keys[i] = sct_little_endian(stored.data + i * size, size)
                stored.data += count * size
            elif own.levels and plane:
                for i in range(count):
                    keys[i] = own.levels[min(plane[i], own.top)]
            elif own.shift or not plane:
                for i in range(count):
                    keys[i] = (
                        <uint64_t>plane[i] << own.shift if plane else 0
                    ) + _next_remainder(&remainders, own.shift)
                    keys[i] = keys[i] * own.step + own.low
            elif own.step == 1:
                for i in range(count):
                    keys[i] = <uint32_t>plane[i] + own.low
            else:
                for i in range(count):
                    keys[i] = plane[i] * own.step + own.low
            for i in range(count if own.divisor else 0):
                keys[i] = _float_key(&own, size, &errors, <uint32_t>keys[i])
            crc = sct_store_keys(sct_crop(out, y, x, 1, count), channel, keys, crc)
            if plane:
                plane += count
    return crc


cdef inline void unpack_part(Job* job, Bytes part, View out, DecodePlanes decode, const void* settings) noexcept nogil:
    """After a failure, `out` may hold anything."""
    cdef Allocation* mark = job.allocations
    cdef Fields fields = sct_fields(job, part, "a lossless part")
    cdef Bytes expected = sct_take(&fields, 4), stored = Bytes(NULL, 0)
    cdef bint is_coded = sct_number(&fields, 0, 1)
    cdef Mapping* mappings = <Mapping*>sct_allocate(job, out.channels, sizeof(Mapping))
    cdef Planes planes = Planes(NULL, <int32_t*>sct_allocate(job, out.channels, 4), 0, out.height, out.width)
    cdef int64_t area = out.height * out.width, kind
    cdef uint32_t crc = 0
    cdef int channel
    for channel in range(out.channels if is_coded else 0):
        kind = sct_number(&fields, 0, SCT_ANY)
        if job.error:
            break
        if kind == COPY:
            mappings[channel] = mappings[sct_number(&fields, 0, channel - 1)]
            continue
        _read_mapping(&fields, kind, out.type, &mappings[channel])
        mappings[channel].plane = planes.count if mappings[channel].top else -1
        planes.tops[planes.count] = mappings[channel].top
        planes.count += mappings[channel].top > 0
    planes.samples = <int32_t*>sct_reserve(job, planes.count * area, sizeof(int32_t))
    if planes.count and not job.error:
        memset(planes.samples, 0, planes.count * area * sizeof(int32_t))
        decode(&fields, planes, settings)
    if not is_coded:
        stored = sct_take(&fields, out.channels * area * sct_sample_bytes(out.type))
    sct_no_more(&fields)
    for channel in range(0 if job.error else out.channels):
        crc = _restore_channel(
            mappings[channel],
            NULL if stored.size or mappings[channel].plane < 0 else planes.samples + mappings[channel].plane * area,
            stored, out, channel, crc,
        )
        if stored.size:
            stored.data += area * sct_sample_bytes(out.type)
    if not job.error and crc != sct_little_endian(expected.data, 4):
        sct_damaged(&fields, "fails the checksum of its samples")
    sct_free_since(job, mark)
