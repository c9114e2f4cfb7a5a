import numpy as np
from numpy.typing import ArrayLike, NDArray

from sctcodec.image.format.tile import Strip, Tile

CELL_BYTES: int

def map_cells(tile: Tile, strip: Strip | None = None) -> NDArray[np.uint8]: ...
def deblock(
    planes: NDArray[np.float32], height: int, width: int, cells: NDArray[np.uint8], side: int, tolerance: float
) -> None: ...

KERNEL_SHAPE: tuple[int, int]

class AlgebraFilter:
    def __init__(
        self, planes: NDArray[np.float32], height: int, width: int, cells: NDArray[np.uint8], side: int, scale: float
    ) -> None: ...
    def filter(self, kernels: NDArray[np.float32], top: int, out: NDArray[np.float32]) -> None: ...
    def gather(self, original: NDArray[np.float32], every: int) -> NDArray[np.float64]: ...

SHIFTS: range
LARGEST_WEIGHT: int

def pack_kernels(shifts: ArrayLike, weights: ArrayLike) -> bytes: ...
def unpack_kernels(data: bytes, channels: int) -> NDArray[np.float32]: ...
