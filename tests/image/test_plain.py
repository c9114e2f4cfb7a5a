"""The plain pipeline for images."""

import numpy as np
import pytest
import scipy.fft

import sctcodec
from sctcodec import Transform, decode_image, describe_blocks, encode_image, get_transform, info
from sctcodec.base.errors import DamagedFileError, InputError, UsageError
from sctcodec.base.options import Options
from sctcodec.container.reader import Reader
from sctcodec.container.writer import write_pieces
from sctcodec.image.decoding import read_image
from sctcodec.image.encoding import write_image
from sctcodec.image.search.rate_control import psnr
from sctcodec.transforms.composite import ChoiceTransform

TABLE = 6 + 3 * np.add.outer(np.arange(8), 2 * np.arange(8))


def plain(pixels, **options):
    return encode_image(pixels, pipeline="plain", **options)


def dct(size):
    return scipy.fft.dct(np.eye(size), axis=0, norm="ortho")


def rotation(size):
    return np.linalg.qr(np.random.default_rng(size).normal(size=(size, size)))[0]


def measure(pixels, transform, **options):
    """The bytes without the stored basis, and the PSNR."""
    data = plain(pixels, transform=transform, **options)
    return len(data) - info(data)["basis_bytes"], psnr(pixels, decode_image(data))


def choice(*members):
    return ChoiceTransform("mine", list(map(get_transform, members)))


TRANSFORMS = {
    "pair": "dst7/dct2",
    "group": "gamma:17:4",
    "skewed": np.triu(np.ones((5, 5))),
    "planar": Transform.from_basis("planar", lambda h, w: np.kron(dct(h), dct(w)), [(4, 8)]),
    "choice": "dct2+haar+dst7/dct2",
    "sizes": choice(dct(16), dct(4), rotation(8)),
}


@pytest.mark.parametrize("name", TRANSFORMS)
def test_every_kind_of_transform(photo, name):
    pixels = photo[:75, :53]
    data = plain(pixels, transform=TRANSFORMS[name], quality=90)
    assert psnr(pixels, decode_image(data)) > 42
    assert info(data)["pipeline"] == "plain"


@pytest.mark.parametrize("shape", [(1, 1), (7, 9, 1), (9, 7, 2), (1, 800, 3), (30, 20, 4)])
@pytest.mark.parametrize("dtype", ["uint8", "uint16", "uint32", "int8", "int16", "int32", "float32", "float64"])
def test_every_shape_and_type(shape, dtype):
    low, high = (-1e30, 3e30) if dtype.startswith("float") else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    pixels = np.random.default_rng(0).uniform(low, high, shape).astype(dtype)
    decoded = decode_image(plain(pixels, quality=95))
    assert (decoded.shape, decoded.dtype) == (pixels.shape, pixels.dtype)
    assert np.abs(decoded.astype(float) - pixels).max() < 0.03 * (high - low)
    if shape[2:] in [(2,), (4,)]:
        assert np.array_equal(decoded[..., -1], pixels[..., -1])


def test_outliers_and_missing_samples_are_kept(photo):
    bulk = photo[:64, :64, 1].astype(np.float32)
    pixels = bulk.copy()
    pixels[5, 5], pixels[20:30, 20:30] = 1e9, -9999
    decoded = decode_image(write_image(pixels, Options(pipeline="plain"), {"no-data": b"-9999"}))
    apart = pixels != bulk
    assert np.array_equal(decoded[apart], pixels[apart])
    assert psnr(bulk[~apart], decoded[~apart], 255) > 38


def test_it_is_never_the_lossless_file():
    pixels = np.kron(np.eye(8, dtype=np.uint8), np.full((13, 13), 255, np.uint8))
    assert info(encode_image(pixels))["lossless"]
    assert not info(plain(pixels))["lossless"]
    with pytest.raises(InputError, match="no quality reaches"):
        plain(pixels, target_size=30)


def test_targets(photo):
    pixels = photo[:128, :128]
    assert 0.97 * 2000 < len(plain(pixels, target_size=2000)) <= 2000
    assert 36 <= psnr(pixels, decode_image(plain(pixels, target_psnr=36))) < 36.1


def test_order_scale_signs_and_a_slight_turn_change_nothing(photo):
    random, turned = np.random.default_rng(1), dct(8)
    shuffled = dct(8)[random.permutation(8)] * random.uniform(0.1, 9, (8, 1)) * random.choice([-1, 1], (8, 1))
    turned[[0, 2]] = np.array([[np.cos(0.002), np.sin(0.002)], [-np.sin(0.002), np.cos(0.002)]]) @ turned[[0, 2]]
    size, decibels = measure(photo, "dct2")
    assert measure(photo, shuffled) == (size, decibels)
    assert measure(photo, turned) == (pytest.approx(size, rel=0.003), pytest.approx(decibels, abs=0.02))


def test_a_choice_follows_the_image_and_drops_what_is_useless(photo):
    pixels = photo[:128, :128, 1].copy()
    pixels[:, 64:] = np.random.default_rng(2).choice([30, 220], (128, 64), p=[0.97, 0.03])
    data = plain(pixels, transform=choice("dct2", np.eye(8), rotation(8)))
    blocks = describe_blocks(data)
    assert (blocks["transform"][blocks["left"] < 64] == "dct2").mean() > 0.9
    assert (blocks["transform"][blocks["left"] >= 64] == "matrix").mean() > 0.7
    assert blocks["bits"].sum() / 8 == pytest.approx(len(Reader(data).part(0, 0)), abs=4)
    assert len(plain(photo, transform=choice(rotation(8), "dct2"))) < 1.01 * len(plain(photo))


@pytest.mark.parametrize(("dtype", "scale"), [("uint8", 1), ("uint16", 100), ("float32", 0.013)])
def test_a_table_gives_the_steps_in_sample_levels(dtype, scale):
    levels = np.random.default_rng(3).integers(-1, 2, (8, 8)) * (np.arange(64).reshape(8, 8) % 5 == 1)
    block = scipy.fft.idctn(TABLE * (levels + 0.4 * np.sign(levels)), norm="ortho")
    pixels = (scale * (128 + block)).astype(dtype)
    decoded = decode_image(plain(pixels, steps=TABLE * scale)) / scale
    found = scipy.fft.dctn(decoded - decoded.mean(), norm="ortho") / TABLE
    assert np.abs(found - levels).max() < 0.1


def test_tables_are_for_luma_and_chroma_and_scale_with_quality(photo):
    pixels = photo[:96, :96]
    decoded = decode_image(plain(pixels, steps=[np.ones((4, 4)), np.full((4, 4), 200)]))
    error = (decoded.astype(float) - pixels)[((decoded > 0) & (decoded < 255)).all(axis=2)]
    assert np.abs(error @ [0.299, 0.587, 0.114]).max() < 2.5 < error[:, 2].std()
    sizes = [len(plain(pixels, steps=TABLE, quality=quality)) for quality in (40, 70, 90)]
    assert sizes == sorted(set(sizes))
    assert info(plain(pixels, steps=np.ones((6, 6))))["block_sizes"] == [6]


def test_tiles_are_independent(photo):
    pixels = np.tile(photo[:24, :200], (1, 8, 1))
    data = plain(pixels, threads=1)
    assert data == plain(pixels, threads=3)
    reader = Reader(data)
    parts = [reader.part(0, 0), b"", reader.part(0, 2)]
    broken = b"".join(write_pieces(reader.header, parts))
    with pytest.raises(DamagedFileError, match="too many levels"):
        decode_image(broken)
    expected = decode_image(data)
    expected[:, 768:1536] = 127
    assert np.array_equal(read_image(Reader(broken, salvage=True)), expected)
    with pytest.raises(sctcodec.SctError, match="over the limit"):
        decode_image(data, limits=sctcodec.Limits(pixels=1000))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"effort": 9}, "takes no effort"),
        ({"lossless": True}, "never lossless"),
        ({"transform": "mdct"}, "lapped"),
        ({"steps": TABLE, "block_size": 4}, "fix the block size"),
        ({"steps": TABLE, "transform": dct(4)}, "no size 8"),
    ],
)
def test_what_has_no_meaning_is_refused(photo, options, words):
    with pytest.raises(UsageError, match=words):
        plain(photo[:16, :16], **options)


def test_steps_beyond_reach_are_refused(photo):
    with pytest.raises(InputError, match="too fine"):
        plain(photo[:16, :16], steps=TABLE * 1e-12)
