# The C of this folder, for Cython. The headers have the comments.

from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int16_t, int32_t, int64_t, uint32_t, uint64_t, uint8_t


cdef extern from "sctcodec/native/job.h" nogil:
    enum: SCT_DAMAGED, SCT_NEWER, SCT_OVER_LIMIT, SCT_UNUSABLE, SCT_MISUSE, SCT_NO_MEMORY, SCT_HOST_FAILED
    const int64_t SCT_ANY

    ctypedef struct Bytes:
        const uint8_t* data
        size_t size

    ctypedef struct Limits:
        int64_t pixels, channels, seconds, metadata_bytes

    ctypedef struct Matrices:
        const double* analysis
        const double* synthesis

    struct Allocation

    ctypedef struct Job

    ctypedef struct Host:
        void* context
        Limits limits
        bint avx2
        Bytes (*table)(Job* job, const char* family, int model, const char* name) noexcept nogil
        Matrices (*plugin)(Job* job, int size) noexcept nogil
        void* (*borrow)(size_t size, void** handle) noexcept nogil
        void (*give_back)(void* handle) noexcept nogil

    ctypedef struct Job:
        const Host* host
        Allocation* allocations
        int error
        char message[400]

    ctypedef struct Digits:
        char text[64]

    ctypedef struct Fields:
        Job* job
        Bytes rest

    void sct_start(Job* job, const Host* host)
    void sct_end(Job* job)
    void* sct_allocate(Job* job, int64_t count, size_t size)
    void* sct_reserve(Job* job, int64_t count, size_t size)
    void sct_free_since(Job* job, Allocation* mark)
    void sct_fail(Job* job, int error, const char* format, ...)
    void sct_fail_newer(Job* job, const char* feature, long long number)
    void sct_check_limit(Job* job, double amount, int64_t limit, const char* unit, const char* option)
    Digits sct_digits(double number)
    const void* sct_table(Job* job, const char* family, int model, const char* name, size_t size)
    Fields sct_fields(Job* job, Bytes data, const char* subject)
    void sct_damaged(Fields* fields, const char* cause, ...)
    int64_t sct_number(Fields* fields, int64_t low, int64_t high)
    int64_t sct_signed(Fields* fields, int64_t most)
    Bytes sct_take(Fields* fields, int64_t count)
    Bytes sct_blob(Fields* fields)
    Bytes sct_rest(Fields* fields)
    void sct_no_more(Fields* fields)
    uint32_t sct_crc(uint32_t crc, const void* data, size_t size)
    Bytes sct_inflate(Job* job, Bytes stream, int64_t size, Bytes dictionary)
    uint64_t sct_little_endian(const uint8_t* data, int size)
    int64_t sct_ceiling(int64_t amount, int64_t unit)


cdef extern from "sctcodec/native/container.h" nogil:
    enum: SCT_IMAGE, SCT_AUDIO
    enum: SCT_UINT8, SCT_UINT16, SCT_UINT32, SCT_INT8, SCT_INT16, SCT_INT32, SCT_FLOAT32, SCT_FLOAT64

    ctypedef struct Form:
        int medium, type, colour
        bint channel_axis
        int64_t channels, height, width, frames, sample_rate

    ctypedef struct StoredLayer:
        int method
        int64_t channels, extent
        Bytes basis, parameters

    ctypedef struct Chunk:
        int kind
        int64_t number, start, size

    ctypedef struct Extra:
        int kind
        Bytes name, content

    ctypedef struct Container:
        Bytes (*read)(Job* job, const Container* file, int64_t offset, int64_t count) noexcept nogil
        const void* source
        int64_t size
        bint salvage
        Form form
        StoredLayer layers[4]
        int layer_count
        int64_t stated_extras, extra_count, chunk_count
        Extra* extras
        Chunk* chunks

    Chunk sct_parse_label(Bytes data, int64_t offset)
    void sct_open_container(Job* job, Container* file)
    Bytes sct_read_part(Job* job, const Container* file, int layer, int64_t index)
    Bytes sct_read_extra(Job* job, const Container* file, Chunk chunk)


cdef extern from "sctcodec/native/basis.h" nogil:
    ctypedef struct Sizes:
        int count
        int at[17]

    ctypedef struct Table:
        int height, width, form
        int16_t* entries

    ctypedef struct Group:
        int n, d, points, generator_count
        int32_t* generators

    ctypedef struct Curve:
        bint is_chebyshev
        int count
        int32_t* numbers

    ctypedef struct Part:
        int kind, built_in
        bint lapped, odd, is_plane
        const char* name
        Bytes body
        Sizes sizes
        int table_count
        Table* tables
        Group* group
        int32_t* orders
        Bytes signs
        double* fingerprints
        const Part* core
        int longest_reach, curve_count
        Curve curves[13]

    ctypedef struct Member:
        const char* name
        const Part* down
        const Part* across
        bint is_pair

    ctypedef struct Basis:
        const char* name
        Sizes sizes
        bint lapped, is_planar
        int member_count, part_count
        Member members[64]
        Part* parts[256]

    Basis* sct_read_basis(Job* job, Bytes stored, int largest)
    void sct_prepare_basis(Job* job, Basis* basis)
    int sct_size_index(const Sizes* sizes, int size)
    int sct_largest(const Sizes* sizes)
    Matrices sct_matrices(Job* job, const Part* part, int height, int width)
    void sct_window(Job* job, const Part* part, int reach, double steepness, float* inner, float* outer)


cdef extern from "sctcodec/native/decoder.h" nogil:
    enum: SCT_MOST_KEYS

    ctypedef struct View:
        uint8_t* data
        int64_t height, width
        int channels, type
        ptrdiff_t row_step, pixel_step

    ctypedef struct Decoder:
        Form form
        StoredLayer layer
        const Basis* basis
        const void* state
        void* (*decode)(Job* job, const Decoder* decoder, int64_t index, Bytes part, View out) noexcept nogil
        void* (*start_joining)(Job* job, const Decoder* decoder) noexcept nogil
        void* (*join)(Job* job, const Decoder* decoder, void* margins, int64_t index, void* piece) noexcept nogil
        void (*finish)(Job* job, const Decoder* decoder, void* window, View whole) noexcept nogil
        bint has_outliers, has_no_data
        double no_data
        int cell, margin

    int sct_sample_bytes(int type)
    uint8_t* sct_pixel(View view, int64_t y, int64_t x)
    View sct_crop(View view, int64_t top, int64_t left, int64_t height, int64_t width)
    View sct_packed_view(void* data, int64_t height, int64_t width, int channels, int type)
    Bytes sct_take_outliers(Job* job, const Decoder* decoder, Bytes* part)
    const Basis* sct_basis_of(Job* job, Decoder* decoder, int largest)
    double sct_get_sample(const uint8_t* at, int type)
    uint32_t sct_store_keys(View row, int channel, const uint64_t* keys, uint32_t crc)
    void sct_avoid_value(View view, double value)
    void sct_overlap_add(const double** rows, const int64_t* lengths, int margin, int64_t first, View out)


ctypedef void (*Opener)(Job* job, Decoder* decoder) noexcept nogil
