/* What all decoding code is given: a job, which owns its memory and remembers the first thing that went wrong.
 *
 * Nothing here unwinds, since WebAssembly has no longjmp. After a failure, allocations give NULL and fields give their
 * least value, so code may run on to its next test of `job->error`. Ending the job frees everything. */
#ifndef SCT_JOB_H
#define SCT_JOB_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* Fixed tables are filled once, when the program or module is loaded, and are only read after that. */
#define SCT_AT_START(name) __attribute__((constructor)) static void name(void)
#define SCT_PRINTF(place) __attribute__((format(printf, place, place + 1)))
#define SCT_MIN(a, b) ((a) < (b) ? (a) : (b))
#define SCT_MAX(a, b) ((a) > (b) ? (a) : (b))
#define SCT_PI 3.14159265358979323846
#define SCT_ANY INT64_MAX

/* As the classes of base/errors.py. SCT_HOST_FAILED is an error in one of the host's own functions. */
enum { SCT_DAMAGED = 1, SCT_NEWER, SCT_OVER_LIMIT, SCT_UNUSABLE, SCT_MISUSE, SCT_NO_MEMORY, SCT_HOST_FAILED };

typedef struct {
    const uint8_t* data;
    size_t size;
} Bytes;

typedef struct {
    int64_t pixels, channels, seconds, metadata_bytes;
} Limits;

/* Square, row by row: coefficients = analysis · samples, and samples = synthesis · coefficients. */
typedef struct {
    const double *analysis, *synthesis;
} Matrices;

typedef struct Job Job;

/* What differs between the package and the standalone library. Only `table` is required. */
typedef struct {
    void* context;
    Limits limits;
    int avx2;
    /* An array of a fitted model, such as "weights" of "image.format" 2. */
    Bytes (*table)(Job* job, const char* family, int model, const char* name);
    /* The matrices of a basis that the file only names. */
    Matrices (*plugin)(Job* job, int size);
    /* Large blocks of memory, for a host that uses them again. */
    void* (*borrow)(size_t size, void** handle);
    void (*give_back)(void* handle);
} Host;

struct Job {
    const Host* host;
    struct Allocation* allocations;
    int error;
    char message[400];
};

void sct_start(Job* job, const Host* host);
void sct_end(Job* job);

/* Room for `count` items at the start of a cache line: zeroed, or as it comes. */
void* sct_allocate(Job* job, int64_t count, size_t size);
void* sct_reserve(Job* job, int64_t count, size_t size);
/* Frees all that was allocated since `mark` was `job->allocations`. */
void sct_free_since(Job* job, struct Allocation* mark);

SCT_PRINTF(3) void sct_fail(Job* job, int error, const char* format, ...);
/* `feature` has one "%lld", for `number`. */
void sct_fail_newer(Job* job, const char* feature, long long number);
/* `option` is the limit's name on the command line. */
void sct_check_limit(Job* job, double amount, int64_t limit, const char* unit, const char* option);

/* A whole number with commas between its thousands, for messages. */
typedef struct {
    char text[64];
} Digits;
Digits sct_digits(double number);

/* A fitted table, which must have `size` bytes. */
const void* sct_table(Job* job, const char* family, int model, const char* name, size_t size);

/* Reads the fields of docs/format.md in order. Whatever is missing or out of range is damage to `subject`. */
typedef struct {
    Job* job;
    const char* subject;
    Bytes rest;
} Fields;

static inline Fields sct_fields(Job* job, Bytes data, const char* subject) { return (Fields){job, subject, data}; }
SCT_PRINTF(2) void sct_damaged(Fields* fields, const char* cause, ...);
int64_t sct_number(Fields* fields, int64_t low, int64_t high);
/* A number up to `most` in the zigzag code: 0, 1, 2, 3, … stand for 0, -1, 1, -2, … */
int64_t sct_signed(Fields* fields, int64_t most);
double sct_real(Fields* fields);
/* These give no bytes after a failure. */
Bytes sct_take(Fields* fields, int64_t count);
Bytes sct_blob(Fields* fields);
Bytes sct_rest(Fields* fields);
void sct_no_more(Fields* fields);

/* In deflate.c: the CRC-32 of zlib, which goes on from `crc`; and a raw deflate stream of exactly `size` bytes. */
uint32_t sct_crc(uint32_t crc, const void* data, size_t size);
Bytes sct_inflate(Job* job, Bytes stream, int64_t size, Bytes dictionary);

static inline uint64_t sct_little_endian(const uint8_t* data, int size) {
    uint64_t value = 0;
    for (int i = 0; i < size; i++) value |= (uint64_t)data[i] << 8 * i;
    return value;
}

static inline int64_t sct_ceiling(int64_t amount, int64_t unit) { return amount / unit + (amount % unit != 0); }

#endif
