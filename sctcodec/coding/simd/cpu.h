/* Which backends a build has, and choosing between them at run time.
 *
 * Every build has a baseline, which assumes no more than the processor family does. On x86-64 it has AVX2 too. */
#ifndef SCT_CPU_H
#define SCT_CPU_H

#include <stdint.h>
#include <stdlib.h>

#ifndef __GNUC__
#error "sctcodec needs GCC or Clang"
#endif

#if defined(__x86_64__) && !defined(SCT_PLAIN)
#define SCT_HAS_AVX2 1
#define SCT_AVX2 __attribute__((target("avx2,bmi,bmi2,lzcnt")))
#else
#define SCT_HAS_AVX2 0
#define SCT_AVX2
#endif

#define SCT_INLINE static inline __attribute__((always_inline, unused))

SCT_INLINE int sct_bit_length(uint64_t value) { return value ? 64 - __builtin_clzll(value) : 0; }

/* Whether to take the AVX2 path. SCTCODEC_PORTABLE=1 forces the baseline. In the package, hold the GIL. */
SCT_INLINE int sct_use_avx2(void) {
#if SCT_HAS_AVX2
    const char *portable = getenv("SCTCODEC_PORTABLE");
    if (portable && portable[0] == '1') return 0;
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2");
#else
    return 0;
#endif
}

#endif
