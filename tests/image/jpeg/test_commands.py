"""A stored JPEG through the command line, `info`, Pillow and salvage."""

import io
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageCms, ImageOps

import sctcodec.pillow  # noqa: F401
from sctcodec import Limits, decode_image, info
from sctcodec.base.errors import DamagedFileError, LimitError, NewerFileError
from sctcodec.container.reader import Reader
from sctcodec.container.writer import write_pieces
from sctcodec.media.image.jpeg_segments import SCAN, segments_in

HINT = "--format original"


@pytest.fixture
def jpeg(here, saved):
    """a.jpg: sideways, with a profile, a thumbnail in its EXIF, and a video behind it."""
    exif = Image.Exif()
    exif.update({0x0112: 6, 0x010F: "secret maker"})
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    data = saved(exif=exif.tobytes() + saved((48, 64), quality=95), icc_profile=profile, comment="secret words")
    Path("a.jpg").write_bytes(data := data + b"\0\0\0\x18ftypmp42 secret film")
    return data


def upright(path):
    return np.asarray(ImageOps.exif_transpose(Image.open(path)))


def coded_data(data):
    segments = list(segments_in(data))
    return data[next(each.start for each in segments if each.marker == SCAN) : segments[-1].end]


def repacked(data, change):
    reader = Reader(data)
    header, parts = change(reader.header, [reader.part(0, index) for index in range(reader.header.part_counts[0])])
    return b"".join(write_pieces(header, parts))


def test_each_way_of_asking_gives_the_file_back(ok, jpeg):
    stored = ok("encode", "a.jpg", "--lossless", "--verify")
    assert "lossless, verified, the original JPEG is inside" in stored.out and HINT in stored.out and not stored.err
    assert "byte for byte" in ok("decode", "a.sctc", "-o", "b.JPEG").out
    ok("decode", "a.sctc", "--format", "original")
    ok("decode", "a.sctc", "--format", "jpg", "-o", "out/")
    assert [Path(name).read_bytes() for name in ("b.JPEG", "a.decoded.jpg", "out/a.jpg")] == [jpeg] * 3
    piped = ok("encode", "-", "--lossless", stdin=jpeg).stdout
    assert ok("decode", "-", "--format", "original", stdin=piped).stdout == jpeg
    assert "ok" in ok("verify", "a.sctc").out


def test_pixels_and_metadata_are_as_if_the_pixels_were_stored(ok, jpeg):
    ok("encode", "a.jpg", "--lossless")
    result = ok("decode", "a.sctc")
    assert HINT in result.out and "video" in result.err
    pixels = decode_image(Path("a.sctc").read_bytes())
    assert pixels.shape == (93, 75, 3) and pixels.flags.c_contiguous and pixels.flags.writeable
    source, png, ours = map(Image.open, ("a.jpg", "a.decoded.png", "a.sctc"))
    assert ours.info["exif"] == png.info["exif"] and ours.info["exif"][-1000:] == source.info["exif"][-1000:]
    assert ours.info["icc_profile"] == png.info["icc_profile"] == source.info["icc_profile"]
    for other in (pixels, upright("a.decoded.png"), upright("a.sctc")):
        assert np.array_equal(other, upright("a.jpg"))


def test_info_says_what_is_inside(ok, jpeg):
    ok("encode", "a.jpg", "--lossless")
    assert f"{len(jpeg):,} bytes: the original JPEG is inside (decode {HINT}" in ok("info", "a.sctc").out
    summary = json.loads(ok("info", "a.sctc", "--json").out)
    assert summary["jpeg"] == {"bytes": len(jpeg), "original": True, "modelled": True}
    assert (summary["shape"], summary["lossless"]) == ([93, 75, 3], True)
    assert summary["metadata"].keys() == {"exif", "icc", "comment"}


@pytest.mark.parametrize("when", ["encode", "decode"])
def test_stripping_keeps_the_coefficients_and_the_way_up(ok, jpeg, when):
    stored = ok("encode", "a.jpg", "--lossless", *["--strip"] * (when == "encode"))
    result = ok("decode", "a.sctc", "-o", "b.jpg", *["--strip"] * (when == "decode"))
    back = Path("b.jpg").read_bytes()
    assert coded_data(back) == coded_data(jpeg) and np.array_equal(upright("b.jpg"), upright("a.jpg"))
    assert b"secret" not in back and b"ICC" not in back and "byte for byte" not in result.out
    if when == "encode":
        assert "without its metadata" in stored.out and info("a.sctc")["metadata"] == {}
        ok("decode", "a.sctc", "-o", "b.png")
        assert not Image.open("b.png").getexif() and np.array_equal(upright("b.png"), upright("a.jpg"))


@pytest.mark.parametrize("options", [{"mode": "CMYK"}, {"keep_rgb": True, "subsampling": 0}, {"progressive": True}])
def test_stripping_keeps_the_colours(ok, saved, options):
    Path("a.jpg").write_bytes(saved(comment="secret", **options))
    ok("encode", "a.jpg", "--lossless", "--strip")
    assert np.array_equal(decode_image(Path("a.sctc").read_bytes()), upright("a.jpg"))


def test_the_lossless_file_is_written_when_it_is_the_smaller(ok, jpeg):
    result = ok("encode", "a.jpg", "-q", 95)
    assert "the exact file was the smaller" in result.out and HINT in result.out and not result.err
    ok("decode", "a.sctc", "-o", "b.jpg")
    assert Path("b.jpg").read_bytes() == jpeg
    for index, options in enumerate((("-q", 1), ("-q", 95, "-t", "dct2"), ("--lossless", "--filter", "sharpen"))):
        result = ok("encode", "a.jpg", "-o", f"{index}.sctc", *options)
        assert info(f"{index}.sctc")["jpeg"] is None and "video" in result.err
    assert Path("0.sctc").stat().st_size < Path("a.sctc").stat().st_size < Path("1.sctc").stat().st_size


def test_a_filter_gives_pixels_and_not_the_original(ok, cli, jpeg):
    ok("encode", "a.jpg", "--lossless")
    ok("decode", "a.sctc", "--filter", "gaussian:2", "--format", "original")
    assert "byte for byte" not in ok("decode", "a.sctc", "--filter", "gaussian:2", "-o", "b.jpg").out
    blurred = upright("a.decoded.png").astype(int)
    assert np.abs(blurred - upright("b.jpg")).mean() < 2 < np.abs(blurred - upright("a.jpg")).mean()
    cli("decode", "a.sctc", "--start", 3, "-o", "c.jpg").refused(2, "for sounds")


def test_a_frame_is_the_attached_file(ok, cli, saved, photo):
    Path("a.mpo").write_bytes(saved(format="MPO", save_all=True, append_images=[Image.fromarray(photo[:20, :30])]))
    assert not ok("encode", "a.mpo", "--lossless").err
    ok("encode", "a.mpo", "--lossless", "--frame", 1, "-o", "b.sctc")
    assert (info("a.sctc")["shape"], info("b.sctc")["shape"]) == ([75, 93, 3], [20, 30, 3])
    cli("encode", "a.mpo", "--lossless", "--frame", 2, "-o", "c.sctc").refused(1, "no frame 2")


@pytest.mark.parametrize("progressive", [False, True])
def test_salvage_loses_one_stripe(ok, cli, saved, store, progressive):
    jpeg = saved((512, 512), quality=90, progressive=progressive)
    coded = bytearray(store(jpeg)[0])
    coded[len(coded) // 2] ^= 1
    Path("a.sctc").write_bytes(coded)
    cli("decode", "a.sctc", "-o", "b.jpg").refused(3, "damaged")
    for name in ("b.jpg", "b.png"):
        result = ok("decode", "a.sctc", "--salvage", "-o", name)
        first, _, last = result.err.split("rows ")[1].split()[:3]
        lost, pixels = np.arange(int(first), int(last) + 1), upright(name)
        assert 0 < len(lost) <= 256 and (pixels[lost[1:-1]] == 128).all() and "byte for byte" not in result.out
        kept = np.setdiff1d(range(512), [lost[0] - 1, *lost, lost[-1] + 1])  # colour is interpolated across the edge
        assert np.array_equal(pixels[kept], upright(io.BytesIO(jpeg))[kept])


def test_salvage_keeps_the_image_without_what_followed_it(ok, cli, jpeg, store):
    Path("a.sctc").write_bytes(store(jpeg)[0][:-9])
    assert "followed the picture is lost" in ok("decode", "a.sctc", "--salvage", "-o", "b.jpg").err
    assert Path("b.jpg").read_bytes() == jpeg[: jpeg.rindex(b"\xff\xd9") + 2]


def test_what_a_reader_refuses(saved, store):
    coded, _ = store(saved() + saved())

    def with_layer(**changes):
        return repacked(coded, lambda old, parts: (replace(old, layers=(replace(old.layers[0], **changes),)), parts))

    parameters = Reader(coded).header.layers[0].parameters
    with pytest.raises(NewerFileError, match="JPEG model 2"):
        decode_image(with_layer(parameters=b"\2" + parameters[1:]))
    with pytest.raises(DamagedFileError, match="fails its checksum"):
        decode_image(with_layer(parameters=parameters[:-2] + bytes([parameters[-2] ^ 1]) + parameters[-1:]))
    with pytest.raises(DamagedFileError, match="not the picture"):
        decode_image(repacked(coded, lambda old, parts: (replace(old, form=replace(old.form, width=5)), parts)))
    with pytest.raises(LimitError, match="13,950 pixels"):
        decode_image(coded, limits=Limits(pixels=10_000))
    with pytest.raises(LimitError, match="metadata"):
        decode_image(coded, limits=Limits(metadata_bytes=100))


def test_a_file_opens_under_the_limits_that_it_was_written_with(saved, store):
    limits = Limits(pixels=10_000, metadata_bytes=100)
    coded, _ = store(saved() + saved(), limits=limits)
    assert decode_image(coded, limits=limits).shape == (75, 93, 3)
