import numpy as np
from numpy.typing import NDArray

def local_activity(plane: NDArray[np.float32], rows: int, columns: int, side: int) -> NDArray[np.float32]: ...
