"""The PNG writer: other readers get the samples, and the files are about as small as Pillow's."""

import io
import tracemalloc

import numpy as np
import pytest
from PIL import Image, ImageDraw

from sctcodec.media import ImageContent, write_media
from sctcodec.media.image import png


def written(pixels, threads=1):
    file = io.BytesIO()
    write_media(ImageContent(pixels), file, format="png", threads=threads)
    return file.getvalue()


@pytest.mark.parametrize("shape", [(1, 1), (1, 300), (300, 1), (23, 17)])
@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize("dtype", ["u1", "u2"])
def test_samples_cross_the_strips(here, read_png, monkeypatch, shape, channels, dtype):
    monkeypatch.setattr(png, "STRIP_BYTES", 100)
    pixels = np.random.default_rng(0).integers(0, np.iinfo(dtype).max, (*shape, channels), dtype, endpoint=True)
    pixels[len(pixels) // 2 :] %= 4  # for ties in the prediction
    (here / "out.png").write_bytes(written(pixels[::-1, ::-1]))
    assert np.array_equal(read_png("out.png"), pixels[::-1, ::-1])


def drawing():
    image = Image.new("RGB", (640, 480), "white")
    for line in range(40):
        ImageDraw.Draw(image).text((line, 12 * line), f"line {line} of a text on a screen " * 3, "navy")
    return image


@pytest.mark.parametrize("kind", ["photograph", "grey", "palette", "drawing"])
def test_size_is_near_pillows_on_any_count_of_threads(photo, kind):
    image = drawing() if kind == "drawing" else Image.fromarray(photo)
    if kind in ("grey", "palette"):
        image = image.convert("L") if kind == "grey" else image.quantize(32).convert("RGB")
    image.save(theirs := io.BytesIO(), "PNG")
    ours = written(np.asarray(image))
    assert len(ours) < 1.1 * theirs.tell()
    assert ours == written(np.asarray(image), threads=3)
    assert np.array_equal(Image.open(io.BytesIO(ours)), image)


def test_memory_does_not_grow_with_the_picture(here, photo):
    pixels = np.broadcast_to(photo[:1], (8_000, *photo.shape[1:]))
    tracemalloc.start()
    try:
        write_media(ImageContent(pixels), "out.png", threads=1)
        assert tracemalloc.get_traced_memory()[1] < pixels.nbytes / 3
    finally:
        tracemalloc.stop()
