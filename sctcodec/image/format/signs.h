/* Sign prediction. Detail in one part of a block makes neighbouring signs agree, or alternate, all over its
 * spectrum; so each neighbour counts once by itself, and once by how well it has agreed so far. */
#ifndef SCT_SIGNS_H
#define SCT_SIGNS_H

#include "sctcodec/coding/network.h"

#define SIGN_NEIGHBOURS 8 /* one of the baseline's vectors */

typedef struct {
    shorts near, trusted;
} SignFeatures;

SCT_INLINE SignFeatures sign_features(int a, int b, int c, int d, int e, int f, int g, int h,
                                      const int16_t* agreement) {
    shorts near = {a, b, c, d, e, f, g, h};
    return (SignFeatures){near, (near * (SHORTS_AT(agreement) >> 4)) >> 3};
}

/* In the units of head_logit. */
SCT_INLINE int sign_logit(const SignFeatures* features, const int16_t* weights) {
    int32_t sum = sum_ints(pair_products(features->near, SHORTS_AT(weights)) +
                           pair_products(features->trusted, SHORTS_AT(weights + SIGN_NEIGHBOURS)));
    return clamp(sum >> LOGIT_SHIFT, -LOGIT_LIMIT, LOGIT_LIMIT - 1);
}

/* Each agreement is a running sum of neighbour × sign, which decays by 1/32. */
SCT_INLINE void sign_learn(const SignFeatures* features, int negative, int16_t* agreement) {
    shorts flip = (shorts){0} - (int16_t)negative, *sums = (shorts*)agreement;
    *sums += ((features->near ^ flip) - flip) - ((*sums + 16) >> 5);
}

#endif
