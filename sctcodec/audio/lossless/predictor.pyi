import numpy as np

from sctcodec.container.header import Form, Layer
from sctcodec.native.host import OpenLayer

class LosslessLayer(OpenLayer):
    def __init__(self, form: Form, layer: Layer) -> None: ...
    def encode_groups(self, planes: np.ndarray, tops: list[int]) -> list[bytes]: ...
