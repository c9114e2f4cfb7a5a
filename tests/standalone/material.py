"""Inputs that the tests of the program, the module and the pages share."""

import io
import os
import struct
from functools import cache

import numpy as np
import pytest
from PIL import Image, ImageCms

from sctcodec import decode_file, info
from sctcodec.audio.encoding import write_audio
from sctcodec.audio.form import AudioForm
from sctcodec.base.options import Options
from sctcodec.container.reader import Reader
from sctcodec.image.encoding import write_image
from sctcodec.image.form import Colour
from tests.frozen.test_frozen import FOLDER, INDEX

ROOT = FOLDER.parents[1]
FROZEN = {name: entry["path"].with_suffix(".sctc") for name, entry in INDEX.items()}


def missing(reason):
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


def refusal(name):
    """A word of the line with which a frozen file is refused, or None if it must open."""
    pipeline = info(FROZEN[name])["pipeline"]
    return pipeline if pipeline in ("plain", "algebra") else "plugin" if name.endswith("named") else None


def check_frozen(name, content):
    """`content` is the bytes of the samples, or of a stored JPEG. The tolerances are those of tests/frozen."""
    expected, header = np.load(FROZEN[name].with_suffix(".npz"))["samples"], Reader(FROZEN[name].read_bytes()).header
    if header.holds_jpeg:
        assert content == package_jpeg(FROZEN[name])
    elif header.lossless:
        assert content == expected.tobytes()
    else:
        samples = np.frombuffer(content, expected.dtype).reshape(expected.shape)
        tolerance = 1 if samples.itemsize <= 2 else 1e-5 * np.ptp(expected.astype(float))
        assert np.allclose(samples.astype(float), expected, rtol=0, atol=tolerance, equal_nan=True)


def package_jpeg(path):
    decode_file(path, file := io.BytesIO(), format="jpg")
    return file.getvalue()


def image_file(pixels, colour=Colour.PLAIN, **metadata):
    entries = {name.replace("_", "-"): value for name, value in metadata.items()}
    return write_image(np.ascontiguousarray(pixels), Options(lossless=True, effort=1), entries, colour)


def sound_file(frames, rate, **metadata):
    frames = frames.reshape(len(frames), -1)
    form = AudioForm(frames=len(frames), channels=frames.shape[1], sample_type=frames.dtype.name, sample_rate=rate)
    return b"".join(write_audio(form, lambda: [frames], Options(lossless=True, effort=1), metadata))


def exif_with(orientation):
    (exif := Image.Exif())[274] = orientation
    return exif.tobytes()[6:]


@cache  # it holds the time
def swapped_profile():
    """sRGB with its red and green exchanged, which nobody can miss."""
    srgb = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    return srgb.replace(b"rXYZ", b"?XYZ").replace(b"gXYZ", b"rXYZ").replace(b"?XYZ", b"gXYZ")


def cmyk_profile(kind):
    """A printer whose inks spread, with its table in one of ICC's three forms."""
    c, m, y, k = np.meshgrid(*[np.linspace(0, 1, 9)] * 4, indexing="ij")
    light = 0.12 + 0.85 * (1 - k) * (1 - 0.3 * c - 0.35 * m - 0.08 * y)
    grid = np.stack([light, 0.5 + 0.12 * (1 - k) * (m - c), 0.5 + 0.1 * (1 - k) * (y - 0.6 * c)], -1)
    ramp, identity = np.linspace(0, 1, 256), (65536 * np.eye(3)).astype(">i4").tobytes()

    def table(values):
        return np.rint(values * (255 if kind == "mft1" else 65535)).astype("u1" if kind == "mft1" else ">u2").tobytes()

    if kind == "mAB ":
        plain, spread = b"curv" + bytes(8), b"para" + struct.pack(">8xi", int(0.8 * 65536))
        parts = [plain * 3, identity + bytes(12), (b"curv" + struct.pack(">4xI", 256) + table(ramp**1.05)) * 3]
        parts += [(bytes([9] * 4 + [0] * 12 + [2, 0, 0, 0]) + table(grid) + bytes(2)), spread * 4]
        places = 32 + np.cumsum([0, *map(len, parts[:-1])])
        tag = b"mAB " + struct.pack(">4x2B2x5I", 4, 3, *places) + b"".join(parts)
    else:
        tag = (
            kind.encode() + struct.pack(">4x3Bx", 4, 3, 9) + identity + struct.pack(">2H", 256, 256) * (kind == "mft2")
        )
        tag += table(ramp**0.8) * 4 + table(grid) + table(ramp) * 3
    header = struct.pack(
        ">I4xB3x12s12x4s28x3i48x",
        144 + len(tag),
        4 if kind == "mAB " else 2,
        b"prtrCMYKLab ",
        b"acsp",
        63190,
        65536,
        54061,
    )
    return header + struct.pack(">I4s2I", 1, b"A2B0", 144, len(tag)) + tag
