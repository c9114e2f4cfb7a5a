/* What the full and the fast method share: a layer's parameters, the scan, the steps, and the way from planes to
 * pixels. */
#ifndef SCT_IMAGE_PARAMETERS_H
#define SCT_IMAGE_PARAMETERS_H

#include "sctcodec/native/decoder.h"

enum { MOST_SIZES = 7, LARGEST_BLOCK = 1024, CURVE_KNOTS = 6 };

/* For each channel, a curve over frequency; or else a table with an entry for each coefficient. */
typedef struct {
    int channels;
    uint8_t curves[3][CURVE_KNOTS];
    const uint16_t* tables;
} Steps;

/* parameters.py describes these, and writes them. */
typedef struct {
    int model, adaptive_qp, is_mapped;
    uint64_t offsets;
    Steps steps;
    float to_samples[9], deblocking_tolerance, noise_scale;
    double low, high; /* of a mapped type */
    Bytes kernels;
} Parameters;

/* Whether a lossy layer is grey or RGB, in tiles of an allowed size that hold whole blocks. If not, the job fails. */
int sct_check_blocks(Job* job, const StoredLayer* layer, const Sizes* sizes, int lapped);
/* Refuses a basis that takes far more time and memory than the pixels would. */
void sct_check_work(Job* job, const Form* form, const Basis* basis);
void sct_read_parameters(Job* job, Decoder* decoder, const Sizes* sizes, int members, Parameters* parameters);

/* Rounded up to whole vectors. */
static inline int sct_padded(int size) { return (size + 7) & ~7; }

/* A diagonal is a line of equal row / height + column / width. One side is a multiple of the other. */
static inline int sct_diagonals(int height, int width) {
    return ((height - 1) * width + (width - 1) * height) / SCT_MIN(height, width) + 1;
}
/* The row and column of each coefficient, diagonal by diagonal, and where each diagonal starts and the last ends. */
void sct_scan(int height, int width, uint16_t* places, int32_t* starts);
double sct_step(const Steps* steps, int channel, int height, int width, int y, int x);

/* Turns planes, which are `gap` floats apart and have rows of `stride`, into the pixels of `out`. */
void sct_store_planes(const Parameters* parameters, const float* planes, ptrdiff_t stride, ptrdiff_t gap, View out);

#endif
