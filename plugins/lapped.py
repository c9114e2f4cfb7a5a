"""Biorthogonal lapped transforms: a pre-filter across each block border, and then the DCT-II of each block.

The structure is that of Tran, Liang and Tu, "Lapped transform via time-domain pre- and post-filtering" (2003). The
parameters, in 64ths, are those that Xiph found for Daala to have the highest coding gain.
"""

import numpy as np
from scipy.linalg import block_diag

from sctcodec import Transform, get_transform, hookimpl


def prefilter(scales, predictions, updates):
    """It leaves the sum of two samples that mirror each other in the border, and lifts their differences."""
    half = len(scales)
    lifted = np.diag(scales) / 64
    for row, amount in enumerate(predictions):
        lifted[row + 1] += amount / 64 * lifted[row]
    for row, amount in reversed(list(enumerate(updates))):
        lifted[row] += amount / 64 * lifted[row + 1]
    same, mirror = np.eye(half), np.eye(half)[::-1]
    butterfly = np.block([[same, mirror], [mirror, -same]])
    return butterfly @ block_diag(same, lifted) @ butterfly / 2


def filters(border):
    """A block takes the second half of what the border before it gives, and the first half from the one after."""
    size = len(border)
    return get_transform("dct2").matrix(size) @ block_diag(border[size // 2 :], border[: size // 2])


def lapped(name, *parameters):
    border = prefilter(*parameters)
    return Transform.from_filters(name, filters(border), filters(np.linalg.inv(border).T))


@hookimpl
def sctcodec_transforms():
    yield lapped("lapped4x8", [91, 85], [-11], [36])
    yield lapped("lapped8x16", [90, 73, 72, 75], [-23, -18, -6], [48, 34, 20])
