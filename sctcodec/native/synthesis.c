#include "sctcodec/native/synthesis.h"

#include "sctcodec/coding/product.h"
#include "sctcodec/native/fft.h"

/* Beyond these lengths an FFT beats a matrix product. */
enum { LONGEST_DENSE_BUILT_IN = 64, LONGEST_DENSE_GROUP = 256 };

struct Synthesis {
    void (*run)(const Synthesis* plan, float* block, float* work); /* NULL for a matrix */
    int size, stride, room, is_sine;
    float* functions;      /* the matrix, transposed */
    float *before, *after; /* weights of the coefficients and of the samples */
    Sums sums;
    const Group* group;
};

/* The DCT-IV and DST-IV of an even length are sums of half that length, over pairs from both ends. */
static void type_four(const Synthesis* plan, float* block, float* work) {
    int size = plan->size, half = size / 2;
    float scale = plan->before[0], other = plan->is_sine ? -scale : scale;
    Complex x, spare;
    sct_fft_arrays(&plan->sums.fft, work, &x, &spare);
    float* restrict evens = x.re, * restrict odds = spare.re;
    for (int k = 0; k < half; k++) evens[k] = scale * block[2 * k], odds[k] = other * block[2 * k + 1];
    for (int k = 0; k < half; k++) x.im[k] = odds[half - 1 - k];
    sct_sums(&plan->sums, &x, &spare);
    const float *rising = plan->is_sine ? x.im : x.re, *falling = plan->is_sine ? x.re : x.im;
    float sign = plan->is_sine ? -1 : 1;
    for (int j = 0; j < half; j++) spare.re[j] = falling[half - 1 - j];
    for (int j = 0; j < half; j++) block[2 * j] = sign * rising[j], block[2 * j + 1] = -sign * spare.re[j];
}

static Complex real_sums(const Synthesis* plan, const float* block, float* work) {
    Complex x, spare;
    sct_fft_arrays(&plan->sums.fft, work, &x, &spare);
    for (int k = 0; k < plan->size; k++) x.re[k] = plan->before[k] * block[k];
    memset(x.im, 0, plan->size * sizeof(float));
    sct_sums(&plan->sums, &x, &spare);
    return x;
}

/* Under type II, sums at every second sample run on into the block's mirror image, which has the others. */
static void type_two(const Synthesis* plan, float* block, float* work) {
    Complex x = real_sums(plan, block, work);
    const float* values = plan->is_sine ? x.im : x.re;
    for (int j = 0; 2 * j < plan->size; j++) block[2 * j] = plan->is_sine ? -values[j] : values[j];
    for (int j = 0; 2 * j + 1 < plan->size; j++) block[2 * j + 1] = values[plan->size - 1 - j];
}

static void any_type(const Synthesis* plan, float* block, float* work) {
    Complex x = real_sums(plan, block, work);
    for (int j = 0; j < plan->size; j++) block[j] = plan->after[j] * (plan->is_sine ? -x.im[j] : x.re[j]);
}

static void hartley(const Synthesis* plan, float* block, float* work) {
    float* natural = work + sct_fft_room(&plan->sums.fft);
    for (int k = 0; k < plan->size; k++) natural[sct_fourier_order(plan->size, k)] = block[k];
    Complex x = real_sums(plan, natural, work);
    for (int j = 0; j < plan->size; j++) block[j] = x.re[j] - x.im[j];
}

/* The DFT over (Z/nZ)^d of the real function that `group_values` has been given, an axis at a time. */
static float* group_values(const Synthesis* plan, float* work) { return work + sct_fft_room(&plan->sums.fft); }

static Complex group_dft(const Synthesis* plan, float* work) {
    int n = plan->group->n, points = plan->group->points;
    Complex all = {group_values(plan, work), group_values(plan, work) + points}, x, spare;
    sct_fft_arrays(&plan->sums.fft, work, &x, &spare);
    memset(all.im, 0, points * sizeof(float));
    for (int step = 1; step < points; step *= n)
        for (int line = 0; line < points / n; line++) {
            int first = line / step * step * n + line % step;
            for (int k = 0; k < n; k++) x.re[k] = all.re[first + k * step], x.im[k] = all.im[first + k * step];
            sct_sums(&plan->sums, &x, &spare);
            for (int k = 0; k < n; k++) all.re[first + k * step] = x.re[k], all.im[first + k * step] = x.im[k];
        }
    return all;
}

/* Here `functions` holds, as floats, each orbit's place among the coefficients. */
static void over_group(const Synthesis* plan, float* block, float* work) {
    const Group* group = plan->group;
    float* values = group_values(plan, work);
    for (int point = 0; point < group->points; point++) {
        int orbit = group->orbit_of[point];
        values[point] = plan->before[orbit] * block[(int)plan->functions[orbit]];
    }
    Complex x = group_dft(plan, work);
    for (int j = 0; j < plan->size; j++) block[j] = plan->after[j] * (x.re[group->firsts[j]] - x.im[group->firsts[j]]);
}

/* An extension's functions must be scaled to unit length. The square of that of orbit X is the sum of V(x - min X) over
 * its points, where V is the inverse DFT of 1 / (the size of a point's orbit). */
static void scale_extension(Job* job, Synthesis* plan) {
    const Group* group = plan->group;
    struct Allocation* mark = job->allocations;
    float* work = sct_allocate(job, plan->room, sizeof(float));
    double* squares = sct_allocate(job, plan->size, sizeof(double));
    if (!squares) return;
    for (int point = 0; point < group->points; point++)
        group_values(plan, work)[point] = 1.0 / group->counts[group->orbit_of[point]];
    const float* spectrum = group_dft(plan, work).re;
    for (int point = 0, n = group->n; point < group->points; point++) {
        int first = group->firsts[group->orbit_of[point]], offset = 0;
        for (int unit = 1; unit < group->points; unit *= n)
            offset += (point / unit % n + n - first / unit % n) % n * unit;
        squares[group->orbit_of[point]] += spectrum[offset] / group->points;
    }
    for (int i = 0; i < plan->size; i++) plan->before[i] /= sqrt(squares[i]), plan->after[i] /= sqrt(group->counts[i]);
    sct_free_since(job, mark);
}

static void plan_group(Job* job, Synthesis* plan, const Part* line) {
    const Group* group = plan->group = line->group;
    plan->run = over_group, plan->sums = sct_plan_sums(job, group->n, 0, 0, group->n);
    plan->room = sct_fft_room(&plan->sums.fft) + 2 * group->points;
    if (!(plan->functions = sct_allocate(job, plan->size, sizeof(float)))) return;
    for (int i = 0; i < plan->size; i++) {
        plan->functions[line->orders[i]] = i;
        plan->before[i] = 1 / sqrt(group->counts[i]), plan->after[i] = sqrt((double)group->counts[i] / group->points);
    }
    if (line->kind == SCT_EXTENSION) scale_extension(job, plan);
}

static void plan_built_in(Job* job, Synthesis* plan, int built_in) {
    int size = plan->size;
    if (built_in == SCT_DFT) {
        plan->run = hartley, plan->sums = sct_plan_sums(job, size, 0, 0, size);
        for (int k = 0; k < size; k++) plan->before[k] = 1 / sqrt(size);
    } else {
        Wave wave = sct_wave(built_in, size);
        double a = wave.twice_a / 2.0;
        int is_centred = wave.twice_b == 1 && wave.period == 2 * size; /* types II and IV */
        plan->is_sine = wave.is_sine;
        if (is_centred && a == 0.5 && size % 2 == 0)
            plan->run = type_four, plan->sums = sct_plan_sums(job, size / 2, 0.25, 0.25, size / 2);
        else if (is_centred && a != 0.5) plan->run = type_two, plan->sums = sct_plan_sums(job, size, a, 0.25, size);
        else plan->run = any_type, plan->sums = sct_plan_sums(job, size, a, wave.twice_b / 2.0, wave.period);
        for (int k = 0; k < (plan->run == type_four ? 1 : size); k++)
            plan->before[k] = sct_wave_weight(built_in, size, k, 0),
            plan->after[k] = sct_wave_weight(built_in, size, k, 1);
    }
    plan->room = sct_fft_room(&plan->sums.fft) + size;
}

static void plan_matrix(Job* job, Synthesis* plan, const Part* line) {
    int size = plan->size, stride = plan->stride = (size + 2 * GROUP - 1) & -2 * GROUP;
    plan->room = 2 * SCT_SYNTHESIS_BATCH * stride;
    plan->functions = sct_allocate(job, (int64_t)size * stride, sizeof(float));
    struct Allocation* mark = job->allocations;
    const double* matrix = sct_matrices(job, line, 1, size).synthesis;
    /* In strips of 2 × GROUP samples, each of which then lies together in memory. */
    for (long j = 0; j < size && !job->error; j++)
        for (long k = 0; k < size; k++)
            plan->functions[(j / (2 * GROUP) * size + k) * 2 * GROUP + j % (2 * GROUP)] = matrix[j * size + k];
    sct_free_since(job, mark);
}

const Synthesis* sct_plan_synthesis(Job* job, const Part* line, int size) {
    Synthesis* plan = sct_allocate(job, 1, sizeof(Synthesis));
    float* weights = sct_allocate(job, 2 * size, sizeof(float));
    if (!weights) return NULL;
    *plan = (Synthesis){.size = size, .before = weights, .after = weights + size};
    if (line->core) line = line->core;
    int is_wave = (line->kind == SCT_BUILT_IN || line->kind == SCT_LABELLED) && line->built_in != SCT_HADAMARD &&
                  line->built_in != SCT_HAAR;
    if (line->group && size > LONGEST_DENSE_GROUP) plan_group(job, plan, line);
    else if (is_wave && size > LONGEST_DENSE_BUILT_IN) plan_built_in(job, plan, line->built_in);
    else plan_matrix(job, plan, line);
    return plan;
}

int sct_synthesis_room(const Synthesis* plan) { return plan->room; }

void sct_synthesise(int avx2, const Synthesis* plan, float* const* blocks, int count, float* work) {
    for (int i = 0; plan->run && i < count; i++) plan->run(plan, blocks[i], work);
    if (plan->run) return;
    long size = plan->size, stride = plan->stride;
    float* samples = work + SCT_SYNTHESIS_BATCH * stride;
    for (int i = 0; i < ((count + 3) & ~3); i++)
        memcpy(work + i * stride, blocks[SCT_MIN(i, count - 1)], size * sizeof(float));
    for (long j = 0; j < size; j += 2 * GROUP)
        multiply(avx2, work, stride, plan->functions + j * size, 2 * GROUP, samples + j, stride, count, size,
                 2 * GROUP);
    for (int i = 0; i < count; i++) memcpy(blocks[i], samples + i * stride, size * sizeof(float));
}
