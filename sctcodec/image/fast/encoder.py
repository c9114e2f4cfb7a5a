"""Coding grey or RGB pixels by the fast method."""

from dataclasses import replace
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from sctcodec.base.scratch import scratch
from sctcodec.container.header import Layer
from sctcodec.image.encoder import FullEncoder
from sctcodec.image.fast import tuning
from sctcodec.image.fast.decoder import is_packed_rgb
from sctcodec.image.fast.model import MODEL, load_model, load_tables
from sctcodec.image.fast.shapes import AREA, BASIS, CELL, POSITIONS, SIDES, shape_table
from sctcodec.image.fast.writer import COSTED_LEVELS, TileWriter, bytes_to_planes
from sctcodec.image.format.parameters import Parameters, pack_parameters
from sctcodec.image.format.planes import extend_edges, pixels_to_planes
from sctcodec.image.format.samples import to_codable
from sctcodec.image.format.tile import PLANE_BORDER
from sctcodec.image.search.perception import plane_precision
from sctcodec.image.tile_encoder import EncodedTile
from sctcodec.methods import Method
from sctcodec.planning import BlockRule


class FastEncoder(FullEncoder):
    """The full method's colour axes, steps and masking, with another way to code a tile."""

    default_transform, block_rule = BASIS.name, BlockRule(SIDES[0], SIDES[-1])

    def make_parameters(self) -> Parameters:
        self.tuning = tuning.PERCEPTUAL if self.options.perceptual else tuning.FOR_PSNR
        return replace(super().make_parameters(), model=MODEL, deblocking=self.tuning.deblocking)

    def make_layer(self, parameters: Parameters, statistics: NDArray) -> Layer:
        return Layer(Method.IMAGE_FAST, self.form.channels, self.extent, BASIS.pack(), pack_parameters(parameters))

    def encode_tile(self, parameters: Parameters, index: int, tally: NDArray | None = None) -> EncodedTile:
        """`tally` gains how often each quad of the model gave each symbol."""
        pixels = to_codable(self.pixels[self.form.tile(self.extent, index)], parameters.span)
        height, width, channels = pixels.shape
        rows, columns = (-(-side // AREA) * AREA for side in (height, width))
        planes = scratch((channels, rows + 2 * PLANE_BORDER, columns + 2 * PLANE_BORDER), np.float32)
        matrix = np.linalg.inv(parameters.to_samples).astype(np.float32)
        if is_packed_rgb(pixels):
            bytes_to_planes(pixels, matrix, planes)
            extend_edges(planes, height, width)
        else:
            pixels_to_planes(pixels, matrix, planes)
        precision = None
        if parameters.varied_steps:
            scale = float(parameters.to_samples[0, 0] / self.level)
            precision = plane_precision(planes[0], rows, columns, CELL, scale, self.black / self.level)
        tables = _weights(parameters.curves), level_costs(self.tuning.bit_cost)
        writer = TileWriter(parameters, load_model(), height, width)
        return EncodedTile(writer.write(planes, precision, *tables, vars(self.tuning), tally))


@lru_cache(maxsize=4)
def _weights(curves: tuple[bytes, ...]) -> NDArray[np.float32]:
    """For each shape as cosines.h lays it out: 1 / step in each channel, and then the ranks. The mean has no weight."""
    shapes = shape_table(curves)
    table = np.zeros((len(shapes), 4, POSITIONS), np.float32)
    for weights, shape in zip(table, shapes, strict=True):
        places = slice(1, shape["stops"][-1] + 1)
        scan = shape["scan"][places]
        at = AREA * scan["column"].astype(int) + scan["row"]
        weights[: len(curves), at], weights[3, at] = 1 / shape["steps"][: len(curves), places], scan["rank"]
    return table


@cache
def level_costs(bit_cost: float) -> NDArray[np.float32]:
    """As `trellis_search` takes them, for the first channel and for the others."""
    tables = load_tables()
    first, rests = (-np.log2(np.diff(tables[name] / 65536, append=1)) for name in ("levels", "level_rests"))
    longer, spent = [], np.zeros(rests.shape[:2])
    for depth in range(rests.shape[2]):
        longer += [spent + rests[:, :, depth, symbol] + depth for symbol in range(3) for _ in range(1 << depth)]
        spent = spent + rests[:, :, depth, 3]
    bits = np.concatenate([first[..., :3], first[..., 3:] + np.stack(longer, -1)[:, None, :, None]], -1)
    bits = bits[..., :COSTED_LEVELS] + (np.arange(COSTED_LEVELS) > 0)
    return (bit_cost * bits).astype(np.float32).reshape(2, -1)
