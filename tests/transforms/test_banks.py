"""`Transform.from_filters`, with PyWavelets and a decoder written from docs/format/basis.md as second readers."""

import contextlib
import pickle

import numpy as np
import pytest
import pywt
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import sctcodec
from sctcodec import SctError, Transform, get_transform, restore_blocks, transform_blocks
from sctcodec.container.fields import Fields, pack_blob, pack_numbers
from sctcodec.transforms import load_plugin_file, make_choice, make_pair, save_transform
from sctcodec.transforms.basis import make_basis, unpack_basis

pytestmark = pytest.mark.usefixtures("examples")

LEGALL = [[-1, 2, 6, 2, -1], [-1, 2, -1]], [[1, 2, 1], [-1, -2, 6, -2, -1]]
DB2 = np.array(pywt.Wavelet("db2").filter_bank[2:])
# A modulated lapped transform, which is not symmetric; and three bands that are.
MLT = np.sin(np.pi * (np.arange(8) + 0.5) / 8) * np.cos(np.pi / 4 * np.outer(np.arange(4) + 0.5, np.arange(8) + 2.5))
THREE = (
    [[1, 5, 6, 5, 1], [-1, -5, 0, 5, 1], [1, 5, -12, 5, 1]],
    [[-1, 5, 4, 5, -1], [1, -5, 0, 5, -1], [-1, 5, -8, 5, -1]],
)
BANKS = ["lapped8x16", "cdf97", "db4", Transform.from_filters("mlt", MLT, levels=2)]


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


def wavelet(name, levels=1):
    filters = pywt.Wavelet(name).filter_bank
    return Transform.from_filters(name, filters[:2], filters[2:], levels=levels)


def test_the_coding_gain_of_daalas_transform_is_what_xiph_published():
    analysis, synthesis = get_transform("lapped4x8")._filters()
    places = np.arange(analysis.shape[1])
    variances = np.diag(analysis @ 0.95 ** np.abs(places - places[:, None]) @ analysis.T)
    assert -10 * np.log10(variances * np.square(synthesis).sum(axis=1)).mean() == pytest.approx(8.63473, abs=1e-5)


@pytest.mark.parametrize("name", ["haar", "db4", "sym5", "coif2", "bior1.3", "bior3.1", "bior4.4", "rbio2.2"])
def test_a_pyramid_has_the_bands_of_pywavelets(name):
    # A mirrored bank sees a signal as PyWavelets sees one period of its mirror images.
    image, mode = noise(24, 32), "wrap" if name[-2] != "." else "symmetric" if int(name[4]) % 2 else "reflect"
    low, *levels = pywt.wavedec2(np.pad(image, 48, mode), name, "periodization", 2)
    trees = transform_blocks(image, wavelet(name, 2), 4)

    def band(top, left, side):
        return trees[..., top : top + side, left : left + side].swapaxes(1, 2).reshape(6 * side, 8 * side)

    # A whole-sample mirror of the samples is not one of the low band, so the second level differs near the far ends.
    near = np.s_[:3, :5] if mode == "reflect" else np.s_[:, :]
    assert_allclose(band(0, 0, 1)[near], low[12:-12, 12:-12][near], atol=1e-10)
    for side, details, kept in zip((1, 2), levels, (near, np.s_[:, :]), strict=True):
        for corner, detail in zip([(side, 0), (0, side), (side, side)], details, strict=True):
            inside = np.s_[12 * side : -12 * side]
            assert_allclose(band(*corner, side)[kept], detail[inside, inside][kept], atol=1e-10)


def test_the_example_is_the_cdf_9_7_of_pywavelets():
    ours, theirs = (each._filters()[1] for each in (get_transform("cdf97"), wavelet("bior4.4", 5)))
    assert_allclose(*(np.abs(rows) / np.abs(rows).max(axis=1, keepdims=True) for rows in (ours, theirs)), atol=1e-9)


@pytest.mark.parametrize(
    ("analysis", "synthesis", "border"),
    [
        (*LEGALL, "on a sample"),
        (LEGALL[0][::-1], LEGALL[1][::-1], "on a sample"),  # the high band first
        ([[-1, 2, 6, 2, -1], [0, 1, -2, 1, 0]], [[0, 0, 1, 2, 1], LEGALL[1][1]], "on a sample"),  # without a delay
        ([[1, 1], [1, -1]], None, "between samples"),
        (*THREE, "between samples"),
        (DB2, None, "periodic"),
        (DB2[:, ::-1], DB2, "periodic"),
        (DB2.round(4), None, "periodic"),
        (MLT[[2, 0, 3, 1]].astype(np.float32), None, "periodic"),
        ([[1, 1, 1, 1], [1, 1, -1, -1], [1, -1], [0, 0, 1, -1]], None, "periodic"),
    ],
)
def test_filters_as_they_are_printed_reconstruct_exactly(analysis, synthesis, border):
    transform = Transform.from_filters("mine", analysis, synthesis, levels=2)
    assert transform.sizes == (len(analysis) ** 2,)
    assert transform._construction().endswith(border)
    assert np.abs(transform_blocks(np.ones(64), transform)[1:-1, 0]).min() > 1
    for shape, axes in [((1,), None), ((301,), None), ((5, 19), None), ((11, 2, 5), (2, 0)), ((0, 3), None)]:
        array = noise(*shape)
        coefficients = transform_blocks(array, transform, axes=axes)
        assert_allclose(restore_blocks(coefficients, transform, shape, axes=axes), array, atol=1e-12)


@pytest.mark.parametrize("spec", BANKS, ids=str)
def test_the_flattened_filters_give_the_coefficients_and_the_samples(spec):
    transform = pickle.loads(pickle.dumps(get_transform(spec)))
    (size,), (analysis, synthesis) = transform.sizes, transform._filters()
    signal, reach = noise(21 * size), (analysis.shape[1] - size) // 2
    under = np.s_[10 * size - reach : 11 * size + reach]
    assert transform.is_filter_bank
    assert_allclose(transform_blocks(signal, transform)[10], analysis @ signal[under], atol=1e-10)
    coefficients = np.pad(noise(1, size), [(10, 10), (0, 0)])
    assert_allclose(
        restore_blocks(coefficients, transform, len(signal))[under], coefficients[10] @ synthesis, atol=1e-9
    )
    assert_allclose(transform.matrix(size) @ signal[:size], transform_blocks(signal[:size], transform)[0], atol=1e-10)
    assert transform_blocks(signal.astype(np.float32), transform).dtype == np.float32
    assert sctcodec.check_transform(transform).orthogonal == (transform.name in ("db4", "mlt"))


@pytest.mark.parametrize(
    ("arguments", "levels", "cause"),
    [
        (LEGALL[:1], 1, "'mine' is refused: .* do not reconstruct.* needs its synthesis filters"),
        ((DB2, DB2 + np.eye(2, 4) / 100), 1, "do not reconstruct.* an error of 0.0"),
        (([[1, 1], [1, 1]],), 1, "do not reconstruct"),
        ((noise(4, 8),), 1, "do not reconstruct"),
        (([[1, 0], [30, 1]], [[1, -30], [0, 1]]), 1, "ill-conditioned"),
        ((DB2, MLT), 1, "2 analysis filters and 4 synthesis"),
        *(((bad,), 1, "two or more rows of real") for bad in ([1, 1], [[1]], None, "db4", DB2 * 1j, np.eye)),
        *(((bad,), 1, "zeros, or has a tap that is not finite") for bad in ([[1], [0]], [[1], [np.nan]], [[1], []])),
        ((DB2 * 1e200,), 1, "out of scale"),
        ((DB2,), 0, "levels"),
        ((DB2,), 1.5, "levels"),
        ((DB2,), 10**9, "levels; the limit is 10"),
        ((MLT,), 6, "4,096 samples to a block"),
        ((np.eye(257),), 1, "257 filters; the limit is 256"),
        ((np.eye(2, 1026),), 1, "1,026 taps"),
        ((np.eye(256, 514),), 1, "taps in all"),
        ((np.eye(2, 66),), 10, "the limit is 32,768"),
    ],
)
def test_a_faulty_bank_is_refused_with_the_reason(arguments, levels, cause):
    with pytest.raises(SctError, match=cause):
        Transform.from_filters("mine", *arguments, levels=levels)


def test_what_cannot_take_a_bank_refuses_it_by_name(tmp_path):
    for attempt in [
        lambda: sctcodec.encode_image(np.zeros((8, 8), np.uint8), transform="cdf97"),
        lambda: sctcodec.encode_audio(np.zeros(80, np.int16), 8000, transform="cdf97"),
        lambda: make_choice("mine", ["dct2", "cdf97"]),
        lambda: make_pair("mine", "dct2", "cdf97"),
        lambda: Transform.from_window("mine", np.ones, "cdf97"),
        lambda: save_transform("cdf97", tmp_path / "mine.npz"),
    ]:
        with pytest.raises(SctError, match="'cdf97' is a filter bank"):
            attempt()
    with pytest.raises(SctError, match="from_filters"):
        get_transform(MLT)


@pytest.mark.parametrize("spec", BANKS, ids=str)
def test_rounded_taps_cost_no_precision(spec):
    pixels = np.random.default_rng(0).integers(65536, size=(21, 40), dtype=np.uint16)
    steps = np.full(get_transform(spec).sizes * 2, 0.05)
    assert_array_equal(
        sctcodec.decode_image(sctcodec.encode_image(pixels, transform=spec, pipeline="plain", steps=steps)), pixels
    )


@pytest.mark.parametrize("spec", BANKS, ids=str)
def test_both_pipelines_code_both_media_and_the_filter_helps(spec, photo):
    pixels, sound = photo[:61, :75], (8000 * np.sin(np.arange(3001)[:, None] / [9, 5])).astype(np.int16)
    errors = []
    for route in ("plain", "algebra"):
        image = sctcodec.encode_image(pixels, transform=spec, pipeline=route, quality=50)
        audio = sctcodec.encode_audio(sound, 8000, transform=spec, pipeline=route, quality=50)
        decoded = sctcodec.decode_image(image), sctcodec.decode_audio(audio)[0]
        errors.append([np.std(each - given.astype(int)) for each, given in zip(decoded, (pixels, sound), strict=True)])
    assert errors[1][0] < errors[0][0] < 5
    assert errors[1][1] <= errors[0][1] < 400


def test_a_lapped_transform_beats_the_dct_and_decodes_without_its_plugin(photo, python, tmp_path):
    found = {}
    for name in ("dct2", "lapped8x16"):
        data = sctcodec.encode_image(photo, transform=name, pipeline="plain", quality=70)
        found[name] = len(data) - sctcodec.info(data)["basis_bytes"], np.std(sctcodec.decode_image(data) - 1.0 * photo)
    assert np.prod(found["lapped8x16"]) < np.prod(found["dct2"])
    (tmp_path / "a.sctc").write_bytes(data)
    assert python("-m", "sctcodec", "decode", "a.sctc", "-o", "a.png").returncode == 0
    assert_array_equal(np.asarray(Image.open(tmp_path / "a.png")), sctcodec.decode_image(data))


def synthesis_by_the_page(packed, coefficients):
    """Of audio: (blocks, N) coefficients."""
    fields = Fields(packed, "a basis")
    _, size, _, _ = fields.number(), fields.number(), fields.number(), fields.blob()
    bands, levels, reach, border, _ = (fields.number() for _ in range(5))
    parities = [(-1) ** fields.number() if border == 1 else 1 for _ in range(bands)]
    filters = np.zeros((bands, length := bands + 2 * reach))
    for k, taps in enumerate(filters):
        for t in [range(length), range((length + 1) // 2), range(k, reach + k + 1)][border]:
            taps[t] = -(number + 1) // 2 if (number := fields.number()) % 2 else number // 2
            if border:
                taps[length - 1 - t if border == 1 else 2 * (reach + k) - t] = parities[k] * taps[t]
        taps /= np.linalg.norm(taps)
    lengths, functions = [[1]], filters
    for _ in range(levels):
        lengths.append(np.linalg.norm(functions, axis=1))
        functions = [np.convolve(np.kron(each, np.eye(1, bands)[0]), filters[0]) for each in functions]

    def value(line, b, k):
        count = len(line) // bands
        if 0 <= b < count or not border:
            return line[b % count * bands + k]
        if border == 1:
            return parities[k] * value(line, -1 - b if b < 0 else 2 * count - 1 - b, k)
        return value(line, *divmod(-(2 * b + k) if b < 0 else 2 * len(line) - 2 - (2 * b + k), 2))

    samples = None
    for level in range(levels, 0, -1):
        line = coefficients[:, : size // bands ** (level - 1)].reshape(len(coefficients), bands, -1).mT.flatten()
        if samples is not None:
            line[::bands] = samples
        samples = np.zeros(len(line))
        for i, k, t in np.ndindex(len(line), bands, length):
            if not (i + reach - t) % bands:
                gain = lengths[level][k] / lengths[level - 1][0]
                samples[i] += value(line, (i + reach - t) // bands, k) * filters[k, t] / gain
    return samples


@pytest.mark.parametrize("spec", [*BANKS, Transform.from_filters("three", *THREE, levels=2)], ids=str)
@pytest.mark.parametrize("count", [1, 3])
def test_the_format_page_describes_the_stored_bank(spec, count):
    (size,) = (transform := get_transform(spec)).sizes
    packed, coefficients = make_basis(transform, [size]).pack(), noise(count, size)
    samples = unpack_basis(packed, size).inverse_blocks(coefficients[:, None], np.zeros(count, np.uint8))
    assert_allclose(samples.ravel(), synthesis_by_the_page(packed, coefficients), atol=1e-12)


def stored(size, *numbers):
    return pack_numbers(12, size, 0) + pack_blob(b"mine") + pack_numbers(*numbers)


@pytest.mark.parametrize(
    ("packed", "cause"),
    [
        (stored(2, 2, 2**60, 0), "levels; the limit"),
        (stored(2, 2, 1, 2**60), "taps to a filter"),
        (stored(2, 2**60, 1, 0), "filters; the limit"),
        (stored(1024, 2, 10, 32), "the limit is 32,768"),
        (stored(4, 2, 1, 0, 0, 1), "do not make its block length"),
        (stored(3, 3, 1, 0, 2), "out of range"),
        (stored(2, 2, 1, 0, 0, 1, 2, 2, 0, 0), "does not see its own"),
        (stored(2, 2, 1, 0, 0, 1, 2, 2, 2, 2), "ill-conditioned"),
        (stored(3, 3, 1, 0, 1, 1, 0, 1, 0, 2, 2, 2, 2, 2, 3), "middle tap"),
        (pack_numbers(5, 2, 0, 2, 1, 0) + pack_blob(stored(2, 2, 1, 0, 0, 1, 2, 2, 2, 1)), "kind 12 where none can be"),
    ],
)
def test_a_faulty_stored_bank_is_refused(packed, cause):
    with pytest.raises(SctError, match=cause):
        unpack_basis(packed, 1024)


@pytest.mark.parametrize("spec", BANKS[1:], ids=str)
def test_a_changed_byte_gives_a_bank_or_one_of_our_errors(spec):
    packed = make_basis(transform := get_transform(spec), transform.sizes).pack()
    for place, byte in np.ndindex(min(len(packed), 24), 4):
        with contextlib.suppress(SctError):
            basis = unpack_basis(packed[:place] + bytes([(0, 1, 2, 255)[byte]]) + packed[place + 1 :], 64)
            assert np.isfinite(basis.inverse_blocks(noise(2, 1, basis.sizes[-1]), np.zeros(2, np.uint8))).all()


def test_the_example_quantiser_zeroes_more(root, photo):
    load_plugin_file(root / "plugins" / "wide_deadzone.py")
    wide, usual = (
        sctcodec.encode_image(photo, pipeline="plain", quantiser=name) for name in ("wide-deadzone", "nearest")
    )
    assert len(wide) < len(usual)
