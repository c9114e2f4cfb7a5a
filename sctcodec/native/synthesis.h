/* The inverse transform of a line's blocks: by an FFT where the line has one, and else by its matrix. */
#ifndef SCT_SYNTHESIS_H
#define SCT_SYNTHESIS_H

#include "sctcodec/native/basis.h"

enum { SCT_SYNTHESIS_BATCH = 32 }; /* the most blocks in one call */

typedef struct Synthesis Synthesis;

const Synthesis* sct_plan_synthesis(Job* job, const Part* line, int size);
/* The floats that `work` must have. */
int sct_synthesis_room(const Synthesis* plan);
/* Turns each block's coefficients into its samples, in place. */
void sct_synthesise(int avx2, const Synthesis* plan, float* const* blocks, int count, float* work);

#endif
