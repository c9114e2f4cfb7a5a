"""From a .sctc file to pixels: each layer by its method, which is imported only if the file has it."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sctcodec.base.errors import InputError, LimitError, UsageError
from sctcodec.base.samples import NO_DATA, no_data_value, white_of
from sctcodec.base.threads import thread_count
from sctcodec.container.limits import Limits
from sctcodec.container.reader import Reader, Source
from sctcodec.image.form import COLOUR_NAMES, Colour, ImageForm
from sctcodec.media.content import ImageContent


def decode_image(
    data: Source, *, filter: Any = None, threads: int | None = None, limits: Limits | None = None
) -> NDArray:
    """Decode the image in a .sctc file.

    Parameters
    ----------
    data : bytes or binary file
        The .sctc file.
    filter : optional
        A filter to apply after decoding, as `filter_image` takes it.
    threads : int, optional
        By default, one for each core. The pixels do not depend on it.
    limits : Limits, optional
        The largest image to accept. It is checked before memory is taken.

    Returns
    -------
    numpy.ndarray
        The pixels, with the shape and type that were encoded.

    Raises
    ------
    SctError
        If the file is damaged, holds audio, needs a newer version or exceeds the limits.

    Examples
    --------
    >>> import numpy as np, sctcodec
    >>> sctcodec.decode_image(sctcodec.encode_image(np.zeros((20, 30, 3), np.uint8))).shape
    (20, 30, 3)
    """
    return read_image(Reader(data, limits), filter=filter, threads=threads)


def read_image(reader: Reader, *, filter: Any = None, threads: int | None = None) -> NDArray:
    return np.ascontiguousarray(read_content(reader, filter=filter, threads=threads).pixels)


def read_content(
    reader: Reader, *, start: object = None, stop: object = None, filter: Any = None, threads: int | None = None
) -> ImageContent:
    """The pixels with their metadata."""
    if start is not None or stop is not None:
        raise UsageError("start and stop are for sounds, and this is an image")
    form, threads = image_form(reader), thread_count(threads)
    check_filter(filter, form.colour)
    if whole := next((layer.method for layer in reader.header.layers if layer.method.stores_file), None):
        image: ImageContent = whole.decoder(reader, threads)
    else:
        image = ImageContent(_read_layers(reader, form, threads), reader.metadata, form.colour)
    no_data = no_data_value(image.metadata.get(NO_DATA), image.pixels.dtype)
    return replace(image, pixels=filtered(image.pixels, filter, no_data))


def _read_layers(reader: Reader, form: ImageForm, threads: int) -> NDArray:
    try:
        pixels = np.empty((form.height, form.width, form.channels), form.sample_type)
    except MemoryError:
        raise LimitError(f"{form.height * form.width:,} pixels do not fit in memory") from None
    first = 0
    for index, layer in enumerate(reader.header.layers):
        channels = pixels[..., first : first + layer.channels]
        layer.method.decoder(reader, index, form).decode(channels, threads)
        _cover_losses(reader, index, form, pixels, range(first, first + layer.channels))
        first += layer.channels
    return pixels if form.channel_axis else pixels[..., 0]


def image_form(reader: Reader) -> ImageForm:
    if not isinstance(reader.header.form, ImageForm):
        raise InputError("the file holds audio, not an image; use decode_audio")
    return reader.header.form


def _cover_losses(reader: Reader, layer_index: int, form: ImageForm, pixels: NDArray, channels: range) -> None:
    """Lost colour becomes grey, and lost alpha opaque."""
    white = white_of(pixels.dtype)
    for index in (index for layer, index in reader.lost_parts if layer == layer_index):
        for channel in channels:
            is_alpha = form.colour == Colour.PLAIN and form.channels % 2 == 0 and channel == form.channels - 1
            tile = form.tile(reader.header.layers[layer_index].extent, index)
            pixels[*tile, channel] = white if is_alpha else white / 2


def check_filter(kernel: Any, colour: Colour) -> None:
    """A filter would take CMYK's black for alpha, and Lab's signed axes for unsigned."""
    if kernel is not None and colour != Colour.PLAIN:
        raise UsageError(f"cannot filter an image in {COLOUR_NAMES[colour]} colours")


def filtered(pixels: NDArray, kernel: Any, no_data: float | None) -> NDArray:
    if kernel is None:
        return pixels
    from sctcodec.filters import filter_image  # plain coding need not load it

    return filter_image(pixels, kernel, no_data=no_data)
