"""What the audio decoders share: the loop over the segments that a range touches, with silence for a lost one."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from itertools import chain, islice

import numpy as np

from sctcodec.audio.form import AudioForm
from sctcodec.base.samples import silence
from sctcodec.base.threads import ordered_map
from sctcodec.container.reader import Reader
from sctcodec.native.host import overlap_add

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
            for index, frames in zip(indices, self.to_frames(segments, indices.start), strict=True):
                yield np.full_like(self.empty_frames(index), silence(form.sample_type)) if frames is None else frames

        return trimmed(filled(), start - indices.start * extent, stop - indices.start * extent)

    def empty_frames(self, index: int) -> np.ndarray:
        return np.empty((self.form.segment_frames(self.layer.extent, index), self.form.channels), self.form.sample_type)

    def to_frames(self, segments: Segments, first: int = 0) -> Segments:
        """From what `decode_segment` gives, from segment `first` on, to (frames, channels) in the file's type."""
        return segments

    @abstractmethod
    def decode_segment(self, index: int, part: bytes) -> np.ndarray:
        """It runs on several threads at once."""


class LossySegmentDecoder(SegmentDecoder):
    """`decode_segment` gives a row of floats for each channel: the segment, with a margin before and after it."""

    def to_frames(self, segments: Segments, first: int = 0) -> Segments:
        """Each segment gains the margins of its neighbours, and loses its own."""
        if not (opening := list(islice(segments, 1))):
            return
        before, own = None, opening.pop()
        for index, after in enumerate(chain(segments, [None]), first):
            frames = None if own is None else self.empty_frames(index)
            if frames is not None:
                overlap_add((before, own, after), self.margin, frames)
            # Only the end of a segment reaches the next, so the rest need not stay in memory.
            before, own = None if own is None else own[:, own.shape[1] - 2 * self.margin :].copy(), after
            yield frames

    @abstractmethod
    def blocks(self, index: int, part: bytes) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """For each group of channels in a segment: its first channel, its table of blocks, and their bits."""


def trimmed(blocks: Iterable[np.ndarray], start: int, stop: int) -> Iterator[np.ndarray]:
    """The frames from `start` up to `stop` of consecutive blocks."""
    for block in blocks:
        if len(piece := block[max(start, 0) : max(stop, 0)]):
            yield piece
        start, stop = start - len(block), stop - len(block)
