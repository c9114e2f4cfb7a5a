"""Public audio files, through lossy and lossless coding, against readers that we do not use for them."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile

FOLDER = Path(__file__).resolve().parents[4] / "shared" / "data" / "formats" / "audio"
PATHS = sorted(path for path in FOLDER.glob("*.*") if path.suffix != ".tsv")
MISREAD = re.compile(r"-be\b|rifx|20bit-extra|\.opus|\.ogg")  # or resampled or trimmed, by FFmpeg
EXCERPT = 8192  # the frames that go through lossy coding
LOSSY = ("-q", 90, "-e", 1, "--tune", "psnr")


@pytest.fixture(scope="module")
def by_ffmpeg(tmp_path_factory):
    """A folder with the files' raw samples. FFmpeg is slow to start, so it runs once."""
    if not shutil.which("ffmpeg"):
        pytest.skip("ffmpeg is absent")
    folder, inputs, outputs = tmp_path_factory.mktemp("ffmpeg"), [], []
    for index, path in enumerate(path for path in PATHS if not MISREAD.search(path.name)):
        inputs += ["-i", path]
        outputs += ["-map", f"{index}:a", "-f", "f64le", folder / path.name]
    subprocess.run(["ffmpeg", "-v", "error", *inputs, *outputs], capture_output=True, check=True)
    return folder


@pytest.mark.parametrize("path", PATHS, ids=[path.name for path in PATHS])
def test_public_file(request, ok, trip, psnr, path):
    trip(path, "out.wav", "--lossless", "-e", 1)
    restored, rate = soundfile.read("out.wav", always_2d=True)
    if MISREAD.search(path.name):
        expected = soundfile.read(path, always_2d=True)[0]
    else:
        expected = np.fromfile(request.getfixturevalue("by_ffmpeg") / path.name).reshape(-1, restored.shape[1])
    # Decoders of MP3 and ADPCM may round differently.
    tolerance = 0.01 if "adpcm" in path.name else 1e-4 if "mp3" in path.name else 0
    assert restored.shape == expected.shape and np.abs(restored - expected).max() <= tolerance

    start = max(0, np.abs(restored).max(axis=1).argmax() - EXCERPT // 2) if len(restored) else 0
    ok("decode", "trip.sctc", "--start", start, "--stop", start + EXCERPT, "-o", "loudest.wav")
    restored = restored[start : start + EXCERPT]
    trip("loudest.wav", "lossy.wav", *LOSSY)
    lossy, lossy_rate = soundfile.read("lossy.wav", always_2d=True)
    assert (lossy_rate, soundfile.info("lossy.wav").subtype) == (rate, soundfile.info("out.wav").subtype)
    assert psnr(lossy, restored, 1) > 30 and np.sum((lossy - restored) ** 2) <= max(0.05 * np.sum(restored**2), 1e-3)
