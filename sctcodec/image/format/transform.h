/* Vector kernels on one block: the transform and an estimate of its cost.
 *
 * Work arrays are padded to whole groups across and to four rows down. The matrices are zero in that padding. */
#ifdef SCT_IN_KERNELS

/* A non-separable transform: the sum of the padded `blocks`, each times one of the first rows × columns of
 * `weights`. */
SCT_KERNEL void V(mix_blocks)(const Shape* shape, const float* weights, int rows, int columns, const float* blocks,
                              float* out) {
    long line = shape->across.stride, size = shape->down.rows * line;
    for (long at = 0; at < size; at += 4 * GROUP) {
        floats sums[4 * PARTS] = {{0}};
        for (long y = 0; y < rows; y++) {
            const float* block = blocks + y * shape->across.size * size + at;
            for (long x = 0; x < columns; x++, block += size)
                for (int v = 0; v < 4 * PARTS; v++) sums[v] += weights[y * line + x] * AT(block + LANES * v);
        }
        for (int v = 0; v < 4 * PARTS; v++) AT(out + at + LANES * v) = sums[v];
    }
}

/* The forward transform of the residual: the samples minus `mean` and `prediction`, which may be NULL. */
SCT_KERNEL void V(forward)(const Shape* shape, const float* corner, int stride, float mean, const float* prediction,
                           float* scratch, float* out) {
    const Side *down = &shape->down, *across = &shape->across;
    int line = across->stride;
    float* samples = shape->analysis ? scratch : out;
    for (int y = 0; y < down->size; y++)
        for (int x = 0; x < line; x += LANES) {
            floats rest = AT(corner + y * stride + x) - mean;
            if (prediction) rest -= AT(prediction + y * line + x);
            AT(samples + y * line + x) = rest;
        }
    if (shape->analysis) return V(mix_blocks)(shape, samples, down->size, across->size, shape->analysis, out);
    V(product)(down->analysis, down->stride, out, line, scratch, line, down->size, down->size, line);
    V(product)(scratch, line, across->analysis_transposed, line, out, line, down->size, across->size, line);
}

/* The inverse transform. It skips the rows and columns that are zero past the last significant position, `eob`. */
SCT_KERNEL void V(inverse)(const Shape* shape, const float* coefficients, int eob, float* scratch, float* out) {
    const Side *down = &shape->down, *across = &shape->across;
    int line = across->stride, rows = shape->eob_rows[eob], columns = shape->eob_columns[eob];
    if (shape->synthesis) return V(mix_blocks)(shape, coefficients, rows, columns, shape->synthesis, out);
    V(product)(coefficients, line, across->synthesis_transposed, line, scratch, line, rows, columns, line);
    V(product)(down->synthesis, down->stride, scratch, line, out, line, down->size, rows, line);
}

/* Reconstruction: writes mean + prediction + residual + slope × guide, where the guide is the first channel's
 * residual. Any of the arrays may be NULL. */
SCT_KERNEL void V(compose)(const Shape* shape, float mean, const float* prediction, const float* residual,
                           const float* guide, float slope, float* corner, int stride) {
    int width = shape->across.size, line = shape->across.stride;
    for (int y = 0; y < shape->down.size; y++)
        for (int x = 0; x < width; x += LANES) {
            floats samples = SPREAD(mean);
            if (prediction) samples += AT(prediction + y * line + x);
            if (residual) samples += AT(residual + y * line + x);
            if (guide) samples += slope * AT(guide + y * line + x);
            float* target = corner + y * stride + x;
            if (x + LANES > width) samples = PICK(FIRST_LANES(width - x), samples, AT(target));
            AT(target) = samples;
        }
}

/* A float's exponent, plus a parabola through its mantissa. */
SCT_OP floats V(rough_log2)(floats x) {
    floats mantissa = (floats)(((ints)x & 0x7fffff) | 0x3f800000) - 1;
    return __builtin_convertvector(((ints)x >> 23) - 127, floats) + mantissa * (1.3466f - 0.3466f * mantissa);
}

/* The terms of `estimate` for four rows of coefficients, in units of their steps. */
SCT_OP floats V(estimate_four)(const floats* c, floats gain, float pooled) {
    floats energy[4];
    for (int i = 0; i < 4; i++) energy[i] = at_most(1 + gain * c[i] * c[i], SPREAD(1e9f));
    floats upper = energy[0] + energy[1], lower = energy[2] + energy[3];
    upper += swap_pairs(upper), lower += swap_pairs(lower);
    return (1 - pooled) * V(rough_log2)((energy[0] * energy[1]) * (energy[2] * energy[3])) +
           2 * pooled * V(rough_log2)(upper * lower * 0.0625f);
}

/* A proxy for the rate-distortion cost, in half bits, used as SATD is in other encoders: Σ log2(1 + gain (c /
 * step)²) over c = coefficients - slope × guide. `pooled` is the share that is judged by the mean of 2 × 2
 * neighbours, as a context model would see them. */
SCT_KERNEL float V(estimate)(const Shape* shape, int channel, const float* coefficients, const float* guide,
                             float slope, float gain, float pooled) {
    int line = shape->across.stride;
    floats total[PARTS] = {{0}};
    for (int y = 0; y < shape->down.size; y += 4)
        for (int x = 0; x < line; x += GROUP)
            for (int p = 0; p < PARTS; p++) {
                floats c[4];
                for (int i = 0; i < 4; i++) {
                    int at = (y + i) * line + x + LANES * p;
                    c[i] = AT(coefficients + at);
                    if (guide) c[i] -= slope * AT(guide + at);
                    c[i] *= AT(shape->inverse_steps[channel] + at);
                }
                total[p] += V(estimate_four)(c, SPREAD(gain), pooled);
            }
    return TOTAL(total);
}

#elif !defined(SCT_TRANSFORM_H)
#define SCT_TRANSFORM_H

#include "sctcodec/coding/product.h"

#define EOB_CLASSES 16
#define TAP_COUNT 6

/* One row of an angular prediction: where it reads the reference samples, relative to its own columns, and its
 * interpolation filter. */
typedef struct {
    int32_t start;
    float taps[TAP_COUNT];
} AngularTaps;

typedef struct {
    int size, stride, rows;                   /* the last two are `size` rounded up to 8 and to 4 */
    const float *analysis, *analysis_transposed;  /* stride × stride */
    const float *synthesis, *synthesis_transposed;
    const AngularTaps* angular;               /* by slope and depth */
    /* By depth: how the error at the other edge decays, an edge's weight in a smooth prediction, and its detail. */
    const float *pdpc_decay, *smooth_weight, *smooth_detail;
    /* By slope: for projecting the other edge onto this one's line, and how much of the error there is added back. */
    const float *inverse_slopes, *pdpc_gain;
} Side;

typedef struct {
    uint16_t row, column;
} Position;

typedef struct {
    /* The vertical and the horizontal transform. */
    Side down, across;
    const Position* scan;
    const int32_t* diagonal_starts;
    int32_t last_eob;
    /* For each EOB class, what lies up to the last significant position. */
    int32_t eob_diagonals[EOB_CLASSES], eob_counts[EOB_CLASSES], eob_rows[EOB_CLASSES], eob_columns[EOB_CLASSES];
    const float* flat; /* the coefficients of a block of ones */
    /* NULL if the transform is separable. Else a padded block for each sample, and for each coefficient. */
    const float *analysis, *synthesis;
    const float *steps[3], *inverse_steps[3]; /* per channel and frequency */
} Shape;

#define SCT_KERNELS "sctcodec/image/format/transform.h"
#include "sctcodec/coding/simd/each_backend.h"

#define forward(...) SCT_CHOOSE(forward, __VA_ARGS__)
#define inverse(...) SCT_CHOOSE(inverse, __VA_ARGS__)
#define compose(...) SCT_CHOOSE(compose, __VA_ARGS__)
#define estimate(...) SCT_CHOOSE(estimate, __VA_ARGS__)

#endif
