/* Vector kernels of the search: the transform and `estimate` for a whole column of blocks at once, and quantisation. */
#ifdef SCT_IN_KERNELS

/* Four horizontal frequencies from `y` on, for two vectors of lanes. Even and odd ones may have inputs of their own. */
SCT_OP void V(estimate_rows)(const Column* column, int x, int y, const float* even, const float* odd, long line,
                             long depth, floats* total) {
    long stride = column->across->stride;
    const float* weights = column->across->analysis + y * stride;
    floats sums[4][2];
    for (int i = 0; i < 4; i++)
        for (int v = 0; v < 2; v++) sums[i][v] = -column->flat[y + i] * AT(column->means + x + LANES * v);
    for (long k = 0; k < depth; k++)
        for (long i = 0; i < 4; i++)
            for (int v = 0; v < 2; v++)
                sums[i][v] += weights[i * stride + k] * AT((i & 1 ? odd : even) + k * line + LANES * v);
    for (int v = 0; v < 2; v++) {
        floats scaled[4];
        for (int i = 0; i < 4; i++)
            scaled[i] = sums[i][v] * AT(column->inverse_steps + (y + i) * column->line + x + LANES * v);
        total[v] += V(estimate_four)(scaled, AT(column->gains + x + LANES * v), column->pooled);
    }
}

SCT_KERNEL void V(estimate_column)(const Column* column, int lanes, float* totals) {
    long width = column->across->size, line = column->line;
    float even[WIDEST_COLUMN / 2][2 * LANES], odd[WIDEST_COLUMN / 2][2 * LANES];
    for (int x = 0; x < lanes; x += 2 * LANES) {
        const float* strip = column->strip + x;
        floats total[2] = {{0}};
        if (column->folds) {
            for (long k = 0; k < width / 2; k++)
                for (int v = 0; v < 2 * LANES; v += LANES) {
                    floats first = AT(strip + k * line + v), last = AT(strip + (width - 1 - k) * line + v);
                    AT(even[k] + v) = first + last, AT(odd[k] + v) = first - last;
                }
            for (int y = 0; y < width; y += 4)
                V(estimate_rows)(column, x, y, even[0], odd[0], 2 * LANES, width / 2, total);
        } else {
            for (int y = 0; y < width; y += 4) V(estimate_rows)(column, x, y, strip, strip, line, width, total);
        }
        for (int v = 0; v < 2; v++) AT(totals + x + LANES * v) = total[v];
    }
}

/* The least-squares slope of the coefficients on the guide, in units of the channel's steps. */
SCT_KERNEL float V(fit_slope)(const Shape* shape, int channel, const float* coefficients, const float* guide) {
    floats cross[PARTS] = {{0}}, energy[PARTS] = {{0}};
    for (int at = 0; at < shape->down.size * shape->across.stride;)
        for (int p = 0; p < PARTS; p++, at += LANES) {
            floats inverse = AT(shape->inverse_steps[channel] + at), weighted = AT(guide + at) * inverse * inverse;
            cross[p] += weighted * AT(coefficients + at);
            energy[p] += weighted * AT(guide + at);
        }
    return TOTAL(cross) / (TOTAL(energy) + 1e-3f);
}

/* Takes off slope × guide, and divides by the steps and by `unit`. Returns the largest magnitude, and sets
 * `energy` to the sum of squares. */
SCT_KERNEL float V(to_units)(const Shape* shape, int channel, float* coefficients, const float* guide, float slope,
                             float unit, float* energy) {
    floats largest = {0}, squares[PARTS] = {{0}};
    float scale = 1 / unit;
    for (int at = 0; at < shape->down.size * shape->across.stride;)
        for (int p = 0; p < PARTS; p++, at += LANES) {
            floats c = AT(coefficients + at) - slope * AT(guide + at);
            AT(coefficients + at) = c = c * AT(shape->inverse_steps[channel] + at) * scale;
            largest = at_least(MAGNITUDE(c), largest);
            squares[p] += c * c;
        }
    *energy = TOTAL(squares);
    for (int lane = 1; lane < LANES; lane++) largest[0] = largest[lane] > largest[0] ? largest[lane] : largest[0];
    return largest[0];
}

/* The context class of each coefficient up to EOB class `eob`, for the table of bits: the magnitude of its
 * neighbours, on a logarithmic scale.
 *
 * Later neighbours count like earlier ones: a level costs its own bits, and changes what theirs cost. */
SCT_KERNEL void V(classify)(const Shape* shape, const float* values, int eob, float floor, float* scratch,
                            int32_t* classes) {
    int line = shape->across.stride, wide = line + GROUP, height = shape->down.size;
    int rows = shape->eob_rows[eob], columns = shape->eob_columns[eob];
    float* sizes = scratch + 2 * wide + 2;
    for (int y = 0; y < rows + 2; y++) {
        float* row = sizes + y * wide;
        int x = 0;
        for (; y < height && x < line && x < columns + 2; x += LANES)
            AT(row + x) = at_least(MAGNITUDE(AT(values + y * line + x)) - floor, SPREAD(0.0f));
        for (; x < columns + 2; x++) row[x] = 0;
        row[-1] = row[1], row[-2] = row[2];
    }
    for (int x = -2; x < columns + 2; x++) sizes[x - wide] = sizes[x + wide], sizes[x - 2 * wide] = sizes[x + 2 * wide];
    for (int y = 0; y < rows; y++)
        for (int x = 0; x < columns; x += LANES) {
            const float* s = sizes + y * wide + x;
            floats near = AT(s - 1) + AT(s + 1) + AT(s - wide) + AT(s + wide);
            floats far = AT(s - wide - 1) + AT(s - wide + 1) + AT(s + wide - 1) + AT(s + wide + 1) + AT(s - 2) +
                         AT(s + 2) + AT(s - 2 * wide) + AT(s + 2 * wide);
            floats sum = at_most(1 + near + 0.5f * far, SPREAD(255.0f));
            INTS_AT(classes + y * line + x) = ((ints)sum >> 21) - 4 * 127; /* quarter octaves */
        }
}

#elif !defined(SCT_IMAGE_SEARCH_H)
#define SCT_IMAGE_SEARCH_H

#include "sctcodec/image/format/transform.h"

#define WIDEST_COLUMN 128

/* Each lane is one vertical frequency of one block, and is summed over the horizontal ones. */
typedef struct {
    const Side* across;
    int folds;                  /* its rows are even and odd in turn, which halves the work */
    const float* strip;         /* a row for each column of samples, already transformed downwards */
    const float* inverse_steps; /* a row for each horizontal frequency */
    int line;                   /* the length of those rows */
    const float *flat, *means;  /* by row and by lane: their product is taken off the coefficients */
    const float* gains;         /* by lane */
    float pooled;
} Column;

#define SCT_KERNELS "sctcodec/image/search/kernels.h"
#include "sctcodec/coding/simd/each_backend.h"

#define estimate_column(...) SCT_CHOOSE(estimate_column, __VA_ARGS__)
#define fit_slope(...) SCT_CHOOSE(fit_slope, __VA_ARGS__)
#define to_units(...) SCT_CHOOSE(to_units, __VA_ARGS__)
#define classify(...) SCT_CHOOSE(classify, __VA_ARGS__)

#endif
