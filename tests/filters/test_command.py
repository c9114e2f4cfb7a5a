import pickle

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy import ndimage

from sctcodec import apply_filter, decode_image
from sctcodec.cli import run
from sctcodec.cli.common import chosen_filter


@pytest.fixture
def folder(tmp_path, photo, music, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(np.dstack([photo[:40, :50], photo[-40:, :50, 0]])).save("in.png", dpi=(300, 300))
    soundfile.write("in.wav", *music)
    return tmp_path


def pixels_of(name):
    with Image.open(name) as picture:
        return np.asarray(picture), picture.info


@pytest.mark.parametrize(("transform", "mode"), [("dct2", "reflect"), ("dft", "wrap")])
def test_an_image_is_filtered_and_keeps_alpha_and_metadata(folder, transform, mode):
    assert run(["filter", "in.png", "-o", "out.png", "--kernel", "gaussian:1.5", "-t", transform]) == 0
    (before, before_info), (after, after_info) = pixels_of("in.png"), pixels_of("out.png")
    assert_allclose(after[..., :3], ndimage.gaussian_filter(before[..., :3] * 1.0, (1.5, 1.5, 0), mode=mode), atol=0.51)
    assert_array_equal(after[..., 3], before[..., 3])
    assert after_info["dpi"] == before_info["dpi"]


@pytest.mark.parametrize(
    ("kernel", "options"),
    [("bandpass:300:3400", {}), ("highpass:2000", {"transform": "dst1"}), ("0.25,0.5,0.25", {"inverse": 0.1})],
)
def test_a_sound_is_filtered(folder, music, kernel, options):
    flags = [word for name, value in options.items() for word in (f"--{name}", str(value))]
    assert run(["filter", "in.wav", "-o", "out.flac", "--kernel", kernel, *flags]) == 0
    samples, rate = soundfile.read("out.flac", dtype="int16")
    assert rate == music[1]
    assert_allclose(samples, apply_filter(music[0], kernel, sample_rate=rate, **options), atol=0.51)


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        (["in.png", "-o", "out.png", "-k", "1,2,3"], 2, "symmetric"),
        (["in.png", "-o", "out.png", "-k", "lowpass:100"], 2, "sample rate"),
        (["in.wav", "-o", "out.wav", "-k", "lowpass:30000"], 2, "in.wav: lowpass needs"),
        (["in.png", "-o", "in.png", "-k", "sharpen", "-f"], 2, "never overwritten"),
        (["in.png", "-o", "in.wav", "-k", "sharpen"], 1, "already exists"),
        (["gone.png", "-o", "out.png", "-k", "sharpen"], 1, "gone.png"),
    ],
)
def test_mistakes_get_one_line_and_no_output(folder, capsys, arguments, status, cause):
    assert run(["filter", *arguments]) == status
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert sorted(path.name for path in folder.iterdir()) == ["in.png", "in.wav"]


@pytest.mark.parametrize(
    ("spec", "kernel"), [("gamma:17:4", "0.2,0.2,0,0,0"), ("planar:8:[[0,1],[1,0]],-1", "T1/4"), ("dft", "0,0.5,0.5")]
)
def test_the_codecs_filter_with_the_algebra_that_is_asked_for(folder, ok, spec, kernel):
    chosen = "--filter", kernel, "--filter-with", spec
    ok("filter", "in.png", "-o", "expected.png", "-k", kernel, "-t", spec)
    ok("encode", "in.png", "-o", "a.sctc", "--lossless", *chosen)
    ok("encode", "in.png", "-o", "b.sctc", "--lossless")
    ok("decode", "a.sctc", "-o", "a.png")
    ok("decode", "b.sctc", "-o", "b.png", *chosen)
    expected = pixels_of("expected.png")[0]
    assert (expected != pixels_of("in.png")[0]).any()
    assert_array_equal(pixels_of("a.png")[0], expected)
    assert_array_equal(pixels_of("b.png")[0], expected)
    sent = pickle.loads(pickle.dumps(chosen_filter(kernel, spec)))
    assert_array_equal(decode_image((folder / "b.sctc").read_bytes(), filter=sent), expected)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["-t", "gamma:17:4", "--filter", "0.2,0.2,0,0,0"], "unless --filter-with SPEC picks another: dct2 mirrors"),
        (["--filter-with", "dft"], "--filter, which is missing"),
        (["--filter", "lowpass:100", "--filter-with", "haar"], "'haar' has no group"),
        (["--filter", "T9", "--filter-with", "gamma:17:4"], "T0 to T4"),
        (["--filter", "T1", "--filter-with", "dtc2"], "dtc2"),
    ],
)
def test_a_wrong_algebra_is_refused_once_for_all_files(folder, capsys, arguments, cause):
    assert run(["encode", "in.png", "in.wav", "-o", "out/", *arguments]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
