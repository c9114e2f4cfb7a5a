"""Coding grey or RGB pixels with a transform: the stages in order."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from sctcodec.base.options import Options
from sctcodec.base.threads import ordered_map
from sctcodec.container.fields import pack_blob
from sctcodec.container.header import ImageForm, Layer, Method
from sctcodec.container.limits import Limits
from sctcodec.image.format.filters.cells import map_cells
from sctcodec.image.format.filters.deblock import deblock
from sctcodec.image.format.filters.restore import Restorer
from sctcodec.image.format.geometry import StepTable
from sctcodec.image.format.model import load_model
from sctcodec.image.format.parameters import Parameters, check_work, pack_parameters
from sctcodec.image.format.planes import extend_edges, pixels_to_planes
from sctcodec.image.format.samples import eight_bit_scale, sample_span, to_codable
from sctcodec.image.format.tile import ORIGIN_SCALE, PLANE_BORDER, Tile
from sctcodec.image.search import perception, tuning
from sctcodec.image.search.areas import code_tile
from sctcodec.image.search.colour import YCBCR_TO_RGB, principal_axes, stored_axes
from sctcodec.image.search.copies import find_copies, is_repetitive
from sctcodec.image.search.extremes import separate
from sctcodec.image.search.kernel_fit import fit_kernels
from sctcodec.image.search.members import choose_basis, needing_offsets
from sctcodec.image.search.own_steps import stored_tables
from sctcodec.image.steps import channel_tables
from sctcodec.transforms.selection import without_useless

TILE = 768
MODEL = 2
SPARSEST_FIT = 31  # in rows


@dataclass(frozen=True)
class CodedTile:
    tile: Tile
    data: bytes
    original: NDArray[np.float32]  # planes, like the next
    decoded: NDArray[np.float32]


class Encoder:
    """Settles what does not depend on the step, so that a search for a target can code the image many times."""

    def __init__(
        self, pixels: NDArray, options: Options, limits: Limits, no_data: float | None = None, marks: tuple = ()
    ) -> None:
        self.options, self.effort = options, tuning.EFFORTS[options.effort - 1]
        height, width, channels = pixels.shape
        self.form = ImageForm(height, width, channels, pixels.dtype.name)
        steps = None if options.steps is None else channel_tables(options.steps, channels, options.block_size)
        self.perceptual = options.perceptual and steps is None
        self.tune = tuning.PERCEPTUAL if self.perceptual else tuning.FOR_PSNR
        basis = choose_basis(options, options.block_size if steps is None else steps.shape[1])
        check_work(self.form, basis, limits)
        # A copy cannot reach into another tile, so each has to code every letter of a text anew.
        is_text = self.effort.scan and max(height, width) > TILE and is_repetitive(pixels[..., channels // 2])
        self.extent = max((2 * TILE if is_text else TILE) // basis.sizes[-1], 1) * basis.sizes[-1]
        self.separation = separate(pixels, no_data, self.extent, marks)
        self.pixels = pixels = self.separation.bulk
        self.black, self.level = eight_bit_scale(pixels)
        span = sample_span(pixels)
        tables: tuple[StepTable, ...] = ()
        if steps is not None:
            self.level, tables = stored_tables(steps, pixels.dtype.name, span)
        self.parameters = Parameters(
            basis=basis,
            channels=channels,
            model=MODEL,
            unit_index=0,
            axes=stored_axes(self._colour_axes()) if channels == 3 else (),
            curves=(b"",) * channels,
            offsets=needing_offsets(basis),
            varied_steps=self.perceptual,
            span=span,
            deblocking=self.tune.deblocking,
            noise=self.tune.noise,
            apart=any(self.separation.packed),
            no_data=no_data if no_data is not None and np.isfinite(no_data) else None,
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

    def encode(self, parameters: Parameters) -> tuple[Layer, list[bytes]]:
        parts, total, savings = [], np.zeros(1), np.zeros(1)
        tiles = range(self.form.part_count(self.extent))
        for part, sums, saved in ordered_map(partial(self._encode_tile, parameters), tiles, self.options.threads):
            parts.append(part)
            total, savings = total + sums, savings + saved
        if not self.options.all_members:
            basis = without_useless(parameters.basis, savings / 8, sum(map(len, parts)))
            if basis is not parameters.basis:
                return self.encode(replace(parameters, basis=basis, offsets=needing_offsets(basis)))
        if self.effort.fitted_pixels:
            parameters = replace(parameters, kernels=fit_kernels(total, self.tune))
        stored = parameters.basis.pack(), pack_parameters(parameters)
        return Layer(Method.IMAGE_TRANSFORM, self.form.channels, self.extent, *stored), parts

    def code_tile(self, parameters: Parameters, index: int, counts: NDArray[np.int64] | None = None) -> CodedTile:
        """`counts`, if given, gets a tally of the levels."""
        pixels = to_codable(self.pixels[self.form.tile(self.extent, index)], parameters.span)
        tile = parameters.new_tile(*pixels.shape[:2])
        original = tile.new_planes()
        pixels_to_planes(pixels, np.linalg.inv(parameters.to_samples).astype(np.float32), original)
        corner = original[:, PLANE_BORDER : 2 * PLANE_BORDER, PLANE_BORDER : 2 * PLANE_BORDER]
        tile.origin = np.resize(np.rint(corner.mean(axis=(1, 2)) * ORIGIN_SCALE), 3).astype(int).tolist()
        precision = None
        if parameters.varied_steps:
            scale = float(parameters.to_samples[0, 0] / self.level)
            precision = perception.cell_precision(tile, original[0], scale, self.black / self.level)
        model, matcher = load_model(parameters.model), find_copies(tile, original) if self.effort.scan else None
        data, decoded = code_tile(tile, model, original, precision, matcher, self.effort, self.tune, counts)
        return CodedTile(tile, data, original, decoded)

    def _encode_tile(self, parameters: Parameters, index: int) -> tuple[bytes, NDArray, NDArray]:
        """A tile's bytes, the sums that the algebra filter is fitted on, and the members' savings."""
        coded = self.code_tile(parameters, index)
        part = pack_blob(self.separation.packed[index]) + coded.data if parameters.apart else coded.data
        blocks = coded.tile.block_table()
        savings = np.bincount(blocks["member"], blocks["bits"], len(parameters.basis.members))
        return part, self._kernel_sums(parameters, coded), savings

    def _kernel_sums(self, parameters: Parameters, coded: CodedTile) -> NDArray[np.float64]:
        if not self.effort.fitted_pixels:
            return np.zeros(1)
        tile, decoded = coded.tile, coded.decoded
        window = tile.height, tile.width, map_cells(tile), tile.shapes.cell
        if parameters.deblocking:
            deblock(decoded, *window, parameters.deblocking_tolerance)
        extend_edges(decoded, tile.height, tile.width)
        # An odd stride meets every row of a block.
        every = min(self.form.height * self.form.width // self.effort.fitted_pixels, SPARSEST_FIT) | 1
        return Restorer(decoded, *window, parameters.noise_scale).gather(coded.original, every)
