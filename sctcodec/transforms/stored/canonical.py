"""One order and one sign for the rows of a basis, whatever order, scale and signs they came in.

The entropy coders were fitted to the DCT, so a basis is made to look as much like it as it can. Only the encoder does
this: a file holds the result.
"""

from functools import lru_cache

import numpy as np

from sctcodec.transforms.matrices import frequency_order, unit_rows
from sctcodec.transforms.stored.numbered import EXTENSIONS, LAPPED, NUMBERED, BuiltInBasis, built_in_sizes

type Arrangement = tuple[np.ndarray, np.ndarray]  # row k becomes signs[k] * matrix[order[k]]

# The orthogonal built-ins, each once. The first wins a tie.
REFERENCES = ("dct2", *(name for name in NUMBERED if name not in ("dct2", *LAPPED, *EXTENSIONS)))
PROBED_ROWS = 64
NEAR = 0.8  # the cosine between two rows that count as the same basis function
RELATED = 0.3  # the cosine above which a row takes its sign from the DCT's row
COPY_TOLERANCE = 1e-6  # allows for float32
# Scores are compared at this grain, so that the last bits decide nothing. It is no round number, on whose
# boundaries the scores of tidy matrices would lie.
GRAIN = 1e-7 * np.pi
IMAGE_CORNER = 0.05  # radians a sample: below this frequency the spectrum of an image levels off


def arrange_1d(matrix: np.ndarray) -> Arrangement:
    """A matrix that is near a built-in gets that one's order and signs, and any other runs from smooth to rough."""
    first, rows = _presorted(matrix)
    size = len(rows)
    names = [name for name in REFERENCES if size in built_in_sizes(name)]
    probes = rows[:: -(-size // PROBED_ROWS)]
    similarity = [np.abs(_reference(name, size).forward(probes)).max(axis=1).mean() for name in names]
    cosines = _reference(names[_coarse(np.array(similarity)).argmax()], size).forward(rows)
    order = _coarse(np.abs(cosines)).argmax(axis=0)
    own = cosines[order, np.arange(size)]
    if np.abs(own).min() < NEAR - GRAIN or len(set(order.tolist())) < size:
        order = frequency_order(rows)
        own = _reference("dct2", size).forward(rows[order]).diagonal()
    return first[order], _signs(matrix[first[order]], rows[order], own)


def copied_built_in(matrices: list[np.ndarray]) -> str | None:
    """The built-in that arranged unit rows equal at every size."""

    def equals(name: str, rows: np.ndarray) -> bool:
        if (size := len(rows)) not in built_in_sizes(name):
            return False
        forward = _reference(name, size).forward
        return all(np.abs(forward(rows[:count]) - np.eye(count, size)).max() < COPY_TOLERANCE for count in (1, size))

    return next((name for name in REFERENCES if all(equals(name, rows) for rows in reversed(matrices))), None)


def arrange_2d(matrix: np.ndarray, height: int, width: int) -> Arrangement:
    """Give each row the place (y, x) of a DCT function, at the least total cost, with the flattest row first.

    A row suits a place if it would have that function's variance in an image, if its energy is centred on that
    frequency, and if it shares energy with that very function.
    """
    from scipy.optimize import linear_sum_assignment

    first, rows = _presorted(matrix)
    cosines = to_cosines(rows, height, width)
    energy = np.square(cosines)
    frequencies = np.pi * np.indices((height, width)).reshape(2, -1).T / (height, width)
    spectrum = 1 / (IMAGE_CORNER**2 + np.square(frequencies).sum(axis=1))
    cost = np.square(np.log(energy @ spectrum)[:, None] - np.log(spectrum)) - energy
    for axis in frequencies.T:
        cost += np.square((energy @ axis)[:, None] - axis)
    cost = _coarse(cost)
    cost[_coarse(energy[:, 0]).argmax(), 0] = -cost.size * np.abs(cost).max() - 1
    order = np.argsort(linear_sum_assignment(cost)[1])
    return first[order], _signs(matrix[first[order]], rows[order], cosines[order].diagonal())


def to_cosines(rows: np.ndarray, height: int, width: int) -> np.ndarray:
    """Each row-major function as its 2-D DCT-II."""
    down, across = (_reference("dct2", side).analysis(side) for side in (height, width))
    along = (rows.reshape(-1, len(across)) @ across.T).reshape(len(rows), len(down), len(across))
    return (down @ along).reshape(rows.shape)


@lru_cache(maxsize=8 * len(REFERENCES))
def _reference(name: str, size: int) -> BuiltInBasis:
    return BuiltInBasis(name, (size,))


def _coarse(scores: np.ndarray) -> np.ndarray:
    return np.rint(scores / GRAIN)


def _presorted(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """An order and the unit rows in it, each starting above zero. They depend on the set of functions alone."""
    rows = unit_rows(matrix)
    magnitudes = np.abs(rows)
    leading = (magnitudes > RELATED / np.pi * magnitudes.max(axis=1, keepdims=True)).argmax(axis=1)
    rows *= np.sign(rows[np.arange(len(rows)), leading])[:, None]
    places = np.arange(1.0, len(rows) + 1)
    # From left to right, and then by projections that no two rows of a basis are likely to share.
    keys = rows @ np.sin(places**3), rows @ np.cos(places**2), np.square(rows) @ places
    order = np.lexsort([_coarse(key) for key in keys])
    return order, rows[order]


def _signs(given: np.ndarray, rows: np.ndarray, cosines: np.ndarray) -> np.ndarray:
    """What turns the given rows to agree with their references, or where they are unrelated, to start above zero."""
    return np.sign((unit_rows(given) * rows).sum(axis=1)) * np.where(cosines < -RELATED - GRAIN, -1, 1)
