import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sctcodec import Limits, SctError, decode_image, describe_blocks, encode_image, info
from sctcodec.image.search.rate_control import psnr

FINE = {"quality": 85, "tune": "psnr", "transform": "dct2"}


@pytest.mark.parametrize("shape", [(1, 1), (7, 9), (129, 255, 3), (70000, 1), (1, 3000, 3), (5, 5, 1), (9, 7, 2)])
def test_any_shape_comes_back(photo, shape):
    pixels = np.resize(photo[100:200, :, 1], shape)
    decoded = decode_image(encode_image(pixels, effort=3, **FINE))
    assert (decoded.shape, decoded.dtype) == (shape, np.uint8)
    assert psnr(pixels, decoded) > 38


@given(st.integers(1, 80), st.integers(1, 80), st.sampled_from([None, 1, 2, 3, 5, 8, 13, 64, 100]), st.integers(1, 7))
def test_every_size_of_image_and_block(photo, height, width, block_size, effort):
    pixels = photo[200 : 200 + height, 180 : 180 + width]
    assert psnr(pixels, decode_image(encode_image(pixels, block_size=block_size, effort=effort, **FINE))) > 38


@given(st.integers(1, 70), st.integers(0, 440), st.integers(1, 4))
def test_blocks_that_overhang_the_edge_keep_the_decoder_in_step(photo, width, left, effort):
    pixels = photo[:, left : left + width]
    assert psnr(pixels, decode_image(encode_image(pixels, effort=effort, **FINE))) > 38


@pytest.mark.parametrize(
    ("dtype", "scale", "offset"),
    [
        ("uint16", 257, 0),
        ("uint16", 16, 0),
        ("int8", 1, -128),
        ("int16", 100, -20000),
        ("uint32", 16843009, 0),
        ("int32", 16843009, -(2**31)),
        ("float32", 1 / 255, 0),
        ("float32", 1e-3, 1000),
        ("float64", 1e305, -1e307),
    ],
)
@pytest.mark.parametrize("tune", ["psnr", "perceptual"])
def test_every_type_gets_the_same_quality(photo, dtype, scale, offset, tune):
    crop, options = photo[:128, 128:256], {"tune": tune, "transform": "dct2"}
    decoded = decode_image(encode_image((crop * float(scale) + offset).astype(dtype), **options))
    assert decoded.dtype == dtype
    expected = psnr(crop, decode_image(encode_image(crop, **options)))
    assert psnr(crop, (decoded.astype(float) - offset) / scale) == pytest.approx(expected, abs=1)


@pytest.mark.parametrize("channels", [2, 4])
def test_alpha_is_exact_in_a_lossy_file(photo, channels):
    pixels = np.dstack([photo[:99, :99, : channels - 1], photo[300:399, 300:399, 0]])
    decoded = decode_image(encode_image(pixels, quality=20))
    assert np.array_equal(decoded[..., -1], pixels[..., -1])
    assert 24 < psnr(pixels[..., :-1], decoded[..., :-1]) < 45


def test_memory_layout_does_not_matter(photo):
    crop = photo[:70, :90].astype(np.uint16) * 200
    unaligned = np.frombuffer(b"\0" + crop.tobytes(), np.uint16, offset=1).reshape(crop.shape)
    views = [np.asfortranarray(crop), crop[::-1, ::-1, ::-1].copy()[::-1, ::-1, ::-1], crop.astype(">u2"), unaligned]
    for tune in ("psnr", "perceptual"):
        assert {encode_image(view, tune=tune) for view in views} == {encode_image(crop, tune=tune)}
    assert all(np.array_equal(view, crop) for view in views)
    spread = np.broadcast_to(crop[:1, :, :1], crop.shape)
    assert encode_image(spread, **FINE) == encode_image(spread.copy(), **FINE)


@pytest.mark.parametrize(
    ("pixels", "cause"),
    [
        (np.full((4, 4), np.nan), "NaN"),
        (np.full((4, 4), np.inf, np.float32), "infinity"),
        (np.zeros((4, 4), np.int64), "int64"),
        (np.zeros((4, 4), complex), "complex"),
        (np.zeros((4, 4), object), "object"),
        (np.zeros((4, 4, 5), np.uint8), "shape"),
        (np.zeros((0, 4), np.uint8), "shape"),
        (np.zeros(4, np.uint8), "shape"),
        ([[1, 2], [3]], "rectangular"),
    ],
)
def test_a_refusal_names_its_cause(pixels, cause):
    with pytest.raises(SctError, match=cause):
        encode_image(pixels)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"quality": 101}, "quality"),
        ({"quality": float("nan")}, "quality"),
        ({"effort": 2.5}, "effort"),
        ({"tune": "best"}, "tune"),
        ({"threads": 0}, "threads"),
        ({"transform": "mdct"}, "audio"),
        ({"block_size": 2000}, "1024"),
        ({"lossless": True, "target_size": 9}, "together"),
        ({"target_size": 9}, "9 bytes"),
        ({"limits": Limits(pixels=99)}, "limit"),
        ({"block_size": 512, "limits": Limits(pixels=10_000)}, "limit"),
    ],
)
def test_a_bad_option_is_named(photo, options, cause):
    with pytest.raises(SctError, match=cause):
        encode_image(photo[:16, :16], **options)


def test_extremes_clip_and_never_wrap():
    board = np.kron(np.indices((12, 12)).sum(0) % 2, np.full((5, 5), 65535)).astype(np.uint16)
    decoded = decode_image(encode_image(board, quality=20, tune="psnr", transform="dct2"))
    assert np.abs(decoded.astype(int) - board).max() < 32768


def test_a_diagram_is_coded_losslessly_unless_a_transform_is_named():
    diagram = np.full((200, 300, 3), 255, np.uint8)
    diagram[::17], diagram[:, ::23], diagram[50:90, 40:111] = 0, (200, 0, 0), (0, 90, 200)
    free, named = encode_image(diagram), encode_image(diagram, transform="dct2")
    assert np.array_equal(decode_image(free), diagram)
    assert len(free) < len(named)
    assert info(free)["lossless"] and not info(named)["lossless"]


@pytest.mark.parametrize("block_size", [None, 16])
def test_blocks_cover_the_image_once(photo, block_size):
    layout = describe_blocks(encode_image(photo[:150, :200], block_size=block_size))[["top", "left", "height", "width"]]
    cover = np.zeros((150, 200), int)
    for top, left, height, width in layout:
        cover[top : top + height, left : left + width] += 1
    assert (cover == 1).all()
    shapes = {(height, width) for _, _, height, width in layout}
    assert shapes == {(16, 16)} if block_size else len(shapes) > 8
