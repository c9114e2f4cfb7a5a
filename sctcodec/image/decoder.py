"""Decoding the full method: parse, reconstruct, deblock, filter, and convert to pixels.

The filters run across tile borders, yet the whole image is never held as floats. Each tile is joined to strips of those
above it and to its left. That window's result stops short of its right and bottom edges, where the next windows take
over.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sctcodec.base.errors import DamagedFileError
from sctcodec.base.threads import ahead, ordered_map, thread_count
from sctcodec.container.reader import Reader
from sctcodec.image.form import ImageForm
from sctcodec.image.format.filters import CELL_BYTES, AlgebraFilter, deblock, map_cells, unpack_kernels
from sctcodec.image.format.geometry import doublings
from sctcodec.image.format.model import load_model
from sctcodec.image.format.outliers import restore_outliers
from sctcodec.image.format.parameters import LARGEST_BLOCK, Parameters, check_work, unpack_parameters
from sctcodec.image.format.reconstruct import Reconstructor, reconstruct
from sctcodec.image.format.samples import store_planes
from sctcodec.image.format.syntax import SyntaxCoder, read_tile
from sctcodec.image.format.tile import MOST_BLOCK_SIZES, PLANE_BORDER, Tile, extend_edges, new_planes
from sctcodec.image.tile_decoder import LossyTileDecoder, fits_blocks
from sctcodec.transforms.stored import unpack_basis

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


type Place = tuple[slice, slice]
type Margin = tuple[NDArray[np.float32], NDArray[np.uint8]]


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


STRIP_ROWS = 64  # at least twice the reach of the filters
BAND_ROWS = 32  # filtered at a time, so that they are still in the cache when they become pixels


class FullDecoder(LossyTileDecoder):
    """The post-filters reach across tile borders, so tiles are reconstructed first, then joined and filtered."""

    def __init__(self, reader: Reader, layer_index: int, form: ImageForm) -> None:
        super().__init__(reader, layer_index, form)
        layer = self.layer
        self.basis = basis = unpack_basis(layer.basis, LARGEST_BLOCK)
        if basis.lapped or len(doublings(basis.sizes)) > MOST_BLOCK_SIZES or not fits_blocks(layer, basis.sizes[-1]):
            raise DamagedFileError("damaged: the image's channels, tiles and blocks do not fit together")
        check_work(form, basis, reader.limits)
        self.parameters = unpack_parameters(layer.parameters, basis, layer.channels, form.sample_type)
        _check_model(self.parameters)
        self.has_outliers, self.no_data = self.parameters.has_outliers, self.parameters.no_data
        self.model, self.side = load_model(self.parameters.model), basis.sizes[0]
        self.to_samples = self.parameters.to_samples.astype(np.float32)
        self.kernels = unpack_kernels(self.parameters.kernels, layer.channels) if self.parameters.kernels else None

    def decode(self, pixels: NDArray, threads: int | None) -> None:
        places, workers = self.places, thread_count(threads)
        rows = -(-STRIP_ROWS // self.basis.sizes[-1]) * self.basis.sizes[-1]
        is_shared = len(places) == 1 and self.form.height > rows and workers > 1
        if is_shared and (stream := next(self.map_tiles(lambda _, part: self.split(part)[1], 1))):
            height, columns = self.form.height, places[0][1]
            places = [(slice(top, min(top + rows, height)), columns) for top in range(0, height, rows)]
            patches, workers = self._reconstruct_strips(stream, rows), 1
        else:
            tiles = enumerate(self.map_tiles(self._reconstruct, threads))
            patches = (patch or self._blank(index) for index, patch in tiles)
        windows = join_tiles(patches, places, self.form, self.side)
        for _ in ordered_map(lambda window: self._finish(window, pixels[window.target]), windows, workers):
            pass
        if self.has_outliers or self.no_data is not None:

            def restore(index: int, part: bytes) -> None:
                restore_outliers(self.split(part)[0], self.no_data, pixels[self.places[index]])

            for _ in self.map_tiles(restore, threads):
                pass

    def parse(self, stream: bytes, height: int, width: int, *, measure: bool = False) -> Tile:
        tile = self.parameters.new_tile(height, width)
        read_tile(tile, self.model, stream, measure)
        return tile

    def measure(self, stream: bytes, height: int, width: int) -> NDArray[np.float64]:
        blocks = self.parse(stream, height, width, measure=True).block_table()
        nodes = blocks["node"]
        sides = self.side << nodes["down"], self.side << nodes["across"]
        return np.column_stack([nodes["top"], nodes["left"], *sides, blocks["member"], blocks["bits"]])

    def _reconstruct(self, index: int, part: bytes) -> Patch:
        tile = self.parse(self.split(part)[1], *self.tile_shape(index))
        return Patch(reconstruct(tile), map_cells(tile), tile.height, tile.width)

    def _blank(self, index: int) -> Patch:
        """What the neighbours of a lost tile are filtered with."""
        tile = self.parameters.new_tile(*self.tile_shape(index))
        cells = np.zeros((-(-tile.height // self.side), -(-tile.width // self.side), CELL_BYTES), np.uint8)
        return Patch(tile.new_planes(), cells, tile.height, tile.width)

    def _reconstruct_strips(self, data: bytes, rows: int) -> Iterator[Patch]:
        """Reconstruct the image's only tile in strips. Parsing is half of the work, so another thread runs ahead."""
        tile = self.parameters.new_tile(self.form.height, self.form.width)
        syntax = SyntaxCoder(tile, self.model, data)
        with ahead(partial(syntax.code_strip, height=rows), range(0, tile.height, rows)) as strips:
            recon = Reconstructor(tile)
            for strip in strips:
                recon.reconstruct_strip(strip)
                yield Patch(recon.planes[:, strip.top :], map_cells(tile, strip), strip.bottom - strip.top, tile.width)

    def _finish(self, window: Window, pixels: NDArray) -> None:
        patch, (rows, columns) = window.patch, window.source
        layout = patch.height, patch.width, patch.cells, self.side
        if self.parameters.deblocking:
            deblock(patch.planes, *layout, self.parameters.deblocking_tolerance)
        if self.kernels is None:
            self._store(patch.samples()[:, rows, columns], pixels)
            return
        extend_edges(patch.planes, patch.height, patch.width)
        algebra_filter = AlgebraFilter(patch.planes, *layout, self.parameters.noise_scale)
        for top, bottom in pairwise([*range(0, len(pixels), BAND_ROWS), len(pixels)]):
            band = np.empty((len(patch.planes), bottom - top, patch.planes.shape[2]), np.float32)
            algebra_filter.filter(self.kernels, rows.start + top, band)
            self._store(band[:, :, columns], pixels[top:bottom])

    def _store(self, planes: NDArray[np.float32], pixels: NDArray) -> None:
        store_planes(planes, self.to_samples, self.parameters.span, pixels)


def _check_model(parameters: Parameters) -> None:
    has_extras = parameters.has_outliers or parameters.no_data is not None or parameters.tables
    if parameters.model == 1 and (has_extras or len(parameters.basis.members) > 1):
        raise DamagedFileError("damaged: the image asks more of model 1 than it has")
