from functools import partial

import numpy as np
import pytest
from PIL import Image, ImageDraw

from sctcodec.audio import lossless as audio
from sctcodec.audio.form import AudioForm
from sctcodec.image import lossless as image
from sctcodec.image.form import ImageForm


def same_bits(first, second):
    return first.dtype == second.dtype and first.shape == second.shape and first.tobytes() == second.tobytes()


@pytest.fixture(scope="session")
def image_bytes():
    """Codes pixels, checks that every bit comes back, and returns the size of the tiles."""

    def measure(pixels, effort=5):
        pixels = np.atleast_3d(pixels)
        layer, parts = image.encode_layer(pixels, effort, 1)
        form, decode = (
            ImageForm(*pixels.shape, pixels.dtype.name),
            partial(image.decode_tile, refit_shift=image.read_refit_shift(layer)),
        )
        restored = np.zeros_like(pixels)
        for index, part in enumerate(parts):
            decode(part, restored[form.tile(layer.extent, index)])
        assert same_bits(restored, pixels)
        return sum(map(len, parts))

    return measure


@pytest.fixture(scope="session")
def audio_bytes():
    """The same for one segment of (frames, channels) samples."""

    def measure(samples, effort=5):
        form = AudioForm(len(samples), 44100, samples.shape[1], samples.dtype.name)
        layer = audio.make_layer(form, effort)
        part = audio.encode_segment(samples, layer)
        assert same_bits(audio.segment_decoder(layer, form)(part, len(samples)), samples)
        return len(part)

    return measure


@pytest.fixture(scope="session")
def screenshot():
    drawing = Image.new("RGB", (480, 320), "white")
    draw = ImageDraw.Draw(drawing)
    draw.rectangle((0, 0, 480, 40), fill=(30, 60, 120))
    words = ["orbit", "table", "cosine", "group", "block", "filter", "sample"]
    for line, choice in enumerate(np.random.default_rng(0).choice(words, (14, 9))):
        draw.text((12, 12 + 22 * line), " ".join(choice), fill=(200, 40, 0) if line % 3 else "black", font_size=15)
    return np.array(drawing)
