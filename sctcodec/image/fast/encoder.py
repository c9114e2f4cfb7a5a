"""Coding grey or RGB pixels by the fast method, and its tuned constants. None of them is part of the format."""

import sys
from dataclasses import dataclass, replace
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from sctcodec.base.scratch import scratch
from sctcodec.container.header import Layer
from sctcodec.image.encoder import FullEncoder
from sctcodec.image.fast.model import BASIS, CELL, CTU, MODEL, POSITIONS, SHAPE, SIDES, load_tables
from sctcodec.image.fast.tiles import FastLayer
from sctcodec.image.fast.writer import COSTED_LEVELS, TileWriter, bytes_to_planes
from sctcodec.image.form import ImageForm
from sctcodec.image.format.parameters import Parameters, pack_parameters
from sctcodec.image.format.samples import to_coding_range
from sctcodec.image.format.tile import PLANE_BORDER, extend_edges, pixels_to_planes
from sctcodec.image.tile_encoder import EncodedTile
from sctcodec.methods import Method
from sctcodec.planning import BlockRule


@dataclass(frozen=True)
class Tuning:
    """Costs are squared errors, in units."""

    deblocking: int = 22  # this one goes into the file: see Parameters
    rd_lambda: float = 0.32
    gain: float = 9.0  # see `estimate_cost` in cosines.h
    block_cost: float = 15.0  # on the scale of that estimate
    significant: float = 1.3  # smaller coefficients, in units, cannot be the last significant one
    coded_block_cost: float = 0.8  # of having levels at all
    eob_cost: float = 0.05  # of each EOB class
    slope_cost: float = 1.5
    size_rounding: float = 0.2  # of a coefficient, when its neighbours' contexts are guessed
    offset_rounding: float = 0.48
    qp_hysteresis: float = 0.75  # a block keeps the predicted QP if the wanted one is this near


FOR_PSNR = Tuning()
PERCEPTUAL = replace(FOR_PSNR, deblocking=24, rd_lambda=0.26)


class FastEncoder(FullEncoder):
    """The full method's colour axes, steps and masking, with another way to code a tile."""

    default_transform, block_rule = BASIS.name, BlockRule(SIDES[0], SIDES[-1])

    def make_parameters(self) -> Parameters:
        self.tuning = PERCEPTUAL if self.options.perceptual else FOR_PSNR
        return replace(super().make_parameters(), model=MODEL, deblocking=self.tuning.deblocking)

    def make_layer(self, parameters: Parameters, statistics: NDArray) -> Layer:
        return Layer(Method.IMAGE_FAST, self.form.channels, self.extent, BASIS.pack(), pack_parameters(parameters))

    def encode_tile(self, parameters: Parameters, index: int, tally: NDArray | None = None) -> EncodedTile:
        """`tally`, if given, counts how often each quad of the model gave each symbol, for fitting."""
        pixels = to_coding_range(self.pixels[self.form.tile(self.extent, index)], parameters.span)
        height, width, channels = pixels.shape
        rows, columns = (-(-side // CTU) * CTU for side in (height, width))
        planes = scratch((channels, rows + 2 * PLANE_BORDER, columns + 2 * PLANE_BORDER), np.float32)
        matrix = np.linalg.inv(parameters.to_samples).astype(np.float32)
        if is_packed_rgb(pixels):
            bytes_to_planes(pixels, matrix, planes)
            extend_edges(planes, height, width)
        else:
            pixels_to_planes(pixels, matrix, planes)
        precision = self.precision(parameters, planes[0], rows, columns, CELL)
        layer, weights = opened_layer(self.form, self.make_layer(parameters, np.zeros(0)))
        writer, tables = TileWriter(layer, height, width), (weights, level_costs(self.tuning.rd_lambda))
        return EncodedTile(writer.write(planes, precision, *tables, vars(self.tuning), tally))


def is_packed_rgb(pixels: NDArray) -> bool:
    """The usual layout, which has kernels of its own."""
    is_rgb = pixels.dtype == np.uint8 and pixels.shape[2] == 3
    return is_rgb and pixels.strides[1:] == (3, 1) and sys.byteorder == "little"


@lru_cache(maxsize=4)
def opened_layer(form: ImageForm, layer: Layer) -> tuple[FastLayer, NDArray[np.float32]]:
    """The layer as a decoder opens it, and weights for each shape, laid out as in cosines.h: 1 / step in each channel
    (0 at DC), then each place's EOB class."""
    opened = FastLayer(form, layer)
    shapes = np.frombuffer(opened.shape_bytes(), SHAPE)
    table = np.zeros((len(shapes), 4, POSITIONS), np.float32)
    for weights, shape in zip(table, shapes, strict=True):
        places = slice(1, shape["eob_positions"][-1] + 1)
        scan = shape["scan"][places]
        at = CTU * scan["column"].astype(int) + scan["row"]
        weights[: layer.channels, at], weights[3, at] = 1 / shape["steps"][: layer.channels, places], scan["eob_class"]
    return opened, table


@cache
def level_costs(rd_lambda: float) -> NDArray[np.float32]:
    """λ × the bits of each level in each context, as `trellis_search` takes them: first channel, then the others."""
    tables = load_tables()
    first, rests = (-np.log2(np.diff(tables[name] / 65536, append=1)) for name in ("levels", "level_rests"))
    longer, spent = [], np.zeros(rests.shape[:2])
    for depth in range(rests.shape[2]):
        longer += [spent + rests[:, :, depth, symbol] + depth for symbol in range(3) for _ in range(1 << depth)]
        spent = spent + rests[:, :, depth, 3]
    bits = np.concatenate([first[..., :3], first[..., 3:] + np.stack(longer, -1)[:, None, :, None]], -1)
    bits = bits[..., :COSTED_LEVELS] + (np.arange(COSTED_LEVELS) > 0)
    return (rd_lambda * bits).astype(np.float32).reshape(2, -1)
