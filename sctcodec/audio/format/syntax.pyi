from typing import Any

import numpy as np

from sctcodec.audio.format.decisions import Decisions
from sctcodec.audio.format.part import Symbols

class Stream(Decisions):
    def __init__(
        self, config: Any, channels: int, data: bytes | None = None, trace: np.ndarray | None = None
    ) -> None: ...
    def code_layout(self, length: int, blocks: np.ndarray | None = None) -> np.ndarray: ...
    def code_blocks(self, symbols: Symbols, first: int, last: int) -> None: ...

LARGEST_CORRECTION: int

def code_corrections(decisions: Decisions, corrections: np.ndarray, fineness: int) -> None: ...
