"""Damaged image files, and nonsense in the metadata of a stranger's .sctc file."""

import io
import struct
import tracemalloc
import warnings
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image

from sctcodec import Limits, SctError
from sctcodec.base.problems import collect_warnings
from sctcodec.media import ImageContent, read_media, write_media
from sctcodec.media.image import webp
from sctcodec.media.image.boxes import Box, read_items
from sctcodec.media.image.catalogue import CAPACITIES, DESCRIPTIONS, FORMATS, OF_THE_SAMPLES

EXTENSIONS = list({format: extension for extension, format in FORMATS.items()}.values())
NAMES = [*DESCRIPTIONS, *OF_THE_SAMPLES, "dpi-unit", "profile-name", "new"]
JUNK = [
    b"", b"nan -1", b"0.5", b"1", b"0 0", b"1e-300 1e-300", b"II*\0" + b"\xff" * 40, b"MM\0*\0\0\0\x08\x7f" + bytes(30),
    b"\xff" * 4, b"\xff" * 8, b"\xff" * 24, b"\n1 1\n#\r", b"\0\0\0\0mdat", b"\0\0\0\x09irot\x01", b"\xff\xd9",
    b"VP8 \0\0\0\0",
    b"\xff\xee\0\x0eAdobe\0\x64\0\0\0\0\0", b"!\xf9\x04\x01\0\0\0\0", b"\0\0\0\0IEND\xaeB`\x82",
    b"II*\0\x08\0\0\0\x02\0\0\x01\x03\0\x01\0\0\0\x01\0\0\0\x69\x87\x04\0\x01\0\0\0\x08\0\0\0\0\0\0\0",
]  # fmt: skip
MAKERS_TAGS = {
    "none": {},
    "lsm": {"compression": "zlib", "extratags": [(34412, 1, 600, b"LI\0\4" + bytes(596), True)]},
    "ndpi": {"extratags": [(65420, 4, 1, 1, True), (271, 2, 0, "x", True), (65441, 4, 1, 7, True)]},
}


def jpeg(pixels, **options):
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, "JPEG", **options)
    return file.getvalue()


def complaints(data):
    """Those that withhold "verified"."""
    with collect_warnings() as notices:
        try:
            read_media(io.BytesIO(data))
        except SctError as error:
            return str(error)
    return " ".join(notice for notice in notices if notice.about_samples)


@pytest.mark.parametrize("extension", EXTENSIONS)
def test_no_cut_goes_unnoticed(crop, srgb, extension):
    file = io.BytesIO()
    with collect_warnings():
        write_media(ImageContent(crop, {"icc": srgb, "xmp": b"<x/>"}), file, format=extension)
    data = file.getvalue()
    assert complaints(data) == ""
    spare = 26 if extension == "tga" else 4  # its footer holds nothing
    for length in (*range(2, 60, 3), *range(60, len(data) - spare, len(data) // 23), len(data) - spare - 1):
        assert complaints(data[:length]), length


@pytest.mark.parametrize("options", [{}, {"progressive": True}, {"restart_marker_rows": 1}])
def test_jpeg_that_libjpeg_fills_in(photo, options):
    data = jpeg(photo[:128, :128], **options)
    middle = len(data) * 2 // 3
    assert complaints(data) == complaints(data[:-2] + bytes(40) + data[-2:]) == ""
    assert "cut short" in complaints(data[:middle] + data[-2:])
    assert "damaged" in complaints(data[:middle] + data[middle + 200 :])


def test_progressive_jpeg_without_its_last_scan(crop):
    data = jpeg(crop, progressive=True)
    assert "cut short" in complaints(data[: data.rindex(b"\xff\xda")] + data[-2:])


def test_deep_jpeg_that_is_cut_short(crop):
    data = imagecodecs.jpeg8_encode(crop * np.uint16(16), 95, bitspersample=12)
    assert complaints(data) == ""
    assert "cut short" in complaints(data[:-500]) and "cut short" in complaints(data[:-500] + data[-2:])


def test_damaged_jpeg_is_coded_but_not_verified(ok, crop):
    Path("in.jpg").write_bytes(jpeg(crop)[:-300] + b"\xff\xd9")
    result = ok("encode", "in.jpg", "--lossless", "--verify")
    assert "cut short" in result.err and ", verified" not in result.out


def test_tiff_with_a_lost_page_or_strip(here, crop):
    tifffile.imwrite("pages.tif", np.stack([crop, crop]), metadata=None)
    with tifffile.TiffFile("pages.tif") as tiff:
        second = tiff.pages[1].offset
    assert "cut short" in complaints(Path("pages.tif").read_bytes()[:second])
    tifffile.imwrite("strips.tif", crop, rowsperstrip=24, compression="zlib")
    with tifffile.TiffFile("strips.tif", mode="r+") as tiff:
        tiff.pages[0].tags["StripByteCounts"].overwrite((tiff.pages[0].databytecounts[0], 0))
    assert "damaged" in complaints(Path("strips.tif").read_bytes())


@pytest.mark.parametrize("maker", MAKERS_TAGS)
@pytest.mark.parametrize(("count", "back_to"), [(1, 0), (3, 0), (3, 2), (120, 110)])
def test_tiff_whose_pages_run_in_a_circle(here, count, back_to, maker):
    pages = np.arange(count * 30).astype(np.uint8).reshape(count, 5, 6)
    tifffile.imwrite("in.tif", pages, photometric="minisblack", metadata=None, **MAKERS_TAGS[maker])
    with tifffile.TiffFile("in.tif", is_lsm=False, is_ndpi=False) as tiff:
        place, target = tiff.pages.next_page_offset, tiff.pages[back_to].offset
    data = bytearray(Path("in.tif").read_bytes())
    struct.pack_into("=I", data, place, target)
    with collect_warnings():
        assert np.array_equal(read_media(io.BytesIO(data), frame=count - 1).pixels, pages[-1])
    with pytest.raises(SctError, match=f"has no page {count}"):
        read_media(io.BytesIO(data), frame=count)


@pytest.mark.parametrize("find", [bytearray.index, bytearray.rindex], ids=["first", "last"])
def test_jpeg_in_a_tiff_that_claims_a_huge_size(crop, find):
    tifffile.imwrite(file := io.BytesIO(), crop, compression="jpeg", rowsperstrip=16)
    data = bytearray(file.getvalue())
    struct.pack_into(">HH", data, find(data, b"\xff\xc0") + 5, 30_000, 30_000)
    assert "far larger than the picture" in complaints(data)


def test_jpeg_2000_whose_box_claims_another_size(crop):
    Image.fromarray(crop).save(file := io.BytesIO(), "JPEG2000")
    data = bytearray(file.getvalue())
    struct.pack_into(">I", data, data.index(b"ihdr") + 4, 1 << 24)
    assert "two different sizes" in complaints(data)


@pytest.mark.parametrize("options", [{}, {"lossless": True}, {"xmp": b"<x/>"}], ids=["VP8", "VP8L", "VP8X"])
def test_webp_is_held_to_the_limit_before_libwebp_opens_it(crop, monkeypatch, options):
    Image.fromarray(crop).save(file := io.BytesIO(), "WEBP", **options)
    assert read_media(io.BytesIO(file.getvalue()), limits=Limits(pixels=48 * 64)).pixels.shape == crop.shape
    monkeypatch.setattr(webp, "WebPImageFile", None)
    with pytest.raises(SctError, match="3,072 pixels is over the limit"):
        read_media(io.BytesIO(file.getvalue()), limits=Limits(pixels=48 * 64 - 1))


def test_a_chunk_in_an_icon_gets_no_room_for_what_it_claims(crop):
    Image.fromarray(crop).save(file := io.BytesIO(), "ICO", sizes=[(32, 32)])
    data = bytearray(file.getvalue())
    struct.pack_into(">I", data, data.index(b"IDAT") - 4, 1 << 30)
    complaints(file.getvalue())  # for its imports
    tracemalloc.start()
    try:
        complaints(data)
        assert tracemalloc.get_traced_memory()[1] < 1 << 24
    finally:
        tracemalloc.stop()


def test_heif_with_a_flood_of_empty_extents():
    locations = Box(b"iloc", bytes(6) + struct.pack(">4H", 1, 1, 1, 65535))
    with pytest.raises(SctError, match="its items overlap"):
        read_items(b"", bytes(4) + locations.packed())


@pytest.mark.parametrize("data", [b"BM", b"\0\0", b"hi", b"P5", b"\xff\xd8", b"\x0a\0"])
def test_two_bytes_are_no_image(data):
    assert "not an image" in complaints(data)


@pytest.mark.parametrize("extension", EXTENSIONS)
def test_nonsense_in_metadata_does_not_touch_the_pixels(crop, extension):
    def written(metadata):
        file = io.BytesIO()
        with collect_warnings(), warnings.catch_warnings(action="ignore"):
            write_media(ImageContent(crop[:8, :8], metadata), file, format=extension)
            return read_media(io.BytesIO(file.getvalue())).pixels

    plain = written({})
    for junk in JUNK:
        # Some of the junk is a true range or list of bands, and then rightly changes the samples.
        names = {*NAMES} - {"white", "extra-samples"} if junk in (b"1", b"0 0") else NAMES
        assert np.array_equal(written(dict.fromkeys(names, junk)), plain), junk


def test_every_format_has_a_capacity():
    assert {*FORMATS.values()} == {*CAPACITIES}


@pytest.mark.parametrize("planar", ["contig", "separate"])
def test_jpeg_in_a_tiff_that_libjpeg_fills_in(here, crop, planar):
    samples = crop if planar == "contig" else np.moveaxis(crop, 2, 0)
    tifffile.imwrite("in.tif", samples, photometric="rgb", planarconfig=planar, compression="jpeg", rowsperstrip=16)
    data = Path("in.tif").read_bytes()
    assert complaints(data) == ""
    assert "damaged" in complaints(data[:-60] + b"\xff\xd9" + data[-58:])


@pytest.mark.parametrize("compression", ["tiff_lzw", "tiff_adobe_deflate", "jpeg"])
def test_tiff_that_is_cut_before_or_in_its_tags(crop, compression):
    Image.fromarray(crop).save(file := io.BytesIO(), "TIFF", compression=compression)  # libtiff puts them last
    for missing in (4, 60, 1000):
        assert "cut short" in complaints(file.getvalue()[:-missing])


def test_icon_that_is_shorter_than_it_says(crop):
    Image.fromarray(crop).save(file := io.BytesIO(), "ICO", sizes=[(32, 32)])
    data = file.getvalue()
    assert complaints(data) == ""
    assert "cut short" in complaints(data[:-8])


def test_rounded_ycbcr_is_not_verified(crop):
    Image.fromarray(crop).convert("YCbCr").save(file := io.BytesIO(), "TIFF")
    assert "converted to RGB" in complaints(file.getvalue())
