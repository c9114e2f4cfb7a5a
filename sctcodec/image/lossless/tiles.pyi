from enum import IntEnum

import numpy as np

class Mode(IntEnum):
    SMOOTH = 0
    LATTICE = 1
    SCREEN = 2

def encode_planes(planes: np.ndarray, tops: list[int], mode: Mode, refit_shift: int, budget: int) -> bytes | None: ...
