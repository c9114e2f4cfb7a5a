"""Outliers: samples that bypass the transform. They are coded losslessly, and replace what the transform gives.

This writes them, and lossless/layer.pyx reads them.
"""

import numpy as np
from numpy.typing import NDArray

from sctcodec.container.fields import pack_blob, pack_numbers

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


def _image_shape(count: int) -> tuple[int, int, int]:
    return -(-count // ROW), min(count, ROW), 1
