"""Lossy alpha: the values that stay exact, and the colour that nobody sees."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from sctcodec.base.errors import InputError
from sctcodec.base.filling import fill_holes
from sctcodec.base.samples import EXTRA_SAMPLES, is_missing, white_of
from sctcodec.image.form import Colour, ImageForm

FILLED_TILE = 768  # bounds the memory, and is the codecs' usual tile


def has_alpha(form: ImageForm, metadata: Mapping[str, bytes]) -> bool:
    if form.colour != Colour.PLAIN or form.channels % 2:
        return False
    if metadata.get(EXTRA_SAMPLES, b"2") != b"2":
        raise InputError("alpha_quality cannot be used: this image has bands that are neither colour nor alpha")
    return True


def exact_values(alpha: NDArray) -> tuple[float, ...]:
    """None and full. The highest sample counts too, since floats may run to 255, and 16 bits may hold 12."""
    highest = np.max(alpha, initial=0, where=np.isfinite(alpha)).item()
    return tuple(value for value in sorted({0, white_of(alpha.dtype), highest}) if (alpha == value).any())


def without_hidden(samples: NDArray, no_data: float | None, *, smooth: bool) -> NDArray:
    """A copy whose colour under alpha 0 is cheap to code: smooth for a transform, and else the least of the rest."""
    form, result = ImageForm(*samples.shape, samples.dtype.name), np.array(samples, order="C")  # type: ignore[call-arg]
    for channel in range(form.channels - 1):
        plane = result[..., channel]
        missing = is_missing(plane, no_data)
        holes = (samples[..., -1] == 0) | missing
        least = 0 if holes.all() else plane[~holes].min()
        plane[holes] = least
        for index in range(form.part_count(FILLED_TILE) if smooth else 0):
            if holes[place := form.tile(FILLED_TILE, index)].any():
                fill_holes(plane[place], holes[place], least)
        plane[missing] = samples[..., channel][missing]
    return result
