"""What makes a matrix usable as a transform, a window as an overlap, and a string as a name."""

from collections.abc import Callable, Iterable
from itertools import islice
from typing import Any

import numpy as np

from sctcodec.base.errors import InputError, UsageError
from sctcodec.base.numbers import check_number

# For rows of unit length. An image squares it, and beyond this float32 no longer gives back 8-bit pixels.
WORST_CONDITION = 200
WIDEST_ROW_RATIO = 1e6
SINGULAR_CONDITION = 1e14
ORTHOGONAL_TOLERANCE = 1e-9
LONGEST_EXACT_CONDITION, POWER_STEPS = 1024, 24
MOST_BLOCK_SAMPLES = 1024  # of a non-separable basis
MOST_SHAPES, MOST_MEMBERS = 64, 64  # of a non-separable basis, and of a choice
WINDOW_TOLERANCE = 2e-4  # allows for a table of four decimals

type Shape = tuple[int, int]

LONGEST_NAME = 64
FILTERS_HINT = "; rows that overlap the next block are for Transform.from_filters"


class TransformError(InputError):
    """A transform's matrix cannot be used."""


def unit_rows(matrix: np.ndarray) -> np.ndarray:
    scaled = matrix / np.abs(matrix).max(axis=1, keepdims=True)  # first, so that the squares cannot overflow
    return scaled / np.linalg.norm(scaled, axis=1, keepdims=True)


def is_orthogonal(rows: np.ndarray) -> bool:
    """Whether unit rows are orthogonal. A few fixed probes tell in O(N²), where the product would take O(N³)."""
    probes = np.cos(np.arange(1.0, 4 * len(rows) + 1) ** 2).reshape(-1, 4)
    return bool(np.abs(rows.T @ (rows @ probes) - probes).max() < ORTHOGONAL_TOLERANCE)


def condition_number(matrix: np.ndarray) -> float:
    """That of the matrix with unit rows, since the codecs scale the rows themselves."""
    if not matrix.any(axis=1).all():
        return np.inf
    rows = unit_rows(matrix)
    if is_orthogonal(rows):
        return 1.0
    return float(np.linalg.cond(rows)) if len(rows) <= LONGEST_EXACT_CONDITION else _estimated_condition(rows)


def _estimated_condition(rows: np.ndarray) -> float:
    """From below, by power iteration on the matrix and on its inverse. An SVD of order 4096 takes half a minute."""
    from scipy.linalg import lapack

    factors, pivots, _ = lapack.dgetrf(rows.T)
    if np.abs(factors.diagonal()).min() * SINGULAR_CONDITION < 1:
        return np.inf

    def norm(product: Callable[[np.ndarray, int], np.ndarray]) -> float:
        vector = np.cos(np.arange(1.0, len(rows) + 1) ** 2)
        for step in range(POWER_STEPS):
            vector = product(vector / np.linalg.norm(vector), step % 2)
        return float(np.linalg.norm(vector))

    with np.errstate(all="ignore"):
        inverse = norm(lambda vector, turned: lapack.dgetrs(factors, pivots, vector, turned)[0])
    return inverse * norm(lambda vector, turned: (rows.T if turned else rows) @ vector) if inverse > 0 else np.inf


def checked_shape(name: str, shape: Any) -> tuple[int, int]:
    sides = tuple(islice(shape, 3)) if isinstance(shape, Iterable) else (shape, shape)
    if len(sides) != 2:
        raise UsageError(f"a shape of transform {name!r} must be (height, width) or one side, not {shape!r}")
    for side in sides:
        check_number(f"a side of transform {name!r}", side, 1, whole=True)
    height, width = map(int, sides)
    if height * width > MOST_BLOCK_SAMPLES:
        raise UsageError(
            f"transform {name!r} has blocks of {height}×{width}, "
            f"over the limit of {MOST_BLOCK_SAMPLES} samples (32×32) for a non-separable basis"
        )
    return height, width


def usable_matrix(name: str, size: int, result: object, subject: str) -> np.ndarray:
    """What a plugin's function returned, as a new float64 matrix; or an error that names the plugin."""

    def refusal(cause: str) -> TransformError:
        return TransformError(f"transform {name!r} is refused: its {subject} {cause}")

    try:
        array = np.asarray(result)
        matrix = np.array(array.real, np.float64) if array.shape == (size, size) else array
    except TypeError, ValueError, OverflowError:
        raise refusal("is not a rectangular array of real numbers") from None
    if matrix.shape != (size, size):
        is_lapped = matrix.ndim == 2 and len(matrix) == size < matrix.shape[1]
        raise refusal(f"has the shape {matrix.shape}, not {(size, size)}{FILTERS_HINT * is_lapped}")
    if not np.isfinite(matrix).all():
        raise refusal("has entries that are not finite")
    if np.iscomplexobj(array) and array.imag.any():
        raise refusal("is complex; for a symmetric unitary U, return U.real - U.imag")
    condition = condition_number(matrix)
    if condition > SINGULAR_CONDITION:
        raise refusal("is singular")
    if condition > WORST_CONDITION:
        raise refusal(f"is ill-conditioned: the condition number is {condition:.3g}, and the limit {WORST_CONDITION}")
    peaks = np.abs(matrix).max(axis=1)
    if peaks.max() / WIDEST_ROW_RATIO > peaks.min():
        raise refusal(f"is ill-conditioned: one row is over {WIDEST_ROW_RATIO:,.0f} times as large as another")
    return matrix


def usable_window(name: str, length: int, result: object) -> np.ndarray:
    """The rising samples of an overlap, as a new float64 array; or an error that names the plugin."""

    def refusal(cause: str) -> TransformError:
        return TransformError(f"transform {name!r} is refused: its window for an overlap of {length} {cause}")

    try:
        window = np.asarray(result).astype(np.float64, casting="same_kind")
    except TypeError, ValueError, OverflowError:
        raise refusal("is not an array of real numbers") from None
    if window.shape != (length,):
        raise refusal(f"has the shape {window.shape}, not {(length,)}; return the rising half alone")
    if not np.isfinite(window).all():
        raise refusal("has samples that are not finite")
    magnitudes = np.hypot(window, window[::-1])
    worst = int(np.abs(magnitudes - 1).argmax())
    if abs((power := float(magnitudes[worst]) * float(magnitudes[worst])) - 1) > WINDOW_TOLERANCE:
        raise refusal(
            f"does not reconstruct: w[{worst}]² + w[{length - 1 - worst}]² is {power:.5g}, "
            "where the Princen-Bradley condition needs 1"
        )
    if np.square(window[: length // 2]).sum() > length / 4 + WINDOW_TOLERANCE * length:
        raise refusal("falls; return the rising half")
    return window


def frequency_order(matrix: np.ndarray) -> np.ndarray:
    """The indices of the rows from the smoothest to the roughest. Equally rough ones keep their order."""
    roughness = np.square(np.diff(unit_rows(matrix), axis=1)).sum(axis=1)
    return np.argsort(roughness.round(9), kind="stable")


def real_form(unitary: np.ndarray) -> np.ndarray:
    """Re U - Im U, which is orthogonal and its own inverse. It is U where that is real."""
    return unitary.real - unitary.imag


def is_valid_name(name: object) -> bool:
    return isinstance(name, str) and 0 < len(name) <= LONGEST_NAME and name.isprintable() and name == name.strip()


def checked_name(name: str, noun: str = "transform") -> str:
    if not is_valid_name(name):
        raise UsageError(f"a {noun}'s name must be 1 to {LONGEST_NAME} printable characters, not {name!r}")
    return name
