"""Public image files, through lossy and lossless coding, against readers that we do not use for them."""

import re
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

from sctcodec.base.problems import collect_warnings
from sctcodec.media import read_media

FOLDER = Path(__file__).resolve().parents[4] / "shared" / "data" / "formats"
SEVERAL_FRAMES = ("animated", "multipage")
PILLOW_TRUNCATES = ("rgba16_premultiplied.tiff", "rgb16.tiff", "float32_rgb.tiff", "float64_grey.tiff")
LOSSY = ("-q", 90, "-e", 1, "--tune", "psnr")


def files_in(name):
    paths = sorted(path for path in (FOLDER / name).glob("*.*") if path.suffix != ".tsv")
    return pytest.mark.parametrize("path", paths, ids=[path.name for path in paths])


def reference_pixels(path, frame, read_png):
    """The samples, and the level of white where they do not fill their type."""
    data = path.read_bytes()
    if header := re.match(rb"P[56]\s+(?:#.*\s+)*(\d+)\s+(\d+)\s+(1023|65535)\s", data):
        width, height, white = map(int, header.groups())
        return np.frombuffer(data, ">u2", offset=header.end()).reshape(height, width, -1), white
    if path.name in PILLOW_TRUNCATES:
        return imagecodecs.tiff_decode(data), None
    if path.name == "jpeg_12bit.jpg":
        return imagecodecs.jpeg8_decode(data), 4095  # no other reader here has 12 bits
    if path.suffix == ".png" and not frame:
        return read_png(path), None
    with path.open("rb") as file, Image.open(file) as image:
        image.seek(frame)
        image = ImageOps.exif_transpose(image)
    if image.mode in ("1", "P"):
        image = image.convert("L" if image.mode == "1" else "RGBA" if image.has_transparency_data else "RGB")
    return np.asarray(image), 4095 if path.name == "grey12.tif" else None


def stored_values(path, frame):
    with tifffile.TiffFile(path) as file:
        page = file.pages[frame]
        return np.moveaxis(page.asarray(), 0, -1) if page.axes[0] == "S" else page.asarray()


@files_in("pngsuite")
def test_pngsuite(trip, read_png, psnr, path):
    expected = read_png(path)
    assert trip(path, "out.png", "--lossless") == ""
    restored = read_png("out.png")
    assert restored.dtype == expected.dtype and np.array_equal(restored, expected)
    with Image.open(path) as before, Image.open("out.png") as after:
        for key in ("gamma", "chromaticity", "aspect", "dpi", "exif", "Title"):
            assert after.info.get(key) == before.info.get(key)
    trip(path, "out.png", *LOSSY)
    restored = read_png("out.png")
    assert psnr(restored, expected, np.iinfo(expected.dtype).max) > 32
    assert expected.shape[2] % 2 or np.array_equal(restored[..., -1], expected[..., -1])


@files_in("image")
def test_images(cli, trip, read_png, psnr, path):
    frame = int(path.name.startswith(SEVERAL_FRAMES))
    if frame:
        cli("encode", path, "-o", "out.sctc").refused(1, "--frame")
    with collect_warnings() as notices:
        image = read_media(path, frame=frame, keep_colour=True)
    assert image.accounted and not any(notice.about_samples for notice in notices)
    expected, white = reference_pixels(path, frame, read_png)
    trip(path, "out.tif", "--frame", frame, "--lossless", "-e", 1)
    restored = exact = tifffile.imread("out.tif")
    if path.suffix in (".tif", ".tiff") and "orientation" not in path.name:  # the stored values come back
        assert np.array_equal(restored.ravel(), stored_values(path, frame).ravel())
    if "tiff-samples" in image.metadata:  # and they are not those that show the image
        restored = exact = read_media("out.tif").pixels
    if white:
        expected = np.rint(expected / white * 65535)
    if path.name == "palette8.tiff":  # Pillow has only the high bytes of its 16-bit palette
        restored = restored >> 8
    assert np.array_equal(restored.squeeze(), expected.squeeze())

    trip(path, "lossy.tif", "--frame", frame, *LOSSY)
    if path.name.startswith(("cmyk", "lab")):
        assert psnr(Image.open("lossy.tif"), Image.open(path).convert("RGB")) > 32
    else:
        peak = np.iinfo(exact.dtype).max if exact.dtype.kind == "u" else np.ptp(exact.astype(float))
        assert psnr(tifffile.imread("lossy.tif"), exact, peak) > 32
