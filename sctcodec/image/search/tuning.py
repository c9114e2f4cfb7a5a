"""The encoder's tuned constants, fitted on the training photographs. None of them is part of the format."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.typing import NDArray

from sctcodec.coding.tables import read_tables


@dataclass(frozen=True)
class Effort:
    """A speed preset. Search margins are in square roots of the best cost, since the error of an estimate grows so."""

    smallest: int = 4  # block sides that the search tries
    largest: int = 64
    widest: int = 4  # in doublings of one side over the other
    ternary: bool = True
    search_channels: int = 3
    split_margin: float = 1.5  # splits this close to the best are planned again with intra prediction
    angular_stride: int = 16  # of the coarse search over directions; 0 for no angular prediction
    modes: int = 3  # intra modes that are estimated under every transform of a choice
    rdo_candidates: int = 3  # pairs of mode and transform that are quantised
    mode_margin: float = 1.0  # candidates further from the best than this are dropped
    trial_channels: int = 3
    # The margin within which a split gets a trial encode (0 for none), and how many candidates a block keeps for its
    # later trials.
    split_rdo: tuple[float, int] = (0, 0)
    fitted_pixels: int = 50_000  # about how many the algebra filter is fitted on; 0 for no filter
    level_cost: float = 0.05  # bits added to every coded level, zeros too: each takes time to code
    significant: float = 1.05  # smaller coefficients, in units, cannot be the last significant one


@dataclass(frozen=True)
class Tune:
    steps: tuple[float, ...]  # in 8-bit levels, at each of QUALITY_KNOTS
    rd_lambda: float  # the Lagrange multiplier λ: the squared error, in units, that one bit is worth
    deblocking: int  # these two go into the file: see Parameters
    noise: int
    tap_bits: float  # what a tap of the algebra filter must save, for its weights and its time
    texture: float  # the most that the filter sharpens fine detail


QUALITY_KNOTS = (0, 2, 20, 50, 70, 95, 100)
FOR_PSNR = Tune((50, 40, 17, 6.5, 3.6, 1.3, 0.6), 0.3, deblocking=6, noise=9, tap_bits=150, texture=0)
PERCEPTUAL = Tune((15, 12, 4.4, 1.6, 0.88, 0.29, 0.15), 0.26, deblocking=16, noise=24, tap_bits=300, texture=0.1)

_QUICK = Effort(ternary=False, search_channels=1, split_margin=0, angular_stride=64, modes=1, rdo_candidates=1)
_THOROUGH = Effort(split_margin=3, angular_stride=8, rdo_candidates=4, mode_margin=1.5, fitted_pixels=400_000)
EFFORTS = (
    replace(_QUICK, smallest=8, largest=16, widest=0, angular_stride=0, fitted_pixels=0, level_cost=1, significant=1.8),
    replace(_QUICK, smallest=8, largest=32, widest=1, fitted_pixels=0),
    replace(_QUICK, widest=2, fitted_pixels=30_000),
    Effort(ternary=False, split_margin=0.5, rdo_candidates=2, trial_channels=1),
    Effort(),
    Effort(split_rdo=(0.3, 1)),
    Effort(split_margin=2, split_rdo=(0.5, 1)),
    replace(_THOROUGH, split_rdo=(0.75, 1)),
    replace(_THOROUGH, split_rdo=(1.15, 1)),
)

# How blocks are costed without coding them: see `estimate` in transform.h.
ESTIMATE_GAIN, ESTIMATE_POOLED = 7.0, 0.6
# Side information, in half bits.
BLOCK_COST, TERNARY_COST, SLOPE_COST = 12.0, 2.0, 3.0
SMOOTH_COST, ANGULAR_COST, COPY_COST = 2.0, 8.0, 20.0
OFFSET_COST = 10.0  # of a DC offset, beyond that of the first coefficient
# Weights on the bits that signal a mode or a transform. They correct the bias towards whichever candidate the table of
# bits happens to underestimate.
MODE_WEIGHT, MEMBER_WEIGHT = 1.2, 1.1
LEAST_CHANNEL_SHARE = 0.1  # of the first channel's cost in a CTU; a channel with less has no say in its plan
LEAK_HANDICAP = 0.05  # against a member that needs DC offsets, in choosing the primary one
GAIN_SHARE = 0.7  # of what predicting from original samples saves, since the decoded ones will be worse
LEAST_COHERENCE = 0.1  # below this, a plan tries no direction
COHERENT_GAIN = 0.2  # the share of its cost that a wholly coherent block may hope to save
COPIED_SHARE = 0.4  # of a block's cost that is error
EARLY_EXIT_SCALE = 0.85  # on the estimate for a split's remaining children, in a trial encode
# A tile is hashed if this share of its samples equal the one before. It uses intra block copy if that many windows
# repeat.
FLAT_SHARE, LEAST_REPEATS = 0.25, 200
# An image gets larger tiles if this share of its edges is repeated. An edge is a jump of that share of its range.
REPEATED_SHARE, SHARP_EDGE = 0.15, 0.125
CLASS_FLOOR = 0.6  # in units; smaller coefficients count as zero in their neighbours' energy class
FILTER_LAMBDA = 0.32
# The ratio of the squared error to the energy of the finest detail is above 0.03 for nearly all photographs, and below
# 0.02 for our own decoded ones. The perceptual tune's filter, and then its sharpening, fade in over these ranges.
FILTERED_LOSSES, SHARPENED_LOSSES = (0.015, 0.03), (0.03, 0.08)


def step_for_quality(quality: float, tune: Tune) -> float:
    return float(np.exp(np.interp(quality, QUALITY_KNOTS, np.log(tune.steps))))


@cache
def level_bits() -> NDArray[np.float32]:
    """The bits of a level by channel (first or later), energy class, quantiser and magnitude."""
    return read_tables("sctcodec.image.search", "level_bits")["bits"]
