import numpy as np
from numpy.typing import NDArray

from sctcodec.image.format.tile import Strip, Tile

class Reconstructor:
    planes: NDArray[np.float32]
    def __init__(self, tile: Tile) -> None: ...
    def reconstruct_strip(self, strip: Strip) -> None: ...

def reconstruct(tile: Tile) -> NDArray[np.float32]: ...
