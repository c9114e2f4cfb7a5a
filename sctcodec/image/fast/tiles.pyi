from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from sctcodec.image.format.parameters import Parameters

class TileCoder:
    def __init__(self, parameters: Parameters, model: bytes, height: int, width: int) -> None: ...

class TileReader(TileCoder):
    blocks: list[tuple[int, int, int, int, float]]
    def __init__(
        self, parameters: Parameters, model: bytes, height: int, width: int, data: bytes, measure: bool = False
    ) -> None: ...
    def bands(self) -> Iterator[tuple[int, NDArray[np.float32]]]: ...
    def read_bytes(self, matrix: NDArray[np.float32], pixels: NDArray[np.uint8]) -> None: ...
