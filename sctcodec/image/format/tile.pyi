from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from sctcodec.native.host import ReadBasis

BLOCK: np.dtype
PLANE_BORDER: int
ORIGIN_SCALE: int
MOST_BLOCK_SIZES: int

class OwnedShapes:
    def __init__(self, basis: ReadBasis, curves: Sequence[bytes], tables: Sequence[Sequence[int]]) -> None: ...

class OwnedTile:
    size: tuple[int, int]
    padded_size: tuple[int, int]
    def __init__(
        self,
        shapes: OwnedShapes,
        height: int,
        width: int,
        channels: int,
        offsets: int,
        adaptive_qp: bool,
        uses_intra: bool,
    ) -> None: ...
    def set_origin(self, origin: list[int]) -> None: ...
    def new_planes(self) -> NDArray[np.float32]: ...
    def block_table(self) -> NDArray[np.void]: ...

def pixels_to_planes(pixels: NDArray, matrix: NDArray[np.float32], planes: NDArray[np.float32]) -> None: ...
def extend_edges(planes: NDArray[np.float32], height: int, width: int) -> None: ...
