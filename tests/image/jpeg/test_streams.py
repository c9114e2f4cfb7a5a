"""Every kind of JPEG file comes back byte for byte, and all but the strangest get smaller."""

import io
import re
import shutil
import subprocess

import imagecodecs
import numpy as np
import pytest
from PIL import Image, ImageOps

from sctcodec import decode_image, info
from sctcodec.base.errors import InputError
from sctcodec.image.jpeg import storing
from sctcodec.image.jpeg.syntax import Levels
from sctcodec.media.image.jpeg_segments import LINES, SCAN, Segment, segments_in

LAYOUTS = [
    {},
    {"subsampling": "4:2:2", "optimize": True},
    {"subsampling": "4:4:4", "quality": 100},
    {"quality": 3},
    {"mode": "L"},
    {"mode": "CMYK"},
    {"keep_rgb": True, "subsampling": 0},
    {"restart_marker_blocks": 1},
    {"restart_marker_blocks": 7},
    {"qtables": [[300] * 64]},
]
# For cjpeg, which reads the script of scans from a file: components, band, and the bits before and after.
SCRIPTS = {
    "apart": "0; 2; 1;",
    "partly interleaved": "0; 1 2;",
    "bands": "0: 0 0 0 0; 1 2: 0 0 0 0; 0: 1 1 0 0; 0: 2 63 0 0; 2: 1 63 0 0; 1: 1 63 0 0;",
    "bits": "0 1 2: 0 0 0 2; 0 1 2: 0 0 2 1; 0 1 2: 0 0 1 0; 1: 1 63 0 0; 2: 1 63 0 0;"
    "0: 1 63 0 3; 0: 1 63 3 2; 0: 1 63 2 1; 0: 1 20 1 0; 0: 21 63 1 0;",
}


@pytest.fixture(params=[False, True], ids=["whole", "in stripes"])
def striped(request, monkeypatch):
    if request.param:
        monkeypatch.setattr(storing, "STRIPE_BLOCKS", 1)
        monkeypatch.setattr(storing, "MOST_OVERHEAD", 10_000)  # such thin stripes cost more than they gain


def pillows(jpeg):
    return np.asarray(ImageOps.exif_transpose(Image.open(io.BytesIO(jpeg))))


def scan_start(jpeg):
    return next(segment.end for segment in segments_in(jpeg) if segment.marker == SCAN)


def is_modelled(coded):
    return info(coded)["jpeg"]["modelled"]


@pytest.mark.parametrize("progressive", [False, True])
@pytest.mark.parametrize("options", LAYOUTS)
def test_pillows_layouts(saved, store, striped, options, progressive):
    jpeg = saved(progressive=progressive, **options)
    coded, warned = store(jpeg)
    assert is_modelled(coded) and not warned
    assert np.array_equal(decode_image(coded), pillows(jpeg))


@pytest.mark.parametrize("size", [(1, 1), (7, 9), (8, 8), (17, 1), (1, 33), (129, 255)])
@pytest.mark.parametrize("progressive", [False, True])
def test_any_size(saved, store, size, progressive):
    coded, _ = store(saved(size, progressive=progressive))
    assert is_modelled(coded) and decode_image(coded).shape == (*size, 3)


@pytest.mark.skipif(not shutil.which("cjpeg"), reason="needs libjpeg's cjpeg")
@pytest.mark.parametrize("script", SCRIPTS)
@pytest.mark.parametrize("sampling", ["4x1", "1x2", "2x2,2x1,1x2", "1x1,2x2,1x1", "3x2"])
def test_any_sampling_and_any_scans(photo, store, striped, here, script, sampling):
    Image.fromarray(photo[90:161, 170:223]).save("a.ppm")
    (here / "scans").write_text(SCRIPTS[script])
    command = ["cjpeg", "-sample", sampling, "-scans", "scans", "-restart", f"{len(sampling) - 3}B", "a.ppm"]
    coded, warned = store(subprocess.run(command, capture_output=True, check=True).stdout)
    assert is_modelled(coded) and not warned


@pytest.mark.parametrize("missing", [1, 5, 8])
def test_a_progression_that_stops_early_shrinks_too(saved, store, missing):
    scans = saved((512, 512), progressive=True, quality=90).split(b"\xff\xda")
    jpeg = b"\xff\xda".join(scans[:-missing]) + b"\xff\xd9"
    assert len(store(jpeg)[0]) < 0.9 * len(jpeg)


def test_a_height_that_follows_the_scan(saved, store):
    jpeg = saved()
    at = jpeg.index(b"\xff\xc0") + 5
    late = jpeg[:at] + bytes(2) + jpeg[at + 2 : -2] + Segment(LINES, jpeg[at : at + 2]).packed() + jpeg[-2:]
    coded, warned = store(late)
    assert is_modelled(coded) and not warned
    assert np.array_equal(decode_image(coded), pillows(jpeg))


def test_a_sampling_that_gives_no_pixels_is_named(store):
    """Each block is two words of one bit: no change of the mean, and the end of the block."""
    frame = Segment(0xC0, bytes([8, 0, 8, 0, 96, 3, 1, 0x31, 0, 2, 0x21, 0, 3, 0x11, 0]))
    tables = [Segment(0xDB, b"\0" + b"\1" * 64), *(Segment(0xC4, bytes([kind, 1]) + bytes(16)) for kind in (0, 16))]
    segments = [frame, *tables, Segment(SCAN, bytes([3, 1, 0, 2, 0, 3, 0, 0, 63, 0]))]
    coded, warned = store(b"\xff\xd8" + b"".join(map(Segment.packed, segments)) + bytes(6) + b"\xff\xd9")
    assert is_modelled(coded) and "only with --format original" in warned


@pytest.mark.skipif(not shutil.which("jpegtran"), reason="needs libjpeg's jpegtran")
def test_a_long_arithmetic_file_gives_its_pixels(saved, store):
    jpeg = saved((512, 512), quality=98)
    recoded = subprocess.run(["jpegtran", "-arithmetic"], input=jpeg, capture_output=True, check=True).stdout
    assert len(recoded) > 1 << 16
    assert np.array_equal(decode_image(store(recoded)[0]), pillows(jpeg))


def test_runs_of_empty_blocks_cross_stripes_and_their_longest(saved, store):
    pixels = np.full((1600, 1600), 99, np.uint8)
    pixels[-3, -3] = 0
    coded, _ = store(jpeg := saved(pixels=pixels, mode="L", progressive=True))
    assert len(coded) < len(jpeg) / 10


def test_a_photograph_loses_a_quarter(saved, store):
    jpeg = saved((512, 512), quality=90)
    assert 0.65 < len(store(jpeg)[0]) / len(jpeg) < 0.76


def test_threads_and_the_portable_path_give_the_same_bytes(saved, store, monkeypatch):
    jpeg = saved((512, 256), quality=95)
    alone, _ = store(jpeg, threads=1)
    assert info(alone)["parts"] > 4 and store(jpeg, threads=3)[0] == alone
    assert info(store(jpeg, effort=9)[0])["parts"] == 3
    monkeypatch.setenv("SCTCODEC_PORTABLE", "1")
    assert store(jpeg)[0] == alone


def test_any_levels_come_back():
    random = np.random.default_rng(0)
    extremes = np.array([-32768, -32767, -1024, -1, 0, 0, 1, 1023, 32767], np.int16)
    planes = [random.choice(extremes, (*shape, 64)) for shape in ((4, 6), (2, 3), (2, 6), (4, 6))]
    steps = [bytes([step] * 64) for step in (255, 1, 17, 255)]
    back = [np.zeros_like(plane) for plane in planes]
    Levels(back, steps, 1).read(Levels(planes, steps, 1).write())
    assert all(map(np.array_equal, back, planes))


def with_zero_padding(flat):
    """Each block of a flat mid-grey picture takes six bits, so two pad its interval."""
    start = scan_start(flat)
    assert flat[start:].count(b"\x2b") == 120
    return flat[:start] + flat[start:].replace(b"\x2b", b"\x28")


def without_tables(jpeg):
    for segment in segments_in(jpeg):
        jpeg = jpeg.replace(segment.packed(), b"") if segment.marker == 0xC4 else jpeg
    return jpeg


def with_late_height(jpeg):
    at = jpeg.index(b"\xff\xc0") + 5
    return jpeg[:at] + b"\0\0" + jpeg[at + 2 : -2] + Segment(0xDC, jpeg[at : at + 2]).packed() + jpeg[-2:]


QUIRKS = {
    "fill bytes": lambda jpeg: re.sub(rb"(\xff[\xd1\xd5\xd9])", b"\xff\xff\\1", jpeg),
    "bytes between segments": lambda jpeg: jpeg.replace(b"\xff\xc0", b"junk\xff\xc0"),
    "zeros after the scan": lambda jpeg: jpeg[:-2] + bytes(300) + jpeg[-2:],
    "a restart after the last unit": lambda jpeg: jpeg[:-2] + b"\xff\xd2" + jpeg[-2:],
    "no end marker": lambda jpeg: jpeg[:-2],
    "a video": lambda jpeg: jpeg + b"\0\0\0\x18ftypmp42" + np.random.default_rng(0).bytes(200),
    "no Huffman tables": without_tables,
    "a late height": with_late_height,
}


@pytest.mark.parametrize("quirk", QUIRKS)
def test_the_quirks_of_writers(saved, store, striped, quirk):
    jpeg = QUIRKS[quirk](usual := saved(restart_marker_blocks=3, quality=92))
    coded, _ = store(jpeg)
    assert jpeg != usual and is_modelled(coded) and len(coded) < len(store(usual)[0]) + 280
    assert info(coded)["shape"] == [75, 93, 3]


def test_padding_with_zeros_costs_next_to_nothing(saved, store):
    usual = saved(pixels=np.full((80, 96), 128, np.uint8), mode="L", restart_marker_blocks=1)
    coded, _ = store(with_zero_padding(usual))
    assert is_modelled(coded) and len(coded) < len(store(usual)[0]) + 16


def test_thumbnails_and_attached_images_shrink_too(saved, store):
    main, other = saved(), saved((120, 160), quality=95)
    for jpeg in (main + other, main[:2] + Segment(0xE5, other).packed() + main[2:]):
        coded, _ = store(jpeg)
        assert len(coded) < len(store(main)[0]) + 0.8 * len(other)
        assert np.array_equal(decode_image(coded), pillows(main))


def test_a_broken_thumbnail_does_not_cost_the_image(saved, store):
    main, other = saved(), saved((40, 40))
    for thumbnail in (other[:-90], other[: other.index(b"\xff\xda")], main[: main.index(b"\xff\xda")]):
        coded, warned = store(main[:2] + Segment(0xE5, thumbnail).packed() + main[2:])
        assert is_modelled(coded) and not warned


UNMODELLED = {
    "arithmetic": lambda saved: saved().replace(b"\xff\xc0", b"\xff\xc9"),
    "12 bits": lambda saved: bytes(imagecodecs.jpeg8_encode(np.eye(40, dtype=np.uint16) * 4000, bitspersample=12)),
    "lossless": lambda saved: bytes(imagecodecs.jpeg8_encode(np.eye(40, dtype=np.uint8), lossless=True)),
    "cut short": lambda saved: saved((200, 200))[:-999],
    "markers are cut": lambda saved: saved()[:300],
    "no image data": lambda saved: saved()[:100],
    "JPEG-LS": lambda saved: bytes(imagecodecs.jpegls_encode(np.eye(40, dtype=np.uint8))),
    "irregular": lambda saved: saved(restart_marker_blocks=2).replace(b"\xff\xd1", b"\xff\xd5"),
    # One symbol has two words, and only rebuilding the scan shows that it used the second.
    "unusual way": lambda saved: saved().replace(b"\x21\x31\x41", b"\x21\x21\x41", 1),
}


@pytest.mark.parametrize("reason", UNMODELLED)
def test_what_cannot_be_modelled_is_kept_and_named(saved, store, reason):
    jpeg = UNMODELLED[reason](saved)
    coded, warned = store(jpeg)
    assert not is_modelled(coded) and "kept exactly" in warned and reason in warned


def test_noise_grows_by_at_most_100_bytes(store):
    noise = np.random.default_rng(0).integers(0, 255, 3_000_000, np.uint8).tobytes()
    jpeg = b"\xff\xd8" + Segment(0xC9, b"\x08\x50\x00\x50\x00\x01\x01\x11\x00").packed() + Segment(SCAN, b"").packed()
    assert len(store(jpeg + noise)[0]) <= len(jpeg + noise) + 100


def test_a_cut_file_says_so_both_ways(saved, store):
    coded, warned = store(saved()[:-500])
    assert "cut short" in warned
    with pytest.raises(InputError, match=r"cut short.*--format original"):
        decode_image(coded)


@pytest.mark.parametrize("progressive", [False, True])
def test_changed_bytes_never_cost_exactness(saved, store, progressive):
    random, jpeg = np.random.default_rng(0), saved((24, 40), progressive=progressive, restart_marker_blocks=4)
    changed = [jpeg[:at] + random.bytes(1) + jpeg[at + 1 :] for at in random.integers(3, len(jpeg), 60)]
    outcomes = [is_modelled(store(each)[0]) for each in changed]
    assert min(outcomes.count(True), outcomes.count(False)) > 5


def test_the_public_files(corpus, store):
    paths = [path for path in sorted(corpus.rglob("*.jpg")) if path.stat().st_size < 62_000]
    plain = [path.name for path in paths if not is_modelled(store(path.read_bytes())[0])]
    assert len(paths) > 20 and plain == ["jpeg_12bit.jpg", "jpeg_arithmetic.jpg"]
