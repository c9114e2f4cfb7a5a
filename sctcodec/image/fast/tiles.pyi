import numpy as np
from numpy.typing import NDArray

from sctcodec.container.header import Form, Layer
from sctcodec.native.host import OpenLayer

class FastLayer(OpenLayer):
    def __init__(self, form: Form, layer: Layer) -> None: ...
    def shape_bytes(self) -> bytes: ...
    def measure(self, part: bytes, height: int, width: int) -> NDArray[np.float64]: ...
