"""The records of what was measured: compaction, rate-distortion curves, and paired differences.

Over several files, each figure is the mean of the files' own.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Literal

import numpy as np

from sctcodec.base.released import restore_fields

type Medium = Literal["image", "audio", "model"]

CONFIDENCE = 0.95
TIE = 1e-6  # in dB, or as a log ratio; less is rounding
NOT_SHOWN = "no difference was shown"
NO_OVERLAP = "no overlap"


@dataclass(frozen=True)
class Difference:
    """A paired difference between two records, with Student's t interval over the files that both were measured on.

    Attributes
    ----------
    against : str
        The name of the record that is subtracted.
    mean : float
        In dB of coding gain, or in percent of bytes (a geometric mean).
    low, high : float or None
        The 95% interval; None for one file.
    files, won, lost : int
        The number of files, and on how many this record was better and worse.
    """

    against: str
    mean: float
    low: float | None
    high: float | None
    files: int
    won: int
    lost: int

    @property
    def doubtful(self) -> bool:
        """Whether there is an interval and it holds zero: no difference was shown."""
        return self.low is not None and self.high is not None and self.low <= 0 <= self.high


def gain_difference(against: str, decibels: Sequence[float]) -> Difference | None:
    """From each file's difference in dB."""
    return _difference(against, decibels, 1, float)


def rate_difference(against: str, log_ratios: Sequence[float]) -> Difference | None:
    """From the logarithm of each file's ratio of sizes, so that the mean is the geometric one."""
    return _difference(against, log_ratios, -1, lambda value: 100 * math.expm1(value))


def _difference(
    against: str, differences: Sequence[float], winning_sign: int, shown: Callable[[float], float]
) -> Difference | None:
    if not differences:
        return None
    values = np.where(np.abs(differences) < TIE, 0.0, differences)
    count, mean = len(values), float(values.mean())
    won, lost = (int(np.sum(sign * values > 0)) for sign in (winning_sign, -winning_sign))
    if count == 1:
        return Difference(against, shown(mean), None, None, count, won, lost)
    from scipy.special import stdtrit

    reach = float(stdtrit(count - 1, (1 + CONFIDENCE) / 2) * values.std(ddof=1) / math.sqrt(count))
    return Difference(against, shown(mean), shown(mean - reach), shown(mean + reach), count, won, lost)


@dataclass(frozen=True)
class Share:
    """How much of a file one member of a choice codes.

    Attributes
    ----------
    name : str
        The member.
    area_percent : float
        Of the pixels, or of the audio's length.
    bits_percent : float or None
        Of the blocks' bits in a real file; None without a codec.
    """

    name: str
    area_percent: float
    bits_percent: float | None = None


def shares_of(
    names: Sequence[str], picks: np.ndarray, areas: np.ndarray | None = None, bits: np.ndarray | None = None
) -> tuple[Share, ...]:
    """Each member's share, from each block's index into `names`. Without `areas`, the blocks are all alike."""

    def percents(weights: np.ndarray | None) -> list[float]:
        sums = np.bincount(picks, weights, len(names))
        return (100 * sums / (sums.sum() or 1)).tolist()

    bit_percents = [None] * len(names) if bits is None else percents(bits)
    return tuple(map(Share, names, percents(areas), bit_percents))


def mean_shares(lists: Sequence[Sequence[Share]]) -> tuple[Share, ...]:
    """The mean share of each member. Where the encoder dropped a member from a file, its share there is 0."""
    shares = [share for each in lists for share in each]
    return tuple(
        Share(
            name,
            sum(share.area_percent for share in shares if share.name == name) / len(lists),
            sum(share.bits_percent or 0 for share in shares if share.name == name) / len(lists),
        )
        for name in dict.fromkeys(share.name for share in shares)
    )


@dataclass(frozen=True)
class Kept:
    """The outcome of keeping only the largest coefficients.

    Attributes
    ----------
    percent : int
        The share of the coefficients that is kept.
    energy_percent : float
        The share of the energy that they hold.
    quality_db : float
        The PSNR of the luma for images, and otherwise the SNR.
    """

    percent: int
    energy_percent: float
    quality_db: float


@dataclass(frozen=True)
class Zigzag:
    """The outcome of keeping only the first coefficients of each block of an image, in JPEG's zig-zag order.

    Attributes
    ----------
    kept : int
        How many each block keeps.
    psnr, ssim : float
        Of the luma. The PSNR is in dB, and infinite if nothing is lost.
    """

    kept: int
    psnr: float
    ssim: float


@dataclass(frozen=True)
class Figures:
    """How well one transform compacts the blocks.

    Attributes
    ----------
    coding_gain_db : float
        The coding gain, net of `signalling_db`.
    efficiency_percent : float or None
        The transform efficiency; None where the covariance matrix would be too large.
    kept : tuple of Kept
        For 1, 5, 10 and 25% of the coefficients.
    difference : Difference or None
        In gain, from the source's `reference`; None for the reference itself and on a model.
    shares : tuple of Share
        For each member of a choice.
    signalling_db : float
        What the side information that names each block's member costs.
    """

    coding_gain_db: float
    efficiency_percent: float | None
    kept: tuple[Kept, ...]
    # For the plots: the power of each coefficient, and the share of their energy outside the largest CURVE_PERCENTS.
    _power_db: np.ndarray = field(repr=False, compare=False)
    _loss_db: np.ndarray = field(repr=False, compare=False)
    _: KW_ONLY
    difference: Difference | None = None
    shares: tuple[Share, ...] = ()
    signalling_db: float = 0.0


@dataclass(frozen=True)
class Compaction(Figures):
    """A transform's `Figures` on raw blocks or on residuals, and again with each block's mean (DC) coded separately.

    Attributes
    ----------
    name, medium : str
        The transform, and "image", "audio" or "model".
    block_size, asked_size : int
        The length that was measured, and the source's. They differ if the transform lacks the latter.
    bound : bool
        True for the data's own KLT.
    orthogonal : bool
        If false, the coding gain is the generalised one.
    without_mean : Figures or None
        With the mean coded separately; None for a lapped transform or a filter bank.
    notes : tuple of str
        Remarks for under the table.
    raw_gain_db, residual_gain_db : float or None
        The coding gain on each kind of block. Those two have no residuals.
    mean_square_error, total_error_energy : float or None
        The distance from the DCT-II, as papers on its approximations give it. Only for a single 1-D matrix.
        Its rows are matched to the DCT's in order and sign, if that brings them nearer.
    mean_square_error_as_given, total_error_energy_as_given : float or None
        The same with the rows as their author gave them.
    zigzag : tuple of Zigzag
        For an image, one for each count that `compare` was given.
    """

    name: str
    medium: Medium
    block_size: int
    bound: bool
    orthogonal: bool
    without_mean: Figures | None
    notes: tuple[str, ...]
    _: KW_ONLY
    asked_size: int = 0
    raw_gain_db: float | None = None
    residual_gain_db: float | None = None
    mean_square_error: float | None = None
    total_error_energy: float | None = None
    mean_square_error_as_given: float | None = None
    total_error_energy_as_given: float | None = None
    zigzag: tuple[Zigzag, ...] = ()


@dataclass(frozen=True)
class Subgroup:
    """A group Γ that `search_gamma` found, with its coding gain.

    Attributes
    ----------
    name, medium : str
        A transform spec such as "gamma:17:4", and "image", "audio" or "model".
    modulus, order : int
        Γ is a group of `order` units modulo `modulus`.
    generators : tuple of int
        They generate Γ.
    coding_gain_db, coding_gain_without_mean_db : float
        With the block mean, and with that coded separately.
    asked_size : int
        The source's block size, which is the number of orbits.
    known_as : str or None
        Its textbook name, such as "DCT-V".
    difference : Difference or None
        In gain, from the source's `reference`.
    """

    name: str
    medium: Medium
    modulus: int
    generators: tuple[int, ...]
    order: int
    coding_gain_db: float
    coding_gain_without_mean_db: float
    _: KW_ONLY
    asked_size: int = 0
    known_as: str | None = None
    difference: Difference | None = None


def by_gain(record: Figures | Subgroup) -> float:
    """A sort key, best first. It is rounded, so that equal transforms keep their order whatever the last bits are."""
    return -round(record.coding_gain_db, 9)


@dataclass(frozen=True)
class Point:
    """One encoding: a point of a rate-distortion curve.

    Attributes
    ----------
    setting : float
        Our quality, or a peer's own number.
    bytes, rate : float
        The size of the whole file, and the same in bits per pixel or kbit/s.
    quality : mapping of str to float
        By metric; NaN where the metric failed, or a published curve lacks it.
    shares : tuple of Share
        For each member of a choice.
    """

    setting: float
    bytes: float
    rate: float
    quality: Mapping[str, float]
    shares: tuple[Share, ...] = ()


@dataclass(frozen=True)
class Curve:
    """The rate-distortion curve of a transform in our codec, or of a peer.

    Attributes
    ----------
    name, medium : str
        The transform or peer, and "image" or "audio".
    peer, published : bool
        Whether it is another codec, and whether it was read from a file. A published curve is not ranked.
    settings : str
        The codec's options and version.
    basis_bytes : int
        The part of each file that stores the transform.
    points : tuple of Point
        From the smallest file to the largest.
    bd_rate, bd_rate_without_basis : mapping of str to float or None
        By metric, percent more bytes than the baseline at equal quality; None where the curves do not overlap.
    notes : tuple of str
        Remarks for under the table.
    asked_size : int
        The source's block size.
    pipeline : str or None
        None for a peer.
    difference : mapping of str to Difference or None
        By metric, the BD-rate without the basis, which ranks, with its interval; None for the baseline.
    sweep_difference : Difference or None
        The same in the ranking metric, against the baseline at the first block size.
    shares : tuple of Share
        The mean of the points' shares.
    """

    name: str
    medium: Medium
    peer: bool
    settings: str
    basis_bytes: int
    points: tuple[Point, ...]
    bd_rate: Mapping[str, float | None] = field(default_factory=dict)
    bd_rate_without_basis: Mapping[str, float | None] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    _: KW_ONLY
    asked_size: int = 0
    pipeline: str | None = None
    published: bool = False
    difference: Mapping[str, Difference | None] = field(default_factory=dict)
    sweep_difference: Difference | None = None
    shares: tuple[Share, ...] = ()

    __setstate__ = restore_fields
