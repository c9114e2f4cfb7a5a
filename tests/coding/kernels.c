/* Runs every kernel on seeded random input, and prints a digest of each one's results. With an argument: on AVX2. */
#include <stdio.h>

#include "sctcodec/audio/lossless/filter.h"
#include "sctcodec/audio/search/kernels.h"
#include "sctcodec/coding/lossless/least_squares.h"
#include "sctcodec/coding/network.h"
#include "sctcodec/coding/trellis.h"
#include "sctcodec/image/fast/cosines.h"
#include "sctcodec/image/format/filters.h"
#include "sctcodec/image/format/intra.h"
#include "sctcodec/image/format/signs.h"
#include "sctcodec/image/jpeg/contexts.h"
#include "sctcodec/image/search/kernels.h"

#define ROOM 8192
#define STRIDE 96
#define COUNT(array) (sizeof(array) / sizeof(array)[0])
#define FILL(array, value) for (size_t i = 0; i < COUNT(array); i++) (array)[i] = (value)
#define SHOW(name, variable) show(name, &(variable), sizeof(variable))
#define SHOW_RESULT(name, ...) do { __typeof__(name(__VA_ARGS__)) x = name(__VA_ARGS__); SHOW(#name, x); } while (0)

static int avx2;
static uint64_t seed = 1;
static float a[ROOM], b[ROOM], positive[ROOM], out[ROOM], scratch[ROOM];

static uint64_t bits(void) { return seed ^= seed << 13, seed ^= seed >> 7, seed ^= seed << 17; }
static int from(int low, int high) { return low + (int)(bits() % (high - low + 1)); }
static float real(float size) { return size * (float)from(-100000, 100000) / 100003; }
static int padded(int size, int unit) { return (size + unit - 1) / unit * unit; }

static void show(const char* name, const void* data, size_t size) {
    uint64_t digest = 0;
    for (size_t i = 0; i < size; i++) digest = (digest ^ ((const uint8_t*)data)[i]) * 0x100000001b3 + 1;
    printf("%s %llx\n", name, (unsigned long long)digest);
}

/* One weight of each output may be large, and the sums still fit. */
#define FILL_LAYER(layer)                                                                                          \
    do {                                                                                                           \
        FILL((layer).bias, from(-20000, 30000));                                                                   \
        for (size_t g = 0; g < COUNT((layer).weights); g++)                                                        \
            for (size_t o = 0; o < COUNT((layer).bias); o++)                                                       \
                for (size_t k = 0; k < 4; k++)                                                                     \
                    (layer).wide[g][o / 4 * 4 + k / 2 * 2 + o % 4 / 2][o % 2 * 2 + k % 2] =                        \
                        (layer).weights[g][o][k] = 4 * g + k == o ? from(-128, 127) : from(-8, 8);                 \
    } while (0)

static void networks(void) {
    static Layer layers[2];
    uint8_t inputs[3 * WIDTH];
    int32_t sums[WIDTH];
    Features features[3];
    Head head;
    for (int n = 0; n < 2; n++) FILL_LAYER(layers[n]);
    FILL(inputs, from(0, 127));
    FILL(head.weights, (int32_t)bits() >> 6);
    layer_sums(avx2, layers, inputs, sums), SHOW("layer_sums", sums);
    network_run(avx2, layers, layers[1].bias, inputs, 3, features), SHOW("network_run", features);
    SHOW_RESULT(head_logit, avx2, WIDTH, &head, features);
    head_learn(avx2, WIDTH, &head, features + 1, from(-32768, 32767)), SHOW("head_learn", head);

    int16_t near[SIGN_NEIGHBOURS], agreement[SIGN_NEIGHBOURS], weights[2 * SIGN_NEIGHBOURS];
    FILL(near, from(-126, 126));
    FILL(agreement, from(-4000, 4000));
    FILL(weights, from(-300, 300));
    SignFeatures signs = sign_features(near[0], near[1], near[2], near[3], near[4], near[5], near[6], near[7], agreement);
    SHOW("sign_features", signs);
    SHOW_RESULT(sign_logit, &signs, weights);
    sign_learn(&signs, bits() & 1, agreement), SHOW("sign_learn", agreement);
}

static void jpeg(void) {
    static Network network;
    static Slot slot;
    static Scanner scanner;
    static Record record;
    static Bases bases;
    Record* neighbours[4] = {&record, &record, &record, &record};
    Plane plane;
    SharedSums place, block;
    int16_t factors[CANDIDATES], terms[CANDIDATES], starts[SYMBOLS];
    uint8_t inputs[WIDTH];
    FILL_LAYER(network.place);
    for (int n = 0; n < 2; n++) FILL_LAYER(network.context[n]);
    FILL_LAYER(network.gates);
    FILL(inputs, from(0, 127));
    share_sums(avx2, &network.place, inputs, &place), SHOW("share_sums", place);
    FILL(block.values, from(-3000, 3000));
    FILL(factors, from(-32767, 32767));
    FILL(terms, bits());
    FILL(starts, i ? 2048 * i + from(0, 2047) : 0);
    FILL(plane.steps, from(1, 30));
    FILL(plane.inverses, 32767 / plane.steps[i]);
    SHOW_RESULT(sum_terms, avx2, factors, terms);
    SHOW_RESULT(find_symbol, avx2, starts, from(0, 32767));
    scale_terms(avx2, factors, terms, terms), SHOW("scale_terms", terms);
    open_block(avx2, &scanner, &plane, neighbours, 1, 1, inputs, slot.context), SHOW("open_block", slot.context);
    for (int k = 63; k >= 0; k--) {
        int value = from(-LARGEST_VALUE, LARGEST_VALUE) >> from(0, 8);
        FILL(bases.borders[k], bits());
        gather_sources(&scanner, k / 8, k % 8, &slot), update_slopes(&scanner, &plane);
        level_context(avx2, &scanner, &plane, k / 8, k % 8, inputs, &slot);
        find_features(avx2, &network, &place, &block, &slot), SHOW("find_features", slot.features);
        find_gates(avx2, &network, &slot), SHOW("find_gates", slot.gates);
        memset(slot.hidden + FEATURES, 0, WIDTH - FEATURES); /* only some backends write the spare room */
        predict(avx2, &slot, factors, from(-1280, 1279)), SHOW("predict", slot);
        add_to_borders(avx2, &scanner, &bases, k / 8, k % 8, value);
        note_level(&scanner, &slot, k / 8, k % 8, value, value / 9);
    }
    close_block(&scanner, 14, &record), SHOW("close_block", record);
}

static void exact(void) {
    uint64_t rows[36 * 36], sums[36], overall[36], shifts[36];
    int32_t values[36];
    int16_t weights[64], history[65];
    int size = 4 * from(1, 9), column = from(0, size - 1), shift = from(1, 31);
    FILL(rows, from(0, 9) ? bits() : 1u << 31);
    FILL(sums, bits());
    FILL(overall, bits());
    FILL(shifts, from(0, 30));
    FILL(values, (int32_t)bits() >> 3);
    FILL(weights, bits());
    FILL(history, bits());
    sct_add_products(avx2, sums, rows, size, 20, column), SHOW("sct_add_products", sums);
    sct_fade(avx2, sums, size, shift), SHOW("sct_fade", sums);
    sct_divide(avx2, sums, size, column, shift, bits()), SHOW("sct_divide", sums);
    sct_blend(avx2, sums, overall, rows + size, size), SHOW("sct_blend", sums);
    sct_scale_up(avx2, sums, rows, shifts, size, column), SHOW("sct_scale_up", sums);
    sct_weigh(avx2, sums, values, size, bits(), shift), SHOW("sct_weigh", sums);
    SHOW_RESULT(sct_dot, avx2, rows, values, size);
    FILL(values, (int32_t)bits() >> from(1, 31));
    SHOW_RESULT(sct_magnitudes, values, size);
    SHOW_RESULT(sct_filter, avx2, weights, history + 1, 64, from(-32767, 32767));
    SHOW("sct_filter", weights);
}

static AngularTaps angular[ANGLES * 40];

static Side side(int longest) {
    int size = from(1, longest);
    return (Side){size, padded(size, GROUP), padded(size, 4), a, a + 1, b, b + 1, angular, positive, positive + 1, b, positive, b};
}

static void blocks(void) {
    Shape shape = {.down = side(40), .across = side(40), .inverse_steps = {positive}};
    int line = shape.across.stride, rows = from(1, shape.down.size), columns = from(1, shape.across.size);
    static int32_t classes[ROOM];
    float energy;
    shape.eob_rows[1] = rows, shape.eob_columns[1] = columns;
    multiply(avx2, a, STRIDE, b, STRIDE, out, STRIDE, rows, 13, columns), SHOW("multiply", out);
    forward(avx2, &shape, b, STRIDE, 0.3f, a, scratch, out), SHOW("forward", out);
    inverse(avx2, &shape, a, 1, scratch, out), SHOW("inverse", out);
    compose(avx2, &shape, 0.3f, positive, a, b, 0.7f, out, STRIDE), SHOW("compose", out);
    SHOW_RESULT(estimate, avx2, &shape, 0, a, b, 0.3f, 7, 0.5f);
    SHOW_RESULT(fit_slope, avx2, &shape, 0, a, b);
    SHOW_RESULT(to_units, avx2, &shape, 0, out, b, 0.3f, 1.1f, &energy);
    SHOW("to_units", energy), SHOW("to_units", out);
    classify(avx2, &shape, a, 1, 0.6f, scratch, classes);
    show("classify", classes, 4 * columns), show("classify", classes + (rows - 1) * line, 4 * columns);
    shape.down = side(6), shape.across = side(6), shape.analysis = a, shape.synthesis = b;
    shape.eob_rows[1] = from(1, shape.down.size), shape.eob_columns[1] = from(1, shape.across.size);
    forward(avx2, &shape, b, STRIDE, 0.3f, a, scratch, out), SHOW("mix_blocks", out);
    inverse(avx2, &shape, a, 1, scratch, out), SHOW("mix_blocks", out);
}

static void show_block(const char* name, const Shape* shape) {
    for (int y = 0; y < shape->down.size; y++) memcpy(scratch + y * shape->across.size, out + y * shape->across.stride, 4 * shape->across.size);
    show(name, scratch, 4 * shape->down.size * shape->across.size);
}

static void predictions(void) {
    static float room[ROOM];
    Shape shape = {.down = side(40)};
    shape.across = side(40);
    Reference reference = open_reference(room, 40, STRIDE);
    int direction = from(0, DIRECTIONS - 1), angle = direction < ANGLES ? direction : DIRECTIONS - direction;
    int depth = direction < ANGLES ? shape.down.size : shape.across.size;
    for (int y = 0; y < depth; y++)
        angular[angle * depth + y] = (AngularTaps){(16 - angle) * (y + 1) / 16 - 2, {b[y], 1, b[y + 50], 2, 3, b[y + 99]}};
    reference.corner = a + 2 * STRIDE + 8, reference.mean = 0.3f;
    int above = from(0, 60), beside = from(0, 60);
    gather_reference(&shape, above, beside, &reference);
    predict_smooth(avx2, &shape, &reference, out), show_block("predict_smooth", &shape);
    predict_angular(avx2, &shape, &reference, direction, out), show_block("predict_angular", &shape);
    predict_block_copy(&shape, &reference, 1, 3, out), show_block("predict_block_copy", &shape);

    Column column = {&shape.across, shape.across.size % 2 == 0, b, positive, STRIDE, a, b + 7, positive + 3, 0.5f};
    estimate_column(avx2, &column, 48, out), show("estimate_column", out, 4 * 48);
}

static void filters(void) {
    static float rows[sizeof(Gates) / sizeof(float*)][STRIDE], terms[GATHER_ROOM];
    static double gram[TAP_PAIRS * GATE_PAIRS];
    float* pointers[COUNT(rows)];
    const float* row = a + 8 * STRIDE;
    int width = from(8, 70);
    Gates gates;
    Tap taps[TAPS];
    FILL(pointers, memcpy(rows[i], positive + i * STRIDE, sizeof rows[i]));
    memcpy(&gates, pointers, sizeof gates);
    FILL(taps, ((Tap){(long)i, (long)i % 3 * STRIDE + (long)i / 3, 1.5f, {b[i], b[i + 20], 1, 2, -3, 4, 5, b[i + 40]}}));
    open_gates(avx2, row, STRIDE, width, 3, &gates), show("open_gates", gates.coherence, 4 * width);
    filter_row(avx2, row, width, &gates, 1, taps, TAPS, scratch), show("filter_row", scratch, 4 * width);
    gather_row(avx2, row, b, width, &gates, 0, taps, terms, gram), SHOW("gather_row", gram);

    Edge edge = {7, 5, 6, 5, positive, positive + 16, 9};
    memcpy(out, a, sizeof a);
    smooth_horizontal_edge(&edge, out + 20 * STRIDE, STRIDE, width), SHOW("smooth_horizontal_edge", out);
    smooth_vertical_edge(&edge, out + 20, STRIDE, width), SHOW("smooth_vertical_edge", out);
}

static void fast_images(void) {
    static Residual residual;
    int height = CELL << from(0, 2), width = CELL << from(0, 2), length = from(1, 70);
    uint8_t bytes[3 * 70];
    DeblockEdge edges[4];
    FILL(bytes, bits());
    bytes_to_row(avx2, bytes, b, length, scratch, STRIDE), show("bytes_to_row", scratch + length % 3 * STRIDE, 4 * length);
    row_to_bytes(avx2, a, STRIDE, a + 500, length, bytes), SHOW("row_to_bytes", bytes);
    transform_columns(avx2, a, STRIDE, height, CTU, width, out), SHOW("transform_columns", out);
    transpose_block(avx2, a, height, width, out), SHOW("transpose_block", out);
    SHOW_RESULT(estimate_cost, avx2, a, positive, height, width, 9);
    FILL(scratch, from(0, 9999));
    SHOW_RESULT(last_significant, avx2, a, positive, scratch, height, width, 12);

    residual = (Residual){height, width, a, b, from(0, 40), from(1, height)};
    FILL(residual.terms, ((Term){real(9), from(0, residual.depth - 1), from(0, width - 1)}));
    inverse_dct(avx2, &residual, 0.3f, from(0, 1) * 0.7f, b, out, STRIDE), SHOW("inverse_dct", out);
    FILL(edges, ((DeblockEdge){(CELL + CELL * i) * (STRIDE + 1), from(1, CELL), from(1, CELL), 0.1f}));
    smooth_vertical(avx2, edges, COUNT(edges), out, STRIDE), SHOW("smooth_vertical", out);
    smooth_horizontal(avx2, edges, COUNT(edges), out, STRIDE), SHOW("smooth_horizontal", out);
}

static void sounds(void) {
    static int32_t choices[4 * 200], levels[200];
    uint8_t classes[200];
    int count = from(1, 200), stops[] = {0, count / 2, count};
    FILL(classes, from(0, 31));
    SHOW_RESULT(trellis_search, a, classes, positive, stops, positive, 3, choices, levels);
    SHOW("trellis_search", levels);
    spread_row(avx2, a, b, out), SHOW("spread_row", out);
    SHOW_RESULT(sum_logarithms, avx2, a, positive, count, 0.3f, 0.9f);
    SHOW_RESULT(sum_band, avx2, a, positive, count, 2);
}

int main(int count, char** arguments) {
    avx2 = count > 1;
    for (int round = 0; round < 40; round++) {
        FILL(a, from(0, 20) ? real(9) : -0.0f);
        FILL(b, real(2));
        FILL(positive, 1.1f + real(1));
        networks(), jpeg(), exact(), blocks(), predictions(), filters(), fast_images(), sounds();
    }
}
