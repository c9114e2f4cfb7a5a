"""Decoding a plain or algebra layer. A tile of the latter opens with its filter, if it has one."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sctcodec import pipeline
from sctcodec.coding.plain.weights import unpack_weights
from sctcodec.container.fields import Fields
from sctcodec.container.reader import Reader
from sctcodec.image.form import ImageForm
from sctcodec.image.format.parameters import check_work
from sctcodec.image.plain.parameters import Parameters, unpack_layer
from sctcodec.image.tile_decoder import LossyTileDecoder
from sctcodec.methods import Method


class ParsedTile(NamedTuple):
    grid: pipeline.Grid
    levels: NDArray[np.int32]
    weights: NDArray | None  # of its filter


class PlainDecoder(LossyTileDecoder):
    def __init__(self, reader: Reader, layer_index: int, form: ImageForm) -> None:
        super().__init__(reader, layer_index, form)
        self.parameters = unpack_layer(self.layer, form.sample_type)
        self.basis = self.parameters.basis
        check_work(form, self.basis, reader.limits)
        self.has_outliers, self.no_data = self.parameters.has_outliers, self.parameters.no_data

    def decode_tile(self, part: bytes, tile: NDArray) -> None:
        stream, (height, width, _) = self.split(part)[1], tile.shape
        parsed = self.parse(stream, height, width)
        planes = decode_planes(self.parameters, parsed)
        tile[:] = self.parameters.to_pixels(planes[:, :height, :width], self.form.sample_type, tile.dtype)
        self.restore_outliers(part, tile)

    def measure(self, part: bytes, height: int, width: int) -> NDArray[np.float64]:
        counts, size = self.parameters.grid(height, width).members.shape, self.parameters.size
        tops, lefts = size * np.indices(counts).reshape(2, -1)
        sides, bits = np.full(len(tops), size), np.zeros(len(tops))
        members = self.parse(self.split(part)[1], height, width, bits).grid.members.ravel()
        return np.column_stack([tops, lefts, sides, sides, members, bits])

    def parse(self, stream: bytes, height: int, width: int, bits: NDArray | None = None) -> ParsedTile:
        fields, channels, weights = Fields(stream, "a tile"), self.layer.channels, None
        if self.layer.method is Method.IMAGE_ALGEBRA and fields.number(0, 1):
            weights = unpack_weights(fields, channels, pipeline.FILTER_TERMS)
        grid = self.parameters.grid(height, width)
        levels = np.zeros((*grid.members.shape, channels, *grid.shape), np.int32)
        pipeline.entropy_code(grid, levels, fields.rest(), bits)
        return ParsedTile(grid, levels, weights)


def decode_planes(parameters: Parameters, tile: ParsedTile) -> NDArray[np.float64]:
    """In whole blocks."""
    coefficients = pipeline.dequantise(tile.levels, parameters.steps)
    if tile.weights is not None:
        coefficients *= pipeline.own_eigenvalues(tile.levels, tile.weights)
    planes = tile.grid.join(pipeline.inverse_transform(tile.grid, coefficients))
    if tile.weights is None:
        return planes
    steps, largest = parameters.relative_steps
    change = pipeline.shifted_filter(tile.grid, (planes / largest).astype(np.float32), steps, tile.weights)
    return planes + np.float64(largest) * change
