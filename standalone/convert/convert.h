/* From an open .sctc file to PNG, Netpbm or WAV. sctcdec and the JavaScript module share this; it is not in the
 * library.
 *
 * Samples are fitted to a format as in sctcodec/media, and the tests compare the two. */
#ifndef CONVERT_H
#define CONVERT_H

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "sctcdec.h"

#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))
#define COUNT(array) (sizeof(array) / sizeof *(array))

typedef struct {
    const uint8_t* data;
    size_t size;
} Span;

/* The caller sets the first three. After a failure nothing more is written, so code may run on to its next test. */
typedef struct {
    sctcdec* file;
    sctcdec_writer* write;
    void (*warn)(const char* line);
    sctcdec_error error;
    char kept[400]; /* the names of the metadata that was written, each with a space before it */
} Output;

/* `format` is an extension in lower case, "original", or "" for the default. Gives the status. */
int convert(Output* out, const char* format);

void fail(Output* out, int status, const char* message);
void put(Output* out, const void* data, size_t size);
void* allocate(Output* out, uint64_t count, size_t size);
/* An entry of the metadata, or no data. `keep` also notes that the output has it. */
Span entry(Output* out, const char* name);
Span keep(Output* out, const char* name);
/* Number `index` of an entry, or 0 unless that is from 0 to `most`. */
double entry_number(Output* out, const char* name, int index, double most);

/* A number of `size` bytes, or 0 if it is not within the span. */
static inline uint32_t number_at(Span span, uint64_t at, int size, int little_endian) {
    uint32_t value = 0;
    for (int i = 0; i < size && at + size <= span.size; i++)
        value = value << 8 | span.data[at + (little_endian ? size - 1 - i : i)];
    return value;
}

static inline uint8_t* store(uint8_t* place, uint64_t value, int size, int little_endian) {
    for (int i = 0; i < size; i++) place[little_endian ? i : size - 1 - i] = value >> 8 * i;
    return place + size;
}

/* The nearest level from 0 to `white`, and 0 for NaN. */
static inline double level(double value, double white) { return value > 0 ? rint(MIN(value, white)) : 0; }

/* colour.c: CMYK, through an ICC profile if there is one, and Lab. Both have 8 bits, and become sRGB of 8 bits. */
typedef struct Inks Inks;
Inks* read_inks(Output* out, Span profile);
void to_rgb(Inks* inks, int colour, double* pixel);

/* picture.c: an image, upright, as grey or RGB and perhaps alpha. */
typedef struct {
    size_t width, height;
    int colours, has_alpha, orientation;
    double white; /* 255 or 65535; or 1, for floats */
    double* row; /* four places for each pixel, with alpha in the last */

    const sctcdec_info* info;
    uint8_t* samples;
    int sources[4], source_count; /* the stored channels that are used */
    double low[4], scale[4];
    Inks* inks;
} Picture;

int open_picture(Output* out, Picture* picture, int as_floats);
void read_row(Picture* picture, size_t y);
void close_picture(Picture* picture);
/* The orientation that an entry states, or 0. If there is a `copy` of the entry, that is made to say "upright". */
int exif_orientation(Span exif, uint8_t* copy);
int xmp_orientation(Span xmp, uint8_t* copy);

/* deflate.c: one zlib stream, in pieces. `to` needs DEFLATE_ROOM(size) bytes; the result is how many were used. */
#define DEFLATE_ROOM(size) (2 * (uint64_t)(size) + 1024)
typedef struct {
    uint64_t bits;
    uint32_t bit_count, adler; /* all 0 at first */
    int started;
} Deflater;
size_t deflate_piece(Output* out, Deflater* deflater, Span piece, int is_last, uint8_t* to);

void write_png(Output* out);
void write_netpbm(Output* out, const char* format);
void write_wav(Output* out, int samples_only);

#endif
