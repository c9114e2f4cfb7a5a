#include "sctcodec/image/jpeg/plan.h"

#include <stdlib.h>

enum { MODEL = 1, PLAIN_PARTS = 2, LONGEST_SIDE = 65535, MOST_SAMPLING = 4, MOST_SCANS = 256, MOST_IMAGES = 256 };
enum { MOST_STRIPE_BLOCKS = 1 << 19, MOST_BLOCK_BYTES = 256, LOWEST_BIT = 13 };

const uint8_t SCT_ZIGZAG[64] = {0,  1,  8,  16, 9,  2,  3,  10, 17, 24, 32, 25, 18, 11, 4,  5,  12, 19, 26, 33, 40, 48,
                                41, 34, 27, 20, 13, 6,  7,  14, 21, 28, 35, 42, 49, 56, 57, 50, 43, 36, 29, 22, 15, 23,
                                30, 37, 44, 51, 58, 59, 52, 45, 38, 31, 39, 46, 53, 60, 61, 54, 47, 55, 62, 63};

JpegParameters sct_jpeg_parameters(Job* job, const StoredLayer* layer, int layer_count) {
    if (layer_count > 1 || layer->basis.size || layer->extent < PLAIN_PARTS)
        sct_fail(job, SCT_DAMAGED, "damaged: a stored JPEG has a layer that cannot be");
    Fields fields = sct_fields(job, layer->parameters, "the description of the JPEG");
    int64_t model = sct_number(&fields, 0, SCT_ANY);
    if (model != MODEL) sct_fail_newer(job, "JPEG model %lld", model);
    JpegParameters parameters = {.model = MODEL, .stripped = sct_number(&fields, 0, 1)};
    parameters.size = sct_number(&fields, 1, SCT_ANY);
    parameters.checksum = sct_number(&fields, 0, UINT32_MAX);
    sct_no_more(&fields);
    return parameters;
}

static Bytes read_bytes(Job* job, Bytes part, Bytes dictionary) {
    Fields fields = sct_fields(job, part, "a part");
    int64_t size = sct_number(&fields, 0, SCT_ANY);
    sct_check_limit(job, size, job->host->limits.metadata_bytes, "bytes of metadata", "metadata-bytes");
    return size ? sct_inflate(job, sct_rest(&fields), size, dictionary) : sct_rest(&fields);
}

/* Whether the counts give a prefix code, with a symbol for each word. */
static int is_table(Bytes table) {
    size_t words = 0, room = 0;
    for (int i = 0; i < 16 && table.size >= 16; i++) words += table.data[i], room += table.data[i] << (15 - i);
    return table.size == 16 + words && words <= 256 && room <= 1 << 16;
}

static int read_small(Fields* fields) {
    int64_t number = sct_number(fields, 0, SCT_ANY);
    return SCT_MIN(number, 64); /* which is too large for any field of a scan */
}

/* It must be of one of the standard's five kinds, and have the tables for that. */
static void read_scan(Fields* fields, int components, Scan* scan) {
    scan->first = read_small(fields);
    scan->last = read_small(fields);
    scan->refines = sct_number(fields, 0, 1);
    scan->shift = read_small(fields);
    scan->interval = sct_number(fields, 0, 65535);
    scan->start = sct_number(fields, 0, SCT_ANY);
    scan->size = sct_number(fields, 0, SCT_ANY);
    scan->member_count = sct_number(fields, 1, components);
    int seen = 0, is_scan = scan->first ? scan->first <= scan->last && scan->last <= 63 && scan->member_count == 1
                                        : scan->last == 0 || (scan->last == 63 && !scan->refines && !scan->shift);
    for (ScanMember* member = scan->members; member < scan->members + scan->member_count; member++) {
        member->component = sct_number(fields, 0, components - 1);
        member->dc_table = sct_blob(fields);
        member->ac_table = sct_blob(fields);
        is_scan &=
            (scan->first || scan->refines || is_table(member->dc_table)) && (!scan->last || is_table(member->ac_table));
        is_scan &= !(seen >> member->component & 1), seen |= 1 << member->component;
    }
    if (!is_scan || scan->shift > LOWEST_BIT) sct_damaged(fields, "has a scan that cannot be");
}

void sct_measure_frame(Frame* frame) {
    int down = 1, across = 1, blocks = 0;
    for (const Component* own = frame->components; own < frame->components + frame->component_count; own++)
        down = SCT_MAX(down, own->down), across = SCT_MAX(across, own->across), blocks += own->down * own->across;
    frame->mcu_height = 8 * down, frame->mcu_rows = sct_ceiling(frame->height, 8 * down);
    frame->mcu_width = 8 * across, frame->mcu_columns = sct_ceiling(frame->width, 8 * across);
    frame->row_blocks = frame->mcu_columns * blocks;
}

static void find_steps(Frame* frame) {
    for (int c = 0; c < frame->component_count; c++) memset(frame->components[c].unsent_bits, LOWEST_BIT, 64);
    for (const Scan* scan = frame->scans; scan < frame->scans + frame->scan_count; scan++)
        for (int i = 0; i < scan->member_count; i++)
            for (int at = scan->first; at <= scan->last; at++) {
                uint8_t* bits = &frame->components[scan->members[i].component].unsent_bits[SCT_ZIGZAG[at]];
                *bits = SCT_MIN(*bits, scan->shift);
            }
    for (Component* own = frame->components; own < frame->components + frame->component_count; own++)
        for (int at = 0; at < 64; at++) own->steps[at] = SCT_MIN(own->stated_steps[at] << own->unsent_bits[at], 255);
}

static void read_frame(Fields* fields, Frame* frame) {
    int has_steps = 1;
    double size = 0;
    frame->height = sct_number(fields, 1, LONGEST_SIDE);
    frame->width = sct_number(fields, 1, LONGEST_SIDE);
    frame->stripe_rows = sct_number(fields, 1, LONGEST_SIDE);
    frame->component_count = sct_number(fields, 1, 4);
    for (Component* own = frame->components; own < frame->components + frame->component_count; own++) {
        own->down = sct_number(fields, 1, MOST_SAMPLING);
        own->across = sct_number(fields, 1, MOST_SAMPLING);
        Bytes steps = sct_take(fields, 64);
        for (size_t i = 0; i < steps.size; i++) has_steps &= !!(own->stated_steps[SCT_ZIGZAG[i]] = steps.data[i]);
    }
    frame->scans = sct_allocate(fields->job, frame->scan_count = sct_number(fields, 1, MOST_SCANS), sizeof(Scan));
    for (int i = 0; i < frame->scan_count && !fields->job->error; i++)
        read_scan(fields, frame->component_count, &frame->scans[i]), size += frame->scans[i].size;
    sct_measure_frame(frame);
    /* Without the second bound, a small image could ask for a file of any size. */
    if ((int64_t)frame->stripe_rows * frame->row_blocks > MOST_STRIPE_BLOCKS ||
        size > (double)MOST_BLOCK_BYTES * frame->mcu_rows * frame->row_blocks || !has_steps)
        sct_damaged(fields, "has a picture that cannot be");
    if (!fields->job->error) find_steps(frame);
}

static int by_place(const void* one, const void* other) {
    const Scan *first = *(const Scan* const*)one, *second = *(const Scan* const*)other;
    if (first->start != second->start) return first->start < second->start ? -1 : 1;
    return (first->size > second->size) - (first->size < second->size);
}

const Outline* sct_read_outline(Job* job, JpegParameters parameters, int64_t parts, Bytes part) {
    Outline* own = sct_allocate(job, 1, sizeof(Outline));
    if (!own) return NULL;
    *own = (Outline){.parameters = parameters, .last_part = 1};
    own->dictionary = job->host->table(job, "image.jpeg", parameters.model, "dictionary");
    Fields fields = sct_fields(job, read_bytes(job, part, own->dictionary), "the outline of the JPEG");
    own->front = sct_blob(&fields), own->tail_start = own->front.size;
    own->frames = sct_allocate(job, own->frame_count = sct_number(&fields, 0, MOST_IMAGES), sizeof(Frame));
    double pixels = 0;
    for (int i = 0; i < own->frame_count && !job->error; i++) {
        Frame* frame = &own->frames[i];
        read_frame(&fields, frame);
        frame->first_part = own->last_part, own->last_part += sct_ceiling(frame->mcu_rows, frame->stripe_rows);
        pixels += (double)frame->height * frame->width, own->scan_count += frame->scan_count;
    }
    sct_no_more(&fields);
    sct_check_limit(job, pixels, job->host->limits.pixels, "pixels", "pixels");
    if (!(own->scans = sct_allocate(job, own->scan_count, sizeof(Scan*)))) return NULL;
    for (int i = 0, count = 0; i < own->frame_count; i++)
        for (int k = 0; k < own->frames[i].scan_count; k++)
            own->tail_start += (own->scans[count++] = &own->frames[i].scans[k])->size;
    qsort(own->scans, own->scan_count, sizeof(Scan*), by_place);
    int fits = own->last_part + 1 == parts;
    for (int i = 0; i < own->scan_count; i++)
        fits &= own->scans[i]->start <=
                (i + 1 < own->scan_count ? own->scans[i + 1]->start : own->tail_start) - own->scans[i]->size;
    if (!fits) sct_damaged(&fields, "does not fit together");
    return job->error ? NULL : own;
}

Bytes sct_read_tail(Job* job, const Outline* outline, Bytes part) {
    Bytes tail = read_bytes(job, part, outline->dictionary);
    if (outline->tail_start + (int64_t)tail.size != outline->parameters.size)
        sct_fail(job, SCT_DAMAGED, "damaged: the JPEG does not have its stated size");
    return tail;
}

void sct_place_front(const Outline* outline, int count, uint8_t* file) {
    int64_t at = 0, taken = 0;
    for (int i = 0; i <= count; i++) {
        int64_t stop = i < outline->scan_count ? outline->scans[i]->start : outline->tail_start;
        memcpy(file + at, outline->front.data + taken, stop - at);
        taken += stop - at, at = i < count ? stop + outline->scans[i]->size : stop;
    }
}

void sct_check_jpeg(Job* job, const Outline* outline, const uint8_t* file, size_t size) {
    if (sct_crc(0, file, size) != outline->parameters.checksum)
        sct_fail(job, SCT_DAMAGED, "damaged: the restored JPEG fails its checksum");
}

static Bytes read_notes(Fields* fields, const Frame* frame) {
    int64_t count = sct_number(fields, 0, frame->stripe_rows * frame->row_blocks);
    return count ? sct_inflate(fields->job, sct_blob(fields), 2 * count, (Bytes){NULL, 0}) : (Bytes){NULL, 0};
}

SideInfo sct_read_side_info(Fields* fields, const Frame* frame, const Scan* scan) {
    SideInfo own = {.offset = sct_number(fields, 0, scan->size)};
    own.size = sct_number(fields, 0, scan->size - own.offset);
    own.lead = sct_number(fields, 1, 255);
    for (int i = 0; !scan->first && !scan->refines && i < scan->member_count; i++)
        own.dc_predictors[i] = sct_number(fields, 0, 65535);
    own.run_in = sct_number(fields, 0, 32767);
    own.run_out = sct_number(fields, 0, 32767);
    own.longest_run = sct_number(fields, 0, 32767);
    own.runs = read_notes(fields, frame);
    own.gaps = read_notes(fields, frame);
    return own;
}
