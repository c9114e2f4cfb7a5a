from libc.stdint cimport int32_t, int8_t, uint16_t

from sctcodec.coding.network cimport Head, Layer
from sctcodec.native.core cimport Job


cdef extern from "sctcodec/coding/tables.h" nogil:
    void lay_out_layer(void* layer, const int8_t* weights, const int32_t* biases, int inputs, int outputs)
    const Layer* load_layers(
        Job* job, const char* family, int model, int networks, int layers, int network_room, int layer_room
    )
    const Head* load_heads(Job* job, const char* family, int model, int count, int width, int room)
    const uint16_t* load_logistic(Job* job, const char* family, int model)
