/* Laying fitted networks out as network.h expects. */
#ifndef SCT_TABLES_H
#define SCT_TABLES_H

#include "sctcodec/coding/network.h"
#include "sctcodec/native/job.h"

/* Fills a LAYER_OF(inputs, outputs) from weights by output and input. */
static inline void lay_out_layer(void* layer, const int8_t* weights, const int32_t* biases, int inputs, int outputs) {
    int8_t* narrow = layer;
    int16_t* wide = (int16_t*)(narrow + (inputs + 4) * outputs);
    memcpy(narrow + inputs * outputs, biases, outputs * sizeof(int32_t));
    for (int o = 0; o < outputs; o++)
        for (int i = 0; i < inputs; i++) {
            int group = 4 * outputs * (i / 4);
            narrow[group + 4 * o + i % 4] = weights[o * inputs + i];
            wide[group + 16 * (o / 4) + 8 * (i / 2 % 2) + 2 * (o % 4) + i % 2] = weights[o * inputs + i];
        }
}

/* A model's `weights` and `biases`, by network and layer. Where it has fewer of either than `room`, zeros stand in. */
static inline const Layer* load_layers(Job* job, const char* family, int model, int networks, int layers,
                                       int network_room, int layer_room) {
    const int8_t* weights = sct_table(job, family, model, "weights", networks * layers * WIDTH * WIDTH);
    const int32_t* biases = sct_table(job, family, model, "biases", networks * layers * WIDTH * sizeof(int32_t));
    Layer* all = sct_allocate(job, network_room * layer_room, sizeof(Layer));
    for (int i = 0; all && i < networks * layers; i++)
        lay_out_layer(all + i / layers * layer_room + i % layers, weights + i * WIDTH * WIDTH, biases + i * WIDTH,
                      WIDTH, WIDTH);
    return all;
}

/* As 16.16 fixed point, halfway to the next integer, so that learning moves a weight as readily down as up. The table
 * has `count` heads of `width` weights, and zeros stand in for the rest. */
static inline const Head* load_heads(Job* job, const char* family, int model, int count, int width, int room) {
    const int16_t* weights = sct_table(job, family, model, "heads", count * width * sizeof(int16_t));
    Head* heads = sct_reserve(job, room, sizeof(Head));
    for (int head = 0; heads && head < room; head++)
        for (int i = 0; i < WIDTH; i++)
            heads[head].weights[i] = (head < count && i < width ? weights[head * width + i] : 0) * 65536 + 32768;
    return heads;
}

static inline const uint16_t* load_logistic(Job* job, const char* family, int model) {
    return sct_table(job, family, model, "logistic", 2 * LOGIT_LIMIT * sizeof(uint16_t));
}

#endif
