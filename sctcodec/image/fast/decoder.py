"""Decoding a fast layer."""

import sys

import numpy as np
from numpy.typing import NDArray

from sctcodec.base.errors import DamagedFileError, NewerFileError
from sctcodec.container.reader import Reader
from sctcodec.image.fast.model import BASIS, CTU, MODEL, load_model
from sctcodec.image.fast.tiles import TileReader
from sctcodec.image.form import ImageForm
from sctcodec.image.format.outliers import restore_outliers
from sctcodec.image.format.parameters import unpack_parameters
from sctcodec.image.format.samples import store_planes
from sctcodec.image.tile_decoder import LossyTileDecoder, fits_blocks


class FastDecoder(LossyTileDecoder):
    basis = BASIS

    def __init__(self, reader: Reader, layer_index: int, form: ImageForm) -> None:
        super().__init__(reader, layer_index, form)
        layer = self.layer
        if not fits_blocks(layer, CTU):
            raise DamagedFileError("damaged: the image's channels, tiles and blocks do not fit together")
        self.parameters = parameters = unpack_parameters(layer.parameters, BASIS, layer.channels, form.sample_type)
        if parameters.model != MODEL:
            raise NewerFileError(f"fast image model {parameters.model}")
        if parameters.offsets or parameters.kernels or layer.basis != BASIS.pack():
            raise NewerFileError("a fast image with other tools")
        self.to_samples = parameters.to_samples.astype(np.float32)
        self.has_outliers, self.no_data = parameters.has_outliers, parameters.no_data

    def decode_tile(self, part: bytes, tile: NDArray) -> None:
        outliers, stream = self.split(part)
        source = TileReader(self.parameters, load_model(), len(tile), tile.shape[1], stream)
        if is_packed_rgb(tile):
            source.read_bytes(self.to_samples, tile)
        else:
            for top, planes in source.bands():
                store_planes(planes, self.to_samples, self.parameters.span, tile[top : top + planes.shape[1]])
        restore_outliers(outliers, self.no_data, tile)

    def measure(self, stream: bytes, height: int, width: int) -> NDArray[np.float64]:
        source = TileReader(self.parameters, load_model(), height, width, stream, True)
        for _ in source.bands():
            pass
        return np.insert(source.blocks, 4, 0, axis=1)


def is_packed_rgb(pixels: NDArray) -> bool:
    """The usual layout, which has kernels of its own."""
    is_rgb = pixels.dtype == np.uint8 and pixels.shape[2] == 3
    return is_rgb and pixels.strides[1:] == (3, 1) and sys.byteorder == "little"
