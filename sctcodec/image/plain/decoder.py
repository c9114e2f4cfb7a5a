"""Decoding a plain layer."""

import numpy as np
from numpy.typing import NDArray

from sctcodec.coding.plain.levels import code_levels
from sctcodec.container.reader import Reader
from sctcodec.image.form import ImageForm
from sctcodec.image.format.outliers import restore_outliers
from sctcodec.image.format.parameters import MAPPED_PEAK, PEAKS, check_work
from sctcodec.image.format.samples import from_coding_range
from sctcodec.image.plain.blocks import by_member, inverse, join_blocks, mix_channels
from sctcodec.image.plain.parameters import unpack_layer
from sctcodec.image.tile_decoder import LossyTileDecoder


class PlainDecoder(LossyTileDecoder):
    def __init__(self, reader: Reader, layer_index: int, form: ImageForm) -> None:
        super().__init__(reader, layer_index, form)
        self.parameters = unpack_layer(self.layer, form.sample_type)
        self.basis = self.parameters.basis
        check_work(form, self.basis, reader.limits)
        self.has_outliers, self.no_data = self.parameters.has_outliers, self.parameters.no_data

    def decode_tile(self, part: bytes, tile: NDArray) -> None:
        outliers, stream = self.split(part)
        levels, members = self._parse(stream, self.parameters.grid(*tile.shape[:2]))
        self._store(by_member(inverse, self.basis, members, levels * self.parameters.steps), tile)
        restore_outliers(outliers, self.no_data, tile)

    def measure(self, stream: bytes, height: int, width: int) -> NDArray[np.float64]:
        grid, size = self.parameters.grid(height, width), self.parameters.size
        tops, lefts = size * np.indices(grid).reshape(2, -1)
        sides, bits = np.full(len(tops), size), np.zeros(len(tops))
        members = self._parse(stream, grid, bits)[1]
        return np.column_stack([tops, lefts, sides, sides, members, bits])

    def _parse(self, stream: bytes, grid: tuple[int, int], bits: NDArray | None = None) -> tuple[NDArray, NDArray]:
        """A tile's levels and its members."""
        (down, across), size = grid, self.parameters.size
        levels = np.zeros((down * across, len(self.parameters.centre), size, size), np.int32)
        members = np.zeros(len(levels), np.uint8)
        code_levels(levels, members, len(self.basis.members), across, stream, bits)
        return levels, members

    def _store(self, planes: NDArray[np.float64], tile: NDArray) -> None:
        samples = mix_channels(self.parameters.axes, planes)
        samples += np.reshape(self.parameters.centre, (-1, 1, 1))
        np.clip(samples, 0, PEAKS.get(self.form.sample_type, MAPPED_PEAK), out=samples)
        if (span := self.parameters.span) is None:
            tile[:] = join_blocks(np.rint(samples, out=samples).astype(tile.dtype), *tile.shape[:2])
        else:
            tile[:] = from_coding_range(join_blocks(samples, *tile.shape[:2]), span, tile.dtype)
