/* A small integer network that turns 32 bytes of context into probabilities.
 *
 * Two fixed layers give 32 features. Each binary decision has a head, a weight per feature, that goes on learning
 * as it codes. */
#ifdef SCT_IN_KERNELS

SCT_OP void V(dense)(int width, int outputs, const int8_t* weights, const int16_t* wide, const int32_t* bias,
                     const uint8_t* inputs, ints* sums) {
    Dots dots[WIDTH / LANES];
    memset(dots, 0, sizeof dots);
#ifdef __wasm__
    _Pragma("GCC unroll 2") /* unrolled whole, decoding takes half as long again in V8 */
#else
    _Pragma("GCC unroll 8")
#endif
    for (int g = 0; g < width / 4; g++)
        _Pragma("GCC unroll 8") for (int v = 0; v < outputs / LANES; v++) {
            int at = 4 * (outputs * g + LANES * v);
            dots[v] = add_dots(dots[v], inputs + 4 * g, weights + at, wide + at);
        }
    for (int v = 0; v < outputs / LANES; v++) sums[v] = finish_dots(dots[v]) + INTS_AT(bias + LANES * v);
}

SCT_LONG_KERNEL void V(layer_sums)(const Layer* layer, const uint8_t* inputs, int32_t* sums) {
    ints vectors[WIDTH / LANES];
    layer_vectors(layer, layer->bias, inputs, vectors);
    memcpy(sums, vectors, sizeof vectors);
}

/* Features for `count` contexts, which are overwritten. `bias` stands in for that of the first layer.
 *
 * It takes a layer at a time over all the contexts, so that one does not wait for another. */
SCT_LONG_KERNEL void V(network_run)(const Layer* layers, const int32_t* bias, uint8_t* inputs, int count,
                                    Features* features) {
    ints sums[WIDTH / LANES];
    for (int i = 0; i < count; i++) {
        layer_vectors(layers, bias, inputs + WIDTH * i, sums);
        for (int v = 0; v < WIDTH / LANES; v++) sums[v] >>= LAYER_SHIFT;
        for (int v = 0; v < WIDTH / LANES; v += 4) store_clamped_bytes(inputs + WIDTH * i + LANES * v, sums + v);
    }
    for (int i = 0; i < count; i++) {
        layer_vectors(layers + 1, layers[1].bias, inputs + WIDTH * i, sums);
        for (int v = 0; v < WIDTH / LANES; v++)
            SHORTS_AT(features[i].values + LANES * v) = clamp_to_high(sums[v] >> LAYER_SHIFT, 511);
    }
}

/* A head uses the first `width` features. */
SCT_SMALL_KERNEL int V(head_logit)(int width, const Head* head, const Features* features) {
    ints sums = {0};
    for (int o = 0; o < width; o += LANES)
        sums += pair_products(SHORTS_AT(head->weights + o), SHORTS_AT(features->values + o));
    int logit = sum_ints(sums) >> LOGIT_SHIFT;
    /* A branch that is almost never taken keeps the clamp out of the chain that a reader waits for. */
    if (__builtin_expect((unsigned)(logit + LOGIT_LIMIT) >= 2 * LOGIT_LIMIT, 0)) {
        __asm__ volatile("");
        return logit < 0 ? -LOGIT_LIMIT : LOGIT_LIMIT - 1;
    }
    return logit;
}

/* `error` must fit in 16 bits. */
SCT_SMALL_KERNEL void V(head_learn)(int width, Head* head, const Features* features, int error) {
    for (int o = 0; o < width; o += LANES) {
        ints change = pair_products(SHORTS_AT(features->values + o), (shorts){0} + (int16_t)error);
        INTS_AT(head->weights + o) = WRAPPING_SUM(INTS_AT(head->weights + o), change);
    }
}

#elif !defined(SCT_NETWORK_H)
#define SCT_NETWORK_H

#include "sctcodec/coding/simd/vector.h"

#define WIDTH 32
#define LAYER_SHIFT 6
#define LOGIT_SHIFT 10 /* leaves logits in 1/128 */
#define LOGIT_LIMIT 1280

/* weights[g][o][k] joins input 4g + k to output o. The fit keeps their sums within the bounds of `add_dots`. */
#define LAYER_OF(inputs, outputs)                  \
    struct {                                       \
        int8_t weights[(inputs) / 4][outputs][4];  \
        int32_t bias[outputs];                     \
        int16_t wide[(inputs) / 4][outputs][4];    \
    }
typedef LAYER_OF(WIDTH, WIDTH) Layer;

/* The sums of a layer of any shape, up to WIDTH each way. They start from `first`, which may be its biases. */
#define layer_vectors(layer, first, inputs, sums)                                                \
    V(dense)(4 * sizeof(layer)->weights / sizeof(layer)->bias, sizeof(layer)->bias / 4,          \
             (const int8_t*)(layer)->weights, (const int16_t*)(layer)->wide, first, inputs, sums)

/* The top 16 bits of a weight are used; the others gather small corrections. */
typedef struct {
    int32_t weights[WIDTH];
} Head;

/* Each feature times 2^16, so that it lines up with the part of a weight that is used. */
typedef struct {
    int32_t values[WIDTH];
} Features;

SCT_INLINE int32_t clamp(int32_t x, int32_t low, int32_t high) { return x < low ? low : x > high ? high : x; }

#define SCT_KERNELS "sctcodec/coding/network.h"
#include "sctcodec/coding/simd/each_backend.h"

#define layer_sums(...) SCT_CHOOSE(layer_sums, __VA_ARGS__)
#define network_run(...) SCT_CHOOSE(network_run, __VA_ARGS__)
#define head_logit(...) SCT_CHOOSE(head_logit, __VA_ARGS__)
#define head_learn(...) SCT_CHOOSE(head_learn, __VA_ARGS__)

#endif
