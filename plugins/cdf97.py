"""The Cohen-Daubechies-Feauveau 9/7 wavelet of JPEG 2000, at five levels."""

import numpy as np

from sctcodec import Transform, hookimpl

# The two low-pass filters, from the centre outwards.
ANALYSIS = [0.602949018236358, 0.266864118442872, -0.078223266528988, -0.016864118442875, 0.026748757410810]
SYNTHESIS = [1.115087052456994, 0.591271763114247, -0.057543526228500, -0.091271763114249]


def bank(low, other):
    """A high-pass filter is the other side's low-pass, with every second tap negated."""
    high = other * (-1) ** np.arange(len(other))
    return [np.concatenate([half[:0:-1], half]) for half in (low, high)]


@hookimpl
def sctcodec_transforms():
    yield Transform.from_filters("cdf97", bank(ANALYSIS, SYNTHESIS), bank(SYNTHESIS, ANALYSIS), levels=5)
