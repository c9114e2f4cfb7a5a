/* The eight-state dependent quantiser (trellis-coded quantisation, TCQ), and the Viterbi search that picks its levels.
 *
 * Even states use the even multiples of the unit; odd states use the odd multiples and zero. The parity of each
 * level picks the next state, so a sequence reaches points that no single uniform quantiser of that rate has.
 *
 * The search needs exactly four lanes, so it is always the baseline's. */
#ifndef SCT_TRELLIS_H
#define SCT_TRELLIS_H

#include "sctcodec/coding/simd/vector.h"

#define TRELLIS_COSTED 24      /* larger magnitudes cost as much as the last one in the table */
#define TRELLIS_LARGEST 4.0e6f /* in units; keeps every level exact in a float */

/* An even level leads from states 0 … 7 to 0, 7, 1, 6, 2, 5, 3, 4; an odd one flips the second bit of that. */
SCT_INLINE int trellis_next(int state, int level) { return (0x43526170 >> 4 * state & 7) ^ (level & 1) << 1; }

/* The multiple of the unit that a level stands for. */
SCT_INLINE int trellis_value(int state, int level) { return 2 * level - (state & 1) * ((level > 0) - (level < 0)); }

SCT_INLINE float trellis_size(float value) { return fabsf(value) < TRELLIS_LARGEST ? fabsf(value) : TRELLIS_LARGEST; }

/* The magnitude of this parity that is nearest to x in quantiser `odd`. */
SCT_INLINE int trellis_nearest(float x, int odd, int parity) {
    int below = (int)((x + odd) * 0.5f);
    return parity ? below | 1 : (below + 1) & ~1;
}

/* The cost of the nearest even magnitude but zero in each quantiser, then of the nearest odd one in each. */
SCT_INLINE floats trellis_costs(float x, const float* costs) {
    const floats odd = {0, 1, 0, 1};
    ints below = __builtin_convertvector((x + odd) * 0.5f, ints);
    ints nearest = ((below + (ints){1, 1, 0, 0}) & ~1) | (ints){0, 0, 1, 1};
    nearest |= (nearest == 0) & 2;
    floats error = x - (__builtin_convertvector(nearest + nearest, floats) - odd);
    ints at = nearest + ((nearest >= TRELLIS_COSTED) & (TRELLIS_COSTED - 1 - nearest));
    const float* others = costs + TRELLIS_COSTED;
    return error * error + (floats){costs[at[0]], others[at[1]], costs[at[2]], others[at[3]]};
}

/* Minimises squared error + costs[classes[i]][state & 1][|level|] + stop_costs[stop], from state 0.
 *
 * `values` are in units. Only the first stops[stop] values get levels, and the rest count as zero; `stops` ascends.
 * `scratch` holds 4 numbers per value. Returns the chosen stop. */
static __attribute__((unused)) int trellis_search(const float* values, const uint8_t* classes, const float* costs,
                                                  const int* stops, const float* stop_costs, int stop_count,
                                                  int32_t* scratch, int32_t* levels) {
    /* States s and s + 4 lead to the same two states with opposite parities: four butterflies, one a lane. */
    floats low = {0, 1e30f, 1e30f, 1e30f}, high = {1e30f, 1e30f, 1e30f, 1e30f};
    double covered = 0, best = INFINITY;
    int best_stop = 0, state = 0, i = 0;
    for (int stop = 0; stop < stop_count; stop++) {
        for (; i < stops[stop]; i++) {
            const float* row = costs + classes[i] * 2 * TRELLIS_COSTED;
            float x = trellis_size(values[i]);
            floats near = trellis_costs(x, row);
            floats zero = (floats){row[0], row[TRELLIS_COSTED], row[0], row[TRELLIS_COSTED]} + x * x;
            floats even = {near[0], near[1], near[0], near[1]}, odd = {near[2], near[3], near[2], near[3]};
            ints zeroed = zero < even;
            even = at_most(zero, even);
            ints first_high = high + odd < low + even, second_high = high + even < low + odd;
            floats first = at_most(high + odd, low + even);
            floats second = at_most(high + even, low + odd);
            INTS_AT(scratch + 4 * i) = (first_high & 1) | (second_high & 2) | (zeroed & 4);
            low = (floats){first[0], first[2], second[0], second[2]};
            high = (floats){second[3], second[1], first[3], first[1]};
            covered += (double)x * x;
        }
        ints higher = high < low;
        floats least = at_most(high, low);
        int lane = 0;
        for (int other = 1; other < 4; other++) lane = least[other] < least[lane] ? other : lane;
        double total = least[lane] - covered + stop_costs[stop];
        if (total < best) best = total, best_stop = stop, state = lane + (higher[lane] & 4);
    }
    static const uint8_t LANE[8] = {0, 2, 0, 2, 3, 1, 3, 1}, SECOND[8] = {0, 0, 1, 1, 1, 1, 0, 0};
    for (i = stops[best_stop] - 1; i >= 0; i--) {
        int lane = LANE[state], choices = scratch[4 * i + lane];
        int from_high = choices >> SECOND[state] & 1, parity = from_high ^ SECOND[state];
        int magnitude = trellis_nearest(trellis_size(values[i]), lane & 1, parity) & -(parity | !(choices & 4));
        levels[i] = values[i] < 0 ? -magnitude : magnitude;
        state = lane + 4 * from_high;
    }
    return best_stop;
}

#endif
