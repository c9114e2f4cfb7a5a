/* libFuzzer's way into the standalone library. tools/fuzz/library.sh builds and runs it.
 *
 * An input is pieces with a separator between them. They are framed with sound checksums, so that mutations reach what
 * lies behind those. FUZZ_TARGET chooses what they are:
 *
 *     container   chunks, each with its kind and number; the file is then sometimes harmed, and sometimes salvaged
 *     basis       a stored basis, whose matrices, windows and inverse transforms are worked out if they are small
 *     file        the header, extra chunks with their kinds, and parts; all is decoded, and memory sometimes runs out
 */
#define _GNU_SOURCE
#include <stdio.h>

#include "sctcodec/native/synthesis.h"
#include "standalone/sctcdec.c"

enum { MOST_PIECES = 40, MOST_PARTS = 8, ROOM = 1 << 17, KEPT_FILES = 512, MOST_WRITTEN = 1 << 22 };
static const sctcdec_limits LIMITS = {.pixels = 1 << 14, .channels = 8, .seconds = 4, .metadata_bytes = 1 << 16};
static long outcomes[3]; /* accepted, refused, and skipped as too much work */
static long allocations_left = -1;

/* The linker sends these here. A checksum of the samples cannot be repaired without decoding them, so it is let pass.
 */
void *__real_malloc(size_t size), *__real_calloc(size_t count, size_t size);
static int runs_out(void) { return allocations_left >= 0 && !allocations_left--; }
void* __wrap_malloc(size_t size) { return runs_out() ? NULL : __real_malloc(size); }
void* __wrap_calloc(size_t count, size_t size) { return runs_out() ? NULL : __real_calloc(count, size); }
void __wrap_sct_damaged(Fields* fields, const char* cause, ...) {
    if (!strstr(cause, "checksum")) sct_fail(fields->job, SCT_DAMAGED, "damaged: %s %s", fields->subject, cause);
}

static int split(const uint8_t* data, size_t size, Bytes* pieces) {
    for (int count = 0;;) {
        const uint8_t* end = count + 1 < MOST_PIECES ? memmem(data, size, "\xa5\x5a\xc3\x3c", 4) : NULL;
        pieces[count++] = (Bytes){data, end ? (size_t)(end - data) : size};
        if (!end) return count;
        size -= end + 4 - data, data = end + 4;
    }
}

static uint8_t framed[ROOM] = "\x89SCT\1";

static size_t add_chunk(size_t at, int kind, unsigned number, Bytes payload) {
    size_t label = at;
    framed[at++] = kind;
    for (int n = 0; n < 2; n++)
        for (size_t rest = n ? payload.size : number, more = 1; more; rest >>= 7)
            more = rest > 127, framed[at++] = (rest & 127) | more << 7;
    uint32_t crc = sct_crc(0, framed + label, at - label);
    uint32_t whole = sct_crc(label == 5 ? sct_crc(0, framed, at) : crc, payload.data, payload.size);
    memcpy(framed + at, &crc, 2), memcpy(framed + at + 2, payload.data, payload.size),
        memcpy(framed + at + 2 + payload.size, &whole, 4);
    return at + payload.size + 6;
}

static Bytes after(Bytes piece, size_t count) {
    return piece.size < count ? piece : (Bytes){piece.data + count, piece.size - count};
}

/* In a block of its own, whose end the sanitizer watches. */
static uint8_t* framed_copy(size_t size) { return memcpy(__real_malloc(size), framed, size); }

static void check_error(int status, const sctcdec_error* error) {
    if (status != error->status || !status != !error->message[0] || strchr(error->message, '\n')) abort();
}

static int fuzz_container(const Bytes* pieces, int count, uint32_t draw) {
    size_t size = 5;
    for (int i = 0; i < count; i++)
        if (pieces[i].size >= 2) size = add_chunk(size, pieces[i].data[0], pieces[i].data[1], after(pieces[i], 2));
    size_t at = (draw >> 8) % size;
    uint8_t* data = framed_copy(size = draw % 16 == 0 ? at : size);
    if (draw % 16 == 1) data[at] ^= 1;
    Host host = sct_standalone_host(&LIMITS);
    Job job;
    sct_start(&job, &host);
    Container file = {.read = read_memory, .source = data, .size = size, .salvage = draw >> 4 & 1};
    sct_open_container(&job, &file);
    int is_refused = job.error != 0;
    for (int layer = 0; layer < file.layer_count && !is_refused; layer++)
        for (int index = 0; index < SCT_MIN(file.layers[layer].parts, MOST_PARTS); index++)
            sct_read_part(&job, &file, layer, index), job.error = 0;
    sct_end(&job);
    free(data);
    return is_refused;
}

static int fuzz_basis(Bytes stored, uint32_t draw) {
    Host host = sct_standalone_host(&LIMITS);
    Job job;
    sct_start(&job, &host);
    Basis* basis = sct_read_basis(&job, stored, 8192);
    int most = draw % 256 ? 16 : 320, is_small = 1;
    for (int i = 0; basis && i < basis->part_count; i++) is_small &= basis->parts[i]->complexity <= 48 * most * most;
    if (basis && is_small) sct_prepare_basis(&job, basis);
    const Member* member = job.error || !is_small ? NULL : &basis->members[(draw >> 8) % basis->member_count];
    const Part* part = !member ? NULL : draw >> 16 & 1 ? member->across : member->down;
    int size = part ? part->sizes.at[(draw >> 17) % part->sizes.count] : 0,
        height = part && part->is_plane ? part->sizes.at[0] : 1;
    if (part && part->kind != SCT_FILTER_BANK && height * size <= most &&
        (height == 1 ? !part->is_plane : sct_supports(member, height, size))) {
        const double* matrix = sct_matrices(&job, part, height, size).synthesis;
        const Synthesis* plan = part->is_plane ? NULL : sct_plan_synthesis(&job, part, size);
        float *block = sct_allocate(&job, 2 * size, sizeof(float)),
              *work = sct_reserve(&job, plan ? sct_synthesis_room(plan) : 0, sizeof(float));
        if (plan && work) { /* the fast inverse of one coefficient must be the matrix's column */
            block[draw % size] = 1;
            sct_synthesise(host.avx2, plan, &block, 1, work);
            for (int j = 0; j < size; j++)
                if (!(fabs(block[j] - matrix[j * size + draw % size]) < 1e-4)) abort();
            sct_window(&job, part, size / 2, 0.5, block, block + size);
        }
    }
    sct_end(&job);
    return job.error ? 1 : 2 * !is_small;
}

static int discard(void* context, const void* data, size_t size) { return (*(size_t*)context += size) > MOST_WRITTEN; }

/* Roughly the samples that decoding touches, and the entries of the tables for the largest block. */
static int64_t work_of(sctcdec* file) {
    int64_t work = (file->info.height * file->info.width + file->info.frames) * file->info.channels;
    for (int i = 0; i < file->container.layer_count; i++) {
        Job job;
        sct_start(&job, &file->host);
        const Basis* basis = file->container.layers[i].basis.size
                                 ? sct_read_basis(&job, file->container.layers[i].basis, LONGEST_BLOCK)
                                 : NULL;
        int64_t block = basis ? sct_largest(&basis->sizes) : 0;
        work += file->info.medium == SCT_IMAGE ? block * block / 2 : block / 4;
        for (int k = 0; basis && k < basis->part_count; k++) work += basis->parts[k]->complexity / 32;
        sct_end(&job);
    }
    return work;
}

static int read_all(sctcdec* file, uint32_t draw) {
    const sctcdec_info* info = sctcdec_describe(file);
    for (uint32_t i = 0; i < info->metadata_count; i++) sctcdec_metadata(file, sctcdec_metadata_name(file, i), NULL);
    uint64_t start = draw & 1 ? (draw >> 8) % (info->frames + 1) : 0,
             count = info->height * info->width + info->frames - start;
    size_t size = count * info->channels * info->sample_bytes, written = 0;
    void* samples = __real_malloc(size);
    sctcdec_error error;
    int status = info->original              ? sctcdec_write_original(file, discard, &written, &error)
                 : info->medium == SCT_IMAGE ? sctcdec_read_image(file, samples, size, &error)
                                             : sctcdec_read_frames(file, start, count, samples, size, &error);
    check_error(status, &error);
    free(samples);
    return status && !strstr(error.message, "SHA-256") && !strstr(error.message, "restored JPEG fails");
}

/* Opening a layer takes far longer than decoding a tiny part, so a file whose header was seen before borrows that one's
 * open layers. */
static struct {
    uint8_t* data;
    size_t header_end;
    sctcdec* file;
} kept[KEPT_FILES];

static int fuzz_file(const Bytes* pieces, int count, uint32_t draw) {
    int extras = pieces[0].size ? SCT_MIN(pieces[0].data[0], count - 1) : 0, parts = count - 1 - extras, outcome;
    size_t header_end = add_chunk(5, 'H', 0, pieces[0]), size = header_end;
    for (int i = 1; i <= extras; i++)
        size = add_chunk(size, pieces[i].size ? pieces[i].data[0] : 'm', i, after(pieces[i], 1));
    for (int i = 0; i < SCT_MIN(parts, MOST_PARTS); i++)
        size = add_chunk(size, 'P', 1 + extras + i, pieces[1 + extras + i]);
    uint8_t* data = framed_copy(size);
    int is_starved = draw % 32 == 0, place = sct_crc(0, data, header_end - 4) % KEPT_FILES;
    int is_known = !is_starved && kept[place].header_end == header_end && !memcmp(kept[place].data, data, header_end);
    if (is_starved) allocations_left = (draw >> 8) % (draw & 32 ? 40 : 400);
    sctcdec_error error;
    sctcdec* file = sctcdec_open(data, size, &LIMITS, &error);
    check_error(file ? 0 : error.status, &error);
    if (!file) outcome = 1;
    else if (work_of(file) > (draw % 509 ? 1 << 12 : 1 << 19)) outcome = 2;
    else {
        if (is_known) memcpy(file->decoders, kept[place].file->decoders, sizeof file->decoders);
        file->host.avx2 &= draw % 7 != 0;
        outcome = read_all(file, draw >> 5);
        if (is_starved) allocations_left = -1, read_all(file, draw >> 5); /* it must still be usable */
    }
    allocations_left = -1;
    if (file && !is_known && file->decoders[0].decode) {
        sctcdec_close(kept[place].file), free(kept[place].data);
        kept[place].data = data, kept[place].header_end = header_end, kept[place].file = file;
    } else {
        sctcdec_close(file), free(data);
    }
    return outcome;
}

static void tell(void) { printf("accepted %ld refused %ld skipped %ld\n", outcomes[0], outcomes[1], outcomes[2]); }

int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
    static const char* target;
    if (!target) target = getenv("FUZZ_TARGET"), atexit(tell);
    Bytes pieces[MOST_PIECES];
    int count = split(data, size, pieces);
    uint32_t draw =
        sct_crc(0, data, size); /* so that an input can be replayed, and cannot drift towards a slow choice */
    if (size > ROOM / 2) return 0;
    outcomes[*target == 'c'   ? fuzz_container(pieces, count, draw)
             : *target == 'b' ? fuzz_basis(pieces[0], draw)
                              : fuzz_file(pieces, count, draw)]++;
    return 0;
}
