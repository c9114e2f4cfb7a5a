"""The quantisers of the plain and algebra pipelines: the two built-ins, and the checks on a plugin's.

A quantiser takes coefficients in units of the step, and gives integer levels. A decoder multiplies each level by its
step whatever chose it, so it never imports this module.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sctcodec.base.errors import InputError, UsageError
from sctcodec.coding.plain.levels import LARGEST_LEVEL
from sctcodec.transforms.hooks import describe_failure, hookimpl
from sctcodec.transforms.matrices import checked_name
from sctcodec.transforms.registry import Catalogue

DEFAULT_QUANTISER = "deadzone"
ROUNDING = 1 / 3  # as in the intra blocks of H.264; a half would round to the nearest
LAMBDA = 0.12  # the Lagrange multiplier: the squared error that one bit is worth, which is ln(2) / 6 at high rates
LEAST_MEAN = 0.01


def deadzone(coefficients: NDArray[np.floating]) -> NDArray[np.int32]:
    """Magnitudes under 2/3 become 0, and the others are rounded down more often than up."""
    return (coefficients + np.copysign(ROUNDING, coefficients)).astype(np.int32)


def nearest(coefficients: NDArray[np.floating]) -> NDArray[np.int32]:
    return np.rint(coefficients).astype(np.int32)


@hookimpl
def sctcodec_quantisers() -> Iterator[Callable[[NDArray], NDArray]]:
    yield from (deadzone, nearest)


@dataclass(frozen=True)
class Quantiser:
    """A plugin's function, whose result is checked before the entropy coder sees it."""

    name: str
    function: Callable[[NDArray], Any]

    def __call__(self, coefficients: NDArray[np.floating]) -> NDArray[np.int32]:
        if max(coefficients.max(), -coefficients.min()) >= LARGEST_LEVEL:
            raise InputError(
                f"the steps are too fine for these samples: a coefficient is over {LARGEST_LEVEL:,} of them"
            )
        shape = coefficients.shape
        try:
            levels = np.asarray(self.function(coefficients))
        except (Exception, SystemExit) as error:
            raise self._refused(f"it raised {describe_failure(error)}") from error
        if levels.shape != shape:
            raise self._refused(f"it gave levels of the shape {levels.shape} for coefficients of the shape {shape}")
        if levels.dtype.kind not in "iu":
            raise self._refused(f"its levels are of type {levels.dtype}, and must be integers; try .astype(int)")
        if not -LARGEST_LEVEL <= int(levels.min()) <= int(levels.max()) <= LARGEST_LEVEL:
            raise self._refused(f"it gave a level beyond ±{LARGEST_LEVEL:,}")
        return levels.astype(np.int32, order="C")

    def _refused(self, cause: str) -> UsageError:
        return UsageError(f"quantiser {self.name!r} is refused: {cause}")


def _offered(name: str, thing: Any) -> Quantiser:
    if not callable(thing):
        raise UsageError(f"it is an object of type {type(thing).__name__}, not a function from coefficients to levels")
    return Quantiser(checked_name(name, "quantiser"), thing)


QUANTISERS = Catalogue("quantiser", __name__, _offered, aliases={"dead-zone": "deadzone", "dead_zone": "deadzone"})


def get_quantiser(given: Any) -> Quantiser:
    """From a name, a function, or None for the default."""
    if callable(given):
        return Quantiser(getattr(given, "__name__", "function"), given)
    if not isinstance(given, str | None):
        raise UsageError(f"a quantiser is a name or a function, not an object of type {type(given).__name__}")
    if found := QUANTISERS.find(DEFAULT_QUANTISER if given is None else given):
        return found
    names = [each.name for each in QUANTISERS.all()]
    raise UsageError(f"unknown quantiser {given!r}; try {', '.join(get_close_matches(given or '', names) or names)}")


def block_costs(coefficients: NDArray[np.floating]) -> NDArray[np.float64]:
    """The Lagrangian cost R + D / λ in bits, for each of (blocks, channels, height, width).

    A magnitude costs what it would under a geometric law with the mean of those around it, wherever it lies.
    """
    from scipy.ndimage import uniform_filter  # slow to import, and only a choice needs it

    magnitudes = np.minimum(np.abs(coefficients), LARGEST_LEVEL).astype(np.float32)
    levels = np.floor(magnitudes + ROUNDING)
    means = np.maximum(uniform_filter(levels, (1, 1, 3, 3)), 0) + LEAST_MEAN
    bits = (np.log1p(means) + levels * np.log1p(1 / means)) / math.log(2) + (levels > 0)
    return (bits + np.square(magnitudes - levels) / LAMBDA).sum(axis=(1, 2, 3), dtype=np.float64)
