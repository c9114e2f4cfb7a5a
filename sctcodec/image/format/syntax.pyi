import numpy as np
from numpy.typing import NDArray

from sctcodec.image.format.tile import OwnedTile

NETWORKS: tuple[str, ...]

def write_tile(tile: OwnedTile, model: int, examples: NDArray[np.uint8] | None = None) -> bytes: ...
def read_tile(tile: OwnedTile, model: int, data: bytes) -> None: ...
