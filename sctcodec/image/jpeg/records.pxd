from libc.stdint cimport int16_t, int64_t, uint8_t

from sctcodec.native.core cimport Bytes, Fields, Job, StoredLayer


cdef extern from "sctcodec/image/jpeg/plan.h" nogil:
    ctypedef struct ScanMember:
        int component
        Bytes dc_table, ac_table

    ctypedef struct Scan:
        int member_count, first, last
        bint refines
        int shift, interval
        ScanMember members[4]
        int64_t start, size

    ctypedef struct Component:
        int down, across
        uint8_t stated_steps[64]
        uint8_t unsent_bits[64]
        uint8_t steps[64]

    ctypedef struct Frame:
        int height, width, stripe_rows, component_count, scan_count
        Component components[4]
        Scan* scans
        int mcu_height, mcu_width, mcu_rows, mcu_columns, first_part

    ctypedef struct SideInfo:
        int64_t offset, size
        int lead
        int dc_predictors[4]
        int run_in, run_out, longest_run
        Bytes runs, gaps

    ctypedef struct JpegParameters:
        int model
        bint stripped
        int64_t size, checksum

    ctypedef struct Outline:
        JpegParameters parameters
        Bytes front
        int frame_count, scan_count, last_part
        Frame* frames
        const Scan** scans
        int64_t tail_start

    const uint8_t SCT_ZIGZAG[64]

    JpegParameters sct_jpeg_parameters(Job* job, const StoredLayer* layer, int layer_count)
    const Outline* sct_read_outline(Job* job, JpegParameters parameters, int64_t parts, Bytes part)
    Bytes sct_read_tail(Job* job, const Outline* outline, Bytes part)
    void sct_place_front(const Outline* outline, int count, uint8_t* file)
    void sct_check_jpeg(Job* job, const Outline* outline, const uint8_t* file, size_t size)
    void sct_measure_frame(Frame* frame)
    SideInfo sct_read_side_info(Fields* fields, const Frame* frame, const Scan* scan)

# The levels of some rows of MCUs: for each component, by row and column of blocks and then of frequencies.
cdef struct Stripe:
    const Frame* frame
    int top, bottom
    int16_t* levels[4]
