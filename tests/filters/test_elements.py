"""Basis elements as kernels, and planar groups."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from sctcodec import SctError, SctWarning, SineAlgebra, SupercharacterTheory, apply_filter, get_transform
from sctcodec.filters import filter_image, filter_stream

SQUARE = "planar:4:[[0,1],[1,0]],[[-1,0],[0,1]]"
PLANES = [SQUARE, "planar:5:[[0,1],[1,0]]", "planar:3:[[0,1],[-1,0]]"]


def matrix_of(kernel, transform, size):
    return apply_filter(np.eye(size), kernel, transform=transform, axes=0)


@pytest.mark.parametrize(
    ("spec", "n", "generators"),
    [("dct1", 10, -1), ("dct5", 11, -1), ("dft", 5, 1), ("gamma:17:4", 17, 4), ("gamma:7:2", 7, 2)],
)
def test_t_is_the_papers_on_weighted_samples(spec, n, generators):
    theory = SupercharacterTheory(n, generators)
    weights = np.sqrt(theory.orbit_sizes)
    for i, expected in enumerate(theory.algebra_basis):
        assert_allclose(weights[:, None] * matrix_of(f"T{i}", spec, theory.size) / weights, expected, atol=1e-12)


@pytest.mark.parametrize(("spec", "n"), [("dst1", 12), ("dst5", 11)])
def test_the_sine_bases_are_the_papers(spec, n):
    for i in range(5):
        assert_array_equal(matrix_of(f"S{i + 1}", spec, 5), SineAlgebra(n).s_basis[i])
        assert_array_equal(matrix_of(f"t_{i + 1}", spec, 5), SineAlgebra(n).t_basis[i])


def test_an_element_can_be_divided_and_undone():
    image = np.random.default_rng(0).random((6, 8))
    assert_allclose(apply_filter(image, "T1/2"), apply_filter(image, [0.5, 0, 0.5]))
    summed = apply_filter(image, "T1", transform="dst1")
    assert_allclose(apply_filter(summed, "T1", transform="dst1", inverse=0), image)


@pytest.mark.parametrize(("spec", "count"), [("dct2", 2), ("gamma:17:4", 4), (SQUARE, 4)])
def test_the_warning_of_clipping_gives_the_divisor_that_keeps_the_level(spec, count):
    flat = np.full((7, 9), 200, np.uint8)
    with pytest.warns(SctWarning, match=f"write T1/{count} "):
        filter_image(flat, "T1", transform=spec)
    assert_array_equal(filter_image(flat, f"T1/{count}", transform=spec), flat)


@pytest.mark.parametrize("spec", PLANES)
def test_a_planar_group_correlates_round_each_block(spec):
    random, theory = np.random.default_rng(1), get_transform(spec).theory
    n, t = theory.n, np.r_[30, random.normal(size=theory.size - 1)]
    image, kernel = random.normal(size=(2 * n, 3 * n, 2)), theory.extend(t)
    blocks = image.reshape(2, n, 3, n, 2)
    expected = sum(kernel[x] * np.roll(blocks, np.negative(x), (1, 3)) for x in np.ndindex(n, n)).reshape(image.shape)
    assert_allclose(apply_filter(image, t, transform=spec), expected, atol=1e-12)
    assert_allclose(apply_filter(image.T, t, transform=spec, axes=(2, 1)), expected.T, atol=1e-12)
    assert_allclose(apply_filter(expected, t, transform=spec, inverse=0), image, atol=1e-12)
    assert apply_filter(image.astype(np.float32), t, transform=spec).dtype == np.float32


def test_a_planar_basis_diagonalises_its_elements_and_takes_taps():
    basis, units = get_transform(SQUARE).basis(4), np.eye(16).reshape(4, 4, 16)
    for kernel in ("T1", "T4", "gaussian:1"):
        diagonal = basis @ apply_filter(units, kernel, transform=SQUARE).reshape(16, 16) @ basis.T
        assert_allclose(diagonal, np.diag(np.diag(diagonal)), atol=1e-12)
    cross = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]])
    for kernel in ("T1", cross):
        expected = ndimage.correlate(units, cross[..., None], mode="wrap")
        assert_allclose(apply_filter(units, kernel, transform=SQUARE), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("kernel", "options", "cause"),
    [
        ("S1", {}, "only the sine types have S1"),
        ("S0", {"transform": "dst1"}, "start at S1"),
        ("T5", {"transform": "gamma:17:4"}, "T0 to T4"),
        ("T1/0", {}, "divides by zero"),
        ("T99999999999", {}, "limit of"),
        ("T-1", {}, "such as T1"),
        ("T1", {"transform": SQUARE}, "sides of 4, and the length 10"),
        ("T1", {"transform": SQUARE, "axes": 0}, "planar, so it needs two axes"),
        ([[1, 0, 1]], {"transform": SQUARE}, r"not constant on the orbit of \(0, 1\)"),
        ({"taps": [1]}, {}, "has 'kernel'.* not 'taps'"),
    ],
)
def test_refusals_give_the_reason(kernel, options, cause):
    with pytest.raises(SctError, match=cause):
        apply_filter(np.ones((10, 10)), kernel, **options)


def test_a_planar_group_is_refused_for_audio_before_any_is_read():
    with pytest.raises(SctError, match="planar"):
        filter_stream([], 8000, "T1", transform=SQUARE)
