"""Lossless audio coding, in independent segments.

It may import `coding` and `container`, and nothing of the lossy codec.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from sctcodec.audio.form import AudioForm
from sctcodec.audio.lossless.predictor import GroupCoder
from sctcodec.audio.samples import Segments
from sctcodec.audio.segment_decoder import SegmentDecoder
from sctcodec.base.threads import ordered_map
from sctcodec.coding.lossless.part import MODEL, pack_part, read_parameters, unpack_part
from sctcodec.container.fields import Fields, pack_blob, pack_numbers
from sctcodec.container.header import Layer
from sctcodec.container.reader import Reader
from sctcodec.methods import Method

# The predictors start afresh in each segment, so segments are long, but their samples must not fill memory.
SEGMENT_FRAMES = 1 << 18
SEGMENT_SAMPLES = 1 << 21
MOST_SEGMENT_SAMPLES = 1 << 23
TAP_GROUP = 16


class Sizes(NamedTuple):
    """The OLS order for one channel and for each of a pair, and the long LMS filter's length in TAP_GROUPs."""

    single_order: int
    pair_order: int
    tap_groups: int


LARGEST = Sizes(35, 17, 64)
QUICK, USUAL, THOROUGH = Sizes(7, 7, 4), Sizes(11, 11, 16), Sizes(31, 17, 32)
BY_EFFORT = (QUICK, QUICK, USUAL, USUAL, USUAL, USUAL, THOROUGH, THOROUGH, THOROUGH)


def encode_layer(
    form: AudioForm, segments: Segments, effort: int, threads: int | None
) -> tuple[Layer, Iterator[bytes]]:
    layer = make_layer(form, effort)
    return layer, ordered_map(partial(encode_segment, layer=layer), segments(layer.extent), threads)


class LosslessDecoder(SegmentDecoder):
    def __init__(self, reader: Reader, form: AudioForm) -> None:
        super().__init__(reader, form)
        self._decode = segment_decoder(self.layer, form)

    def decode_segment(self, index: int, part: bytes) -> np.ndarray:
        return self._decode(part, self.form.segment_frames(self.layer.extent, index))


def make_layer(form: AudioForm, effort: int) -> Layer:
    extent = max(1, min(SEGMENT_FRAMES, SEGMENT_SAMPLES // form.channels))
    return Layer(Method.AUDIO_LOSSLESS, form.channels, extent, parameters=pack_numbers(MODEL, *BY_EFFORT[effort - 1]))


def encode_segment(samples: np.ndarray, layer: Layer) -> bytes:
    """The part for (frames, channels) samples."""
    sizes = _read_sizes(layer)

    def encode_planes(planes: np.ndarray, tops: list[int]) -> bytes:
        return b"".join(pack_blob(group.encode()) for group in _groups(planes, tops, sizes))

    return pack_part(samples, encode_planes, tabulate=False)


def segment_decoder(layer: Layer, form: AudioForm) -> Callable[[bytes, int], np.ndarray]:
    """A function from a part and its count of frames to its samples."""
    sizes = _read_sizes(layer)

    def decode_planes(fields: Fields, planes: np.ndarray, tops: list[int]) -> None:
        for group in _groups(planes, tops, sizes):
            group.decode(fields.blob())

    def decode_segment(data: bytes, frames: int) -> np.ndarray:
        samples = np.empty((frames, form.channels), form.sample_type)
        unpack_part(data, samples, samples.dtype, decode_planes)
        return samples

    return decode_segment


def _read_sizes(layer: Layer) -> Sizes:
    parameters = read_parameters(layer, max(1, MOST_SEGMENT_SAMPLES // layer.channels))
    sizes = Sizes(*(parameters.number(1, largest) for largest in LARGEST))
    parameters.end()
    return sizes


def _groups(planes: np.ndarray, tops: list[int], sizes: Sizes) -> Iterator[GroupCoder]:
    """Neighbouring planes are coded in pairs, which is how channel layouts list left and right."""
    for first in range(0, len(tops), 2):
        pair = slice(first, first + 2)
        order = sizes.pair_order if len(tops[pair]) == 2 else sizes.single_order
        yield GroupCoder(planes[pair], tops[pair], order, TAP_GROUP * sizes.tap_groups)
