"""A range coder whose probabilities come from the model's networks, for the encoder and for tools."""

from libc.stdlib cimport free

from sctcodec.coding.range_coder cimport finish_writing, start_reading, start_writing
from sctcodec.native.core cimport sct_allocate
from sctcodec.native.host cimport OpenLayer

HEADS = HEAD_COUNT


cdef class Decisions(Task):
    """Writes or, given `data`, reads. A `trace` of enough rows receives every context, for fitting the model."""

    def __init__(self, config, bytes data=None, trace=None):
        super().__init__()
        cdef OpenLayer layer = config.opened
        self.kept += [layer, data]
        self.settings = <const Settings*>layer.decoder.state
        self.decider = self.allocate()
        self.check()
        if trace is not None:
            self.decider.trace = <Record*>self.keep(trace).data
        if data is None:
            start_writing(&self.decider.coder)
        else:
            start_reading(&self.decider.coder, data, len(data))

    cdef Decider* allocate(self):
        cdef Decider* decider = <Decider*>sct_allocate(&self.job, 1, sizeof(Decider))
        if decider:
            start_decider(&self.job, decider, self.settings)
        return decider

    def __dealloc__(self):
        if self.decider and self.decider.coder.writing:
            free(self.decider.coder.data)

    @property
    def traced(self):
        return self.decider.traced

    @property
    def size(self):
        """The bytes written so far."""
        return self.decider.coder.position

    def finish(self):
        return finish_writing(&self.decider.coder)
