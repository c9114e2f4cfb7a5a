"""Prediction residuals, which HEVC and VVC transform: intra prediction for images, and linear prediction for audio.

Predictions are made from the original samples. Blocks come as rows, and those with nothing before them are left out.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from sctcodec.analysis.inputs import Signal, model_blocks

BATCH_SAMPLES = 1 << 15  # so that the work stays in the cache
SLOPES = np.tan(np.linspace(-np.pi / 4, np.pi / 4, 17))  # from each edge: 33 directions in all, as in HEVC
LPC_ORDER = 16
BLOCKS_PER_WEIGHT = 20  # with fewer, a fitted predictor would learn the blocks themselves


def residual_blocks(signal: Signal, size: int) -> np.ndarray | None:
    """The counterpart of `Signal.blocks`; None if no block has enough before it."""
    if signal.model:
        return model_blocks(signal.model, size, True) if signal.holds(size + 1) else None
    first = first_predicted(signal, size)
    if not signal.holds((first + 1) * size):
        return None
    rows, columns = signal.places(size, size, first)
    if signal.medium == "image":
        return intra_residuals(*map(signal.unit, cut(signal.array, size, rows, columns)))
    frames = rows[:, None] * size + np.arange(-LPC_ORDER, size)
    return lpc_residuals(signal.unit(signal.array[frames, columns[:, None]]))


def first_predicted(signal: Signal, size: int) -> int:
    """The first block on each axis that has enough before it."""
    return 1 if signal.medium == "image" else -(-LPC_ORDER // size)


def image_residuals(plane: np.ndarray, size: int) -> Iterator[np.ndarray]:
    """The residuals of a 2-D array's whole blocks, a few at a time, in raster order."""
    rows, columns = (max(side // size - 1, 0) for side in plane.shape)
    step = max(1, BATCH_SAMPLES // size**2)
    for start in range(0, rows * columns, step):
        row, column = np.divmod(np.arange(start, min(start + step, rows * columns)), columns)
        yield intra_residuals(*(part.astype(np.float64) for part in cut(plane, size, row + 1, column + 1)))


def cut(pixels: np.ndarray, size: int, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The blocks at these places of the grid, and their borders of reference samples. Channels stay last.

    A border runs up the left edge, through the corner, and along the top for two blocks, or as far as the image goes.
    """
    top, left = rows[:, None] * size, columns[:, None] * size
    down, across = np.divmod(np.arange(size * size), size)
    along = np.arange(-size, 2 * size + 1)
    border = top - 1 - along.clip(max=0), (left - 1 + along.clip(min=0)).clip(max=pixels.shape[1] - 1)
    return pixels[top + down, left + across], pixels[border]


def intra_residuals(blocks: np.ndarray, borders: np.ndarray) -> np.ndarray:
    """Each block less the DC, planar or angular intra prediction that leaves the least energy."""
    size, best = borders.shape[1] // 3, np.empty_like(blocks)
    step = max(1, BATCH_SAMPLES // size**2)
    for start in range(0, len(blocks), step):
        batch = slice(start, start + step)
        least = np.full(len(blocks[batch]), np.inf)
        for prediction in _predictions(borders[batch], size):
            residuals = blocks[batch] - prediction
            energy = np.einsum("ij,ij->i", residuals, residuals)
            better = energy < least
            best[batch][better], least[better] = residuals[better], energy[better]
    return best


def _predictions(borders: np.ndarray, size: int) -> Iterator[np.ndarray]:
    left, top = borders[:, size - 1 :: -1], borders[:, size + 1 : 2 * size + 1]
    yield (left + top).mean(axis=1, keepdims=True) / 2
    far = np.arange(1, size + 1) / size
    across = left[:, :, None] * (1 - far) + borders[:, 2 * size + 1, None, None] * far
    down = top[:, None, :] * (1 - far[:, None]) + left[:, -1, None, None] * far[:, None]
    yield ((across + down) / 2).reshape(len(borders), -1)
    steps = np.diff(borders, append=borders[:, -1:])
    for places in _directions(size):
        whole = places.astype(np.intp)
        yield borders[:, whole] + steps[:, whole] * (places - whole)


@lru_cache(maxsize=2)
def _directions(size: int) -> list[np.ndarray]:
    """For each direction, where on the border the line through each sample starts."""
    down, across = (axis + 1.0 for axis in np.divmod(np.arange(size * size), size))  # from the corner

    def starts(along: np.ndarray, away: np.ndarray, slope: float) -> np.ndarray:
        """Positive on the edge that the lines come from, and negative where they meet the other edge first."""
        on_edge = along + slope * away
        return np.where(on_edge >= 0, on_edge, -(away + along / min(slope, -1e-9)))

    from_top = [starts(across, down, slope) for slope in SLOPES]
    from_left = [-starts(down, across, slope) for slope in SLOPES[1:]]
    return [(size + places).clip(0, 3 * size).astype(np.float32) for places in from_top + from_left]


def lpc_residuals(windows: np.ndarray) -> np.ndarray:
    """Each row is LPC_ORDER samples and then a block, which is predicted from them by least squares."""
    order = min(LPC_ORDER, len(windows) // BLOCKS_PER_WEIGHT)
    blocks = windows[:, LPC_ORDER:]
    if not order:
        return blocks - windows[:, LPC_ORDER - 1, None]
    before = windows[:, LPC_ORDER - order : LPC_ORDER]
    return blocks - before @ np.linalg.lstsq(before, blocks)[0]
