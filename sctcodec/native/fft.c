/* Stockham's FFT in radix 4, and Bluestein's chirp for other lengths. */
#include "sctcodec/native/fft.h"

#include "sctcodec/coding/simd/vector.h"

_Static_assert(LANES == 4, "the first pass transposes one butterfly's outputs");

/* exp(-2πi (start + step·k + bend·k²)), by rotations that start afresh before their errors show. */
static void fill_turns(Complex out, int count, double start, double step, double bend) {
    double re = 0, im = 0, step_re = 0, step_im = 0, bend_re = cos(4 * SCT_PI * bend),
           bend_im = -sin(4 * SCT_PI * bend);
    for (int k = 0; k < count; k++) {
        if (k % 256 == 0) {
            double angle = -2 * SCT_PI * fmod(start + (step + bend * k) * k, 1),
                   next = -2 * SCT_PI * (step + bend * (2 * k + 1));
            re = cos(angle), im = sin(angle), step_re = cos(next), step_im = sin(next);
        }
        out.re[k] = re, out.im[k] = im;
        double turned = re * step_re - im * step_im, bent = step_re * bend_re - step_im * bend_im;
        im = re * step_im + im * step_re, re = turned;
        step_im = step_re * bend_im + step_im * bend_re, step_re = bent;
    }
}

static Complex new_complex(Job* job, int count) {
    float* both = sct_allocate(job, 2 * count, sizeof(float));
    return (Complex){both, both ? both + count : NULL};
}

Fft sct_plan_fft(Job* job, int size) {
    Fft fft = {size, sct_allocate(job, 2 * size, sizeof(float))};
    float* at = fft.twiddles;
    for (int quarter = size / 4; quarter && at; quarter /= 4)
        for (int power = 1; power < 4; power++, at += 2 * quarter)
            fill_turns((Complex){at, at + quarter}, quarter, 0, power / (4.0 * quarter), 0);
    return fft;
}

/* Four inputs, `gap` apart, give four outputs, of which the last three are turned by `twiddles`. */
SCT_INLINE void butterfly(const float* re, const float* im, long gap, const floats* twiddles, floats* out_re,
                          floats* out_im) {
    floats a = AT(re), b = AT(re + gap), c = AT(re + 2 * gap), d = AT(re + 3 * gap);
    floats e = AT(im), f = AT(im + gap), g = AT(im + 2 * gap), h = AT(im + 3 * gap);
    floats x[3] = {(a - c) + (f - h), (a + c) - (b + d), (a - c) - (f - h)};
    floats y[3] = {(e - g) - (b - d), (e + g) - (f + h), (e - g) + (b - d)};
    out_re[0] = (a + c) + (b + d), out_im[0] = (e + g) + (f + h);
    for (int i = 0; i < 3; i++) {
        out_re[i + 1] = x[i], out_im[i + 1] = y[i];
        if (!twiddles) continue;
        out_re[i + 1] = x[i] * twiddles[2 * i] - y[i] * twiddles[2 * i + 1];
        out_im[i + 1] = x[i] * twiddles[2 * i + 1] + y[i] * twiddles[2 * i];
    }
}

void sct_fft(const Fft* fft, Complex* values, Complex* spare) {
    const float* table = fft->twiddles;
    long gap = fft->size / 4, run = 4;
    Complex x = *spare, y = *values, other;
    floats twiddles[6], re[4], im[4];
    for (long p = 0; p < gap; p += LANES) {
        for (int i = 0; i < 6; i++) twiddles[i] = AT(table + i * gap + p);
        butterfly(y.re + p, y.im + p, gap, twiddles, re, im);
        transpose(re), transpose(im);
        for (int i = 0; i < 4; i++) AT(x.re + 4 * (p + i)) = re[i], AT(x.im + 4 * (p + i)) = im[i];
    }
    table += 6 * gap;
    for (long quarter = gap / 4; quarter > 1; table += 6 * quarter, quarter /= 4, run *= 4, other = x, x = y, y = other)
        for (long p = 0; p < quarter; p++) {
            for (int i = 0; i < 6; i++) twiddles[i] = SPREAD(table[i * quarter + p]);
            for (long at = p * run, to = 4 * at; at < (p + 1) * run; at += LANES, to += LANES) {
                butterfly(x.re + at, x.im + at, gap, twiddles, re, im);
                for (int i = 0; i < 4; i++) AT(y.re + to + i * run) = re[i], AT(y.im + to + i * run) = im[i];
            }
        }
    for (long at = 0; at < run; at += LANES) /* the last pass, of radix 4 or 2, turns nothing */
        if (run == gap) {
            butterfly(x.re + at, x.im + at, gap, NULL, re, im);
            for (int i = 0; i < 4; i++) AT(x.re + at + i * run) = re[i], AT(x.im + at + i * run) = im[i];
        } else {
            floats a = AT(x.re + at), b = AT(x.re + at + run), c = AT(x.im + at), d = AT(x.im + at + run);
            AT(x.re + at) = a + b, AT(x.re + at + run) = a - b, AT(x.im + at) = c + d, AT(x.im + at + run) = c - d;
        }
    *values = x, *spare = y;
}

static void turn(Complex values, Complex by, int count) {
    for (int k = 0; k < count; k += LANES) {
        floats re = AT(values.re + k), im = AT(values.im + k), by_re = AT(by.re + k), by_im = AT(by.im + k);
        AT(values.re + k) = re * by_re - im * by_im, AT(values.im + k) = re * by_im + im * by_re;
    }
}

Sums sct_plan_sums(Job* job, int count, double a, double b, int period) {
    int is_direct = period >= 16 && !(period & (period - 1)), size = 16, padded = (count + 3) & ~3;
    while (size < (is_direct ? period : 2 * count - 1)) size *= 2;
    Sums sums = {.count = count,
                 .fft = sct_plan_fft(job, size),
                 .before = new_complex(job, padded),
                 .after = new_complex(job, padded)};
    if (!is_direct) sums.chirp = new_complex(job, size);
    if (job->error) return sums;
    if (is_direct) {
        fill_turns(sums.before, count, 0, b / period, 0);
        fill_turns(sums.after, count, a * b / period, a / period, 0);
        return sums;
    }
    /* x·y = (x² + y² - (y - x)²) / 2 makes the sums a convolution. */
    double half = 0.5 / period, least = b - a - (count - 1);
    fill_turns(sums.before, count, a * a * half, 2 * a * half, half);
    fill_turns(sums.after, count, b * b * half, 2 * b * half, half);
    struct Allocation* mark = job->allocations;
    Complex values = new_complex(job, size), spare = new_complex(job, size);
    if (job->error) return sums;
    fill_turns(spare, 2 * count - 1, -least * least * half, -2 * least * half, -half);
    for (int k = 0; k < 2 * count - 1; k++) {
        int at = (k - (count - 1)) & (size - 1);
        values.re[at] = spare.re[k] / size, values.im[at] = spare.im[k] / size;
    }
    sct_fft(&sums.fft, &values, &spare);
    memcpy(sums.chirp.re, values.re, 2 * size * sizeof(float));
    sct_free_since(job, mark);
    return sums;
}

void sct_sums(const Sums* sums, Complex* values, Complex* spare) {
    int count = sums->count, size = sums->fft.size;
    memset(values->re + count, 0, (size - count) * sizeof(float));
    memset(values->im + count, 0, (size - count) * sizeof(float));
    turn(*values, sums->before, count);
    sct_fft(&sums->fft, values, spare);
    if (sums->chirp.re) turn(*values, sums->chirp, size), sct_fft_back(&sums->fft, values, spare);
    turn(*values, sums->after, count);
}
