/* libFuzzer's way into standalone/convert, which parses profiles, EXIF, XMP and tags. tools/fuzz/library.sh runs it.
 *
 * This file stands in for the library, so that no time goes to decoding. An input is pieces with a separator between
 * them. The first has seven bytes for the signal's form and the output's format, and then samples, which repeat. Each
 * other piece is an entry of the metadata: its name, `=`, and its content.
 */
#define _GNU_SOURCE
#include "standalone/convert/convert.h"

enum { MOST_ENTRIES = 16, FORM_BYTES = 7 };

struct sctcdec {
    sctcdec_info info;
    Span samples, entries[MOST_ENTRIES];
    char* names[MOST_ENTRIES];
};

const sctcdec_info* sctcdec_describe(const sctcdec* file) { return &file->info; }
const char* sctcdec_metadata_name(const sctcdec* file, uint32_t index) { return file->names[index]; }

const void* sctcdec_metadata(const sctcdec* file, const char* name, size_t* size) {
    for (uint32_t i = 0; i < file->info.metadata_count; i++)
        if (!strcmp(name, file->names[i])) return *size = file->entries[i].size, file->entries[i].data;
    return NULL;
}

int sctcdec_read_image(sctcdec* file, void* samples, size_t size, sctcdec_error* error) {
    for (size_t i = 0; i < size; i++) ((uint8_t*)samples)[i] = file->samples.data[i % file->samples.size];
    return SCTCDEC_OK;
}

int sctcdec_read_frames(sctcdec* file, uint64_t start, uint64_t count, void* samples, size_t size,
                        sctcdec_error* error) {
    size_t wanted = count * file->info.channels * file->info.sample_bytes;
    if (start + count > file->info.frames || wanted > size) abort();
    return sctcdec_read_image(file, samples, wanted, error);
}

int sctcdec_write_original(sctcdec* file, sctcdec_writer* write, void* context, sctcdec_error* error) { abort(); }

/* Copying shows the sanitizer every byte that is written. */
static int touch(void* context, const void* data, size_t size) {
    void* volatile copy = memcpy(malloc(size), data, size);
    free(copy);
    return 0;
}

static void ignore(const char* line) {}

static sctcdec_info form_of(const uint8_t* form) {
    static const uint32_t BYTES[] = {1, 2, 4, 1, 2, 4, 4, 8}, AUDIO_TYPES[] = {0, 3, 4, 5, 6, 7};
    sctcdec_info info = {.medium = SCTCDEC_IMAGE + form[0] % 2, .lossless = 1, .method = "lossless", .transform = ""};
    if (info.medium == SCTCDEC_IMAGE) {
        info.sample_type = form[1] % 8, info.colour = form[2] % 3, info.height = 1 + form[4] % 5,
        info.width = 1 + form[5] % 11;
        info.channels = info.colour == SCTCDEC_CMYK ? 4 : info.colour == SCTCDEC_LAB ? 3 : 1 + form[3] % 4;
    } else {
        info.sample_type = AUDIO_TYPES[form[1] % 6], info.channels = 1 + form[3] % 64, info.frames = form[4] % 9;
        info.sample_rate = (2ull << form[5] % 31) - 1;
    }
    info.sample_bytes = BYTES[info.sample_type];
    return info;
}

int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
    static const char* const FORMATS[] = {"",    "png", "wav", "pnm", "ppm",     "pgm",
                                          "pbm", "pam", "pfm", "raw", "original"};
    const uint8_t *end = data + size, *next = memmem(data, size, "\xa5\x5a\xc3\x3c", 4);
    if ((next ? next : end) - data <= FORM_BYTES) return 0;
    sctcdec file = {form_of(data), {data + FORM_BYTES, (next ? next : end) - data - FORM_BYTES}};
    for (uint32_t* count = &file.info.metadata_count; next && *count < MOST_ENTRIES;) {
        const uint8_t* piece = next + 4;
        next = memmem(piece, end - piece, "\xa5\x5a\xc3\x3c", 4);
        const uint8_t *stop = next ? next : end, *equals = memchr(piece, '=', stop - piece);
        if (!equals) continue;
        size_t length = stop - equals - 1; /* in a block of its own, whose end the sanitizer watches */
        file.entries[*count] = (Span){memcpy(malloc(length), equals + 1, length), length};
        file.names[(*count)++] = strndup((const char*)piece, equals - piece);
    }
    Output out = {&file, touch, ignore};
    convert(&out, FORMATS[data[6] % COUNT(FORMATS)]);
    for (uint32_t i = 0; i < file.info.metadata_count; i++) free((void*)file.entries[i].data), free(file.names[i]);
    return 0;
}
