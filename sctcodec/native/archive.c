#include "sctcodec/native/archive.h"

#include "sctcodec/native/methods.h"

enum { ORIGINAL = 'a', PATCH = 'x', VERSION = 1, LONGEST_LAYOUT = 1 << 22, MOST_AXES = 32, MOST_ENTRIES = 256 };
/* The span is held in memory, so it is bounded by the samples, which the limits bound. The slack is for padded tiles.
 */
enum { SPAN_BYTES_PER_SAMPLE = 16, SPAN_SLACK = 1 << 24 };
enum { SHIFT, SCALE, PALETTE };
enum { SLOT_BITS = 10 };
#define LONGEST_STEP ((int64_t)1 << 59)
#define FAR ((int64_t)1 << 61) /* beyond any sample or place, yet a few such add up without overflow */

typedef struct {
    int64_t count, sample_step, bit_step;
} Axis;

typedef struct {
    int64_t first, start, argument;
    int axis_count, bits, big_endian, inverted, mapping;
    Axis axes[MOST_AXES];
    Bytes palette;
} Region;

static int64_t find_chunk(const Container* file, int kind, int64_t from) {
    for (; from < file->chunk_count && file->chunks[from].number <= file->stated_extras; from++)
        if (file->chunks[from].kind == kind) return from;
    return -1;
}

int sct_is_archived(const Container* file) {
    for (int i = 0; i < file->layer_count; i++)
        if (!sct_method(file->layers[i].method)->lossless) return 0;
    return find_chunk(file, ORIGINAL, 0) >= 0;
}

Original sct_read_original(Job* job, const Container* file) {
    Original own = {0};
    if (!sct_is_archived(file)) return sct_fail(job, SCT_DAMAGED, "damaged: it does not describe its original"), own;
    Bytes payload = sct_read_extra(job, file, file->chunks[find_chunk(file, ORIGINAL, 0)]);
    Fields fields = sct_fields(job, payload, "the description of the original");
    int64_t version = sct_number(&fields, 0, SCT_ANY);
    if (version != VERSION) sct_fail_newer(job, "archived file of version %lld", version);
    own.size = sct_number(&fields, 0, ((int64_t)1 << 56) - 1);
    Bytes digest = sct_take(&fields, sizeof own.digest);
    memcpy(own.digest, digest.data, digest.size);
    int64_t length = sct_number(&fields, 0, LONGEST_LAYOUT);
    own.regions = sct_inflate(job, sct_rest(&fields), length, (Bytes){NULL, 0});
    if (sct_method(file->layers[0].method)->stores_file && (length || find_chunk(file, PATCH, 0) >= 0))
        sct_fail(job, SCT_DAMAGED, "damaged: a stored JPEG has a layout or patches");
    return own;
}

static void read_region(Fields* fields, Region* own) {
    own->first = sct_number(fields, 0, SCT_ANY);
    own->start = sct_number(fields, 0, SCT_ANY);
    own->axis_count = sct_number(fields, 1, MOST_AXES);
    for (Axis* axis = own->axes; axis < own->axes + own->axis_count; axis++) {
        axis->count = sct_number(fields, 1, SCT_ANY);
        axis->sample_step = sct_signed(fields, 2 * LONGEST_STEP);
        axis->bit_step = sct_signed(fields, 2 * LONGEST_STEP);
    }
    own->bits = sct_number(fields, 1, 64);
    own->big_endian = sct_number(fields, 0, 1);
    own->inverted = sct_number(fields, 0, 1);
    int64_t mapping = sct_number(fields, 0, SCT_ANY);
    if (mapping > PALETTE) sct_fail_newer(fields->job, "mapping %lld in a layout", mapping);
    own->mapping = SCT_MIN(mapping, PALETTE);
    own->argument = sct_number(fields, 0, SCT_ANY);
    own->palette = sct_blob(fields);
}

static int64_t capped_product(int64_t size, int64_t count) { return size && count > FAR / size ? FAR : size * count; }

/* The first sample, or place, that the region reaches, and the one after its last. */
static void find_reach(const Region* own, int of_places, int64_t reach[2]) {
    reach[0] = SCT_MIN(of_places ? own->start : own->first, FAR);
    reach[1] = reach[0] + (of_places ? own->bits : own->mapping == PALETTE ? SCT_MIN(own->argument, FAR) : 1);
    for (const Axis* axis = own->axes; axis < own->axes + own->axis_count; axis++) {
        int64_t step = of_places ? axis->bit_step : axis->sample_step,
                move = capped_product(SCT_MAX(step, -step), axis->count - 1);
        if (step < 0) reach[0] = SCT_MAX(reach[0] - move, -1);
        else reach[1] = SCT_MIN(reach[1] + move, 2 * FAR);
    }
}

static int mapping_fits(const Region* own, int type) {
    int size = sct_sample_bytes(type);
    if (own->mapping == SHIFT) return !own->palette.size && own->argument < 8 * size;
    if (type > SCT_UINT32 || own->argument < 1) return 0;
    if (own->mapping == SCALE) return !own->palette.size && own->argument >> 8 * size == 0;
    size_t entry = SCT_MIN(own->argument, 4) * size;
    return size <= 2 && own->argument <= 4 && own->palette.size && own->palette.size % entry == 0 &&
           own->palette.size <= MOST_ENTRIES * entry;
}

static int is_sequential(const Region* own, int64_t count) {
    Axis axis = own->axes[0];
    return own->axis_count == 1 && !own->first && axis.count == count && axis.sample_step == 1 &&
           own->mapping == SHIFT && own->start % 8 == 0 && axis.bit_step % 8 == 0 && own->bits <= axis.bit_step &&
           axis.bit_step <= 8 * SPAN_BYTES_PER_SAMPLE;
}

Layout sct_read_layout(Job* job, Bytes regions, const Form* form, int64_t size) {
    static const char* const FAULTS[] = {
        "reads beyond the samples",
        "reaches beyond the original",
        "has more values than there are samples",
        "spreads the samples too widely",
        "has a mapping that does not fit the samples",
        "does not have the sound's samples in order",
    };
    Fields fields = sct_fields(job, regions, "the layout");
    int64_t count = capped_product(
        form->channels, form->medium == SCT_AUDIO ? form->frames : capped_product(form->height, form->width));
    int64_t values = 0, samples[2], places[2];
    Layout layout = {.regions = regions, .type = form->type, .start = regions.size ? INT64_MAX : 0};
    int faults = 0;
    for (Region own; fields.rest.size && !job->error;) {
        read_region(&fields, &own);
        find_reach(&own, 0, samples), find_reach(&own, 1, places);
        int64_t own_values = 1;
        for (int i = 0; i < own.axis_count; i++) own_values = capped_product(own_values, own.axes[i].count);
        values = SCT_MIN(values + own_values, 2 * FAR);
        layout.start = SCT_MIN(layout.start, SCT_MAX(places[0], 0) / 8),
        layout.stop = SCT_MAX(layout.stop, (places[1] + 7) / 8);
        if (form->medium == SCT_AUDIO) layout.step = own.axes[0].bit_step / 8;
        faults |= (samples[0] < 0 || samples[1] > count) | (places[0] < 0 || places[1] > 8 * size) << 1 |
                  (values > count) << 2;
        faults |= !mapping_fits(&own, form->type) << 4 | (form->medium == SCT_AUDIO && !is_sequential(&own, count))
                                                             << 5;
    }
    faults |= (layout.stop - layout.start > capped_product(SPAN_BYTES_PER_SAMPLE, count) + SPAN_SLACK) << 3;
    if (faults) sct_damaged(&fields, "%s", FAULTS[__builtin_ctz(faults)]);
    return layout;
}

/* A palette's entries as numbers, and a hash table of their indices, counted from 1. */
typedef struct {
    uint64_t colours[MOST_ENTRIES];
    uint16_t slots[1 << SLOT_BITS];
} Palette;

static uint16_t* slot_of(Palette* palette, uint64_t colour) {
    unsigned at = colour * 0x9E3779B97F4A7C15u >> (64 - SLOT_BITS);
    while (palette->slots[at] && palette->colours[palette->slots[at] - 1] != colour) at = (at + 1) % (1 << SLOT_BITS);
    return &palette->slots[at];
}

/* A signed type keeps its sign. A float is never loaded as one, which could change a NaN's payload. */
static inline uint64_t load(const void* samples, int type, int64_t index) {
    switch (type) {
        case SCT_UINT8: return ((const uint8_t*)samples)[index];
        case SCT_UINT16: return ((const uint16_t*)samples)[index];
        case SCT_INT8: return ((const int8_t*)samples)[index];
        case SCT_INT16: return ((const int16_t*)samples)[index];
        case SCT_INT32: return ((const int32_t*)samples)[index];
    }
    uint32_t word;
    uint64_t pattern;
    if (type == SCT_FLOAT64) return memcpy(&pattern, (const uint8_t*)samples + 8 * index, 8), pattern;
    return memcpy(&word, (const uint8_t*)samples + 4 * index, 4), word;
}

static inline uint64_t value_of(const Region* own, Palette* palette, const void* samples, int type, int64_t index) {
    uint64_t sample = load(samples, type, index);
    if (own->mapping == SHIFT)
        return type < SCT_FLOAT32 ? (uint64_t)((int64_t)sample >> own->argument) : sample >> own->argument;
    uint64_t bits = 8 * sct_sample_bytes(type), full = ((uint64_t)1 << bits) - 1;
    if (own->mapping == SCALE) return (sample * own->argument + full / 2) / full;
    for (int i = 1; i < own->argument; i++) sample |= load(samples, type, index + i) << i * bits;
    int found = *slot_of(palette, sample);
    return found ? found - 1 : 0;
}

static inline void put_value(uint8_t* canvas, int64_t place, uint64_t value, int bits, int big_endian) {
    if ((place | bits) % 8 == 0) {
        for (int i = 0; i < bits / 8; i++) canvas[place / 8 + (big_endian ? bits / 8 - 1 - i : i)] = value >> 8 * i;
        return;
    }
    for (int i = 0; i < bits; i++, place++)
        canvas[place / 8] |= (value >> (big_endian ? bits - 1 - i : i) & 1) << (big_endian ? 7 - place % 8 : place % 8);
}

static void draw_region(const Region* given, const void* samples, int type, uint8_t* canvas) {
    const Region own = *given; /* a copy, which no store to the canvas can change */
    Palette palette;
    if (own.mapping == PALETTE) {
        memset(palette.slots, 0, sizeof palette.slots);
        for (size_t i = 0, entry = own.argument * sct_sample_bytes(type); i < own.palette.size / entry; i++) {
            uint16_t* slot =
                slot_of(&palette, palette.colours[i] = sct_little_endian(own.palette.data + i * entry, entry));
            if (!*slot) *slot = i + 1;
        }
    }
    int64_t indices[MOST_AXES] = {0}, first = own.first, start = own.start;
    const Axis last = own.axes[own.axis_count - 1];
    for (int axis = 0; axis >= 0;) {
        for (int64_t i = 0; i < last.count; i++) {
            uint64_t value = value_of(&own, &palette, samples, type, first + i * last.sample_step);
            put_value(canvas, start + i * last.bit_step, own.inverted ? ~value : value, own.bits, own.big_endian);
        }
        for (axis = own.axis_count - 2; axis >= 0; axis--) {
            int64_t move = indices[axis] + 1 < own.axes[axis].count ? 1 : -indices[axis];
            indices[axis] += move, first += move * own.axes[axis].sample_step, start += move * own.axes[axis].bit_step;
            if (move == 1) break;
        }
    }
}

void sct_draw(Job* job, const Layout* layout, const void* samples, int64_t count, uint8_t* canvas) {
    Fields fields = sct_fields(job, layout->regions, "the layout");
    for (Region own; fields.rest.size && !job->error;) {
        read_region(&fields, &own);
        own.start -= 8 * layout->start;
        if (layout->step) own.axes[0].count = count;
        draw_region(&own, samples, layout->type, canvas);
    }
}

Patch sct_next_patch(Job* job, const Container* file, int64_t size, Patches* patches, int64_t stop) {
    int64_t index = find_chunk(file, PATCH, patches->chunk);
    patches->chunk = index < 0 ? file->chunk_count : index;
    if (index < 0) return (Patch){0};
    Fields fields = sct_fields(job, sct_read_extra(job, file, file->chunks[index]), "a patch");
    int64_t offset = sct_number(&fields, patches->end, size);
    int64_t length = sct_number(&fields, 1, SCT_MIN(SCT_WINDOW_BYTES - offset % SCT_WINDOW_BYTES, size - offset));
    if (offset >= stop) return (Patch){0};
    patches->chunk++, patches->end = offset + length;
    return (Patch){offset, sct_inflate(job, sct_rest(&fields), length, (Bytes){NULL, 0})};
}

void sct_patch_window(Job* job, const Container* file, const Layout* layout, int64_t size, Patches* patches,
                      int64_t offset, uint8_t* window) {
    int64_t stop = SCT_MIN(offset + SCT_WINDOW_BYTES, size);
    int is_covered = layout->start < stop && offset < layout->stop;
    struct Allocation* mark = job->allocations;
    for (Patch patch; (patch = sct_next_patch(job, file, size, patches, stop)).bytes.size; sct_free_since(job, mark)) {
        for (size_t i = 0; i < patch.bytes.size; i++) window[patch.offset - offset + i] ^= patch.bytes.data[i];
        is_covered |= (int64_t)patch.bytes.size == stop - offset;
    }
    /* Or a few bytes could claim to be any number of zeros. */
    if (!is_covered) sct_fail(job, SCT_DAMAGED, "damaged: part of the original is neither samples nor a patch");
}
