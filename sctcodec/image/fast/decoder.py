"""Decoding a fast layer, by tiles.pyx."""

import numpy as np
from numpy.typing import NDArray

from sctcodec.container.reader import Reader
from sctcodec.image.fast.tiles import FastLayer
from sctcodec.image.form import ImageForm
from sctcodec.image.tile_decoder import LossyTileDecoder


class FastDecoder(LossyTileDecoder):
    core: FastLayer

    def __init__(self, reader: Reader, layer_index: int, form: ImageForm) -> None:
        super().__init__(reader, layer_index, form)
        self.core = FastLayer(form, self.layer)
        self.has_outliers, self.no_data = self.core.outliers

    def decode_tile(self, part: bytes, tile: NDArray) -> None:
        super().decode_tile(part, tile)
        self.restore_outliers(part, tile)

    def measure(self, part: bytes, height: int, width: int) -> NDArray[np.float64]:
        return self.core.measure(part, height, width)
