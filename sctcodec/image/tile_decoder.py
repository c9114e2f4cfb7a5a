"""What the image decoders share: the loop over a layer's tiles, which goes on past a lost one when salvaging."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from sctcodec.base.threads import ordered_map
from sctcodec.container.fields import Fields
from sctcodec.container.header import Layer
from sctcodec.container.reader import Reader
from sctcodec.image.form import ImageForm
from sctcodec.native.host import OpenLayer

if TYPE_CHECKING:
    from sctcodec.transforms.stored.base import Basis

SMALLEST_TILE, LARGEST_TILE = 64, 2048  # of the lossy methods
LARGEST_BLOCK = 1024


def fits_blocks(layer: Layer, block_size: int) -> bool:
    """Whether a lossy layer is grey or RGB, in tiles of an allowed size that hold whole blocks."""
    return layer.channels in (1, 3) and SMALLEST_TILE <= layer.extent <= LARGEST_TILE and not layer.extent % block_size


class TileDecoder:
    """A method's constructor reads and checks the layer's parameters, and as a rule it does so by opening `core`."""

    core: OpenLayer

    def __init__(self, reader: Reader, layer_index: int, form: ImageForm) -> None:
        self.reader, self.layer_index, self.form = reader, layer_index, form
        self.layer = reader.header.layers[layer_index]

    @cached_property
    def places(self) -> list[tuple[slice, slice]]:
        """The rows and columns of each tile."""
        return [self.form.tile(self.layer.extent, index) for index in range(self.form.part_count(self.layer.extent))]

    def tile_shape(self, index: int) -> tuple[int, int]:
        rows, columns = self.places[index]
        return rows.stop - rows.start, columns.stop - columns.start

    def map_tiles[Result](self, work: Callable[[int, bytes], Result], threads: int | None) -> Iterator[Result | None]:
        """`work` on the index and the bytes of each tile, in order. None stands for a lost tile."""
        indices = range(len(self.places))
        return ordered_map(lambda index: self.reader.decode_part(self.layer_index, index, work), indices, threads)

    def decode(self, pixels: NDArray, threads: int | None) -> None:
        """Fill in the layer's channels, but for the tiles that are lost."""
        for _ in self.map_tiles(lambda index, part: self.decode_tile(part, pixels[self.places[index]]), threads):
            pass

    def decode_tile(self, part: bytes, tile: NDArray) -> None:
        """Fill in the pixels of one tile. A method whose filters cross the borders of tiles replaces `decode`."""
        self.core.decode(0, part, tile)


class LossyTileDecoder(TileDecoder):
    """A tile opens with its outliers, if the layer has any. They replace what the transform gives."""

    has_outliers: bool
    no_data: float | None

    def split(self, part: bytes) -> tuple[bytes, bytes]:
        """A tile's outliers, and its stream of blocks."""
        fields = Fields(part, "a tile")
        return fields.blob() if self.has_outliers else b"", fields.rest()

    def restore_outliers(self, part: bytes, tile: NDArray) -> None:
        """Put them into their tile. Any other sample that equals `no_data` or a sentinel is moved off it."""
        if (outliers := self.split(part)[0]) or self.no_data is not None:
            from sctcodec.image.lossless.layer import put_outliers  # most files have no outliers

            put_outliers(outliers, np.nan if self.no_data is None else self.no_data, tile)

    def stored_basis(self) -> Basis:
        from sctcodec.transforms.stored import unpack_basis

        return unpack_basis(self.layer.basis, LARGEST_BLOCK)

    def blocks(self, index: int) -> NDArray[np.float64]:
        """Rows of (top, left, height, width, member, bits) for one tile."""
        rows, columns = self.places[index]
        found = self.measure(self.reader.part(self.layer_index, index) or b"", *self.tile_shape(index))
        return found + np.array([rows.start, columns.start, 0, 0, 0, 0])

    def measure(self, part: bytes, height: int, width: int) -> NDArray[np.float64]:
        """As `blocks`, from the tile's corner."""
        raise NotImplementedError
