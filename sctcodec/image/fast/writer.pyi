import numpy as np
from numpy.typing import NDArray

from sctcodec.image.fast.tiles import FastLayer

COSTED_LEVELS: int

def bytes_to_planes(pixels: NDArray[np.uint8], matrix: NDArray[np.float32], planes: NDArray[np.float32]) -> None: ...

class TileWriter:
    def __init__(self, layer: FastLayer, height: int, width: int) -> None: ...
    def write(
        self,
        original: NDArray[np.float32],
        precision: NDArray[np.float32] | None,
        weights: NDArray[np.float32],
        level_costs: NDArray[np.float32],
        tuning: dict[str, float],
        tally: NDArray[np.int64] | None = None,
    ) -> bytes: ...
