from sctcodec.native.core cimport Basis, Bytes, Container, Decoder, Form, Host, Job, Opener, View


cdef class Task:
    cdef Job job
    cdef Host host
    cdef object failure, plugin, tables
    cdef list kept
    cdef void* result

    cdef int check(self) except -1
    cdef Bytes keep(self, data) except *


cdef class OpenFile(Task):
    cdef Container file
    cdef object read


cdef class ReadBasis(Task):
    cdef Basis* basis


cdef class OpenLayer(Task):
    cdef Decoder decoder

    cdef OpenLayer open(self, Opener opener, form, layer, ReadBasis basis)


cdef View view_of(array) except *
cdef array_of(const void* data, shape, dtype)
cdef Form form_of(form) except *


cdef inline bytes copy_of(Bytes data):
    return data.data[: data.size] if data.size else b""  # an empty one may have no pointer
