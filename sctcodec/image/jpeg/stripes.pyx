"""From the part of a stripe to its pieces of the JPEG file."""

from sctcodec.image.jpeg import plan

from libc.stdint cimport int16_t, int64_t, uint16_t, uint8_t
from libc.string cimport memcmp, memcpy, memset

from sctcodec.image.jpeg.huffman cimport write_scan
from sctcodec.image.jpeg.records cimport (
    Component, Frame, JpegParameters, Outline, Scan, ScanMember, SideInfo, Stripe, sct_check_jpeg, sct_jpeg_parameters,
    sct_place_front, sct_read_outline, sct_read_side_info, sct_read_tail,
)
from sctcodec.image.jpeg.syntax cimport load_model, read_stripe
from sctcodec.native.core cimport (
    SCT_DAMAGED, Allocation, Bytes, Fields, Job, StoredLayer, sct_allocate, sct_blob, sct_fail, sct_fields,
    sct_free_since, sct_no_more, sct_reserve,
)
from sctcodec.native.host cimport Task, array_of, copy_of

cdef struct Piece:
    uint8_t* data
    int64_t start, size


cdef const void* jpeg_model "sct_jpeg_model"(Job* job, int number) noexcept nogil:
    return load_model(job, number)


cdef inline int blocks_of(const Stripe* stripe, int component) noexcept nogil:
    cdef const Component* own = &stripe.frame.components[component]
    return (stripe.bottom - stripe.top) * own.down * stripe.frame.mcu_columns * own.across


cdef Stripe read_levels(Job* job, const Outline* outline, const void* model, int number, Bytes data) noexcept nogil:
    """Of the stripe in that part, with zeros for the bits that no scan has."""
    cdef const Frame* frame = outline.frames + outline.frame_count - 1
    cdef uint8_t[64] none
    cdef const uint8_t* unsent
    cdef Stripe stripe
    cdef int c, i
    while frame.first_part > number:
        frame -= 1
    stripe.frame, stripe.top = frame, (number - frame.first_part) * frame.stripe_rows
    stripe.bottom = min(stripe.top + frame.stripe_rows, frame.mcu_rows)
    for c in range(frame.component_count):
        stripe.levels[c] = <int16_t*>sct_allocate(job, blocks_of(&stripe, c), 64 * sizeof(int16_t))
    read_stripe(job, model, &stripe, data)
    memset(none, 0, 64)
    for c in range(0 if job.error else frame.component_count):
        unsent = &frame.components[c].unsent_bits[0]
        for i in range(64 * blocks_of(&stripe, c) if memcmp(unsent, none, 64) else 0):
            stripe.levels[c][i] = <int16_t>(<uint16_t>stripe.levels[c][i] << unsent[i & 63])
    return stripe


cdef void restore_stripe "sct_restore_stripe"(
    Job* job, const Outline* outline, const void* model, int number, Bytes part, uint8_t* file, size_t size
) noexcept nogil:
    """Put its pieces into the first `size` bytes of the file, if all of them are sound."""
    cdef Fields fields = sct_fields(job, part, "a stripe")
    cdef Stripe stripe = read_levels(job, outline, model, number, sct_blob(&fields))
    cdef const Frame* frame = stripe.frame
    cdef Piece* pieces = <Piece*>sct_allocate(job, frame.scan_count, sizeof(Piece))
    cdef Allocation* mark
    cdef Fields again
    cdef SideInfo side_info
    cdef int i
    for i in range(frame.scan_count):
        # The notes of all scans together could be large, so each is read for its size, dropped, and read again.
        again, mark = fields, job.allocations
        side_info = sct_read_side_info(&fields, frame, &frame.scans[i])
        sct_free_since(job, mark)
        if job.error:
            return
        pieces[i] = Piece(
            <uint8_t*>sct_reserve(job, side_info.size, 1), frame.scans[i].start + side_info.offset, side_info.size
        )
        mark = job.allocations
        side_info = sct_read_side_info(&again, frame, &frame.scans[i])
        if not job.error and write_scan(&stripe, &frame.scans[i], &side_info, pieces[i].data) != side_info.size:
            sct_fail(job, SCT_DAMAGED, "damaged: a stripe's levels do not fill its piece of a scan")
        sct_free_since(job, mark)
    sct_no_more(&fields)
    for i in range(0 if job.error else frame.scan_count):
        if pieces[i].start + pieces[i].size <= <int64_t>size:
            memcpy(file + pieces[i].start, pieces[i].data, pieces[i].size)


cdef _scan_record(Scan* scan):
    cdef ScanMember each
    members = [
        plan.ScanComponent(each.component, copy_of(each.dc_table), copy_of(each.ac_table))
        for each in scan.members[: scan.member_count]
    ]
    return plan.Scan(
        tuple(members), scan.first, scan.last, scan.refines, scan.shift, scan.interval, scan.start, scan.size
    )


cdef _frame_record(Frame* frame):
    cdef Component each
    components = [
        plan.Component(
            each.down, each.across, each.stated_steps[:64]
        ) for each in frame.components[: frame.component_count]
    ]
    scans = [_scan_record(&frame.scans[i]) for i in range(frame.scan_count)]
    return plan.Frame(frame.height, frame.width, tuple(components), tuple(scans), frame.stripe_rows)


def jpeg_parameters(layers):
    """The fields of `parts.Parameters`."""
    cdef Task task = Task()
    first = layers[0]
    cdef StoredLayer layer = StoredLayer(0, 0, first.extent, task.keep(first.basis), task.keep(first.parameters))
    cdef JpegParameters parameters = sct_jpeg_parameters(&task.job, &layer, len(layers))
    task.check()
    return parameters


cdef class OpenJpeg(Task):
    """The outline of a stored JPEG, from its first part. Threads may share it."""

    cdef const Outline* outline
    cdef object limits

    def __init__(self, layers, bytes part, limits):
        super().__init__(limits)
        self.limits = limits
        self.outline = sct_read_outline(&self.job, jpeg_parameters(layers), layers[0].extent, self.keep(part))
        self.check()
        self.result = <void*>jpeg_model(&self.job, self.outline.parameters.model)
        self.check()

    @property
    def frames(self):
        return [_frame_record(&self.outline.frames[i]) for i in range(self.outline.frame_count)]

    def front(self, int count):
        """The file up to the start of the scan after the first `count`, with zeros for those."""
        cdef const Outline* outline = self.outline
        data = bytearray(outline.scans[count].start if count < outline.scan_count else outline.tail_start)
        sct_place_front(outline, count, data)
        return data

    def tail(self, bytes part):
        cdef Task task = Task(self.limits)
        cdef Bytes tail = sct_read_tail(&task.job, self.outline, task.keep(part))
        task.check()
        return copy_of(tail)

    def restore(self, int number, bytes part, bytearray file):
        cdef Task task = Task()
        cdef Bytes own = task.keep(part), out = task.keep(file)
        with nogil:
            restore_stripe(&task.job, self.outline, self.result, number, own, <uint8_t*>out.data, out.size)
        task.check()

    def check_whole(self, bytearray file):
        cdef Task task = Task()
        sct_check_jpeg(&task.job, self.outline, file, len(file))
        task.check()

    def fill_levels(self, int number, bytes part, planes):
        """Those of `Frame.empty_planes`."""
        cdef Task task = Task()
        cdef Fields fields = sct_fields(&task.job, task.keep(part), "a stripe")
        cdef Stripe stripe
        with nogil:
            stripe = read_levels(&task.job, self.outline, self.result, number, sct_blob(&fields))
        task.check()
        for c, plane in enumerate(planes):
            plane[...] = array_of(stripe.levels[c], 64 * blocks_of(&stripe, c), plane.dtype).reshape(plane.shape)
