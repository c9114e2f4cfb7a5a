/* What a coding method gives its callers: the package, which adds threads and salvage, and the standalone library. */
#ifndef SCT_DECODER_H
#define SCT_DECODER_H

#include "sctcodec/native/basis.h"
#include "sctcodec/native/container.h"

/* Samples in their own type, with the channels of a pixel side by side. A sound is one row. Steps are in bytes. */
typedef struct {
    uint8_t* data;
    int64_t height, width;
    int channels, type;
    ptrdiff_t row_step, pixel_step;
} View;

/* One open layer. It is only read from then on, so threads may share it, each with a job of its own. */
typedef struct Decoder {
    /* The caller sets these, and the method's opener the rest. `basis` may be NULL, or the layer's, if already read. */
    Form form;
    StoredLayer layer;
    const Basis* basis;

    const void* state;
    /* Decodes a tile or a segment to `out`, which is its place in the signal. But see the two cases below. */
    void* (*decode)(Job* job, const struct Decoder* decoder, int64_t index, Bytes part, View out);

    /* An image whose filters cross the borders of tiles has these. `decode` then gives a piece in the job's memory.
     * `join` takes the pieces in order, or NULL for a lost one, and keeps their edges in `margins`. It gives a window,
     * which `finish` turns into pixels of the whole image. */
    void* (*start_joining)(Job* job, const struct Decoder* decoder);
    void* (*join)(Job* job, const struct Decoder* decoder, void* margins, int64_t index, void* piece);
    void (*finish)(Job* job, const struct Decoder* decoder, void* window, View whole);

    /* Once a lossy tile's pixels are final, the caller has `sct_restore_outliers` put these right. */
    int has_outliers, has_no_data;
    double no_data;

    /* A lossy sound has a `cell`. `out` is then a row of doubles for each channel: the segment, rounded up to whole
     * cells, with a margin at each end that `sct_overlap_add` adds to its neighbour. */
    int cell, margin;
} Decoder;

typedef void Opener(Job* job, Decoder* decoder);

static inline int sct_sample_bytes(int type) {
    return type == SCT_FLOAT64 ? 8 : type == SCT_FLOAT32 ? 4 : 1 << type % 3;
}

static inline uint8_t* sct_pixel(View view, int64_t y, int64_t x) {
    return view.data + y * view.row_step + x * view.pixel_step;
}

static inline View sct_crop(View view, int64_t top, int64_t left, int64_t height, int64_t width) {
    view.data = sct_pixel(view, top, left), view.height = height, view.width = width;
    return view;
}

static inline View sct_packed_view(void* data, int64_t height, int64_t width, int channels, int type) {
    ptrdiff_t pixel = (ptrdiff_t)channels * sct_sample_bytes(type);
    return (View){data, height, width, channels, type, width * pixel, pixel};
}

/* Takes a lossy tile's outliers off the front of its part. */
static inline Bytes sct_take_outliers(Job* job, const Decoder* decoder, Bytes* part) {
    Fields fields = sct_fields(job, *part, "a tile");
    Bytes outliers = decoder->has_outliers ? sct_blob(&fields) : sct_take(&fields, 0);
    *part = fields.rest;
    return outliers;
}

/* The rest is in samples.c. */

/* The layer's basis, ready for use. `largest` is the longest block that the method allows. */
const Basis* sct_basis_of(Job* job, Decoder* decoder, int largest);

/* Whether a sample of the type can lie there. */
int sct_type_holds(int type, double value);
double sct_get_sample(const uint8_t* at, int type);
/* Fills one channel of a row. Integers are rounded, and all are limited to the type's range. */
void sct_store_samples(View row, int channel, const double* values);
/* Likewise from at most SCT_MOST_KEYS keys: unsigned integers in the order of the samples' values. The result goes on
 * from `crc`, over the keys as little-endian numbers of the samples' size. */
enum { SCT_MOST_KEYS = 512 };
uint32_t sct_store_keys(View row, int channel, const uint64_t* keys, uint32_t crc);
/* Samples that have this value take the next of their type: below one that is positive, and above any other. */
void sct_avoid_value(View view, double value);

/* Rows are as `Decoder` describes them, with `lengths` frames between their margins. `rows[1]` is the segment, and the
 * others are its neighbours, or NULL. `out` gets the frames from `first` on. */
void sct_overlap_add(const double* const rows[3], const int64_t lengths[3], int margin, int64_t first, View out);

#endif
