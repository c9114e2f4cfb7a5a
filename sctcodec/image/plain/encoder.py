"""Coding grey or RGB pixels in the plain pipeline."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from sctcodec.base.options import DEFAULT_QUALITY
from sctcodec.coding.plain.levels import code_levels
from sctcodec.coding.plain.quantiser import block_costs, quantise
from sctcodec.container.header import Layer
from sctcodec.image.format.parameters import MAPPED_PEAK
from sctcodec.image.format.samples import eight_bit_scale, to_coding_range
from sctcodec.image.plain.blocks import Blocks, by_member, cut_blocks, forward, mix_channels
from sctcodec.image.plain.parameters import AXIS_TYPE, LARGEST_UNIT, Parameters, pack_layer
from sctcodec.image.search.parameters import YCBCR_TO_RGB, principal_axes
from sctcodec.image.search.tuning import step_for_quality
from sctcodec.image.tile_encoder import EncodedTile, TileEncoder
from sctcodec.planning import BlockRule, member_savings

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
        return pack_layer(parameters)

    def encode_tile(self, parameters: Parameters, index: int) -> EncodedTile:
        pixels, basis = self.pixels[self.form.tile(parameters.extent, index)], parameters.basis
        blocks = cut_blocks(to_coding_range(pixels, parameters.span), parameters.size)
        blocks -= np.reshape(parameters.centre, (-1, 1, 1))
        blocks = mix_channels(np.linalg.inv(parameters.axes), blocks)
        members, savings = _choose_members(parameters, blocks)
        levels = quantise(by_member(forward, basis, members, blocks) / parameters.steps)
        across = parameters.grid(*pixels.shape[:2])[1]
        return EncodedTile(code_levels(levels, members, len(basis.members), across), savings)


def _choose_members(parameters: Parameters, blocks: Blocks) -> tuple[NDArray[np.uint8], NDArray[np.float64]]:
    """Each block's member, and the bits that each member saved. Signalling a member costs more the rarer it is."""
    members = parameters.basis.members
    if len(members) == 1:
        return np.zeros(len(blocks), np.uint8), np.zeros(1)
    costs = np.column_stack([block_costs(forward(member, blocks) / parameters.steps) for member in members])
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
