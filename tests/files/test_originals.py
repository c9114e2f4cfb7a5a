"""Archived files: each layout is exact, the original never depends on it, and a false one is refused."""

import hashlib
import io
import struct
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile
import tifffile
from PIL import Image

import sctcodec.pillow
from sctcodec import DamagedFileError, Limits, decode_audio, decode_image, info
from sctcodec.base.errors import NewerFileError
from sctcodec.container.fields import deflate, pack_numbers
from sctcodec.container.reader import Reader
from sctcodec.container.writer import write_pieces
from sctcodec.files import packing
from sctcodec.files.originals import Original, read_original, read_patches, rebuild
from sctcodec.files.summary import checked_parts
from sctcodec.media import read_media
from sctcodec.media.layout import Axis, Mapping, Region, pack_regions
from sctcodec.native.rebuilding import OpenLayout
from tests.frozen import reference
from tests.frozen.reference.archive import restore

pytestmark = pytest.mark.in_process

Y, X = np.mgrid[:19, :21]
GREY = (5 * Y + 7 * X).astype(np.uint8)
RGB = np.dstack((GREY, GREY // 2, 255 - GREY))
RGBA, DEEP, BILEVEL = np.dstack((RGB, GREY // 3)), RGB.astype(np.uint16) * 201, GREY % 3 == 0
INDEXED = Image.fromarray(RGB).quantize(13)
TONE = np.sin(np.arange(300)[:, None] / [7, 11]) / 2
ROOM = bytes(4000)  # after such small files, so that they shrink


def pillow(image, format, **options):
    return lambda file: (image if isinstance(image, Image.Image) else Image.fromarray(image)).save(
        file, format, **options
    )


def tiff(samples, **options):
    return lambda file: tifffile.imwrite(file, samples, **options)


def sound(format, subtype, endian=None):
    return lambda file: soundfile.write(file, TONE, 8000, subtype, endian, format)


def raw(*pieces):
    return lambda file: file.writelines(each if isinstance(each, bytes) else each.tobytes() for each in pieces)


def bmp(bits, rows, extra=b"", compression=0, height=19):
    rows = np.pad(rows.reshape(19, -1).view(np.uint8), ((0, 0), (0, -rows[0].nbytes % 4)))
    colours = len(extra) // 4 * (bits <= 8)
    fields = struct.pack("<I4xIIiiHHI12xI4x", 0, 54 + len(extra), 40, 21, height, 1, bits, compression, colours)
    return raw(b"BM", fields, extra, rows)


def in_words(samples):
    """24 bits in words of 32, with a header that does not say at which end."""
    chunks = struct.pack("<4sIHHIIHH4sI", b"fmt ", 16, 1, 2, 8000, 64000, 8, 24, b"data", 4 * samples.size)
    return raw(b"RIFF", struct.pack("<I", 36 + 4 * samples.size), b"WAVE", chunks, samples.astype("<i4"))


def with_nan_payloads(declared):
    samples = GREY.astype(np.float32)
    samples.view(np.uint32)[3, :3] = 0x7FC00001, 0xFFC12345, 0x7F800001
    return tiff(samples, extratags=[(42113, "s", 0, "nan")] * declared)


WORDS, WIDE = GREY.astype("<u2") * 199, (TONE * 2**23).astype(np.int32)
FILES = {
    **{f"{len(each.shape)}-{each.dtype}-{each.size}.{format}": pillow(each, format)
       for each in (GREY, RGB, RGBA, BILEVEL) for format in ("bmp", "tga", "tiff")},
    **{f"indexed.{format}": pillow(INDEXED, format) for format in ("bmp", "tga", "tiff")},
    "top-down.bmp": bmp(24, RGB, height=-19),
    "555.bmp": bmp(16, WORDS >> 1),
    "565.bmp": bmp(16, WORDS, struct.pack("<3I", 0xF800, 0x7E0, 0x1F), 3),
    "4-bit.bmp": bmp(4, np.where(X[:, :11] == 10, GREY[:, :11] & 0xF0, GREY[:, :11]), bytes(range(64))),
    "top-down.tga": pillow(RGB, "tga", orientation=1, id_section=b"a name"),
    "grey-alpha.tga": pillow(RGBA[..., 2:], "tga"),
    "16-bit.tga": raw(struct.pack("<2xB9xHHBB", 2, 21, 19, 16, 0x11), WORDS),
    "a.pbm": pillow(BILEVEL, "ppm"),
    "deep.ppm": raw(b"P6 21 19 65535\n", DEEP.astype(">u2")),
    "1000.pgm": raw(b"P5 # a comment\n21 19 1000\n", (WORDS // 66).astype(">u2")),
    "a.pam": raw(b"P7\nWIDTH 21\nHEIGHT 19\nDEPTH 4\nMAXVAL 255\nENDHDR\n", RGBA),
    "text.pgm": raw(b"P2 21 19 255\n", " ".join(map(str, GREY.ravel())).encode()),
    "little.pfm": raw(b"Pf 21 19 -1\n", GREY.astype("<f4")),
    "big.pfm": raw(b"PF 21 19 2\n", RGB.astype(">f4")),
    "strips.tiff": tiff(DEEP, byteorder=">", rowsperstrip=4),
    "planes.tiff": tiff(RGB.transpose(2, 0, 1), photometric="rgb", planarconfig="separate", rowsperstrip=4),
    "tiles.tiff": tiff(RGB, tile=(16, 16), bigtiff=True),
    "negative.tiff": tiff(WORDS, photometric="miniswhite"),
    "12-bit.tiff": tiff(WORDS >> 4, bitspersample=12),
    "signed.tiff": tiff(GREY.astype(np.int16) - 99),
    "cmyk.tiff": tiff(RGBA, photometric="separated"),
    "double.tiff": tiff(GREY / 4),
    "nan.tiff": with_nan_payloads(declared=True),
    "undeclared-nan.tiff": with_nan_payloads(declared=False),
    **{f"turned-{turn}.tiff": tiff(RGB, tile=(16, 16), extratags=[(274, "H", 1, turn)]) for turn in range(2, 9)},
    **{f"{subtype}.wav": sound("WAV", subtype) for subtype in ("PCM_U8", "PCM_16", "PCM_24", "PCM_32", "DOUBLE")},
    **{f"a.{format}": sound(format, "PCM_24") for format in ("aiff", "w64", "caf", "rf64", "au")},
    "big.wav": sound("WAV", "FLOAT", "BIG"),
    "8-bit.aiff": sound("AIFF", "PCM_S8"),
    "top.wav": in_words(WIDE << 8),
    "signs.wav": in_words(WIDE),
    "zeros.wav": in_words(WIDE & 0xFFFFFF),
}  # fmt: skip


@pytest.fixture
def archived(ok):
    def call(name, content, *options):
        Path(name).write_bytes(content)
        ok("encode", name, "--archive", "-e", 1, *options)
        return Path(f"{name}.sctc").read_bytes()

    return call


def built(name):
    FILES[name](file := io.BytesIO())
    return file.getvalue()


def rebuilt(data, limits=None):
    return b"".join(map(bytes, rebuild(Reader(data, limits))))


@pytest.mark.parametrize("name", FILES)
def test_the_layout_gives_every_sample_and_a_second_decoder_gives_the_file(archived, name):
    data = archived(name, content := built(name) + (b" " * 4000 if name == "text.pgm" else ROOM))
    source = read_media(name, keep_colour=True)
    samples = decode_image(data) if info(data)["medium"] == "image" else decode_audio(data)[0]
    assert samples.tobytes() == b"".join(block.tobytes() for block in source.blocks())
    assert restore(data, samples) == rebuilt(data) == content
    original = read_original(reader := Reader(data))
    span = OpenLayout(original.layout, reader.header.form, original.size).span
    assert span or name == "text.pgm"
    for offset, patch in read_patches(reader):
        assert not any(patch[max(span.start - offset, 0) : max(span.stop - offset, 0)])


def test_a_wrong_reader_costs_bytes_and_no_data(archived, monkeypatch):
    right = archived("right.ppm", content := built("deep.ppm") + ROOM)
    read = packing.read_media
    monkeypatch.setattr(packing, "read_media", lambda *a, **k: replace(read(*a, **k), pixels=DEEP[::-1] // 3))
    wrong = archived("wrong.ppm", content)
    assert len(right) < len(wrong) and rebuilt(wrong) == content


def test_a_wrong_coder_gives_a_copy(ok, monkeypatch):
    Path("a.ppm").write_bytes(built("deep.ppm") + ROOM)
    monkeypatch.setattr(packing, "_with_less_metadata", lambda image: replace(image, pixels=image.pixels // 2))
    assert "SHA-256" in ok("encode", "a.ppm", "-o", "out", "--archive").out
    assert [path.name for path in Path("out").iterdir()] == ["a.ppm"]


def test_entries_of_one_colour_and_dirty_padding_come_back(archived):
    content = io.BytesIO()
    bmp(8, np.pad(GREY % 4, ((0, 0), (0, 3)), constant_values=7), b"\1\2\3\0\4\5\6\0" * 2)(content)
    assert rebuilt(archived("a.bmp", content.getvalue() + ROOM)) == content.getvalue() + ROOM


def test_a_trailer_may_be_larger_than_the_limit_on_metadata(archived):
    data = archived("a.ppm", content := built("deep.ppm") + bytes(2 << 20) + b"end", "--max-metadata-bytes", 100)
    assert rebuilt(data, Limits(metadata_bytes=100)) == content


def test_long_metadata_is_stored_once_and_still_decoded(archived, ok):
    noise, plain = np.random.default_rng(0).bytes(20_000), built("PCM_16.wav")
    chunks = plain[12:] + b"mine" + struct.pack("<I", len(noise)) + noise
    data = archived("a.wav", b"RIFF" + struct.pack("<I", 4 + len(chunks)) + b"WAVE" + chunks)
    assert len(data) < len(noise) + len(plain) and info(data)["metadata"] == {}
    assert not ok("decode", "a.wav.sctc", "-o", "b.wav").err
    assert noise in Path("b.wav").read_bytes()


def test_a_sound_streams_over_several_windows(archived):
    soundfile.write(file := io.BytesIO(), np.full((180_000, 2), 0.3), 8000, "PCM_24", format="WAV")
    assert rebuilt(archived("a.wav", file.getvalue())) == file.getvalue()


def test_the_other_commands_and_pillow_open_it(archived, ok, crop):
    Image.fromarray(crop).save(file := io.BytesIO(), "BMP")
    data = archived("a.bmp", content := file.getvalue() + b"a trailer")
    assert info(data)["original"] == {"bytes": len(content), "sha256": hashlib.sha256(content).hexdigest()}
    assert hashlib.sha256(content).hexdigest() in ok("info", "a.bmp.sctc").out
    ok("verify", "a.bmp.sctc")
    assert "byte for byte" in ok("decode", "a.bmp.sctc", "-o", "back/", "--format", "original").out
    assert Path("back/a.bmp").read_bytes() == content
    ok("decode", "a.bmp.sctc", "-o", "a.png")
    for name in ("a.png", "a.bmp.sctc"):
        with Image.open(name, formats=["PNG", sctcodec.pillow.FORMAT]) as image:
            assert np.array_equal(image, crop)


def with_extras(data, record, patches=()):
    reader, extras = Reader(data), [(b"a", record), *((b"x", patch) for patch in patches)]
    return b"".join(write_pieces(reader.header, checked_parts(reader), None, extras, len(extras)))


PLAIN = Region(0, 0, (Axis(GREY.size, 1, 8),), 8)


@pytest.mark.parametrize(
    ("regions", "size", "patches", "words"),
    [
        ([replace(PLAIN, first=1)], 399, [], "beyond the samples"),
        ([replace(PLAIN, axes=(Axis(2, -1, 8),))], 399, [], "beyond the samples"),
        ([replace(PLAIN, mapping=Mapping.PALETTE, argument=2, palette=b"ab")], 399, [], "beyond the samples"),
        ([PLAIN], 398, [], "beyond the original"),
        ([replace(PLAIN, axes=(Axis(2, 1, -8),))], 399, [], "beyond the original"),
        ([replace(PLAIN, axes=(Axis(2**60, 0, 0),))], 399, [], "more values"),
        ([replace(PLAIN, axes=(Axis(2, 1, 2**50),))], 2**50, [], "too widely"),
        ([replace(PLAIN, argument=8)], 399, [], "mapping"),
        ([replace(PLAIN, mapping=Mapping.SCALE)], 399, [], "mapping"),
        ([replace(PLAIN, mapping=Mapping.PALETTE, argument=1)], 399, [], "mapping"),
        ([replace(PLAIN, bits=65)], 9999, [], "out of range"),
        ([PLAIN], 2**50, [], "neither samples nor a patch"),
        ([PLAIN], 399, [(398, b"ab")], "out of range"),
        ([PLAIN], 399, [(5, b"ab"), (6, b"c")], "out of range"),
        ([PLAIN], 2**21, [(2**20 - 1, b"ab")], "out of range"),
        ([PLAIN], 399, [(5, b"a")], "SHA-256"),
    ],
)
def test_a_false_layout_is_damage(regions, size, patches, words):
    data, digest = sctcodec.encode_image(GREY, lossless=True, effort=1), hashlib.sha256(GREY).digest()
    assert rebuilt(with_extras(data, Original(399, digest, pack_regions([PLAIN])).packed())) == GREY.tobytes()
    payloads = [pack_numbers(offset, len(patch)) + deflate(patch) for offset, patch in patches]
    with pytest.raises(DamagedFileError, match=words):
        rebuilt(with_extras(data, Original(size, digest, pack_regions(regions)).packed(), payloads))


def test_a_jpeg_is_its_own_original_and_takes_no_patches(archived, crop):
    Image.fromarray(crop).save(file := io.BytesIO(), "JPEG")
    data = archived("a.jpg", content := file.getvalue())
    assert restore(data, reference.decode(data, {})[0].tobytes()) == rebuilt(data) == content
    with pytest.raises(DamagedFileError, match="patches"):
        rebuilt(with_extras(data, read_original(Reader(data)).packed(), [pack_numbers(0, 1) + deflate(b"a")]))


def test_a_sound_must_lie_in_order_and_a_later_layout_still_gives_its_samples():
    data = sctcodec.encode_audio(GREY.ravel(), 8000, lossless=True, effort=1)
    backwards = Original(399, bytes(32), pack_regions([replace(PLAIN, first=398, axes=(Axis(399, -1, 8),))]))
    with pytest.raises(DamagedFileError, match="in order"):
        rebuilt(with_extras(data, backwards.packed()))
    with pytest.raises(NewerFileError):
        rebuilt(later := with_extras(data, b"\2"))
    assert np.array_equal(decode_audio(later)[0], GREY.ravel())
