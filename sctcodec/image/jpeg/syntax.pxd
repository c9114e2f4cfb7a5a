from sctcodec.image.jpeg.records cimport Stripe
from sctcodec.native.core cimport Bytes, Job


cdef const void* load_model(Job* job, int number) noexcept nogil
cdef void read_stripe(Job* job, const void* model, const Stripe* stripe, Bytes data) noexcept nogil
