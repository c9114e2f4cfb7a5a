"""How the package calls the decoding core. It lends the core memory, tables and plugins, and raises its errors."""

from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from sctcodec.base.errors import DamagedFileError, InputError, LimitError, NewerFileError, UsageError
from sctcodec.base.scratch import scratch

from cpython.buffer cimport PyBUF_STRIDES, PyBuffer_Release, PyObject_GetBuffer
from cpython.ref cimport Py_DECREF, Py_INCREF
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memcpy

from sctcodec.native.core cimport (
    SCT_HOST_FAILED, Curve, Extra, Limits, Matrices, Member, Part, StoredLayer, Table, sct_end, sct_fail, sct_inflate,
    sct_matrices, sct_open_container, sct_overlap_add, sct_parse_label, sct_prepare_basis, sct_read_basis,
    sct_read_extra, sct_read_part, sct_start,
)


cdef extern from "sctcodec/coding/simd/cpu.h":
    bint use_avx2 "sct_use_avx2"()

# A sample type is stored as its position here.
SAMPLE_TYPES = ("uint8", "uint16", "uint32", "int8", "int16", "int32", "float32", "float64")
_TYPE_NUMBERS = {np.dtype(name): number for number, name in enumerate(SAMPLE_TYPES)}
_ERRORS = (None, DamagedFileError, NewerFileError, LimitError, InputError, UsageError, MemoryError)
# However far a limit is raised, counts must fit the core's integers.
_LARGEST_LIMIT, _MOST_CHANNELS = 1 << 62, 1 << 24


@cache
def fitted_tables(family, model):
    """The arrays of a model, such as number 2 of "image.format"."""
    with np.load(Path(__file__).parents[1].joinpath(*family.split("."), "tables", f"model{model}.npz")) as archive:
        return dict(archive)


cdef Py_buffer _layout(array) except *:
    """The address and the size stay valid while the object lives."""
    cdef Py_buffer buffer
    PyObject_GetBuffer(array, &buffer, PyBUF_STRIDES)
    PyBuffer_Release(&buffer)
    return buffer


cdef View view_of(array) except *:
    """Of (height, width, channels) or (frames, channels), with the channels side by side."""
    shape, strides = (1, *array.shape)[array.ndim - 2 :], (0, *array.strides)[array.ndim - 2 :]
    assert shape[2] == 1 or strides[2] == array.itemsize
    cdef uint8_t* data = <uint8_t*>_layout(array).buf
    return View(data, shape[0], shape[1], shape[2], _TYPE_NUMBERS[array.dtype], strides[0], strides[1])


cdef Form form_of(form) except *:
    return Form(
        form.medium.number, SAMPLE_TYPES.index(form.sample_type), 0, form.channel_axis, form.channels,
        getattr(form, "height", 0), getattr(form, "width", 0), getattr(form, "frames", 0), 0,
    )


cdef Task _task_of(Job* job):
    return <Task>job.host.context


cdef void _note_failure(Job* job, error) noexcept:
    _task_of(job).failure = error
    sct_fail(job, SCT_HOST_FAILED, "%s", "")


cdef Bytes _table(Job* job, const char* family, int model, const char* name) noexcept with gil:
    try:
        tables = _task_of(job).tables or fitted_tables(family.decode(), model)
        return _task_of(job).keep(np.ascontiguousarray(tables[name.decode()]))
    except BaseException as error:
        _note_failure(job, error)
        return Bytes(NULL, 0)


cdef Matrices _plugin(Job* job, int size) noexcept with gil:
    cdef Task task = _task_of(job)
    try:
        analysis, synthesis = [np.ascontiguousarray(matrix, float) for matrix in task.plugin(size)]
        assert analysis.shape == synthesis.shape == (size, size)
        return Matrices(<const double*>task.keep(analysis).data, <const double*>task.keep(synthesis).data)
    except BaseException as error:
        _note_failure(job, error)
        return Matrices(NULL, NULL)


cdef void* _borrow(size_t size, void** handle) noexcept with gil:
    try:
        memory = scratch((size,), np.uint8)
    except MemoryError:
        return NULL
    Py_INCREF(memory)
    handle[0] = <void*>memory
    return _layout(memory).buf


cdef void _give_back(void* handle) noexcept with gil:
    Py_DECREF(<object>handle)


cdef class Task:
    """A job of the core, whose memory lives as long as this object.

    `plugin` gives the analysis and synthesis matrices of a size, for a basis that is only named. `tables` stands in for
    the package's own model, while one is being fitted.
    """

    def __init__(self, limits=None, plugin=None, tables=None):
        self.kept, self.plugin, self.tables = [], plugin, tables
        cdef Limits bounds = Limits(_LARGEST_LIMIT, _MOST_CHANNELS, _LARGEST_LIMIT, _LARGEST_LIMIT)
        if limits is not None:
            bounds = Limits(
                min(limits.pixels, bounds.pixels), min(limits.channels, bounds.channels),
                min(limits.seconds, bounds.seconds), min(limits.metadata_bytes, bounds.metadata_bytes),
            )
        self.host = Host(<void*>self, bounds, use_avx2(), _table, _plugin, _borrow, _give_back)
        sct_start(&self.job, &self.host)

    def __dealloc__(self):
        sct_end(&self.job)

    cdef int check(self) except -1:
        """Raise what went wrong, if anything did."""
        if not self.job.error:
            return 0
        if self.job.error == SCT_HOST_FAILED:
            error, self.failure = self.failure, None
            raise error
        error = _ERRORS[self.job.error]("")
        error.args = (self.job.message.decode(errors="ignore"),)
        raise error

    cdef Bytes keep(self, data) except *:
        """The memory of bytes or of a contiguous array, which stays alive with the job."""
        cdef Py_buffer buffer = _layout(data)
        self.kept.append(data)
        return Bytes(<const uint8_t*>buffer.buf, buffer.len)


cdef Bytes _read(Job* job, const Container* file, int64_t offset, int64_t count) noexcept with gil:
    try:
        _task_of(job).kept.clear()
        return _task_of(job).keep((<object>file.source)(offset, count))
    except BaseException as error:
        _note_failure(job, error)
        return Bytes(<const uint8_t*>"", 0)


cdef class OpenFile(Task):
    """A checked header and the places of the chunks. `read` takes an offset and a count. Threads may share it."""

    def __init__(self, read, int64_t size, limits, bint salvage):
        super().__init__(limits)
        self.read = read
        self.file.read, self.file.source, self.file.size, self.file.salvage = _read, <void*>read, size, salvage
        sct_open_container(&self.job, &self.file)
        self.check()
        self.kept.clear()

    @property
    def form(self):
        return self.file.form

    @property
    def layers(self):
        """The method, channels, extent, basis and parameters of each."""
        cdef StoredLayer each
        return [
            (each.method, each.channels, each.extent, copy_of(each.basis), copy_of(each.parameters))
            for each in self.file.layers[: self.file.layer_count]
        ]

    @property
    def metadata(self):
        cdef Extra each
        return {
            copy_of(each.name).decode(errors="replace"): copy_of(each.content)
            for each in self.file.extras[: self.file.extra_count]
            if each.kind == b"m"
        }

    @property
    def lost_extras(self):
        return self.file.stated_extras - self.file.extra_count

    def part(self, int layer, int64_t index):
        cdef Task task = Task()
        cdef Bytes part
        with nogil:
            part = sct_read_part(&task.job, &self.file, layer, index)
        task.check()
        return copy_of(part)

    def extras(self, bytes kind):
        cdef Task task = Task()
        cdef Bytes payload
        cdef int64_t i
        for i in range(self.file.chunk_count):
            if self.file.chunks[i].number <= self.file.stated_extras and self.file.chunks[i].kind == kind[0]:
                payload = sct_read_extra(&task.job, &self.file, self.file.chunks[i])
                task.check()
                yield copy_of(payload)


cdef int _place(const Basis* basis, const Part* part) noexcept:
    cdef int index = 0
    while basis.parts[index] != part:
        index += 1
    return index


cdef class ReadBasis(Task):
    """A stored basis, with its tables inverted. `largest` is the longest block that the coding method allows."""

    def __init__(self, bytes stored, int largest, plugin=None):
        super().__init__(None, plugin)
        cdef Bytes data = self.keep(stored)
        with nogil:
            self.basis = sct_read_basis(&self.job, data, largest)
            sct_prepare_basis(&self.job, self.basis)
        self.check()

    @property
    def name(self):
        return self.basis.name.decode()

    @property
    def members(self):
        """Each one's name, the place of its part and, for a pair, that of its second."""
        cdef Basis* basis = self.basis
        cdef Member each
        return [
            (each.name.decode(), _place(basis, each.down), _place(basis, each.across) if each.is_pair else None)
            for each in self.basis.members[: self.basis.member_count]
        ]

    @property
    def parts(self):
        """The fields of each `Part` of basis.h that its kind has. A core comes before its window."""
        cdef Part* part
        cdef Table table
        cdef Curve curve
        found = []
        for part in self.basis.parts[: self.basis.part_count]:
            sizes = tuple([size for size in part.sizes.at[: part.sizes.count]])
            own = SimpleNamespace(kind=part.kind, name=part.name.decode(), sizes=sizes, built_in=part.built_in)
            own.odd, own.signs, own.body, own.tables = part.odd, copy_of(part.signs), copy_of(part.body), []
            for index in range(part.table_count):  # without tables, there is no pointer to slice
                table = part.tables[index]
                size = table.height * table.width
                own.tables.append((table.height, table.width, table.form, array_of(table.entries, (size, size), "i2")))
            if part.orders:
                own.orders = array_of(part.orders, sizes[0] ** 2 if part.is_plane else sum(sizes), "i4").astype(int)
            if part.group:
                own.n, own.d = part.group.n, part.group.d
                own.generators = array_of(part.group.generators, (part.group.generator_count, own.d, own.d), "i4")
            if part.fingerprints:
                own.fingerprints = array_of(part.fingerprints, len(sizes), "f8").tolist()
            if part.core:
                own.core, own.curves = _place(self.basis, part.core), {}
                for index in range(part.curve_count):
                    curve = part.curves[index]
                    numbers = array_of(curve.numbers, curve.count, "i4").tolist()
                    own.curves[part.longest_reach >> len(own.curves)] = curve.is_chebyshev, numbers
            found.append(own)
        return found

    def matrices(self, int place, int height, int width):
        """The analysis and the synthesis matrix of a part. A line is 1 high."""
        cdef Task task = Task()
        cdef Matrices pair = sct_matrices(&task.job, self.basis.parts[place], height, width)
        task.check()
        shape = height * width, height * width
        return array_of(pair.analysis, shape, "f8"), array_of(pair.synthesis, shape, "f8")


cdef array_of(const void* data, shape, dtype):
    result = np.empty(shape, dtype)
    memcpy(_layout(result).buf, data, result.nbytes)
    return result


cdef class OpenLayer(Task):
    """A `Decoder` of decoder.h, which describes these calls. Threads may share it. Pieces and windows are tasks."""

    cdef OpenLayer open(self, Opener opener, form, layer, ReadBasis basis):
        self.decoder.form = form_of(form)
        self.decoder.layer = StoredLayer(
            layer.method.number, layer.channels, layer.extent, self.keep(layer.basis), self.keep(layer.parameters)
        )
        if basis is not None:
            self.decoder.basis, self.plugin = basis.basis, basis.plugin
            self.kept.append(basis)
        opener(&self.job, &self.decoder)
        self.check()
        return self

    @property
    def cell(self):
        return self.decoder.cell

    @property
    def margin(self):
        return self.decoder.margin

    @property
    def outliers(self):
        """Whether tiles have any, and the no-data value."""
        return self.decoder.has_outliers, self.decoder.no_data if self.decoder.has_no_data else None

    def decode(self, int64_t index, bytes part, out):
        cdef Task task = Task()
        cdef Bytes data = task.keep(part)
        cdef View view = view_of(out)
        with nogil:
            task.result = self.decoder.decode(&task.job, &self.decoder, index, data, view)
        task.check()
        return task

    def start_joining(self):
        cdef Task task = Task()
        task.result = self.decoder.start_joining(&task.job, &self.decoder)
        task.check()
        return task

    def join(self, Task margins not None, int64_t index, Task piece):
        cdef Task task = Task()
        cdef void* given = NULL if piece is None else piece.result
        with nogil:
            task.result = self.decoder.join(&task.job, &self.decoder, margins.result, index, given)
        task.check()
        if task.result == given:
            return piece
        return task

    def finish(self, Task window not None, pixels):
        cdef Task task = Task()
        cdef View view = view_of(pixels)
        with nogil:
            self.decoder.finish(&task.job, &self.decoder, window.result, view)
        task.check()


def overlap_add(rows, int margin, out):
    """Fill frames from the rows of the segment before, their own and the one after. A neighbour may be None."""
    cdef const double* starts[3]
    cdef int64_t lengths[3]
    cdef View view = view_of(out)
    for i, each in enumerate(rows):
        starts[i], lengths[i] = NULL, 0
        if each is not None:
            assert each.dtype == float and each.flags.c_contiguous
            starts[i], lengths[i] = <const double*>_layout(each).buf, each.shape[1] - 2 * margin
    with nogil:
        sct_overlap_add(starts, lengths, margin, 0, view)


def parse_label(bytes data, int64_t offset):
    return sct_parse_label(Bytes(data, len(data)), offset)


def inflate(bytes data, int64_t size, bytes dictionary=b""):
    """Expand a raw deflate stream that must hold exactly `size` bytes."""
    cdef Task task = Task()
    cdef Bytes expanded = sct_inflate(&task.job, task.keep(data), size, task.keep(dictionary))
    task.check()
    return copy_of(expanded)
