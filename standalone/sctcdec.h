/* Decoding .sctc files with nothing but the C library. Link with libsctcdec.a and -lm.
 *
 * There is no shared state: any number of files may be open, and each may be used by one thread at a time. Damage and
 * lack of memory are errors like any other, after which the file can still be used and must still be closed. A call
 * needs up to 256 kB of stack. */
#ifndef SCTCDEC_H
#define SCTCDEC_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The exit statuses of the sctcodec command. REFUSED covers a file that is not ours, is over a limit, or needs a newer
 * version or the Python package; and lack of memory. MISUSED is a call that does not fit the file. */
enum { SCTCDEC_OK, SCTCDEC_REFUSED, SCTCDEC_MISUSED, SCTCDEC_DAMAGED };

/* Every call that takes one fills it in, unless it is NULL. */
typedef struct {
    int status;
    char message[400]; /* one line of UTF-8, without the file's name; empty after a success */
} sctcdec_error;

/* The most that a file may claim. A field that is 0 takes its default: 500,000,000, 64, 48 hours, and 64 MiB. */
typedef struct {
    uint64_t pixels, channels, seconds, metadata_bytes;
} sctcdec_limits;

enum { SCTCDEC_IMAGE = 1, SCTCDEC_AUDIO };
enum { SCTCDEC_UINT8, SCTCDEC_UINT16, SCTCDEC_UINT32, SCTCDEC_INT8, SCTCDEC_INT16, SCTCDEC_INT32, SCTCDEC_FLOAT32, SCTCDEC_FLOAT64 };
/* PLAIN is grey, grey and alpha, RGB or RGBA, by the number of channels. */
enum { SCTCDEC_PLAIN, SCTCDEC_CMYK, SCTCDEC_LAB };
/* The source file that can be given back. A stored JPEG has no samples here: decode the JPEG for those. */
enum { SCTCDEC_NO_ORIGINAL, SCTCDEC_JPEG, SCTCDEC_ARCHIVED };

typedef struct {
    uint64_t width, height;       /* of an image, else 0 */
    uint64_t frames, sample_rate; /* of a sound, else 0 */
    uint64_t original_size;       /* in bytes, as the file states it */
    uint32_t medium, channels, sample_type, sample_bytes, colour, lossless, original;
    uint32_t metadata_count;
    const char* method;    /* "full", "fast", "lossless", "jpeg", "plain" or "algebra" */
    const char* transform; /* UTF-8; empty if there is none */
} sctcdec_info;

typedef struct sctcdec sctcdec;

/* Checks the header, the limits and the metadata, and decodes nothing. `data` must last until the file is closed.
 * `limits` may be NULL. Gives NULL on failure. */
sctcdec* sctcdec_open(const void* data, size_t size, const sctcdec_limits* limits, sctcdec_error* error);
void sctcdec_close(sctcdec* file);

/* What these three give lasts until the file is closed. Names and contents are untrusted: see "Metadata names" in
 * docs/format.md. The last two give NULL if there is no such entry. */
const sctcdec_info* sctcdec_describe(const sctcdec* file);
const char* sctcdec_metadata_name(const sctcdec* file, uint32_t index);
const void* sctcdec_metadata(const sctcdec* file, const char* name, size_t* size);

/* The next three return a status. Samples are interleaved, in the file's type and the machine's byte order. `samples` must
 * be aligned for that type, and `size` is the bytes that it has room for. */

/* All of an image, row by row from the top. */
int sctcdec_read_image(sctcdec* file, void* samples, size_t size, sctcdec_error* error);

/* Any range within a sound. Only the segments that it touches are decoded, and the last few are kept, so reading on in
 * small steps costs no more than reading all at once. */
int sctcdec_read_frames(sctcdec* file, uint64_t start, uint64_t count, void* samples, size_t size, sctcdec_error* error);

/* The original file, in pieces and in order. `write` returns 0 to go on. The checksum is known only at the end, so after
 * a failure, discard what was written. */
typedef int sctcdec_writer(void* context, const void* data, size_t size);
int sctcdec_write_original(sctcdec* file, sctcdec_writer* write, void* context, sctcdec_error* error);

#ifdef __cplusplus
}
#endif

#endif
