"""`sctcodec view`, with a stand-in for the system's program."""

import os
import tempfile
from pathlib import Path

import numpy as np
import pytest
import soundfile
from PIL import Image

from sctcodec import encode_audio, encode_file, encode_image

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the stand-in is a shell script")


@pytest.fixture
def opened(here, monkeypatch):
    """Gives the arguments that the stand-in got."""
    for name in ("bin", "temporary"):
        (here / name).mkdir()
    for name, status in (("xdg-open", 0), ("open", 0), ("mine", 0), ("failing", 4)):
        (here / "bin" / name).write_text(f'#!/bin/sh\nprintf "%s\\n" "$@" > "{here}/got"\nexit {status}\n')
        (here / "bin" / name).chmod(0o755)
    monkeypatch.setenv("PATH", str(here / "bin"))
    monkeypatch.setattr(tempfile, "tempdir", str(here / "temporary"))
    return lambda: (here / "got").read_text().splitlines()


@pytest.fixture
def coded(here, crop):
    (here / "a.sctc").write_bytes(data := encode_image(crop, lossless=True, effort=1))
    return data


def test_an_image_outlives_the_command_in_a_private_folder(ok, opened, coded, crop):
    Path("-a $(b).sh.sctc").write_bytes(coded)
    said = ok("view", "--", "-a $(b).sh.sctc").out
    (path,) = map(Path, opened())
    assert path.is_absolute() and path.name == "-a $(b).sh.png" and str(path) in said
    assert path.parent.stat().st_mode & 0o077 == 0
    assert np.array_equal(Image.open(path), crop)


def test_a_piped_sound_goes_to_the_named_program(ok, opened, music):
    frames = music[0][:2000]
    ok("view", "-", "--with", "mine --loop 'a b'", stdin=encode_audio(frames, 8000, lossless=True, effort=1))
    *words, path = opened()
    assert words == ["--loop", "a b"] and path.endswith(".wav")
    assert np.array_equal(soundfile.read(path, dtype="int16")[0], frames)


def test_a_stored_jpeg_is_shown_itself(ok, opened, crop):
    Image.fromarray(crop).save("a.jpg")
    encode_file("a.jpg", "a.sctc", lossless=True)
    ok("view", "a.sctc")
    assert Path(*opened()).read_bytes() == Path("a.jpg").read_bytes()


def test_a_failure_is_one_line_and_leaves_nothing(cli, opened, coded):
    Path("cut.sctc").write_bytes(coded[:-9])
    cli("view", "cut.sctc").refused(3, "cut.sctc")
    cli("view", "absent.sctc").refused(1, "absent.sctc")
    cli("view", "a.sctc", "--max-pixels", 9).refused(1, "a.sctc", "--max-pixels")
    cli("view", "a.sctc", "--with", "absent").refused(1, "a.sctc", "absent is not installed")
    cli("view", "a.sctc", "--with", "'").refused(2, "--with")
    assert not Path("got").exists()
    cli("view", "a.sctc", "--with", "failing").refused(1, "a.sctc", "status 4")
    assert not any(Path("temporary").iterdir())


def test_only_its_own_old_folders_are_removed(ok, opened, coded):
    old, recent, other = (Path("temporary", name) for name in ("sctcodec-view-a", "sctcodec-view-b", "other"))
    for folder in (old, recent, other):
        folder.mkdir()
        (folder / "a.png").touch()
    (link := Path("temporary/sctcodec-view-c")).symlink_to("other")
    for path in (old, other, link):
        os.utime(path, (0, 0), follow_symlinks=False)
    ok("view", "a.sctc")
    assert [(folder / "a.png").exists() for folder in (old, recent, other)] == [False, True, True]
