/* WAV at the source's depth, with its speakers and common tags; RF64 beyond 4 GB. A sound is never held whole. */
#include "convert.h"

enum { PIECE_BYTES = 1 << 20, PCM = 1, IEEE_FLOAT = 3, EXTENSIBLE = 0xFFFE };

static uint8_t* label(uint8_t* place, const char* name, uint64_t size) {
    return store((uint8_t*)memcpy(place, name, 4) + 4, MIN(size, UINT32_MAX), 4, 1);
}

/* The LIST chunk, or nothing. It is no longer than twice the tags and its own 12 bytes. */
static uint8_t* store_tags(Output* out, uint8_t* start) {
    static const char* const NAMES[] = {
        "INAMtitle=",   "IARTartist=",    "IPRDalbum=",       "ICRDdate=",   "IGNRgenre=",
        "ICMTcomment=", "ICOPcopyright=", "ITRKtracknumber=", "ISFTencoder="};
    Span tags = entry(out, "tags");
    uint8_t* place = start + 12;
    int lost = 0, seen = 0;
    for (const uint8_t* end; tags.size && (end = memchr(tags.data, 0, tags.size));
         tags.size -= end + 1 - tags.data, tags.data = end + 1) {
        size_t i = 0;
        while (i < COUNT(NAMES) && strncmp((const char*)tags.data, NAMES[i] + 4, strlen(NAMES[i] + 4))) i++;
        if (i == COUNT(NAMES) || seen >> i & 1) {
            lost = 1;
            continue;
        }
        size_t size = end + 1 - tags.data - strlen(NAMES[i] + 4);
        place = (uint8_t*)memcpy(label(place, NAMES[i], size), end + 1 - size, size) + size + size % 2, seen |= 1 << i;
    }
    if (!lost) keep(out, "tags");
    if (seen) memcpy(label(start, "LIST", place - start - 8), "INFO", 4);
    return seen ? place : start;
}

static void put_header(Output* out, const sctcdec_info* info, int size, int bits) {
    uint8_t *chunks = allocate(out, 200 + 2 * (uint64_t)entry(out, "tags").size, 1), opening[48], *place = chunks;
    if (!chunks) return;
    uint64_t frame = (uint64_t)info->channels * size, bytes = info->frames * frame;
    if (frame > UINT16_MAX) fail(out, SCTCDEC_REFUSED, "WAV cannot hold so many channels; write raw");
    int coding = info->sample_type >= SCTCDEC_FLOAT32 ? IEEE_FLOAT : PCM;
    keep(out, "speakers");
    uint32_t mask = entry_number(out, "speakers", 0, UINT32_MAX);
    int extended = mask || info->channels > 2 || bits != 8 * size;
    place = label(place, "fmt ", extended ? 40 : coding == PCM ? 16 : 18);
    place = store(store(place, extended ? EXTENSIBLE : coding, 2, 1), info->channels, 2, 1);
    place = store(store(place, info->sample_rate, 4, 1), MIN(info->sample_rate * frame, UINT32_MAX), 4, 1);
    place = store(store(place, frame, 2, 1), 8 * size, 2, 1);
    if (extended || coding != PCM) place = store(place, extended ? 22 : 0, 2, 1);
    if (extended) {
        place = store(store(store(place, bits, 2, 1), mask, 4, 1), coding, 4, 1);
        place = (uint8_t*)memcpy(place, "\0\0\x10\0\x80\0\0\xAA\0\x38\x9B\x71", 12) + 12;
    }
    if (coding != PCM) place = store(label(place, "fact", 4), MIN(info->frames, UINT32_MAX), 4, 1);
    place = store_tags(out, place);

    Span source = entry(out, "source");
    uint64_t total = 4 + (place - chunks) + 8 + bytes + bytes % 2;
    int is_long = total >= UINT32_MAX || (source.size == 4 && !memcmp(source.data, "rf64", 4));
    memcpy(label(opening, is_long ? "RF64" : "RIFF", is_long ? UINT32_MAX : total), "WAVE", 4);
    store(store(store(store(label(opening + 12, "ds64", 28), total + 36, 8, 1), bytes, 8, 1), info->frames, 8, 1), 0, 4,
          1);
    put(out, opening, is_long ? 48 : 12);
    put(out, chunks, label(place, "data", is_long ? UINT32_MAX : bytes) - chunks);
    free(chunks);
}

/* In place, since samples only shrink. A lossy sound is rounded to the `bits` of its source. */
static void pack(uint8_t* samples, size_t count, const sctcdec_info* info, int size, int bits) {
    int own = info->sample_bytes, spare = 8 * own - bits;
    for (size_t i = 0; i < count; i++) {
        int64_t value = own == 1   ? ((int8_t*)samples)[i]
                        : own == 2 ? ((int16_t*)samples)[i]
                        : own == 4 ? ((int32_t*)samples)[i]
                                   : ((int64_t*)samples)[i];
        if (spare)
            value = (int64_t)MIN(rint(value / (double)(1LL << spare)), (1LL << (bits - 1)) - 1) *
                    (1LL << (8 * size - bits));
        store(samples + i * size, size == 1 && info->sample_type != SCTCDEC_UINT8 ? value + 128 : value, size, 1);
    }
}

void write_wav(Output* out, int samples_only) {
    const sctcdec_info* info = sctcdec_describe(out->file);
    int is_signed = info->sample_type >= SCTCDEC_INT8 && info->sample_type <= SCTCDEC_INT32;
    int bits = is_signed && !samples_only ? entry_number(out, "bits", 0, 8 * info->sample_bytes) : 0;
    if (!bits) bits = 8 * info->sample_bytes;
    int size = (bits + 7) / 8;
    if (!samples_only) put_header(out, info, size, bits);
    uint64_t frame = (uint64_t)info->channels * info->sample_bytes, step = PIECE_BYTES / frame + 1;
    uint8_t* samples = allocate(out, step * frame, 1);
    for (uint64_t start = 0; start < info->frames && !out->error.status; start += step) {
        uint64_t count = MIN(step, info->frames - start);
        if (sctcdec_read_frames(out->file, start, count, samples, count * frame, &out->error)) break;
        if (!samples_only) pack(samples, count * info->channels, info, size, bits);
        put(out, samples, count * info->channels * size);
    }
    if (!samples_only) put(out, "", info->frames * info->channels * size % 2);
    free(samples);
}
