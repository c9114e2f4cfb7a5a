/* Vector kernels of the deblocking filter (at the end) and of the algebra filter, which takes one row of samples.
 *
 * A tap is a pair of opposite neighbours less twice the centre: one basis element of the algebra of Γ = {±I}.
 * The kernel at a sample is a sum of fitted kernels, weighted by gates that describe its surroundings. */
#ifdef SCT_IN_KERNELS

SCT_OP floats V(tap_at)(const Tap* tap, const float* at, floats unit) {
    const float* centre = at + tap->plane;
    floats limit = tap->limit * unit, lowest = -limit;
    floats ahead = at_most(AT(centre + tap->offset) - AT(centre), limit);
    floats behind = at_most(AT(centre - tap->offset) - AT(centre), limit);
    return at_least(ahead, lowest) + at_least(behind, lowest);
}

/* The gates of a row, from the structure tensor over 3 × 3 samples and the distance to the block's edge. They are a
 * continuous form of the classes of ALF. */
SCT_KERNEL void V(open_gates)(const float* row, long stride, int width, float y, const Gates* g) {
    for (int x = -1; x <= width; x += LANES) {
        floats xx = {0}, yy = {0}, xy = {0};
        for (int i = -1; i <= 1; i++) {
            const float* at = row + i * stride + x;
            floats dx = AT(at + 1) - AT(at - 1), dy = AT(at + stride) - AT(at - stride);
            xx += dx * dx, yy += dy * dy, xy += dx * dy;
        }
        AT(g->moments[0] + x + 1) = xx + yy, AT(g->moments[1] + x + 1) = xx - yy, AT(g->moments[2] + x + 1) = xy + xy;
    }
    for (int x = 0; x < width; x += LANES) {
        floats sums[3];
        for (int i = 0; i < 3; i++)
            sums[i] = AT(g->moments[i] + x) + AT(g->moments[i] + x + 1) + AT(g->moments[i] + x + 2);
        floats scale = 1 / (sums[0] + 18 * AT(g->unit + x) * AT(g->unit + x));
        floats cosine = sums[1] * scale, sine = sums[2] * scale;
        floats distance = 1 + at_most(y - AT(g->block_top + x), AT(g->block_bottom + x) - y);
        AT(g->activity + x) = sums[0] * scale, AT(g->cosine + x) = cosine, AT(g->sine + x) = sine;
        AT(g->coherence + x) = cosine * cosine + sine * sine, AT(g->horizontal_edge + x) = 1 / (distance * distance);
    }
}

SCT_KERNEL void V(filter_row)(const float* row, int width, const Gates* g, int channel, const Tap* taps, int count,
                              float* out) {
    for (int x = 0; x < width; x += LANES) {
        floats sums[GATES] = {{0}}, unit = AT(g->unit + x), result = AT(row + x);
        for (const Tap* tap = taps; tap < taps + count; tap++) {
            floats value = V(tap_at)(tap, row + x, unit);
            for (int i = 0; i < GATES; i++) sums[i] += tap->weights[i] * value;
        }
        floats gates[GATES] = GATES_AT(g, channel, x);
        for (int i = 0; i < GATES; i++) result += gates[i] * sums[i];
        AT(out + x) = result;
    }
}

/* Accumulates the normal equations: for each pair of taps and each pair of gates, the product of all four. The error
 * counts as a last tap. Pairs are in upper-triangular order. `terms` is GATHER_ROOM zeros. */
SCT_KERNEL void V(gather_row)(const float* row, const float* original, int width, const Gates* g, int channel,
                              const Tap* taps, float* terms, double* sums) {
    float *tap_pairs = terms, *gate_pairs = tap_pairs + TAP_PAIRS * GATHER_BATCH;
    float* products = gate_pairs + GATHER_BATCH * GATE_PAIRS;
    for (int start = 0; start + GROUP <= width; start += GATHER_BATCH) {
        int count = 0;
        for (int x = start; x < width / GROUP * GROUP && count < GATHER_BATCH; x += LANES, count += LANES) {
            floats gates[GATES] = GATES_AT(g, channel, x), unit = AT(g->unit + x), weight = 1 / unit, values[TAPS + 1];
            for (int t = 0; t < TAPS; t++) values[t] = V(tap_at)(taps + t, row + x, unit) * weight;
            values[TAPS] = (AT(original + x) - AT(row + x)) * weight;
            for (int t = 0, pair = 0; t <= TAPS; t++)
                for (int u = t; u <= TAPS; u++) AT(tap_pairs + pair++ * GATHER_BATCH + count) = values[t] * values[u];
            for (int i = 0, pair = 0; i < GATES; i++)
                for (int j = i; j < GATES; j++, pair++) {
                    floats both = gates[i] * gates[j];
                    for (int lane = 0; lane < LANES; lane++)
                        gate_pairs[(count + lane) * GATE_PAIRS + pair] = both[lane];
                }
        }
        V(product)(tap_pairs, GATHER_BATCH, gate_pairs, GATE_PAIRS, products, GATE_PAIRS, TAP_PAIRS, count, GATE_PAIRS);
        for (int i = 0; i < TAP_PAIRS * GATE_PAIRS; i++) sums[i] += products[i];
    }
}

#elif !defined(SCT_FILTERS_H)
#define SCT_FILTERS_H

#include "sctcodec/image/format/transform.h"

/* The deblocking filter takes one edge, four lines at a time, so it needs no more than the baseline's vectors. */
typedef struct {
    int before, after;  /* the lengths of the ramps */
    int behind, ahead;  /* how much of each lies in the image */
    const float *falling, *rising; /* their weights by distance from the edge */
    float tolerance;
} Edge;

/* The jump across the edge beyond what the slopes on both sides explain. It is damped smoothly where it or they
 * exceed the tolerance, and divided by the length of both ramps. */
SCT_INLINE floats edge_jumps(const Edge* edge, floats p1, floats p0, floats q0, floats q1, int count) {
    floats first = p0 - p1, second = q1 - q0, jump = q0 - p0 - 0.5f * (first + second);
    floats damping = 1 + (jump * jump + first * first + second * second) / (edge->tolerance * edge->tolerance);
    floats share = jump / (damping * damping * (float)(edge->before + edge->after));
    return (floats)((ints)share & FIRST_LANES(count));
}

/* `at` is the first sample past the edge. Lines past `count` are read and written back unchanged. */
SCT_INLINE void smooth_horizontal_edge(const Edge* edge, float* at, long stride, int count) {
    for (; count > 0; count -= 4, at += 4) {
        floats jumps = edge_jumps(edge, AT(at - 2 * stride), AT(at - stride), AT(at),
                                AT(at + stride), count);
        for (int i = 0; i < edge->behind; i++) AT(at - (i + 1) * stride) += edge->falling[i] * jumps;
        for (int i = 0; i < edge->ahead; i++) AT(at + i * stride) -= edge->rising[i] * jumps;
    }
}

/* Ramps are applied four samples at a time; their weights are zero past their length. */
SCT_INLINE void smooth_vertical_edge(const Edge* edge, float* at, long stride, int count) {
    for (; count > 0; count -= 4, at += 4 * stride) {
#define COLUMN(x) ((floats){at[x], at[stride + x], at[2 * stride + x], at[3 * stride + x]})
        floats jumps = edge_jumps(edge, COLUMN(-2), COLUMN(-1), COLUMN(0), COLUMN(1), count);
        for (int i = 0; i < edge->behind; i += 4) {
            floats weights = {edge->falling[i + 3], edge->falling[i + 2], edge->falling[i + 1], edge->falling[i]};
            for (int k = 0; k < 4; k++) AT(at + k * stride - i - 4) += weights * jumps[k];
        }
        for (int i = 0; i < edge->ahead; i += 4)
            for (int k = 0; k < 4; k++) AT(at + k * stride + i) -= AT(edge->rising + i) * jumps[k];
    }
}

#define GATES 8
#define TAPS 12
#define TAP_PAIRS 92  /* 91, rounded up to a multiple of 4 */
#define GATE_PAIRS 40 /* 36, rounded up to a multiple of GROUP */
#define GATHER_BATCH 136
#define GATHER_ROOM ((TAP_PAIRS + GATE_PAIRS) * GATHER_BATCH + TAP_PAIRS * GATE_PAIRS)

typedef struct {
    long plane;   /* from the filtered plane to the one that the tap reads */
    long offset;  /* from the centre to one neighbour */
    float limit;  /* larger differences are clipped, in units of the local step */
    float weights[GATES];
} Tap;

/* One row each. The first gate is the constant 1, and the last is the density of the filtered channel. */
typedef struct {
    float *unit, *block_top, *block_bottom, *density[3];
    float *activity, *cosine, *sine, *coherence, *vertical_edge, *horizontal_edge;
    float* moments[3];
} Gates;

#define GATES_AT(g, channel, x)                                                                   \
    {SPREAD(1.0f), AT(g->activity + x), AT(g->cosine + x), AT(g->sine + x), AT(g->coherence + x), \
     AT(g->vertical_edge + x), AT(g->horizontal_edge + x), AT(g->density[channel] + x)}

#define SCT_KERNELS "sctcodec/image/format/filters.h"
#include "sctcodec/coding/simd/each_backend.h"

#define open_gates(...) SCT_CHOOSE(open_gates, __VA_ARGS__)
#define filter_row(...) SCT_CHOOSE(filter_row, __VA_ARGS__)
#define gather_row(...) SCT_CHOOSE(gather_row, __VA_ARGS__)

#endif
