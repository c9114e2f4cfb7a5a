/* Reading what a stored JPEG says of its images. plan.py and parts.py describe these records, and write them. */
#ifndef SCT_JPEG_PLAN_H
#define SCT_JPEG_PLAN_H

#include "sctcodec/native/container.h"

typedef struct {
    int component;
    Bytes dc_table, ac_table;
} ScanMember;

typedef struct {
    int member_count, first, last, refines, shift, interval;
    ScanMember members[4];
    int64_t start, size;
} Scan;

typedef struct {
    int down, across;
    uint8_t stated_steps[64];
    uint8_t unsent_bits[64], steps[64]; /* the low bits that no scan has, and the steps of the levels without them */
} Component;

typedef struct {
    int height, width, stripe_rows, component_count, scan_count;
    Component components[4];
    Scan* scans;
    int mcu_height, mcu_width, mcu_rows, mcu_columns, row_blocks; /* see `sct_measure_frame` */
    int first_part;
} Frame;

typedef struct {
    int64_t offset, size;
    int lead, dc_predictors[4], run_in, run_out, longest_run;
    Bytes runs, gaps;
} SideInfo;

typedef struct {
    int model, stripped;
    int64_t size, checksum; /* of the JPEG file */
} JpegParameters;

typedef struct {
    JpegParameters parameters;
    Bytes dictionary, front;
    int frame_count, scan_count, last_part;
    Frame* frames;
    const Scan** scans; /* of all frames, in the order of the file */
    int64_t tail_start;
} Outline;

extern const uint8_t SCT_ZIGZAG[64];

JpegParameters sct_jpeg_parameters(Job* job, const StoredLayer* layer, int layer_count);
/* From part 0. */
const Outline* sct_read_outline(Job* job, JpegParameters parameters, int64_t parts, Bytes part);
/* What follows the last scan, from the last part. */
Bytes sct_read_tail(Job* job, const Outline* outline, Bytes part);
/* Copies the front into the gaps before the first `count` scans, and after them up to the start of the next. */
void sct_place_front(const Outline* outline, int count, uint8_t* file);
void sct_check_jpeg(Job* job, const Outline* outline, const uint8_t* file, size_t size);

void sct_measure_frame(Frame* frame);
SideInfo sct_read_side_info(Fields* fields, const Frame* frame, const Scan* scan);

#endif
