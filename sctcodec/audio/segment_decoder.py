"""What the audio decoders share: the loop over the segments that a range touches, with silence for a lost one."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from sctcodec.audio.form import AudioForm
from sctcodec.audio.samples import from_floats
from sctcodec.base.samples import silence
from sctcodec.base.threads import ordered_map
from sctcodec.container.reader import Reader

if TYPE_CHECKING:
    from sctcodec.audio.format.framing import Framing

type Segments = Iterator[np.ndarray | None]  # None for one that is lost


class SegmentDecoder(ABC):
    """A method's constructor reads and checks the layer's parameters."""

    margin = 0  # the frames by which a segment reaches into each neighbour

    def __init__(self, reader: Reader, form: AudioForm) -> None:
        self.reader, self.form, self.layer = reader, form, reader.header.layers[0]

    def read(self, start: int, stop: int, threads: int) -> Iterator[np.ndarray]:
        """The frames from `start` up to `stop`, as arrays of (any number, channels)."""
        form, extent = self.form, self.layer.extent
        end = min(-(-(stop + self.margin) // extent), form.part_count(extent))
        indices = range(max(start - self.margin, 0) // extent, end) if start < stop else range(0)
        segments = ordered_map(lambda index: self.reader.decode_part(0, index, self.decode_segment), indices, threads)

        def filled() -> Iterator[np.ndarray]:
            for index, frames in zip(indices, self.to_frames(segments), strict=True):
                shape = form.segment_frames(extent, index), form.channels
                yield np.full(shape, silence(form.sample_type), form.sample_type) if frames is None else frames

        return trimmed(filled(), start - indices.start * extent, stop - indices.start * extent)

    def to_frames(self, segments: Segments) -> Segments:
        """From what `decode_segment` gives to arrays of (frames, channels) in the file's type."""
        return segments

    @abstractmethod
    def decode_segment(self, index: int, part: bytes) -> np.ndarray:
        """It runs on several threads at once."""


class LossySegmentDecoder(SegmentDecoder):
    """`decode_segment` gives a row of floats for each channel: the segment, with a margin before and after it."""

    def __init__(self, reader: Reader, form: AudioForm, framing: Framing) -> None:
        super().__init__(reader, form)
        self.basis, self.margin = framing.basis, framing.overlaps[-1]

    def to_frames(self, segments: Segments) -> Segments:
        """Overlap-add: each segment gains the margins of its neighbours, and loses its own."""
        both = 2 * self.margin
        for held in segments:
            for rows in segments:
                if held is not None and rows is not None:
                    held[:, held.shape[1] - both :] += rows[:, :both]
                    rows[:, :both] = held[:, held.shape[1] - both :]
                yield self._finish(held)
                held = rows
            yield self._finish(held)

    def _finish(self, rows: np.ndarray | None) -> np.ndarray | None:
        if rows is None:
            return None
        return from_floats(rows[:, self.margin : rows.shape[1] - self.margin], self.form.sample_type)

    @abstractmethod
    def blocks(self, index: int, part: bytes) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """For each group of channels in a segment: its first channel, its table of blocks, and their bits."""


def trimmed(blocks: Iterable[np.ndarray], start: int, stop: int) -> Iterator[np.ndarray]:
    """The frames from `start` up to `stop` of consecutive blocks."""
    for block in blocks:
        if len(piece := block[max(start, 0) : max(stop, 0)]):
            yield piece
        start, stop = start - len(block), stop - len(block)
