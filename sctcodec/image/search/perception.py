"""Perceptual quantisation: quantisation matrices by colour and frequency, and adaptive QP by contrast masking."""

import numpy as np
from numpy.typing import NDArray

from sctcodec.image.format.tile import PLANE_BORDER
from sctcodec.image.search.estimates import local_activity

# Fitted to SSIMULACRA 2 on the training photographs. That metric hardly sees the finest octave, so the top of the
# luma curve is flatter than it would like, to keep texture.
CHANNEL_STEPS = (1, 1.4, 1.5)
LUMA_CURVE = (0, 9, 19, 33, 46, 54)  # see `sct_step` in format/parameters.c
CHROMA_CURVE = (0, 20, 36, 60, 93, 132)
TRANSPARENT_STEP = 0.29  # finer steps are for editing, not for the eye, so the curves flatten
# The step grows as (1 + activity / floor)^power, and likewise with brightness. Floors are in 8-bit levels.
ACTIVITY_FLOOR, ACTIVITY_POWER = 15.0, 0.2
DARK_FLOOR, DARK_POWER = 40.0, 0.32
EROSION = 0.2  # the negative power of the mean over neighbouring cells


def step_curves(channels: int, step: float) -> tuple[bytes, ...]:
    share = min(step / TRANSPARENT_STEP, 1) ** 1.5
    curves = (LUMA_CURVE, CHROMA_CURVE, CHROMA_CURVE)[:channels]
    return tuple(bytes(round(knot * share) for knot in curve) for curve in curves)


def cell_precision(
    luma: NDArray[np.float32], height: int, width: int, side: int, levels_per_unit: float, black: float
) -> NDArray[np.float32]:
    """1 / step² for each cell of the padded plane, at most 1. `side` is a cell's, and `black` is in 8-bit levels."""
    activity = local_activity(luma, height // side, width // side, side) * levels_per_unit**2
    # An outline is busy but hides nothing, so a cell counts as little busier than its calmest neighbours.
    calm = np.pad((1 + activity / ACTIVITY_FLOOR) ** -EROSION, 1, mode="edge")
    calm = calm[:-2] + calm[1:-1] + calm[2:]
    calm = (calm[:, :-2] + calm[:, 1:-1] + calm[:, 2:]) / 9
    start = PLANE_BORDER + side // 2
    brightness = luma[start : start + height : side, start : start + width : side]
    brightness = np.maximum(brightness - black / levels_per_unit, 0)
    by_brightness = (1 + brightness * (levels_per_unit / DARK_FLOOR)) ** (-2 * DARK_POWER)
    return calm ** (2 * ACTIVITY_POWER / EROSION) * by_brightness
