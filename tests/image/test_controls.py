import io
from itertools import pairwise

import numpy as np
import pytest
from PIL import Image

from sctcodec import decode_image, encode_image
from sctcodec.analysis import bd_rate
from sctcodec.image.search.rate_control import psnr


def curve(pixels, qualities, **options):
    files = [encode_image(pixels, quality=quality, **options) for quality in qualities]
    return [(len(data), psnr(pixels, decode_image(data))) for data in files]


@pytest.mark.parametrize("tune", ["psnr", "perceptual"])
def test_size_and_quality_rise_together(photo, tune):
    points = curve(photo[64:192, 160:320], range(0, 101, 10), tune=tune)
    assert all(a[0] < b[0] and a[1] < b[1] for a, b in pairwise(points))
    assert points[0][1] < 29 and points[-1][1] > 46


def test_more_effort_gives_a_better_curve(photo):
    curves = [curve(photo[:256, 128:384], (15, 40, 65), tune="psnr", effort=effort) for effort in range(1, 10)]
    rates = [bd_rate(each, curves[0]) for each in curves]
    assert all(later < earlier + 0.2 for earlier, later in pairwise(rates))  # neighbours differ by less than the noise
    assert rates[-1] < rates[4] < rates[2] < rates[0]


@pytest.mark.parametrize("size", [1500, 6000, 20000])
def test_target_size(photo, size):
    assert 0.98 * size <= len(encode_image(photo[:256, 128:384], target_size=size, effort=3)) <= size


@pytest.mark.parametrize(("decibels", "tune"), [(27, "psnr"), (36, "perceptual"), (47.5, "psnr")])
def test_target_psnr(photo, decibels, tune):
    data = encode_image(photo[:256, 128:384], target_psnr=decibels, tune=tune, effort=3)
    assert decibels <= psnr(photo[:256, 128:384], decode_image(data)) <= decibels + 0.1


def test_a_psnr_out_of_reach_gives_the_lossless_file(photo):
    pixels = photo[:32, :32].astype(np.uint16) * 255 + photo[100:132, :32]
    assert np.array_equal(decode_image(encode_image(pixels, target_psnr=150)), pixels)


@pytest.mark.parametrize("goal", [{"target_psnr": 60}, {"target_size": 10**6}])
def test_a_lossy_file_is_never_larger_than_the_lossless_one(photo, goal):
    assert encode_image(photo[:64, :64], **goal) == encode_image(photo[:64, :64], lossless=True)


def test_far_smaller_than_jpeg(photo):
    jpeg = []
    for quality in (20, 50, 80, 92):
        Image.fromarray(photo).save(file := io.BytesIO(), "JPEG", quality=quality, optimize=True)
        jpeg.append((file.tell(), psnr(photo, np.asarray(Image.open(file)))))
    assert -70 < bd_rate(curve(photo, (10, 30, 50), tune="psnr"), jpeg) < -52


def test_a_gradient_shows_no_block_edges():
    rows, columns = np.indices((256, 256))
    sky = (20000 + 40 * rows + 3000 * np.sin(columns / 70)).astype(np.uint16)
    decoded = decode_image(encode_image(sky, quality=20, transform="dct2")).astype(float)
    assert max(np.abs(np.diff(decoded - sky, axis=axis)).max() for axis in (0, 1)) < 257  # one 8-bit level


@pytest.mark.parametrize("place", [np.s_[32:160, 192:320], np.s_[352:480, 132:260]])
def test_saving_twenty_times_loses_little(photo, place):
    first = pixels = decode_image(encode_image(photo[place]))
    for _ in range(19):
        pixels = decode_image(encode_image(pixels))
    assert psnr(photo[place], first) - psnr(photo[place], pixels) < 3
