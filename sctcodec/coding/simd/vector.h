/* The one layer of vector operations. All backends give the same bits; plain.h says what each operation means.
 *
 * A vector is as wide as the backend's registers, and takes C's operators. What has no operator, or one that compilers
 * translate badly, is an operation here. V(name) is the current backend's `name`: that of the baseline, except while
 * each_backend.h compiles a header's kernels for AVX2. */
#ifndef SCT_VECTOR_H
#define SCT_VECTOR_H

#include <math.h>
#include <string.h>

#include "sctcodec/coding/simd/cpu.h"

#define floats V(floats)
#define ints V(ints)
#define shorts V(shorts)
#define longs V(longs)
#define Dots V(Dots)
#define Factor V(Factor)

#define at_most V(at_most)
#define at_least V(at_least)
#define square_root_of V(square_root_of)
#define swap_pairs V(swap_pairs)
#define transpose V(transpose)
#define sum_ints V(sum_ints)
#define pair_products V(pair_products)
#define rounded_products V(rounded_products)
#define clamp_to_high V(clamp_to_high)
#define store_clamped_bytes V(store_clamped_bytes)
#define add_dots V(add_dots)
#define finish_dots V(finish_dots)
#define widen V(widen)
#define long_products V(long_products)
#define factor_of V(factor_of)
#define add_multiples V(add_multiples)

#define SCT_VECTOR(lane, name, bytes) \
    typedef lane name __attribute__((vector_size(bytes), aligned(sizeof(lane)), may_alias));
#define SCT_VECTOR_TYPES(bytes)                                                                            \
    SCT_VECTOR(float, floats, bytes) SCT_VECTOR(int32_t, ints, bytes) SCT_VECTOR(int16_t, shorts, bytes) \
    SCT_VECTOR(uint64_t, longs, bytes) SCT_VECTOR(uint32_t, V(uints), bytes) SCT_VECTOR(uint16_t, V(ushorts), bytes)

#define LANES ((int)(sizeof(floats) / sizeof(float)))
/* Rows are padded to whole groups. A sum of floats keeps GROUP running totals, in PARTS vectors, so that it is rounded
 * alike at every width. */
#define GROUP 8
#define PARTS (GROUP / LANES)

#define AT(pointer) (*(floats*)(pointer))
#define INTS_AT(pointer) (*(ints*)(pointer))
#define SHORTS_AT(pointer) (*(shorts*)(pointer))
#define LONGS_AT(pointer) (*(longs*)(pointer))
#define SPREAD(x) ((float)(x) - (floats){0})
#define PICK(mask, yes, no) ((floats)(((ints)(yes) & (mask)) | ((ints)(no) & ~(mask))))
#define MAGNITUDE(x) ((floats)((ints)(x) & 0x7fffffff))
/* Signed overflow is an error to the sanitizers, so a sum that may wrap goes through the unsigned type. */
#define WRAPPING_SUM(a, b)                                                                     \
    (__typeof__(b)) __builtin_choose_expr(sizeof((b)[0]) == 2, (V(ushorts))(a) + (V(ushorts))(b), \
                                          (V(uints))(a) + (V(uints))(b))
#define FIRST_LANES(count) (INTS_AT(LANE_NUMBERS) < (count))
#define LANE_OF(parts, i) (parts)[(i) / LANES][(i) % LANES]
#define TOTAL(p)                                                                \
    (((LANE_OF(p, 0) + LANE_OF(p, 4)) + (LANE_OF(p, 2) + LANE_OF(p, 6))) + \
     ((LANE_OF(p, 1) + LANE_OF(p, 5)) + (LANE_OF(p, 3) + LANE_OF(p, 7))))

static const int32_t LANE_NUMBERS[GROUP] __attribute__((unused)) = {0, 1, 2, 3, 4, 5, 6, 7};

/* A function of the current backend: one that is always inlined, and one that `SCT_CHOOSE` calls. */
#define SCT_OP SCT_TARGET SCT_INLINE
#define SCT_KERNEL SCT_TARGET static __attribute__((unused, noinline))
#define SCT_SMALL_KERNEL SCT_TARGET static inline __attribute__((unused))
/* One that is inlined only in the processor family's best backend. A copy at every call is slow to compile. */
#define SCT_LONG_KERNEL V(SCT_LONG)

#if SCT_HAS_AVX2
#define SCT_LONG_avx2 SCT_SMALL_KERNEL
#define SCT_LONG_baseline SCT_KERNEL
#define SCT_CHOOSE(name, avx2, ...) ((avx2) ? name##_avx2(__VA_ARGS__) : name##_baseline(__VA_ARGS__))
#define V(name) name##_avx2
#define SCT_TARGET SCT_AVX2
#include "sctcodec/coding/simd/avx2.h"
#undef V
#undef SCT_TARGET
#else
#define SCT_LONG_baseline SCT_SMALL_KERNEL
#define SCT_CHOOSE(name, avx2, ...) ((void)(avx2), name##_baseline(__VA_ARGS__))
#endif

#define V(name) name##_baseline
#define SCT_TARGET
#if SCT_HAS_AVX2
#include "sctcodec/coding/simd/sse2.h"
#elif defined(__aarch64__) && !defined(SCT_PLAIN)
#include "sctcodec/coding/simd/neon.h"
#elif defined(__wasm_simd128__) && !defined(SCT_PLAIN)
#include "sctcodec/coding/simd/simd128.h"
#else
#include "sctcodec/coding/simd/plain.h"
#endif

#endif
