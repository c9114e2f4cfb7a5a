"""Lossy decoding, by layer.pyx."""

from collections.abc import Iterator

import numpy as np

from sctcodec.audio.form import AudioForm
from sctcodec.audio.format.framing import LONGEST_BLOCK
from sctcodec.audio.format.layer import FullLayer
from sctcodec.audio.segment_decoder import LossySegmentDecoder
from sctcodec.base.errors import SctError
from sctcodec.base.scratch import scratch
from sctcodec.container.reader import Reader
from sctcodec.transforms.stored import read_basis


class FullDecoder(LossySegmentDecoder):
    def __init__(self, reader: Reader, form: AudioForm) -> None:
        super().__init__(reader, form)
        try:
            basis = read_basis(self.layer.basis, LONGEST_BLOCK)
        except SctError:
            basis = None  # the core meets the fault again, but first says if the model is from a newer version
        self.core = FullLayer(form, self.layer, basis)
        self.margin = self.core.margin

    def decode_segment(self, index: int, part: bytes) -> np.ndarray:
        frames = self.form.segment_frames(self.layer.extent, index)
        rows = scratch((self.form.channels, frames + -frames % self.core.cell + 2 * self.margin), float)
        self.core.decode(index, part, rows)
        return rows

    def blocks(self, index: int, part: bytes) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        return iter(self.core.measure(index, part))
