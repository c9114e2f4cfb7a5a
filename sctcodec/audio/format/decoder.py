"""Lossy decoding, from the bytes of parts to frames."""

from collections.abc import Iterator

import numpy as np

from sctcodec.audio.form import AudioForm
from sctcodec.audio.format.config import Config, unpack_config
from sctcodec.audio.format.decisions import Decisions
from sctcodec.audio.format.dequantiser import dequantise
from sctcodec.audio.format.framing import inverse_blocks
from sctcodec.audio.format.part import Symbols, amplify, blank_symbols, unpack_part
from sctcodec.audio.format.syntax import Stream, code_corrections
from sctcodec.audio.segment_decoder import LossySegmentDecoder
from sctcodec.container.reader import Reader

CHANNEL_SEED = 0x3C6EF372


class FullDecoder(LossySegmentDecoder):
    def __init__(self, reader: Reader, form: AudioForm) -> None:
        self.config = unpack_config(reader.header.layers[0])
        super().__init__(reader, form, self.config)

    def decode_segment(self, index: int, part: bytes) -> np.ndarray:
        return decode_part(self.config, self.form, index, part)

    def blocks(self, index: int, part: bytes) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        config, fields = self.config, unpack_part(part, self.form.channels)
        length = config.length(self.form, index)
        for group, coded in zip(fields.grouping.groups, fields.streams, strict=True):
            stream, bits = Stream(config, len(group), coded), np.zeros(length // config.basis.sizes[0])
            blocks = stream.code_layout(length, None, bits)
            stream.code_blocks(blank_symbols(blocks, len(group), length), 0, len(blocks), bits)
            yield group[0], blocks, bits[: len(blocks)]


def restore_group(config: Config, index: int, group: tuple[int, ...], symbols: Symbols) -> list[np.ndarray]:
    """The signal of each channel, with margins, before the envelope is corrected and the gain applied."""
    seeds = np.array([(index * config.extent + channel * CHANNEL_SEED) % 2**32 for channel in group], np.uint32)
    return [inverse_blocks(config, row, symbols.blocks) for row in dequantise(config, symbols, seeds)]


def decode_part(config: Config, form: AudioForm, index: int, data: bytes) -> np.ndarray:
    """A row for each channel: the segment, and before and after it what its windows add to its neighbours."""
    length, margin = config.length(form, index), config.overlaps[-1]
    part = unpack_part(data, form.channels)
    envelope = Decisions(config.model, part.corrections)
    rows = np.zeros((form.channels, length + 2 * margin))
    for group, coded in zip(part.grouping.groups, part.streams, strict=True):
        stream = Stream(config, len(group), coded)
        symbols = blank_symbols(stream.code_layout(length), len(group), length)
        stream.code_blocks(symbols, 0, len(symbols.blocks))
        corrections = np.zeros((len(group), *config.grid.shape(length)), np.int8)
        if part.fineness:
            code_corrections(envelope, corrections, part.fineness)
        for channel, signal, own in zip(group, restore_group(config, index, group, symbols), corrections, strict=True):
            if own.any():
                config.grid.correct(signal[margin : margin + length], own, part.fineness)
            rows[channel] = signal
    amplify(rows, part.gain)
    for channel, source in part.grouping.copies:
        rows[channel] = rows[source]
    return rows
