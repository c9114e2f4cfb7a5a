"""archive.h, for files/originals.py."""

import numpy as np

from libc.stdint cimport int64_t, uint8_t

from sctcodec.native.core cimport Bytes, Container, Form, Job
from sctcodec.native.host cimport OpenFile, Task, copy_of, form_of


cdef extern from "sctcodec/native/archive.h" nogil:
    ctypedef struct Original:
        int64_t size
        uint8_t digest[32]
        Bytes regions

    ctypedef struct Layout:
        int64_t start, stop, step

    ctypedef struct Patches:
        int64_t chunk, end

    ctypedef struct Patch:
        int64_t offset
        Bytes bytes

    bint sct_is_archived(const Container* file)
    Original sct_read_original(Job* job, const Container* file)
    Layout sct_read_layout(Job* job, Bytes regions, const Form* form, int64_t size)
    void sct_draw(Job* job, const Layout* layout, const void* samples, int64_t count, uint8_t* canvas)
    Patch sct_next_patch(Job* job, const Container* file, int64_t size, Patches* patches, int64_t stop)
    void sct_patch_window(
        Job* job, const Container* file, const Layout* layout, int64_t size, Patches* patches, int64_t offset,
        uint8_t* window,
    )


def has_original(OpenFile file):
    return sct_is_archived(&file.file)


def original_of(OpenFile file):
    """Its size, its SHA-256 and its packed regions."""
    cdef Task task = Task()
    cdef Original own = sct_read_original(&task.job, &file.file)
    task.check()
    return own.size, own.digest[:32], copy_of(own.regions)


cdef class PatchReader:
    cdef OpenFile file
    cdef int64_t size
    cdef Patches patches

    def __init__(self, OpenFile file, int64_t size):
        self.file, self.size = file, size

    def take(self):
        """The next patch's offset and bytes, or None."""
        cdef Task task = Task()
        cdef Patch patch = sct_next_patch(&task.job, &self.file.file, self.size, &self.patches, self.size)
        task.check()
        return (patch.offset, copy_of(patch.bytes)) if patch.bytes.size else None

    def apply(self, OpenLayout layout, int64_t offset, window):
        cdef Task task = Task()
        cdef uint8_t* data = <uint8_t*>task.keep(window).data
        with nogil:
            sct_patch_window(&task.job, &self.file.file, &layout.layout, self.size, &self.patches, offset, data)
        task.check()


cdef class OpenLayout(Task):
    """Packed regions, checked against the samples and the original's size."""

    cdef Layout layout

    def __init__(self, bytes regions, form, int64_t size):
        super().__init__()
        cdef Form own = form_of(form)
        self.layout = sct_read_layout(&self.job, self.keep(regions), &own, size)
        self.check()

    @property
    def span(self):
        return range(self.layout.start, self.layout.stop)

    def draw(self, samples):
        """The span's bytes for all of an image, or its next bytes for some of a sound. They have the form's type."""
        cdef Task task = Task()
        cdef int64_t count = samples.size
        canvas = np.zeros(count * self.layout.step if self.layout.step else len(self.span), np.uint8)
        cdef const void* values = task.keep(np.require(samples, requirements=["C", "A"])).data
        cdef uint8_t* out = <uint8_t*>task.keep(canvas).data
        with nogil:
            sct_draw(&task.job, &self.layout, values, count, out)
        task.check()
        return canvas
