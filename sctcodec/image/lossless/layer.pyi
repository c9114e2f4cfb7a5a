import numpy as np

from sctcodec.container.header import Form, Layer
from sctcodec.native.host import OpenLayer

class LosslessLayer(OpenLayer):
    def __init__(self, form: Form, layer: Layer) -> None: ...

def put_outliers(data: bytes, no_data: float, pixels: np.ndarray) -> None: ...
