/* Compiling a loop that is written in Cython once for each backend, with all that it calls inlined.
 *
 * A module defines `cdef void loop "loop"(void* self, bint avx2, int index)`, puts SCT_INLINED(loop) in an extern block,
 * and calls `inlined_loop` with the same arguments. Inside the loop, `avx2` is then a constant. */
#ifndef SCT_INLINED_H
#define SCT_INLINED_H

#include "sctcodec/coding/simd/cpu.h"

#define SCT_FLAT __attribute__((flatten, noinline)) static void
/* Where AVX2 is the rule, the baseline is not worth the time that its own copy takes to compile. */
#if SCT_HAS_AVX2
#define SCT_FLAT_BASELINE static void
#else
#define SCT_FLAT_BASELINE SCT_FLAT
#endif

#define SCT_INLINED(name)                                                               \
    static void name(void*, int, int);                                                  \
    SCT_FLAT_BASELINE name##_baseline(void* self, int index) { name(self, 0, index); }  \
    SCT_AVX2 SCT_FLAT name##_avx2(void* self, int index) { name(self, 1, index); }      \
    static void inlined_##name(void* self, int avx2, int index) {                       \
        (SCT_HAS_AVX2 && avx2 ? name##_avx2 : name##_baseline)(self, index);            \
    }

#endif
