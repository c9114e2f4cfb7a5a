"""Running the full method's decoder, which is in format/layer.pyx, on threads."""

from collections import deque
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from sctcodec.base.threads import ahead, ordered_map, thread_count
from sctcodec.container.reader import Reader
from sctcodec.image.form import ImageForm
from sctcodec.image.format.layer import FullLayer, Strips
from sctcodec.image.tile_decoder import LARGEST_BLOCK, LossyTileDecoder
from sctcodec.native.host import Task
from sctcodec.transforms.stored import read_basis


class FullDecoder(LossyTileDecoder):
    """The post-filters reach across tile borders, so tiles are reconstructed first, then joined and filtered."""

    core: FullLayer

    def __init__(self, reader: Reader, layer_index: int, form: ImageForm) -> None:
        super().__init__(reader, layer_index, form)
        self.core = FullLayer(form, self.layer, reader.limits, read_basis(self.layer.basis, LARGEST_BLOCK))
        self.has_outliers, self.no_data = self.core.outliers

    def decode(self, pixels: NDArray, threads: int | None) -> None:
        core, places, workers = self.core, self.places, thread_count(threads)
        is_shared = len(places) == 1 and self.form.height > core.strip_rows and workers > 1
        margins: Task
        pieces: Iterator[Task | None]
        if is_shared and (strips := next(self.map_tiles(lambda _, part: Strips(core, part), 1))):
            margins, pieces, workers = strips, self._pieces(strips), 1
        else:
            margins = core.start_joining()
            pieces = self.map_tiles(lambda index, part: core.decode(index, part, pixels[places[index]]), threads)
        windows = (core.join(margins, index, piece) for index, piece in enumerate(pieces))
        deque(ordered_map(lambda window: core.finish(window, pixels), windows, workers), 0)
        if self.has_outliers or self.no_data is not None:
            deque(self.map_tiles(lambda index, part: self.restore_outliers(part, pixels[places[index]]), threads), 0)

    def measure(self, part: bytes, height: int, width: int) -> NDArray[np.float64]:
        blocks, cell = self.core.measure(part, height, width), self.stored_basis().sizes[0]
        nodes = blocks["node"]
        sides = cell << nodes["down"], cell << nodes["across"]
        return np.column_stack([nodes["top"], nodes["left"], *sides, blocks["member"], blocks["bits"]])

    def _pieces(self, strips: Strips) -> Iterator[Task]:
        """Parsing is half of the work, so another thread runs ahead."""
        with ahead(strips.parse, range(0, self.form.height, self.core.strip_rows)) as parsed:
            strips.clear()
            yield from map(strips.piece, parsed)
