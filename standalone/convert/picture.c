/* An image as PNG and Netpbm can hold it: upright, grey or RGB with or without alpha, in 8 or 16 unsigned bits. */
#include "convert.h"

enum { ORIENTATION_TAG = 274, TIFF_SHORT = 3, TIFF_LONG = 4, TIFF_ENTRY_BYTES = 12 };

static const char* const TYPE_NAMES[] = {"uint8", "uint16", "uint32", "int8", "int16", "int32", "float32", "float64"};
static const double LOWEST[] = {0, 0, 0, INT8_MIN, INT16_MIN, INT32_MIN, 0, 0};
static const double WHITE[] = {UINT8_MAX, UINT16_MAX, UINT32_MAX, INT8_MAX, INT16_MAX, INT32_MAX, 1, 1};

int exif_orientation(Span exif, uint8_t* copy) {
    int little = exif.size && exif.data[0] == 'I';
    uint64_t at = number_at(exif, 4, 4, little) + (uint64_t)2;
    for (int left = number_at(exif, at - 2, 2, little); left-- && at + TIFF_ENTRY_BYTES <= exif.size;
         at += TIFF_ENTRY_BYTES) {
        int kind = number_at(exif, at + 2, 2, little), size = kind == TIFF_SHORT ? 2 : 4;
        if (number_at(exif, at, 2, little) != ORIENTATION_TAG || (kind != TIFF_SHORT && kind != TIFF_LONG)) continue;
        uint32_t stated = number_at(exif, at + 8, size, little);
        if (copy) store(copy + at + 8, 1, size, little);
        return stated >= 1 && stated <= 8 ? stated : 1;
    }
    return 0;
}

int xmp_orientation(Span xmp, uint8_t* copy) {
    static const char NAME[] = "tiff:Orientation";
    int first = 0;
    for (size_t at = sizeof NAME - 1; at < xmp.size; at++) {
        if (memcmp(xmp.data + at - (sizeof NAME - 1), NAME, sizeof NAME - 1)) continue;
        while (at + 1 < xmp.size && memchr("=\"'> \t\r\n", xmp.data[at], 8)) at++;
        if (xmp.data[at] < '1' || xmp.data[at] > '8' || !memchr("\"'>", xmp.data[at - 1], 3)) continue;
        if (!first) first = xmp.data[at] - '0';
        if (copy) copy[at] = '1';
    }
    return first;
}

static inline double sample(const void* samples, size_t index, int type) {
    switch (type) {
        case SCTCDEC_UINT8: return ((const uint8_t*)samples)[index];
        case SCTCDEC_UINT16: return ((const uint16_t*)samples)[index];
        case SCTCDEC_UINT32: return ((const uint32_t*)samples)[index];
        case SCTCDEC_INT8: return ((const int8_t*)samples)[index];
        case SCTCDEC_INT16: return ((const int16_t*)samples)[index];
        case SCTCDEC_INT32: return ((const int32_t*)samples)[index];
        case SCTCDEC_FLOAT32: return ((const float*)samples)[index];
        default: return ((const double*)samples)[index];
    }
}

/* `extra-samples` has a digit for each channel after the colours: 2 for alpha, and 0 for another band. */
static void choose_channels(Output* out, Picture* picture) {
    int channels = picture->info->channels, is_plain = picture->info->colour == SCTCDEC_PLAIN;
    int colours = is_plain && channels % 2 == 0 ? channels - 1 : channels, alpha = colours < channels ? colours : 0;
    Span extras = entry(out, "extra-samples");
    int stated = extras.size < 6 ? channels - (int)(extras.size + 1) / 2 : 0;
    if (is_plain && extras.size && (stated == 1 || stated == 3)) {
        const uint8_t* found = memchr(extras.data, '2', extras.size);
        colours = stated, alpha = found ? stated + (found - extras.data) / 2 : 0;
    }
    if (colours + !!alpha < channels) out->warn("bands that are not colour or alpha are left out");
    for (int i = 0; i < colours; i++) picture->sources[i] = i;
    if (alpha) picture->sources[colours] = alpha;
    picture->source_count = colours + !!alpha, picture->has_alpha = !!alpha, picture->colours = MIN(colours, 3);
}

static void choose_scales(Output* out, Picture* picture) {
    const sctcdec_info* info = picture->info;
    int type = info->sample_type, colours = picture->source_count - picture->has_alpha;
    double low = LOWEST[type], high = WHITE[type];
    if (info->sample_bytes >= 4) { /* measurements, with no customary white */
        low = 0, high = 1;
        for (size_t at = 0; at < info->width * info->height * info->channels; at += info->channels)
            for (int i = 0; i < colours; i++) {
                double value = sample(picture->samples, at + i, type);
                if (isfinite(value)) low = MIN(low, value), high = MAX(high, value);
            }
    }
    for (int i = 0; i < picture->source_count; i++) {
        picture->low[i] = i < colours ? low : LOWEST[type];
        picture->scale[i] = picture->white / ((i < colours ? high : WHITE[type]) - picture->low[i]);
    }
    char line[120];
    snprintf(line, sizeof line, "%s samples are scaled from %g (black) to %g (white) to %d bits; raw keeps them",
             TYPE_NAMES[type], low, high, picture->white == UINT8_MAX ? 8 : 16);
    if (WHITE[type] != picture->white) out->warn(line);
}

int open_picture(Output* out, Picture* picture, int as_floats) {
    const sctcdec_info* info = sctcdec_describe(out->file);
    int turn = exif_orientation(entry(out, "exif"), NULL), is_plain = info->colour == SCTCDEC_PLAIN;
    if (!turn) turn = xmp_orientation(entry(out, "xmp"), NULL);
    *picture = (Picture){.width = turn > 4 ? info->height : info->width,
                         .height = turn > 4 ? info->width : info->height,
                         .orientation = turn,
                         .info = info};
    picture->white = !is_plain                            ? UINT8_MAX
                     : as_floats                          ? 1
                     : info->sample_type == SCTCDEC_UINT8 ? UINT8_MAX
                                                          : UINT16_MAX;
    size_t pixel = info->channels * info->sample_bytes;
    picture->samples = allocate(out, info->width * info->height, pixel);
    picture->row = allocate(out, picture->width, 4 * sizeof(double));
    if (out->error.status ||
        sctcdec_read_image(out->file, picture->samples, info->width * info->height * pixel, &out->error))
        return 0;
    choose_channels(out, picture);
    if (picture->white > 1) choose_scales(out, picture);
    if (!is_plain) out->warn(info->colour == SCTCDEC_LAB ? "Lab is converted to RGB" : "CMYK is converted to RGB");
    Span profile = is_plain ? (Span){0} : keep(out, "icc");
    if (!is_plain) picture->inks = read_inks(out, info->colour == SCTCDEC_CMYK ? profile : (Span){0});
    return !out->error.status;
}

void read_row(Picture* picture, size_t y) {
    const sctcdec_info* info = picture->info;
    int turn = picture->orientation, type = info->sample_type;
    /* Orientations above 4 transpose. Then 3, 4, 7 and 8 reverse the order of the rows, and 2, 3, 6 and 7 each row. */
    size_t across = info->channels * (turn > 4 ? info->width : 1), down = info->channels * (turn > 4 ? 1 : info->width);
    size_t at = (turn && turn % 4 % 3 == 0 ? picture->height - 1 - y : y) * down;
    if (turn & 2) at += (picture->width - 1) * across, across = -across;
    for (double* pixel = picture->row; pixel < picture->row + 4 * picture->width; pixel += 4, at += across) {
        for (int i = 0; i < picture->source_count; i++) {
            double value = sample(picture->samples, at + picture->sources[i], type);
            if (picture->white == 1) value /= WHITE[type];
            else if (info->colour == SCTCDEC_LAB && type == SCTCDEC_UINT16)
                value = floor(value / 256); /* a and b are signed */
            else if (picture->white != WHITE[type])
                value = level((value - picture->low[i]) * picture->scale[i], picture->white);
            pixel[i] = value;
        }
        if (picture->has_alpha) pixel[3] = pixel[picture->colours];
        if (picture->inks) to_rgb(picture->inks, info->colour, pixel);
    }
}

void close_picture(Picture* picture) { free(picture->samples), free(picture->row), free(picture->inks); }
