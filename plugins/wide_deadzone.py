"""A quantiser for the plain and algebra pipelines: magnitudes under 0.8 steps become 0, and the others are rounded."""

import numpy as np

from sctcodec import hookimpl

THRESHOLD = 0.8


def wide_deadzone(coefficients):
    return np.where(np.abs(coefficients) < THRESHOLD, 0, np.rint(coefficients)).astype(int)


@hookimpl
def sctcodec_quantisers():
    return {"wide-deadzone": wide_deadzone}
