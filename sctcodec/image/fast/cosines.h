/* Vector kernels of the encoder: from bytes to planes, the DCT-II, and what a block is likely to cost.
 *
 * Coefficients lie transposed, in rows of CTU: that of row v and column u is at u · CTU + v. */
#ifdef SCT_IN_KERNELS

/* The inverse of `row_to_bytes`. It writes whole vectors. */
SCT_KERNEL void V(bytes_to_row)(const uint8_t* in, const float* matrix, long width, float* row, long gap) {
    float m[9];
    memcpy(m, matrix, sizeof m);
    for (long x = 0; x < width; x += LANES, in += 3 * LANES) {
        longs pairs = {0};
        uint8_t last[3 * LANES + 2] = {0};
        const uint8_t* bytes = x + LANES < width ? in : memcpy(last, in, 3 * (width - x));
        for (int i = 0; i < LANES / 2; i++) {
            uint64_t pair;
            memcpy(&pair, bytes + 6 * i, 8);
            pairs[i] = pair;
        }
        ints pixels = (ints)((pairs & 0xffffff) | pairs >> 24 << 32);
        floats rgb[3];
        for (int c = 0; c < 3; c++) rgb[c] = __builtin_convertvector(pixels >> 8 * c & 255, floats);
        for (int c = 0; c < 3; c++)
            AT(row + c * gap + x) = m[3 * c] * rgb[0] + m[3 * c + 1] * rgb[1] + m[3 * c + 2] * rgb[2];
    }
}

/* B. G. Lee's fast DCT-II, in place and unscaled. */
#define LEE(n, half)                                                                                  \
    SCT_OP void V(lee_##n)(floats * x) {                                                              \
        floats sums[half], differences[half];                                                         \
        _Pragma("GCC unroll 16") for (int i = 0; i < half; i++) {                                     \
            sums[i] = x[i] + x[n - 1 - i], differences[i] = (x[i] - x[n - 1 - i]) * SECANTS[half + i]; \
        }                                                                                             \
        V(lee_##half)(sums), V(lee_##half)(differences);                                              \
        _Pragma("GCC unroll 16") for (int i = 0; i < half; i++) {                                     \
            x[2 * i] = sums[i];                                                                       \
            x[2 * i + 1] = differences[i];                                                            \
            if (i) x[2 * i - 1] += differences[i];                                                    \
        }                                                                                             \
    }
SCT_OP void V(lee_1)(floats* x) {}
LEE(2, 1) LEE(4, 2) LEE(8, 4) LEE(16, 8) LEE(32, 16)
#undef LEE

SCT_OP void V(columns_of)(const float* in, long stride, int size, int width, float* out) {
    float scale = size == 8 ? 0.5f : size == 16 ? 0.353553391f : 0.25f;
    for (int x = 0; x < width; x += LANES) {
        floats column[CTU];
        _Pragma("GCC unroll 32") for (int y = 0; y < size; y++) column[y] = AT(in + y * stride + x);
        size == 8 ? V(lee_8)(column) : size == 16 ? V(lee_16)(column) : V(lee_32)(column);
        _Pragma("GCC unroll 32") for (int y = 0; y < size; y++)
            AT(out + y * CTU + x) = column[y] * (y ? scale : scale * 0.707106781f);
    }
}

/* The orthonormal DCT-II of each run of `size` samples down the columns. */
SCT_KERNEL void V(transform_columns)(const float* in, long stride, int size, int height, int width, float* out) {
    for (int y = 0; y < height; y += size, in += size * stride, out += size * CTU)
        if (size == 8)
            V(columns_of)(in, stride, 8, width, out);
        else if (size == 16)
            V(columns_of)(in, stride, 16, width, out);
        else
            V(columns_of)(in, stride, 32, width, out);
}

SCT_KERNEL void V(transpose_block)(const float* in, int height, int width, float* out) {
    for (int y = 0; y < height; y += LANES)
        for (int x = 0; x < width; x += LANES) {
            floats square[LANES];
            for (int i = 0; i < LANES; i++) square[i] = AT(in + (y + i) * CTU + x);
            transpose(square);
            for (int i = 0; i < LANES; i++) AT(out + (x + i) * CTU + y) = square[i];
        }
}

/* A proxy for the RD cost: about Σ log2(1 + gain (c × weight)²). Half of it is judged by the mean of 2 × 2
 * neighbours, as the contexts would see them. A float's bit pattern serves as its logarithm. */
SCT_KERNEL float V(estimate_cost)(const float* coefficients, const float* weights, int height, int width, float gain) {
    ints total = {0};
    for (int u = 0; u < width; u += 4)
        for (int v = 0; v < height; v += LANES) {
            floats energy[4];
            for (int i = 0; i < 4; i++) {
                floats c = AT(coefficients + (u + i) * CTU + v) * AT(weights + (u + i) * CTU + v);
                energy[i] = at_most(1 + gain * c * c, SPREAD(1e9f));
            }
            floats upper = energy[0] + energy[1], lower = energy[2] + energy[3];
            upper += swap_pairs(upper), lower += swap_pairs(lower);
            total += ((ints)((energy[0] * energy[1]) * (energy[2] * energy[3])) >> 13) - (127 << 10);
            total += ((ints)(upper * lower) >> 12) - (131 << 11);
        }
    return sum_ints(total) / 2048.0f;
}

/* The EOB class of the last significant position: the largest of `eobs` whose weighted coefficient is over `least`. */
SCT_KERNEL int V(last_significant)(const float* coefficients, const float* weights, const float* eobs, int height,
                                   int width, float least) {
    floats last[PARTS] = {{0}};
    for (int u = 0; u < width; u++)
        for (int at = u * CTU; at < u * CTU + height;)
            for (int p = 0; p < PARTS; p++, at += LANES) {
                ints large = MAGNITUDE(AT(coefficients + at) * AT(weights + at)) > least;
                last[p] = at_least((floats)((ints)AT(eobs + at) & large), last[p]);
            }
    float result = 0;
    for (int i = 0; i < GROUP; i++) result = LANE_OF(last, i) > result ? LANE_OF(last, i) : result;
    return (int)result;
}

#elif !defined(SCT_FAST_COSINES_H)
#define SCT_FAST_COSINES_H

#include "sctcodec/image/fast/samples.h"

/* From place n / 2 on: 1 / (2 cos((2i + 1)π / 2n)). */
static const float SECANTS[CTU] = {
    0, 0.707106781f, 0.5411961f, 1.30656296f, 0.509795579f, 0.601344887f, 0.899976223f, 2.56291545f, 0.502419286f,
    0.522498615f, 0.566944035f, 0.646821783f, 0.788154623f, 1.06067769f, 1.7224471f, 5.10114862f, 0.500602998f,
    0.50547096f, 0.51544731f, 0.531042591f, 0.553103896f, 0.582934968f, 0.622504123f, 0.674808341f, 0.744536271f,
    0.839349645f, 0.972568238f, 1.16943993f, 1.48416462f, 2.05778101f, 3.40760842f, 10.1900081f,
};

#define SCT_KERNELS "sctcodec/image/fast/cosines.h"
#include "sctcodec/coding/simd/each_backend.h"

#define bytes_to_row(...) SCT_CHOOSE(bytes_to_row, __VA_ARGS__)
#define transform_columns(...) SCT_CHOOSE(transform_columns, __VA_ARGS__)
#define transpose_block(...) SCT_CHOOSE(transpose_block, __VA_ARGS__)
#define estimate_cost(...) SCT_CHOOSE(estimate_cost, __VA_ARGS__)
#define last_significant(...) SCT_CHOOSE(last_significant, __VA_ARGS__)

#endif
