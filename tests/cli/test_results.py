"""What a run says of each file, and the names that `--format original` gives."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from sctcodec import SctWarning, decode_file, encode_file, info
from sctcodec.base.problems import warn, warn_of_samples
from sctcodec.files import conversion as files


@pytest.mark.parametrize(("tell", "verified"), [(warn, True), (warn_of_samples, False)])
def test_verified_needs_a_whole_source(ok, sound_file, monkeypatch, tell, verified):
    sound = files.read_media(sound_file)

    def blocks():
        yield from sound.blocks()
        tell("something is amiss")

    monkeypatch.setattr(files, "read_media", lambda *_, **__: replace(sound, blocks=blocks))
    arguments = ("encode", "s.wav", "--lossless", "--verify", "-f")
    result = ok(*arguments)
    assert ("verified" in result.out, "not read whole" in result.out) == (verified, not verified)
    assert result.err == "sctcodec: warning: s.wav: something is amiss\n"
    assert json.loads(ok(*arguments, "--json").out)[0]["verified"] is verified
    with pytest.warns(SctWarning):
        assert encode_file("s.wav", "checked.sctc", verify=True).verified is verified
        assert not encode_file("s.wav", "unchecked.sctc").verified


@pytest.mark.parametrize(
    ("name", "options", "advice"),
    [
        ("low.webp", ["--lossless"], "exact copy of a lossy source"),
        ("low.webp", ["-q", 100], "compressed already, so use a lower --quality"),
        ("low.webp", ["--target-psnr", 55], "a lower --target-psnr"),
        ("dot.pgm", [], "this small"),
    ],
)
def test_an_output_that_grew_gets_advice(cli, crop, name, options, advice):
    Image.fromarray(crop).save("low.webp", quality=30)
    Image.new("L", (1, 1)).save("dot.pgm")
    result = cli("encode", name, "--quiet", *options)
    (line,) = result.err.splitlines()
    assert result.status == 0 and f"{name}: the output is larger than its source" in line and advice in line


def test_an_output_that_shrank_gets_none(cli, picture_file):
    assert cli("encode", "a.png").err == ""


def test_original_names_never_collide(ok, picture_file, crop):
    Image.fromarray(crop).save("a.pcx")
    ok("encode", "a.png", "a.pcx", "-o", "packed", "--lossless")
    ok("decode", "packed", "-o", "plain")
    ok("decode", "packed", "-o", "own", "--format", "original")
    shutil.copy("packed/a.pcx.sctc", "packed/a.sctc")  # which wants a.png too
    ok("decode", "packed", "-o", "shared", "--format", "original")
    assert {name: sorted(path.name for path in Path(name).iterdir()) for name in ("plain", "own", "shared")} == {
        "plain": ["a.pcx.png", "a.png.png"],
        "own": ["a.pcx.png", "a.png"],
        "shared": ["a.pcx.png", "a.png", "a.png.png"],
    }
    assert np.array_equal(Image.open("own/a.png"), crop)


def test_original_is_told_whether_the_samples_are_exact(ok, picture_file, monkeypatch):
    monkeypatch.setattr(files, "original_extension", lambda form, metadata, exact: "bmp" if exact else "png")
    ok("encode", "a.png", "--lossless")
    ok("decode", "a.sctc", "--format", "Original")
    assert Path("a.decoded.bmp").read_bytes()[:2] == b"BM"
    piped = ("decode", "-", "--format", "original")
    for options, opening in (([], b"BM"), (["--salvage"], b"\x89P"), (["--filter", "box"], b"\x89P")):
        assert ok(*piped, *options, stdin=Path("a.sctc").read_bytes()).stdout[:2] == opening
    with pytest.warns(SctWarning, match=r"a \.bmp file, though its name ends in \.tif"):
        decode_file("a.sctc", "named.tif", format="original")
    assert Path("named.tif").read_bytes()[:2] == b"BM"


def test_info_names_the_sources_format(ok, picture_file, monkeypatch):
    picture = replace(files.read_media(picture_file), metadata={"source": b"bmp", "comment": b"hi"})
    monkeypatch.setattr(files, "read_media", lambda *_, **__: picture)
    ok("encode", "a.png")
    assert (info("a.sctc")["source_format"], info("a.sctc")["metadata"]) == ("bmp", {"comment": 2})
    assert "made from  bmp\n" in ok("info", "a.sctc").out
