"""Lossy decoding, from the bytes of parts to frames."""

from collections.abc import Iterator

import numpy as np

from sctcodec.audio.form import AudioForm
from sctcodec.audio.format.blocks import inverse_blocks
from sctcodec.audio.format.decisions import Decisions
from sctcodec.audio.format.dequantiser import dequantise
from sctcodec.audio.format.envelope_syntax import code_corrections
from sctcodec.audio.format.part import amplify, unpack_part
from sctcodec.audio.format.scheme import Scheme, unpack_scheme
from sctcodec.audio.format.symbols import Symbols, blank_symbols
from sctcodec.audio.format.syntax import Stream
from sctcodec.audio.segment_decoder import LossySegmentDecoder
from sctcodec.container.reader import Reader

CHANNEL_SEED = 0x3C6EF372


class FullDecoder(LossySegmentDecoder):
    def __init__(self, reader: Reader, form: AudioForm) -> None:
        self.scheme = unpack_scheme(reader.header.layers[0])
        super().__init__(reader, form, self.scheme)

    def decode_segment(self, index: int, part: bytes) -> np.ndarray:
        return decode_part(self.scheme, self.form, index, part)

    def blocks(self, index: int, part: bytes) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        scheme, fields = self.scheme, unpack_part(part, self.form.channels)
        length = scheme.length(self.form, index)
        for group, coded in zip(fields.grouping.groups, fields.streams, strict=True):
            stream, bits = Stream(scheme, len(group), coded), np.zeros(length // scheme.basis.sizes[0])
            blocks = stream.code_layout(length, None, bits)
            stream.code_blocks(blank_symbols(blocks, len(group), length), 0, len(blocks), bits)
            yield group[0], blocks, bits[: len(blocks)]


def restore_group(scheme: Scheme, index: int, group: tuple[int, ...], symbols: Symbols) -> list[np.ndarray]:
    """The signal of each channel, with margins, before the envelope is corrected and the gain applied."""
    seeds = np.array([(index * scheme.extent + channel * CHANNEL_SEED) % 2**32 for channel in group], np.uint32)
    return [inverse_blocks(scheme, row, symbols.blocks) for row in dequantise(scheme, symbols, seeds)]


def decode_part(scheme: Scheme, form: AudioForm, index: int, data: bytes) -> np.ndarray:
    """A row for each channel: the segment, and before and after it what its windows add to its neighbours."""
    length, margin = scheme.length(form, index), scheme.overlaps[-1]
    part = unpack_part(data, form.channels)
    envelope = Decisions(scheme.model, part.corrections)
    rows = np.zeros((form.channels, length + 2 * margin))
    for group, coded in zip(part.grouping.groups, part.streams, strict=True):
        stream = Stream(scheme, len(group), coded)
        symbols = blank_symbols(stream.code_layout(length), len(group), length)
        stream.code_blocks(symbols, 0, len(symbols.blocks))
        corrections = np.zeros((len(group), *scheme.grid.shape(length)), np.int8)
        if part.fineness:
            code_corrections(envelope, corrections, part.fineness)
        for channel, signal, own in zip(group, restore_group(scheme, index, group, symbols), corrections, strict=True):
            if own.any():
                scheme.grid.correct(signal[margin : margin + length], own, part.fineness)
            rows[channel] = signal
    amplify(rows, part.gain)
    for channel, source in part.grouping.copies:
        rows[channel] = rows[source]
    return rows
