"""Adds small files to tests/frozen/v2, each with its decoded samples, for every later release to open.

    python -m tools.freeze

A file that exists is never written again: it stands for the files that users have.
"""

import io
import json
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import soundfile
from PIL import Image, ImageDraw
from scipy.linalg import hadamard

from sctcodec import Transform, decode_audio, decode_image, encode_audio, encode_file, encode_image, info
from sctcodec.audio.encoding import write_audio
from sctcodec.audio.format import framing
from sctcodec.audio.samples import describe_samples
from sctcodec.base.options import Options
from sctcodec.container import chunks
from sctcodec.container.header import SAMPLE_TYPES
from sctcodec.container.reader import Reader
from sctcodec.image import encoder
from sctcodec.image.encoding import write_image
from sctcodec.image.form import Colour
from sctcodec.image.jpeg import storing
from sctcodec.planning import FairTerms
from sctcodec.transforms import get_transform, load_plugin_file
from sctcodec.transforms.composite import ChoiceTransform

ROOT = Path(__file__).resolve().parent.parent
FOLDERS = ROOT / "tests" / "frozen", ROOT / "tests" / "frozen" / "v2"  # one for each release of the format
BUILT_INS = ["dft", *(f"{family}{number}" for family in ("dct", "dst") for number in range(1, 9))]
GROUPS = {"real": "gamma:17:4", "complex": "gamma:13:3", "plane": "gamma:4:[[0,1],[1,0]]"}

Cases = dict[str, Callable[[], bytes]]


def as_type(values: np.ndarray, name: str) -> np.ndarray:
    """Values from 0 to 1, over the whole range of a type."""
    if name.startswith("float"):
        return (2 * values - 1).astype(name)
    return np.rint(np.iinfo(name).min + values * (2.0 ** np.iinfo(name).bits - 1)).astype(name)


def transforms() -> dict[str, str | Transform]:
    skewed = Transform.from_matrix("skewed", lambda size: np.eye(size) + np.tri(size) / size, [4, 8])
    mirrored = Transform.from_matrix("mirrored", hadamard, [4, 8, 16])
    groups = {f"group-{kind}": spec for kind, spec in GROUPS.items()}
    return {
        **{name: name for name in BUILT_INS},
        **groups,
        "matrices": skewed,
        "mirrored": mirrored,
        "named": "frozen-hadamard",
    }


def in_tiles(pixels: np.ndarray, **options: object) -> bytes:
    with patch.object(encoder, "TILE", 64):
        return encode_image(pixels, transform="dct2", **options)


def with_chunks(pixels: np.ndarray) -> bytes:
    """Two pieces of metadata, the first of them turned into a chunk that no release knows."""
    data = write_image(pixels, Options(lossless=True), {"x": b"", "comment": b"frozen", "dpi": b"72 72"})
    start = 5
    for _ in range(2):
        chunk = chunks.unpack_label(data[start:], start)
        assert chunk is not None
        before, start = data[:start], chunk.end
    return before + chunks.pack_chunk(b"z", 1, b"unknown") + data[start:]


def image_cases(photo: np.ndarray) -> Cases:
    crop, lossy = photo[90:110, 190:217], partial(encode_image, transform="dct2")
    exact, screen = partial(encode_image, lossless=True), Image.new("RGB", (96, 48), "white")
    ImageDraw.Draw(screen).text((3, 3), "orbit orbit table\norbit cosine table", "navy", font_size=12)
    grain = np.random.default_rng(0).random(crop.shape)
    return {
        **{f"image-{name}": partial(encode_image, crop, transform=spec) for name, spec in transforms().items()},
        **{f"image-{name}": partial(lossy, as_type(crop / 255, name)) for name in SAMPLE_TYPES},
        **{f"exact-image-{name}": partial(exact, as_type((crop + grain) / 256, name)) for name in SAMPLE_TYPES},
        "image-tiles": partial(in_tiles, photo[30:167, 140:290], quality=40),
        "image-psnr": partial(lossy, photo[330:490, 100:260], tune="psnr", quality=45, effort=7),
        "image-unfiltered": partial(lossy, crop, effort=1, quality=5),
        "image-finest": partial(lossy, crop.astype(np.uint16) * 257, target_psnr=70, tune="psnr"),
        "image-grey": partial(lossy, photo[60:130, 180:270, 1]),
        "image-grey-alpha": partial(lossy, crop[..., :2]),
        "image-rgba": partial(lossy, np.dstack([crop, crop[::-1, :, 0]])),
        "image-one-pixel": partial(lossy, crop[:1, :1]),
        "image-block-3": partial(lossy, crop, block_size=3),
        "exact-image-smooth": partial(exact, photo[90:130, 190:240], effort=1),
        "exact-image-lattice": partial(exact, photo[90:130, 190:240], effort=5),
        "exact-image-slowest": partial(exact, photo[90:130, 190:240], effort=9),
        "exact-image-screen": partial(exact, np.asarray(screen)),
        "exact-image-copies": partial(exact, np.dstack([crop[..., 0]] * 3 + [np.full(crop.shape[:2], 9, np.uint8)])),
        "exact-image-levels": partial(exact, np.sqrt(crop // 16, dtype=np.float32)),
        "exact-image-steps": partial(exact, crop.astype(np.uint16) * 257),
        "exact-image-fixed-point": partial(exact, crop / np.float32(255)),
        "exact-image-noise": partial(exact, as_type(grain, "uint8")),
        "exact-image-tiles": partial(exact, np.resize(crop[0, :, 0], (1, 9000))),
        "exact-image-cmyk": partial(
            write_image, np.dstack([crop, ~crop[..., 0]]), Options(lossless=True), None, Colour.CMYK
        ),
        "exact-image-lab": partial(write_image, crop, Options(lossless=True), None, Colour.LAB),
        "exact-image-chunks": partial(with_chunks, crop[:4, :4]),
    }


def with_members(pixels: np.ndarray, *members: Any, **options: Any) -> bytes:
    choice = ChoiceTransform("mine", list(map(get_transform, members)))
    return write_image(pixels, Options(transform=choice, **options), terms=FairTerms())


def second_image_cases(photo: np.ndarray) -> Cases:
    """What the second release of the format added to method 1, and method 8."""
    crop, small, random = photo[60:135, 150:233], photo[90:110, 190:217], np.random.default_rng(0)
    text = Image.new("RGB", (90, 70), "white")
    ImageDraw.Draw(text).text((3, 3), "orbit orbit table\norbit cosine table\ntable cosine orbit", "navy")
    cutout = photo[90:122, 190:230, :2].copy()
    cutout[:8, :, 1], cutout[-8:, :, 1] = 0, 255

    def turned(height: int, width: int) -> np.ndarray:
        """Near the DCT, so that the encoder picks it."""
        cosines = get_transform("dct2").basis(height, width)
        return np.linalg.qr(cosines.T + random.normal(0, 0.03, cosines.shape))[0].T

    plane = Transform.from_basis("plane", turned, [4, (4, 8), 8])
    kinds = {
        "pair": "dst7/dct2",
        "hadamard": "hadamard",
        "haar": "haar",
        "copy": Transform.from_matrix("copy", lambda size: get_transform("dct2").matrix(size)[::-1], [4, 8]),
        "signs": Transform.from_matrix("signs", lambda size: np.sign(get_transform("dct2").matrix(size)), [4, 8]),
        "table": turned(1, 6),
        "plane": plane,
        "plane-skewed": Transform.from_basis("skewed", lambda h, w: np.eye(h * w) + np.tri(h * w) / 9, [(2, 4)]),
        "planar-group": Transform.from_group("swap", 8, [[[0, 1], [1, 0]]], planar=True),
    }
    fast = partial(encode_image, effort=1)
    tools = {
        "psnr": lambda encode: encode(crop, tune="psnr", quality=25),
        "alpha": lambda encode: encode(cutout, quality=30, alpha_quality=30),
        "finest": lambda encode: encode(small.astype(np.uint16) * 257, tune="psnr", quality=95),
        "extremes": lambda encode: encode(np.where(small % 37 == 0, 1e4, small / 255).astype(np.float32)),
        "tiles": lambda encode: encode(np.tile(crop[:9, :, 1], 11), quality=20),
    }
    table, no_data = 8 + np.add.outer(range(8), range(0, 24, 3)), {"no-data": b"176"}
    return {
        **{f"image-modes-{name}": partial(encode_image, small, transform=spec) for name, spec in kinds.items()},
        **{f"image-modes-{name}": partial(case, encode_image) for name, case in tools.items()},
        **{f"image-fast-{name}": partial(case, fast) for name, case in tools.items()},
        "image-modes": partial(encode_image, crop, quality=30),
        "image-modes-copies": partial(encode_image, np.asarray(text), quality=20, transform="dct2+dst7"),
        "image-modes-offsets": partial(with_members, crop, "dst2", "dft", quality=20),
        "image-modes-choice": partial(with_members, crop, "dst2/dst7", plane, tune="psnr", quality=30),
        "image-modes-tables": partial(encode_image, small, steps=[table, 2 * table.T]),
        "image-modes-no-data": partial(write_image, small[..., 1] // 8 * 8, Options(transform="dct2"), no_data),
        "image-fast": partial(fast, crop),
        "image-fast-no-data": partial(write_image, crop[..., 1] // 2 * 2, Options(effort=1, quality=20), no_data),
    }


def plain_image_cases(photo: np.ndarray) -> Cases:
    crop, plain = photo[90:110, 190:217], partial(encode_image, pipeline="plain")
    far = np.where(crop % 37 == 0, 1e4, crop / 255).astype(np.float32)
    oblong = Transform.from_basis("oblong", get_transform("dct2").basis, [(4, 8)])
    pieces = Transform.from_matrix("short", get_transform("dct2").matrix, [4])
    choice = ChoiceTransform("mine", [get_transform("dst7/dct2"), oblong, pieces])
    table = 4 + np.add.outer(range(8), range(0, 24, 3))
    return {
        "image-plain": partial(plain, crop),
        "image-plain-tiles": partial(plain, np.tile(photo[100:103, :, 1], 2), transform="dst2", block_size=3),
        "image-plain-tables": partial(plain, crop.astype(np.uint16) * 257, steps=[table, 2 * table.T]),
        "image-plain-extremes": partial(plain, far),
        "image-plain-alpha": partial(plain, photo[90:122, 190:230, :2], alpha_quality=30),
        "image-plain-no-data": partial(write_image, crop[..., 1] // 8, Options(pipeline="plain"), {"no-data": b"22"}),
        "image-plain-choice": partial(plain, photo[60:135, 150:233], transform=choice),
    }


def jpeg_cases(photo: np.ndarray) -> Cases:
    def stored(mode: str, tail: bytes = b"", **options: object) -> bytes:
        Image.fromarray(photo[90:130, 190:227]).convert(mode).save(jpeg := io.BytesIO(), "JPEG", **options)
        with patch.object(storing, "STRIPE_BLOCKS", 40):
            encode_file(io.BytesIO(jpeg.getvalue() + tail), coded := io.BytesIO(), lossless=True)
        return coded.getvalue()

    return {
        "jpeg-baseline": partial(stored, "RGB", tail=b"video", quality=95, comment="frozen"),
        "jpeg-progressive": partial(stored, "RGB", progressive=True, quality=90, subsampling="4:2:2"),
        "jpeg-cmyk": partial(stored, "CMYK", restart_marker_blocks=3),
    }


def audio_cases(music: np.ndarray, rate: int) -> Cases:
    clip = music[20000:20700]
    lossy, exact = partial(encode_audio, sample_rate=rate), partial(encode_audio, sample_rate=rate, lossless=True)
    struck = music[:24000] // 2
    struck[9000:12000] += (
        np.random.default_rng(0).normal(0, 4000, (3000, 2)) * np.geomspace(1, 0.01, 3000)[:, None]
    ).astype(np.int16)
    sparse = np.zeros(600_000, np.int16)
    for start in (0, 2**17 - 350, 2**18 - 350, 2**19 - 350):
        sparse[start : start + 700] = clip[:, 0]
    types = [name for name in SAMPLE_TYPES if name not in ("uint16", "uint32")]
    unit = (clip + np.random.default_rng(0).random(clip.shape)) / 65536 + 0.5
    return {
        **{f"audio-{name}": partial(lossy, clip[:, 0], transform=spec) for name, spec in transforms().items()},
        **{f"audio-{name}": partial(lossy, as_type(unit, name)) for name in types},
        **{f"exact-audio-{name}": partial(exact, as_type(unit, name)) for name in types},
        "audio-mdct": partial(lossy, struck, quality=30),
        "audio-mdst": partial(lossy, struck[8000:14000], transform="mdst", quality=80),
        "audio-fastest": partial(lossy, struck[8000:14000], effort=1, quality=2),
        "audio-snr": partial(lossy, clip, tune="snr", quality=100),
        "audio-roles": partial(lossy, np.c_[clip, clip[:, 0], 0 * clip[:, 0], clip[::-1, 0]]),
        "audio-segments": partial(lossy, sparse),
        "audio-empty": partial(lossy, clip[:0]),
        "exact-audio-mono": partial(exact, music[20000:23000, 0], effort=9),
        "exact-audio-three": partial(exact, np.c_[clip, clip[::-1, 0]], effort=1),
        "exact-audio-24-bit": partial(exact, as_type(unit, "int32") & -256),
        "exact-audio-fixed-point": partial(exact, clip / np.float32(32768)),
        "exact-audio-segments": partial(exact, sparse),
    }


def in_segments(samples: np.ndarray, rate: int, *members: Any, **options: Any) -> bytes:
    """The shortest segments, and a choice that keeps all its members."""
    frames, form = describe_samples(samples, rate)
    if members:
        options["transform"] = ChoiceTransform("mine", list(map(get_transform, members)))
    with (
        patch.object(framing, "SEGMENT_FRAMES", framing.FEWEST_SEGMENT_FRAMES),
        patch("sctcodec.planning._best_subset", lambda plan, _: plan),
    ):
        return b"".join(write_audio(form, lambda: [frames], Options(**options), terms=FairTerms()))


def sine(length: int) -> np.ndarray:
    return np.sin(np.pi / 2 * (np.arange(length) + 0.5) / length)


def kaiser_bessel(length: int) -> np.ndarray:
    sums = np.kaiser(length + 1, 4 * np.pi).cumsum()
    return np.sqrt(sums[:-1] / sums[-1])


def second_audio_cases(music: np.ndarray, rate: int) -> Cases:
    """What the second release of the format added."""
    clip, random = music[20000:20700], np.random.default_rng(0)
    lossy = partial(encode_audio, sample_rate=rate)
    plain, mono = partial(lossy, pipeline="plain"), partial(lossy, clip[:, 0])
    struck = music[8000:14000] // 2
    struck[1000:4000] += (random.normal(0, 4000, (3000, 2)) * np.geomspace(1, 0.01, 3000)[:, None]).astype(np.int16)
    # Tones and clicks take turns, so that members do; and one passage lies across a border between segments.
    clicks = (random.normal(0, 8000, 2048) * (random.random(2048) < 0.02)).astype(np.int16)
    turns = np.r_[np.zeros(11264, np.int16), music[:2048, 0], clicks, music[20000:22500, 1]]
    glitch = np.r_[clip[:, 0], clip[:, 1]] / np.float32(32768)
    glitch[300] = 1e4
    short = Transform.from_window("short", lambda length: np.arange(length) >= length / 2, np.eye(16))
    smooth = Transform.from_window("smooth", kaiser_bessel)
    lapped, unlapped = (smooth, short, "mdst"), ("dct4", Transform.from_matrix("samples", np.eye, 64), "dct2", "haar")
    far_apart = Transform.from_window("long", sine, get_transform("dst4").matrix(256)), short
    kinds = {
        "copy": Transform.from_matrix("copy", lambda size: get_transform("dct2").matrix(size)[::-1], [16]),
        "table": np.linalg.qr(random.normal(size=(12, 12)))[0],
        "signed-named": "frozen-negated",
        "window": smooth,
        "window-odd": Transform.from_window("odd", sine, "dst4"),
        "window-core": Transform.from_window("core", kaiser_bessel, np.triu(np.ones((6, 6)))),
    }
    return {
        **{f"audio-{name}": partial(mono, transform=spec) for name, spec in kinds.items()},
        **{f"audio-{name}": partial(mono, transform=name, block_size=32) for name in ("hadamard", "haar")},
        "audio-fours": partial(lossy, struck, quality=30),
        "audio-fours-finest": partial(lossy, np.c_[clip, clip[::-1, 0]] / np.float32(32768), quality=100),
        "audio-fours-segments": partial(in_segments, turns, rate, quality=10),
        "audio-choice": partial(in_segments, turns, rate, *unlapped, quality=20),
        "audio-choice-lapped": partial(in_segments, turns, rate, *lapped, quality=20),
        "audio-choice-sizes": partial(in_segments, turns, rate, *far_apart, tune="snr", quality=30),
        "audio-plain": partial(plain, music[20000:23500]),
        "audio-plain-three": partial(plain, np.c_[clip, clip[::-1, 0]], transform="dct2", block_size=5),
        "audio-plain-glitch": partial(plain, glitch, block_size=64, quality=100),
        "audio-plain-choice": partial(in_segments, turns, rate, *unlapped, pipeline="plain", quality=30),
        "audio-plain-choice-lapped": partial(in_segments, turns, rate, *lapped, pipeline="plain", quality=30),
        "audio-plain-pieces": partial(in_segments, turns, rate, *far_apart, pipeline="plain", quality=30),
    }


def main() -> None:
    for folder in FOLDERS:
        load_plugin_file(folder / "long_plugin.py")
    photo = np.asarray(Image.open(ROOT / "samples" / "astronaut.png"))
    music, rate = soundfile.read(ROOT / "samples" / "guitar.flac", dtype="int16")
    released = {name for folder in FOLDERS[:-1] for name in json.loads((folder / "index.json").read_text())}
    index = FOLDERS[-1] / "index.json"
    frozen = json.loads(index.read_text()) if index.exists() else {}
    cases = image_cases(photo) | second_image_cases(photo) | plain_image_cases(photo) | jpeg_cases(photo)
    cases |= audio_cases(music, rate) | second_audio_cases(music, rate)
    for name, encode in cases.items():
        if name not in released and name not in frozen:
            data = encode()
            samples = decode_image(data) if info(data)["medium"] == "image" else decode_audio(data)[0]
            (index.parent / f"{name}.sctc").write_bytes(data)
            np.savez_compressed(index.parent / f"{name}.npz", samples=samples)
            metadata = {key: value.hex() for key, value in Reader(data).metadata.items()}
            frozen[name] = {"crc": zlib.crc32(data), "info": info(data), "metadata": metadata}
    index.write_text(
        "{\n" + ",\n".join(f"{json.dumps(n)}: {json.dumps(entry)}" for n, entry in frozen.items()) + "\n}\n"
    )


if __name__ == "__main__":
    main()
