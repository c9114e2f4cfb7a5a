import numpy as np

from sctcodec.audio.format.part import Symbols
from sctcodec.container.header import Form, Layer
from sctcodec.native.host import OpenLayer, ReadBasis

class FullLayer(OpenLayer):
    def __init__(self, form: Form, layer: Layer, basis: ReadBasis | None) -> None: ...
    def measure(self, index: int, part: bytes) -> list[tuple[int, np.ndarray, np.ndarray]]: ...
    def restore(self, index: int, group: tuple[int, ...], given: Symbols) -> np.ndarray: ...
