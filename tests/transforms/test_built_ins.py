from copy import copy

import numpy as np
import pytest
import scipy.fft
from numpy.testing import assert_allclose, assert_array_equal

from sctcodec import SctError, SineAlgebra, SupercharacterTheory, get_transform
from sctcodec.theory.trigonometric import TYPES
from sctcodec.transforms import all_transforms
from sctcodec.transforms.basis import make_basis, unpack_basis
from sctcodec.transforms.stored.numbered import NUMBERED

# Entry (k, j) is proportional to cos or sin of π (k + a)(j + b) / (m + c), as in the textbooks.
ODD_TYPES = {
    "dct5": (0, 0, -0.5), "dct6": (0, 0.5, -0.5), "dct7": (0.5, 0, -0.5), "dct8": (0.5, 0.5, 0.5),
    "dst5": (1, 1, 0.5), "dst6": (1, 0.5, 0.5), "dst7": (0.5, 1, 0.5), "dst8": (0.5, 0.5, -0.5),
}  # fmt: skip


@pytest.mark.parametrize("family", ["dct", "dst"])
@pytest.mark.parametrize("number", [1, 2, 3, 4])
def test_types_one_to_four_equal_scipys(family, number):
    transform = get_transform(f"{family}{number}")
    for size in (*filter(transform.supports, range(1, 40)), 256):
        expected = getattr(scipy.fft, family)(np.eye(size), number, norm="ortho", axis=0)
        assert_allclose(transform.matrix(size), expected, atol=1e-13)


@pytest.mark.parametrize("name", ODD_TYPES)
def test_types_five_to_eight_equal_the_textbooks(name):
    a, b, c = ODD_TYPES[name]
    for size in range(1, 40):
        rows, columns, half_period = np.arange(size) + a, np.arange(size) + b, size + c
        wave = (np.cos if name.startswith("dct") else np.sin)(np.pi * np.outer(rows, columns) / half_period)
        weights = [np.where(points % half_period, 1, np.sqrt(0.5)) for points in (rows, columns)]
        matrix = get_transform(name).matrix(size)
        assert_allclose(matrix, np.sqrt(2 / half_period) * np.outer(*weights) * wave, atol=1e-12)
        assert_allclose(matrix @ matrix.T, np.eye(size), atol=1e-12)


@pytest.mark.parametrize("name", TYPES)
def test_fast_transforms_equal_the_theorys_matrices(name):
    kind = TYPES[name]
    for size in (*range(kind.shortest, 12), 97, 256):
        assert_allclose(kind.apply(np.eye(size)), kind.matrix(size).T, atol=1e-12)
        assert_allclose(kind.transposed().apply(np.eye(size)), kind.matrix(size), atol=1e-12)


@pytest.mark.parametrize(("n", "cosine", "sine"), [(14, "dct1", "dst1"), (15, "dct5", "dst5")])
def test_the_papers_transforms_are_types_one_and_five(n, cosine, sine):
    assert_allclose(get_transform(cosine).matrix(8), SupercharacterTheory(n, [-1]).unitary, atol=1e-14)
    assert_allclose(get_transform(f"gamma:{n}:-1").matrix(8), get_transform(cosine).matrix(8), atol=1e-14)
    assert_allclose(get_transform(sine).matrix((n - 1) // 2), 1j * SineAlgebra(n).unitary, atol=1e-14)


def test_dft_is_the_hartley_transform():
    angles = 2 * np.pi * np.outer(range(7), range(7)) / 7
    assert_allclose(get_transform("dft").matrix(7), (np.cos(angles) + np.sin(angles)) / np.sqrt(7), atol=1e-14)


def test_names_and_aliases():
    assert [transform.name for transform in all_transforms()][:19] == ["dft", *TYPES, "mdct", "mdst"]
    assert get_transform("dct") is get_transform("DCT2") is get_transform(get_transform("dct2"))
    assert get_transform("dst") is get_transform("dst2")
    assert [transform.name for transform in all_transforms() if transform.lapped] == ["mdct", "mdst"]
    assert_array_equal(get_transform("mdst").matrix(6), get_transform("dst4").matrix(6))


@pytest.mark.parametrize(("spec", "size"), [("gamma:17:4", 5), ("gamma:15:2, -1", 4), ("gamma:4:[[0,1],[1,0]]", 10)])
def test_a_gamma_has_one_size(spec, size):
    assert get_transform(spec).sizes == (size,)
    with pytest.raises(SctError, match=f"has no size 8; it supports {size}$"):
        get_transform(spec).matrix(8)


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("dtc2", "unknown transform 'dtc2'; near matches: .*dct2"),
        ("dct9", "near matches: .*dct2"),
        ("wavelet", "`sctcodec transforms` lists them"),
        ("dct2:8", "unknown transform"),
        ("gamma", "write the modulus"),
        ("gamma:17", "write the modulus"),
        ("gamma:17:x", "write the modulus"),
        ("gamma:17:{}", "integers"),
        ("gamma:16:4", "not a unit"),
        ("gamma:99999999999:1", "too large"),
        (8, "a name or a Transform"),
    ],
)
def test_bad_specs_are_wrong_usage(spec, cause):
    with pytest.raises(SctError, match=cause) as caught:
        get_transform(spec)
    assert caught.value.exit_status == 2


@pytest.mark.parametrize("name", NUMBERED)
def test_a_renamed_built_in_keeps_its_number_whatever_its_description(name, monkeypatch):
    renamed = copy(get_transform(name))
    renamed.name = renamed.label = "mine"
    monkeypatch.setattr(type(renamed), "_construction", lambda self: "reworded")
    stored = unpack_basis(make_basis(renamed, [8]).pack(), 8)
    assert (stored.name, stored.built_in) == ("mine", name)
