#include "sctcodec/image/format/parameters.h"

enum { NEWEST_MODEL = 2, FILTER = 1, SMALLEST_TILE = 64, LARGEST_TILE = 2048, USUAL_CTU = 64, AXIS_SCALE = 127 };
enum { OFFSETS = 1, ADAPTIVE_QP = 2, CURVES = 4, OUTLIERS = 8, NO_DATA = 16, TABLES = 32, ALL_FLAGS = 63 };
/* The unit and a table's entries count 256ths of an octave, and a curve's 32nds. */
enum { OCTAVE = 256, CURVE_OCTAVE = 32, UNIT_ONE = 8 * OCTAVE, LARGEST_STEP = 32 * OCTAVE };
#define MAPPED_PEAK 255

int sct_check_blocks(Job* job, const StoredLayer* layer, const Sizes* sizes, int lapped) {
    int ctu = sct_largest(sizes);
    if (lapped || ctu >= sizes->at[0] << MOST_SIZES || (layer->channels != 1 && layer->channels != 3) ||
        layer->extent < SMALLEST_TILE || layer->extent > LARGEST_TILE || layer->extent % ctu)
        sct_fail(job, SCT_DAMAGED, "damaged: the image's channels, tiles and blocks do not fit together");
    return !job->error;
}

/* Each member has tables for every shape of block, though a file may store it in a few bytes. And a thin image in long
 * blocks is mostly padding, which takes as long to decode as pixels do. */
void sct_check_work(Job* job, const Form* form, const Basis* basis) {
    int64_t complexity = 0, ctu = sct_largest(&basis->sizes);
    for (int i = 0; i < basis->member_count; i++) {
        int64_t sum = 0;
        for (int k = 0; k < basis->members[i].down->sizes.count; k++) sum += basis->members[i].down->sizes.at[k];
        complexity += sum * sum;
    }
    sct_check_complexity(job, basis->name, complexity);
    double padded = (double)sct_ceiling(form->height, ctu) * sct_ceiling(form->width, ctu) * ctu * ctu;
    if (ctu > USUAL_CTU) sct_check_limit(job, padded, job->host->limits.pixels, "pixels", "pixels");
}

static const uint16_t* read_tables(Fields* fields, const Sizes* sizes, int channels) {
    int count = channels * sizes->at[0] * sizes->at[0];
    if (sizes->count > 1) sct_damaged(fields, "have tables of steps for blocks of several sizes");
    const uint8_t* bytes = sct_inflate(fields->job, sct_blob(fields), 2 * count, (Bytes){NULL, 0}).data;
    uint16_t* entries = sct_allocate(fields->job, count, sizeof(uint16_t));
    for (int i = 0; entries && i < count; i++)
        if ((entries[i] = sct_little_endian(bytes + 2 * i, 2)) > LARGEST_STEP)
            sct_damaged(fields, "have a step out of range");
    return entries;
}

static void read_range(Fields* fields, Decoder* decoder, Parameters* own) {
    int type = decoder->form.type;
    if ((own->is_mapped = type > SCT_UINT16)) own->low = sct_real(fields), own->high = sct_real(fields);
    decoder->no_data = decoder->has_no_data ? sct_real(fields) : 0;
    if (own->low > own->high || !sct_type_holds(type, own->low) || !sct_type_holds(type, own->high) ||
        !sct_type_holds(type, decoder->no_data))
        sct_damaged(fields, "have a range that the sample type cannot hold");
}

void sct_read_parameters(Job* job, Decoder* decoder, const Sizes* sizes, int members, Parameters* own) {
    Fields fields = sct_fields(job, decoder->layer.parameters, "the image parameters");
    int channels = decoder->layer.channels;
    int64_t model = sct_number(&fields, 0, SCT_ANY);
    if (model < 1 || model > NEWEST_MODEL) sct_fail_newer(job, "image model %lld", model);
    int64_t flags = sct_number(&fields, 0, SCT_ANY);
    if (flags > ALL_FLAGS) sct_fail_newer(job, "image flags %lld", flags);
    *own = (Parameters){
        .model = model, .adaptive_qp = !!(flags & ADAPTIVE_QP), .offsets = flags & OFFSETS, .steps.channels = channels};
    double unit = exp2((sct_number(&fields, 0, LARGEST_STEP) - UNIT_ONE) / (double)OCTAVE);
    Bytes axes = sct_take(&fields, channels == 3 ? 9 : 0),
          curves = sct_take(&fields, flags & CURVES ? channels * CURVE_KNOTS : 0);
    own->to_samples[0] = unit;
    for (size_t i = 0; i < axes.size; i++) own->to_samples[i] = unit * ((int8_t)axes.data[i] / (double)AXIS_SCALE);
    memcpy(own->steps.curves, curves.data, curves.size);
    decoder->has_outliers = !!(flags & OUTLIERS), decoder->has_no_data = !!(flags & NO_DATA);
    read_range(&fields, decoder, own);
    if (own->offsets && members > 1) {
        Bytes mask = sct_take(&fields, (members + 7) / 8);
        own->offsets = sct_little_endian(mask.data, mask.size);
    }
    if (flags & TABLES) own->steps.tables = read_tables(&fields, sizes, channels);
    int64_t filter = sct_number(&fields, 0, SCT_ANY);
    if (filter != FILTER) sct_fail_newer(job, "image filter %lld", filter);
    own->deblocking_tolerance = sct_number(&fields, 0, 255) / 16.0;
    own->noise_scale = sct_number(&fields, 1, 255) / 16.0;
    own->kernels = sct_rest(&fields);
}

void sct_scan(int height, int width, uint16_t* places, int32_t* starts) {
    int shorter = SCT_MIN(height, width), down = width / shorter, across = height / shorter, count = 0,
        all = sct_diagonals(height, width);
    for (int diagonal = 0; diagonal < all; diagonal++) {
        /* One of `down` and `across` is 1. From one place to the next, the row gains `across` and the column loses
         * `down`. */
        int x = diagonal / across, y;
        if (down > 1) y = SCT_MAX(diagonal - width + down, 0) / down, x = diagonal - y * down;
        else x = SCT_MIN(x, width - 1), y = diagonal - x * across;
        starts[diagonal] = count;
        for (; y < height && x >= 0; y += across, x -= down, count++) places[2 * count] = y, places[2 * count + 1] = x;
    }
    starts[all] = count;
}

double sct_step(const Steps* steps, int channel, int height, int width, int y, int x) {
    /* Frequencies, where 1 is the Nyquist frequency along one axis. */
    static const double KNOTS[CURVE_KNOTS] = {0, 1 / 16.0, 1 / 8.0, 1 / 4.0, 1 / 2.0, 1};
    if (steps->tables) return exp2(steps->tables[(channel * height + y) * width + x] / (double)OCTAVE);
    const uint8_t* curve = steps->curves[channel];
    double down = (double)y / height, across = (double)x / width,
           radius = sqrt(SCT_MIN(down * down + across * across, 1));
    int knot = CURVE_KNOTS - 2;
    while (radius < KNOTS[knot]) knot--;
    double level =
        curve[knot] + (curve[knot + 1] - curve[knot]) * (radius - KNOTS[knot]) / (KNOTS[knot + 1] - KNOTS[knot]);
    return level ? exp2(level / CURVE_OCTAVE) : 1;
}

enum { BATCH = 256 };

/* One channel of some pixels, limited to 0 … peak. NaN becomes 0. */
static inline void mix(const float* row, ptrdiff_t gap, const float* axis, int channels, float peak,
                       float* restrict out, int count) {
    for (int x = 0; x < count; x++) {
        float value =
            channels == 1 ? row[x] * axis[0] : axis[0] * row[x] + axis[1] * row[gap + x] + axis[2] * row[2 * gap + x];
        value = value > 0 ? value : 0;
        out[x] = value < peak ? value : peak;
    }
}

/* Rounds `values` into `count` pixels from `first` on. */
#define STORE_AS(Type)                                                                   \
    {                                                                                    \
        Type lines[3][BATCH], *at = (Type*)first;                                        \
        ptrdiff_t step = out.pixel_step / (ptrdiff_t)sizeof(Type);                       \
        for (int c = 0; c < out.channels; c++)                                           \
            for (int x = 0; x < count; x++) lines[c][x] = (Type)(values[c][x] + 0.5f);   \
        for (int x = 0; out.channels == 1 && x < count; x++) at[x * step] = lines[0][x]; \
        for (int x = 0; out.channels == 3 && x < count; x++, at += step)                 \
            at[0] = lines[0][x], at[1] = lines[1][x], at[2] = lines[2][x];               \
    }

/* From 0 … MAPPED_PEAK back to the samples' own range. Its ends are halved, so that no difference overflows. */
static void store_mapped(const Parameters* own, const float* values, View row, int channel) {
    double samples[BATCH], low = own->low / 2, high = own->high / 2;
    for (int x = 0; x < row.width; x++) {
        double half = low + (double)values[x] / MAPPED_PEAK * (high - low);
        samples[x] = 2 * SCT_MIN(SCT_MAX(half, low), high);
    }
    sct_store_samples(row, channel, samples);
}

void sct_store_planes(const Parameters* own, const float* planes, ptrdiff_t stride, ptrdiff_t gap, View out) {
    float values[3][BATCH], peak = out.type == SCT_UINT16 ? UINT16_MAX : MAPPED_PEAK;
    for (int y = 0; y < out.height; y++)
        for (int start = 0; start < out.width; start += BATCH) {
            int count = SCT_MIN(BATCH, out.width - start);
            const float* row = planes + y * stride + start;
            uint8_t* first = sct_pixel(out, y, start);
            for (int c = 0; c < out.channels; c++) {
                if (out.channels == 1) mix(row, gap, own->to_samples, 1, peak, values[c], count);
                else mix(row, gap, own->to_samples + 3 * c, 3, peak, values[c], count);
                if (own->is_mapped) store_mapped(own, values[c], sct_crop(out, y, start, 1, count), c);
            }
            if (out.type == SCT_UINT8) STORE_AS(uint8_t)
            if (out.type == SCT_UINT16) STORE_AS(uint16_t)
        }
}
