"""Decoding a transform-coded layer: the encoder's stages, backwards."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from sctcodec.base.errors import DamagedFileError
from sctcodec.base.threads import ahead, ordered_map, thread_count
from sctcodec.container.header import Layer
from sctcodec.container.reader import Reader
from sctcodec.image.form import ImageForm
from sctcodec.image.format.apart import restore_apart
from sctcodec.image.format.filters.cells import CELL_BYTES, map_cells
from sctcodec.image.format.filters.deblock import deblock
from sctcodec.image.format.filters.kernel_syntax import unpack_kernels
from sctcodec.image.format.filters.restore import Restorer
from sctcodec.image.format.filters.windows import Patch, Window, join_tiles
from sctcodec.image.format.geometry import doublings
from sctcodec.image.format.model import load_model
from sctcodec.image.format.parameters import LARGEST_BLOCK, Parameters, check_work, unpack_parameters
from sctcodec.image.format.planes import extend_edges
from sctcodec.image.format.reconstruct import Builder, reconstruct
from sctcodec.image.format.samples import store_planes
from sctcodec.image.format.syntax import Walk, read_tile
from sctcodec.image.format.tile import MOST_BLOCK_SIZES, Tile
from sctcodec.image.tile_decoder import LossyTileDecoder
from sctcodec.transforms.stored.reading import unpack_basis

SMALLEST_TILE, LARGEST_TILE = 64, 2048
STRIP_ROWS = 64  # at least twice the reach of the filters
BAND_ROWS = 32  # filtered at a time, so that they are still in the cache when they become pixels


class FullDecoder(LossyTileDecoder):
    """Its filters reach across the borders of tiles, so tiles are rebuilt first, then joined and filtered."""

    def __init__(self, reader: Reader, layer_index: int, form: ImageForm) -> None:
        super().__init__(reader, layer_index, form)
        layer = self.layer
        self.basis = basis = unpack_basis(layer.basis, LARGEST_BLOCK)
        _check_layout(layer, basis.sizes, basis.lapped)
        check_work(form, basis, reader.limits)
        self.parameters = unpack_parameters(layer.parameters, basis, layer.channels, form.sample_type)
        _check_model(self.parameters)
        self.has_outliers, self.no_data = self.parameters.apart, self.parameters.no_data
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
            patches, workers = self._rebuild_strips(stream, rows), 1
        else:
            rebuilt = enumerate(self.map_tiles(self._rebuild, threads))
            patches = (patch or self._blank(index) for index, patch in rebuilt)
        windows = join_tiles(patches, places, self.form, self.side)
        for _ in ordered_map(lambda window: self._finish(window, pixels[window.target]), windows, workers):
            pass
        if self.has_outliers or self.no_data is not None:

            def restore(index: int, part: bytes) -> None:
                restore_apart(self.split(part)[0], self.no_data, pixels[self.places[index]])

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

    def _rebuild(self, index: int, part: bytes) -> Patch:
        tile = self.parse(self.split(part)[1], *self.tile_shape(index))
        return Patch(reconstruct(tile), map_cells(tile), tile.height, tile.width)

    def _blank(self, index: int) -> Patch:
        """What the neighbours of a lost tile are filtered with."""
        tile = self.parameters.new_tile(*self.tile_shape(index))
        cells = np.zeros((-(-tile.height // self.side), -(-tile.width // self.side), CELL_BYTES), np.uint8)
        return Patch(tile.new_planes(), cells, tile.height, tile.width)

    def _rebuild_strips(self, data: bytes, rows: int) -> Iterator[Patch]:
        """Of an only tile. Parsing is half of the work, and another thread runs ahead with it."""
        tile = self.parameters.new_tile(self.form.height, self.form.width)
        walk = Walk(tile, self.model, data)
        with ahead(partial(walk.code_strip, height=rows), range(0, tile.height, rows)) as strips:
            builder = Builder(tile)
            for strip in strips:
                builder.rebuild_strip(strip)
                yield Patch(
                    builder.planes[:, strip.top :], map_cells(tile, strip), strip.bottom - strip.top, tile.width
                )

    def _finish(self, window: Window, pixels: NDArray) -> None:
        patch, (rows, columns) = window.patch, window.source
        layout = patch.height, patch.width, patch.cells, self.side
        if self.parameters.deblocking:
            deblock(patch.planes, *layout, self.parameters.deblocking_tolerance)
        if self.kernels is None:
            self._store(patch.samples()[:, rows, columns], pixels)
            return
        extend_edges(patch.planes, patch.height, patch.width)
        restorer = Restorer(patch.planes, *layout, self.parameters.noise_scale)
        for top, bottom in pairwise([*range(0, len(pixels), BAND_ROWS), len(pixels)]):
            band = np.empty((len(patch.planes), bottom - top, patch.planes.shape[2]), np.float32)
            restorer.filter(self.kernels, rows.start + top, band)
            self._store(band[:, :, columns], pixels[top:bottom])

    def _store(self, planes: NDArray[np.float32], pixels: NDArray) -> None:
        store_planes(planes, self.to_samples, self.parameters.span, pixels)


def _check_model(parameters: Parameters) -> None:
    has_extras = parameters.apart or parameters.no_data is not None or parameters.tables
    if parameters.model == 1 and (has_extras or len(parameters.basis.members) > 1):
        raise DamagedFileError("damaged: the image asks more of model 1 than it has")


def _check_layout(layer: Layer, sizes: tuple[int, ...], lapped: bool) -> None:
    doubling = len(doublings(sizes)) <= MOST_BLOCK_SIZES
    whole_areas = SMALLEST_TILE <= layer.extent <= LARGEST_TILE and layer.extent % sizes[-1] == 0
    if lapped or not (doubling and whole_areas and layer.channels in (1, 3)):
        raise DamagedFileError("damaged: the image's channels, tiles and blocks do not fit together")
