from enum import IntEnum

import numpy as np

class Mode(IntEnum):
    SMOOTH = 0
    LATTICE = 1
    SCREEN = 2

class TileCoder:
    def __init__(self, planes: np.ndarray, tops: list[int], mode: Mode, refit_shift: int) -> None: ...
    def encode(self, budget: int) -> bytes | None: ...
    def decode(self, data: bytes) -> None: ...
