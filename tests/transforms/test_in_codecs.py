"""Every kind of transform through both codecs."""

import importlib.util
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sctcodec import (
    SctError,
    Transform,
    decode_audio,
    decode_image,
    encode_audio,
    encode_image,
    get_transform,
    info,
    restore_blocks,
)
from sctcodec.container.fields import pack_numbers
from sctcodec.container.reader import Reader
from sctcodec.container.writer import write_pieces
from sctcodec.theory.trigonometric import TYPES

GROUPS = ["gamma:17:4", "gamma:7:2", "gamma:5:2", "gamma:1:1", "gamma:4:[[0,1],[1,0]]", "gamma:256:-1"]
EXAMPLES = ["quartic29", "square6", "walsh", "integer-dct"]
SKEWED = [
    Transform.from_matrix("differences", lambda size: np.eye(size) - np.eye(size, k=-1), [3, 6, 12]),
    Transform.from_matrix("sums", lambda size: 1000 * np.tri(size), [7]),
    Transform.from_matrix("identity", np.eye, [8]),
]
UNLAPPED = ["dft", *TYPES, *GROUPS, *EXAMPLES, *SKEWED]


pytestmark = pytest.mark.usefixtures("examples")


def decibels(signal_power, original, restored):
    return 10 * np.log10(signal_power / np.mean(np.square(original - restored.astype(float))))


@pytest.mark.parametrize("transform", UNLAPPED, ids=str)
def test_a_photograph(photo, transform):
    pixels = photo[60:97, 170:239]
    for tune, floor in (("psnr", 36), ("perceptual", 30)):
        data = encode_image(pixels, transform=transform, quality=85, tune=tune)
        restored = decode_image(data)
        assert (restored.shape, restored.dtype) == (pixels.shape, pixels.dtype)
        assert decibels(255**2, pixels, restored) > floor
        assert info(data)["transform"] == get_transform(transform).name


@pytest.mark.parametrize("transform", UNLAPPED, ids=str)
def test_a_flat_image_stays_flat(transform):
    for colour, quality in (((200, 31, 97), 2), ((255, 255, 255), 70), ((37,), 40)):
        pixels = np.full((19, 70, len(colour)), colour, np.uint8)
        restored = decode_image(encode_image(pixels, transform=transform, quality=quality))
        assert_array_equal(restored, np.broadcast_to(restored[0, 0], pixels.shape))
        assert_allclose(restored[0, 0], colour, atol=1)


@pytest.mark.parametrize("transform", ["mdct", "mdst", *UNLAPPED], ids=str)
def test_a_recording(music, transform):
    samples, rate = music[0][20_000:24_501], music[1]
    for tune, floor in (("snr", 20), ("perceptual", 10)):
        data = encode_audio(samples, rate, transform=transform, quality=85, tune=tune)
        restored, restored_rate = decode_audio(data)
        assert (restored.shape, restored.dtype, restored_rate) == (samples.shape, samples.dtype, rate)
        assert decibels(np.mean(np.square(samples * 1.0)), samples, restored) > floor


def test_files_decode_where_the_plugin_is_absent_unless_it_is_long(photo, music, tmp_path, python, root):
    expected = {}
    for name in EXAMPLES:
        image, sound = encode_image(photo[:40, :50], transform=name), encode_audio(music[0][:900], 8000, transform=name)
        assert 0 < info(image)["basis_bytes"] < 500
        (tmp_path / f"{name}.image").write_bytes(image)
        (tmp_path / f"{name}.audio").write_bytes(sound)
        expected |= {f"{name}.image": decode_image(image), f"{name}.audio": decode_audio(sound)[0]}
    script = (
        "import numpy, sctcodec, sys\n"
        "for name in sys.argv[1:]:\n"
        "    data = open(name, 'rb').read()\n"
        "    numpy.save(name, sctcodec.decode_image(data) if 'image' in name else sctcodec.decode_audio(data)[0])\n"
    )
    assert python("-c", script, *expected).stderr == ""
    for name, samples in expected.items():
        assert_array_equal(np.load(tmp_path / f"{name}.npy"), samples)

    (tmp_path / "long.sctc").write_bytes(encode_audio(music[0][:900], 8000, transform="walsh", block_size=256))
    refused = python("-m", "sctcodec", "decode", "long.sctc", "-o", "long.wav")
    assert (refused.returncode, refused.stderr.count("\n")) == (1, 1)
    assert "long.sctc: needs the plugin transform 'walsh'" in refused.stderr
    arguments = ("decode", "long.sctc", "-o", "long.wav", "--plugin", root / "plugins" / "walsh.py")
    assert python("-m", "sctcodec", *arguments).returncode == 0


def test_unusable_transforms_are_refused(photo, music):
    singular = Transform.from_matrix("flat", lambda size: np.ones((size, size)), [8])
    for transform, cause in ((singular, "'flat' is refused.*singular"), ("gamma:20000:-1", "10,?001")):
        with pytest.raises(SctError, match=cause):
            encode_image(photo[:8, :8], transform=transform)
        with pytest.raises(SctError, match=cause):
            encode_audio(music[0][:8], 8000, transform=transform)


@pytest.mark.skipif(importlib.util.find_spec("resource") is None, reason="needs a cap on memory")
def test_a_tiny_file_with_a_huge_basis_is_refused_under_a_memory_cap(photo, tmp_path, python, monkeypatch):
    header = Reader(encode_image(photo[:8, :8], transform="gamma:17:4")).header
    bases = {
        "modulus": pack_numbers(1, 5, 0, 0, 2**40, 1, 0),
        "dimension": pack_numbers(1, 5, 0, 0, 2, 2**40, 0),
        "order": pack_numbers(1, 5, 0, 0, 251, 2, 2, 1, 1, 0, 1, 1, 0, 1, 1),
        "matrix": pack_numbers(2, 1024, 0, 1, ord("m"), 0),
        "plane": pack_numbers(6, 1024, 0, 1, ord("p"), 1, 0, 0),
        "choice": pack_numbers(5, 8, 0, 2**40),
        "length": pack_numbers(0, 2**20, 0, 2),
    }
    for name, basis in bases.items():
        layers = (replace(header.layers[0], basis=basis),)
        (tmp_path / name).write_bytes(b"".join(write_pieces(replace(header, layers=layers), [b"\0"])))
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")  # its buffers count against the cap
    script = (
        "import resource, sctcodec, sys\n"
        "resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9))\n"
        "for name in sys.argv[1:]:\n"
        "    try:\n"
        "        sctcodec.decode_image(open(name, 'rb').read())\n"
        "    except sctcodec.SctError as error:\n"
        "        print(error)\n"
    )
    lines = python("-c", script, *bases).stdout.splitlines()
    assert len(lines) == len(bases)
    assert all("limit" in line or "out of range" in line for line in lines)


@pytest.mark.parametrize("pipeline", ["full", "plain"])
def test_a_useless_member_does_not_hold_the_others_to_its_sizes(photo, music, pipeline):
    picture, sound = photo[:160, 160:320], (music[0][:20000], music[1])
    options = {"tune": "psnr", "pipeline": pipeline}
    for encode, arguments in ((encode_image, (picture,)), (encode_audio, sound)):
        chosen, alone = (encode(*arguments, transform=spec, **options) for spec in ("gamma:17:4+dct2", "dct2"))
        assert len(chosen) < 1.01 * len(alone)
        assert info(chosen)["transform"] == "dct2"


@pytest.mark.parametrize("pipeline", ["full", "plain"])
def test_a_useful_member_keeps_its_awkward_size(pipeline):
    random = np.random.default_rng(0)
    sparse = random.normal(size=(20, 20, 5, 5)) * (random.random((20, 20, 5, 5)) < 0.1)
    picture = restore_blocks(sparse, "gamma:17:4", (100, 100))
    sound = restore_blocks(sparse.reshape(-1, 5) / 9, "gamma:17:4", sparse.size)
    options = {"transform": "dct2+gamma:17:4", "tune": "psnr", "pipeline": pipeline}
    # Only the full pipeline's picture has a use for the DCT.
    expected = "dct2+gamma:17:4" if pipeline == "full" else "gamma:17:4"
    assert info(encode_image(picture, **options))["transform"] == expected
    assert info(encode_audio(sound, 8000, **options))["transform"] == "gamma:17:4"
    assert decode_audio(encode_audio(sound[:0], 8000, **options))[0].shape == (0,)
