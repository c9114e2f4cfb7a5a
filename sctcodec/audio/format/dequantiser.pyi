import numpy as np

from sctcodec.audio.format.config import Config
from sctcodec.audio.format.part import Symbols

def dequantise(config: Config, symbols: Symbols, seeds: np.ndarray) -> np.ndarray: ...
