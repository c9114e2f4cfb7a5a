"""Transforms that are the same, or nearly, cost the same bytes, once their stored basis is left out."""

import numpy as np
import pytest
from scipy.linalg import toeplitz

from sctcodec import Transform, decode_image, encode_image, get_transform
from sctcodec.analysis import bd_rate
from sctcodec.container.reader import Reader
from sctcodec.image.search.rate_control import psnr

DCT = get_transform("dct2")
SIZES = [4, 8, 16, 32, 64]
QUALITIES = (10, 30, 50, 70)


def disguised(seed):
    def matrix(size):
        random = np.random.default_rng([seed, size])
        return (
            random.permutation(DCT.matrix(size)) * random.choice([-1, 1], (size, 1)) * random.lognormal(size=(size, 1))
        )

    return matrix


def turned(angle, row):
    def matrix(size):
        rows, cosine, sine = DCT.matrix(size), np.cos(angle), np.sin(angle)
        rows[[0, row]] = np.array([[cosine, sine], [-sine, cosine]]) @ rows[[0, row]]
        return rows

    return matrix


def markov_klt(size):
    return np.linalg.eigh(toeplitz(0.95 ** np.arange(size)))[1].T


def curve(pixels, transform, block_size):
    files = [
        encode_image(pixels, quality=q, tune="psnr", transform=transform, block_size=block_size) for q in QUALITIES
    ]
    sizes = [len(data) - len(Reader(data).header.layers[0].basis) for data in files]
    return [(size, psnr(pixels, decode_image(data))) for size, data in zip(sizes, files, strict=True)]


@pytest.fixture(scope="module", params=[8, None], ids=["fixed", "adaptive"])
def block_size(request):
    return request.param


def bd_rate_against_dct(pixels, block_size):
    anchor = curve(pixels, DCT, block_size)
    return lambda matrix: bd_rate(curve(pixels, Transform.from_matrix("rival", matrix, SIZES), block_size), anchor)


@pytest.fixture(scope="module")
def against_dct(photo, block_size):
    return bd_rate_against_dct(photo[96:256, 160:320], block_size)


@pytest.fixture(scope="module")
def closely_against_dct(photo, block_size):
    """On a smaller crop, the noise of the search is over 0.4%."""
    return bd_rate_against_dct(photo[:384, 64:448], block_size)


@pytest.mark.parametrize("seed", range(2))
def test_the_order_scale_and_sign_of_rows_do_not_count(against_dct, seed):
    assert abs(against_dct(disguised(seed))) < 0.2


@pytest.mark.parametrize(("angle", "row"), [(0.002, 2), (-0.002, 1), (0.0001, 3)])
def test_there_is_no_cliff_beside_the_dct(closely_against_dct, angle, row):
    assert abs(closely_against_dct(turned(angle, row))) < 0.4


def test_the_klt_of_the_markov_model_is_about_a_tie(against_dct):
    assert abs(against_dct(markov_klt)) < 1.5


def test_a_poor_transform_still_loses(against_dct):
    assert against_dct(get_transform("dst2").matrix) > 10
