/* The network of JPEG levels. It is that of coding/network.h with four times the inputs, of which half are shared.
 *
 * The first 16 outputs also weigh some candidates for the level, whose sum is the prediction. */
#ifdef SCT_IN_KERNELS

SCT_LONG_KERNEL void V(run_first)(const Network* network, const SharedSums* place, const SharedSums* block,
                                  Slot* slot) {
    ints sums[WIDTH / LANES];
    V(layer_vectors)(network->first, place->values, slot->context, sums);
    V(layer_vectors)(network->first + 1, (const int32_t*)sums, slot->context + WIDTH, sums);
    for (int v = 0; v < WIDTH / LANES; v++) sums[v] = (sums[v] + INTS_AT(block->values + LANES * v)) >> LAYER_SHIFT;
    for (int v = 0; v < WIDTH / LANES; v += 4) store_clamped_bytes(slot->hidden + LANES * v, sums + v);
}

SCT_LONG_KERNEL void V(run_second)(const Network* network, Slot* slot) {
    ints sums[WIDTH / LANES];
    V(layer_vectors)(&network->second, network->second.bias, slot->hidden, sums);
    for (int v = 0; v < CANDIDATES / LANES; v++) INTS_AT(slot->gates + LANES * v) = sums[v];
    for (int v = 0; v < WIDTH / LANES; v++)
        SHORTS_AT(slot->features.values + LANES * v) = clamp_to_high(sums[v] >> LAYER_SHIFT, 511);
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

#define CANDIDATES 16
#define SOURCES 8
#define SYMBOLS 16

/* The first four add up, and `first` has no biases. */
typedef struct {
    Layer place, block, first[2], second;
} Network;

typedef struct {
    int32_t values[WIDTH];
} SharedSums;

/* One level, on its way through the network. */
typedef struct {
    uint8_t context[2 * WIDTH], hidden[WIDTH];
    int16_t candidates[CANDIDATES];
    int32_t gates[CANDIDATES];
    Features features;
    int16_t sources[SOURCES];
    int centre, direction, shift, table;
} Slot;

#define SCT_KERNELS "sctcodec/image/jpeg/network.h"
#include "sctcodec/coding/simd/each_backend.h"

#define run_first(...) SCT_CHOOSE(run_first, __VA_ARGS__)
#define run_second(...) SCT_CHOOSE(run_second, __VA_ARGS__)
#define scale_terms(...) SCT_CHOOSE(scale_terms, __VA_ARGS__)
#define sum_terms(...) SCT_CHOOSE(sum_terms, __VA_ARGS__)
#define find_symbol(...) SCT_CHOOSE(find_symbol, __VA_ARGS__)

#endif
