"""Image files as people have them, through `encode` and `decode`."""

import struct
from functools import partial
from pathlib import Path

import imagecodecs
import numpy as np
import png
import pytest
import tifffile
from PIL import Image

from sctcodec import decode_image, info

DEEP = np.random.default_rng(1).integers(0, 1 << 16, (5, 7, 4), np.uint16)
DEEP[0, 0] = 0x1234, 0x5678, 0x9ABC, 0xDEF0
GREYS = np.array([[0, 255, 256, 30000]], np.uint16)


def write_png(path, samples, **options):
    height, width, channels = samples.shape
    options = {"bitdepth": 8 * samples.itemsize, "greyscale": channels < 3, "alpha": channels in (2, 4)} | options
    with Path(path).open("wb") as file:
        png.Writer(width, height, **options).write(file, samples.reshape(height, -1).tolist())


def pixels_of(path):
    with Image.open(path) as image:
        return np.asarray(image)


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize("interlace", [False, True])
def test_deep_png_keeps_every_bit(trip, read_png, channels, interlace):
    write_png("in.png", DEEP[..., :channels], interlace=interlace)
    assert trip("in.png", "out.png", "--lossless") == ""
    assert np.array_equal(read_png("out.png"), DEEP[..., :channels])


@pytest.mark.parametrize(("channels", "planar", "order"), [(2, 1, "<"), (3, 1, ">"), (3, 2, "<"), (4, 2, ">")])
def test_deep_tiff_keeps_every_bit(trip, channels, planar, order):
    samples = DEEP[..., :channels]
    tifffile.imwrite(
        "in.tif",
        samples if planar == 1 else np.moveaxis(samples, 2, 0),
        photometric="rgb" if channels > 2 else "minisblack",
        planarconfig=planar,
        extrasamples=["unassalpha"] * (channels != 3),
        byteorder=order,
    )
    assert trip("in.tif", "out.tiff", "--lossless") == ""
    assert np.array_equal(imagecodecs.tiff_decode(Path("out.tiff").read_bytes()), samples)


@pytest.mark.parametrize("white", [15, 255, 1023, 65535])
def test_ppm_comes_back_byte_for_byte_and_looks_the_same_as_png(trip, read_png, white):
    samples = DEEP[..., :3] % (white + 1) if white < 65535 else DEEP[..., :3]
    original = f"P6\n7 5\n{white}\n".encode() + samples.astype(">u2" if white > 255 else "u1").tobytes()
    Path("in.ppm").write_bytes(original)
    trip("in.ppm", "out.ppm", "--lossless")
    assert Path("out.ppm").read_bytes() == original
    trip("in.ppm", "out.png", "--lossless")
    assert np.array_equal(read_png("out.png"), np.rint(samples / white * (65535 if white > 255 else 255)))


@pytest.mark.parametrize(
    "text", [b"P2\n2 2\n255\n0 10\n20 255\n", b"P2 # grey\r\n# by hand\r\n2\t2 255\r\n0 10 # row\r\n20\r\n255\r\n\r\n"]
)
def test_typed_pgm(trip, text):
    Path("in.pgm").write_bytes(text)
    trip("in.pgm", "out.png", "--lossless")
    assert pixels_of("out.png").tolist() == [[0, 10], [20, 255]]


def test_pam_and_pfm_round_trip(trip, read_png):
    write_png("in.png", DEEP)
    trip("in.png", "out.pam", "--lossless")
    assert Path("out.pam").read_bytes().endswith(b"RGB_ALPHA\nENDHDR\n" + DEEP.astype(">u2").tobytes())
    trip("out.pam", "out.png", "--lossless")
    assert np.array_equal(read_png("out.png"), DEEP)
    Path("in.pfm").write_bytes(b"Pf\n1 2\n1.0\n" + struct.pack(">ff", -2.5, 7))
    trip("in.pfm", "out.pfm", "--lossless")
    assert pixels_of("out.pfm").tolist() == [[7], [-2.5]]


@pytest.mark.parametrize("order", "<>")
def test_deep_grey_is_kept_and_scaled_only_for_a_shallow_target(trip, read_png, order):
    tifffile.imwrite("in.tif", GREYS, byteorder=order)
    assert trip("in.tif", "out.png", "--lossless") == ""
    assert np.array_equal(read_png("out.png")[..., 0], GREYS)
    assert "out.bmp: BMP cannot hold uint16 samples; scaled to 8 bits" in trip("in.tif", "out.bmp", "--lossless")
    assert pixels_of("out.bmp").tolist() == [[0, 1, 1, 117]]


@pytest.mark.parametrize(
    ("name", "encode"),
    [
        ("in.avif", lambda samples: imagecodecs.avif_encode(samples, 100, bitspersample=12, speed=10)),
        ("in.jp2", lambda samples: imagecodecs.jpeg2k_encode(samples, 0, bitspersample=12)),
        ("in.jpg", lambda samples: imagecodecs.jpeg8_encode(samples, 100, bitspersample=12, subsampling="444")),
    ],
)
def test_twelve_bit_formats_are_not_cut_to_eight(trip, read_png, crop, psnr, name, encode):
    samples = crop.astype(np.uint16) * 16 + DEEP[0, 0, :3] % 16
    Path(name).write_bytes(encode(samples))
    trip(name, "out.png", "--lossless")
    assert psnr(read_png("out.png") / 65535, samples / 4095, 1) > 68  # 8 bits would give 59


@pytest.mark.parametrize(("channels", "bits"), [(1, 2), (1, 4), (1, 8), (1, 16), (3, 8), (3, 16)])
@pytest.mark.parametrize("options", [["--lossless"], ["-t", "dct2"]])
def test_transparent_colour_becomes_alpha(trip, read_png, channels, bits, options):
    samples = (DEEP[..., :channels] % 2 + 2 ** (bits - 1)).astype(np.uint16 if bits == 16 else np.uint8)
    write_png("in.png", samples, bitdepth=bits, transparent=tuple(samples[0, 0].tolist()))
    trip("in.png", "out.png", *options)
    alpha = read_png("out.png")[..., -1]
    assert np.array_equal(alpha, np.where((samples == samples[0, 0]).all(2), 0, np.iinfo(alpha.dtype).max))


@pytest.mark.parametrize("target", ["out.png", "out.tiff", "out.webp", "out.tga"])
def test_colour_under_transparency_is_exact(trip, target):
    samples = np.array([[[10, 20, 30, 0], [40, 50, 60, 128]]], np.uint8)
    write_png("in.png", samples)
    assert trip("in.png", target, "--lossless") == ""
    assert np.array_equal(pixels_of(target), samples)


@pytest.mark.parametrize("target", ["out.bmp", "out.ppm", "out.jpg"])
def test_lost_alpha_gets_a_warning_and_a_white_ground(trip, target):
    write_png("in.png", np.full((8, 8, 4), (10, 20, 30, 0), np.uint8))
    assert "cannot hold alpha" in trip("in.png", target, "--lossless")
    assert (pixels_of(target) == 255).all()


def test_premultiplied_tiff_is_straight_in_png_and_exact_in_tiff(trip, read_png):
    samples = np.array([[[50, 25, 0, 51], [0, 0, 0, 0], [1, 2, 3, 255]]], np.uint8)
    tifffile.imwrite("in.tif", samples, photometric="rgb", extrasamples=["assocalpha"])
    assert trip("in.tif", "out.png", "--lossless") == ""
    assert read_png("out.png").tolist() == [[[250, 125, 0, 51], [0, 0, 0, 0], [1, 2, 3, 255]]]
    trip("in.tif", "out.tif", "--lossless")
    with tifffile.TiffFile("out.tif") as tiff:
        assert tiff.pages[0].extrasamples == (tifffile.EXTRASAMPLE.ASSOCALPHA,)
        assert np.array_equal(tiff.asarray(), samples)


@pytest.mark.parametrize("mode", ["P", "1"])
@pytest.mark.parametrize("name", ["in.png", "in.tif", "in.bmp", "in.gif"])
def test_palette_and_bilevel_look_the_same(trip, crop, mode, name):
    image = Image.fromarray(crop).convert(mode)
    image.save(name)
    trip(name, "out.png", "--lossless")
    assert np.array_equal(Image.open("out.png").convert("RGB"), image.convert("RGB"))


def test_tiff_where_zero_is_white(trip):
    tifffile.imwrite("in.tif", np.array([[0, 55]], np.uint8), photometric="miniswhite")
    trip("in.tif", "out.png", "--lossless")
    assert pixels_of("out.png").tolist() == [[255, 200]]


@pytest.mark.parametrize("options", [{}, {"compression": "jpeg", "quality": 95}])
def test_ycbcr_tiff_becomes_rgb(trip, crop, psnr, options):
    Image.fromarray(crop).convert("YCbCr").save("in.tif", **options)
    trip("in.tif", "out.png", "--lossless")
    assert psnr(pixels_of("out.png"), crop) > 35


@pytest.mark.parametrize("mode", ["CMYK", "LAB"])
def test_cmyk_and_lab_keep_their_values_or_their_look(ok, trip, crop, psnr, mode):
    image = Image.fromarray(crop).convert(mode)
    image.save("in.tif")
    ok("encode", "in.tif", "--lossless")
    assert ok("decode", "in.sctc").err == ""
    with Image.open("in.decoded.tiff") as restored:
        assert (restored.mode, restored.tobytes()) == (mode, image.tobytes())
    assert "converted to RGB" in trip("in.tif", "out.png", "--lossless")
    assert psnr(pixels_of("out.png"), crop) > 40
    trip("in.tif", "out.png", "-q", 95)
    assert psnr(pixels_of("out.png"), crop) > 35


@pytest.mark.parametrize("dtype", ["int8", "int16", "int32", "uint32", "float32", "float64"])
def test_signed_and_float_tiff_keep_their_type(ok, trip, crop, psnr, dtype):
    samples = (crop[..., 1] / 1.01 - (0 if dtype == "uint32" else 128)).astype(dtype)
    tifffile.imwrite("in.tif", samples)
    ok("encode", "in.tif", "--lossless")
    ok("decode", "in.sctc")
    restored = tifffile.imread("in.decoded.tiff")
    assert restored.dtype == dtype and np.array_equal(restored, samples)
    trip("in.tif", "out.tif", "-q", 95)
    assert psnr(tifffile.imread("out.tif"), samples) > 35
    assert f"PNG cannot hold {dtype} samples; scaled from" in trip("in.tif", "out.png", "--lossless")
    assert (np.diff(pixels_of("out.png").ravel()[np.argsort(samples, axis=None)].astype(int)) >= 0).all()


@pytest.mark.parametrize(
    ("samples", "cause"),
    [(np.full((2, 2), np.nan, "f4"), "NaN"), (np.ones((2, 2), "i8"), "int64"), (np.ones((2, 2), "c8"), "complex")],
)
def test_samples_that_cannot_be_coded_are_named(cli, samples, cause):
    tifffile.imwrite("in.tif", samples)
    cli("encode", "in.tif").refused(1, "in.tif", cause)


@pytest.mark.parametrize("name", ["in.gif", "in.png", "in.webp", "in.tif"])
def test_several_frames_need_a_choice(cli, trip, name):
    frames = [Image.new("RGB", (8, 6), (grey,) * 3) for grey in (0, 100, 200)]
    frames[0].save(name, save_all=True, append_images=frames[1:], lossless=True)
    cli("encode", name).refused(1, name, "has 3 ", "--frame 0 to 2")
    cli("encode", name, "--frame", 3).refused(1, "--frame 0 to 2")
    trip(name, "out.bmp", "--frame", 2, "--lossless")
    assert (pixels_of("out.bmp") == 200).all()


def test_several_netpbm_images_in_one_file(cli, trip):
    Path("in.pgm").write_bytes(b"P5 1 1 255\n\x01P5 1 1 255\n\x02")
    cli("encode", "in.pgm").refused(1, "has 2 frames")
    trip("in.pgm", "out.png", "--frame", 1, "--lossless")
    assert pixels_of("out.png").tolist() == [[2]]


def test_previews_are_not_frames(trip, crop):
    with tifffile.TiffWriter("in.tif") as tiff:
        tiff.write(crop)
        tiff.write(crop[::4, ::4], subfiletype=1)
    trip("in.tif", "out.png", "--lossless")
    assert np.array_equal(pixels_of("out.png"), crop)
    Image.fromarray(crop).save("in.jpg", "MPO", save_all=True, append_images=[Image.new("RGB", (4, 4))])
    assert "took the main picture of 2" in trip("in.jpg", "out.png")


@pytest.mark.parametrize("shape", [(1, 1), (9, 7), (255, 129), (1, 70000)])
@pytest.mark.parametrize("options", [["--lossless"], ["-t", "dct2", "-e", 1]])
def test_shape_comes_back(trip, photo, shape, options):
    Image.fromarray(np.resize(photo, (*shape, 3))).save("in.png")
    trip("in.png", "out.png", *options)
    assert pixels_of("out.png").shape == (*shape, 3)


def test_output_that_cannot_be_that_wide(cli, ok):
    Image.new("L", (70000, 1)).save("in.png")
    ok("encode", "in.png", "--lossless")
    cli("decode", "in.sctc", "-o", "out.jpg").refused(1, "out.jpg", "65,500 pixels a side")


@pytest.mark.parametrize("name", ["in.png", "in.jpg", "in.tif", "in.bmp", "in.ppm"])
def test_our_limit_applies_and_pillows_does_not(cli, ok, crop, monkeypatch, name):
    Image.fromarray(crop).save(name)
    cli("encode", name, "--max-pixels", 1000).refused(1, name, "3,072 pixels", "--max-pixels")
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 1000)
    monkeypatch.setattr("sctcodec.media.image.pixels.STRIP_PIXELS", 500)
    assert ok("encode", name, "--lossless").err == ""
    assert Image.MAX_IMAGE_PIXELS == 1000
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", None)
    assert np.array_equal(decode_image(Path("in.sctc").read_bytes()), pixels_of(name))


@pytest.mark.parametrize("frame", [0, 1])
def test_our_limit_applies_to_a_gif_frame_that_lies_beyond_the_canvas(cli, frame):
    Image.new("L", (8, 8)).save("in.gif", append_images=[Image.new("L", (8, 8), 200)], save_all=True, disposal=2)
    parts = Path("in.gif").read_bytes().split(place := b",\0\0\0\0\x08\0\x08\0")
    places = [b",\0\0\0\0\0\x30\0\x30" if index == frame else place for index in range(2)]
    Path("in.gif").write_bytes(parts[0] + places[0] + parts[1] + places[1] + parts[2])
    cli("encode", "in.gif", "--frame", frame, "--max-pixels", 1000).refused(1, "in.gif", "150,994,944 pixels")


@pytest.mark.parametrize("name", ["in.png", "in.jpg", "in.tif", "in.bmp", "in.webp", "in.ppm", "in.gif"])
@pytest.mark.parametrize("kept", [0.01, 0.6])
def test_image_that_is_cut_short(cli, crop, name, kept):
    Image.fromarray(crop).save(name)
    data = Path(name).read_bytes()
    Path(name).write_bytes(data[: int(len(data) * kept)])
    cli("encode", name).refused(1, name)
    assert not Path("in.sctc").exists()


@pytest.mark.parametrize("target", ["o.avif", "o.jpg", "o.gif", "o.pgm", "o.pnm"])
def test_other_outputs_show_the_picture(trip, picture_file, crop, psnr, target):
    warnings = trip(picture_file, target, "--lossless")
    assert bool(warnings) == (target in ("o.gif", "o.pgm"))
    assert psnr(Image.open(target).convert("L"), Image.fromarray(crop).convert("L")) > 35
    assert info("trip.sctc")["shape"] == [48, 64, 3]


def test_cmyk_is_not_filtered_as_if_black_were_alpha(cli, ok, crop):
    Image.fromarray(crop).convert("CMYK").save("in.tif")
    cli("encode", "in.tif", "--lossless", "--filter", "gaussian").refused(2, "in.tif", "CMYK")
    assert "converted to RGB" in ok("filter", "in.tif", "-k", "1", "-o", "out.png").err
    assert np.array_equal(pixels_of("out.png"), crop)


@pytest.mark.parametrize("frame", [0, 1, 2])
@pytest.mark.parametrize("name", ["in.png", "in.jxl"])
def test_frames_of_deep_animations(cli, trip, read_png, name, frame):
    frames = np.stack([DEEP, ~DEEP, DEEP[::-1]])
    encode = imagecodecs.apng_encode if name == "in.png" else partial(imagecodecs.jpegxl_encode, lossless=True)
    Path(name).write_bytes(encode(frames))
    cli("encode", name).refused(1, "has 3 frames")
    trip(name, "out.png", "--lossless", "--frame", frame)
    assert np.array_equal(read_png("out.png"), frames[frame])


@pytest.mark.parametrize("dtype", ["float16", "float32"])
def test_float_jpeg_xl(trip, dtype):
    # The newest libjxl fails on float32 of both signs at imagecodecs' settings; test_stored_values.py writes those.
    samples = (DEEP / 1000 - (9 if dtype == "float16" else 99)).astype(dtype)
    Path("in.jxl").write_bytes(imagecodecs.jpegxl_encode(samples, lossless=True))
    trip("in.jxl", "out.jxl", "--lossless")
    assert np.array_equal(imagecodecs.jpegxl_decode(Path("out.jxl").read_bytes()), samples)


@pytest.mark.parametrize("bits", [1, 4, 10, 12])
@pytest.mark.parametrize("name", ["in.jxl", "in.jp2"])
def test_odd_depths_look_right_and_come_back(trip, read_png, noise, name, bits):
    samples = noise(4, bits)
    encode = partial(imagecodecs.jpegxl_encode, lossless=True) if name == "in.jxl" else imagecodecs.jpeg2k_encode
    data = bytes(encode(samples, bitspersample=bits))
    if name == "in.jp2" and b"cdef" not in data:  # an older imagecodecs does not declare the fourth channel as alpha
        start = data.index(b"jp2h") - 4
        end = start + int.from_bytes(data[start : start + 4])
        roles = struct.pack(">I4s13H", 34, b"cdef", 4, 0, 0, 1, 1, 0, 2, 2, 0, 3, 3, 1, 0)
        data = data[:start] + (end - start + len(roles)).to_bytes(4) + data[start + 4 : end] + roles + data[end:]
    Path(name).write_bytes(data)
    trip(name, "out.png", "--lossless")
    assert np.array_equal(read_png("out.png"), np.rint(samples * (np.iinfo(samples.dtype).max / (2**bits - 1))))
    trip(name, f"out{name[2:]}", "--lossless")
    decode = imagecodecs.jpegxl_decode if name == "in.jxl" else imagecodecs.jpeg2k_decode
    assert np.array_equal(decode(Path(f"out{name[2:]}").read_bytes()), samples * (255 if bits == 1 else 1))


@pytest.mark.parametrize("depths", [(5, 5, 5, 1), (4, 4, 4, 4), (10, 10, 10, 2), (8, 8, 8, 8), (11, 11, 10), (3, 3, 2)])
@pytest.mark.parametrize("top_first", [False, True])
def test_bit_fields_of_a_bmp(trip, read_png, depths, top_first):
    whites, shifts = 2 ** np.array(depths) - 1, np.cumsum((0, *depths[:-1]))
    values = np.random.default_rng(0).integers(0, whites + 1, (3, 5, len(depths)))
    words = (values << shifts).sum(2).astype("<u2" if sum(depths) <= 16 else "<u4")
    rows = b"".join(row.tobytes() + bytes(-row.nbytes % 4) for row in words[:: 1 if top_first else -1])
    masks = [*(whites << shifts), 0][:4]
    header = struct.pack("<IiiHHI20x4I", 56, 5, -3 if top_first else 3, 1, 8 * words.itemsize, 3, *masks)
    Path("in.bmp").write_bytes(struct.pack("<2sI4xI", b"BM", 70 + len(rows), 70) + header + rows)
    assert trip("in.bmp", "out.png", "--lossless") == ""
    assert np.array_equal(read_png("out.png"), np.rint(values * (255 if max(depths) <= 8 else 65535) / whites))
