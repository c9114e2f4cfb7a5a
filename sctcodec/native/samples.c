/* Samples of every type, and the last step of lossy audio. */
#include <float.h>

#include "sctcodec/native/decoder.h"

static const double LOWEST[SCT_TYPES] = {0, 0, 0, INT8_MIN, INT16_MIN, INT32_MIN, -FLT_MAX, -DBL_MAX};
static const double HIGHEST[SCT_TYPES] = {UINT8_MAX, UINT16_MAX, UINT32_MAX, INT8_MAX,
                                          INT16_MAX, INT32_MAX,  FLT_MAX,    DBL_MAX};

#define FOR_TYPE(type, DO)                    \
    switch (type) {                           \
        case SCT_UINT8: DO(uint8_t); break;   \
        case SCT_UINT16: DO(uint16_t); break; \
        case SCT_UINT32: DO(uint32_t); break; \
        case SCT_INT8: DO(int8_t); break;     \
        case SCT_INT16: DO(int16_t); break;   \
        case SCT_INT32: DO(int32_t); break;   \
        case SCT_FLOAT32: DO(float); break;   \
        default: DO(double);                  \
    }

const Basis* sct_basis_of(Job* job, Decoder* decoder, int largest) {
    if (!decoder->basis) {
        Basis* basis = sct_read_basis(job, decoder->layer.basis, largest);
        sct_prepare_basis(job, basis);
        decoder->basis = basis;
    }
    if (!job->error && decoder->basis->members[0].down->kind == SCT_FILTER_BANK)
        sct_fail(job, SCT_DAMAGED, "damaged: only the plain and algebra pipelines can have a filter bank");
    return job->error ? NULL : decoder->basis;
}

int sct_type_holds(int type, double value) { return LOWEST[type] <= value && value <= HIGHEST[type]; }

double sct_get_sample(const uint8_t* at, int type) {
#define GET(Type) return *(const Type*)at
    FOR_TYPE(type, GET)
}

/* NaN becomes the lowest value. Adding 1.5 × 2^52 rounds to even, like rint, which SSE2 has no instruction for. */
static inline double nearest(double value, double lowest, double highest, int is_whole) {
    value = value > lowest ? value : lowest;
    value = value < highest ? value : highest;
    return is_whole ? value + 0x1.8p52 - 0x1.8p52 : value;
}

void sct_store_samples(View row, int channel, const double* values) {
#define STORE(Type)                     \
    for (int x = 0; x < row.width; x++) \
    ((Type*)sct_pixel(row, 0, x))[channel] = nearest(values[x], LOWEST[row.type], HIGHEST[row.type], (Type)0.5 == 0)
    FOR_TYPE(row.type, STORE)
}

/* A signed sample differs from its key in the sign bit, and a negative float in every bit. */
#define STORE_KEYS(Key)                                                                                                \
    {                                                                                                                  \
        Key own[SCT_MOST_KEYS], sign = row.type < SCT_INT8 ? 0 : (Key)1 << (8 * sizeof(Key) - 1);                      \
        int count = row.width, is_float = sizeof(Key) >= 4 && row.type >= SCT_FLOAT32;                                 \
        for (int x = 0; x < count; x++) own[x] = keys[x];                                                              \
        for (int x = 0; x < count; x++)                                                                                \
            for (size_t i = 0; i < sizeof(Key); i++) bytes[x * sizeof(Key) + i] = own[x] >> 8 * i;                     \
        for (int x = 0; x < count; x++) own[x] ^= is_float && own[x] < sign ? (Key) - 1 : sign;                        \
        uint8_t* at = row.data + channel * sizeof(Key);                                                                \
        _Pragma("GCC unroll 8") for (int x = 0; x < count; x++) memcpy(at + x * row.pixel_step, own + x, sizeof(Key)); \
    }

uint32_t sct_store_keys(View row, int channel, const uint64_t* keys, uint32_t crc) {
    uint8_t bytes[8 * SCT_MOST_KEYS];
    int size = sct_sample_bytes(row.type);
    if (size == 1) STORE_KEYS(uint8_t)
    else if (size == 2) STORE_KEYS(uint16_t)
    else if (size == 4) STORE_KEYS(uint32_t)
    else STORE_KEYS(uint64_t)
    return sct_crc(crc, bytes, row.width * size);
}

void sct_avoid_value(View view, double value) {
    if (!isfinite(value)) return;
    double own = view.type == SCT_FLOAT32 ? (float)value : view.type == SCT_FLOAT64 ? value : trunc(value);
    double next = view.type == SCT_FLOAT32   ? nextafterf(own, value <= 0)
                  : view.type == SCT_FLOAT64 ? nextafter(own, value <= 0)
                                             : own + (value > 0 ? -1 : 1);
    next = nearest(next, LOWEST[view.type], HIGHEST[view.type], 0);
#define AVOID(Type)                                                                                  \
    for (int64_t y = 0; y < view.height; y++)                                                        \
        for (int64_t x = 0; x < view.width; x++)                                                     \
            for (Type* at = (Type*)sct_pixel(view, y, x), *end = at + view.channels; at < end; at++) \
                if (*at == (Type)own) *at = next
    FOR_TYPE(view.type, AVOID)
}

void sct_overlap_add(const double* const rows[3], const int64_t lengths[3], int margin, int64_t first, View out) {
    enum { BATCH = 256 };
    double sums[BATCH];
    for (int64_t start = first; start < first + out.width; start += BATCH)
        for (int channel = 0; channel < out.channels; channel++) {
            int64_t count = SCT_MIN(BATCH, first + out.width - start), late = lengths[1] - margin;
            const double* own[3];
            for (int i = 0; i < 3; i++) own[i] = rows[i] ? rows[i] + channel * (lengths[i] + 2 * margin) : NULL;
            memcpy(sums, own[1] + margin + start, count * sizeof(double));
            for (int64_t at = start; own[0] && at < SCT_MIN(start + count, margin); at++)
                sums[at - start] += own[0][margin + lengths[0] + at];
            for (int64_t at = SCT_MAX(start, late); own[2] && at < start + count; at++)
                sums[at - start] += own[2][at - late];
            for (int i = 0; out.type == SCT_UINT8 && i < count; i++) sums[i] += 128;
            sct_store_samples(sct_crop(out, 0, start - first, 1, count), channel, sums);
        }
}
