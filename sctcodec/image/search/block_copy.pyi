import numpy as np
from numpy.typing import NDArray

from sctcodec.image.format.tile import OwnedTile

def is_repetitive(plane: NDArray) -> bool: ...
def make_matcher(tile: OwnedTile, planes: NDArray[np.float32]) -> BlockMatcher | None: ...

class BlockMatcher:
    repeats: int
    def __init__(self, tile: OwnedTile, source: NDArray[np.float32]) -> None: ...
