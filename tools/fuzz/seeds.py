"""Tiny valid files of every coding method, sample type and kind of transform, and of other formats."""

import io
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any
from unittest.mock import patch

import av
import numpy as np
from PIL import Image, ImageCms, PngImagePlugin

from sctcodec import Limits, Transform, encode_audio, encode_file, encode_image, get_transform, register
from sctcodec.audio.form import AudioForm
from sctcodec.audio.samples import AUDIO_TYPES
from sctcodec.base.problems import collect_warnings
from sctcodec.container.header import SAMPLE_TYPES, Header
from sctcodec.container.reader import Reader
from sctcodec.container.writer import write_pieces
from sctcodec.image.jpeg import storing
from sctcodec.image.tile_decoder import SMALLEST_TILE
from sctcodec.media import AudioContent, ImageContent, write_media
from sctcodec.media.audio import catalogue as sounds
from sctcodec.media.image import catalogue as images
from sctcodec.methods import Method
from sctcodec.transforms.stored.matrices import LONGEST_STORED_MATRIX
from sctcodec.transforms.stored.numbered import BUILT_INS

# Real, complex and two-dimensional groups, then a stored matrix and a plugin that is too long to store.
OTHER_TRANSFORMS = ("gamma:17:4", "gamma:7:2", "gamma:4:[[0,1],[1,0]]", "fuzz-stored", "fuzz-named")
IMAGE_TRANSFORMS = ("dst7/dct2", "dct2+dst7+dst7/dct2", "fuzz-plane", "fuzz-group", "fuzz-table", "dct2+fuzz-plane")
SOUND_TRANSFORMS = ("gamma:514:-1", "dct2+dst7", "mdct+mdst", "fuzz-window", "fuzz-table", "mdct+fuzz-window")
TABLES = (b"1,1\n1,-1\n", b"# title\n;a;b\nx;1,5;2\ny;3;-4e1\n", b"[[1 1/2]\n [2. -1]]", "1\t2\n3\t4".encode("utf-16"))
CURVES = b'{"curves": [{"name": "a", "results": {"bpp": [0.5, 1], "psnr-rgb": [30, null], "ms-ssim": [0.9, 1]}}]}'
RATE = 8000


@dataclass(frozen=True)
class Seed:
    header: Header
    parts: tuple[bytes, ...]
    metadata: dict[str, bytes] = field(default_factory=dict)


def register_plugins() -> None:
    def rounded_cosines(size: int) -> np.ndarray:
        return np.rint(16 * np.sqrt(size) * get_transform("dct2").matrix(size))

    def turned(size: int) -> np.ndarray:
        return np.linalg.qr(np.random.default_rng(size).normal(size=(size, size)))[0]

    register(Transform.from_matrix("fuzz-stored", rounded_cosines, [4, 8]))
    register(Transform.from_matrix("fuzz-named", rounded_cosines, [LONGEST_STORED_MATRIX + 1]))
    register(Transform.from_matrix("fuzz-table", turned, [4, 8]))
    register(Transform.from_basis("fuzz-plane", lambda height, width: turned(height * width), [2, (2, 4)]))
    register(Transform.from_group("fuzz-group", 4, [[[0, 1], [1, 0]]], planar=True))
    register(Transform.from_window("fuzz-window", lambda n: np.sin(np.pi / 2 * (np.arange(n) + 0.5) / n)))


def make_files() -> list[bytes]:
    random = np.random.default_rng(0)
    with collect_warnings():
        seeds = _with_metadata(
            [*_lossy_images(random), *_exact_images(random), *_fast_images(random)], image_metadata()
        )
        seeds += _with_metadata([*_lossy_sounds(random), *_exact_sounds(random)], sound_metadata())
        seeds += [older for seed in seeds for older in _under_older_models(seed)]
        ours = [b"".join(write_pieces(seed.header, seed.parts, seed.metadata)) for seed in seeds]
        return [*ours, *jpeg_files(), *map(_stored, jpeg_files()), *_other_formats(random), *_arrays(), *TABLES, CURVES]


def _under_older_models(seed: Seed) -> Iterator[Seed]:
    """No encoder writes these any more. The number opens the parameters, and any bytes are a stream."""
    first, *others = seed.header.layers
    if first.method in (Method.IMAGE_FULL, Method.AUDIO_FULL):
        for model in range(1, first.parameters[0]):
            older = replace(first, parameters=bytes([model]) + first.parameters[1:])
            yield replace(seed, header=Header(seed.header.form, (older, *others)))


def _with_metadata(seeds: list[Seed], metadata: dict[str, bytes]) -> list[Seed]:
    """Every fourth seed gets one entry, since reading all of them would take longer than decoding."""
    entries = list(metadata.items())
    for index in range(0, len(seeds), 4):
        seeds[index] = replace(seeds[index], metadata=dict([entries[index // 4 % len(entries)]]))
    return seeds


def take_apart(data: bytes) -> Seed:
    reader = Reader(data)
    counts = enumerate(reader.header.part_counts)
    parts = (reader.part(layer, index) or b"" for layer, count in counts for index in range(count))
    return Seed(reader.header, tuple(parts))


def _repeated(seed: Seed, extent: int, **dimensions: Any) -> Seed:
    """A file of several parts from a file of one. The encoders' own tiles and segments are too slow to fuzz."""
    layers = tuple(replace(layer, extent=extent) for layer in seed.header.layers)
    header = Header(replace(seed.header.form, **dimensions), layers)
    counts = zip(seed.parts, header.part_counts, strict=True)
    return Seed(header, tuple(part for part, count in counts for _ in range(count)))


def _signal(random: np.random.Generator, shape: tuple[int, ...], sample_type: str = "uint8") -> np.ndarray:
    """A wave along the first axis, with a little noise."""
    values = 0.5 + 0.4 * np.sin(np.arange(shape[0]) / 3 + random.random((*shape[1:], 1)))
    values = np.moveaxis(values, -1, 0) + random.normal(0, 0.01, shape)
    if sample_type.startswith("float"):
        return (values - 0.5).astype(sample_type)
    limits = np.iinfo(sample_type)
    return (limits.min + values.clip(0, 1) * (limits.max - limits.min)).astype(sample_type)


def _lossy_images(random: np.random.Generator) -> Iterator[Seed]:
    def coded(shape: tuple[int, ...], sample_type: str = "uint8", **options: Any) -> Seed:
        return take_apart(encode_image(_signal(random, shape, sample_type), **{"transform": "dct2", **options}))

    for index, sample_type in enumerate(SAMPLE_TYPES):
        yield coded((7, 9, 1 + index % 4), sample_type, block_size=4)
    for index, transform in enumerate(name for name in BUILT_INS if not get_transform(name).lapped):
        yield coded((6, 7), transform=transform, block_size=3 + index % 6)
    for transform, pipeline in product(("dct2", *OTHER_TRANSFORMS, *IMAGE_TRANSFORMS), ("full", "plain")):
        yield coded((9, 6, 3), transform=transform, pipeline=pipeline)
    for pipeline in ("full", "plain", "algebra"):
        yield coded((5, 6, 3), steps=np.arange(1, 17).reshape(4, 4), pipeline=pipeline)
        yield coded((5, 6, 2), "int16", alpha_quality=50, block_size=4, pipeline=pipeline)
        extreme = _signal(random, (24, 24), "float32")
        extreme[3, 4] = 1e6
        yield take_apart(encode_image(extreme, block_size=8, pipeline=pipeline))
    yield take_apart(encode_image(np.tile(random.integers(0, 256, (8, 8), np.uint8), (3, 5)), effort=9))  # copies
    for size in (1, 2, 3, 5, 129):
        yield coded((5, 4), block_size=size)
    for tune in ("perceptual", "psnr"):
        yield coded((1, 1), tune=tune)
        yield coded((13, 11, 3), tune=tune, quality=90)
        yield coded((40, 36, 3), tune=tune, quality=30, effort=9)
    yield _repeated(coded((3, SMALLEST_TILE, 2), block_size=8), SMALLEST_TILE, width=2 * SMALLEST_TILE)
    yield _repeated(coded((SMALLEST_TILE, 2, 3), block_size=4), SMALLEST_TILE, height=2 * SMALLEST_TILE)
    yield _repeated(coded((SMALLEST_TILE,) * 2, quality=10), SMALLEST_TILE, height=67, width=65)


def _fast_images(random: np.random.Generator) -> Iterator[Seed]:
    def coded(shape: tuple[int, ...], sample_type: str = "uint8", **options: Any) -> Seed:
        return take_apart(encode_image(_signal(random, shape, sample_type), effort=1, **options))

    for tune in ("perceptual", "psnr"):
        yield coded((13, 11, 3), tune=tune, quality=90)
        yield coded((40, 36, 3), tune=tune, quality=30)
    yield coded((35, 9), "uint16")
    yield coded((20, 17, 3), "float32", quality=30)
    yield coded((17, 33, 4), alpha_quality=20)
    hot = _signal(random, (20, 17), "uint16").astype(np.int32)
    hot[3, 4] = 1 << 30
    yield take_apart(encode_image(hot, effort=1, quality=30))
    yield _repeated(coded((SMALLEST_TILE,) * 2, quality=10), SMALLEST_TILE, height=67, width=65)


def _exact_images(random: np.random.Generator) -> Iterator[Seed]:
    def coded(pixels: np.ndarray, effort: int = 5) -> Seed:
        return take_apart(encode_image(pixels, lossless=True, effort=effort))

    for index, sample_type in enumerate(SAMPLE_TYPES):
        yield coded(_signal(random, (12, 12, 1 + index % 3), sample_type), 1 + index)
    for channels in (1, 2, 3, 4):
        palette = random.integers(0, 256, (3, channels), np.uint8)
        screen = palette[random.integers(0, 3, (3, 3)).repeat(4, axis=0).repeat(8, axis=1)]
        yield coded(screen, 9)
        yield coded(np.where(random.random((12, 24, 1)) < 0.1, _signal(random, screen.shape), screen), 9)
        yield coded(_signal(random, (9, 17, channels)))
        yield coded(_signal(random, (8, 8, 1)) + random.integers(0, 3, (8, 8, channels), np.uint8))
    yield coded(_signal(random, (12, 12)).astype(np.float32) / 255)
    yield coded(random.choice(np.array([3, 900, 901, 60000], np.uint16), (12, 12)))
    yield coded(_signal(random, (12, 12, 1)).repeat(3, axis=2))
    yield coded(random.integers(0, 256, (2, 3, 3), np.uint8))
    yield _repeated(coded(_signal(random, (10, 10))), 10, height=20, width=20)


def jpeg_files() -> Iterator[bytes]:
    random = np.random.default_rng(0)

    def saved(shape: tuple[int, int], mode: str, **options: Any) -> bytes:
        pixels = _signal(random, (*shape, 3))
        pixels[:, shape[1] // 2 :] = 99  # for runs of empty blocks
        Image.fromarray(pixels).convert(mode).save(file := io.BytesIO(), "JPEG", **options)
        return file.getvalue()

    for progressive in (False, True):
        options = {"progressive": progressive, "optimize": True}
        yield saved((20, 37), "RGB", **options)
        yield saved((9, 40), "RGB", subsampling="4:2:2", quality=100, **options)
        yield saved((24, 48), "L", restart_marker_blocks=4, **options)
        yield saved((9, 9), "CMYK", restart_marker_blocks=1, quality=10, **options)
    whole = saved((16, 24), "RGB", progressive=True, quality=98)
    yield whole[: whole.rindex(b"\xff\xc4")] + whole[-2:]  # without its last scan
    yield saved((8, 8), "L", optimize=True) + saved((16, 48), "L", quality=100, optimize=True) + b"tail"


def _stored(jpeg: bytes) -> bytes:
    # Several stripes; and under this limit the outline is not deflated, so that changes reach its fields.
    with patch.multiple(storing, STRIPE_BLOCKS=12, MOST_OVERHEAD=10_000):
        encode_file(io.BytesIO(jpeg), file := io.BytesIO(), lossless=True, limits=Limits(metadata_bytes=1))
    return file.getvalue()


def _lossy_sounds(random: np.random.Generator) -> Iterator[Seed]:
    def coded(samples: np.ndarray, rate: int = RATE, **options: Any) -> Seed:
        return take_apart(encode_audio(samples, rate, **{"transform": "mdct"} | options))

    for index, sample_type in enumerate(AUDIO_TYPES):
        yield coded(_signal(random, (90, 1 + index % 2), sample_type), tune=("perceptual", "snr")[index // 3])
    for index, transform in enumerate(BUILT_INS):
        yield coded(_signal(random, (70,), "int16"), transform=transform, block_size=(6, 16, 66)[index % 3])
    for transform, pipeline in product((*OTHER_TRANSFORMS, *SOUND_TRANSFORMS), ("full", "plain")):
        size = {"block_size": 16} if "+" in transform or transform == "fuzz-window" else {}
        yield coded(_signal(random, (60, 2), "int16"), transform=transform, pipeline=pipeline, **size)
    for pipeline in ("plain", "algebra"):
        yield _repeated(coded(_signal(random, (32,), "float32"), block_size=16, pipeline=pipeline), 32, frames=96)
    for size in (1, 2, 3, 5, 129):
        yield coded(_signal(random, (20,), "float32"), block_size=size)
    wave = _signal(random, (64, 3), "int16")
    yield coded(np.c_[wave, wave[:, 0], 0 * wave[:, 0]])
    yield coded(wave[:0])
    yield coded(random.normal(0, 0.1, (700, 2)) * (np.arange(700) % 200 < 60)[:, None], 16000, quality=20)
    yield coded(random.normal(0, 0.1, (700, 2)), 16000, quality=20, effort=6)  # with corrections of the envelope
    yield _repeated(coded(wave[:, :2], block_size=32), 64, frames=192)
    yield _repeated(coded(wave[:60, 0], transform="gamma:17:4"), 60, frames=118)


def _exact_sounds(random: np.random.Generator) -> Iterator[Seed]:
    def coded(samples: np.ndarray, effort: int = 5) -> Seed:
        return take_apart(encode_audio(samples, RATE, lossless=True, effort=effort))

    for sample_type in AUDIO_TYPES:
        for channels, effort in ((1, 9), (2, 5), (3, 1)):
            yield coded(_signal(random, (140, channels), sample_type), effort)
    wave = _signal(random, (100, 2), "int16")
    yield coded(wave.astype(np.float32) / 32768)
    yield coded(wave.astype(np.int32) << 16)
    yield coded(np.c_[wave, wave[:, 0], 0 * wave[:, 0]])
    yield coded(_signal(random, (3400,), "int16"), 1)  # long enough for the filters' history to wrap
    yield _repeated(coded(wave), 100, frames=300)


def _other_formats(random: np.random.Generator) -> Iterator[bytes]:
    """What our own writers make. The tests build stranger files, which `tools/fuzz.sh seed` gathers."""
    wave = _signal(random, (40, 2), "int16")
    sound = AudioContent(AudioForm(40, RATE, 2, "int16"), lambda: iter([wave]), sound_metadata())
    pictures = (
        ImageContent(_signal(random, (3, 4, 3)), image_metadata()),
        ImageContent(_signal(random, (2, 2), "uint16")),
    )
    for media, extension in (*product(pictures, images.FORMATS), *product([sound], sounds.FORMATS)):
        write_media(media, file := io.BytesIO(), format=extension)
        yield file.getvalue()
    yield struct.pack(">4sH6xHIIHH14x", b"8BPS", 1, 1, 2, 3, 8, 1) + bytes(6)
    with av.open(file := io.BytesIO(), "w", "matroska") as container:  # which we read and do not write
        stream = container.add_stream("pcm_s16le", RATE, layout="stereo")
        frame = av.AudioFrame.from_ndarray(wave.reshape(1, -1), "s16", "stereo")
        frame.rate = RATE
        container.mux([*stream.encode(frame), *stream.encode()])
    yield file.getvalue()


def _arrays() -> Iterator[bytes]:
    matrix = np.array([[1, 1], [1, -1]], np.int8)
    np.save(file := io.BytesIO(), matrix)
    yield file.getvalue()
    np.savez(file := io.BytesIO(), member0_down=matrix, member0_across=matrix, member1_1x2=matrix / 2)
    yield file.getvalue()


def image_metadata() -> dict[str, bytes]:
    def png_chunk(kind: bytes, body: bytes) -> bytes:
        PngImagePlugin.putchunk(file := io.BytesIO(), kind, body)
        return file.getvalue()

    exif = Image.Exif()
    exif.update({0x0112: 6, 0x010F: "maker"})
    return {
        "icc": ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()[:132],
        "exif": exif.tobytes().removeprefix(b"Exif\0\0"),
        "xmp": b'<x:xmpmeta><rdf:Description tiff:Orientation="3"/></x:xmpmeta>',
        "iptc": b"\x1c\x02\x05\x00\x05title",
        "dpi": b"72 300.5",
        "comment": b"comment",
        "png-colour": png_chunk(b"gAMA", struct.pack(">I", 45455)),
        "png-text": png_chunk(b"tEXt", b"Title\0text"),
        "white": b"100",
        "premultiplied": b"",
    }


def sound_metadata() -> dict[str, bytes]:
    return {
        "tags": b"title=one\0artist=two\0tracknumber=3\0",
        "covers": struct.pack(">II9sI4II3s", 3, 9, b"image/png", 0, 1, 1, 24, 0, 3, b"PNG"),
        "wav-chunks": struct.pack("<4sII", b"cue ", 4, 0),
        "bits": b"24",
        "speakers": b"3",
    }
