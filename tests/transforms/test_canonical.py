"""The order, scale and signs in which a user gives the rows change nothing."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import expm

from sctcodec import Transform, get_transform
from sctcodec.transforms.basis import make_basis

DCT = get_transform("dct2")
seeds = st.integers(0, 2**32)
sizes = st.integers(2, 20)
shapes = st.sampled_from([(2, 2), (4, 4), (4, 8), (6, 3), (8, 8)])


def disguised(matrix, seed):
    random = np.random.default_rng(seed)
    factors = random.choice([-1, 1], len(matrix)) * 10 ** random.uniform(-2, 2, len(matrix))
    return random.permutation(matrix) * factors[:, None]


def turned(matrix, angle, seed):
    """No row moves by more than the angle."""
    skew = np.random.default_rng(seed).standard_normal(matrix.shape)
    skew -= skew.T.copy()
    return expm(angle * skew / np.linalg.norm(skew, 2)) @ matrix


def line(matrix):
    return make_basis(get_transform(matrix), [len(matrix)])


def plane(matrix, shape):
    return make_basis(Transform.from_basis("mine", lambda *_: matrix, [shape]), shape)


@given(st.sampled_from(["dct2", "dst7", "dct8", "dft"]), st.integers(3, 70), seeds)
def test_a_built_in_in_disguise_is_that_built_in(name, size, seed):
    transform = get_transform(name)
    expected = make_basis(transform, [size]).analysis(size)
    assert_allclose(line(disguised(transform.matrix(size), seed)).analysis(size), expected, atol=1e-12)


@given(sizes, st.floats(1e-4, 0.2), seeds)
def test_a_near_dct_keeps_its_order_and_signs(size, angle, seed):
    rows = turned(DCT.matrix(size), angle if size > 3 else angle / 10, seed)
    assert_allclose(line(disguised(rows, seed)).analysis(size), rows, atol=3e-4)


@pytest.mark.parametrize("rho", [0.5, 0.9, 0.95, 0.999])
@pytest.mark.parametrize("size", [4, 8, 32, 64])
def test_the_klt_of_a_markov_model_lines_up_with_the_dct(rho, size):
    klt = np.linalg.eigh(rho ** np.abs(np.subtract.outer(range(size), range(size)))).eigenvectors.T
    assert (line(klt).analysis(size) @ DCT.matrix(size).T).diagonal().min() > 0.8


@given(sizes, st.sampled_from([0, 0.2]), seeds)
def test_any_matrix_has_one_form(size, skew, seed):
    rows = turned(np.eye(size), 3, seed) + skew * np.eye(size, k=1)
    assert line(disguised(rows, seed)).pack() == line(rows).pack()


@pytest.mark.parametrize("rows", [np.eye(8), np.tri(6), np.sign(DCT.matrix(8)), np.kron(np.eye(2), DCT.matrix(4))])
@given(seed=seeds)
def test_rows_that_are_equally_smooth_have_one_form(rows, seed):
    assert line(disguised(rows, seed)).pack() == line(rows).pack()


@given(shapes, st.sampled_from([0, 0.002, 0.1]), seeds)
def test_a_plane_near_the_dct_is_placed_like_it(shape, angle, seed):
    rows = turned(DCT.basis(*shape), angle, seed)
    assert_allclose(plane(disguised(rows, seed), shape).plane(*shape)[0], rows, atol=0.03 if angle else 1e-12)


@given(shapes, st.sampled_from(["dst7/dct2", "haar", "hadamard", "dft", None]), seeds)
def test_any_plane_has_one_form(shape, name, seed):
    transform = get_transform(name or "dct2")
    rows = transform.basis(*shape) if name and transform.supports(*shape) else turned(DCT.basis(*shape), 3, seed)
    assert plane(disguised(rows, seed), shape).pack() == plane(rows, shape).pack()


def test_the_strongest_functions_of_a_klt_come_in_the_corner(photo):
    blocks = photo[..., 1].reshape(64, 8, 64, 8).swapaxes(1, 2).reshape(-1, 64) - photo[..., 1].mean()
    analysis = plane(np.linalg.eigh(blocks.T @ blocks).eigenvectors.T, (8, 8)).plane(8, 8)[0]
    ours, dct = (np.log(np.var(blocks @ rows.T, axis=0)) for rows in (analysis, DCT.basis(8, 8)))
    assert_array_equal(np.sort(np.argsort(ours)[-3:]), [0, 1, 8])
    assert np.corrcoef(ours, dct)[0, 1] > 0.98
