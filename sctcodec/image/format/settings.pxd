# parameters.h, for Cython.

from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int32_t, uint16_t, uint64_t, uint8_t

from sctcodec.native.core cimport Basis, Bytes, Decoder, Form, Job, Sizes, StoredLayer, View


cdef extern from "sctcodec/image/format/parameters.h" nogil:
    ctypedef struct Steps:
        int channels
        uint8_t curves[3][6]
        const uint16_t* tables

    ctypedef struct Parameters:
        int model
        bint adaptive_qp, is_mapped
        uint64_t offsets
        Steps steps
        float to_samples[9]
        float deblocking_tolerance, noise_scale
        Bytes kernels

    bint sct_check_blocks(Job* job, const StoredLayer* layer, const Sizes* sizes, bint lapped)
    void sct_check_work(Job* job, const Form* form, const Basis* basis)
    void sct_read_parameters(Job* job, Decoder* decoder, const Sizes* sizes, int members, Parameters* parameters)
    int sct_padded(int size)
    void sct_scan(int height, int width, uint16_t* places, int32_t* starts)
    double sct_step(const Steps* steps, int channel, int height, int width, int y, int x)
    void sct_store_planes(const Parameters* parameters, const float* planes, ptrdiff_t stride, ptrdiff_t gap, View out)
