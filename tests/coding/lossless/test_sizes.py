"""Samples compress as what they are, however they are stored."""

import io

import numpy as np
import pytest
import soundfile
from PIL import Image

from sctcodec.image.lossless import encode_layer, might_be_smaller


def saved(pixels, *arguments, **options):
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, *arguments, **options)
    return file


@pytest.fixture(scope="module")
def crop(photo):
    return photo[40:200, 150:310]


@pytest.fixture(scope="module")
def second(music):
    return music[0][:40_000]


def test_photograph_and_screenshot_beat_webp(image_bytes, crop, screenshot):
    assert image_bytes(crop) < 0.95 * saved(crop, "WEBP", lossless=True).tell()
    assert image_bytes(screenshot) < 0.85 * saved(screenshot, "WEBP", lossless=True).tell()


def test_music_beats_flac(audio_bytes, music):
    file = io.BytesIO()
    soundfile.write(file, *music, format="FLAC", compression_level=1.0)
    assert audio_bytes(music[0]) < 0.94 * len(file.getvalue())


def test_effort_pays(image_bytes, audio_bytes, crop, music):
    assert image_bytes(crop, 1) > image_bytes(crop, 5) > image_bytes(crop, 9)
    assert audio_bytes(music[0], 1) > audio_bytes(music[0], 5) > audio_bytes(music[0], 9)


def test_a_decoded_jpeg_gains_from_its_lattice(image_bytes, photo):
    decoded = np.array(Image.open(saved(photo[:256], "JPEG", quality=92)))
    assert image_bytes(decoded, 4) < 0.97 * image_bytes(decoded, 3)


@pytest.mark.parametrize(
    "widen",
    [
        lambda x: x.astype(np.uint16) * 257,
        lambda x: (x.astype(np.int32) << 20) - 77,
        lambda x: x.astype(np.float32),
        lambda x: x.astype(np.float32) / 255,
        lambda x: x / 255,
        lambda x: x.astype(np.float32) * np.float32(1 / 255),
        lambda x: np.round((x / 255) ** 0.45 * 65535).astype(np.uint16),
        lambda x: np.sqrt(x.astype(np.float32)),
    ],
)
def test_eight_bit_pixels_in_wider_words(image_bytes, crop, widen):
    assert image_bytes(widen(crop)) < 1.01 * image_bytes(crop) + 3 * 900  # a table of levels for each channel


def test_grey_as_rgb_and_opaque_alpha(image_bytes, crop):
    grey = crop[..., 1]
    assert image_bytes(np.dstack([grey, grey, grey, np.full_like(grey, 255)])) < image_bytes(grey) + 12


def test_simple_alpha_is_nearly_free(image_bytes):
    y, x = np.ogrid[:1000, :1000]
    assert image_bytes(np.full((1000, 1000), 255, np.uint8)) < 12
    assert image_bytes(np.uint8(255) * (np.hypot(y - 500, x - 500) < 400)) < 1200


@pytest.mark.parametrize(
    "widen",
    [
        lambda x: x.astype(np.int32) << 16,
        lambda x: x.astype(np.float32) / 32768,
        lambda x: x.astype(np.float32) / 32767,
        lambda x: x / 32768,
        lambda x: x / 32767,
        lambda x: np.tile(x, 3),
        lambda x: np.pad(x, ((0, 0), (1, 2))),
    ],
)
def test_sixteen_bit_audio_in_other_guises(audio_bytes, second, widen):
    assert audio_bytes(widen(second)) < audio_bytes(second) + 50


def test_other_depths_cost_only_their_bits(audio_bytes, second):
    deep = (second.astype(np.int32) << 8) + np.random.default_rng(2).integers(0, 256, second.shape, np.int32)
    size = audio_bytes(deep << 8)
    assert size < 1.01 * (audio_bytes(second) + second.size)
    assert audio_bytes((deep / 2**23).astype(np.float32)) < size + 50
    assert audio_bytes(second & -256) < audio_bytes((second >> 8).astype(np.int8)) + 10


def test_true_floats_are_predicted(audio_bytes, second):
    samples = (second / 32768 * 0.7071).astype(np.float32)
    assert audio_bytes(samples) < 0.7 * samples.nbytes
    assert audio_bytes(samples.astype(np.float64)) < audio_bytes(samples) + 50


def test_silence_is_nearly_free(audio_bytes, second):
    assert audio_bytes(np.zeros((100_000, 2), np.float32)) < 24
    assert audio_bytes(np.pad(second, ((50_000, 50_000), (0, 0)))) < 1.02 * audio_bytes(second)


def test_only_drawn_images_might_be_smaller(samples, photo, screenshot):
    dithered = np.array(Image.fromarray(photo).quantize(16).convert("RGB"))
    grey = np.array(Image.open(samples / "camera.png"))[..., None]
    on_white = np.pad(photo, ((150, 150), (150, 150), (0, 0)), constant_values=255)
    drawn = [screenshot, screenshot[..., :1], screenshot / 255, dithered, np.zeros((1, 1, 1), np.uint8)]
    assert all(map(might_be_smaller, drawn))
    assert not any(map(might_be_smaller, [photo, photo / 255, grey, grey.repeat(3, axis=2), on_white]))


def test_giving_up(screenshot):
    wide = np.tile(screenshot[:64], (1, 10, 1))
    layer, parts = encode_layer(wide, 5, 1)
    size = sum(map(len, parts))
    assert len(parts) > 1
    assert encode_layer(wide, 5, 2, size) == (layer, parts)
    assert [encode_layer(wide, 5, 2, budget) for budget in (size - 1, size // 5, 0)] == [None] * 3


def test_a_nearly_identical_channel_is_nearly_free(audio_bytes, second):
    pair = second[:, [0, 0]]
    pair[::5000, 1] += 1
    assert audio_bytes(pair) < 1.03 * audio_bytes(pair[:, :1])


def test_a_dithered_palette_beats_webp(image_bytes, photo):
    source = Image.fromarray(photo[:256])
    dithered = np.array(source.quantize(palette=source.quantize(256)).convert("RGB"))
    assert image_bytes(dithered) < 0.9 * saved(dithered, "WEBP", lossless=True).tell()
