"""Writes the first corpus of tools/fuzz/library.c: python -m tools.fuzz.library_seeds FOLDER."""

import io
import subprocess
import sys
import tempfile
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile
from PIL import Image

from sctcodec import Transform, encode_audio, encode_image
from sctcodec.container.chunks import METADATA, ORIGINAL, PATCH
from sctcodec.container.fields import pack_numbers
from sctcodec.container.header import pack_header
from sctcodec.container.reader import Reader
from tests.standalone.material import cmyk_profile
from tools.fuzz.files import container_seeds, taken_apart
from tools.fuzz.seeds import image_metadata, make_files, register_plugins, sound_metadata
from tools.fuzz.target import SEPARATOR

LONGEST = 1500


def archives() -> Iterator[bytes]:
    ramp = np.add.outer(np.arange(24), np.arange(24)).astype(np.uint8)
    with tempfile.TemporaryDirectory() as name:
        sources = Path(name, "sources")
        sources.mkdir()
        for mode, suffix in (("RGB", "bmp"), ("P", "bmp"), ("L", "pgm"), ("1", "bmp"), ("RGBA", "tga"), ("F", "tif")):
            Image.fromarray(ramp).convert("RGB").convert(mode, dither=0).save(sources / f"{mode}.{suffix}")
        for subtype in ("PCM_U8", "PCM_24", "FLOAT"):
            soundfile.write(sources / f"{subtype}.wav", np.resize(ramp[0] / 64, (400, 2)), 8000, subtype)
        command = [sys.executable, "-m", "sctcodec", "encode", "--archive", sources, "-o", f"{name}/archive/"]
        subprocess.run(command, check=True, capture_output=True)
        yield from (path.read_bytes() for path in Path(name, "archive").rglob("*.sctc"))


def later_transforms() -> Iterator[bytes]:
    for spec in ("even", "odd", "extension:17:4", "haar", "hadamard"):
        yield encode_image(np.eye(8, dtype=np.uint8) * 200, transform=spec, block_size=None if ":" in spec else 8)
    for spec, size in (
        ("extension:601:-1", None),
        ("dft", 65),
        ("dct2", 128),
        ("dst4", 70),
        ("dct7", 67),
        ("even", 66),
    ):
        yield encode_audio(np.sin(np.arange(150.0)) / 2, 8000, transform=spec, block_size=size)


def skewed_tables() -> Iterator[bytes]:
    """Those that a decoder must invert, stored as samples and as cosines."""
    for skew in (1, 2**-0.5):
        rows = Transform.from_basis("skewed", lambda h, w, skew=skew: np.eye(h * w) + skew * np.eye(h * w, k=1), [2, 4])
        yield encode_image(np.eye(8, dtype=np.uint8) * 200, transform=rows)
    line = Transform.from_matrix("skewed", lambda size: np.eye(size) + np.eye(size, k=1) / 2, [4, 20])
    yield encode_audio(np.sin(np.arange(60.0)) / 2, 8000, transform=line, block_size=20)


def inputs(file: bytes) -> Iterator[tuple[str, bytes]]:
    if found := taken_apart(file):
        header, parts, _ = found
        reader = Reader(io.BytesIO(file))
        extras = [kind + payload for kind in (ORIGINAL, PATCH, METADATA) for payload in reader.extras(kind)]
        yield "file", SEPARATOR.join([pack_numbers(len(extras)) + pack_header(header), *extras, *parts])
        yield from (("container", seed) for seed in container_seeds(file))
        yield from (("basis", layer.basis) for layer in header.layers if layer.basis)


def converter_inputs() -> Iterator[bytes]:
    """As tools/fuzz/converters.c takes them: medium, type, colour, channels, two lengths and the format."""
    shown = image_metadata() | {"extra-samples": b"0 2 0", "white": b"1023", "xmp": b'tiff:Orientation="3"'}
    cases = [((0, 0, 1, 0, 1, 1, 1), {"icc": cmyk_profile(kind)}) for kind in ("mft1", "mft2", "mAB ")]
    cases += [((0, n, n // 7, n, 2, 3, n), dict([entry])) for n, entry in enumerate(shown.items())]
    cases += [((0, n, 0, n, 2, 3, 1), dict([entry])) for n, entry in enumerate(shown.items())]
    cases += [((1, n, 0, 1, 4, 12, 2), sound_metadata() | {"source": b"rf64"}) for n in range(6)]
    for form, metadata in cases:
        entries = (name.encode() + b"=" + value for name, value in metadata.items())
        yield SEPARATOR.join([bytes([*form, *range(0, 256, 9)]), *entries])


def main(folder: Path) -> None:
    register_plugins()
    (folder / "converters").mkdir(parents=True)
    for number, data in enumerate(converter_inputs()):
        (folder / "converters" / str(number)).write_bytes(data)
    frozen = (path.read_bytes() for path in Path(__file__).parents[2].glob("tests/frozen/**/*.sctc"))
    for file in (*make_files(), *archives(), *later_transforms(), *skewed_tables(), *frozen):
        for target, data in inputs(file):
            if len(data) <= LONGEST:
                (folder / target).mkdir(parents=True, exist_ok=True)
                (folder / target / f"{zlib.crc32(data):08x}").write_bytes(data)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
