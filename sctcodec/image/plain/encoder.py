"""Coding grey or RGB pixels in the plain pipeline, or in the algebra one, which also fits a filter to each tile."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from sctcodec import pipeline
from sctcodec.base.options import DEFAULT_QUALITY
from sctcodec.coding.plain.weights import pack_weights, pays, rounded_weights
from sctcodec.container.fields import pack_numbers
from sctcodec.container.header import Layer
from sctcodec.image.format.parameters import MAPPED_PEAK
from sctcodec.image.format.samples import eight_bit_scale, to_coding_range
from sctcodec.image.plain.decoder import ParsedTile, decode_planes
from sctcodec.image.plain.parameters import AXIS_TYPE, LARGEST_UNIT, Parameters, pack_layer
from sctcodec.image.search.parameters import YCBCR_TO_RGB, principal_axes
from sctcodec.image.search.tuning import step_for_quality
from sctcodec.image.tile_encoder import EncodedTile, TileEncoder
from sctcodec.methods import Medium, Method, choose_method
from sctcodec.planning import BlockRule, member_savings
from sctcodec.quantisers import block_costs, get_quantiser

USUAL_BLOCK = 8
STEP_GAIN = 1.4  # with which a quality gives about the PSNR that it does in the full pipeline
TABLE_GRAIN = 4096  # parts of the smallest step, in a table that is not of whole numbers
LARGEST_WHOLE_STEP = 1 << 32
SMALLEST_UNIT = 1e-30
SURVEYED_PIXELS = 50_000
ROUNDS = 3  # of choosing members and updating the bits that signal them
SIGNALLING_WEIGHT = 2.0  # on the bits that signal a member: a change also spoils its neighbours' contexts


class PlainEncoder(TileEncoder[Parameters]):
    default_transform, block_rule = "dct2", BlockRule(USUAL_BLOCK, USUAL_BLOCK, USUAL_BLOCK)

    def make_parameters(self) -> Parameters:
        self.method, self.quantiser = choose_method(Medium.IMAGE, self.options), get_quantiser(self.options.quantiser)
        pixels, steps, span = self.pixels, self.steps, self.span
        height, width, channels = pixels.shape
        stride = math.isqrt(height * width // SURVEYED_PIXELS) + 1
        if steps is None:
            unit, tables = STEP_GAIN * math.sqrt(channels) * eight_bit_scale(pixels)[1], np.zeros(0, np.int64)
        else:
            unit, tables = _whole_tables(steps)
            unit /= step_for_quality(DEFAULT_QUALITY, self.tune)
            if span and span[0] < span[1]:
                unit = unit / (span[1] / 2 - span[0] / 2) * (MAPPED_PEAK / 2)
        axes = np.eye(1) if channels == 1 else principal_axes(pixels) if steps is None else YCBCR_TO_RGB
        return Parameters(
            basis=self.basis,
            extent=self.extent,
            unit=unit,
            tables=tables,
            centre=tuple(map(round, to_coding_range(pixels[::stride, ::stride], span).mean(axis=(0, 1), dtype=float))),
            axes=axes.astype(AXIS_TYPE).astype(float),
            span=span,
            has_outliers=self.has_outliers,
            no_data=self.no_data,
        )

    def at_step(self, step: float) -> Parameters:
        return replace(self.parameters, unit=min(max(self.parameters.unit * step, SMALLEST_UNIT), LARGEST_UNIT))

    def make_layer(self, parameters: Parameters, statistics: NDArray) -> Layer:
        return pack_layer(self.method, parameters)

    def encode_tile(self, parameters: Parameters, index: int) -> EncodedTile:
        pixels = self.pixels[self.form.tile(parameters.extent, index)]
        grid, planes = parameters.grid(*pixels.shape[:2]), parameters.to_planes(pixels)
        blocks = grid.split(planes)
        grid.members.flat[:], savings = _choose_members(grid, blocks, parameters.steps)
        levels = pipeline.quantise(pipeline.transform(grid, blocks), parameters.steps, self.quantiser)
        stream = pipeline.entropy_code(grid, levels)
        if self.method is Method.IMAGE_ALGEBRA:
            stream = _pack_filter(parameters, ParsedTile(grid, levels, None), grid.join(blocks), pixels) + stream
        return EncodedTile(stream, savings)


def _pack_filter(parameters: Parameters, tile: ParsedTile, original: NDArray, pixels: NDArray) -> bytes:
    """The fitted filter if it pays, as judged on the pixels that a decoder would give: clipped and rounded."""
    (steps, largest), before = parameters.relative_steps, decode_planes(parameters, tile)
    signal, error = ((planes / largest).astype(np.float32) for planes in (before, original - before))
    weights = rounded_weights(pipeline.fit_filter(tile.grid, signal, tile.levels, steps, error))
    visible = np.s_[:, : len(pixels), : pixels.shape[1]]

    def squared_error(planes: NDArray) -> float:
        shown = parameters.to_pixels(planes[visible], pixels.dtype.name, pixels.dtype)
        return float(np.square(parameters.to_planes(shown) - original[visible]).sum() / np.mean(parameters.steps) ** 2)

    removed = squared_error(before) - squared_error(decode_planes(parameters, tile._replace(weights=weights)))
    return pack_numbers(1) + pack_weights(weights) if pays(weights, removed) else pack_numbers(0)


def _choose_members(grid: pipeline.Grid, blocks: NDArray, steps: pipeline.Steps) -> tuple[NDArray, NDArray[np.float64]]:
    """Each block's member, and the bits that each member saved. Signalling a member costs more the rarer it is."""
    members = grid.basis.members
    if len(members) == 1:
        return np.zeros(grid.members.size, np.uint8), np.zeros(1)
    spectra = (pipeline.transform(replace(grid, basis=member), blocks) / steps for member in members)
    costs = np.column_stack([block_costs(each.reshape(-1, *blocks.shape[2:])) for each in spectra])
    counts = 1.0 + (np.arange(len(members)) == costs.sum(axis=0).argmin())  # the best member wins the ties
    for _ in range(ROUNDS):
        totals = costs - SIGNALLING_WEIGHT * np.log2(counts / counts.sum())
        chosen = totals.argmin(axis=1)
        counts = np.bincount(chosen, minlength=len(members)) + 0.5
    return chosen.astype(np.uint8), member_savings(totals, chosen)


def _whole_tables(steps: NDArray[np.float64]) -> tuple[float, NDArray[np.int64]]:
    """A unit, and the tables as multiples of it, without those that repeat the one before at the end."""
    while len(steps) > 1 and np.array_equal(steps[-1], steps[-2]):
        steps = steps[:-1]
    is_whole = steps.max() <= LARGEST_WHOLE_STEP and not (steps % 1).any()
    unit = 1.0 if is_whole else float(steps.min()) / TABLE_GRAIN
    return unit, np.rint(steps / unit).astype(np.int64)
