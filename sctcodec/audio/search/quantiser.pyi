import numpy as np

from sctcodec.audio.format.config import Config
from sctcodec.audio.format.part import Symbols
from sctcodec.audio.search.tuning import QuantiserTuning

SURROUNDINGS: int
ONE_STEP_AROUND: int

class Quantiser:
    def __init__(
        self,
        config: Config,
        tuning: QuantiserTuning,
        coefficients: np.ndarray,
        weights: np.ndarray,
        gain: float,
        symbols: Symbols,
        classes: np.ndarray | None = None,
    ) -> None: ...
    def run(self, first: int, last: int, noise_factor: float) -> None: ...
