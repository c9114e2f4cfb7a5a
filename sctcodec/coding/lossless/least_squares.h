/* The inner loops of least_squares.pyx. Sums wrap at 64 bits; a 64-bit lane that is multiplied holds a 32-bit value.
 *
 * Rows are padded to four numbers, and work on a column starts at the four that hold it. */
#ifdef SCT_IN_KERNELS

/* An arithmetic shift by way of a logical one, which is all that x86 has for 64 bits. */
SCT_OP longs V(shift_down)(longs value, int count) {
    const uint64_t sign = 1ull << 63;
    return ((value ^ sign) >> count) - (sign >> count);
}

SCT_SMALL_KERNEL void V(sct_fade)(uint64_t* sums, int count, int shift) {
    for (int i = 0; i < count; i += LONG_LANES) LONGS_AT(sums + i) -= V(shift_down)(LONGS_AT(sums + i), shift);
}

/* A region's sums, half of each neighbour's, and half of a slow mean of all regions. */
SCT_SMALL_KERNEL void V(sct_blend)(uint64_t* out, uint64_t* overall, const uint64_t* own, int count) {
    for (int i = 0; i < count; i += LONG_LANES) {
        longs here = LONGS_AT(own + i), around = LONGS_AT(own + i - count) + LONGS_AT(own + i + count);
        longs mean = LONGS_AT(overall + i) += V(shift_down)(here - LONGS_AT(overall + i), 6);
        LONGS_AT(out + i) = here + V(shift_down)(around, 1) + V(shift_down)(mean, 1);
    }
}

SCT_OP void V(add_columns)(uint64_t* sums, const uint64_t* rows, int size, int count, int column, int first, int width) {
    longs totals[MOST_TOTALS];
    uint64_t excess = 0;
    for (int v = 0; v < width / LONG_LANES; v++) totals[v] = LONGS_AT(sums + first + LONG_LANES * v);
    for (int k = 0; k < count; k++, rows += size) {
        Factor factor = factor_of(rows[column]);
        excess += factor.excess;
        for (int v = 0; v < width / LONG_LANES; v++)
            totals[v] = add_multiples(totals[v], factor, LONGS_AT(rows + first + LONG_LANES * v));
    }
    for (int v = 0; v < width / LONG_LANES; v++) LONGS_AT(sums + first + LONG_LANES * v) = totals[v] - excess;
}

/* sums[i] += rows[k][column] * rows[k][i] over `count` rows. */
SCT_KERNEL void V(sct_add_products)(uint64_t* sums, const uint64_t* rows, int size, int count, int column) {
    const int most = MOST_TOTALS * LONG_LANES;
    for (int first = column & ~3; first < size; first += most)
        switch (size - first < most ? size - first : most) { /* a constant width keeps the totals in registers */
#define SCT_CASE(width) \
    case width: if (width <= most) V(add_columns)(sums, rows, size, count, column, first, width); break;
            SCT_CASE(4) SCT_CASE(8) SCT_CASE(12) SCT_CASE(16) SCT_CASE(20)
            SCT_CASE(24) SCT_CASE(28) SCT_CASE(32) SCT_CASE(36)
        }
}

SCT_SMALL_KERNEL void V(sct_scale_up)(uint64_t* out, const uint64_t* sums, const uint64_t* shifts, int size,
                                      int column) {
    uint64_t own = shifts[column];
    for (int i = column & ~3; i < size; i += LONG_LANES)
        LONGS_AT(out + i) = -(LONGS_AT(sums + i) << (LONGS_AT(shifts + i) + own));
}

SCT_SMALL_KERNEL void V(sct_divide)(uint64_t* row, int size, int column, int shift, int32_t reciprocal) {
    Factor factor = factor_of(reciprocal);
    for (int i = column & ~3; i < size; i += LONG_LANES)
        LONGS_AT(row + i) = add_multiples((longs){0} - factor.excess, factor, LONGS_AT(row + i) >> shift) >> 29;
}

SCT_SMALL_KERNEL void V(sct_weigh)(uint64_t* row, const int32_t* values, int size, int32_t weight, int shift) {
    Factor factor = factor_of(weight);
    longs half = (longs){0} + (uint64_t)((1ull << shift >> 1) - factor.excess);
    for (int i = 0; i < size; i += LONG_LANES) LONGS_AT(row + i) = add_multiples(half, factor, widen(values + i)) >> shift;
}

SCT_SMALL_KERNEL int64_t V(sct_dot)(const uint64_t* weights, const int32_t* values, int size) {
    longs sums = {0};
    uint64_t sum = 0;
    for (int i = 0; i < size; i += LONG_LANES) sums += long_products(LONGS_AT(weights + i), widen(values + i));
    for (int lane = 0; lane < LONG_LANES; lane++) sum += sums[lane];
    return sum;
}

#elif !defined(SCT_LEAST_SQUARES_H)
#define SCT_LEAST_SQUARES_H

#include "sctcodec/coding/simd/vector.h"

#define LONG_LANES (LANES / 2)
#define MOST_TOTALS 10

/* The bitwise OR of the magnitudes. Rows are too short for more than the baseline's four lanes. */
SCT_INLINE uint32_t sct_magnitudes(const int32_t* values, int size) {
    ints all = {0};
    for (int i = 0; i < size; i += LANES) {
        ints x = INTS_AT(values + i);
        all |= (x ^ x >> 31) - (x >> 31);
    }
    all |= (ints){all[2], all[3], all[0], all[1]};
    return (all | (ints)swap_pairs((floats)all))[0];
}

#define SCT_KERNELS "sctcodec/coding/lossless/least_squares.h"
#include "sctcodec/coding/simd/each_backend.h"

#define sct_fade(...) SCT_CHOOSE(sct_fade, __VA_ARGS__)
#define sct_blend(...) SCT_CHOOSE(sct_blend, __VA_ARGS__)
#define sct_add_products(...) SCT_CHOOSE(sct_add_products, __VA_ARGS__)
#define sct_scale_up(...) SCT_CHOOSE(sct_scale_up, __VA_ARGS__)
#define sct_divide(...) SCT_CHOOSE(sct_divide, __VA_ARGS__)
#define sct_weigh(...) SCT_CHOOSE(sct_weigh, __VA_ARGS__)
#define sct_dot(...) SCT_CHOOSE(sct_dot, __VA_ARGS__)

#endif
