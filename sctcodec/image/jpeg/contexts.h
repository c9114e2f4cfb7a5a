/* What the networks are told about a block and its levels.
 *
 * A level is a quantised coefficient, a value is a level times its step, and a size is a magnitude on a scale that
 * flattens. The loops have fixed lengths, so that the compiler turns them into vector code. */
#ifndef SCT_JPEG_CONTEXTS_H
#define SCT_JPEG_CONTEXTS_H

#include "sctcodec/image/jpeg/network.h"

#define LARGEST_VALUE 2047
#define LARGEST_SOURCE 1023
#define LARGEST_TERM 8191 /* of a gate or a candidate, so that the sum of their products fits */
#define PREDICTION_BITS 14
#define BORDER 4 /* the step across a border, the slope outside, the slope inside, and the mean outside less the step */
#define NARROW_SCALES 24 /* four to an octave; wider distributions send low bits raw */
#define SCALES (NARROW_SCALES + 4)
#define FRACTIONS 8
#define SIDES 3
#define LEADS 8
/* A grid is 8 × 8 with zeros around it, so that a window needs no check. */
#define GRID 160
#define CELL(row, column) (16 * ((row) + 1) + (column))
#define EACH(i, count) for (int i = 0; i < (count); i++)
#define EACH_LANE(i, count) _Pragma("GCC unroll 1") EACH(i, count) /* unrolled, it might not become vector code */

typedef int16_t Line __attribute__((vector_size(16), aligned(2), may_alias));
typedef uint16_t WrappingLine __attribute__((vector_size(16), aligned(2), may_alias));
typedef uint64_t Words __attribute__((vector_size(32), aligned(2), may_alias));

typedef struct {
    int16_t borders[64][4 * BORDER]; /* by place: what a value adds to its column's two borders, then to its row's */
    int16_t trust[64][CANDIDATES];   /* by place */
    int16_t halving[2][8][8];        /* by block of a pair, its frequency, and the frequency at half the scale */
} Bases;

/* One component of a stripe. */
typedef struct {
    int16_t* levels; /* by row and column of blocks, then of frequencies */
    int rows, columns;
    int16_t steps[64], inverses[64];
} Plane;

/* What a coded block leaves for those after it. */
typedef struct {
    int32_t products[SOURCES], squares[SOURCES];
    int16_t lower[8][BORDER], right[8][BORDER];
    int16_t values[64];
    int16_t trend[64]; /* a running mean of sizes, times 64 */
    uint8_t sizes[64]; /* of the errors of prediction */
    uint8_t eob, padding[31];
} Record;

/* The block that is being coded. */
typedef struct {
    int16_t columns[8][2 * BORDER], rows[8][2 * BORDER]; /* in eighths of a value */
    int16_t factors[CANDIDATES];                         /* whether each border is there, and each source's slope */
    int32_t products[SOURCES], squares[SOURCES];
    int16_t values[GRID + 32], guides[2][64], trend[64];
    uint8_t sizes[GRID + 32], transposed_sizes[GRID], near[GRID], guide[GRID], points[64][4];
    uint8_t near_means[16];
    int later; /* whether earlier components guide it */
} Scanner;

SCT_INLINE int16_t least(int16_t a, int16_t b) { return a < b ? a : b; }
SCT_INLINE int16_t within(int16_t x, int16_t bound) { return least(x > -bound ? x : -bound, bound); }

/* A piecewise linear logarithm of a magnitude, from 0 to 127. The argument is in eighths of a level, above -32768. */
SCT_INLINE uint8_t size_of(int16_t eighths) {
    int16_t x = least(eighths < 0 ? -eighths : eighths, 2047);
    int16_t low = least(least(3 * x, x + 20), (x >> 2) + 46);
    return least(low, least(least((x >> 4) + 72, (x >> 6) + 98), 127));
}

SCT_INLINE int32_t value_of(int16_t level, int32_t step) { return clamp(level * step, -LARGEST_VALUE, LARGEST_VALUE); }

SCT_INLINE void scale_evenly(int avx2, int16_t factor, const int16_t* terms, int16_t* products) {
    int16_t factors[CANDIDATES];
    EACH_LANE(i, CANDIDATES) factors[i] = factor;
    scale_terms(avx2, factors, terms, products);
}

SCT_INLINE void fill_grid(uint8_t* grid, const uint8_t* square) {
    EACH(row, 8) memcpy(grid + CELL(row, 0), square + 8 * row, 8);
}

/* The mean of each diagonal, and a zero. A row's eight sizes are shifted into place as the two halves of a vector. */
SCT_INLINE void diagonal_means(const uint8_t* square, uint8_t* restrict means) {
    static const uint16_t shares[16] = {64, 32, 21, 16, 13, 11, 9, 8, 9, 11, 13, 16, 21, 32, 64, 0};
    uint64_t sums[2] = {0};
    _Pragma("GCC unroll 8") EACH(row, 8) {
        uint64_t eight;
        memcpy(&eight, square + 8 * row, 8);
        eight = eight >> 2 & 0x1f1f1f1f1f1f1f1f;
        sums[0] += eight << 8 * row, sums[1] += eight >> 1 >> (63 - 8 * row);
    }
    uint8_t quarters[16];
    memcpy(quarters, sums, 16);
    EACH_LANE(i, 16) means[i] = least((uint16_t)(quarters[i] * shares[i]) >> 4, 127);
}

/* The values of an earlier component over the block at (row, column) of `plane`, but for their mean. They are zero
 * unless it has as many blocks or twice as many, each way. */
SCT_INLINE void guide_values(const Bases* bases, const Plane* earlier, const Plane* plane, int row, int column,
                             int16_t* restrict values) {
    int down = earlier->rows == 2 * plane->rows, across = earlier->columns == 2 * plane->columns;
    int32_t sums[8][8] = {{0}};
    if ((down || earlier->rows == plane->rows) && (across || earlier->columns == plane->columns))
        EACH(y, 1 + down) EACH(v, down ? 4 : 8) {
            int32_t line[8] = {0};
            EACH(x, 1 + across) {
                size_t block = (size_t)((row << down) + y) * earlier->columns + (column << across) + x;
                const int16_t* levels = earlier->levels + 64 * block + 8 * v;
                int32_t own[8];
                EACH_LANE(u, 8) own[u] = value_of(levels[u], earlier->steps[8 * v + u]);
                if (across) EACH(u, 4) EACH_LANE(i, 8) line[i] += own[u] * bases->halving[x][u][i];
                else EACH_LANE(i, 8) line[i] = 128 * own[i];
            }
            if (down) EACH(j, 8) EACH_LANE(i, 8) sums[j][i] += line[i] * bases->halving[y][v][j];
            else EACH_LANE(i, 8) sums[v][i] = 128 * line[i];
        }
    const int32_t* flat = (const int32_t*)sums;
    EACH_LANE(k, 64) values[k] = clamp((flat[k] + 8192) >> 14, -LARGEST_VALUE, LARGEST_VALUE);
    values[0] = 0;
}

/* `gain` must keep a source within 16 bits. */
SCT_INLINE void guide_sizes(int avx2, const Plane* plane, const int16_t* values, int gain, uint8_t* restrict sizes) {
    int16_t eighths[64];
    EACH_LANE(k, 64) eighths[k] = gain * within(values[k], LARGEST_SOURCE);
    EACH(k, 4) scale_terms(avx2, plane->inverses + 16 * k, eighths + 16 * k, eighths + 16 * k);
    EACH_LANE(k, 64) sizes[k] = size_of(eighths[k]);
}

/* `around` is above, left, above left and above right, with another standing in for one that is missing. For a later
 * component `guides` must be filled in. Writes the block's context, and that of its EOB. */
SCT_INLINE void open_block(int avx2, Scanner* restrict s, const Plane* plane, Record** around, int has_above,
                           int has_left, uint8_t* restrict block, uint8_t* restrict context) {
    const Record *above = around[0], *left = around[1], *before = around[2], *after = around[3];
    uint8_t near[64], far[64], first[64], previous[64], means[16];
    EACH(i, 8) {
        *(Line*)(s->values + CELL(i, 0)) = *(Line*)s->columns[i] = *(Line*)s->rows[i] = (Line){0};
        memset(s->sizes + CELL(i, 0), 0, 8), memset(s->transposed_sizes + CELL(i, 0), 0, 8);
    }
    EACH(i, BORDER) s->factors[i] = 32767 * has_above, s->factors[BORDER + i] = 32767 * has_left;
    if (has_above) EACH(u, 8) memcpy(s->columns[u], above->lower[u], sizeof above->lower[u]);
    if (has_left) EACH(v, 8) memcpy(s->rows[v], left->right[v], sizeof left->right[v]);
    static const int32_t inherited[SOURCES] = {0, 0, 0, 0, 3, 3, 0, 0};
    EACH_LANE(i, SOURCES) {
        s->products[i] = ((above->products[i] + left->products[i]) >> 3) * inherited[i];
        s->squares[i] = ((above->squares[i] + left->squares[i]) >> 3) * inherited[i];
    }
    EACH_LANE(k, 64) {
        uint16_t sum = 3 * (above->sizes[k] + left->sizes[k]) + before->sizes[k] + after->sizes[k] + 4;
        near[k] = sum >> 3;
        s->trend[k] = (int16_t)(left->trend[k] + after->trend[k]) >> 1;
        far[k] = least(least(s->trend[k] >> 4, (s->trend[k] >> 6) + 24), 127);
    }
    if (s->later) {
        guide_sizes(avx2, plane, s->guides[0], 32, first);
        guide_sizes(avx2, plane, s->guides[1], 8, previous);
    } else {
        memcpy(s->guides[0], above->values, sizeof above->values);
        memcpy(s->guides[1], left->values, sizeof left->values);
        s->guides[0][0] = s->guides[1][0] = 0;
        memcpy(first, after->sizes, 64);
        memcpy(previous, far, 64);
    }
    EACH_LANE(k, 64) {
        s->points[k][0] = above->sizes[k], s->points[k][1] = left->sizes[k];
        s->points[k][2] = far[k], s->points[k][3] = first[k];
    }
    fill_grid(s->near, near);
    fill_grid(s->guide, previous);
    diagonal_means(near, s->near_means);
    diagonal_means(s->later ? far : above->sizes, context);
    diagonal_means(s->later ? first : left->sizes, context + 16);
    diagonal_means(previous, means);
    memcpy(block, s->near_means, 13);
    memcpy(block + 13, means + 1, 11);
    EACH(i, 4) block[24 + i] = 8 * around[i]->eob;
    block[28] = 32 * has_above, block[29] = 32 * has_left, block[30] = block[31] = 0;

    int16_t borders[32];
    EACH(i, 8) memcpy(borders + 2 * i, s->columns[i], 4), memcpy(borders + 16 + 2 * i, s->rows[i], 4);
    borders[0] = borders[16] = (int16_t)(s->columns[0][0] - s->rows[0][0]);
    EACH(i, 2) scale_evenly(avx2, plane->inverses[9], borders + 16 * i, borders + 16 * i);
    EACH_LANE(i, 32) context[32 + i] = size_of(borders[i]);
}

/* The ridge regression of the block's values on each source so far, in 64ths. Dividing doubles gives the same
 * quotient as integers, and is faster. */
SCT_INLINE void update_slopes(Scanner* s, const Plane* plane) {
    int step = plane->steps[9], ridge = 2 * step * step + 16;
    int32_t slopes[SOURCES];
    int16_t factors[CANDIDATES];
    EACH_LANE(i, SOURCES) slopes[i] = clamp((int32_t)(64.0 * s->products[i] / (s->squares[i] + ridge)), -127, 127);
    EACH_LANE(i, SOURCES) factors[i] = 256 * slopes[i];
    Words both = {((Words*)s->factors)[0][0], ((Words*)s->factors)[0][1]};
    uint64_t words[2];
    memcpy(words, factors, sizeof words);
    both[2] = words[0], both[3] = words[1];
    *(Words*)s->factors = both;
}

/* Adds a coefficient's share to the samples and slopes along the block's four borders, per frequency along them. */
SCT_INLINE void add_to_borders(int avx2, Scanner* restrict s, const Bases* restrict bases, int v, int u, int value) {
    int16_t terms[4 * BORDER];
    scale_evenly(avx2, 16 * value, bases->borders[8 * v + u], terms);
    *(WrappingLine*)s->columns[u] += *(WrappingLine*)terms;
    *(WrappingLine*)s->rows[v] += *(WrappingLine*)(terms + 2 * BORDER);
}

/* DC prediction: the level with which the block best continues its neighbours, once its AC levels are known. */
SCT_INLINE int predict_dc(const Scanner* s, const Plane* plane) {
    int above = s->factors[0] != 0, left = s->factors[BORDER] != 0;
    int eighths = (s->columns[0][0] * above + s->rows[0][0] * left) >> (above & left);
    return (eighths * plane->inverses[0] + (1 << 17)) >> 18;
}

SCT_INLINE void gather_sources(const Scanner* restrict s, int v, int u, Slot* restrict slot) {
    const int16_t* own = s->values + CELL(v, u);
    int16_t first = s->guides[0][8 * v + u], second = s->guides[1][8 * v + u];
    *(Line*)slot->sources = (Line){
        own[16], own[1], own[32], own[2], first, second, s->later ? first : own[17], s->later ? second : own[34],
    };
}

/* `progress` is the four inputs that the levels of a diagonal share. */
SCT_INLINE void level_context(int avx2, const Scanner* restrict s, const Plane* plane, int v, int u,
                              const uint8_t* progress, Slot* restrict slot) {
    int at = CELL(v, u);
    const uint8_t* groups[12] = {
        s->sizes + at + 1,  s->sizes + at + 16, s->sizes + at + 31,   s->transposed_sizes + CELL(u, v + 3),
        s->sizes + at - 14, s->near + at - 1,   s->near + at + 15,    s->near + (v ? at - 17 : 0),
        s->guide + at - 1,  s->guide + at + 15, s->points[8 * v + u], progress,
    };
    _Pragma("GCC unroll 12") EACH(g, 12) memcpy(slot->context + 4 * g, groups[g], 4);
    /* Put together in a register: a wide load would have to wait for narrow stores. */
    uint64_t words[4];
    Line sources = *(Line*)slot->sources * 16;
    memcpy(words, s->columns[u], 8), memcpy(words + 1, s->rows[v], 8), memcpy(words + 2, &sources, 16);
    int16_t terms[CANDIDATES];
    *(Words*)terms = (Words){words[0], words[1], words[2], words[3]};
    scale_terms(avx2, s->factors, terms, terms);
    scale_evenly(avx2, plane->inverses[8 * v + u], terms, terms);
    EACH_LANE(i, CANDIDATES) slot->candidates[i] = within(terms[i], LARGEST_TERM);
    EACH_LANE(i, CANDIDATES) slot->context[48 + i] = size_of(terms[i]);
}

/* Sums the gated candidates and rounds them to the predicted level, `centre`. Then picks the distribution of the
 * error, by its scale (whose logarithm is `logit`), the rounding's remainder and the side on which zero lies. */
SCT_INLINE void predict(int avx2, Slot* restrict slot, const int16_t* trust, int logit) {
    int16_t gates[CANDIDATES];
    EACH_LANE(i, CANDIDATES) gates[i] = clamp(slot->gates[i], -LARGEST_TERM, LARGEST_TERM);
    scale_terms(avx2, trust, gates, gates);
    int sum = sum_terms(avx2, gates, slot->candidates);
    slot->centre = (sum + (1 << (PREDICTION_BITS - 1))) >> PREDICTION_BITS;
    int rest = sum - slot->centre * (1 << PREDICTION_BITS);
    slot->direction = rest >> 31 | 1;
    int scale = clamp((logit >> 5) + NARROW_SCALES - 4, 0, 63);
    int wide = scale >= NARROW_SCALES;
    slot->shift = -wide & (scale - NARROW_SCALES + 4) >> 2;
    int fraction = (abs(rest) - (rest < 0)) >> (PREDICTION_BITS - 4) >> slot->shift;
    int side = (slot->centre != 0) + (slot->centre * slot->direction < 0);
    scale -= 4 * (slot->shift - wide);
    slot->table = ((scale * FRACTIONS + fraction) * SIDES + side) * LEADS;
}

/* Returns the size of the error. */
SCT_INLINE int note_level(Scanner* restrict s, const Slot* restrict slot, int v, int u, int value, int error) {
    static const int32_t bounded[2][SOURCES] = {{-1, -1, -1, -1, -1, -1, -1, -1}, {-1, -1, -1, -1, 0, 0, 0, 0}};
    int size = size_of(8 * clamp(error, -1023, 1023)), own = clamp(value, -LARGEST_SOURCE, LARGEST_SOURCE);
    s->values[CELL(v, u)] = value;
    s->sizes[CELL(v, u)] = s->transposed_sizes[CELL(u, v)] = size;
    EACH_LANE(i, SOURCES) {
        int32_t source = clamp(slot->sources[i], -LARGEST_SOURCE, LARGEST_SOURCE);
        s->products[i] += source * own;
        s->squares[i] += source * source + (own * own >> 1 & bounded[s->later][i]);
    }
    return size;
}

SCT_INLINE void close_block(const Scanner* restrict s, int eob, Record* restrict record) {
    EACH(i, 8) {
        memcpy(record->lower[i], s->columns[i] + BORDER, sizeof record->lower[i]);
        memcpy(record->right[i], s->rows[i] + BORDER, sizeof record->right[i]);
        memcpy(record->values + 8 * i, s->values + CELL(i, 0), 8 * sizeof(int16_t));
        memcpy(record->sizes + 8 * i, s->sizes + CELL(i, 0), 8);
    }
    memcpy(record->products, s->products, sizeof s->products);
    memcpy(record->squares, s->squares, sizeof s->squares);
    EACH_LANE(k, 64) record->trend[k] = s->trend[k] + ((int16_t)(64 * record->sizes[k] - s->trend[k]) >> 3);
    record->eob = eob;
}

#endif
