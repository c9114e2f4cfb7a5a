import json
import re

import numpy as np
import pytest
import soundfile
from PIL import Image

from sctcodec import (
    SctError,
    Transform,
    decode_audio,
    decode_image,
    encode_audio,
    encode_image,
    explain,
    get_transform,
    restore_blocks,
    transform_blocks,
)

SHUFFLED = Transform.from_matrix("shuffled", lambda size: -3 * get_transform("dct2").matrix(size)[::-1], [8])
LE_GALL = Transform.from_filters(
    "le-gall", [[-1, 2, 6, 2, -1], [-1, 2, -1]], [[1, 2, 1], [-1, -2, 6, -2, -1]], levels=3
)
PLANAR = "planar:4:[[0,1],[1,0]]"


@pytest.mark.parametrize(
    ("transform", "size", "period"),
    [("even", 8, 14), ("odd", 8, 18), ("dct2", 4, 8), ("gamma:17:4", 5, 17), ("extension:13:3", 5, 13), (PLANAR, 4, 4),
     ("dst7/dct2", 8, 16), (SHUFFLED, 8, None)],
    ids=str,
)  # fmt: skip
def test_each_stage_of_an_image_follows_from_the_one_before(photo, transform, size, period):
    pixels = photo[80:120, 180:260, 1]
    stages = explain(pixels, transform=transform, block_size=size, quality=50)
    assert stages.data == encode_image(pixels, transform=transform, block_size=size, quality=50, pipeline="algebra")
    assert np.allclose(stages.blocks[1, 2], pixels[size : 2 * size, 2 * size : 3 * size])
    assert np.allclose(stages.coefficients, transform_blocks(pixels, transform, size), atol=0.5)
    assert stages.extended is None if period is None else stages.extended.shape[-1] == period
    flat = transform_blocks(np.full(pixels.shape, stages.centre[0]), transform, size)
    assert np.abs((stages.coefficients - flat) / stages.steps - stages.levels).max() < 0.68
    restored = restore_blocks(stages.levels * stages.steps + flat, transform, pixels.shape)
    assert np.allclose(restored.clip(0, 255), stages.reconstructed, atol=0.1)
    assert np.std(stages.filtered - pixels) < np.std(stages.reconstructed - pixels)
    assert np.array_equal(np.rint(stages.filtered), decode_image(stages.data))


def test_a_filter_bank_is_explained_in_both_media(photo, music):
    for samples, rate in ((photo[80:120, 180:260, 1], None), (music[0][:4000, 0], music[1])):
        stages = explain(samples, transform=LE_GALL, sample_rate=rate, quality=40)
        errors = (stages.coefficients / stages.steps - stages.levels).reshape(-1, 8 if rate else 64)
        assert stages.extended is None and np.abs(errors[:, 1:]).max() < 0.68
        assert np.std(stages.filtered - samples) < np.std(stages.reconstructed - samples)
        assert "is a filter bank" in stages._repr_html_()


def test_the_coefficients_are_the_dft_of_the_extension(crop):
    stages = explain(crop[..., 0])
    assert np.array_equal(stages.extended[..., :8, :8], stages.blocks)
    weights = np.sqrt([1, *[2] * 6, 1])
    spectrum = np.fft.fft2(stages.extended, norm="ortho")[..., :8, :8]
    assert np.allclose(spectrum * np.outer(weights, weights), stages.coefficients)


@pytest.mark.parametrize("dtype", ["uint16", "int16", "float32"])
def test_tiles_colour_alpha_and_outliers_come_back_in_the_input_s_shape(photo, dtype):
    pixels = np.tile(np.dstack([photo, photo[..., 0]])[100:109], (1, 2, 1)).astype(dtype) * 3
    pixels[4, 900, 1] = 30000
    stages = explain(pixels, transform="dct2+dst7/dct2")
    assert stages.blocks.shape == stages.levels.shape == (2, 128, 3, 8, 8) and stages.extended is None
    assert stages.filtered.shape == pixels.shape and np.abs(stages.filtered - decode_image(stages.data)).max() <= 0.5
    assert stages.reconstructed[4, 900, 1] == 30000 and np.abs(stages.blocks).max() < 2000


@pytest.mark.parametrize("transform", ["even", "mdct"])
@pytest.mark.parametrize("dtype", ["int16", "uint8", "float64"])
def test_a_sound_over_several_segments(music, monkeypatch, transform, dtype):
    monkeypatch.setattr("sctcodec.audio.format.framing.SEGMENT_FRAMES", 16384)
    samples, rate = music[0][:20000], music[1]
    samples = {"int16": samples, "uint8": (samples // 256 + 128).astype(np.uint8), "float64": samples[:, 0] / 32768}[
        dtype
    ]
    stages = explain(samples, sample_rate=rate, transform=transform, block_size=256)
    assert stages.data == encode_audio(samples, rate, transform=transform, block_size=256, pipeline="algebra")
    assert stages.levels.shape == (79, *samples.shape[1:], 256)
    assert np.abs(stages.coefficients / stages.steps - stages.levels).max() < 0.68
    assert np.abs(stages.filtered - decode_audio(stages.data)[0]).max() <= (1e-9 if dtype == "float64" else 0.5)
    plain = encode_audio(samples, rate, transform=transform, block_size=256, pipeline="plain")
    assert np.abs(stages.reconstructed - decode_audio(plain)[0]).max() <= (1e-9 if dtype == "float64" else 0.5)


@pytest.mark.parametrize(
    ("samples", "options", "words"),
    [
        (np.zeros(9), {}, "sample_rate"),
        (np.zeros(0), {"sample_rate": 8000}, "no samples"),
        (np.zeros((9, 9)), {"transform": "mdct"}, "lapped"),
        ([[1], [2, 3]], {}, "rectangular"),
        (np.broadcast_to(np.uint8(0), (1 << 14, 1 << 13)), {}, "over the limit"),
    ],
)
def test_refusals(samples, options, words):
    with pytest.raises(SctError, match=words):
        explain(samples, **options)


def test_a_notebook_gets_the_page_in_a_frame(crop):
    shown = explain(crop)._repr_html_()
    assert shown.startswith("<iframe srcdoc=") and shown.count("<") == 2 and "Even against odd" in shown


def embedded(page):
    return json.loads(re.search(r'id="data">(.*?)</script>', page.read_text("utf-8"))[1])


def test_the_command_shows_the_middle_and_keeps_names_as_text(ok, cli, here, photo):
    Image.fromarray(np.tile(photo[:9], (1, 2, 1))).save("<b>&.png")
    (here / "mine.py").write_text(
        "import numpy as np, sctcodec as s\n@s.hookimpl\ndef sctcodec_transforms():\n"
        "    return s.Transform.from_matrix('</script><i>', np.eye, [4])\n"
    )
    ok("explain", "<b>&.png", "-o", "page.html", "--plugin", "mine.py", "-t", "</script><i>")
    page = (here / "page.html").read_text("utf-8")
    assert "<b>&" not in page and "<i>" not in page and "the middle of the input" in page
    assert embedded(here / "page.html")["shape"] == [9, 512] and embedded(here / "page.html")["names"] == [
        "</script><i>"
    ]
    cli("explain", "<b>&.png", "-o", "page.html").refused(1, "page.html", "already exists")
    cli("explain", "<b>&.png", "-o", "other.html", "--block-size", 128).refused(1, "<b>&.png", "up to 4,096")
    cli("explain", "mine.py", "-o", "other.html").refused(1, "mine.py", "not an image or a sound")
    assert not (here / "other.html").exists()


# For each canvas of the page, how many colours it has.
COLOURS = """[...document.querySelectorAll("canvas")].map(canvas =>
    new Set(new Uint32Array(canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height)
        .data.buffer)).size)"""


@pytest.mark.extended
@pytest.mark.parametrize("width", [1280, 360])
@pytest.mark.parametrize(
    "arguments",
    ["a.png", "a.png -t gamma:17:4", f"a.png -t {PLANAR}", "a.png -t dct2+haar", "a.png -t gamma:4:[[0,1],[1,0]]",
     "a.png -t odd --block-size 32", "s.wav", "s.wav -t mdct", "s.wav -t gamma:17:4"],
)  # fmt: skip
def test_the_page_draws_every_stage_of_the_picked_block(ok, browser, here, photo, music, arguments, width):
    Image.fromarray(photo[60:188, 160:288]).save("a.png")
    soundfile.write("s.wav", music[0][:40000], music[1])
    ok("explain", *arguments.split(), "-q", 50, "-o", "page.html")
    browser.open(here / "page.html", width)
    browser.check_page(here / "page.html")
    colours = browser.evaluate(COLOURS)
    assert len(colours) >= 12 and min(colours) >= 2
    first = browser.texts("#place, #cost, #error")
    browser.click("#next")
    second = browser.texts("#place, #cost, #error")
    browser.click("#picker", touch=False)
    picked = browser.texts("#place, #cost, #error")
    browser.press("ArrowLeft")
    assert first != second != picked != browser.texts("#place, #cost, #error")
    assert not re.search("NaN|undefined|Infinity", browser.evaluate("document.body.innerText"))


@pytest.mark.extended
def test_the_page_s_figures_are_those_of_the_codec(ok, browser, here, photo):
    Image.fromarray(pixels := photo[60:188, 160:288, 1]).save("a.png")
    ok("explain", "a.png", "-o", "page.html")
    browser.open(here / "page.html")
    left, top = map(int, re.findall(r"\d+", browser.texts("#place")[0]))
    stages = {name: explain(pixels, transform=name) for name in ("even", "odd")}
    kept = {name: np.count_nonzero(each.levels[top // 8, left // 8]) for name, each in stages.items()}
    assert browser.texts("#cost")[0].startswith(f"Levels that are not 0: {kept['even']} of 64")
    assert int(browser.texts("#odd-kept")[0].split()[0]) == kept["odd"]
    assert int(browser.texts("#even-kept")[0].split()[0]) == kept["even"]
    error = np.sqrt(np.mean((stages["even"].filtered - pixels)[top : top + 8, left : left + 8] ** 2))
    assert float(re.findall(r"\d+\.\d+", browser.texts("#error")[0])[1]) == pytest.approx(error, abs=0.02)
    assert f"{len(stages['even'].data):,} bytes" in browser.texts(".finding")[0]
    assert re.search(r"the DST takes \d+\.\d% more bytes", browser.texts(".finding")[-1])
