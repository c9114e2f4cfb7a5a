/* The vector operations in AVX2. plain.h defines them. */

#ifdef __clang__
#include <immintrin.h>
#else
/* GCC takes most of a second over all of immintrin.h, in every module, so it gets only the parts that are used. */
#include <smmintrin.h>
#define _IMMINTRIN_H_INCLUDED
#include <avxintrin.h>
#include <avx2intrin.h>
#endif

SCT_VECTOR_TYPES(32)

SCT_OP floats at_most(floats x, floats bound) { return _mm256_min_ps(x, bound); }
SCT_OP floats at_least(floats x, floats bound) { return _mm256_max_ps(x, bound); }
SCT_OP floats square_root_of(floats x) { return _mm256_sqrt_ps(x); }
SCT_OP floats swap_pairs(floats x) { return _mm256_permute_ps(x, 0xb1); }

SCT_OP void transpose(floats* x) {
    __m256 pairs[8], fours[8];
    for (int i = 0; i < 8; i += 2)
        pairs[i] = _mm256_unpacklo_ps(x[i], x[i + 1]), pairs[i + 1] = _mm256_unpackhi_ps(x[i], x[i + 1]);
    for (int i = 0; i < 8; i += 2) {
        __m256 upper = pairs[(i & 4) + i / 2 % 2], lower = pairs[(i & 4) + i / 2 % 2 + 2];
        fours[i] = _mm256_shuffle_ps(upper, lower, 0x44), fours[i + 1] = _mm256_shuffle_ps(upper, lower, 0xee);
    }
    for (int i = 0; i < 4; i++) {
        x[i] = _mm256_permute2f128_ps(fours[i], fours[i + 4], 0x20);
        x[i + 4] = _mm256_permute2f128_ps(fours[i], fours[i + 4], 0x31);
    }
}

SCT_OP int32_t sum_ints(ints x) {
    __m128i four = _mm_add_epi32(_mm256_castsi256_si128((__m256i)x), _mm256_extracti128_si256((__m256i)x, 1));
    four = _mm_add_epi32(four, _mm_shuffle_epi32(four, 0x4e));
    return _mm_cvtsi128_si32(_mm_add_epi32(four, _mm_shuffle_epi32(four, 0xb1)));
}

SCT_OP ints pair_products(shorts a, shorts b) { return (ints)_mm256_madd_epi16((__m256i)a, (__m256i)b); }
SCT_OP shorts rounded_products(shorts a, shorts b) { return (shorts)_mm256_mulhrs_epi16((__m256i)a, (__m256i)b); }

SCT_OP shorts clamp_to_high(ints x, int top) {
    __m256i positive = _mm256_max_epi32((__m256i)x, _mm256_setzero_si256());
    return (shorts)_mm256_slli_epi32(_mm256_min_epi32(positive, _mm256_set1_epi32(top)), 16);
}

SCT_OP void store_clamped_bytes(uint8_t* out, const ints* x) {
    __m256i first = _mm256_packs_epi32((__m256i)x[0], (__m256i)x[1]);
    __m256i second = _mm256_packs_epi32((__m256i)x[2], (__m256i)x[3]);
    __m256i bytes = _mm256_max_epi8(_mm256_packs_epi16(first, second), _mm256_setzero_si256());
    _mm256_storeu_si256((__m256i*)out, _mm256_permutevar8x32_epi32(bytes, _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7)));
}

typedef shorts Dots;

SCT_OP Dots add_dots(Dots sums, const uint8_t* inputs, const int8_t* weights, const int16_t* wide) {
    int32_t four;
    memcpy(&four, inputs, 4);
    sums += (shorts)_mm256_maddubs_epi16(_mm256_set1_epi32(four), _mm256_loadu_si256((const __m256i*)weights));
    __asm__("" : "+x"(sums)); /* or GCC reorders the sums, and runs out of registers */
    return sums;
}

SCT_OP ints finish_dots(Dots sums) { return pair_products(sums, (shorts){0} + 1); }

SCT_OP longs widen(const int32_t* values) {
    return (longs)_mm256_cvtepu32_epi64(_mm_loadu_si128((const __m128i*)values));
}

SCT_OP longs long_products(longs a, longs b) { return (longs)_mm256_mul_epi32((__m256i)a, (__m256i)b); }

typedef struct {
    longs value;
    uint64_t excess;
} Factor;

SCT_OP Factor factor_of(int32_t value) { return (Factor){(longs)_mm256_set1_epi32(value), 0}; }
SCT_OP longs add_multiples(longs sums, Factor factor, longs x) { return sums + long_products(factor.value, x); }
