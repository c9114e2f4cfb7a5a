"""Decoding a plain part: whether its channels are mid and side, its step, and its levels."""

from collections.abc import Iterator

import numpy as np

from sctcodec.audio.form import AudioForm
from sctcodec.audio.format.framing import set_members
from sctcodec.audio.format.part import amplify, unpack_gain
from sctcodec.audio.plain.framing import PlainFraming, unpack_framing
from sctcodec.audio.segment_decoder import LossySegmentDecoder
from sctcodec.coding.plain.levels import code_levels
from sctcodec.container.fields import Fields
from sctcodec.container.reader import Reader


def mid_side(pair: np.ndarray) -> np.ndarray:
    """The orthonormal M/S transform, which is its own inverse."""
    return np.array([pair[0] + pair[1], pair[0] - pair[1]]) * 0.5**0.5


class PlainDecoder(LossySegmentDecoder):
    def __init__(self, reader: Reader, form: AudioForm) -> None:
        self.framing = unpack_framing(reader.header.layers[0])
        super().__init__(reader, form, self.framing)

    def decode_segment(self, index: int, part: bytes) -> np.ndarray:
        is_mid_side, gain, blocks, levels = _parse(self.framing, self.form, index, part)
        rows = self.framing.inverse(levels, blocks)
        rows = mid_side(rows) if is_mid_side else rows
        amplify(rows, gain)
        return rows

    def blocks(self, index: int, part: bytes) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """All channels are one group."""
        bits = np.zeros(self.framing.length(self.form, index) // self.framing.size)
        yield 0, _parse(self.framing, self.form, index, part, bits)[2], bits


def _parse(
    framing: PlainFraming, form: AudioForm, index: int, data: bytes, bits: np.ndarray | None = None
) -> tuple[bool, int, np.ndarray, np.ndarray]:
    fields = Fields(data, "a segment")
    is_mid_side, gain = bool(fields.number(0, form.channels == 2)), unpack_gain(fields)
    ends = int(index > 0), int(index < form.part_count(framing.extent) - 1)
    blocks = framing.blocks(framing.length(form, index), ends)
    levels, members = np.zeros((len(blocks), form.channels, 1, framing.size), np.int32), np.zeros(len(blocks), np.uint8)
    code_levels(levels, members, len(framing.basis.members), 0, fields.rest(), bits)
    set_members(blocks, members)
    return is_mid_side, gain, blocks, levels
