"""`--archive` gives the same bytes under the same names, and `--skip-existing`."""

import json
import os
import shutil
import signal
import stat
import subprocess
import sys
from functools import partialmethod
from pathlib import Path

import numpy as np
import pytest
import soundfile
from PIL import Image

from sctcodec import encode_image
from sctcodec.cli import archive as planning
from sctcodec.files import archive

ENCODE = ("encode", "in", "-o", "out", "--archive", "-e", 1)
DECODE = ("decode", "out", "-o", "back", "--archive")
ORDINARY = encode_image(np.zeros((2, 2), np.uint8), lossless=True)
in_process = pytest.mark.in_process


def tree(folder):
    """What `diff -r` compares, with modes, times and the text of links."""
    found = {}
    for path in (Path(folder), *Path(folder).rglob("*")):
        content = os.readlink(path) if path.is_symlink() else path.read_bytes() if path.is_file() else None  # noqa: PTH115
        found[str(path.relative_to(folder))] = (content, path.lstat().st_mode, path.lstat().st_mtime_ns)
    return found


def names(folder):
    return sorted(tree(folder).keys() - {"."})


def actions(result):
    return {Path(each["source"]).name: each.get("action") for each in json.loads(result.out)}


@pytest.fixture
def source(here, music):
    Path("in").mkdir()
    soundfile.write("in/a.wav", music[0][:1500], music[1])
    return Path("in")


@in_process
def test_every_kind_of_entry_comes_back(ok, source, crop):
    wav, image = (source / "a.wav").read_bytes(), Image.fromarray(crop)
    for extension in ("jpg", "bmp", "ppm", "tga", "tiff", "png", "gif", "webp"):
        image.save(source / f"a.{extension}")
    for extension in ("aiff", "w64", "caf", "flac", "ogg", "mp3"):
        soundfile.write(source / f"a.{extension}", *soundfile.read(source / "a.wav"))
    for path in list(source.iterdir()):
        path.with_stem("cut").write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    image.save(source / "lzw.tiff", compression="tiff_lzw")
    image.save(source / "pages.tiff", save_all=True, append_images=[image])
    soundfile.write(source / "nan.wav", np.full(999, np.nan), 8000, "FLOAT")
    soundfile.write(source / "tiny.wav", [0.5], 8000)
    odd = [
        "no extension",
        ".hidden.wav",
        "A.WAV",
        "line\nθ.wav",
        *[os.fsdecode(b"\xff.wav")] * (sys.platform == "linux"),
    ]
    copies = {
        "x" * 250 + ".wav": wav,
        "wav.sctc": wav,
        "empty": b"",
        "old.wav.sctc": ORDINARY,
        "cut.sctc": ORDINARY[:-3],
    }
    for name, content in (dict.fromkeys(odd, wav) | copies).items():
        (source / name).write_bytes(content)
    (source / "locked/empty").mkdir(parents=True)
    (source / "locked/notes.xmp").write_text("a sidecar")
    for name, text in {
        "link.wav": "a.wav",
        "up": "..",
        "away": "/no/such//place/",
        "link.wav.sctc": "link.wav",
    }.items():
        (source / name).symlink_to(text)
    for index, path in enumerate(source.rglob("*")):
        os.utime(path, ns=(0, 10**18 + index), follow_symlinks=False)
    for name, mode in {"a.wav": 0o400, "a.png": 0o777, "locked": 0o555, "locked/empty": 0o1750}.items():
        (source / name).chmod(mode)
    before = tree(source)

    result = ok(*ENCODE)
    packed = [f"a.{end}" for end in ("jpg", "bmp", "ppm", "tga", "tiff", "wav", "aiff", "w64", "caf")] + odd
    assert names("out") == sorted(name + ".sctc" * (name in packed) for name in names(source))
    assert all(Path("out", f"{name}.sctc").stat().st_size < (source / name).stat().st_size for name in packed)
    assert "--lossless shrinks PNG and FLAC" in result.out and not result.err
    assert "pages.tiff: copied (has 2 pages, and sctcodec takes one)" in result.out  # --frame would be refused
    saved = (source / "a.bmp").stat().st_size - Path("out/a.bmp.sctc").stat().st_size
    assert f"saved {saved:,} bytes" in next(line for line in result.out.splitlines() if line.startswith("  BMP"))
    ok(*DECODE)
    assert tree("back") == tree(source) == before
    stored = tree("out")
    for again in (ENCODE, DECODE):
        assert set(actions(ok(*again, "--json")).values()) == {"unchanged"}
    assert (tree("out"), tree("back")) == (stored, before)


@in_process
def test_an_archive_of_an_archive_is_not_unpacked_twice(ok, source):
    (source / "junk.wav.sctc").write_text("named like one of ours")
    ok("encode", "in/a.wav", "--archive")
    for step in range(3):
        ok("encode", f"in{step or ''}", "-o", f"in{step + 1}", "--archive")
    for step in (3, 2, 1):
        ok("decode", f"in{step}", "-o", f"back{step}", "--archive")
        assert tree(f"back{step}") == tree(f"in{step - 1 or ''}")


@in_process
@pytest.mark.parametrize("other", ["a.wav", "a.txt"])
def test_a_changed_source_is_named_and_replaced_only_with_force(cli, ok, source, other):
    (source / "a.txt").write_text("text")
    ok(*ENCODE)
    stored, status = tree("out"), (path := source / other).stat()
    path.write_bytes(path.read_bytes()[:-1] + b"!")
    os.utime(path, ns=(0, status.st_mtime_ns))
    cli(*ENCODE, "--quiet").refused(1, f"in/{other}: differs from out/{other}", "-f")
    assert tree("out") == stored
    ok(*ENCODE, "-f")
    ok(*DECODE)
    assert tree("back") == tree(source)


@in_process
def test_force_replaces_a_copy_of_another_form_and_nothing_else(cli, ok, source):
    wav = (source / "a.wav").read_bytes()
    for content, stored in ((wav, "a.wav.sctc"), (b"no sound", "a.wav"), (wav, "a.wav.sctc")):
        (source / "a.wav").write_bytes(content)
        ok(*ENCODE, "-f")
        assert names("out") == [stored]
    packed = Path("out/a.wav.sctc").read_bytes()
    (source / "a.wav").unlink()
    (source / "a.wav.sctc").write_bytes(ORDINARY)
    cli(*ENCODE, "-f", "--quiet").refused(1, "out/a.wav.sctc is in the way")
    assert Path("out/a.wav.sctc").read_bytes() == packed


@in_process
@pytest.mark.parametrize("damage", [0, 8, 20, 40, 500, -1, slice(0), slice(12), slice(30), slice(-1)])
def test_damage_is_never_restored_in_silence_and_force_mends_it(cli, ok, source, damage):
    ok(*ENCODE)
    data = bytearray((path := Path("out/a.wav.sctc")).read_bytes())
    if isinstance(damage, int):
        data[damage] ^= 1
    path.write_bytes(data if isinstance(damage, int) else data[damage])
    cli(*DECODE, "--quiet").refused(3, "a.wav.sctc")
    assert names("back") == []
    cli(*ENCODE, "--quiet").refused(1, "cannot be read", "-f")
    ok(*ENCODE, "-f")
    ok(*DECODE)


@in_process
def test_collisions_are_refused_before_anything_is_written(cli, ok, source, monkeypatch):
    shutil.copytree(source, "other")
    cli("encode", "in", "other", "-o", "out", "--archive").refused(1, "in/a.wav and other/a.wav")
    (source / "a.wav.sctc").write_bytes(ORDINARY)
    cli(*ENCODE).refused(1, "would both be out/a.wav.sctc")
    (source / "a.wav.sctc").rename(source / "A.wav.SCTC")
    monkeypatch.setattr(planning, "_ignores_case", lambda path: True)
    cli(*ENCODE).refused(1, "would both be")
    assert not Path("out").exists()
    ok("encode", "other", "-o", "out", "--archive")
    Path("out/a.wav").symlink_to("../in/a.wav")
    cli(*DECODE).refused(1, "would both be back/a.wav")
    assert not Path("back").exists()


@in_process
def test_nothing_is_written_through_a_link_and_no_folder_is_replaced(cli, ok, source):
    for folder in ("in/sub", "outside", "back/link"):
        Path(folder).mkdir(parents=True)
        Path(folder, "keep").write_text(folder)
    (source / "link").symlink_to("../outside")
    ok(*ENCODE)
    Path("back/sub").symlink_to("../outside")
    Path("back/a.wav").symlink_to("../outside/keep")
    outside = tree("outside")
    assert len(cli(*DECODE).err.splitlines()) == 3
    cli(*DECODE, "-f", "--quiet").refused(1, "back/link is in the way")
    assert tree("outside") == outside and Path("back/link/keep").exists()
    assert tree("back/sub") == tree("in/sub") and tree("back")["a.wav"] == tree("in")["a.wav"]


@in_process
def test_single_files_special_files_and_an_output_inside_the_input(cli, ok, source):
    os.mkfifo("in/pipe")
    for _ in range(2):
        assert "in/pipe: passed over" in ok("encode", "in", "-o", "in/packed", "--archive").err
    assert names("in/packed") == ["a.wav.sctc"]
    assert cli("encode", "in", "-o", "in", "--archive").err.endswith("give another -o\n")
    wav = (source / "a.wav").read_bytes()
    for _ in range(2):
        ok("encode", "in/a.wav", "--archive", "-f")
    (source / "a.wav").unlink()
    ok("decode", "in/a.wav.sctc", "--archive")
    assert (source / "a.wav").read_bytes() == wav
    Path("none/below").mkdir(parents=True)
    ok("encode", "none", "-o", "out", "--archive")
    assert tree("out") == tree("none")


@in_process
def test_a_file_that_is_unreadable_or_changes_fails_alone(cli, source, monkeypatch):
    for name in ("secret", "fine"):
        (source / name).write_text(name)
    (source / "closed").mkdir()
    pack = archive.pack

    def guarded(path, method, *arguments, **options):  # modes mean nothing to root
        if path.name in ("secret", "closed"):
            raise PermissionError(13, "Permission denied")
        return method(path, *arguments, **options)

    def pack_and_change(opened, *arguments):
        pack(opened, *arguments)
        status = opened.path.stat()
        opened.path.write_bytes(opened.path.read_bytes()[:-1] + b"!")
        os.utime(opened.path, ns=(0, status.st_mtime_ns))

    for name in ("open", "iterdir"):
        monkeypatch.setattr(Path, name, partialmethod(guarded, getattr(Path, name)))
    monkeypatch.setattr(archive, "pack", pack_and_change)
    result = cli(*ENCODE)
    assert "in/closed: permission denied" in result.err
    assert result.status == 1 and names("out") == ["fine"]
    assert "in/a.wav: it changed" in result.err and "in/secret: permission denied" in result.err


def test_a_file_that_crashes_its_reader_or_is_over_a_limit_is_copied(ok, source, crop, monkeypatch):
    shutil.copy(source / "a.wav", source / "crash.wav")
    Image.fromarray(crop).save(source / "large.bmp")
    pack = archive.pack
    monkeypatch.setattr(
        archive, "pack", lambda s, *rest: os.kill(os.getpid(), signal.SIGKILL) if "crash" in s.name else pack(s, *rest)
    )
    result = ok(*ENCODE, "--jobs", 2, "--max-pixels", 100)
    assert "copied (the process working on it was killed" in result.out and "over the limit" in result.out
    assert names("out") == ["a.wav.sctc", "crash.wav", "large.bmp"]


def test_a_second_run_resumes_after_ctrl_c(ok, source):
    shutil.copy(source / "a.wav", source / "b.wav")
    source.chmod(0o555)
    Path("stop.py").write_text(
        "import os, signal, time\nfrom sctcodec.files import archive\ncommand, pack = os.getpid(), archive.pack\n"
        "archive.pack = lambda s, *rest: (pack(s, *rest), 'b.' in s.name and (os.kill(command, 2), time.sleep(60)))"
    )
    argv = [sys.executable, "-m", "sctcodec", *map(str, ENCODE), "-j", "1", "--plugin", "stop.py"]
    done = subprocess.run(argv, capture_output=True, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    assert done.returncode == 130 and names("out") == ["a.wav.sctc"]
    assert actions(ok(*ENCODE, "--json")) == {"a.wav": "unchanged", "b.wav": "packed"}
    assert stat.S_IMODE(Path("out").stat().st_mode) == 0o555


@pytest.mark.parametrize(
    "line",
    [
        *(f"encode in -o out {option}" for option in ("-q 0", "--strip", "--frame 0", "-t dct2", "--filter sharpen")),
        *(f"decode in -o out {option}" for option in ("--salvage", "--start 0", "--format wav", "--strip")),
        *("encode in", "encode - -o out", "encode in -o -", "encode in/a.wav -o a.sctc", "encode in -o in/a.wav"),
    ],
)
def test_what_would_break_the_promise_is_refused(cli, here, source, line):
    cli(*line.split(), "--archive").refused(2, "--archive")
    assert names(here) == ["in", "in/a.wav"]


@in_process
def test_skip_existing_and_an_output_of_another_kind(cli, ok, source, crop):
    Image.fromarray(crop).save("a.jpg")
    ok("encode", "a.jpg", "-o", "out/", "-e", 1)
    stored = Path("out/a.sctc").read_bytes()
    cli("encode", "a.jpg", "-o", "out/").refused(1, "already exists; -f")
    cli("encode", "in", "-o", "out").refused(1, "already exists", "another kind of source: an image (JPG)", "WAV")
    shutil.copy(source / "a.wav", source / "b.wav")
    result = ok("encode", "in", "-o", "out", "--skip-existing", "--lossless")
    assert "1 of 2 files encoded, 1 skipped" in result.out and "in/a.wav: not encoded" in result.err
    assert Path("out/a.sctc").read_bytes() == stored
    assert not ok("encode", "a.jpg", "-o", "out/", "--skip-existing").err
    ok("decode", "out/b.sctc", "-o", "back/")
    assert "1 of 2 files decoded, 1 skipped" in ok("decode", "out", "-o", "back", "--skip-existing").out
    cli("decode", "out", "--skip-existing", "-f").refused(2, "--skip-existing")
