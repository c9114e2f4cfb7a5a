from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sctcodec.image.format.geometry import StepTable
from sctcodec.transforms.basis import Basis

BLOCK: np.dtype
PLANE_BORDER: int
ORIGIN_SCALE: int
MOST_BLOCK_SIZES: int

class Strip(NamedTuple):
    top: int
    bottom: int
    first_block: int
    block_end: int
    first_level: int

def new_planes(channels: int, height: int, width: int) -> NDArray[np.float32]: ...

class Shapes:
    count: int
    cell: int
    ctu: int
    members: int
    complete: bool
    def __init__(self, basis: Basis, steps: tuple[bytes | StepTable, ...]) -> None: ...

class Tile:
    shapes: Shapes
    height: int
    width: int
    channels: int
    padded_height: int
    padded_width: int
    origin: list[int]
    uses_ibc: bool
    def __init__(
        self, shapes: Shapes, height: int, width: int, channels: int, offsets: int, adaptive_qp: bool, uses_intra: bool
    ) -> None: ...
    def new_planes(self) -> NDArray[np.float32]: ...
    def whole(self) -> Strip: ...
    def block_table(self) -> NDArray[np.void]: ...
    def level_table(self) -> NDArray[np.int32]: ...

def pixels_to_planes(pixels: NDArray, matrix: NDArray[np.float32], planes: NDArray[np.float32]) -> None: ...
def planes_to_pixels(
    planes: NDArray[np.float32], matrix: NDArray[np.float32], peak: float, pixels: NDArray
) -> None: ...
def extend_edges(planes: NDArray[np.float32], height: int, width: int) -> None: ...
