import numpy as np
from numpy.typing import NDArray

from sctcodec.image.format.tile import Tile

def is_repetitive(plane: NDArray) -> bool: ...
def make_matcher(tile: Tile, planes: NDArray[np.float32]) -> BlockMatcher | None: ...

class BlockMatcher:
    repeats: int
    def __init__(self, tile: Tile, source: NDArray[np.float32]) -> None: ...
