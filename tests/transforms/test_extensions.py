"""The DFT of an extension, `Transform.extend` and `Transform.algebra`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sctcodec
from sctcodec import SctError, SineAlgebra, SupercharacterTheory, Transform, get_transform, pipeline
from sctcodec.theory.trigonometric import TYPES
from sctcodec.transforms import split_specs
from sctcodec.transforms.basis import make_basis, unpack_basis
from sctcodec.transforms.registry import in_force, registry_with

EXTENSIONS = [
    *(("even", size) for size in (2, 3, 8, 100)),
    ("extension:17:4", 5),
    ("extension:13:3", 5),  # complex
    ("extension:4:[[0,1],[1,0]]", 10),
    ("extension:600:-1", 301),  # by an FFT
    ("extension:819:16", 275),  # complex, and by an FFT
]


def theory_of(spec, size):
    return SupercharacterTheory(2 * size - 2, [-1]) if spec == "even" else get_transform(spec).theory


@pytest.mark.parametrize(
    ("spec", "period"),
    [
        ("even", [1, 2, 3, 2]),
        ("odd", [1, 2, 3, 0, -3, -2, -1, 0]),
        ("dct2", [1, 2, 3, 3, 2, 1]),
        ("dst2", [1, 2, 3, -3, -2, -1]),
        ("dft", [1, 2, 3]),
        ("gamma:7:2", [1, 2, 2, 3, 2, 3, 3]),
    ],
)
def test_extend_gives_one_period(spec, period):
    transform = get_transform(spec)
    assert transform.extend(np.array([1, 2, 3], np.uint8)).tolist() == period
    assert_array_equal(transform.extend(np.outer([1, 2, 3], [2, 4, 6])), 2 * np.outer(period, period))


@pytest.mark.parametrize("name", TYPES)
def test_each_basis_function_extends_to_one_frequency(name):
    transform = get_transform(name)
    for row in transform.matrix(5) / transform.kind.weights(5):
        assert np.count_nonzero(np.abs(np.fft.rfft(transform.extend(row))) > 1e-9) == 1


def test_extend_on_two_axes():
    block = np.arange(16).reshape(4, 4)
    assert_array_equal(get_transform("planar:4:[[0,1],[1,0]]").extend(block), block)
    assert get_transform("odd/even").extend(block).shape == (10, 6)
    assert get_transform("gamma:4:[[0,1],[1,0]]").extend(range(10)).shape == (4, 4)


@pytest.mark.parametrize(
    ("spec", "block", "cause"),
    [
        ("haar", [1, 2], "'haar' has no group"),
        ("even+odd", [1, 2], "no one extension"),
        ("gamma:17:4", [1, 2], "has no size 2"),
        ("even/odd", [1, 2], "two axes"),
        ("even", ["a", "b"], "is numbers"),
    ],
)
def test_extend_refuses(spec, block, cause):
    with pytest.raises(SctError, match=cause):
        get_transform(spec).extend(block)


@pytest.mark.parametrize(("spec", "size"), EXTENSIONS)
def test_the_transform_is_the_dft_of_the_built_extension(spec, size):
    transform, theory = get_transform(spec), theory_of(spec, size)
    block = np.random.default_rng(1).normal(size=size)
    extended = transform.extend(block)
    assert_array_equal(pipeline.extend(block, [transform._orbits(size).ravel()]), extended.ravel())
    spectrum = theory.restrict(np.fft.fftn(extended, norm="ortho")) * np.sqrt(theory.orbit_sizes)
    expected, matrix = spectrum.real - spectrum.imag, transform.matrix(size)
    assert_allclose(matrix @ block, expected, atol=1e-11)
    coefficients = sctcodec.transform_blocks(block, transform, size)
    assert_allclose(coefficients, [expected], atol=1e-11)
    assert_allclose(sctcodec.restore_blocks(coefficients, transform, size), block, atol=1e-11)

    # A codec puts the coefficients in order of frequency, and scales them to synthesis functions of unit length.
    basis = unpack_basis(make_basis(transform, [size]).pack(), size)
    grid = pipeline.Grid(basis, (size,), np.zeros(1, np.uint8))
    coded = pipeline.transform(grid, block[None, None])
    scaled = expected * np.linalg.norm(np.linalg.inv(matrix), axis=0)
    assert_allclose(np.sort(coded.ravel()), np.sort(scaled), atol=1e-11)
    assert_allclose(basis.analysis(size) @ block, coded.ravel(), atol=1e-11)
    assert_allclose(basis.synthesis(size) @ coded.ravel(), block, atol=1e-11)
    assert_allclose(pipeline.inverse_transform(grid, coded).ravel(), block, atol=1e-11)
    for flat in (matrix.sum(axis=1), basis.forward(np.ones(size))):
        assert np.flatnonzero(np.abs(flat) > 1e-9).tolist() == [0]


def test_odd_is_the_dft_of_the_odd_extension():
    odd, block = get_transform("odd"), np.random.default_rng(2).normal(size=7)
    grid = pipeline.Grid(make_basis(odd, [7]), (7,), np.zeros(1, np.uint8))
    spectrum = np.fft.fft(np.roll(pipeline.extend(block, [odd._orbits(7)]), 1), norm="ortho")
    assert_allclose(pipeline.transform(grid, block[None, None]).ravel(), -spectrum.imag[1:8], atol=1e-12)
    assert_array_equal(odd.matrix(7), get_transform("dst1").matrix(7))


@pytest.mark.parametrize("route", ["full", "plain", "algebra"])
@pytest.mark.parametrize("spec", ["even", "odd", "extension:13:3", "even+odd", "even/odd"])
def test_every_pipeline_takes_them(spec, route):
    sound = (8000 * np.sin(np.arange(1200) / 9)).astype(np.int16)
    pixels = (sound[:400].reshape(20, 20) // 80 + 128).astype(np.uint8)
    data = sctcodec.encode_image(pixels, transform=spec, pipeline=route, quality=90)
    assert np.abs(sctcodec.decode_image(data) - pixels.astype(int)).mean() < 3
    if "/" not in spec:
        data = sctcodec.encode_audio(sound, 8000, transform=spec, pipeline=route, quality=90)
        assert np.abs(sctcodec.decode_audio(data)[0].ravel() - sound.astype(int)).mean() < 400


def test_they_are_stored_as_briefly_as_their_orthogonal_kin():
    for spec, kin, size in [("even", "dct1", 8), ("odd", "dst1", 8), ("extension:17:4", "gamma:17:4", 5)]:
        packed, other = (make_basis(get_transform(each), [size]).pack() for each in (spec, kin))
        assert len(packed) == len(other)
        assert unpack_basis(packed, size).name == spec
    assert split_specs("even,extension:15:2,-1,odd") == ["even", "extension:15:2,-1", "odd"]


@pytest.mark.parametrize("name", ["even", "odd", "extension"])
def test_a_registered_name_wins(name):
    with in_force(registry_with([])):
        mine = sctcodec.register(Transform.from_matrix(name, np.tri, 4))
        assert get_transform(name) is mine
        assert get_transform("extension:17:4").sizes == (5,)


@pytest.mark.parametrize(
    ("spec", "size"),
    [
        *((name, size) for name in (*TYPES, "even", "odd", "dft", "mdct") for size in (2, 7)),
        *EXTENSIONS[4:7],
        ("gamma:17:4", 5),
        ("gamma:13:3", 5),
        ("haar", 4),
        ("odd/dct2", 3),
        ("planar:4:[[0,1],[1,0]],-1", 4),
        ("planar:5:[[0,1],[1,0]]", 5),
        (np.tri(3), 3),
        (Transform.from_basis("sums", lambda height, width: np.tri(4), 2), 2),
    ],
    ids=lambda value: str(value)[:24],
)
def test_the_algebra_is_a_real_basis_of_what_the_transform_diagonalises(spec, size):
    transform = get_transform(spec)
    matrix = transform.basis(size) if transform.is_planar else transform.matrix(size)
    algebra = np.asarray(transform.algebra(size))
    assert (algebra.shape, algebra.dtype) == ((len(matrix),) * 3, float)
    diagonal = matrix @ algebra @ np.linalg.inv(matrix)
    assert_allclose(diagonal * (1 - np.eye(len(matrix))), 0, atol=1e-10)
    assert np.linalg.matrix_rank(diagonal.diagonal(axis1=1, axis2=2)) == len(matrix)


def test_the_algebra_has_the_papers_sparse_matrices():
    for spec, n in [("dct1", 10), ("dct5", 11), ("gamma:11:-1", 11)]:
        assert_allclose(get_transform(spec).algebra(6), SupercharacterTheory(n, [-1]).algebra_basis, atol=1e-14)
    for spec, n in [("dst1", 12), ("odd", 12), ("dst5", 11)]:
        assert_array_equal(get_transform(spec).algebra(5), SineAlgebra(n).s_basis)
    assert get_transform("even").algebra(3)[1].tolist() == [[0, 2, 0], [1, 0, 1], [0, 2, 0]]
    for name in (*TYPES, "dft"):
        assert np.count_nonzero(get_transform(name).algebra(64)[1], axis=1).max() == 2
    assert_array_equal(get_transform("planar:8:[[0,1],[1,0]],-1").algebra(8)[1].sum(axis=1), 4)
    with pytest.raises(SctError, match="no one algebra"):
        get_transform("even+odd").algebra(4)
