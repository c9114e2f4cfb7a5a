/* The product of two matrices of floats. */
#ifdef SCT_IN_KERNELS

SCT_OP void V(multiply_strip)(const float* a, long a_stride, const float* b, long b_stride, float* out, long out_stride,
                              long depth, int vectors) {
    floats sums[4][2] = {{{0}}};
    for (long k = 0; k < depth; k++)
        for (int i = 0; i < 4; i++)
            for (int v = 0; v < vectors; v++) sums[i][v] += a[i * a_stride + k] * AT(b + k * b_stride + LANES * v);
    for (int i = 0; i < 4; i++)
        for (int v = 0; v < vectors; v++) AT(out + i * out_stride + LANES * v) = sums[i][v];
}

SCT_OP void V(product)(const float* a, int a_stride, const float* b, int b_stride, float* out, int out_stride, int rows,
                       int depth, int columns) {
    for (int y = 0; y < rows; y += 4, a += 4 * a_stride, out += 4 * out_stride) {
        int x = 0;
        for (; x + 2 * LANES - GROUP < columns; x += 2 * LANES)
            V(multiply_strip)(a, a_stride, b + x, b_stride, out + x, out_stride, depth, 2);
        if (x < columns) V(multiply_strip)(a, a_stride, b + x, b_stride, out + x, out_stride, depth, 1);
    }
}

/* out = a b, where a is rows × depth. Rows are rounded up to a multiple of 4, and columns to one of GROUP. */
SCT_KERNEL void V(multiply)(const float* a, int a_stride, const float* b, int b_stride, float* out, int out_stride,
                            int rows, int depth, int columns) {
    V(product)(a, a_stride, b, b_stride, out, out_stride, rows, depth, columns);
}

#elif !defined(SCT_PRODUCT_H)
#define SCT_PRODUCT_H

#include "sctcodec/coding/simd/vector.h"

#define SCT_KERNELS "sctcodec/coding/product.h"
#include "sctcodec/coding/simd/each_backend.h"

#define multiply(...) SCT_CHOOSE(multiply, __VA_ARGS__)

#endif
