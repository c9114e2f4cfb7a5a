"""Decoding a plain or algebra segment: whether its channels are mid and side, its step, its filter and its levels."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sctcodec import pipeline
from sctcodec.audio.form import AudioForm
from sctcodec.audio.format.framing import set_members
from sctcodec.audio.format.part import amplify, unpack_gain
from sctcodec.audio.plain.framing import unpack_framing
from sctcodec.audio.segment_decoder import LossySegmentDecoder
from sctcodec.coding.plain.weights import unpack_weights
from sctcodec.container.fields import Fields
from sctcodec.container.reader import Reader
from sctcodec.methods import Method

MID_SIDE, FILTERED = 1, 2  # the flags of a segment


class ParsedSegment(NamedTuple):
    is_mid_side: bool
    gain: int  # the number that stands for the step
    grid: pipeline.Grid
    levels: np.ndarray
    weights: np.ndarray | None  # of its filter


def mid_side(pair: np.ndarray) -> np.ndarray:
    """The orthonormal M/S transform, which is its own inverse."""
    return np.array([pair[0] + pair[1], pair[0] - pair[1]]) * 0.5**0.5


class PlainDecoder(LossySegmentDecoder):
    def __init__(self, reader: Reader, form: AudioForm) -> None:
        super().__init__(reader, form)
        self.framing = unpack_framing(self.layer)
        self.margin = self.framing.overlaps[-1]

    def decode_segment(self, index: int, part: bytes) -> np.ndarray:
        segment = self.parse(index, part)
        signal = decode_signal(segment).astype(np.float64)
        rows = mid_side(signal) if segment.is_mid_side else signal
        amplify(rows, segment.gain)
        return rows

    def blocks(self, index: int, part: bytes) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """All channels are one group."""
        table = self.framing.blocks(self.framing.length(self.form, index), self._ends(index))
        set_members(table, self.parse(index, part, bits := np.zeros(len(table))).grid.members)
        yield 0, table, bits

    def parse(self, index: int, part: bytes, bits: np.ndarray | None = None) -> ParsedSegment:
        fields, channels = Fields(part, "a segment"), self.form.channels
        allowed = MID_SIDE * (channels == 2) | FILTERED * (self.layer.method is Method.AUDIO_ALGEBRA)
        if (flags := fields.number()) & ~allowed:
            raise fields.damaged(f"has the value {flags} out of range")
        gain = unpack_gain(fields)
        weights = unpack_weights(fields, channels, pipeline.FILTER_TERMS) if flags & FILTERED else None
        grid = self.framing.grid(self.framing.length(self.form, index), self._ends(index))
        levels = np.zeros((len(grid.members), channels, *grid.shape), np.int32)
        pipeline.entropy_code(grid, levels, fields.rest(), bits)
        return ParsedSegment(bool(flags & MID_SIDE), gain, grid, levels, weights)

    def _ends(self, index: int) -> tuple[int, int]:
        return int(index > 0), int(index < self.form.part_count(self.layer.extent) - 1)


def decode_signal(segment: ParsedSegment) -> np.ndarray:
    """The coded channels, in steps."""
    grid, coefficients = segment.grid, segment.levels.astype(np.float32)
    if segment.weights is None:
        return grid.join(pipeline.inverse_transform(grid, coefficients))
    coefficients *= pipeline.own_eigenvalues(segment.levels, segment.weights)
    signal = grid.join(pipeline.inverse_transform(grid, coefficients))
    return signal + pipeline.shifted_filter(grid, signal, 1.0, segment.weights)
