#include "sctcodec/audio/format/envelope.h"

enum { LARGEST_CORRECTION = 15 };
#define LARGEST_RISE 4.0 /* in octaves of amplitude */

EnvelopeGrid sct_envelope_grid(Job* job, int hop, int lowest, int highest, int growth) {
    EnvelopeGrid grid = {.hop = hop, .fft = sct_plan_fft(job, 2 * hop)};
    grid.edges = sct_allocate(job, hop / 2 + 2, sizeof(int32_t));
    if (!(grid.window = sct_allocate(job, 2 * hop, sizeof(float)))) return grid;
    for (int i = 0; i < hop; i++) grid.window[i] = grid.window[2 * hop - 1 - i] = sin(SCT_PI * (i + 0.5) / (2 * hop));
    for (int edge = grid.edges[0] = lowest; edge < highest;)
        grid.edges[++grid.bands] = edge = SCT_MIN(edge + 2 + (edge * growth >> 8), highest);
    return grid;
}

/* Two frames go through one FFT, as its real and its imaginary part. Bin k of their spectra is then half the sum and
 * half the difference of that bin and the conjugate of bin -k. */
static void weigh_bands(const EnvelopeGrid* grid, Complex in, Complex out, const float* gains, const int8_t* first,
                        const int8_t* second) {
    int size = 2 * grid->hop;
    memset(out.re, 0, size * sizeof(float)), memset(out.im, 0, size * sizeof(float));
    for (int band = 0; band < grid->bands; band++) {
        float one = gains[first[band]], other = second ? gains[second[band]] : 0, sum = one + other,
              difference = one - other;
        for (int k = grid->edges[band]; (one || other) && k < grid->edges[band + 1]; k++) {
            int mirror = -k & (size - 1);
            out.re[k] = sum * in.re[k] + difference * in.re[mirror],
            out.im[k] = sum * in.im[k] - difference * in.im[mirror];
            out.re[mirror] = sum * in.re[mirror] + difference * in.re[k],
            out.im[mirror] = sum * in.im[mirror] - difference * in.im[k];
        }
    }
}

static int next_corrected(const int8_t* corrections, int bands, int frame, int frames) {
    for (int at = frame * bands; at < frames * bands; at++)
        if (corrections[at]) return at / bands;
    return frames;
}

static void add_windowed(float* restrict out, const float* restrict values, const float* window, int count) {
    for (int i = 0; i < count; i++) out[i] += values[i] * window[i];
}

/* Only the difference is synthesised, so frames without corrections do not change. */
void sct_correct_envelope(Job* job, const EnvelopeGrid* grid, float* signal, int length, const int8_t* corrections,
                          int fineness) {
    int hop = grid->hop, size = 2 * hop, bands = grid->bands, frames = sct_envelope_frames(grid, length);
    int first = next_corrected(corrections, bands, 0, frames);
    if (first == frames) return;
    struct Allocation* mark = job->allocations;
    float gains[2 * LARGEST_CORRECTION + 1], *work = sct_reserve(job, sct_fft_room(&grid->fft) + hop, sizeof(float));
    if (!work) return;
    for (int i = -LARGEST_CORRECTION; i <= LARGEST_CORRECTION; i++)
        gains[LARGEST_CORRECTION + i] = (exp2(fmin(i * exp2(1 - fineness / 8.0), LARGEST_RISE)) - 1) / (2 * size);
    float* untouched = work + sct_fft_room(&grid->fft); /* the second half of frame `last`, as it was */
    for (int last = -2; first < frames; first = next_corrected(corrections, bands, last + 1, frames)) {
        int second = next_corrected(corrections, bands, first + 1, frames), is_pair = second < frames;
        Complex x, y;
        sct_fft_arrays(&grid->fft, work, &x, &y);
        memset(x.re, 0, size * sizeof(float)), memset(x.im, 0, size * sizeof(float));
        add_windowed(x.re, first == last + 1 ? untouched : signal + first * hop, grid->window, hop);
        add_windowed(x.re + hop, signal + (first + 1) * hop, grid->window + hop, hop);
        if (is_pair) add_windowed(x.im, signal + second * hop, grid->window, size);
        last = is_pair ? second : first;
        memcpy(untouched, signal + (last + 1) * hop, hop * sizeof(float));
        sct_fft(&grid->fft, &x, &y);
        weigh_bands(grid, x, y, gains + LARGEST_CORRECTION, corrections + first * bands,
                    is_pair ? corrections + second * bands : NULL);
        sct_fft_back(&grid->fft, &y, &x);
        add_windowed(signal + first * hop, y.re, grid->window, size);
        if (is_pair) add_windowed(signal + second * hop, y.im, grid->window, size);
    }
    sct_free_since(job, mark);
}
