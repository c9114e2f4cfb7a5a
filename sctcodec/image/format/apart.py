"""Samples that a lossy tile keeps apart from its transform, and that replace what the transform gives."""

import numpy as np
from numpy.typing import NDArray

from sctcodec.base.samples import avoid_value
from sctcodec.container.fields import Fields, pack_blob, pack_numbers

PACE = 1
ROW = 256  # the values are coded as a picture of this width
# A sample is of kind 0 if the transform gives it. Marks are values that whole areas have, and each is a kind.
LISTED, FIRST_MARK, MOST_MARKS = 1, 2, 4


def pack_apart(kinds: NDArray[np.uint8], marks: NDArray, listed: NDArray) -> bytes:
    """`kinds` has the tile's shape, and `listed` are its samples of that kind, in the order of the array."""
    if not (values := np.concatenate([marks, listed])).size:
        return b""
    from sctcodec.image.lossless import encode_tile

    shape = _picture_shape(values.size)
    picture = np.pad(values, (0, shape[0] * shape[1] - values.size), "edge").reshape(shape)
    opening = pack_numbers(0, len(marks)) if len(marks) else b""
    return opening + pack_blob(encode_tile(kinds, effort=1)) + encode_tile(picture, effort=1)


def restore_apart(data: bytes, no_data: float | None, pixels: NDArray) -> None:
    """Put the samples into their tile. No other may pass for `no_data`, or for a mark."""
    avoid_value(pixels, no_data)
    if not data:
        return
    from sctcodec.image.lossless import decode_tile  # most files have nothing apart

    fields, kinds = Fields(data, "a tile's exact samples"), np.empty(pixels.shape, np.uint8)
    marks = 0
    if not (places := fields.blob()):
        marks, places = fields.number(1, MOST_MARKS), fields.blob()
    decode_tile(places, kinds, PACE)
    if not (count := marks + int(np.count_nonzero(kinds == LISTED))) or kinds.max() >= FIRST_MARK + marks:
        raise fields.damaged("have no places, or places without a value")
    picture = np.empty(_picture_shape(count), pixels.dtype)
    decode_tile(fields.rest(), picture, PACE)
    values = picture.ravel()
    for mark in values[:marks]:
        avoid_value(pixels, mark.item())
    for kind, mark in enumerate(values[:marks], FIRST_MARK):
        pixels[kinds == kind] = mark
    pixels[kinds == LISTED] = values[marks:count]


def _picture_shape(count: int) -> tuple[int, int, int]:
    return -(-count // ROW), min(count, ROW), 1
