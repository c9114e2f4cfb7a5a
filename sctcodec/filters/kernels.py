"""Kernels from names, text and arrays, and the built-in named filters, which use the hook like any plugin's."""

import inspect
import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sctcodec.base.errors import SctError, UsageError
from sctcodec.base.numbers import check_number
from sctcodec.transforms.hooks import describe_failure, hookimpl
from sctcodec.transforms.registry import Catalogue

MOST_TAPS = 1 << 21
RATE = "sample_rate"  # a named filter with a parameter of this name is for audio, and is told their rate
ELEMENT = re.compile(r"([TS])_?([0-9]{1,18})(?:/([0-9]{1,18}(?:\.[0-9]{0,18})?))?", re.IGNORECASE | re.ASCII)

GAUSSIAN_REACH = 4  # standard deviations, as in scipy.ndimage
DEFAULT_REGULARISATION = 0.01
# The Kaiser window for 80 dB in the stop band, and the product of its length with the transition's width in cycles.
KAISER_BETA = 7.857
KAISER_LENGTH = 5.1
TRANSITION_SHARE = 0.25  # of the narrowest pass or stop band


@dataclass(frozen=True)
class Element:
    """T_i or S_i, over a divisor. Its taps depend on the algebra that it is in."""

    letter: str
    subscript: int
    divisor: float = 1

    def __str__(self) -> str:
        return f"{self.letter}{self.subscript}"


@dataclass(frozen=True)
class Kernel:
    taps: np.ndarray  # one-dimensional taps act along each axis in turn
    named: bool = False
    regularisation: float | None = None  # given if the kernel is to be undone rather than applied
    element: Element | None = None  # if given, `Filter` finds the taps


class NamedFilter:
    """Fixed taps, or a function that makes them from the numbers after the name, as in `gaussian:1.5`."""

    def __init__(self, name: str, given: Any) -> None:
        if name and not (name[0].isalpha() and "," not in name):
            raise UsageError(f"the name {name!r} must start with a letter and have no comma, or it would read as taps")
        if not callable(given):
            taps = _explicit(given)
        self.name, self._function = name, given if callable(given) else lambda: taps
        try:
            parameters = dict(inspect.signature(self._function).parameters)
        except TypeError, ValueError:
            raise UsageError(f"the parameters of {name!r} cannot be told; wrap it in a function") from None
        self.needs_rate = RATE in parameters and parameters[RATE].default is inspect.Parameter.empty
        self.takes_rate = parameters.pop(RATE, None) is not None
        self._listed = [p for p in parameters.values() if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
        self._endless = any(p.kind == p.VAR_POSITIONAL for p in parameters.values())
        self._required = sum(p.default is p.empty for p in self._listed)

    @property
    def form(self) -> str:
        """Such as `sharpen[:AMOUNT[:SIGMA]]`."""
        words = [f":{parameter.name.upper()}" for parameter in self._listed] + [":…"] * self._endless
        optional = words[self._required :]
        return self.name + "[".join(["".join(words[: self._required]), *optional]) + "]" * len(optional)

    def numbers(self, spec: str) -> list[float]:
        """Those of a spec. A whole one is an int, so that it can be a length."""
        try:
            numbers = [float(word) for word in _words(spec)[1:]]
        except ValueError:
            numbers = [math.nan]
        most = math.inf if self._endless else len(self._listed)
        if not self._required <= len(numbers) <= most or not np.isfinite(numbers).all():
            raise UsageError(f"cannot read the kernel {spec!r}: write {self.form}")
        return [int(number) if number.is_integer() and abs(number) <= MOST_TAPS else number for number in numbers]

    def kernel(self, spec: str, sample_rate: float | None) -> Kernel:
        numbers, keywords = self.numbers(spec), {}
        if sample_rate is None and self.needs_rate:
            raise UsageError(
                f"{self.name} is given in Hz, so it needs a sample rate; for an image use gaussian or sharpen"
            )
        if sample_rate is not None and self.takes_rate:
            check_number(RATE, sample_rate, 1)
            keywords[RATE] = sample_rate
        # By name where they can be, since the rate may stand anywhere among them.
        if keywords and not self._endless and all(p.kind != p.POSITIONAL_ONLY for p in self._listed):
            keywords |= {parameter.name: number for parameter, number in zip(self._listed, numbers, strict=False)}
            numbers = []
        try:
            made = self._function(*numbers, **keywords)
        except SctError:
            raise
        except (Exception, SystemExit) as error:
            raise UsageError(f"the filter {spec!r} raised {describe_failure(error)}") from error
        try:
            return made if isinstance(made, Kernel) else Kernel(_explicit(made), named=True)
        except UsageError:
            raise UsageError(f"the filter {spec!r} must give finite real taps in one or two dimensions") from None


FILTERS = Catalogue("filter", __name__, NamedFilter)


def check_kernel(kernel: str) -> bool:
    """Refuse a kernel as early as can be, and tell whether its taps are known. One in Hz waits for a sample rate."""
    if _is_name(kernel) and not _element(kernel) and (named := _find(kernel)).takes_rate:
        named.numbers(kernel)
        return False
    make_kernel(kernel)
    return True


def make_kernel(kernel: Any, sample_rate: float | None = None, inverse: float | None = None) -> Kernel:
    """`kernel` is a name such as `gaussian:1.5` or `T1`, taps as text (`1,2,1`; rows end in `;`), or an array."""
    if not _is_name(kernel):
        made = Kernel(_explicit(kernel))
    elif element := _element(kernel):
        made = Kernel(np.empty(0), element=element)
    else:
        made = _find(kernel).kernel(kernel.strip(), sample_rate)
    if inverse is None:
        return made
    check_number("the regularisation of an inverse", inverse, 0)
    if made.regularisation is not None:
        raise UsageError(f"{kernel} is an inverse already")
    return replace(made, regularisation=inverse)


def _element(spec: str) -> Element | None:
    """A plugin's filter of the same name comes first."""
    if not (match := ELEMENT.fullmatch(spec.strip())) or FILTERS.find(spec.strip()):
        return None
    element = Element(match[1].upper(), int(match[2]), float(match[3] or 1))
    if not element.divisor:
        raise UsageError(f"the kernel {spec.strip()!r} divides by zero")
    return element


def _explicit(kernel: Any) -> np.ndarray:
    try:
        if isinstance(kernel, str):
            rows = [[float(tap) for tap in row.replace(",", " ").split()] for row in kernel.split(";")]
            kernel = rows if len(rows) > 1 else rows[0]
        taps = np.asarray(kernel)
    except ValueError:
        raise UsageError("taps must be numbers, as in 0.25,0.5,0.25, and all rows must be equally long") from None
    if taps.dtype.kind not in "biuf" or taps.ndim not in (1, 2) or not taps.size or not np.isfinite(taps).all():
        raise UsageError("a kernel is a name such as gaussian:1.5, or finite real taps in one or two dimensions")
    return taps.astype(np.float64)


def _is_name(kernel: Any) -> bool:
    return isinstance(kernel, str) and kernel.strip()[:1].isalpha()


def _words(spec: str) -> list[str]:
    return spec.strip().replace(",", ":").split(":")


def _find(spec: str) -> NamedFilter:
    if (named := FILTERS.find(_words(spec)[0])) is None:
        forms = ", ".join(named.form for named in FILTERS.all())
        raise UsageError(
            f"unknown kernel {spec.strip()!r}; give taps, a basis element such as T1 or T1/2, or one of {forms}"
        )
    return named


def separable_terms(taps: np.ndarray, axes: int) -> list[tuple[np.ndarray, ...]]:
    """The kernel as a sum of products, each with one factor for an axis."""
    if taps.ndim == 1:
        return [(taps,) * axes]
    left, values, right = np.linalg.svd(taps, full_matrices=False)
    rank = max(int(np.sum(values > values[0] * max(taps.shape) * np.finfo(float).eps)), 1)
    return [(values[index] * left[:, index], right[index]) for index in range(rank)]


@hookimpl
def sctcodec_filters() -> list[Callable[..., np.ndarray | Kernel]]:
    return [gaussian, box, sharpen, deblur, lowpass, highpass, bandpass]


def tap_positions(reach: float) -> np.ndarray:
    if 2 * reach >= MOST_TAPS:
        raise UsageError(f"this kernel would be longer than the limit of {MOST_TAPS:,} taps")
    return np.arange(-int(reach), int(reach) + 1)


def gaussian(sigma: float = 1.0) -> np.ndarray:
    if sigma <= 0:
        raise UsageError(f"a Gaussian's sigma must be above 0, not {sigma:g}")
    taps = np.exp(-0.5 * (tap_positions(GAUSSIAN_REACH * sigma + 0.5) / sigma) ** 2)
    return taps / taps.sum()


def box(width: float = 3) -> np.ndarray:
    if width < 1 or width % 2 != 1:
        raise UsageError(f"a box needs an odd whole width, so that it has a centre, not {width:g}")
    return np.ones_like(tap_positions(width // 2)) / width


def sharpen(amount: float = 1.0, sigma: float = 1.0) -> np.ndarray:
    """An unsharp mask."""
    check_number("the amount of sharpening", amount, 0)
    taps = -amount * gaussian(sigma)
    taps[len(taps) // 2] += 1 + amount
    return taps


def deblur(sigma: float = 1.0, regularisation: float = DEFAULT_REGULARISATION) -> Kernel:
    check_number("the regularisation of deblur", regularisation, 0)
    return Kernel(gaussian(sigma), True, regularisation)


def lowpass(hz: float, *, sample_rate: float) -> np.ndarray:
    return _low_passes("lowpass", [hz], sample_rate)[0]


def highpass(hz: float, *, sample_rate: float) -> np.ndarray:
    taps = -_low_passes("highpass", [hz], sample_rate)[0]
    taps[len(taps) // 2] += 1
    return taps


def bandpass(low_hz: float, high_hz: float, *, sample_rate: float) -> np.ndarray:
    low, high = _low_passes("bandpass", [low_hz, high_hz], sample_rate)
    return high - low


def _low_passes(name: str, edges: list[float], sample_rate: float) -> list[np.ndarray]:
    """For each edge, a windowed sinc whose gain is one half there. They are equally long."""
    narrowest = np.diff([0, *edges, sample_rate / 2]).min() / sample_rate
    if narrowest <= 0:
        raise UsageError(f"{name} needs rising frequencies between 0 and half the sample rate, {sample_rate / 2:g} Hz")
    positions = tap_positions(KAISER_LENGTH / (TRANSITION_SHARE * float(narrowest)) / 2 + 1)
    window = np.kaiser(len(positions), KAISER_BETA)
    sincs = [window * np.sinc(2 * hertz / sample_rate * positions) for hertz in edges]
    return [taps / taps.sum() for taps in sincs]
