"""The stored values come back, or else the copy is not "verified". Alpha is only what a file declares as alpha."""

import io
import logging
import struct
import zlib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import imagecodecs
import numpy as np
import pillow_heif
import png
import pytest
import tifffile
from PIL import Image

from sctcodec import Limits, SctError, decode_image
from sctcodec.base.problems import collect_warnings
from sctcodec.media import ImageContent, read_media, write_media
from sctcodec.media.image.boxes import Box, boxes_in, find_box, pack_items, read_items

INDICES = (np.arange(16 * 20).reshape(16, 20) * 7 % 256).astype(np.uint8)
# Sixteen colours for 256 values, as in a microscope's look-up table.
TABLE = np.array([[index // 16 * 17, 255 - index // 16, 3] for index in range(256)], np.uint8)


def read(source, **options):
    """The image, whether a lossless copy would be verified, and all that is said of it."""
    with collect_warnings() as notices:
        image = read_media(io.BytesIO(source) if isinstance(source, bytes) else source, keep_colour=True, **options)
    verified = image.accounted and not any(notice.about_samples for notice in notices)
    return image, verified, " ".join([*notices, *image.unread])


def is_verified(source):
    try:
        return read(source)[1]
    except SctError:
        return False


def tiff(samples, **options):
    tifffile.imwrite(file := io.BytesIO(), samples, **options)
    return file.getvalue()


def saved(image, format, **options):
    image.save(file := io.BytesIO(), format, **options)
    return file.getvalue()


def indexed_image():
    image = Image.fromarray(INDICES)
    image.putpalette(TABLE.tobytes())
    return image


@pytest.mark.parametrize("options", [[], ["--strip"]])
@pytest.mark.parametrize("name", ["in.png", "in.bmp", "in.gif", "in.tga", "in.tif"])
def test_indices_and_table_come_back(restore, name, options):
    indexed_image().save(name, optimize=False, **{"transparency": 9} if name in ("in.png", "in.gif") else {})
    restored, warnings = restore(name, "--lossless", *options)
    assert warnings == "" and read(name)[1]
    with Image.open(name) as before, Image.open(restored) as after:
        assert np.array_equal(after, INDICES) and after.getpalette() == TABLE.ravel().tolist()
        assert np.array_equal(after.convert("RGBA"), before.convert("RGBA"))
    assert np.array_equal(decode_image(Path("back.sctc").read_bytes())[..., :3], TABLE[INDICES])


def test_grey_gif_with_a_transparent_index(restore):
    Image.fromarray(INDICES // 2 * 2).save("in.gif", transparency=14, optimize=False)
    with Image.open(restore("in.gif")[0]) as after:
        assert np.array_equal(after, INDICES // 2 * 2) and after.info["transparency"] == 14


@pytest.mark.parametrize("bits", [1, 2, 4])
def test_shallow_png_palette(restore, bits):
    palette, indices = [(9, 9, 9, index % 2) for index in range(2**bits)], INDICES[:, :13] % 2**bits
    with Path("in.png").open("wb") as file:
        png.Writer(13, 16, palette=palette, bitdepth=bits, interlace=True).write(file, indices.tolist())
    *_, rows, facts = png.Reader(bytes=restore("in.png")[0].read_bytes()).read()
    assert np.array_equal(list(rows), indices) and (facts["palette"], facts["bitdepth"]) == (palette, bits)


@pytest.mark.parametrize(("dtype", "step"), [("u1", 256), ("u1", 1), ("u2", 201)])
def test_tiff_look_up_table_with_no_data_and_a_turn(restore, dtype, step):
    table = np.resize(TABLE.astype("u2") * step, (np.iinfo(dtype).max + 1, 3)).T
    indices = INDICES.astype(dtype) * (np.iinfo(dtype).max // 255)
    tifffile.imwrite("in.tif", indices, colormap=table, extratags=[(42113, "s", 0, "7"), (274, "H", 1, 6)])
    with tifffile.TiffFile(restore("in.tif")[0]) as file:
        assert np.array_equal(file.asarray(), np.rot90(indices, -1)) and file.pages[0].nodata == 7
        assert np.array_equal(file.pages[0].colormap, table)


def test_palette_over_the_limit_is_not_verified():
    _, verified, said = read(saved(indexed_image(), "PNG"), limits=Limits(metadata_bytes=500))
    assert not verified and "only the colours are kept" in said


def test_changed_pixels_get_no_palette(here):
    image = read(saved(indexed_image(), "PNG"))[0]
    write_media(ImageContent(image.pixels + np.uint8(1), image.metadata), "out.png")
    assert np.array_equal(Image.open("out.png"), TABLE[INDICES] + np.uint8(1))


@pytest.mark.parametrize("dtype", ["bool", "u1", "u2", "i2", "f4"])
def test_white_is_zero_comes_back(restore, dtype):
    samples = (INDICES[:, :13] // 2).astype(dtype)
    tifffile.imwrite("in.tif", samples, photometric="miniswhite", extratags=[(42113, "s", 0, "1")])
    with tifffile.TiffFile(restore("in.tif")[0]) as file:
        assert (file.pages[0].photometric, file.pages[0].tags[42113].value) == (0, "1")
        assert file.asarray().dtype == dtype and np.array_equal(file.asarray(), samples)


@pytest.mark.parametrize("options", [{"imagej": True}, {"imagej": True, "byteorder": ">"}, {}])
def test_stack_with_one_directory(cli, restore, options):
    stack = np.arange(5 * 30, dtype="u2").reshape(5, 5, 6)
    Path("in.tif").write_bytes(data := tiff(stack, truncate=True, photometric="minisblack", **options))
    cli("encode", "in.tif").refused(1, "has 5 frames")
    assert np.array_equal(tifffile.imread(restore("in.tif", "--lossless", "--frame", 3)[0]), stack[3])
    assert read(data, frame=4)[1] and not read(data[:-20], frame=0)[1]
    with pytest.raises(SctError, match="cut short"):
        read(data[:-20], frame=4)


def test_unreferenced_bytes_are_not_verified(crop):
    data = bytearray(tiff(np.stack([crop] * 3), metadata=None))
    with tifffile.TiffFile(io.BytesIO(data)) as file:
        first, last = file.pages[0], file.pages[2]
        struct.pack_into("=I", data, first.offset + 2 + 12 * len(first.tags), last.offset)
    _, verified, said = read(bytes(data), frame=0)
    assert not verified and "that no tag points to" in said


@pytest.mark.parametrize("format", ["PNG", "JPEG", "TIFF", "BMP", "GIF", "WEBP"])
def test_second_image_after_the_first_is_not_verified_but_padding_is(crop, format):
    data = saved(Image.fromarray(crop), format)
    assert read(data)[1] and read(data + bytes(20))[1] and not read(data + data)[1]


def test_stripping_a_stored_jpeg_names_lost_samples(ok, crop):
    Path("in.jpg").write_bytes(2 * saved(Image.fromarray(crop), "JPEG"))
    result = ok("encode", "in.jpg", "--lossless", "--verify", "--strip")
    assert "bytes after the image" in result.err and ", verified" not in result.out


def test_format_that_only_pillow_knows_is_not_verified(crop):
    _, verified, said = read(saved(Image.fromarray(crop).convert("1"), "MSP"))
    assert not verified and "cannot check" in said


@pytest.mark.parametrize("layout", [{"rowsperstrip": 16}, {"rowsperstrip": 48}, {"tile": (16, 16)}])
@pytest.mark.parametrize("compression", [None, "lzw", "zlib", "packbits"])
def test_short_strip_or_tile_with_silenced_logging(here, crop, layout, compression):
    tifffile.imwrite("whole.tif", crop, compression=compression, **layout)
    tifffile.imwrite("short.tif", crop, compression=compression, **layout)
    with tifffile.TiffFile("short.tif", mode="r+") as file:
        counts = file.pages[0].databytecounts
        file.pages[0].tags[325 if "tile" in layout else 279].overwrite((counts[0] // 2, *counts[1:]))

    logging.disable()
    try:
        with ThreadPoolExecutor(2) as pool:
            assert list(pool.map(is_verified, ["short.tif", "whole.tif"] * 2)) == [False, True] * 2
    finally:
        logging.disable(logging.NOTSET)


def test_other_users_of_tifffile_keep_their_log(crop, caplog):
    read(tiff(crop))
    logging.getLogger("tifffile").warning("theirs")
    assert caplog.messages == ["theirs"]


@pytest.mark.parametrize("bits", [8, 12, 16])
def test_lossless_jpeg_in_a_tiff(noise, bits):
    samples = noise(1, bits, (96, 128))[..., 0]
    options = {"lossless": True, "bitspersample": bits}
    image, verified, _ = read(tiff(samples, compression="jpeg", compressionargs=options, bitspersample=bits))
    assert verified and np.array_equal(image.pixels, np.rint(samples * (np.iinfo(samples.dtype).max / (2**bits - 1))))


def test_fax_without_photometric_has_white_at_zero_and_its_damage_is_heard(crop):
    bilevel = Image.fromarray(crop).convert("1")
    data = saved(bilevel, "TIFF", compression="group4", tiffinfo={262: 0})
    image, verified, _ = read(data.replace(struct.pack("<HHI", 262, 3, 1), struct.pack("<HHI", 263, 3, 1)))
    assert verified and np.array_equal(image.pixels, bilevel.convert("L"))
    assert not is_verified(data[:60] + bytes(40) + data[100:])


@pytest.mark.parametrize(
    ("photometric", "extras", "kept", "alpha"),
    [("separated", [0], [0, 1, 2, 3], False), ("rgb", [2, 0], [0, 1, 2, 3], True), ("rgb", [0, 2], [0, 1, 2, 4], True)],
)
def test_fifth_band_of_a_tiff_is_named(noise, photometric, extras, kept, alpha):
    image, verified, said = read(tiff(noise(5), photometric=photometric, extrasamples=extras, planarconfig="contig"))
    assert np.array_equal(image.pixels, noise(5)[..., kept]) and image.has_alpha == alpha
    assert not verified and "1 extra band" in said and "extra-samples" not in image.metadata


@pytest.mark.parametrize("name", ["in.tif", "in.bmp", "in.tga", "in.pam", "in.j2k"])
def test_undeclared_channel_is_kept_but_is_not_alpha(restore, trip, noise, name):
    samples, image = noise(4), Image.fromarray(noise(4))
    data = {
        "in.tif": lambda: tiff(samples).replace(struct.pack("=HH", 338, 3), struct.pack("=HH", 337, 3)),
        "in.bmp": lambda: (
            struct.pack("<2sI4xIIiiHH24x", b"BM", 54 + samples.size, 54, 40, 22, 18, 1, 32)
            + samples[::-1, :, [2, 1, 0, 3]].tobytes()
        ),
        "in.tga": lambda: saved(image, "TGA").replace(b"\x20\x08", b"\x20\0", 1),
        "in.pam": lambda: b"P7\nWIDTH 22\nHEIGHT 18\nDEPTH 4\nMAXVAL 255\nENDHDR\n" + samples.tobytes(),
        "in.j2k": lambda: saved(image, "JPEG2000", no_jp2=True),
    }[name]()
    Path(name).write_bytes(data)
    back = read(restore(name)[0])[0]
    assert np.array_equal(back.pixels, samples) and back.metadata["extra-samples"] == b"0"
    assert "not colour or alpha" in trip(name, "out.png", "--lossless")
    assert np.array_equal(Image.open("out.png"), samples[..., :3])


@pytest.mark.parametrize("bits", [8, 16])
def test_fourth_channel_of_a_psd_is_alpha_only_if_the_layers_say_so(bits):
    def psd(layer_count):
        layers = struct.pack(">Ih2x", 4, layer_count)
        layers = layers if bits == 8 else bytes(8) + b"8BIMLr16" + layers
        header = struct.pack(">4sH6xHIIHH8xI", b"8BPS", 1, 4, 1, 1, bits, 3, len(layers))
        return header + layers + bytes(2) + bytes([244, 204, 204, 51] if bits == 8 else [244, 244, *[204] * 4, 51, 51])

    scale = 1 if bits == 8 else 257
    assert (read(psd(-1))[0].pixels / scale).tolist() == [[[200, 0, 0, 51]]]
    image, verified, said = read(psd(1))
    assert (image.pixels / scale).tolist() == [[[244, 204, 204]]] and not verified and "1 other channel" in said


@pytest.mark.parametrize("turns", [0, 1])
def test_avif_is_cropped_and_then_turned(crop, turns):
    write_media(ImageContent(crop, {"source": b"avif"}), file := io.BytesIO(), format="avif")
    boxes = boxes_in(file.getvalue())
    items, primary = read_items(file.getvalue(), find_box(boxes, b"meta"))
    items[primary].properties += [Box(b"clap", struct.pack(">8i", 20, 1, 10, 1, -24, 2, 5, 1))]
    items[primary].properties += [Box(b"irot", b"\1")] * turns
    data = pack_items(find_box(boxes, b"ftyp"), items, primary)
    if turns:  # libavif insists that the turn is marked as essential
        count = len(items[primary].properties)
        data = data.replace(bytes([0x80 + count - 1, count]), bytes([0x80 + count - 1, 0x80 + count]), 1)
    image, verified, said = read(data)
    assert np.array_equal(image.pixels, np.rot90(crop[24:34, 10:30], turns))
    assert not verified and "outside the crop" in said


@pytest.mark.parametrize("options", [{}, {"progressive": True}, {"restart_marker_rows": 1}])
def test_whole_jpeg_with_no_end_marker_before_a_video(restore, crop, options):
    whole = saved(Image.fromarray(crop), "JPEG", **options)
    trailer = b"\0\0\xe1\x08\x17\0\0\0Motion_Panorama_MP4_000\0\0\0\x20ftypisom" + np.random.default_rng(0).bytes(9000)
    Path("in.jpg").write_bytes(whole[:-2] + trailer)
    image, _, said = read("in.jpg")
    assert np.array_equal(image.pixels, Image.open(io.BytesIO(whole))) and said == "the video of a motion photo"
    restored, warnings = restore("in.jpg")
    assert restored.read_bytes() == whole[:-2] + trailer and "cut short" not in warnings
    image, verified, said = read(whole[:-2])
    assert np.array_equal(image.pixels, Image.open(io.BytesIO(whole))) and not verified and "no end marker" in said


def test_jpeg_with_unusual_sampling_that_is_cut_short(crop):
    data = saved(Image.fromarray(crop).convert("CMYK"), "JPEG", subsampling=2)
    assert read(data)[1] and not read(data[:-200] + data[-2:])[1]


def test_png_variants_and_surplus_rows(crop):
    def chunk(kind, body):
        return len(body).to_bytes(4) + kind + body + zlib.crc32(kind + body).to_bytes(4)

    data = saved(Image.fromarray(crop), "PNG")
    with pytest.raises(SctError, match="Apple's CgBI"):
        read(data[:8] + chunk(b"CgBI", b"P\0 \2") + data[8:])
    _, verified, said = read(data[:8] + chunk(b"IHDR", struct.pack(">II", 64, 24) + data[24:29]) + data[33:])
    assert not verified and "too much image data" in said


@pytest.mark.parametrize("channels", [1, 3, 4])
def test_floats_of_both_signs_as_jpeg_xl(channels):
    samples = np.resize(np.array([-0.0, 3e38, -3e38, 0, 1e-45, -1e-6, 0.25], "f4"), (9, 8, channels)).squeeze()
    write_media(ImageContent(samples), file := io.BytesIO(), format="jxl")
    assert imagecodecs.jpegxl_decode(file.getvalue()).tobytes() == samples.tobytes()


@pytest.mark.parametrize(("mode", "bits", "tile"), [("RGB", 8, 0), ("RGBA", 8, 0), ("RGB", 10, 0), ("RGB", 8, 64)])
def test_heic_of_an_odd_size_with_alpha_depth_or_a_grid(photo, psnr, mode, bits, tile):
    samples = np.dstack((photo, photo[..., 0]))[100:171, 200:283, : len(mode)]
    stored = samples * np.uint16(257) if bits > 8 else samples
    heic = pillow_heif.from_bytes(mode + ";16" * (bits > 8), (83, 71), stored.tobytes())
    heic.save(file := io.BytesIO(), quality=90, tile_size=tile, enc_params={"preset": "ultrafast"})
    image, verified, _ = read(file.getvalue())
    assert verified and image.pixels.dtype == stored.dtype
    assert psnr(image.pixels, stored, np.iinfo(stored.dtype).max) > 33
