"""Pairs, 2-D bases and choices in the image codec, and the account that a file gives of its blocks."""

import numpy as np
import pytest
from PIL import Image
from scipy.stats import ortho_group

from sctcodec import SctError, Transform, decode_image, describe_blocks, encode_audio, encode_image, get_transform
from sctcodec.base.options import Options
from sctcodec.container.reader import Reader
from sctcodec.image.encoding import write_image
from sctcodec.image.search.rate_control import psnr
from sctcodec.planning import FairTerms
from sctcodec.transforms import make_choice

DCT = get_transform("dct2")
PLACE = ["top", "left", "height", "width"]


def coded(pixels, transform, **options):
    return encode_image(pixels, transform=transform, tune="psnr", quality=40, **options)


def tile_bytes(data):
    return len(data) - len(Reader(data).header.layers[0].basis)


def steered(angle):
    """The DCT with each pair of frequencies (i, j) and (j, i) turned by an angle."""

    def basis(height, width):
        rows = DCT.basis(height, width).reshape(height, width, -1)
        above = np.sign(np.subtract.outer(np.arange(height), np.arange(width)))[..., None]
        turned = np.cos(angle * above) * rows + np.sin(angle * above) * rows.swapaxes(0, 1)
        return turned.reshape(height * width, -1)

    return Transform.from_basis(f"steered {angle:.2f}", basis, [8])


def noise_basis(side):
    return Transform.from_basis("noise", lambda h, w: ortho_group.rvs(h * w, random_state=0), [side])


@pytest.fixture(scope="module")
def crop(photo):
    return photo[64:192, 160:352]


def test_the_first_of_a_pair_runs_down_the_columns():
    wave = get_transform("dst7").matrix(8)[5] * np.random.default_rng(0).uniform(-200, 200, (16, 1))
    stripes = np.repeat(128 + wave.reshape(-1, 1), 128, axis=1).astype(np.uint8)
    down, across = (len(coded(stripes, spec, block_size=8)) for spec in ("dst7/dct2", "dct2/dst7"))
    assert down < 0.8 * across


@pytest.mark.parametrize("side", [4, 8, 16])
def test_a_scrambled_2d_dct_is_coded_like_the_dct(crop, side):
    def scrambled(height, width):
        random = np.random.default_rng(side)
        return random.permutation(DCT.basis(height, width)) * random.choice([-3, 0.5, 2], (height * width, 1))

    plane, usual = (
        coded(crop, Transform.from_basis("plane", scrambled, [side])),
        coded(crop, DCT, block_size=side),
    )
    assert tile_bytes(plane) == pytest.approx(tile_bytes(usual), rel=0.005)
    assert psnr(crop, decode_image(plane)) == pytest.approx(psnr(crop, decode_image(usual)), abs=0.03)


def test_each_block_takes_the_member_that_suits_it():
    random, y, x = np.random.default_rng(1), *np.indices((64, 128))
    pixels = 128 + 60 * np.sin(x / 3 + y / 5) + 40 * np.sin(x / 2 - y / 4)
    dots = (random.random((32, 32)) < 0.1) * random.uniform(120, 210, (32, 32))  # unlike, or blocks would be copies
    pixels[:, 64:] = 40 + np.kron(dots, np.ones((2, 2)))
    blocks = describe_blocks(coded(pixels.astype(np.uint8), "dct2+haar", block_size=8))
    left, right = (blocks["transform"][(blocks["left"] >= 64) == side] for side in (False, True))
    assert (left == "dct2").mean() > 0.8 and (right == "haar").mean() > 0.7


def test_a_choice_gives_fewer_bytes_and_less_error_than_any_member(crop):
    specs = ["dct2", "dst7", "dst7/dct2", "dct2/dst7"]
    chosen = encode_image(crop, transform="+".join(specs), tune="psnr", target_psnr=33)
    assert set(describe_blocks(chosen)["transform"]) == set(specs)
    for spec in specs:
        alone = encode_image(crop, transform=spec, tune="psnr", target_size=len(chosen))
        assert psnr(crop, decode_image(alone)) < psnr(crop, decode_image(chosen))


def test_members_keep_to_their_own_sizes(crop):
    large = Transform.from_matrix("large", DCT.matrix, [32])
    data = write_image(crop, Options(transform=make_choice("choice", [steered(0.1), large])), terms=FairTerms())
    assert set(describe_blocks(data)[["transform", "height", "width"]].tolist()) == {
        ("steered 0.10", 8, 8),
        ("large", 32, 32),
    }
    assert psnr(crop, decode_image(data)) > 33


@pytest.mark.parametrize("effort", [1, 5])
@pytest.mark.parametrize("first", [False, True])
@pytest.mark.parametrize("useless", [noise_basis(8), ortho_group.rvs(16, random_state=0), "dft"], ids=type)
def test_a_useless_member_costs_under_a_hundredth(crop, useless, first, effort):
    members = [DCT, get_transform(useless)]
    chosen = coded(crop, make_choice("choice", members[::-1] if first else members), effort=effort)
    alone = coded(crop, DCT, effort=effort)
    lost = psnr(crop, decode_image(alone)) - psnr(crop, decode_image(chosen))
    assert len(chosen) / len(alone) * 1.15**lost < 1.01  # a decibel is worth about 15% of the bytes


@pytest.mark.parametrize("effort", [1, 2])
def test_a_member_that_only_the_estimates_favour_does_no_harm(crop, effort):
    alone, both = (coded(crop, spec, effort=effort) for spec in ("dct2", "dct2+haar"))
    lost = psnr(crop, decode_image(alone)) - psnr(crop, decode_image(both))
    assert len(both) / len(alone) * 1.15**lost < 1.01


@pytest.mark.parametrize("options", [{}, {"effort": 1}, {"pipeline": "plain"}], ids=str)
@pytest.mark.parametrize("side", [32, 64, 128])
def test_a_small_file_does_not_pay_for_the_name_of_a_useless_member(side, options):
    y, x = np.indices((side, side))
    waves = (128 + 60 * np.sin(x / 3 + y / 5) + 40 * np.sin(x / 2 - y / 4)).astype(np.uint8)
    assert coded(waves, "dct2+hadamard", **options) == coded(waves, "dct2", **options)


def test_a_comparison_may_keep_a_member_that_does_not_pay_for_its_storage(crop):
    choice = make_choice("choice", [DCT, noise_basis(8)])
    sizes = [len(write_image(crop, Options(transform=choice), terms=terms)) for terms in (None, FairTerms())]
    assert sizes[1] > sizes[0] + 2000


def test_sizes_too_far_apart_are_refused(crop):
    members = [Transform.from_matrix(f"only {size}", DCT.matrix, [size]) for size in (2, 256)]
    with pytest.raises(SctError, match="256 is 128 times 2"):
        coded(crop, make_choice("choice", members))


def test_blocks_account_for_the_whole_file(photo):
    pixels = np.tile(photo[:100, :450], (1, 2, 1))  # two tiles
    data = encode_image(pixels, transform="dct2+dst7", effort=2)
    blocks, cover = describe_blocks(data), np.zeros(pixels.shape[:2], int)
    for top, left, height, width in blocks[PLACE]:
        cover[top : top + height, left : left + width] += 1
    assert (cover == 1).all() and (blocks["bits"] > 0).all()
    assert len(data) - 150 < blocks["bits"].sum() / 8 < len(data)


def test_only_lossy_images_have_blocks(crop):
    assert len(describe_blocks(encode_image(crop[:9, :9], lossless=True))) == 0
    with pytest.raises(SctError, match="audio"):
        describe_blocks(encode_audio(np.zeros(10, np.int16), 8000))


@pytest.mark.parametrize("mode", ["1", "L", "P", "PA", "La", "RGBa", "RGBX", "YCbCr", "HSV", "CMYK"])
def test_a_pillow_image_is_coded_as_it_looks(crop, mode):
    start = Image.fromarray(crop[:20, :30])
    image = start.convert({"La": "LA", "RGBa": "RGBA", "PA": "P"}.get(mode, "RGB")).convert(mode)
    decoded = Image.fromarray(decode_image(encode_image(image, lossless=True)))
    assert (
        decoded.convert("RGBA").tobytes() == image.convert("LA" if mode == "La" else "RGBA").convert("RGBA").tobytes()
    )
