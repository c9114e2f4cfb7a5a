"""Files that other programs write come back in their own format, and other programs find the same in both."""

import io
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
from PIL import Image, ImageOps

from sctcodec import decode_image
from sctcodec.media.image.boxes import Box, boxes_in, find_box, pack_items, read_items

PIXEL_FORMATS = {
    "png": "monob gray ya8 rgb24 rgba pal8 gray16be ya16be rgb48be rgba64be",
    "tiff": "monow gray ya8 rgb24 rgba gray16le rgb48le rgba64le",
    "bmp": "monob gray pal8 bgr24 bgra",
    "tga": "gray pal8 bgr24 bgra",
    "pbm": "monow",
    "pgm": "gray gray16be",
    "ppm": "rgb24 rgb48be",
    "pam": "monob ya8 rgba rgba64be",
    "gif": "pal8 gray",
    "qoi": "rgb24 rgba",
    "jp2": "gray rgb24 gray16le rgb48le",
}
# What says how the samples were coded, and not what they show.
CODING = (
    "Compression", "Predictor", "Strip", "Tile", "PlanarConfiguration", "MediaData", "Brand", "Handler", "AV1",
    "SeqProfile", "Chroma", "MatrixCoefficients", "JFIFVersion", "YCbCr", "ExifByteOrder", "GIF:Has",
    "GIF:BitsPerPixel", "GIF:ColorResolution", "File:Comment", "ExifTool:",
)  # fmt: skip


def write_pam(path, samples, bits):
    height, width, channels = samples.shape
    header = f"P7\nWIDTH {width}\nHEIGHT {height}\nDEPTH {channels}\nMAXVAL {2**bits - 1}\nTUPLTYPE RGB_ALPHA\nENDHDR\n"
    if channels == 3:
        header = f"P6\n{width} {height}\n{2**bits - 1}\n"
    Path(path).write_bytes(header.encode() + samples.astype(">u2" if bits > 8 else "u1").tobytes())


def stored():
    return np.atleast_3d(decode_image(Path("back.sctc").read_bytes()))


def stretched(samples, bits):
    return np.rint(samples * (np.iinfo(samples.dtype).max / (2**bits - 1)))


def test_ffmpeg_finds_the_same_samples(tool, restore, noise):
    """FFmpeg is slow to start, so one run writes every format and layout, and another reads them."""
    write_pam("seed.pam", noise(4, 16), 16)
    files = {f"{layout}.{end}": layout for end, layouts in PIXEL_FORMATS.items() for layout in layouts.split()}
    inputs, outputs = ["-i", "seed.pam"], []
    for source, layout in files.items():
        outputs += ["-pix_fmt", layout, *["-pred", "dwt53"] * source.endswith(".jp2"), source]
    tool("ffmpeg", *inputs, *outputs)
    inputs, outputs = [], []
    for source, layout in files.items():
        restored, warnings = restore(source)
        assert restored.suffix == Path(source).suffix, source
        assert "damaged" not in warnings and "cut short" not in warnings, source
        deep = ("rgba64le" if "48" in layout or "64" in layout else "ya16le") if stored().itemsize > 1 else "rgba"
        for path, side in ((source, "before"), (restored.rename(f"back-{source}"), "after")):
            outputs += ["-map", len(inputs) // 2, "-pix_fmt", deep, "-f", "rawvideo", f"{source}.{side}"]
            inputs += ["-i", path]
    tool("ffmpeg", *inputs, *outputs)
    for source in files:
        assert Path(f"{source}.before").read_bytes() == Path(f"{source}.after").read_bytes() != b"", source


@pytest.mark.parametrize("bits", [1, 3, 8, 10, 12, 16])
@pytest.mark.parametrize("channels", [1, 3, 4])
def test_jpeg_xl_of_any_depth(tool, restore, noise, bits, channels):
    samples = noise(channels, bits)
    Path("seed.png").write_bytes(imagecodecs.png_encode(stretched(samples, bits).astype(samples.dtype)))
    tool("cjxl", "seed.png", "in.jxl", "-d", 0, "-e", 2, f"--override_bitdepth={bits}")
    restored, warnings = restore("in.jxl")
    assert (restored.suffix, warnings) == (".jxl", "")
    assert np.array_equal(stored()[..., :3], stretched(samples, bits)[..., :3])  # an old cjxl gives alpha 8 bits
    for path in ("in.jxl", restored):
        tool("djxl", path, f"{path}.npy")
    assert np.allclose(
        np.load("in.jxl.npy"),
        np.load(f"{restored}.npy"),
        atol=1e-6 if channels < 4 else 0.5 / np.iinfo(samples.dtype).max + 1e-7,
    )


@pytest.mark.parametrize("profile", [False, True])
def test_lossy_jpeg_xl(tool, restore, crop, srgb, psnr, profile):
    odd = srgb.replace(b"\x00\x02\x66\x66", b"\x00\x01\xc0\x00")  # another gamma
    Image.fromarray(crop).save("seed.png", icc_profile=odd if profile else None)
    tool("cjxl", "seed.png", "in.jxl", "-d", 0.3)
    restored, warnings = restore("in.jxl")
    assert warnings == "" and psnr(stored(), crop) > 38
    tool("djxl", restored, "out.png")
    assert np.array_equal(Image.open("out.png"), stored())
    assert not profile or Image.open("out.png").info["icc_profile"] == odd


@pytest.mark.parametrize("options", ["-d 8 -y 420", "-l", "-d 10 -y 444", "-d 12 -y 422", "-d 10 -y 400"])
@pytest.mark.parametrize("channels", [3, 4])
def test_avif(tool, restore, read_png, crop, psnr, options, channels):
    Image.fromarray(np.dstack((crop, crop[..., 0]))[..., :channels]).save("seed.png")
    tool("avifenc", "-s", 10, *options.split(), "seed.png", "in.avif")
    restored, warnings = restore("in.avif")
    assert (restored.suffix, warnings) == (".avif", "")
    tool("avifdec", "in.avif", "before.png")
    tool("avifdec", restored, "after.png")
    before, after = read_png("before.png"), read_png("after.png")
    white = np.iinfo(before.dtype).max
    assert psnr(before, after, white) > 40  # libraries differ in how they enlarge the chroma
    assert np.abs(after[..., -stored().shape[2] :].astype(int) - stored()).max() <= (white > 255)


@pytest.mark.parametrize("options", ["--irot 1", "--irot 2", "--imir 0", "--irot 3 --imir 1", "--irot 1 --imir 1"])
def test_deep_avif_is_turned_as_pillow_would(tool, restore, crop, psnr, options):
    Image.fromarray(crop).save("seed.png")
    tool("avifenc", "-s", 10, "-d", 10, "--min", 0, "--max", 4, *options.split(), "seed.png", "in.avif")
    restored, _ = restore("in.avif")
    assert psnr(ImageOps.exif_transpose(Image.open(restored)), ImageOps.exif_transpose(Image.open("in.avif"))) > 45


@pytest.mark.parametrize("channels", [3, 4])
def test_frames_of_deep_avif(tool, cli, restore, channels):
    for grey in (0, 100, 200):
        Image.fromarray(np.full((16, 16, channels), grey, np.uint8) + np.uint8(20)).save(f"{grey // 100}.png")
    if channels == 4:
        tool("avifenc", "-s", 10, "-d", 10, "--min", 0, "--max", 0, "0.png", "1.png", "2.png", "in.avif")
    else:  # avifenc would add alpha
        tool("ffmpeg", "-i", "%d.png", "-pix_fmt", "yuv444p10le", "-cpu-used", 8, "-crf", 0, "in.avif")
    cli("encode", "in.avif").refused(1, "has 3 frames")
    restore("in.avif", "--lossless", "--frame", 1)
    assert stored().shape == (16, 16, channels) and np.abs(stored() / 257 - 120).max() < 1


@pytest.mark.parametrize(("bits", "channels"), [(8, 3), (8, 4), (10, 3), (12, 4), (8, 1)])
def test_heic(tool, restore, read_png, photo, psnr, bits, channels):
    samples = np.dstack((photo, photo[..., 0]))[100:171, 200:283, :channels]
    Path("seed.png").write_bytes(
        imagecodecs.png_encode(np.ascontiguousarray(samples) * np.uint16(257) if bits > 8 else samples.copy())
    )
    tool("heif-enc", "-q", 95, *["-b", bits] * (bits > 8), "seed.png", "-o", "in.heic")
    restored, warnings = restore("in.heic")
    assert (restored.suffix, warnings) == (".png", "")
    ours = read_png(restored)
    assert ours.itemsize == 1 + (bits > 8)
    assert psnr(ours[..., :channels] / np.iinfo(ours.dtype).max, samples / 255, 1) > 34


def test_heic_with_several_images_and_a_thumbnail(tool, cli, restore):
    for grey in (50, 150):
        Image.new("RGB", (128, 128), (grey,) * 3).save(f"{grey}.png")
    tool("heif-enc", "-t", 64, "50.png", "150.png", "-o", "in.heic")
    cli("encode", "in.heic").refused(1, "has 2 frames")
    assert restore("in.heic", "--lossless", "--frame", 1)[1].endswith("cannot keep a thumbnail")
    assert np.abs(stored() - 150.0).max() < 3


@pytest.mark.parametrize("orientation", [1, 3, 6])
def test_heic_of_a_phone(tool, restore, photo, srgb, psnr, orientation):
    exif = Image.Exif()
    exif.update({271: "Acme", 274: orientation})
    Image.fromarray(photo[:64, :96]).save("seed.jpg", exif=exif, icc_profile=srgb, xmp=b"<x:xmpmeta/>", quality=95)
    tool("heif-enc", "-q", 95, "seed.jpg", "-o", "in.heic")
    data = Path("in.heic").read_bytes()
    boxes = boxes_in(data)
    items, primary = read_items(data, find_box(boxes, b"meta"))
    if not find_box(items[primary].properties, b"irot"):  # as phones do, and only the newer heif-enc
        items[primary].properties.append(Box(b"irot", bytes([{1: 0, 3: 2, 6: 3}[orientation]])))
    others = [box for box in items[primary].properties if not box.body.startswith(b"nclx")]
    items[primary].properties = [Box(b"colr", b"nclx\0\x0c\0\x0d\0\x06\x80"), *others]  # Display P3
    Path("in.heic").write_bytes(pack_items(find_box(boxes, b"ftyp"), items, primary))
    with Image.open(restore("in.heic")[0]) as image:
        assert psnr(ImageOps.exif_transpose(image), ImageOps.exif_transpose(Image.open("seed.jpg"))) > 35
        assert (image.getexif()[271], image.info["icc_profile"], image.info["xmp"]) == ("Acme", srgb, b"<x:xmpmeta/>")
        assert b"cICP\x0c\x0d\0\x01" in Path(image.filename).read_bytes()


@pytest.mark.parametrize(
    "options", ["-p separate -c jpeg:r:95", "-c jpeg:95", "-t -c lzw:2 -B", "-8 -p separate -c zip"]
)
def test_tiff_as_libtiff_writes_it(tool, restore, crop, psnr, options):
    Image.fromarray(crop).save("seed.tif")
    tool("tiffcp", "-r", 16, *options.split(), "seed.tif", "in.tif")
    restored, warnings = restore("in.tif")
    assert warnings == ""
    assert np.array_equal(Image.open(restored), Image.open("in.tif")) and psnr(stored(), crop) > 30


@pytest.mark.parametrize(("depth", "space"), [(16, "sRGB"), (16, "Gray"), (8, "sRGB"), (16, "CMYK"), (8, "CMYK")])
@pytest.mark.parametrize("compression", ["None", "RLE"])
def test_psd(tool, restore, noise, depth, space, compression):
    write_pam("seed.ppm", noise(3, 16), 16)
    tool("convert", "seed.ppm", "-colorspace", space, "-depth", depth, "-compress", compression, "in.psd")
    restore("in.psd")
    raw = tool("convert", "in.psd[0]", "-endian", "LSB", f"{space.lower().lstrip('s')}:-")
    assert stored().tobytes() == raw


@pytest.mark.parametrize("extension", ["png", "jpg", "tiff", "webp", "gif", "jp2", "jxl", "avif"])
def test_exiftool_finds_the_same_tags(here, exiftool, tags, ok, crop, srgb, extension):
    source, target = f"in.{extension}", f"out.{extension}"
    if extension == "jxl":
        Path(source).write_bytes(imagecodecs.jpegxl_encode(crop.copy(), lossless=True, usecontainer=True))
    else:
        Image.fromarray(crop).save(source, lossless=True)
    Path("profile").write_bytes(srgb)
    wishes = ["-XMP-dc:Title=Zoë", "-EXIF:Artist=Zoë", "-EXIF:LensModel=50", "-GPSLatitude=12.5", "-InteropIndex=R98"]
    wishes += ["-IPTC:City=Oslo", "-Comment=hello", "-PNG:Author=me", "-PNG:Gamma=2.2"]
    wishes += [f"-ICC_Profile<={here / 'profile'}"] * (extension not in ("jxl", "jp2", "avif"))
    wishes += [f"-XMP-dc:Description={'long ' * 15000}"]
    exiftool("-m", *wishes, here / source)
    warnings = ok("encode", source, "--lossless").err + ok("decode", "in.sctc", "-o", target).err
    before, after = tags(source, target)
    assert before["XMP-dc:Title"] == "Zoë" and "keep" not in warnings and "left out" not in warnings
    changed = {name for name in before if before[name] != after.get(name)}
    assert not {name for name in changed if not any(word in name for word in CODING)}
    assert after.get("File:Comment") == before.get("File:Comment") or extension == "jp2"
    if extension == "jpg":
        ok("decode", "in.sctc", "-o", "out.png")
        assert tags("out.png")[0]["XMP-dc:Description"] == before["XMP-dc:Description"]


@pytest.mark.parametrize(("primaries", "transfer"), [(9, 16), (12, 13), (9, 18)])
def test_code_points_travel(tool, tags, trip, crop, primaries, transfer):
    Image.fromarray(crop).save("seed.png")
    tool("avifenc", "-s", 10, "-d", 10, "--cicp", f"{primaries}/{transfer}/9", "seed.png", "in.avif")
    assert "left out" not in trip("in.avif", "a.jxl", "--lossless") + trip("a.jxl", "b.png", "--lossless")
    assert b"cICP" + bytes([primaries, transfer, 0, 1]) in Path("b.png").read_bytes()
    trip("b.png", "c.avif", "--lossless")
    (found,) = tags("c.avif")
    assert (found["QuickTime:ColorPrimaries"], found["QuickTime:TransferCharacteristics"]) == (primaries, transfer)
    assert {16: b"PQ", 13: b"P3", 18: b"HLG"}[transfer] in tool("jxlinfo", "a.jxl")
    assert "left out of this TIFF file: the colour space" in trip("in.avif", "d.tif")
    assert "colours may look different" in trip("in.avif", "e.png", "--strip")


@pytest.mark.parametrize("orientation", range(1, 9))
def test_ycbcr_tiff_is_turned_once(restore, crop, psnr, orientation):
    for mode in ("YCbCr", "RGB"):
        Image.fromarray(crop).convert(mode).save(f"{mode}.tif", tiffinfo={274: orientation})
    assert psnr(Image.open(restore("YCbCr.tif")[0]), Image.open(io.BytesIO(Path("RGB.tif").read_bytes()))) > 35


@pytest.mark.parametrize("name", ["in.psd", "in.xbm", "in.tif"])
def test_black_stays_black_in_one_bit(tool, restore, crop, name):
    Image.fromarray(crop[:, :61]).convert("1").save("seed.pbm")
    tool("convert", "seed.pbm", "-monochrome", "-depth", 1, name)
    restore(name)
    assert np.array_equal(stored()[..., 0], Image.open("seed.pbm").convert("L"))


@pytest.mark.parametrize("extension", ["sgi", "sun", "xpm", "fits", "pcx", "ico", "dds"])
@pytest.mark.parametrize("channels", [3, 4])
def test_rare_formats_are_verified_only_if_right(tool, cli, noise, extension, channels):
    write_pam("seed.pam", noise(channels, 16, (8, 12)), 16)
    tool("convert", "seed.pam", "-define", "dds:compression=none", f"in.{extension}")
    if ", verified" in cli("encode", f"in.{extension}", "-o", "back.sctc", "--lossless", "--verify").out:
        theirs = tool("convert", f"in.{extension}", "-depth", 16, "-endian", "LSB", "rgba:-")
        samples = stretched(stored().astype("u2"), 8 * stored().itemsize)
        opaque = np.dstack((samples, np.full((8, 12), 65535)))[..., :4]
        assert np.array_equal(opaque, np.frombuffer(theirs, "<u2").reshape(8, 12, 4))
    else:
        assert extension not in ("ico", "dds") and (extension, channels) != ("pcx", 3)
