"""Lossless audio coding, in independent segments.

It may import `coding` and `container`, and nothing of the lossy codec.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from sctcodec.audio.form import AudioForm
from sctcodec.audio.lossless.predictor import LosslessLayer
from sctcodec.audio.samples import Segments
from sctcodec.audio.segment_decoder import SegmentDecoder
from sctcodec.base.threads import ordered_map
from sctcodec.coding.lossless.part import MODEL, pack_part
from sctcodec.container.fields import pack_blob, pack_numbers
from sctcodec.container.header import Layer
from sctcodec.container.reader import Reader
from sctcodec.methods import Method

# The predictors start afresh in each segment, so segments are long, but their samples must not fill memory.
SEGMENT_FRAMES = 1 << 18
SEGMENT_SAMPLES = 1 << 21


class Sizes(NamedTuple):
    """The OLS order for one channel and for each of a pair, and the long LMS filter's length in groups of 16."""

    single_order: int
    pair_order: int
    tap_groups: int


QUICK, USUAL, THOROUGH = Sizes(7, 7, 4), Sizes(11, 11, 16), Sizes(31, 17, 32)
BY_EFFORT = (QUICK, QUICK, USUAL, USUAL, USUAL, USUAL, THOROUGH, THOROUGH, THOROUGH)


def encode_layer(
    form: AudioForm, segments: Segments, effort: int, threads: int | None
) -> tuple[Layer, Iterator[bytes]]:
    layer = make_layer(form, effort)
    return layer, ordered_map(partial(encode_segment, LosslessLayer(form, layer)), segments(layer.extent), threads)


class LosslessDecoder(SegmentDecoder):
    def __init__(self, reader: Reader, form: AudioForm) -> None:
        super().__init__(reader, form)
        self.core = LosslessLayer(form, self.layer)

    def decode_segment(self, index: int, part: bytes) -> np.ndarray:
        frames = self.empty_frames(index)
        self.core.decode(index, part, frames)
        return frames


def make_layer(form: AudioForm, effort: int) -> Layer:
    extent = max(1, min(SEGMENT_FRAMES, SEGMENT_SAMPLES // form.channels))
    return Layer(Method.AUDIO_LOSSLESS, form.channels, extent, parameters=pack_numbers(MODEL, *BY_EFFORT[effort - 1]))


def encode_segment(layer: LosslessLayer, samples: np.ndarray) -> bytes:
    """The part for (frames, channels) samples."""

    def encode_planes(planes: np.ndarray, tops: list[int]) -> bytes:
        return b"".join(map(pack_blob, layer.encode_groups(planes, tops)))

    return pack_part(samples, encode_planes, tabulate=False)
