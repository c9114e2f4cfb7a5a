"""Letting filters run across tile borders without holding the whole image as floats.

Each tile is joined to strips of those above it and to its left. That window's result stops short of its right and
bottom edges, where the next windows take over.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sctcodec.image.form import ImageForm
from sctcodec.image.format.tile import PLANE_BORDER, new_planes

FILTER_REACH = 24  # of the deblocker and the algebra filter together


class Patch(NamedTuple):
    planes: NDArray[np.float32]  # with a border
    cells: NDArray[np.uint8]
    height: int
    width: int

    def samples(self) -> NDArray[np.float32]:
        return self.planes[:, PLANE_BORDER : PLANE_BORDER + self.height, PLANE_BORDER : PLANE_BORDER + self.width]


class Window(NamedTuple):
    patch: Patch
    source: tuple[slice, slice]  # the part of the patch that comes out right
    target: tuple[slice, slice]  # where that lies in the image


Place = tuple[slice, slice]
Margin = tuple[NDArray[np.float32], NDArray[np.uint8]]


def join_tiles(tiles: Iterable[Patch], places: Sequence[Place], form: ImageForm, side: int) -> Iterator[Window]:
    """`places` are a grid, along its rows, and `side` is that of a cell."""
    if len(places) == 1:
        yield from (Window(tile, places[0], places[0]) for tile in tiles)
        return
    cells = -(-2 * FILTER_REACH // side)
    overlap = cells * side
    above: dict[int, Margin] = {}
    beside: Margin | None = None
    for tile, (rows, columns) in zip(tiles, places, strict=True):
        top, left = overlap * (rows.start > 0), overlap * (columns.start > 0)
        height, width = top + tile.height, left + tile.width
        patch = Patch(
            new_planes(len(tile.planes), height, width),
            np.empty((-(-height // side), -(-width // side), tile.cells.shape[2]), np.uint8),
            height,
            width,
        )
        samples = patch.samples()
        samples[:, top:, left:], patch.cells[top // side :, left // side :] = tile.samples(), tile.cells
        if left and beside:
            samples[:, :, :left], patch.cells[:, :cells] = beside
        if top:
            samples[:, :top], patch.cells[:cells] = above.pop(columns.start)
        if columns.stop < form.width:
            beside = samples[:, :, -overlap:].copy(), patch.cells[:, -cells:].copy()
        if rows.stop < form.height:
            above[columns.start] = samples[:, -overlap:].copy(), patch.cells[-cells:].copy()
        target = _shifted(rows, form.height), _shifted(columns, form.width)
        yield Window(patch, (_moved(target[0], top - rows.start), _moved(target[1], left - columns.start)), target)


def _shifted(span: slice, length: int) -> slice:
    return slice(max(span.start - FILTER_REACH, 0), span.stop - FILTER_REACH * (span.stop < length))


def _moved(span: slice, distance: int) -> slice:
    return slice(span.start + distance, span.stop + distance)
