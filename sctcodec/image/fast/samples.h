/* Vector kernels of the decoder: from coefficients to samples, across block edges, and to bytes. */
#ifdef SCT_IN_KERNELS

SCT_OP void V(inverse_dct_of_width)(const Residual* residual, float mean, float slope, const float* guide,
                                    float* corner, long stride, long width) {
    float rows[CTU][CTU] __attribute__((aligned(32)));
    long height = residual->height, depth = residual->depth;
    for (long v = 0; v < depth; v += 2)
        for (long x = 0; x < width; x += LANES) AT(rows[v] + x) = AT(rows[v + 1] + x) = SPREAD(0);
    for (long i = 0; i < residual->count; i++) {
        Term term = residual->terms[i];
        for (long x = 0; x < width; x += LANES)
            AT(rows[term.row] + x) += term.value * AT(residual->across + term.column * width + x);
    }
    /* Even cosines are symmetric and odd ones antisymmetric, so one pair of sums gives two rows. */
    for (long y = 0; y < height / 2; y += 4)
        for (long x = 0; x < width; x += LANES) {
            floats even[4], odd[4];
            for (int i = 0; i < 4; i++) even[i] = SPREAD(mean), odd[i] = SPREAD(0);
            for (long v = 0; v < depth; v += 2) {
                const float* cosines = residual->down + v * height + y;
                for (int i = 0; i < 4; i++)
                    even[i] += cosines[i] * AT(rows[v] + x), odd[i] += cosines[height + i] * AT(rows[v + 1] + x);
            }
            for (int i = 0; i < 4; i++) {
                long upper = (y + i) * stride + x, lower = (height - 1 - y - i) * stride + x;
                floats first = even[i] + odd[i], second = even[i] - odd[i];
                if (slope) first += slope * AT(guide + upper), second += slope * AT(guide + lower);
                AT(corner + upper) = first, AT(corner + lower) = second;
            }
        }
}

/* The inverse DCT of sparse coefficients: writes mean + residual + slope × guide. The guide has the same stride. */
SCT_KERNEL void V(inverse_dct)(const Residual* residual, float mean, float slope, const float* guide, float* corner,
                               long stride) {
    if (residual->width == 8)
        V(inverse_dct_of_width)(residual, mean, slope, guide, corner, stride, 8);
    else if (residual->width == 16)
        V(inverse_dct_of_width)(residual, mean, slope, guide, corner, stride, 16);
    else
        V(inverse_dct_of_width)(residual, mean, slope, guide, corner, stride, 32);
}

SCT_OP floats V(deblock_jumps)(const DeblockEdge* edge, const floats* near) {
    floats first = near[1] - near[0], second = near[3] - near[2], jump = near[2] - near[1] - 0.5f * (first + second);
    floats damping = 1 + (jump * jump + first * first + second * second) * edge->sensitivity;
    return jump / (damping * damping * (float)(edge->before + edge->after));
}

/* Deblocking. Each edge is CELL long, and `at` counts from `plane` to its first sample past the edge. */
SCT_KERNEL void V(smooth_vertical)(const DeblockEdge* edges, int count, float* plane, long stride) {
    for (const DeblockEdge* edge = edges; edge < edges + count; edge++)
        for (long y = 0; y < CELL; y += LANES) {
            float* at = plane + edge->at + y * stride;
            floats columns[LANES];
            float jumps[LANES];
            for (int i = 0; i < LANES; i++) columns[i] = AT(at + i * stride - LANES / 2);
            transpose(columns);
            AT(jumps) = V(deblock_jumps)(edge, columns + LANES / 2 - 2);
            for (int x = 0; x < CELL; x += LANES) {
                floats falling = AT(RAMPS[edge->before - 1] + x), rising = AT(RAMPS[edge->after - 1] + CELL + x);
                for (int i = 0; i < LANES; i++)
                    AT(at + i * stride + x - CELL) += falling * jumps[i], AT(at + i * stride + x) -= rising * jumps[i];
            }
        }
}

SCT_KERNEL void V(smooth_horizontal)(const DeblockEdge* edges, int count, float* plane, long stride) {
    for (const DeblockEdge* edge = edges; edge < edges + count; edge++)
        for (long x = 0; x < CELL; x += LANES) {
            float* at = plane + edge->at + x;
            floats near[4] = {AT(at - 2 * stride), AT(at - stride), AT(at), AT(at + stride)};
            floats jumps = V(deblock_jumps)(edge, near);
            const float *falling = RAMPS[edge->before - 1] + CELL, *rising = RAMPS[edge->after - 1] + CELL;
            for (int i = 0; i < CELL; i++)
                AT(at - (i + 1) * stride) += falling[i] * jumps, AT(at + i * stride) -= rising[i] * jumps;
        }
}

/* One row of three planes that are `gap` apart, through the matrix to 8-bit RGB. For little-endian machines. */
SCT_KERNEL void V(row_to_bytes)(const float* row, long gap, const float* matrix, long width, uint8_t* out) {
    float m[9];
    memcpy(m, matrix, sizeof m);
    for (long x = 0; x < width; x += LANES, out += 3 * LANES) {
        ints pixels = {0};
        for (int c = 0; c < 3; c++) {
            floats sample = m[3 * c] * AT(row + x) + m[3 * c + 1] * AT(row + gap + x);
            sample = at_least(sample + (m[3 * c + 2] * AT(row + 2 * gap + x) + 0.5f), SPREAD(0));
            pixels |= __builtin_convertvector(at_most(sample, SPREAD(255)), ints) << 8 * c;
        }
        longs pairs = ((longs)pixels & 0xffffff) | (longs)pixels >> 32 << 24;
        if (x + LANES < width)
            for (int i = 0; i < LANES / 2; i++) memcpy(out + 6 * i, &(uint64_t){pairs[i]}, 8);
        else
            for (int i = 0; i < width - x; i++) memcpy(out + 3 * i, &(int32_t){pixels[i]}, 3);
    }
}

#elif !defined(SCT_FAST_SAMPLES_H)
#define SCT_FAST_SAMPLES_H

#include "sctcodec/coding/simd/vector.h"

enum { CELL = 8, CTU = 32 };

typedef struct {
    float value;
    uint16_t row, column;
} Term;

typedef struct {
    int height, width;
    const float *down, *across; /* the cosines of each frequency in turn */
    int count, depth;           /* the terms, and the rows that they reach */
    Term terms[CTU * CTU];
} Residual;

typedef struct {
    int32_t at, before, after; /* the last two are the lengths of its ramps, from 1 to CELL */
    float sensitivity;            /* 1 / tolerance² */
} DeblockEdge;

/* For each length, the weights towards the edge and then away from it. */
#define RAMP_AT(n, i) ((i) < (n) ? ((n) - (i) - 0.5f) * ((n) - (i) - 0.5f) / (n) : 0)
#define RAMP_HALF(n, a, b, c, d) RAMP_AT(n, a), RAMP_AT(n, b), RAMP_AT(n, c), RAMP_AT(n, d)
#define RAMP(n) \
    { RAMP_HALF(n, 7, 6, 5, 4), RAMP_HALF(n, 3, 2, 1, 0), RAMP_HALF(n, 0, 1, 2, 3), RAMP_HALF(n, 4, 5, 6, 7) }
static const float RAMPS[CELL][2 * CELL] = {RAMP(1), RAMP(2), RAMP(3), RAMP(4), RAMP(5), RAMP(6), RAMP(7), RAMP(8)};

#define SCT_KERNELS "sctcodec/image/fast/samples.h"
#include "sctcodec/coding/simd/each_backend.h"

#define inverse_dct(...) SCT_CHOOSE(inverse_dct, __VA_ARGS__)
#define smooth_vertical(...) SCT_CHOOSE(smooth_vertical, __VA_ARGS__)
#define smooth_horizontal(...) SCT_CHOOSE(smooth_horizontal, __VA_ARGS__)
#define row_to_bytes(...) SCT_CHOOSE(row_to_bytes, __VA_ARGS__)

#endif
