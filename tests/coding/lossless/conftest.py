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
        form = ImageForm(*pixels.shape, pixels.dtype.name)
        restored = np.zeros(pixels.shape, pixels.dtype)
        for index, part in enumerate(parts):
            image.LosslessLayer(form, layer).decode(index, part, restored[form.tile(layer.extent, index)])
        assert same_bits(restored, pixels)
        return sum(map(len, parts))

    return measure


@pytest.fixture(scope="session")
def audio_bytes():
    """The same for one segment of (frames, channels) samples."""

    def measure(samples, effort=5):
        form = AudioForm(len(samples), 44100, samples.shape[1], samples.dtype.name)
        layer, restored = (
            audio.LosslessLayer(form, audio.make_layer(form, effort)),
            np.zeros(samples.shape, samples.dtype),
        )
        layer.decode(0, part := audio.encode_segment(layer, samples), restored)
        assert same_bits(restored, samples)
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
