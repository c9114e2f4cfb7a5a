"""Outliers: samples that bypass the transform. They are coded losslessly, and replace what the transform gives."""

import numpy as np
from numpy.typing import NDArray

from sctcodec.base.samples import avoid_value
from sctcodec.container.fields import Fields, pack_blob, pack_numbers

REFIT_SHIFT = 1
ROW = 256  # the values are coded as an image of this width
# Each sample has a kind: 0 if the transform gives it, LISTED if its value is sent, or the number of a sentinel. A
# sentinel is a value that whole regions have, such as opaque alpha, and is sent once.
LISTED, FIRST_SENTINEL, MOST_SENTINELS = 1, 2, 4


def pack_outliers(kinds: NDArray[np.uint8], sentinels: NDArray, listed: NDArray) -> bytes:
    """`kinds` has the tile's shape, and `listed` are the samples of kind LISTED, in the order of the array."""
    if not (values := np.concatenate([sentinels, listed])).size:
        return b""
    from sctcodec.image.lossless import encode_tile

    shape = _image_shape(values.size)
    image = np.pad(values, (0, shape[0] * shape[1] - values.size), "edge").reshape(shape)
    opening = pack_numbers(0, len(sentinels)) if len(sentinels) else b""
    return opening + pack_blob(encode_tile(kinds, effort=1)) + encode_tile(image, effort=1)


def restore_outliers(data: bytes, no_data: float | None, pixels: NDArray) -> None:
    """Put the outliers into their tile. Any other sample that equals `no_data` or a sentinel is moved off it."""
    avoid_value(pixels, no_data)
    if not data:
        return
    from sctcodec.image.lossless import decode_tile  # most files have no outliers

    fields, kinds = Fields(data, "a tile's exact samples"), np.empty(pixels.shape, np.uint8)
    sentinels = 0
    if not (places := fields.blob()):
        sentinels, places = fields.number(1, MOST_SENTINELS), fields.blob()
    decode_tile(places, kinds, REFIT_SHIFT)
    if not (count := sentinels + int(np.count_nonzero(kinds == LISTED))) or kinds.max() >= FIRST_SENTINEL + sentinels:
        raise fields.damaged("have no places, or places without a value")
    image = np.empty(_image_shape(count), pixels.dtype)
    decode_tile(fields.rest(), image, REFIT_SHIFT)
    values = image.ravel()
    for sentinel in values[:sentinels]:
        avoid_value(pixels, sentinel.item())
    for kind, sentinel in enumerate(values[:sentinels], FIRST_SENTINEL):
        pixels[kinds == kind] = sentinel
    pixels[kinds == LISTED] = values[sentinels:count]


def _image_shape(count: int) -> tuple[int, int, int]:
    return -(-count // ROW), min(count, ROW), 1
