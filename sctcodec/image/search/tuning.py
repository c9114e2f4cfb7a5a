"""The encoder's tuned constants, fitted on the training photographs. None of them is part of the format."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.typing import NDArray

from sctcodec.coding.tables import read_tables


@dataclass(frozen=True)
class Effort:
    smallest: int = 4  # block sides that the search tries
    largest: int = 64
    widest: int = 4  # in doublings of one side over the other
    thirds: bool = True
    search_channels: int = 3
    foresight: float = 1.5  # cuts this close to the best, in roots of its cost, are planned again with prediction
    scan: int = 16  # every so manyth direction is tried, beside the likely ones; 0 for no directions at all
    modes: int = 3  # that are tried under every member of a choice
    finalists: int = 3  # modes and members under which a block is quantised
    doubt: float = 1.0  # those further from the best than this, in roots of its cost, are dropped
    trial_channels: int = 3
    # How close a cut must come to be rehearsed, and the finalists that a block keeps for its later visits.
    rehearsal: tuple[float, int] = (0, 0)
    fitted_pixels: int = 50_000  # about how many the algebra filter is fitted on; 0 for no filter
    level_cost: float = 0.05  # bits added to every coded level, zeros too: each takes time to code
    significant: float = 1.05  # a block ends no later than its last coefficient of this many units


@dataclass(frozen=True)
class Tune:
    steps: tuple[float, ...]  # in 8-bit levels, at each of QUALITY_KNOTS
    bit_cost: float  # the squared error, in units, that one bit is worth
    deblocking: int  # these two go into the file: see Parameters
    noise: int
    tap_bits: float  # what a tap of the algebra filter must save, for its weights and its time
    texture: float  # the most that the filter sharpens fine detail


QUALITY_KNOTS = (0, 2, 20, 50, 70, 95, 100)
FOR_PSNR = Tune((50, 40, 17, 6.5, 3.6, 1.3, 0.6), 0.3, deblocking=6, noise=9, tap_bits=150, texture=0)
PERCEPTUAL = Tune((15, 12, 4.4, 1.6, 0.88, 0.29, 0.15), 0.26, deblocking=16, noise=24, tap_bits=300, texture=0.1)

_QUICK = Effort(thirds=False, search_channels=1, foresight=0, scan=64, modes=1, finalists=1)
_THOROUGH = Effort(foresight=3, scan=8, finalists=4, doubt=1.5, fitted_pixels=400_000)
EFFORTS = (
    replace(_QUICK, smallest=8, largest=16, widest=0, scan=0, fitted_pixels=0, level_cost=1, significant=1.8),
    replace(_QUICK, smallest=8, largest=32, widest=1, fitted_pixels=0),
    replace(_QUICK, widest=2, fitted_pixels=30_000),
    Effort(thirds=False, foresight=0.5, finalists=2, trial_channels=1),
    Effort(),
    Effort(rehearsal=(0.3, 1)),
    Effort(foresight=2, rehearsal=(0.5, 1)),
    replace(_THOROUGH, rehearsal=(0.75, 1)),
    replace(_THOROUGH, rehearsal=(1.15, 1)),
)

# How blocks are costed without coding them: see `estimate` in blocks.h.
ESTIMATE_GAIN, ESTIMATE_POOLED = 7.0, 0.6
# Side information, in half bits.
BLOCK_COST, THIRDS_COST, SLOPE_COST = 12.0, 2.0, 3.0
SMOOTH_COST, ALONG_COST, COPY_COST = 2.0, 8.0, 20.0
OFFSET_COST = 10.0  # of a mean that is sent apart, over that of the first coefficient
# On the bits that name a mode or a member, since a table of bits flatters whichever wins by it.
MODE_WEIGHT, MEMBER_WEIGHT = 1.2, 1.1
LEAST_CHANNEL_SHARE = 0.1  # of the first channel's cost in an area; a channel with less has no say in its plan
LEAK_HANDICAP = 0.05  # of a member that needs offsets, when one is chosen to plan with
GAIN_SHARE = 0.7  # of what predicting from original samples saves, since the decoded ones will be worse
LEAST_COHERENCE = 0.1  # below this, a plan tries no direction
COHERENT_GAIN = 0.2  # the share of its cost that a wholly coherent block may hope to save
COPIED_SHARE = 0.4  # of a block's cost that is error
OPTIMISM = 0.85  # about the rest of a cut, when a rehearsal asks whether to go on
# A tile is searched for copies if this share of its samples equal the one before, and has them if enough is repeated.
FLAT_SHARE, LEAST_REPEATS = 0.25, 200
# A picture gets larger tiles if this share of its edges is repeated. An edge is a jump of that share of its range.
REPEATED_SHARE, SHARP_EDGE = 0.15, 0.125
CLASS_FLOOR = 0.6  # in units; smaller coefficients count as zero in their neighbours' energy class
KERNEL_BIT_COST = 0.32
# The squared error over that of the finest detail is above 0.03 for nearly all photographs, and below 0.02 for those
# that we have decoded. The perceptual tune's filter, and then its sharpening, set in over these ranges.
FILTERED_LOSSES, SHARPENED_LOSSES = (0.015, 0.03), (0.03, 0.08)


def step_for_quality(quality: float, tune: Tune) -> float:
    return float(np.exp(np.interp(quality, QUALITY_KNOTS, np.log(tune.steps))))


@cache
def level_bits() -> NDArray[np.float32]:
    """The bits of a level by channel (first or later), energy class, quantiser and magnitude."""
    return read_tables("sctcodec.image.search", "level_bits")["bits"]
