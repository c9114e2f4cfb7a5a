"""Every part of a file is kept or named, and what is kept comes back in the file's own format."""

import io
import struct
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageFile

from sctcodec import SctError, decode_image, encode_image
from sctcodec.base.problems import collect_warnings
from sctcodec.container.reader import Reader
from sctcodec.image.form import Colour
from sctcodec.media import ImageContent, read_media, write_media
from sctcodec.media.image.catalogue import NO_DATA

SECRET = b"what no reader knows"
XMP = b'<x:xmpmeta xmlns:x="adobe:ns:meta/"/>'
GEO_TAGS = [
    (33550, "d", 3, (30, 30, 0)),
    (34735, "H", 4, (1, 1, 0, 0)),
    (65000, 7, None, SECRET),
    (65001, "i", 2, (-1, 2)),
]


def made(pixels, format, **options):
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, format, **options)
    return file.getvalue()


def chunk(kind, body):
    return len(body).to_bytes(4) + kind + body + zlib.crc32(kind + body).to_bytes(4)


def box(kind, body):
    return (len(body) + 8).to_bytes(4) + kind + body


def segment(marker, body):
    return bytes([0xFF, marker]) + (len(body) + 2).to_bytes(2) + body


def jpeg_xl(pixels):
    return imagecodecs.jpegxl_encode(pixels.copy(), lossless=True, usecontainer=True)


def with_piece(extension, pixels):
    """A file with a piece of a private kind, and that piece."""
    if extension == "webp":
        piece, data = b"PRIV" + len(SECRET).to_bytes(4, "little") + SECRET, made(pixels, "WEBP", xmp=XMP)
        return b"RIFF" + (len(data + piece) - 8).to_bytes(4, "little") + data[8:] + piece, piece
    data = jpeg_xl(pixels) if extension == "jxl" else made(pixels, Image.registered_extensions()[f".{extension}"])
    piece, place = {
        "png": (chunk(b"prVt", SECRET), 33),
        "jpg": (segment(0xE9, SECRET) + segment(0xEB, SECRET), 20),
        "gif": (b"!\xff\x0bPRIVATE 1.0" + bytes([len(SECRET)]) + SECRET + b"\0", -1),
        "ppm": (b"# " + SECRET + b"\n", 3),
    }.get(extension, (box(b"uuid", bytes(16) + SECRET), len(data)))
    return data[:place] + piece + data[place:], piece


@pytest.mark.parametrize("extension", ["png", "jpg", "gif", "ppm", "webp", "jxl", "jp2", "avif"])
def test_private_pieces_come_back_or_are_named(trip, crop, extension):
    data, piece = with_piece(extension, crop)
    source, target = Path(f"in.{extension}"), Path(f"out.{extension}")
    source.write_bytes(data)
    coding = "-tdct2" if extension == "jpg" else "--lossless"  # or the file itself would be kept
    assert "keep" not in trip(source, target, coding)
    assert target.read_bytes().count(piece) == 1
    assert read_media(target).pixels.shape == crop.shape
    assert trip(source, "other.qoi", "--lossless").count("left out of this QOI file") == 1
    trip(source, target, coding, "--strip")
    assert SECRET not in target.read_bytes()


@pytest.mark.parametrize(
    "extension",
    ["png", "jpg", "gif", "ppm", "pbm", "webp", "jxl", "jp2", "j2k", "avif", "tif", "bmp", "tga", "qoi", "sgi"],
)
def test_trailing_bytes_are_named(crop, here, extension):
    path = here / f"in.{extension}"
    if extension in ("jxl", "qoi"):
        write_media(ImageContent(crop), path)
    else:
        Image.fromarray(crop).convert("1" if extension == "pbm" else "RGB").save(path)
    assert read_media(path).unread == ()
    path.write_bytes(path.read_bytes() + SECRET * 50)
    (named,) = read_media(path).unread
    assert named.endswith("bytes after the image") and (extension in ("sgi", "tga") or named.startswith("1,000 "))


def test_png_chunks_keep_their_side_and_unsafe_ones_are_named(restore, crop):
    data, late = made(crop, "PNG"), chunk(b"laTe", SECRET)
    Path("in.png").write_bytes(data[:33] + chunk(b"prVT", SECRET) + data[33:-12] + late + data[-12:])
    restored, warnings = restore("in.png")
    assert warnings.endswith("cannot keep the prVT chunk")
    assert restored.read_bytes().endswith(late + data[-12:]) and b"prVT" not in restored.read_bytes()


def test_background_of_a_palette_keeps_its_colour(restore, crop):
    image = Image.fromarray(crop).quantize(16)
    image.save("in.png")
    data = Path("in.png").read_bytes()
    place = data.index(b"IDAT") - 4
    Path("in.png").write_bytes(data[:place] + chunk(b"bKGD", b"\x02") + data[place:])
    lossy = restore("in.png", "-t", "dct2")[0].read_bytes()
    assert chunk(b"bKGD", struct.pack(">3H", *image.getpalette()[6:9])) in lossy
    assert chunk(b"bKGD", b"\x02") in restore("in.png")[0].read_bytes()


def test_video_and_gain_map_are_named(restore, crop):
    Path("video.jpg").write_bytes(made(crop, "JPEG") + box(b"ftyp", b"mp42" + bytes(4)) + box(b"mdat", SECRET))
    assert restore("video.jpg", "-t", "dct2")[1].endswith("cannot keep the video of a motion photo")
    Path("hdr.jpg").write_bytes(imagecodecs.ultrahdr_encode(np.dstack((crop / 64, crop[..., 0] * 0 + 1)).astype("f2")))
    (warning,) = restore("hdr.jpg", "-t", "dct2")[1].splitlines()
    assert "cannot keep a gain map" in warning


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("options", [["--lossless"], ["-q", 50]])
def test_tiff_tags_and_bands(restore, trip, noise, order, options):
    extra = [*GEO_TAGS, (315, "s", 0, "Zoë 声".encode()), (42113, "s", 0, "255")]
    tifffile.imwrite(
        "in.tif", noise(4), photometric="rgb", extrasamples=[0], byteorder=order, extratags=extra,
        resolution=(118.5, 40), resolutionunit=3,
    )  # fmt: skip
    restored, warnings = restore("in.tif", *options)
    assert warnings == ""
    with tifffile.TiffFile("in.tif") as before, tifffile.TiffFile(restored) as after:
        for tag in before.pages[0].tags:
            if not tag.name.startswith(("Strip", "Compression")):
                assert after.pages[0].tags[tag.code].value == tag.value, tag.name
        assert np.array_equal(after.asarray()[..., 3], noise(4)[..., 3])
    warnings = trip("in.tif", "out.png", "--lossless")
    assert "bands that are not colour or alpha" in warnings and "position on the map" in warnings
    assert np.array_equal(Image.open("out.png"), noise(4)[..., :3])


def test_big_endian_floats_suit_pillow(restore):
    samples = np.arange(12, dtype="f4").reshape(3, 4)
    tifffile.imwrite("in.tif", samples, byteorder=">", extratags=GEO_TAGS)
    assert np.array_equal(Image.open(restore("in.tif")[0]), samples)


def test_bands_of_grey(restore, noise):
    tifffile.imwrite("in.tif", np.moveaxis(noise(3, 16), 2, 0), photometric="minisblack", planarconfig="separate")
    with tifffile.TiffFile(restore("in.tif")[0]) as tiff:
        assert (tiff.pages[0].photometric, tiff.pages[0].extrasamples) == (1, (0, 0))
        assert np.array_equal(tiff.asarray(), noise(3, 16))


@pytest.mark.parametrize("text", ["-9999", "nan", "-3.4028234663852886e+38"])
def test_no_data_survives_stripping(restore, here, text):
    tifffile.imwrite("in.tif", np.ones((4, 4), "f4"), extratags=[(42113, "s", 0, text), *GEO_TAGS])
    assert read_media("in.tif").metadata[NO_DATA] == text.encode()
    with tifffile.TiffFile(restore("in.tif", "--lossless", "--strip")[0]) as tiff:
        assert tiff.pages[0].tags[42113].value == text and 33550 not in tiff.pages[0].tags


def test_no_data_follows_inverted_samples(here):
    tifffile.imwrite("in.tif", np.array([[5, 9]], "u1"), photometric="miniswhite", extratags=[(42113, "s", 0, "5")])
    picture = read_media("in.tif")
    assert float(picture.metadata[NO_DATA]) == picture.pixels[0, 0] == 250


def test_makers_note_keeps_its_offset(trip, crop):
    exif = Image.Exif()
    exif[34665] = {37500: SECRET}
    Image.fromarray(crop).save("in.jpg", exif=exif)
    trip("in.jpg", "out.tif")
    assert Path("out.tif").read_bytes().index(SECRET) == exif.tobytes().removeprefix(b"Exif\0\0").index(SECRET)


@pytest.mark.parametrize("extension", ["bmp", "gif", "jp2", "jxl", "avif", "webp"])
def test_profile_through_each_format(here, trip, exiftool, crop, srgb, extension):
    Image.fromarray(crop).save("in.png", icc_profile=srgb)
    trip("in.png", f"middle.{extension}", "--lossless")
    trip(f"middle.{extension}", "out.png", "--lossless")
    assert Image.open("out.png").info["icc_profile"] == srgb
    if extension != "jxl":
        assert exiftool("-b", "-ICC_Profile", here / f"middle.{extension}") == srgb


def test_cmyk_jpeg_xl_with_compressed_boxes(restore, trip, noise, cmyk_profile):
    write_media(ImageContent(noise(4), {"icc": cmyk_profile}, Colour.CMYK), "seed.jxl")
    assert np.array_equal(imagecodecs.jpegxl_decode(Path("seed.jxl").read_bytes())[..., :3], 255 - noise(4)[..., :3])
    exif = Image.Exif()
    exif.update({271: "Acme", 274: 6})  # the codestream's own orientation, which is 1, overrules this
    boxes = ((b"Exif", bytes(4) + exif.tobytes()[6:]), (b"xml ", XMP))
    packed = b"".join(box(b"brob", kind + imagecodecs.brotli_encode(body)) for kind, body in boxes)
    Path("in.jxl").write_bytes(Path("seed.jxl").read_bytes() + packed)
    trip(restore("in.jxl")[0], "out.tif", "--lossless")
    with Image.open("out.tif") as image:
        assert image.mode == "CMYK" and np.array_equal(image, noise(4))
        assert (image.info["icc_profile"], image.info["xmp"], image.getexif()[271]) == (cmyk_profile, XMP, "Acme")


def test_hdr_levels_between_png_and_avif(trip, crop):
    data = made(crop, "PNG")
    chunks = chunk(b"cLLI", struct.pack(">II", 10_000_000, 4_000_000)), chunk(b"mDCV", bytes(range(24)))
    Path("in.png").write_bytes(data[:33] + b"".join(chunks) + data[33:])
    assert "left out" not in trip("in.png", "middle.avif") + trip("middle.avif", "out.png")
    assert box(b"clli", struct.pack(">HH", 1000, 400)) in Path("middle.avif").read_bytes()
    assert all(each in Path("out.png").read_bytes() for each in chunks)


@pytest.mark.parametrize(
    ("name", "mode", "exact", "lossy"),
    [
        ("in.png", "RGB", "png", "png"), ("in.jpg", "RGB", "jpg", "png"), ("in.gif", "P", "gif", "png"),
        ("in.pbm", "1", "pbm", "png"), ("in.tif", "CMYK", "tiff", "tiff"), ("in.webp", "RGBA", "webp", "webp"),
        ("in.j2k", "L", "j2k", "j2k"), ("in.tga", "LA", "tga", "tga"), ("in.pcx", "RGB", "png", "png"),
    ],
)  # fmt: skip
def test_original_format_loses_nothing_more(restore, crop, name, mode, exact, lossy):
    Image.fromarray(crop).convert(mode).save(name)
    for options, extension in ((["-t", "dct2"], lossy), (["--lossless", "--strip"], exact)):
        restored, warnings = restore(name, *options)
        assert (restored.suffix, warnings) == (f".{extension}", "")
        assert np.array_equal(
            read_media(restored, keep_colour=True).pixels, decode_image(Path("back.sctc").read_bytes())
        )
    assert ("source" in Reader(Path("back.sctc").read_bytes()).metadata) == (exact not in ("png", "tiff", "jpg"))


def test_transparency_of_gif_and_bmp(restore, noise):
    image = Image.fromarray(noise(3)).quantize(256)
    image.save("in.gif", transparency=7)
    write_media(ImageContent(noise(4), {"source": b"bmp"}), "in.bmp")
    assert np.array_equal(Image.open("in.bmp"), noise(4))
    for name in ("in.gif", "in.bmp"):
        assert np.array_equal(Image.open(restore(name)[0]).convert("RGBA"), Image.open(name).convert("RGBA"))


def test_greys_written_as_pbm_get_a_warning(trip):
    Image.fromarray(np.array([[0, 100, 200]], np.uint8)).save("in.png")
    assert "only black and white" in trip("in.png", "out.pbm", "--lossless")
    assert np.asarray(Image.open("out.pbm")).tolist() == [[False, False, True]]


@pytest.mark.parametrize("step", [1, 97, 10**6])
def test_pillows_parser(crop, step):
    import sctcodec.pillow  # noqa: F401

    data, parser = encode_image(crop[:12, :12], lossless=True), ImageFile.Parser()
    for start in range(0, len(data), step):
        parser.feed(data[start : start + step])
    assert np.array_equal(parser.close(), crop[:12, :12])


def vouched_for(data):
    with collect_warnings() as notices:
        image = read_media(io.BytesIO(data), keep_colour=True)
    return image.accounted and not (notices or image.unread)


@pytest.mark.parametrize("format", ["PNG", "GIF", "BMP", "TIFF", "WEBP", "AVIF", "TGA", "QOI", "PCX", "J2K", "JXL"])
def test_a_second_file_joined_to_the_first_is_noticed(crop, format):
    if format == "J2K":
        data = made(crop, "JPEG2000", no_jp2=True, tile_size=(32, 32))
    else:
        data = jpeg_xl(crop) if format == "JXL" else made(crop, format)
    assert vouched_for(data) and not vouched_for(data + data)


@pytest.mark.parametrize(("format", "place", "height"), [("TGA", 14, 20), ("QOI", 11, 20), ("QOI", 11, 49)])
def test_a_header_that_misstates_the_height_is_noticed(crop, format, place, height):
    data = bytearray(made(crop, format))
    assert data[place] == len(crop)
    data[place] = height
    assert not vouched_for(data)


def test_tga_with_padded_rows_or_an_extension_area(crop):
    assert vouched_for(made(crop[:, :61, 0] > 99, "TGA"))
    body = made(crop, "TGA")[:-26]
    data = body + (495).to_bytes(495, "little") + struct.pack("<II", len(body), 0) + b"TRUEVISION-XFILE.\0"
    image = read_media(io.BytesIO(data))
    assert image.accounted and image.unread == ("TGA's extension area",)


def test_jpeg_2000_in_ycbcr_is_not_vouched_for(crop):
    data, srgb = made(crop, "JPEG2000"), b"colr\1\0\0" + (16).to_bytes(4)
    assert vouched_for(data) and not vouched_for(data.replace(srgb, srgb[:-1] + bytes([18])))


@pytest.mark.parametrize("first", [0, 1])
def test_a_full_size_tiff_page_is_no_preview_whatever_its_flag(here, crop, first):
    with tifffile.TiffWriter("in.tif") as tiff:
        tiff.write(crop, subfiletype=first)
        tiff.write(crop[::-1], subfiletype=1)
    with pytest.raises(SctError, match="has 2 pages"):
        read_media("in.tif")
    assert np.array_equal(read_media("in.tif", frame=1).pixels, crop[::-1])


@pytest.mark.parametrize("rows", [4, 18])
def test_metamorph_stack(here, noise, rows):
    """It has one directory, which describes the first plane. The count of the UIC2 tag is the number of planes."""
    planes = np.moveaxis(noise(3, 16), 2, 0)
    tifffile.imwrite("in.stk", planes, photometric="minisblack", truncate=True, rowsperstrip=rows, extratags=[
        (33628, "2I", 1, (0, 1)), (33629, "2I", 9, (1, 1, 2451545, 0, 2451545, 0) * 3), (33631, "I", 3, (0, 0, 0)),
    ])  # fmt: skip
    data = Path("in.stk").read_bytes().replace(b'{"shape"', b'("shape"')  # or tifffile's own note would give the count
    Path("in.stk").write_bytes(data.replace(struct.pack("<HHI", 33629, 5, 9), struct.pack("<HHI", 33629, 5, 3)))
    assert np.array_equal(tifffile.imread("in.stk"), planes)
    with pytest.raises(SctError, match="has 3 frames"):
        read_media("in.stk")
    for frame, plane in enumerate(planes):
        image = read_media("in.stk", frame=frame)
        assert image.accounted and np.array_equal(image.pixels, plane)


@pytest.mark.parametrize(
    ("compression", "bits", "options"),
    [
        *((name, 8, {}) for name in ("lzw", "jpeg", "jpegxr")),
        ("jpeg", 12, {"bitspersample": 12}),
        *(("jpeg", bits, {"bitspersample": bits, "lossless": True}) for bits in (8, 12, 16)),
    ],
)
def test_a_short_tile_is_noticed_where_the_decoder_fills_it_in(here, noise, compression, bits, options):
    samples = noise(1, bits, (16, 32))[..., 0]
    tifffile.imwrite(
        "in.tif", samples, tile=(16, 16), compression=compression, compressionargs=options, bitspersample=bits
    )
    assert vouched_for(Path("in.tif").read_bytes())
    with tifffile.TiffFile("in.tif", mode="r+b") as tiff:
        first, second = tiff.pages[0].databytecounts
        tiff.pages[0].tags["TileByteCounts"].overwrite((first - 40, second))
    assert not vouched_for(Path("in.tif").read_bytes())
