/* Memory, errors and fields. */
#include "sctcodec/native/job.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

enum { CACHE_LINE = 64, LEAST_BORROWED = 1 << 20, LONGEST_NUMBER = 9 };

typedef struct Allocation {
    struct Allocation* earlier;
    void* handle; /* if it is borrowed */
} Allocation;

void sct_start(Job* job, const Host* host) {
    job->host = host, job->allocations = NULL, job->error = 0, job->message[0] = 0;
}

void sct_end(Job* job) { sct_free_since(job, NULL); }

void sct_free_since(Job* job, Allocation* mark) {
    while (job->allocations != mark) {
        Allocation* last = job->allocations;
        job->allocations = last->earlier;
        if (last->handle) job->host->give_back(last->handle);
        else free(last);
    }
}

/* AddressSanitizer must see the slack around an aligned block as outside it. */
#if defined(__has_feature)
#if __has_feature(address_sanitizer)
#include <sanitizer/asan_interface.h>
#define OUT_OF_BOUNDS(start, stop) __asan_poison_memory_region(start, (stop) - (start))
#endif
#endif
#ifndef OUT_OF_BOUNDS
#define OUT_OF_BOUNDS(start, stop)
#endif

static void* allocate(Job* job, int64_t count, size_t size, int zeroed) {
    size_t bytes, slack = sizeof(Allocation) + CACHE_LINE;
    Allocation* block = NULL;
    void* handle = NULL;
    if (job->error) return NULL;
    if (count >= 0 && (uint64_t)count <= (PTRDIFF_MAX - slack) / SCT_MAX(size, 1)) {
        bytes = (size_t)count * size;
        if (!zeroed && job->host->borrow && bytes >= LEAST_BORROWED) block = job->host->borrow(bytes + slack, &handle);
        else block = zeroed ? calloc(bytes + slack, 1) : malloc(bytes + slack);
    }
    if (!block) {
        sct_fail(job, SCT_NO_MEMORY, "there is not enough memory to decode it");
        return NULL;
    }
    *block = (Allocation){job->allocations, handle};
    job->allocations = block;
    uint8_t *first = (uint8_t*)(block + 1), *start = first + (-(uintptr_t)first & (CACHE_LINE - 1));
    if (!handle) {
        OUT_OF_BOUNDS(first, start);
        OUT_OF_BOUNDS(start + bytes, first + bytes + CACHE_LINE);
    }
    return start;
}

void* sct_allocate(Job* job, int64_t count, size_t size) { return allocate(job, count, size, 1); }
void* sct_reserve(Job* job, int64_t count, size_t size) { return allocate(job, count, size, 0); }

void sct_fail(Job* job, int error, const char* format, ...) {
    if (job->error) return;
    va_list values;
    va_start(values, format);
    vsnprintf(job->message, sizeof job->message, format, values);
    va_end(values);
    job->error = error;
}

void sct_fail_newer(Job* job, const char* feature, long long number) {
    char text[80];
    snprintf(text, sizeof text, feature, number);
    sct_fail(job, SCT_NEWER, "written by a newer version of sctcodec (%s); upgrade to open it", text);
}

Digits sct_digits(double number) {
    char plain[44];
    Digits digits = {{0}};
    snprintf(plain, sizeof plain, "%.0f", number);
    for (int i = 0, at = 0, length = strlen(plain); i < length; i++) {
        if (i && (length - i) % 3 == 0) digits.text[at++] = ',';
        digits.text[at++] = plain[i];
    }
    return digits;
}

void sct_check_limit(Job* job, double amount, int64_t limit, const char* unit, const char* option) {
    if (amount <= (double)limit) return;
    char field[32] = {0};
    for (int i = 0; option[i]; i++) field[i] = option[i] == '-' ? '_' : option[i];
    sct_fail(job, SCT_OVER_LIMIT, "%s %s is over the limit of %s; --max-%s (Limits.%s) raises it",
             sct_digits(amount).text, unit, sct_digits(limit).text, option, field);
}

const void* sct_table(Job* job, const char* family, int model, const char* name, size_t size) {
    if (job->error) return NULL;
    Bytes table = job->host->table(job, family, model, name);
    if (table.size != size)
        sct_fail(job, SCT_UNUSABLE, "the table %s of %s %d has the wrong size", name, family, model);
    return job->error ? NULL : table.data;
}

void sct_damaged(Fields* fields, const char* cause, ...) {
    char text[300];
    if (fields->job->error) return;
    va_list values;
    va_start(values, cause);
    vsnprintf(text, sizeof text, cause, values);
    va_end(values);
    sct_fail(fields->job, SCT_DAMAGED, "damaged: %s %s", fields->subject, text);
}

Bytes sct_take(Fields* fields, int64_t count) {
    if ((uint64_t)count > fields->rest.size) sct_damaged(fields, "ends early");
    if (fields->job->error || !count) return (Bytes){(const uint8_t*)"", 0};
    Bytes taken = {fields->rest.data, count};
    fields->rest = (Bytes){taken.data + count, fields->rest.size - count};
    return taken;
}

int64_t sct_number(Fields* fields, int64_t low, int64_t high) {
    int64_t value = 0;
    for (int i = 0; i < LONGEST_NUMBER; i++) {
        Bytes byte = sct_take(fields, 1);
        if (!byte.size) return low;
        value |= (int64_t)(byte.data[0] & 127) << 7 * i;
        if (byte.data[0] & 128) continue;
        if (low <= value && value <= high) return value;
        sct_damaged(fields, "has the value %lld out of range", (long long)value);
    }
    sct_damaged(fields, "has an endless number");
    return low;
}

int64_t sct_signed(Fields* fields, int64_t most) {
    int64_t folded = sct_number(fields, 0, most);
    return folded >> 1 ^ -(folded & 1);
}

double sct_real(Fields* fields) {
    Bytes bytes = sct_take(fields, 8);
    uint64_t pattern = sct_little_endian(bytes.data, bytes.size);
    double value;
    memcpy(&value, &pattern, 8);
    if (isfinite(value)) return value;
    sct_damaged(fields, "has a number that is not finite");
    return 0;
}

Bytes sct_blob(Fields* fields) { return sct_take(fields, sct_number(fields, 0, SCT_ANY)); }
Bytes sct_rest(Fields* fields) { return sct_take(fields, fields->rest.size); }

void sct_no_more(Fields* fields) {
    if (fields->rest.size) sct_damaged(fields, "has bytes left over");
}
