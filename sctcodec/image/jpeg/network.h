/* The network of JPEG levels. Beside that of coding/network.h it has four times the inputs, of which half are shared.
 *
 * One layer gives 16 features. Heads take the width of a level's distribution from them, and a second layer the
 * gates, which weigh some candidates for the level. Twice the width would save 0.5% of the bytes, for 45% more time. */
#ifdef SCT_IN_KERNELS

SCT_LONG_KERNEL void V(share_sums)(const Inputs* layer, const uint8_t* inputs, SharedSums* shared) {
    ints sums[FEATURES / LANES];
    layer_vectors(layer, layer->bias, inputs, sums);
    memcpy(shared->values, sums, sizeof sums);
}

SCT_LONG_KERNEL void V(find_features)(const Network* network, const SharedSums* place, const SharedSums* block,
                                      Slot* slot) {
    ints sums[4];
    layer_vectors(network->context, place->values, slot->context, sums);
    layer_vectors(network->context + 1, (const int32_t*)sums, slot->context + WIDTH, sums);
    for (int v = 0; v < FEATURES / LANES; v++) {
        sums[v] = (sums[v] + INTS_AT(block->values + LANES * v)) >> LAYER_SHIFT;
        SHORTS_AT(slot->features.values + LANES * v) = clamp_to_high(sums[v], 127);
    }
    for (int v = FEATURES / LANES; v < 4; v++) sums[v] = sums[v - FEATURES / LANES];
    store_clamped_bytes(slot->hidden, sums);
}

SCT_LONG_KERNEL void V(find_gates)(const Network* network, Slot* slot) {
    layer_vectors(&network->gates, network->gates.bias, slot->hidden, (ints*)slot->gates);
}

/* Sixteen products, in 15 bits and rounded. No factor may be -32768. */
SCT_SMALL_KERNEL void V(scale_terms)(const int16_t* factors, const int16_t* terms, int16_t* products) {
    for (int i = 0; i < CANDIDATES; i += 2 * LANES)
        SHORTS_AT(products + i) = rounded_products(SHORTS_AT(factors + i), SHORTS_AT(terms + i));
}

SCT_SMALL_KERNEL int V(sum_terms)(const int16_t* factors, const int16_t* terms) {
    ints sums = {0};
    for (int i = 0; i < CANDIDATES; i += 2 * LANES) sums += pair_products(SHORTS_AT(factors + i), SHORTS_AT(terms + i));
    return sum_ints(sums);
}

/* The symbol whose interval holds a point of 15 bits. */
SCT_SMALL_KERNEL int V(find_symbol)(const int16_t* starts, int point) {
    shorts above = {0};
    for (int i = 0; i < SYMBOLS; i += 2 * LANES) above += SHORTS_AT(starts + i) > (int16_t)point;
    return SYMBOLS - 1 + sum_ints(pair_products(above, (shorts){0} + 1));
}

#elif !defined(SCT_JPEG_NETWORK_H)
#define SCT_JPEG_NETWORK_H

#include "sctcodec/coding/network.h"

#define FEATURES 16
#define CANDIDATES 16
#define SOURCES 8
#define SYMBOLS 16

typedef LAYER_OF(WIDTH, FEATURES) Inputs;

/* The inputs add up, and those of the context have no biases. */
typedef struct {
    Inputs place, block, context[2];
    LAYER_OF(FEATURES, CANDIDATES) gates;
} Network;

typedef struct {
    int32_t values[FEATURES];
} SharedSums;

/* One level, on its way through the network. */
typedef struct {
    uint8_t context[2 * WIDTH], hidden[WIDTH]; /* the features as bytes, and room for a whole vector */
    int16_t candidates[CANDIDATES];
    int32_t gates[CANDIDATES];
    Features features;
    int16_t sources[SOURCES];
    int centre, direction, shift, table;
} Slot;

#define SCT_KERNELS "sctcodec/image/jpeg/network.h"
#include "sctcodec/coding/simd/each_backend.h"

#define share_sums(...) SCT_CHOOSE(share_sums, __VA_ARGS__)
#define find_features(...) SCT_CHOOSE(find_features, __VA_ARGS__)
#define find_gates(...) SCT_CHOOSE(find_gates, __VA_ARGS__)
#define scale_terms(...) SCT_CHOOSE(scale_terms, __VA_ARGS__)
#define sum_terms(...) SCT_CHOOSE(sum_terms, __VA_ARGS__)
#define find_symbol(...) SCT_CHOOSE(find_symbol, __VA_ARGS__)

#endif
