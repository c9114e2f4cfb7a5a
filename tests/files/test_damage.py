"""Damaged .sctc files at the command line."""

import json
import os
import re
from pathlib import Path

import numpy as np
import pytest
import soundfile
from PIL import Image

from sctcodec import decode_audio, decode_image, encode_audio, encode_image, info
from sctcodec.audio.form import AudioForm
from sctcodec.container import chunks
from sctcodec.container.header import Header, Layer
from sctcodec.container.writer import write_pieces
from sctcodec.image.form import ImageForm
from sctcodec.methods import Method


@pytest.fixture(params=["image", "exact image", "sound", "exact sound"])
def small_file(request, ok, crop, music):
    """With metadata, so that it has every kind of chunk."""
    if "image" in request.param:
        Image.fromarray(crop[:3, :3]).save("in", "PNG", dpi=(254, 254))
    else:
        with soundfile.SoundFile("in", "w", 44100, 1, format="WAV") as file:
            file.title = "t"
            file.write(music[0][9000:9012, 0])
    data = ok("encode", "in", "-o", "-", *["--lossless"] if "exact" in request.param else ["-t", "dct4"]).stdout
    Path("in").unlink()
    assert info(data)["metadata"]
    return data


def assert_refused(cli, data, command="decode"):
    Path("bad.sctc").write_bytes(data)
    cli(command, "bad.sctc").refused(3, "bad.sctc: ")
    assert [path.name for path in Path().iterdir()] == ["bad.sctc"]


def flipped(data, bit):
    return data[: bit // 8] + bytes([data[bit // 8] ^ 1 << bit % 8]) + data[bit // 8 + 1 :]


@pytest.mark.in_process
def test_every_truncation(cli, small_file):
    for size in range(len(small_file)):
        assert_refused(cli, small_file[:size])


@pytest.mark.in_process
def test_every_flipped_bit(cli, small_file):
    """All in one batch, for speed; the status of a batch is the highest of its files'."""
    names = [f"{bit}.sctc" for bit in range(8 * len(small_file))]
    for bit, name in enumerate(names):
        Path(name).write_bytes(flipped(small_file, bit))
    result = cli("decode", *names, "--json", "--jobs", 1)
    assert {result.status, *(record["status"] for record in json.loads(result.out))} == {3}
    assert [line.split(": ")[1] for line in result.err.splitlines()] == names
    assert len(list(Path().iterdir())) == len(names)


@pytest.mark.in_process
@pytest.mark.parametrize("command", ["verify", "info"])
def test_other_commands_notice_too(cli, small_file, command):
    for data in (small_file[:-1], small_file + b"\0", flipped(small_file, 8 * len(small_file) - 40)):
        assert_refused(cli, data, command)


def test_foreign_short_and_newer_files_get_different_messages(cli, crop):
    data = encode_image(crop)
    opening = chunks.SIGNATURE + bytes([chunks.VERSION + 1])
    cases = {
        "not a .sctc file": (1, b"Dear reader, this is a letter and no more."),
        "cut short": (3, data[:-9]),
        "written by a newer version": (1, opening + chunks.pack_chunk(chunks.HEADER, 0, b"new things" * 4, opening)),
    }
    for message, (status, content) in cases.items():
        Path("a.sctc").write_bytes(content)
        cli("decode", "a.sctc").refused(status, f"a.sctc: {message}")


@pytest.mark.parametrize(
    ("form", "method", "option"),
    [
        (ImageForm(10**6, 10**6, 3, "uint8"), Method.IMAGE_LOSSLESS, "--max-pixels"),
        (AudioForm(10**12, 44100, 2, "int16"), Method.AUDIO_LOSSLESS, "--max-seconds"),
    ],
)
def test_tiny_file_with_a_huge_claim_is_refused_in_a_gigabyte(process, form, method, option):
    resource = pytest.importorskip("resource")
    Path("a.sctc").write_bytes(next(write_pieces(Header(form, (Layer(method, form.channels, 1),)), [])))
    limit, environment = (resource.RLIMIT_AS, (10**9, 10**9)), {**os.environ, "OPENBLAS_NUM_THREADS": "2"}
    process("decode", "a.sctc", env=environment, preexec_fn=lambda: resource.setrlimit(*limit)).refused(
        1, "a.sctc", option
    )


def test_late_damage_sends_nothing_down_a_pipe_and_salvage_names_it(cli, ok, music):
    data = encode_audio(np.tile(music[0][:, 0], 14), 44100, effort=1, quality=20)
    assert info(data)["parts"] > 1
    Path("bad.sctc").write_bytes(flipped(data, 8 * len(data) - 80))
    cli("decode", "bad.sctc", "-o", "-").refused(3, "sctcodec: bad.sctc: damaged")
    start, stop = map(
        float, re.search(r"silence: (\S+) to (\S+) s", ok("decode", "bad.sctc", "--salvage").err).groups()
    )
    restored, whole = soundfile.read("bad.decoded.wav", dtype="int16")[0], decode_audio(data)[0]
    assert len(restored) == len(whole) and stop == 28 and start > 1
    good, lost = slice(int((start - 0.5) * 44100)), slice(int((start + 0.5) * 44100), None)
    assert np.array_equal(restored[good], whole[good]) and not restored[lost].any()


@pytest.mark.parametrize("lossless", [False, True])
def test_salvage_keeps_the_intact_tiles(ok, photo, lossless):
    data = encode_image(
        np.tile(photo[200:216], (1, 9, 1)), effort=1, lossless=lossless, transform=None if lossless else "dct2"
    )
    Path("bad.sctc").write_bytes(data[:-20])
    warning = ok("decode", "bad.sctc", "--salvage").err
    left = int(re.search(r"bad.sctc: damaged: 1 of \d+ tiles missing, .* \d+×16 at \((\d+), 0\)", warning)[1])
    restored = np.asarray(Image.open("bad.decoded.png"))
    assert left > 64 and np.array_equal(restored[:, : left - 64], decode_image(data)[:, : left - 64])
    assert np.ptp(restored[:, left + 64 :]) <= 1
