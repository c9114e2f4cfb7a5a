import numpy as np
from numpy.typing import NDArray

from sctcodec.image.format.tile import OwnedTile
from sctcodec.image.search.block_copy import BlockMatcher
from sctcodec.image.search.tuning import Effort, Tune

def code_tile(
    tile: OwnedTile,
    model: int,
    source: NDArray[np.float32],
    precision: NDArray[np.float32] | None,
    matcher: BlockMatcher | None,
    effort: Effort,
    tune: Tune,
    counts: NDArray[np.int64] | None = None,
) -> tuple[bytes, NDArray[np.float32]]: ...
