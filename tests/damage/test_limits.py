"""Tiny files that claim a great deal are refused within a second of CPU time, in 1 GB of address space."""

import io
import json
import os
import struct
import subprocess
import sys
import tracemalloc
import zlib
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from sctcodec import DamagedFileError, Limits, decode_image, encode_audio, encode_file, encode_image
from sctcodec.base.errors import LimitError
from sctcodec.base.number_files import read_arrays
from sctcodec.container.chunks import HEADER, METADATA, PART, SIGNATURE, VERSION, pack_chunk
from sctcodec.container.fields import deflate, pack_blob, pack_numbers
from sctcodec.container.header import Header, pack_header
from sctcodec.container.reader import Reader
from sctcodec.container.writer import write_pieces
from sctcodec.image.jpeg import plan
from sctcodec.image.jpeg.restoring import Restorer
from sctcodec.transforms.stored import GroupBasis, IntegerBasis
from sctcodec.transforms.stored.composite import ChoiceBasis, PairBasis
from sctcodec.transforms.stored.numbered import BuiltInBasis

LIMITS = Limits()
# Prints, for each file in the folder, the exit status, messages and CPU time of `decode` without and with --salvage,
# or of `encode`.
CAPPED = """
import contextlib, json, os, pathlib, resource, sys, tempfile
resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30))
from sctcodec.cli import main
import sctcodec.audio.decoding, sctcodec.files.jpegs, sctcodec.files.conversion, sctcodec.image.decoder

def run(*arguments):
    sys.argv, start = ["sctcodec", *arguments], sum(os.times()[:4])
    with tempfile.TemporaryFile("w+") as messages, contextlib.redirect_stderr(messages):
        try:
            status = main()
        except SystemExit as stop:
            status = stop.code
        messages.seek(0)
        return status, messages.read(), sum(os.times()[:4]) - start

def runs(name):
    return [run("decode", name), run("decode", name, "--salvage")] if name.endswith("sctc") else [run("encode", name)]

print(json.dumps({path.stem: runs(path.name) for path in pathlib.Path().iterdir()}), flush=True)
os._exit(0)  # or `main` would end the process with its last status
"""


def claim(data, *, layer=(), metadata_size=None, parts=1, **form):
    """A valid file of one part, with other claims in its header and `parts` copies of that part."""
    reader = Reader(data)
    changed = {"channels": form.get("channels", reader.header.form.channels), **dict(layer)}
    header = Header(replace(reader.header.form, **form), (replace(reader.header.layers[0], **changed),))
    extras = [] if metadata_size is None else [pack_blob(b"icc") + pack_numbers(metadata_size) + deflate(bytes(999))]
    opening = SIGNATURE + bytes([VERSION])
    chunks = [(METADATA, extra) for extra in extras] + [(PART, reader.part(0, 0))] * parts
    rest = b"".join(pack_chunk(kind, number, payload) for number, (kind, payload) in enumerate(chunks, 1))
    return opening + pack_chunk(HEADER, 0, pack_numbers(len(extras)) + pack_header(header), opening) + rest


def group_basis(modulus, dimensions, generators):
    body = pack_blob(b"") + pack_numbers(modulus, dimensions, generators)
    return {"basis": pack_numbers(GroupBasis.KIND, 8, 0) + body}


def choice_basis(built_in, sizes, *, pairs=False):
    """64 members, each of which takes a few bytes."""
    parts = [BuiltInBasis(built_in, sizes, f"c{number}") for number in range(128)]
    members = [PairBasis("", *parts[at : at + 2]) for at in range(0, 128, 2)] if pairs else parts[:64]
    return {"basis": ChoiceBasis("many", members).pack(), "extent": 1024}


def stored_jpeg(side):
    """The header says 16×16, and the outline something else."""
    Image.radial_gradient("L").resize((16, 16)).save(jpeg := io.BytesIO(), "JPEG", quality=100)
    encode_file(io.BytesIO(jpeg.getvalue()), stored := io.BytesIO(), lossless=True)
    restorer = Restorer(reader := Reader(stored.getvalue()))
    outline = plan.pack_outline(bytes(restorer.head()), [replace(restorer.frames[0], height=side, width=side)])
    return b"".join(write_pieces(reader.header, [b"\0" + outline, reader.part(0, 1), reader.part(0, 2)]))


def foreign_pictures(side):
    """By format, files that are little more than a header."""
    header = b"IHDR" + struct.pack(">IIBB3x", side, side, 16, 6)
    chunks = (header, b"IDAT" + zlib.compress(bytes(99)), b"IEND")
    png = b"".join((len(chunk) - 4).to_bytes(4) + chunk + zlib.crc32(chunk).to_bytes(4) for chunk in chunks)
    tags = ((256, side), (257, side), (258, 32), (259, 8), (262, 1), (273, 8), (279, 9))
    icon = struct.pack("<3H4B2H2I", 0, 1, 1, 16, 16, 0, 0, 1, 32, 99, 22)
    return {
        "png": b"\x89PNG\r\n\x1a\n" + png,
        "ico-png": icon + b"\x89PNG\r\n\x1a\n" + png,
        "ico-bmp": icon + struct.pack("<IiiHH30x", 40, side, 2 * side, 1, 32),
        "ppm": b"P6 %d %d 65535 ab" % (side, side),
        "psd": struct.pack(">4sH6xHIIHH20x", b"8BPS", 1, 3, side, side, 16, 3),
        "bmp": struct.pack("<2sI4xIIiiHH30x", b"BM", 60, 54, 40, side, side, 1, 24),
        "tif": b"II*\0\x08\0\0\0\x07\0" + b"".join(struct.pack("<HHII", code, 4, 1, n) for code, n in tags) + bytes(4),
    }


def image(**options):
    return encode_image(np.arange(192, dtype=np.uint8).reshape(8, 8, 3), **options)


def sound(**options):
    lossy = {} if options.get("lossless") else {"transform": "mdct"}  # or so short a sound would be coded losslessly
    return encode_audio(np.arange(128, dtype=np.int16).reshape(64, 2), 48000, **lossy | options)


def hostile_files():
    """By name: a file, its exit status, and words of its message."""
    files = {}
    longest = LIMITS.seconds * 48000
    largest = {"height": 20_000, "width": LIMITS.pixels // 20_000}
    for method, picture, audio in (
        ("lossy", image(transform="dct2"), sound()),
        ("lossless", image(lossless=True), sound(lossless=True)),
    ):
        over = {
            "pixels": claim(picture, height=20_001, width=largest["width"]),
            "pixels-vast": claim(picture, height=2**62, width=2**62),
            "channels": claim(audio, channels=LIMITS.channels + 1),
            "channels-vast": claim(audio, channels=2**40),
            "seconds": claim(audio, frames=longest + 1),
            "seconds-at-a-vast-rate": claim(audio, frames=2**40, sample_rate=2**31 - 1),
        }
        under = {
            "pixels-no-parts": claim(picture, parts=0, **largest),
            "pixels-in-a-row-one-part": claim(picture, height=1, width=LIMITS.pixels),
            "pixels-in-small-tiles-one-part": claim(picture, layer={"extent": 1}, **largest),
            "seconds-no-parts": claim(audio, parts=0, frames=longest, channels=LIMITS.channels),
            "seconds-one-part": claim(audio, frames=longest),
            "seconds-in-small-segments-one-part": claim(audio, layer={"extent": 1}, frames=longest),
            "pixels-in-one-tile": claim(picture, channels=1, layer={"extent": largest["width"]}, **largest),
            "seconds-in-one-segment": claim(audio, layer={"extent": 2**33}, frames=longest),
        }
        files |= {f"{method}-{name}": (data, 1, f"--max-{name.split('-')[0]}") for name, data in over.items()}
        files |= {f"{method}-{name}": (data, 3, "") for name, data in under.items()}
    for medium, data in (("image", image(transform="dct2")), ("audio", sound())):
        matrix = pack_numbers(IntegerBasis.KIND, 128, 0) + pack_blob(b"large")
        files |= {
            f"{medium}-metadata": (claim(data, metadata_size=LIMITS.metadata_bytes), 1, "--max-metadata-bytes"),
            f"{medium}-metadata-no-parts": (claim(data, metadata_size=LIMITS.metadata_bytes - 3, parts=0), 3, ""),
            f"{medium}-modulus": (claim(data, layer=group_basis(65537, 1, 1)), 1, "over the limit"),
            f"{medium}-dimensions": (claim(data, layer=group_basis(2, 2**60, 1)), 1, "over the limit"),
            f"{medium}-generators": (claim(data, layer=group_basis(17, 1, 2**40)), 1, "over the limit"),
            f"{medium}-matrix": (claim(data, layer={"basis": matrix}), 1, "over the limit"),
            f"{medium}-block": (claim(data, layer={"basis": pack_numbers(0, 8, 2**40, 2)}), 3, "over the limit"),
            f"{medium}-members": (claim(data, layer={"basis": pack_numbers(5, 8, 0, 2**40)}), 1, "over the limit"),
            f"{medium}-dense-members": (claim(data, layer=choice_basis("haar", (1024,))), 1, "over the limit"),
        }
    for method, data in (("full", image()), ("plain", image(pipeline="plain"))):
        files |= {
            f"{method}-long-members": (claim(data, layer=choice_basis("dct2", (1024,))), 1, "over the limit"),
            f"{method}-long-pairs": (claim(data, layer=choice_basis("dct2", (256, 512), pairs=True)), 1, "the limit"),
        }
    for method, data in (("fast", image(effort=1)), ("plain", image(pipeline="plain"))):
        files[f"{method}-pixels-in-one-tile"] = claim(data, channels=1, layer={"extent": 25_088}, **largest), 3, ""
    files |= {"jpeg-pixels": (stored_jpeg(65_000), 1, "--max-pixels"), "jpeg-one-stripe": (stored_jpeg(22_000), 3, "")}
    for side, words in ((2**20, "--max-pixels"), (22_000, "")):
        files |= {f"foreign-{name}-{side}": (data, 1, words) for name, data in foreign_pictures(side).items()}
    for name in ("foreign-bmp-22000", "foreign-ico-bmp-22000"):
        files[name] = files[name][0], 1, "cut short"
    return files


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on address space")
@pytest.mark.skipif("asan" in os.environ.get("LD_PRELOAD", ""), reason="AddressSanitizer reserves terabytes")
def test_tiny_files_that_claim_too_much_are_refused_under_a_memory_cap(tmp_path):
    files = hostile_files()
    for name, (data, _, _) in files.items():
        assert len(data) < 2000
        (tmp_path / (name if name.startswith("foreign") else f"{name}.sctc")).write_bytes(data)
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}  # each of its threads reserves address space
    command = [sys.executable, "-c", CAPPED]
    result = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, env=environment, timeout=120)
    assert result.returncode == 0, result.stderr
    outcomes = json.loads(result.stdout)
    for name, (_, expected, words) in files.items():
        for status, message, seconds in outcomes[name]:
            assert status == expected and words in message and message.count("\n") == 1, (name, message)
            assert seconds < 1, name
    assert len(list(tmp_path.iterdir())) == len(files)


def test_the_encoder_refuses_a_choice_that_the_decoder_would():
    members = [f"dct{number}" for number in range(1, 9)]
    with pytest.raises(LimitError, match="fewer members or smaller blocks"):
        image(transform="+".join(members), block_size=1024)
    assert decode_image(image(transform="+".join(members), block_size=128)).shape == (8, 8, 3)


def test_a_small_table_takes_little_memory(tmp_path):
    (tmp_path / "a.csv").write_text("1,1\n1,-1\n")
    tracemalloc.start()
    try:
        assert read_arrays(tmp_path / "a.csv")["array"].shape == (2, 2)
        assert tracemalloc.get_traced_memory()[1] < 1 << 20
    finally:
        tracemalloc.stop()


def test_salvage_needs_a_share_of_the_parts():
    def truncated(total, parts):
        return claim(sound(lossless=True), layer={"extent": 64}, frames=64 * total, parts=parts)

    assert Reader(truncated(2 * 1000, 2), salvage=True).part(0, 1)
    for total, parts in ((2 * 1000 + 1, 2), (1, 0)):
        with pytest.raises(DamagedFileError, match=f"too little is left to salvage, {parts} of {total:,} parts"):
            Reader(truncated(total, parts), salvage=True)
