"""What the encoder chose for an image, read back from its file."""

import numpy as np
from numpy.typing import NDArray

from sctcodec.base.errors import InputError
from sctcodec.container.limits import Limits
from sctcodec.container.reader import Reader, Source
from sctcodec.image.form import ImageForm

PLACE = ("top", "left", "height", "width")


def describe_blocks(data: Source, *, limits: Limits | None = None) -> NDArray[np.void]:
    """List the blocks that the encoder chose for an image, in coding order.

    Parameters
    ----------
    data : bytes or binary file
        The .sctc file.
    limits : Limits, optional
        The largest image to accept.

    Returns
    -------
    numpy.ndarray
        A record for each block; none for a lossless file. The fields ``top``, ``left``, ``height`` and ``width`` are
        in pixels, and blocks at the right and bottom may overhang the image. ``transform`` names the block's member
        of a choice, and ``bits`` counts all channels but alpha.

    Raises
    ------
    SctError
        If the file holds audio or exceeds the limits, or if its blocks cannot be read.

    Examples
    --------
    >>> import numpy as np, sctcodec
    >>> data = sctcodec.encode_image(np.zeros((8, 16), np.uint8), transform="dct2", block_size=8)
    >>> sctcodec.describe_blocks(data)[["left", "width", "transform"]].tolist()
    [(0, 8, 'dct2'), (8, 8, 'dct2')]
    """
    reader = Reader(data, limits)
    if not isinstance(form := reader.header.form, ImageForm):
        raise InputError("the file holds audio, not an image")
    rows, names = np.zeros((0, 6)), np.array([""])
    if not (method := reader.header.layers[0].method).lossless:
        decoder = method.decoder(reader, 0, form)
        rows = np.concatenate([decoder.blocks(index) for index in range(reader.header.part_counts[0])])
        names = np.array([member.name for member in decoder.stored_basis().members])
    blocks = np.empty(len(rows), [*((field, int) for field in PLACE), ("transform", names.dtype), ("bits", float)])
    *place, members, blocks["bits"] = rows.T
    for field, values in zip(PLACE, place, strict=True):
        blocks[field] = values
    blocks["transform"] = names[members.astype(int)]
    return blocks
