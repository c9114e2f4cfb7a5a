import numpy as np

from sctcodec.image.jpeg.plan import Frame, Scan, SideInfo

class ScanReader:
    size: int
    def __init__(self, frame: Frame, scan: Scan, data: bytes) -> None: ...
    def read(self, planes: list[np.ndarray], rows: range) -> SideInfo: ...

def write_piece(frame: Frame, scan: Scan, planes: list[np.ndarray], rows: range, side_info: SideInfo) -> bytes: ...
