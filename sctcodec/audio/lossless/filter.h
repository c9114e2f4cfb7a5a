/* The inner loop of the LMS filters: 16-bit weights and history. */
#ifdef SCT_IN_KERNELS

/* Move the weights by step × the history as it was one sample ago, then filter the history as it is now. */
SCT_SMALL_KERNEL int32_t V(sct_filter)(int16_t* weights, const int16_t* history, int taps, int16_t step) {
    ints sums = {0};
    for (int i = 0; i < taps; i += 2 * LANES) {
        shorts change = rounded_products((shorts){0} + step, SHORTS_AT(history + i - 1));
        shorts moved = SHORTS_AT(weights + i) = WRAPPING_SUM(SHORTS_AT(weights + i), change);
        sums = WRAPPING_SUM(sums, pair_products(moved, SHORTS_AT(history + i)));
    }
    return sum_ints(sums);
}

#elif !defined(SCT_LOSSLESS_FILTER_H)
#define SCT_LOSSLESS_FILTER_H

#include "sctcodec/coding/simd/vector.h"

#define SCT_KERNELS "sctcodec/audio/lossless/filter.h"
#include "sctcodec/coding/simd/each_backend.h"

#define sct_filter(...) SCT_CHOOSE(sct_filter, __VA_ARGS__)

#endif
