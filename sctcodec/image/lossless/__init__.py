"""Lossless coding of images, in independent tiles.

It may import `coding` and `container`, and nothing of the lossy codec.
"""

import sys

import numpy as np

from sctcodec.base.threads import ordered_map
from sctcodec.coding.lossless.part import MODEL, pack_part
from sctcodec.container.fields import pack_numbers
from sctcodec.container.header import Layer
from sctcodec.container.reader import Reader
from sctcodec.image.form import ImageForm
from sctcodec.image.lossless.layer import LosslessLayer
from sctcodec.image.lossless.survey import survey
from sctcodec.image.lossless.tiles import Mode, encode_planes
from sctcodec.image.tile_decoder import TileDecoder
from sctcodec.methods import Method

PHOTOGRAPH_TILE = 1024
SCREEN_TILE = 2048  # each tile learns its glyphs anew, so screen content gains up to a third from larger ones
LARGEST_TILE = 4096
THIN = 64  # a strip this narrow takes the largest tiles, or their framing would outweigh them
REFIT_SHIFTS = (1, 1, 2, 2, 2, 2, 3, 3, 3)  # by effort: log2 of how often the predictor's weights are refitted
LATTICE_EFFORT = 4
THOROUGH_EFFORT = 9  # codes each tile both as a photograph and as a screen
LATTICE_TOP = 1023  # deeper samples seldom repeat
COLOUR_BITS = 32
TRIAL_ROWS = 12
TRIAL_SPACING = 200
TRIAL_MARGIN = 0.95  # the screen mode is the slower, so it must win clearly


class _OverBudgetError(Exception):
    """Leaves a tile half coded."""


def might_be_smaller(pixels: np.ndarray) -> bool:
    """A quick guess at whether lossless coding could beat a transform: the image looks synthetic."""
    return survey(pixels).synthetic


def encode_layer(
    pixels: np.ndarray, effort: int, threads: int | None, give_up_above: int | None = None
) -> tuple[Layer, list[bytes]] | None:
    """The layer and tiles for (height, width, channels) pixels, or None once they pass `give_up_above` bytes."""
    height, width, channels = pixels.shape
    form = ImageForm(height, width, channels, pixels.dtype.name)
    extent = _tile_extent(pixels)
    budget = sys.maxsize if give_up_above is None else give_up_above

    def encode(index: int) -> bytes:
        return encode_tile(pixels[form.tile(extent, index)], effort, max(budget, 0))

    parts = []
    try:
        for part in ordered_map(encode, range(form.part_count(extent)), threads):
            parts.append(part)
            budget -= len(part)
            if budget < 0:
                return None
    except _OverBudgetError:
        return None
    return Layer(
        Method.IMAGE_LOSSLESS, channels, extent, parameters=pack_numbers(MODEL, REFIT_SHIFTS[effort - 1])
    ), parts


def encode_tile(pixels: np.ndarray, effort: int, budget: int = sys.maxsize) -> bytes:
    return pack_part(pixels, lambda planes, tops: _encode_planes(planes, tops, effort, budget), tabulate=True)


class LosslessDecoder(TileDecoder):
    def __init__(self, reader: Reader, layer_index: int, form: ImageForm) -> None:
        super().__init__(reader, layer_index, form)
        self.core = LosslessLayer(form, self.layer)


def _tile_extent(pixels: np.ndarray) -> int:
    short, long = sorted(pixels.shape[:2])
    if long <= PHOTOGRAPH_TILE:
        return PHOTOGRAPH_TILE
    if short <= THIN:
        return LARGEST_TILE
    return SCREEN_TILE if pixels.itemsize == 1 and survey(pixels).repetitive else PHOTOGRAPH_TILE


def _fit_one_colour(tops: list[int]) -> bool:
    return sum(top.bit_length() for top in tops) <= COLOUR_BITS


def _modes(planes: np.ndarray, tops: list[int], effort: int) -> list[Mode]:
    lattice = effort >= LATTICE_EFFORT and len(tops) > 1 and max(tops) <= LATTICE_TOP
    photograph = Mode.LATTICE if lattice else Mode.SMOOTH
    if not _fit_one_colour(tops):
        return [photograph]
    if effort >= THOROUGH_EFFORT:
        return [photograph, Mode.SCREEN]
    found = survey(np.moveaxis(planes, 0, -1))
    screen = found.synthetic or (found.repetitive and _screen_wins_trial(planes, tops, photograph))
    return [Mode.SCREEN if screen else photograph]


def _screen_wins_trial(planes: np.ndarray, tops: list[int], rival: Mode) -> bool:
    """Code a few bands of rows both ways: a survey cannot tell a dithered ramp from the sky of a JPEG."""
    bands = planes.compress(np.arange(planes.shape[1]) % TRIAL_SPACING < TRIAL_ROWS, axis=1)
    size = len(encode_planes(bands, tops, rival, min(REFIT_SHIFTS), sys.maxsize) or b"")
    return encode_planes(bands, tops, Mode.SCREEN, min(REFIT_SHIFTS), int(TRIAL_MARGIN * size)) is not None


def _encode_planes(planes: np.ndarray, tops: list[int], effort: int, budget: int) -> bytes:
    results = []
    for mode in _modes(planes, tops, effort):
        if (data := encode_planes(planes, tops, mode, REFIT_SHIFTS[effort - 1], budget)) is not None:
            results.append(pack_numbers(mode) + data)
    if not results:
        raise _OverBudgetError
    return min(results, key=len)
