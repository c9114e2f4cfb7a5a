"""Biorthogonal lapped transforms: a pre-filter across each block border, and then the DCT-II of each block.

The structure is that of Tran, Liang and Tu, "Lapped transform via time-domain pre- and post-filtering" (2003). The
pre-filter keeps the sum of two samples that mirror each other in the border, and applies a matrix to their differences.
"""

import numpy as np
from scipy.linalg import block_diag

from sctcodec import Transform, get_transform, hookimpl

# Daala's 4×8, which has a coding gain of 8.6347 dB: two scales, and then two lifting steps.
DAALA = np.array([[1, 36 / 64], [0, 1]]) @ np.array([[1, 0], [-11 / 64, 1]]) @ np.diag([91 / 64, 85 / 64])
# Of the 8×16, chosen for the fewest bytes on photographs. With all four at 1 it would be orthogonal.
SCALES = [1.3, 1.1, 1.1, 1.1]


def filters(differences):
    """A block takes the second half of what the border before it gives, and the first half from the one after."""
    half = len(differences)
    same, mirror = np.eye(half), np.eye(half)[::-1]
    butterfly = np.block([[same, mirror], [mirror, -same]])
    prefilter = butterfly @ block_diag(same, differences) @ butterfly / 2
    return get_transform("dct2").matrix(2 * half) @ block_diag(prefilter[half:], prefilter[:half])


def lapped(name, differences):
    return Transform.from_filters(name, filters(differences), filters(np.linalg.inv(differences).T))


@hookimpl
def sctcodec_transforms():
    yield lapped("lapped4x8", DAALA)
    dct2, dct4 = (get_transform(name).matrix(4) for name in ("dct2", "dct4"))
    yield lapped("lapped8x16", np.flip(dct2.T @ np.diag(SCALES) @ dct4))
