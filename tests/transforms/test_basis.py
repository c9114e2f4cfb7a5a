import contextlib
import sys
import zlib

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import hadamard

from sctcodec import DamagedFileError, SctError, Transform, get_transform, register
from sctcodec.base.errors import LimitError, NewerFileError
from sctcodec.container.fields import deflate, pack_blob, pack_numbers
from sctcodec.transforms.basis import block_sizes, make_basis, unpack_basis
from sctcodec.transforms.stored.numbered import BUILT_INS

H264 = np.array([[1, 1, 1, 1], [2, 1, -1, -2], [1, -1, -1, 1], [1, -2, 2, -1]])
POWERS = [2**power for power in range(11)]


def skewed(size):
    return get_transform("dct2").matrix(size) + np.random.default_rng(size).normal(0, 0.3 / size**0.5, (size, size))


def plugin(function, sizes, name="mine"):
    return Transform.from_matrix(name, function, sizes)


CASES = [
    *((name, (3, 6, 96)) for name in BUILT_INS),
    ("dft", (1, 128)),
    ("dft", (67,)),
    ("gamma:17:4", (5,)),
    ("gamma:7:2", (3,)),
    ("gamma:1:1", (1,)),
    ("gamma:4:[[0,1],[1,0]]", (10,)),
    ("gamma:3:[[1,0],[0,1]]", (9,)),
    ("gamma:300:1", (300,)),
    ("gamma:23:[[0,1],[1,0]]", (276,)),
    (plugin(hadamard, POWERS), (1, 4, 64)),
    (plugin(skewed, range(1, 65)), (5, 10, 20)),
    (plugin(skewed, [64]), (64,)),
    (plugin(skewed, [40, 80], "long-skewed"), (40, 80)),
    (plugin(hadamard, POWERS, "long-walsh"), (128, 256)),
]


@pytest.mark.parametrize(("spec", "sizes"), CASES, ids=str)
def test_encoder_and_decoder_have_the_same_invertible_basis(spec, sizes):
    transform = get_transform(spec)
    if transform.name.startswith("long"):
        register(transform)
    basis = make_basis(transform, sizes)
    unpacked = unpack_basis(basis.pack(), 1024)
    assert (unpacked.name, unpacked.sizes, unpacked.pack()) == (transform.name, sizes, basis.pack())
    assert (unpacked.lapped, unpacked.odd) == (spec in ("mdct", "mdst"), spec == "mdst")
    for size in sizes:
        analysis, synthesis = unpacked.analysis(size), unpacked.synthesis(size)
        assert_array_equal(analysis, basis.analysis(size))
        assert_allclose(synthesis @ analysis, np.eye(size), atol=1e-10)
        assert_allclose(np.linalg.norm(synthesis, axis=0), 1)
        rows = [matrix / np.linalg.norm(matrix, axis=1, keepdims=True) for matrix in (transform.matrix(size), analysis)]
        assert_allclose((rows[0] @ rows[1].T).max(axis=1), 1, atol=1e-7)
        blocks = np.random.default_rng(size).normal(size=(2, 3, size)).astype(np.float32)
        coefficients = basis.forward(blocks)
        assert coefficients.dtype == unpacked.inverse(coefficients).dtype == np.float32
        assert_allclose(coefficients, blocks @ analysis.T, atol=1e-5)
        assert_allclose(unpacked.inverse(coefficients), blocks, atol=1e-5)


def test_rows_run_from_low_to_high_frequency():
    walsh = make_basis(plugin(hadamard, [16]), [16]).analysis(16)
    assert_array_equal(np.count_nonzero(np.diff(walsh), axis=1), np.arange(16))
    for spec, size in [("dft", 9), ("gamma:300:1", 300)]:
        rows = make_basis(get_transform(spec), [size]).analysis(size)
        assert_array_equal(np.abs(np.fft.rfft(rows)).argmax(axis=1), (np.arange(size) + 1) // 2)


@pytest.mark.parametrize(
    ("transform", "sizes", "most"),
    [
        (get_transform("dct2"), POWERS[2:7], 4),
        (get_transform("gamma:17:4"), [5], 14),
        (get_transform("gamma:4096:4095"), [2049], 40),
        (plugin(lambda size: H264, [4]), [4], 30),
        (plugin(hadamard, POWERS), POWERS[2:7], 9),
        (plugin(get_transform("dct2").matrix, POWERS), POWERS[2:7], 9),
    ],
)
def test_stored_bases_are_small(transform, sizes, most):
    assert len(make_basis(transform, sizes).pack()) <= most


def test_integer_matrices_are_stored_exactly():
    basis = make_basis(plugin(lambda size: H264 / 7, [4]), [4])
    assert_allclose(basis.analysis(4), H264 / np.linalg.norm(H264, axis=1, keepdims=True), atol=1e-15)


def test_a_long_plugin_is_needed_by_name_and_must_be_unchanged():
    def packed(name):
        return make_basis(plugin(skewed, [65], name), [65]).pack()

    absent = unpack_basis(packed("absent"), 1024)
    assert absent.name == "absent"
    with pytest.raises(SctError, match="needs the plugin transform 'absent' at size 65"):
        absent.synthesis(65)
    register(plugin(lambda size: skewed(size)[::-1], [65], "edited"))
    with pytest.raises(SctError, match="'edited' has another matrix"):
        unpack_basis(packed("edited"), 1024).synthesis(65)
    register(plugin(lambda size: skewed(size).astype(np.float32), [65], "rounded"))
    assert unpack_basis(packed("rounded"), 1024).synthesis(65).shape == (65, 65)


def test_a_name_in_a_file_imports_nothing():
    with pytest.raises(SctError, match="needs the plugin"):
        unpack_basis(make_basis(plugin(np.eye, [65], "tabnanny"), [65]).pack(), 1024).synthesis(65)
    assert "tabnanny" not in sys.modules


@pytest.mark.parametrize(
    ("transform", "low", "high", "expected"),
    [
        (get_transform("dct2"), 4, 64, (4, 8, 16, 32, 64)),
        (get_transform("gamma:17:4"), 128, 8192, (5,)),
        (get_transform("gamma:256:-1"), 4, 64, (129,)),
        (plugin(np.eye, [6, 8, 12, 24, 32]), 4, 64, (6, 12, 24)),
        (plugin(np.eye, [6, 8, 12, 16]), 4, 64, (8, 16)),
        (plugin(np.eye, POWERS), 128, 8192, (64,)),
        (plugin(np.eye, [256, 512]), 128, 8192, (256, 512)),
    ],
)
def test_the_choice_of_sizes(transform, low, high, expected):
    assert block_sizes(transform, low, high, None) == expected
    assert block_sizes(transform, low, high, expected[0]) == expected[:1]
    with pytest.raises(SctError, match="has no size 70000; it supports"):
        block_sizes(transform, low, high, 70000)


def group(size, n, d, count, *entries):
    return pack_numbers(1, size, 0, 0, n, d, count, *entries)


def matrices(size, *numbers):
    return pack_numbers(2, size, 0, 1, ord("m"), 2 * len(numbers), *numbers)


def table(form, size, entries=b""):
    count = size * (size + 1) // 2 if form == 2 else size * size
    return pack_numbers(form) + pack_blob(deflate(entries.ljust(2 * count, b"\0")))


def planes(side, *tables):
    return pack_numbers(6, side, 0, 1, ord("p"), 1, 0, 0) + b"".join(tables)


def choice(size, parts, *members):
    listed = b"".join(pack_numbers(*member) for member in members)
    return pack_numbers(5, size, 0, len(members), len(parts), 0) + b"".join(map(pack_blob, parts)) + listed


DCT, MDCT = pack_numbers(0, 8, 0, 2), pack_numbers(0, 8, 0, 17)
WINDOW = pack_numbers(9, 8, 0, 1, ord("w"))
HOSTILE = [
    (pack_numbers(0, 6, 0, 19), DamagedFileError, "a size that hadamard lacks"),
    (pack_numbers(5, 8, 0, 2**40), LimitError, "members is over the limit of 64"),
    (choice(8, [choice(8, [DCT], (0, 0), (0, 0))], (0, 0), (0, 0)), DamagedFileError, "a part of kind 5"),
    (choice(8, [DCT, MDCT], (0, 0), (1, 0)), DamagedFileError, "lapped and members that are not"),
    (choice(8, [DCT, MDCT], (0, 0), (0, 2, 0)), DamagedFileError, "parts do not fit"),
    (choice(4, [DCT], (0, 0), (0, 0)), DamagedFileError, "do not make up its sizes"),
    (choice(32, [planes(32, table(2, 1024, b"\2" * 1024))] * 64, *[(0, 0)] * 64), LimitError, "the work of"),
    (planes(8192), LimitError, "8192×8192 is over the limit"),
    (planes(2, table(0, 4, b"\2" * 16)), DamagedFileError, "matrix that is singular"),
    (planes(2, table(2, 4)), DamagedFileError, "singular or ill"),
    (planes(2, table(0, 1000)), DamagedFileError, "its stated size"),
    (pack_numbers(7, 256, 0), LimitError, "256×256 is over the limit"),
    (pack_numbers(8, 8192, 0), LimitError, "1×8192 is over the limit"),
    (WINDOW + pack_blob(MDCT), DamagedFileError, "core that is lapped"),
    (WINDOW + pack_blob(WINDOW), DamagedFileError, "a part of kind 9"),
    (pack_numbers(13, 8, 0), NewerFileError, "basis kind 13"),
    (pack_numbers(0, 8, 0, 23), NewerFileError, "built-in transform 23"),
    (pack_numbers(0, 1, 0, 1), DamagedFileError, "a size that dct1 lacks"),
    (pack_numbers(0, 8, 2**61, 2), DamagedFileError, "over the limit of 8192"),
    (pack_numbers(0, 8, 0, 2, 0), DamagedFileError, "left over"),
    (group(5, 2**62, 1, 0), LimitError, "65,536 elements"),
    (group(5, 17, 2**62, 0), LimitError, "8 dimensions"),
    (group(5, 17, 1, 2**62), LimitError, "generators"),
    (group(5, 65536, 1, 0), DamagedFileError, "65536 orbits"),
    (group(5, 16, 1, 1, 4), DamagedFileError, "not a unit"),
    (group(2, 251, 2, 2, 1, 1, 0, 1, 1, 0, 1, 1), DamagedFileError, "Γ is too large"),
    (group(2, 2, 1, 0) + pack_numbers(4, 0, 0), DamagedFileError, "not a permutation"),
    (matrices(8192), LimitError, "limit of 64"),
    (matrices(2, 1, 0, 0, 2, 1, 0, 1), DamagedFileError, "singular"),
    (matrices(1, 0, 0, 0), DamagedFileError, "singular"),
    (matrices(1, 0, 1), DamagedFileError, "out of range"),
    (matrices(64)[:-1] + pack_numbers(2**40 + 1) + deflate(bytes(10**6)), DamagedFileError, "out of range"),
    (matrices(64)[:-1] + pack_numbers(201) + deflate(bytes(10**6)), DamagedFileError, "stated size"),
    (pack_numbers(2, 1, 0, 1, 27), DamagedFileError, "name"),
]


@pytest.mark.parametrize(("data", "error", "cause"), HOSTILE, ids=[cause for *_, cause in HOSTILE])
def test_hostile_bases_are_refused(data, error, cause):
    with pytest.raises(error, match=cause):
        unpack_basis(data, 8192)


def test_a_group_too_large_for_a_file_is_refused_when_encoding():
    transform = get_transform("gamma:65537:3")
    with pytest.raises(LimitError, match="over the limit for a file"):
        make_basis(transform, transform.sizes)


@pytest.mark.parametrize(("spec", "sizes"), CASES[len(BUILT_INS) :], ids=str)
def test_mutated_bases_work_or_raise_our_errors(spec, sizes):
    packed = make_basis(get_transform(spec), sizes).pack()
    random = np.random.default_rng(zlib.crc32(packed[:4]))
    for length in range(min(len(packed), 40)):
        with pytest.raises(DamagedFileError):
            unpack_basis(packed[:length], 512)
    for _ in range(100):
        data = bytearray(packed)
        data[random.integers(min(len(data), 40))] = random.choice([0, 1, 2, 3, 64, 127, 128, 255])
        with contextlib.suppress(SctError):
            basis = unpack_basis(bytes(data), 512)
            assert np.isfinite(basis.inverse(np.ones(basis.sizes[-1], np.float32))).all()
