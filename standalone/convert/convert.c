/* Picks the writer for a format, and names the metadata that it left out. */
#include "convert.h"

/* These say how the source spelt things, so an output without them has lost nothing. */
static const char SPELLING[] =
    " source white premultiplied palette palette-ranks tiff-samples extra-samples pfm-scale"
    " dpi-unit profile-name qoi-linear bits cover-places";

void fail(Output* out, int status, const char* message) {
    if (out->error.status) return;
    out->error.status = status;
    snprintf(out->error.message, sizeof out->error.message, "%s", message);
}

void put(Output* out, const void* data, size_t size) {
    if (size && !out->error.status && out->write(NULL, data, size)) fail(out, SCTCDEC_REFUSED, "cannot be written");
}

void* allocate(Output* out, uint64_t count, size_t size) {
    void* memory = out->error.status || count >= SIZE_MAX / size ? NULL : calloc(count + 1, size);
    if (!memory) fail(out, SCTCDEC_REFUSED, "out of memory");
    return memory;
}

Span entry(Output* out, const char* name) {
    size_t size = 0;
    const void* data = sctcdec_metadata(out->file, name, &size);
    return (Span){data, data ? size : 0};
}

static int is_among(const char* word, const char* words) {
    for (size_t size = strlen(word); (words = strchr(words, ' '));)
        if (!strncmp(++words, word, size) && (words[size] == ' ' || !words[size])) return 1;
    return 0;
}

Span keep(Output* out, const char* name) {
    size_t used = strlen(out->kept);
    if (!is_among(name, out->kept)) snprintf(out->kept + used, sizeof out->kept - used, " %s", name);
    return entry(out, name);
}

double entry_number(Output* out, const char* name, int index, double most) {
    char text[80] = "", *rest = text;
    Span span = entry(out, name);
    if (span.size && span.size < sizeof text) memcpy(text, span.data, span.size);
    double value = 0;
    for (int i = 0; i <= index; i++) value = strtod(rest, &rest);
    return value >= 0 && value <= most ? value : 0;
}

static void warn_of_losses(Output* out) {
    char line[300] = "metadata left out:";
    size_t start = strlen(line), used = start;
    for (uint32_t i = 0; i < sctcdec_describe(out->file)->metadata_count && used < sizeof line; i++) {
        const char* name = sctcdec_metadata_name(out->file, i);
        if (!is_among(name, out->kept) && !is_among(name, SPELLING))
            used += snprintf(line + used, sizeof line - used, "%s %.40s", used > start ? "," : "", name);
    }
    if (used > start) out->warn(line);
}

/* Whether an extension is one of those of the file inside. */
static int names_original(Output* out, const char* format) {
    static const char* const ALIKE[] = {" jpg jpeg", " tiff tif", " wav rf64 bw64", " aiff aif aifc"};
    const sctcdec_info* info = sctcdec_describe(out->file);
    char source[8];
    Span stated = entry(out, "source");
    strcpy(source, info->original == SCTCDEC_JPEG ? "jpg" : info->medium == SCTCDEC_AUDIO ? "wav" : "tiff");
    if (stated.size) snprintf(source, sizeof source, "%.*s", (int)MIN(stated.size, 7), stated.data);
    for (size_t i = 0; i < COUNT(ALIKE); i++)
        if (is_among(source, ALIKE[i])) return is_among(format, ALIKE[i]);
    return !strcmp(format, source);
}

static void write_raw_image(Output* out, const sctcdec_info* info) {
    uint64_t count = info->width * info->height;
    size_t pixel = info->channels * info->sample_bytes;
    void* samples = allocate(out, count, pixel);
    if (samples && !sctcdec_read_image(out->file, samples, count * pixel, &out->error))
        put(out, samples, count * pixel);
    free(samples);
}

int convert(Output* out, const char* format) {
    const sctcdec_info* info = sctcdec_describe(out->file);
    int is_audio = info->medium == SCTCDEC_AUDIO, is_jpeg = info->original == SCTCDEC_JPEG,
        is_raw = !strcmp(format, "raw");
    int any = is_among(format, "  original"); /* the empty word too */
    if (info->original && (any ? *format || is_jpeg : names_original(out, format)))
        return sctcdec_write_original(out->file, out->write, NULL, &out->error);
    if (is_jpeg) fail(out, SCTCDEC_MISUSED, "it holds a JPEG file, which can only be written as jpg");
    else if (is_audio && (any || is_raw || !strcmp(format, "wav"))) write_wav(out, is_raw);
    else if (is_audio) fail(out, SCTCDEC_MISUSED, "it holds a sound, which can be written as wav, raw or original");
    else if (is_raw) write_raw_image(out, info);
    else if (any || !strcmp(format, "png")) write_png(out);
    else if (is_among(format, " pnm ppm pgm pbm pam pfm")) write_netpbm(out, format);
    else
        fail(out, SCTCDEC_MISUSED,
             "it holds an image, which can be written as png, pnm, ppm, pgm, pbm, pam, pfm, raw or original");
    if (!out->error.status && !is_raw) warn_of_losses(out);
    return out->error.status;
}
