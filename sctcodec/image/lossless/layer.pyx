"""Decoding a lossless layer, and the outliers of a lossy tile, which are two small lossless images."""

from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memcpy

from sctcodec.coding.lossless.unpacking cimport Planes, lossless_parameters, unpack_part
from sctcodec.coding.range_coder cimport Coder, start_reading
from sctcodec.coding.simd.cpu cimport bit_length
from sctcodec.image.lossless.tiles cimport SCREEN, code_planes
from sctcodec.native.core cimport (
    SCT_ANY, SCT_UINT8, Bytes, Decoder, Fields, Job, View, sct_allocate, sct_avoid_value, sct_blob, sct_ceiling,
    sct_damaged, sct_fail_newer, sct_fields, sct_get_sample, sct_no_more, sct_number, sct_packed_view, sct_pixel,
    sct_rest, sct_sample_bytes,
)
from sctcodec.native.host cimport OpenLayer, Task, view_of

cdef enum:
    LARGEST_TILE = 4096
    COLOUR_BITS = 32

# As in format/outliers.py.
cdef enum:
    ROW = 256
    LISTED = 1
    FIRST_SENTINEL = 2
    MOST_SENTINELS = 4


cdef void decode_planes(Fields* fields, Planes planes, const void* refit_shift) noexcept nogil:
    cdef int64_t mode = sct_number(fields, 0, SCT_ANY)
    cdef int bits = 0, i
    cdef Coder coder
    for i in range(planes.count):
        bits += bit_length(planes.tops[i])
    if mode > <int>SCREEN:
        sct_fail_newer(fields.job, "lossless tile mode %lld", mode)
    if mode == <int>SCREEN and bits > COLOUR_BITS:
        sct_damaged(fields, "has colours too deep for its mode")
    cdef Bytes stream = sct_rest(fields)
    start_reading(&coder, stream.data, stream.size)
    if not fields.job.error:
        code_planes(fields.job, &coder, planes, mode, (<const int*>refit_shift)[0], <size_t>-1)


cdef void* decode_tile(Job* job, const Decoder* decoder, int64_t index, Bytes part, View out) noexcept nogil:
    unpack_part(job, part, out, decode_planes, decoder.state)
    return NULL


cdef void open_layer "sct_open_lossless_image"(Job* job, Decoder* decoder) noexcept nogil:
    cdef Fields fields = lossless_parameters(job, &decoder.layer, LARGEST_TILE)
    cdef int* refit_shift = <int*>sct_allocate(job, 1, sizeof(int))
    if refit_shift:
        refit_shift[0] = sct_number(&fields, 1, 3)
    sct_no_more(&fields)
    decoder.state, decoder.decode = refit_shift, decode_tile


cdef View unpack_outliers(Job* job, Bytes part, int64_t height, int64_t width, int channels, int type) noexcept nogil:
    cdef void* samples = sct_allocate(job, height * width * channels, sct_sample_bytes(type))
    cdef View view = sct_packed_view(samples, height, width, channels, type)
    cdef int refit_shift = 1
    if samples:
        unpack_part(job, part, view, decode_planes, &refit_shift)
    return view


cdef void restore_outliers "sct_restore_outliers"(Job* job, Bytes data, double no_data, View out) noexcept nogil:
    """Any other sample that equals a sentinel, or `no_data`, is moved off it. That may be NaN, for none."""
    sct_avoid_value(out, no_data)
    if not data.size:
        return
    cdef Fields fields = sct_fields(job, data, "a tile's exact samples")
    cdef Bytes places = sct_blob(&fields)
    cdef int sentinels = 0, size = sct_sample_bytes(out.type), count, highest = 0, i, y, x, channel
    if not places.size:
        sentinels = sct_number(&fields, 1, MOST_SENTINELS)
        places = sct_blob(&fields)
    cdef const uint8_t* kinds = unpack_outliers(job, places, out.height, out.width, out.channels, SCT_UINT8).data
    count = sentinels
    for i in range(0 if job.error else out.height * out.width * out.channels):
        count, highest = count + (kinds[i] == LISTED), max(highest, kinds[i])
    if not count or highest >= FIRST_SENTINEL + sentinels:
        sct_damaged(&fields, "have no places, or places without a value")
    cdef const uint8_t* values = unpack_outliers(
        job, sct_rest(&fields), sct_ceiling(count, ROW), min(count, <int>ROW), 1, out.type
    ).data
    if job.error:
        return
    for i in range(sentinels):
        sct_avoid_value(out, sct_get_sample(values + i * size, out.type))
    count = sentinels
    for y in range(out.height):
        for x in range(out.width):
            for channel in range(out.channels):
                if kinds[channel]:
                    i = count if kinds[channel] == LISTED else kinds[channel] - FIRST_SENTINEL
                    memcpy(sct_pixel(out, y, x) + channel * size, values + i * size, size)
                    count += kinds[channel] == LISTED
            kinds += out.channels


cdef class LosslessLayer(OpenLayer):
    def __init__(self, form, layer):
        super().__init__()
        self.open(open_layer, form, layer, None)


def put_outliers(bytes data, double no_data, pixels):
    cdef Task task = Task()
    cdef Bytes own = task.keep(data)
    cdef View view = view_of(pixels)
    with nogil:
        restore_outliers(&task.job, own, no_data, view)
    task.check()
