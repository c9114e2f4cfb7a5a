"""Encoding by the full method: colour transform, adaptive quantisation, block search, and the filter's fit."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from sctcodec.container.header import Layer
from sctcodec.image.format.filters import TileFilters
from sctcodec.image.format.geometry import StepTable
from sctcodec.image.format.parameters import Parameters, pack_parameters
from sctcodec.image.format.samples import eight_bit_scale, to_coding_range
from sctcodec.image.format.tile import ORIGIN_SCALE, PLANE_BORDER, OwnedTile, extend_edges, pixels_to_planes
from sctcodec.image.search import perception, tuning
from sctcodec.image.search.block_copy import is_repetitive, make_matcher
from sctcodec.image.search.filter_fit import fit_kernels
from sctcodec.image.search.parameters import (
    DEFAULT_TRANSFORM,
    YCBCR_TO_RGB,
    needing_offsets,
    principal_axes,
    stored_axes,
    stored_tables,
)
from sctcodec.image.search.partition import code_tile
from sctcodec.image.tile_encoder import TILE, EncodedTile, TileEncoder
from sctcodec.methods import Method
from sctcodec.transforms.stored.base import Basis

MODEL = 2
SPARSEST_FIT = 31  # the filter is fitted on at least one row in this many


@dataclass(frozen=True)
class CodedTile:
    tile: OwnedTile
    data: bytes
    original: NDArray[np.float32]  # both are planes, in units of the base step
    decoded: NDArray[np.float32]


class FullEncoder(TileEncoder[Parameters]):
    default_transform = DEFAULT_TRANSFORM

    @property
    def effort(self) -> tuning.Effort:
        return tuning.EFFORTS[self.options.effort - 1]

    def tile_side(self, pixels: NDArray) -> int:
        """Text gets larger tiles: intra block copy cannot reach into another tile, so each codes every letter anew."""
        height, width, channels = pixels.shape
        is_text = self.effort.angular_stride and max(height, width) > TILE and is_repetitive(pixels[..., channels // 2])
        return 2 * TILE if is_text else TILE

    def make_parameters(self) -> Parameters:
        channels = self.form.channels
        self.perceptual = self.options.perceptual and self.steps is None
        self.tune = tuning.PERCEPTUAL if self.perceptual else tuning.FOR_PSNR
        self.black, self.level = eight_bit_scale(self.pixels)
        tables: tuple[StepTable, ...] = ()
        if self.steps is not None:
            self.level, tables = stored_tables(self.steps, self.form.sample_type, self.span)
        return Parameters(
            basis=self.basis,
            channels=channels,
            model=MODEL,
            unit_index=0,
            axes=stored_axes(self._colour_axes()) if channels == 3 else (),
            curves=(b"",) * channels,
            offsets=needing_offsets(self.basis),
            adaptive_qp=self.perceptual,
            span=self.span,
            deblocking=self.tune.deblocking,
            noise=self.tune.noise,
            has_outliers=self.has_outliers,
            no_data=self.no_data,
            tables=tables,
        )

    def _colour_axes(self) -> NDArray[np.float64]:
        if self.perceptual:
            return YCBCR_TO_RGB * perception.CHANNEL_STEPS
        return principal_axes(self.pixels) if self.options.steps is None else YCBCR_TO_RGB

    def at_step(self, step: float) -> Parameters:
        """The parameters for a step in 8-bit levels, along the first colour axis."""
        parameters = self.parameters.with_step(step * self.level)
        if self.perceptual:
            return replace(parameters, curves=perception.step_curves(self.form.channels, step))
        return parameters

    def with_basis(self, parameters: Parameters, basis: Basis) -> Parameters:
        return replace(parameters, basis=basis, offsets=needing_offsets(basis))

    def make_layer(self, parameters: Parameters, statistics: NDArray) -> Layer:
        if self.effort.fitted_pixels:
            parameters = replace(parameters, kernels=fit_kernels(statistics, self.tune))
        stored = parameters.basis.pack(), pack_parameters(parameters)
        return Layer(Method.IMAGE_FULL, self.form.channels, self.extent, *stored)

    def precision(self, parameters: Parameters, luma: NDArray, height: int, width: int, cell: int) -> NDArray | None:
        """The map that sets each block's QP; None without adaptive quantisation."""
        if not parameters.adaptive_qp:
            return None
        scale = float(parameters.to_samples[0, 0] / self.level)
        return perception.cell_precision(luma, height, width, cell, scale, self.black / self.level)

    def code_tile(self, parameters: Parameters, index: int, counts: NDArray[np.int64] | None = None) -> CodedTile:
        """Search and code one tile. `counts`, if given, gets a histogram of the levels, for fitting `level_bits`."""
        pixels = to_coding_range(self.pixels[self.form.tile(self.extent, index)], parameters.span)
        tile = parameters.new_tile(*pixels.shape[:2])
        original = tile.new_planes()
        pixels_to_planes(pixels, np.linalg.inv(parameters.to_samples).astype(np.float32), original)
        corner = original[:, PLANE_BORDER : 2 * PLANE_BORDER, PLANE_BORDER : 2 * PLANE_BORDER]
        tile.set_origin(np.resize(np.rint(corner.mean(axis=(1, 2)) * ORIGIN_SCALE), 3).astype(int).tolist())
        precision = self.precision(parameters, original[0], *tile.padded_size, parameters.basis.sizes[0])
        matcher = make_matcher(tile, original) if self.effort.angular_stride else None
        data, decoded = code_tile(tile, parameters.model, original, precision, matcher, self.effort, self.tune, counts)
        return CodedTile(tile, data, original, decoded)

    def encode_tile(self, parameters: Parameters, index: int) -> EncodedTile:
        coded = self.code_tile(parameters, index)
        blocks = coded.tile.block_table()
        savings = np.bincount(blocks["member"], blocks["bits"], len(parameters.basis.members))
        return EncodedTile(coded.data, savings, self._kernel_sums(parameters, coded))

    def _kernel_sums(self, parameters: Parameters, coded: CodedTile) -> NDArray[np.float64]:
        """The tile's share of the normal equations of the algebra filter."""
        if not self.effort.fitted_pixels:
            return np.zeros(1)
        filters = TileFilters(coded.tile, coded.decoded)
        if parameters.deblocking:
            filters.deblock(parameters.deblocking_tolerance)
        extend_edges(coded.decoded, *coded.tile.size)
        # An odd stride meets every row of a block.
        every = min(self.form.height * self.form.width // self.effort.fitted_pixels, SPARSEST_FIT) | 1
        return filters.gather(parameters.noise_scale, coded.original, every)
