import numpy as np
from numpy.typing import NDArray

from sctcodec.image.format.tile import OwnedTile

def reconstruct(tile: OwnedTile) -> NDArray[np.float32]: ...
