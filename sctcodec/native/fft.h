/* Fourier sums of any length, in single precision. Every vector backend gives the same bits. */
#ifndef SCT_FFT_H
#define SCT_FFT_H

#include "sctcodec/native/job.h"

typedef struct {
    float *re, *im;
} Complex;

/* Of a power of two, from 16 on. */
typedef struct {
    int size;
    float* twiddles;
} Fft;

/* out_j = Σ_k in_k · exp(-2πi (k + a)(j + b) / period), for j and k below `count`. */
typedef struct {
    int count;
    Fft fft;
    Complex before, after, chirp;
} Sums;

Fft sct_plan_fft(Job* job, int size);
Sums sct_plan_sums(Job* job, int count, double a, double b, int period);

/* Two arrays of an FFT's size, in `work`, which must have this many floats. */
static inline int sct_fft_room(const Fft* fft) { return 4 * (fft->size + 16); }
static inline void sct_fft_arrays(const Fft* fft, float* work, Complex* values, Complex* spare) {
    int step = sct_fft_room(fft) / 4; /* a little over the size, or the four would compete for the same cache sets */
    *values = (Complex){work, work + step}, *spare = (Complex){work + 2 * step, work + 3 * step};
}

/* Both leave their result in `values`, and may swap that with `spare`. */
void sct_fft(const Fft* fft, Complex* values, Complex* spare);
void sct_sums(const Sums* sums, Complex* values, Complex* spare);

/* The inverse FFT, without its factor: swapping the real and imaginary parts turns the rotation round. */
static inline void sct_fft_back(const Fft* fft, Complex* values, Complex* spare) {
    Complex swapped = {values->im, values->re};
    sct_fft(fft, &swapped, spare);
    *values = (Complex){swapped.im, swapped.re};
}

#endif
