"""Pairs, choices, 2-D bases, planar groups and windows: what they are, and how a file holds them."""

import contextlib
import importlib
import io
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy.linalg import hadamard
from scipy.signal import windows

from sctcodec import SctError, SupercharacterTheory, Transform, check_transform, get_transform, register
from sctcodec.container.fields import deflate, pack_blob, pack_numbers
from sctcodec.transforms import make_choice, make_pair, save_transform, split_specs
from sctcodec.transforms.basis import block_sizes, make_basis, unpack_basis
from sctcodec.transforms.matrices import condition_number, unit_rows

SWAP, FLIP, TURN = [[0, 1], [1, 0]], [[-1, 0], [0, 1]], [[0, -1], [1, 0]]


def noise(*shape):
    return np.random.default_rng(shape).standard_normal(shape)


def orthogonal(height, width=1):
    return np.linalg.qr(noise(height * width, height * width)).Q


def oblique(height, width=1):
    return orthogonal(height, width) + noise(height * width, height * width)[::-1] / (4 * np.sqrt(height * width))


def sine(length):
    return np.sin(np.pi / 2 * (np.arange(length) + 0.5) / length)


def kaiser_bessel(length):
    return windows.kaiser_bessel_derived(2 * length, 4 * np.pi)[:length]


def steps(length):
    return np.sin(np.pi / 8 * np.digitize(np.arange(length) + 0.5, np.array([1, 2, 3, 4]) * length / 5))


DENSE = Transform.from_basis("dense", orthogonal, [4, (4, 8), 8])
KBD = Transform.from_window("kbd", kaiser_bessel)
STORED = [
    ("dst7/dct2", (4, 8)),
    ("hadamard/haar", (2, 16)),
    ("dct2+dst7+dst7/dct2", (4, 8)),
    ("planar:5:[[0,1],[1,0]]", (5,)),
    ("planar:6:[[0,1],[1,0]],[[-1,0],[0,1]]", (6,)),
    (DENSE, (4, 8)),
    (Transform.from_basis("oblique", oblique, [(3, 6)]), (3, 6)),
    (Transform.from_basis("signs", lambda h, w: hadamard(h * w), [4]), (4,)),
    (Transform.from_matrix("line", orthogonal, [8, 16]), (8, 16)),
    (Transform.from_matrix("copy", hadamard, [8]), (8,)),
    (make_pair("long", oblique(80), orthogonal(80)), (80,)),
    (make_choice("mixed", ["dct2", DENSE, "gamma:15:-1", make_pair("pair", orthogonal(4), "dst7")]), (4, 8, 16)),
    (KBD, (16, 32, 64)),
    (Transform.from_window("steps", steps, "dst4"), (256,)),
    (Transform.from_window("own core", sine, oblique(16)), (16,)),
    (make_choice("lapped", ["mdct", "mdst", KBD]), (32, 64)),
]


@pytest.fixture
def reference(root, monkeypatch):
    monkeypatch.syspath_prepend(root / "tests" / "frozen")
    return importlib.import_module("reference.basis")


@pytest.mark.parametrize(("spec", "sizes"), STORED, ids=str)
def test_the_encoder_the_decoder_and_the_format_page_have_the_users_functions(reference, spec, sizes):
    transform = get_transform(spec)
    basis = make_basis(transform, sizes)
    unpacked, by_page = unpack_basis(basis.pack(), 1024), reference.read_members(basis.pack(), {})
    assert (unpacked.name, unpacked.sizes, unpacked.pack()) == (transform.name, sizes, basis.pack())
    for given, made, read, page in zip(transform.members, basis.members, unpacked.members, by_page, strict=True):
        assert (read.lapped, read.odd, read.name) == (page.lapped, page.odd, given.name)
        for shape in ((height, width) for height in sizes for width in sizes):
            assert given.supports(*shape) == read.supports(*shape) == page.supports(*shape)
            if not given.supports(*shape):
                continue
            if read.separable:
                assert_array_equal(read.down.synthesis(shape[0]), made.down.synthesis(shape[0]))
                assert_allclose(read.down.synthesis(shape[0]), page.down[shape[0]], atol=1e-9)
                assert_allclose(read.across.synthesis(shape[1]), page.across[shape[1]], atol=1e-9)
            else:
                assert_array_equal(read.plane(*shape), made.plane(*shape))
                assert_allclose(read.plane(*shape)[1], page.planes[shape], atol=1e-9)
            if np.prod(shape) <= 256:
                analysis, synthesis = read.plane(*shape)
                assert_allclose(synthesis @ analysis, np.eye(len(analysis)), atol=1e-9)
                assert np.abs(unit_rows(given.basis(*shape)) @ unit_rows(analysis).T).max(axis=1).min() > 0.9999
        for reach in page.bends:
            window = read.window(2 * reach)
            assert_allclose(window[reach:], np.sin(page.angles(reach)), atol=1e-9)
            assert_allclose(window, given.window(2 * reach), atol=4e-5)
            assert_allclose(window**2 + window[::-1] ** 2, 1, atol=1e-12)


@pytest.mark.parametrize(("spec", "sizes"), STORED, ids=str)
def test_a_changed_byte_gives_a_basis_or_one_of_our_errors(spec, sizes):
    packed, random = make_basis(get_transform(spec), sizes).pack(), np.random.default_rng(0)
    for _ in range(60):
        data = bytearray(packed)
        data[random.integers(min(len(data), 48))] = random.choice([0, 1, 2, 3, 5, 9, 64, 127, 128, 255])
        with contextlib.suppress(SctError):
            for member in unpack_basis(bytes(data), 256).members:
                size = member.sizes[0]
                assert not (member.supports(size, size) and size <= 8) or np.isfinite(member.plane(size, size)).all()
                assert member.window(8) is None or np.isfinite(member.window(8)).all()


def test_the_page_has_the_signs_of_a_named_plugin(reference):
    def negated(size):
        return -get_transform("dct2").matrix(size)[::-1]

    packed = make_basis(Transform.from_matrix("negated", negated, [70]), [70]).pack()
    assert_allclose(reference.read_members(packed, {"negated": negated})[0].down[70].T, -negated(70)[::-1], atol=1e-9)


@pytest.mark.parametrize(
    ("spec", "sizes", "most"),
    [
        ("dct2+dst7+dst7/dct2", (4, 8, 16, 32, 64), 24),
        (Transform.from_basis("dct", get_transform("dct2").basis, [8]), (8,), 40),
        (Transform.from_basis("dense", orthogonal, [8]), (8,), 2300),
        (Transform.from_matrix("dense", orthogonal, [64]), (64,), 3900),
        ("steerable", (4, 8), 480),
        ("planar:8:[[0,1],[1,0]],-1", (8,), 120),
        ("mdct-sine", (128, 256, 512, 1024, 2048), 36),
        ("mdct-kbd", (128, 256, 512, 1024, 2048), 130),
    ],
    ids=str,
)
def test_stored_bases_are_small(examples, spec, sizes, most):
    assert len(make_basis(get_transform(spec), sizes).pack()) <= most


def test_a_pair_has_its_first_part_down_the_columns():
    block, dst, dct = noise(4, 8), get_transform("dst7").matrix(4), get_transform("dct2").matrix(8)
    assert_allclose(get_transform("dst7/dct2").basis(4, 8) @ block.ravel(), (dst @ block @ dct.T).ravel(), atol=1e-12)


def test_the_members_of_a_choice_share_one_chain_of_sizes():
    assert block_sizes(make_choice("c", [orthogonal(6), "dct2"]), 4, 64, None) == (6, 12, 24, 48)
    assert block_sizes(make_choice("c", [orthogonal(4), orthogonal(16)]), 4, 64, None) == (4, 16)
    with pytest.raises(SctError, match="'c' cannot share one chain"):
        check_transform(make_choice("c", [orthogonal(6), orthogonal(8)]))


@pytest.mark.parametrize("n", [1, 2, 5, 8])
@pytest.mark.parametrize("generators", [[SWAP], [SWAP, FLIP], [TURN], [[[1, 0], [0, 1]]], [[[-1, 0], [0, -1]]]])
def test_a_planar_group_completes_its_supercharacters_inside_each_orbit(n, generators):
    basis = Transform.from_group("planar", n, generators, planar=True).basis(n, n)
    assert_allclose(basis @ basis.T, np.eye(n * n), atol=1e-12)
    spectra = np.abs(np.fft.fft2(basis.reshape(-1, n, n)))
    orbits, row = SupercharacterTheory(n, generators).orbits, 0
    for orbit in orbits:
        indicator = np.zeros((n, n))
        indicator[tuple(np.transpose(orbit))] = 1
        character = np.fft.fft2(indicator).ravel()
        assert_allclose(basis[row], (character.real - character.imag) / np.linalg.norm(character), atol=1e-12)
        outside = indicator + np.roll(indicator[::-1, ::-1], 1, axis=(0, 1)) == 0
        assert_allclose(spectra[row : row + len(orbit), outside], 0, atol=1e-9)
        row += len(orbit)
    assert Transform.from_group("flat", n, generators).sizes == (len(orbits),)


def test_hadamard_and_haar_are_built_in_until_a_plugin_takes_the_name(root):
    assert np.abs(get_transform("hadamard").matrix(16) @ hadamard(16) / 4).max(axis=1) == pytest.approx(1)
    assert_array_equal(
        np.sign(get_transform("haar").matrix(4)), [[1] * 4, [1, 1, -1, -1], [1, -1, 0, 0], [0, 0, 1, -1]]
    )
    mine = register(Transform.from_matrix("hadamard", np.eye, [4]))
    assert get_transform("Hadamard") is mine
    assert_array_equal(np.abs(unpack_basis(make_basis(mine, [4]).pack(), 4).analysis(4)).max(axis=1), 1)


def test_specs_are_forgiving_and_a_registered_name_wins():
    for spelling in ("DCT-II", "dct_2", " dct ii ", "DCT type II", "DCT\u2013II"):
        assert get_transform(spelling) is get_transform("dct2")
    assert get_transform("DST-VII / DCT-II + dct").name == "dst7/dct2+dct2"
    assert split_specs("dct2, DST-VII,gamma:15:2,-1,planar:4:[[0,1],[1,0]]+dct2,") == [
        *("dct2", "DST-VII", "gamma:15:2,-1", "planar:4:[[0,1],[1,0]]+dct2")
    ]
    for name in ("dct2+dst7", "dst7/dct2", "a,b", "DCT-II", "mine.npy"):
        mine = register(Transform.from_matrix(name, np.eye, 4))
        assert list(map(get_transform, split_specs(name))) == [mine]


def test_a_cell_can_run_twice():
    register(Transform.from_matrix("mine", np.eye, [4]))
    second = register(Transform.from_matrix("mine", np.eye, [8]), replace=True)
    assert get_transform("mine+dct2").members[0] is second
    with pytest.raises(SctError, match="built-in"):
        register(Transform.from_matrix("dct2", np.eye, [8]), replace=True)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: "dct2+", "a name is missing"),
        (lambda: "dct2/dst7/dct2", "a pair has two parts"),
        (lambda: "dct2+dts7", "unknown transform 'dts7' in"),
        (lambda: "mdct/dct2", "not lapped, unlike 'mdct'"),
        (lambda: "mdct+dct4", "all lapped or all not"),
        (lambda: "gamma:17:4/haar", "share no size"),
        (lambda: "+".join(["dct2"] * 1000), "1000 members; .* the limit is 64"),
        (lambda: "planar:8:3", "needs d = 2"),
        (lambda: "planar:64:[[0,1],[1,0]]", "over the limit of 1024 samples"),
        (lambda: np.ones((3, 4)), "must be square"),
        (lambda: Transform.from_basis("b", orthogonal, [(64, 64)]), "'b' has blocks of 64×64, over the limit"),
        (lambda: Transform.from_basis("b", orthogonal, [(4, 4, 4)]), "a shape of transform 'b'"),
        (lambda: Transform.from_basis("b", orthogonal, []), "'b' needs 1 to 64 shapes"),
        (lambda: Transform.from_basis("b", lambda h, w: np.eye(h), [4]), r"'b' is refused.*\(4, 4\), not \(16, 16\)"),
        (lambda: Transform.from_basis("b", lambda h, w: np.ones((16, 16)), [4]), "'b' is refused.*4×4 is singular"),
        (lambda: make_choice("c", [Transform.from_basis("b", pytest.fail, 32) for _ in range(6)]), "'c' is over the"),
        (lambda: Transform.from_window("w", np.hanning), "'w' is refused.*does not reconstruct.*Princen-Bradley"),
        (lambda: Transform.from_window("w", lambda n: sine(n)[::-1]), "'w' is refused.*falls"),
        (lambda: Transform.from_window("w", lambda n: sine(2 * n)), "'w' is refused.*rising half alone"),
        (lambda: Transform.from_window("w", lambda n: sine(n) * np.nan), "'w' is refused.*not finite"),
        (lambda: Transform.from_window("w", sine, "mdct"), "core of 'w' must be"),
    ],
)
def test_what_cannot_work_is_refused_by_name(make, cause):
    with pytest.raises(SctError, match=cause):
        check_transform(make())


@pytest.mark.parametrize("spec", ["steerable", "mdct-kbd", "mdct+mdct-sine", "dst7/haar", "planar:4:[[0,1],[1,0]]"])
def test_every_kind_is_checked_drawn_and_shown(examples, ok, spec):
    (record,) = json.loads(ok("transforms", "--check", spec, "--json").out)
    assert record["orthogonal"] and len(record["members"]) == len(get_transform(spec).members)
    facts = json.loads(ok("theory", spec, "--plot", "basis.svg", "--matrix", "--size", 4, "--json").out)
    last = get_transform(spec).members[-1]
    assert_allclose(list(facts.values())[-1], last.basis(4, 4) if last.is_planar else last.matrix(4))
    assert spec in Path("basis.svg").read_text(encoding="utf-8")
    assert np.ptp(Image.open(io.BytesIO(get_transform(spec)._repr_png_())).convert("L")) > 200


def test_a_notebook_gets_its_picture_without_matplotlib(python):
    script = "import sctcodec, sys; sctcodec.get_transform('dct2')._repr_png_(); print('matplotlib' in sys.modules)"
    assert python("-c", script).stdout == "False\n"


def test_every_kind_travels_to_a_process_that_lacks_its_plugin(examples, python, tmp_path):
    np.save(tmp_path / "mine.npy", orthogonal(8))
    local = Transform.from_basis("local", lambda height, width: np.eye(height * width), 8)
    specs = [
        "steerable",
        "graphs",
        "mdct-kbd",
        "line-graph/haar",
        "planar:8:[[0,1],[1,0]]",
        tmp_path / "mine.npy",
        local,
    ]
    transforms = list(map(get_transform, specs))
    (tmp_path / "sent").write_bytes(pickle.dumps(transforms))
    (tmp_path / "mine.npy").unlink()
    script = (
        "import pickle\nfrom sctcodec.transforms.basis import make_basis\n"
        "for transform in pickle.load(open('sent', 'rb')): print(make_basis(transform, [8]).pack().hex())"
    )
    assert python("-c", script).stdout.split() == [make_basis(each, [8]).pack().hex() for each in transforms]


def test_the_examples_are_what_they_say(examples):
    assert_allclose(get_transform("mdct-kbd").window(64), kaiser_bessel(64), atol=1e-12)
    path = np.diag([1, 2, 2, 1]) - np.eye(4, k=1) - np.eye(4, k=-1)
    grid = np.kron(path, np.eye(4)) + np.kron(np.eye(4), path)
    for member in get_transform("steerable").members:
        spectrum = member.basis(4, 4) @ grid @ member.basis(4, 4).T
        assert_allclose(spectrum, np.diag(spectrum.diagonal()), atol=1e-12)


def test_an_oversized_choice_in_a_file_is_refused_before_any_matrix_is_inverted():
    """Five planes of 32×32 are the limit. These are zeros, so inverting one would find it singular."""
    plane = pack_numbers(6, 32, 0) + pack_blob(b"p") + pack_numbers(1, 0, 0, 0) + pack_blob(deflate(bytes(2 << 20)))
    data = pack_numbers(5, 32, 0, 6, 6, 0) + pack_blob(plane) * 6 + b"".join(pack_numbers(n, 0) for n in range(6))
    with pytest.raises(SctError, match="'p' is over the limit"):
        unpack_basis(data, 1024)


@pytest.mark.parametrize("spread", [1, 30, 1e4, 1e18])
def test_the_condition_of_a_long_matrix_is_estimated_closely(monkeypatch, spread):
    first, second = np.linalg.qr(np.random.default_rng(0).normal(size=(2, 80, 80))).Q
    matrix = first * np.geomspace(1, spread, 80) @ second
    exact = condition_number(matrix)
    monkeypatch.setattr("sctcodec.transforms.matrices.LONGEST_EXACT_CONDITION", 8)
    assert min(condition_number(matrix), 1e14) == pytest.approx(min(exact, 1e14), rel=0.1)
    assert condition_number(np.ones((80, 80))) > 1e14


def test_bare_arrays_are_read_as_in_a_file(here):
    dct, dst = get_transform("dct2"), get_transform("dst7")
    pictures = dst.basis(2, 4).reshape(8, 2, 4)
    for transform in (get_transform(pictures), Transform.from_basis("p", lambda *_: pictures, [(2, 4)])):
        assert np.array_equal(transform.basis(2, 4), dst.basis(2, 4))
    save_transform(np.stack([dct.matrix(4), dst.matrix(4)]), "two.npz")
    assert np.array_equal(get_transform("two.npz").basis(4), get_transform("dct2+dst7").basis(4))
    with pytest.raises(SctError, match=r"none/two\.npz: no such file"):
        save_transform("dct2", "none/two.npz")
    with pytest.raises(SctError, match=r"is a list.*join them with \+"):
        get_transform("dct2,dst7")
