"""What the encoder chose for an audio signal, read back from its file."""

from typing import Any

import numpy as np

from sctcodec.audio.decoding import audio_form
from sctcodec.audio.format.framing import LONGEST_BLOCK, MEMBER, SIZE, START
from sctcodec.container.limits import Limits
from sctcodec.container.reader import Reader, Source
from sctcodec.transforms.stored import unpack_basis


def describe_audio_blocks(data: Source, *, limits: Limits | None = None) -> np.ndarray:
    """An audio file's blocks in coding order, with the fields start, length, transform, bits and channel.

    Channels that are coded together share their blocks, and `channel` is the first of them. The last block may overhang
    the signal. `bits` leaves out the corrections of the envelope. A lossless file has no blocks, nor has a silent
    segment of the full pipeline.
    """
    reader = Reader(data, limits)
    form, names = audio_form(reader), np.array([""])
    columns: list[tuple[Any, ...]] = []
    if not reader.header.lossless:
        decoder = reader.header.layers[0].method.decoder(reader, form)
        names = np.array([member.name for member in unpack_basis(decoder.layer.basis, LONGEST_BLOCK).members])
        for index in range(reader.header.part_counts[0]):
            for channel, blocks, bits in decoder.blocks(index, reader.part(0, index)):
                starts = blocks[:, START].astype(np.int64) + index * decoder.layer.extent
                columns.append((starts, blocks[:, SIZE], names[blocks[:, MEMBER]], bits, np.full(len(bits), channel)))
    fields = [("start", np.int64), ("length", int), ("transform", names.dtype), ("bits", float), ("channel", int)]
    table = np.empty(sum(len(starts) for starts, *_ in columns), fields)
    for (field, _), pieces in zip(fields, zip(*columns, strict=True), strict=False):
        table[field] = np.concatenate(pieces)
    return table
