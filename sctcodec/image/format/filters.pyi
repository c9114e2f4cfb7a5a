import numpy as np
from numpy.typing import ArrayLike, NDArray

from sctcodec.image.format.tile import OwnedTile

KERNEL_SHAPE: tuple[int, int]
SHIFTS: range
LARGEST_WEIGHT: int

class TileFilters:
    cells: NDArray[np.uint8]
    def __init__(self, owned: OwnedTile, planes: NDArray[np.float32]) -> None: ...
    def deblock(self, tolerance: float) -> None: ...
    def filtered(self, scale: float, kernels: NDArray[np.float32]) -> NDArray[np.float32]: ...
    def gather(self, scale: float, original: NDArray[np.float32], every: int) -> NDArray[np.float64]: ...

def pack_kernels(shifts: ArrayLike, weights: ArrayLike) -> bytes: ...
