"""No input and no other output is overwritten, and nothing partial remains."""

import os
import shutil
import signal
import stat
import subprocess
import sys
from pathlib import Path

import pytest
from PIL import Image

from sctcodec import SctError, info
from sctcodec.media import temporary
from sctcodec.media.output import atomic_output


def contents():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


def test_existing_output_needs_force(cli, ok, picture_file):
    Path("a.sctc").write_text("old")
    Path("a.sctc").chmod(0o640)
    cli("encode", "a.png").refused(1, "a.sctc: already exists; -f")
    assert Path("a.sctc").read_text() == "old"
    ok("encode", "a.png", "-f")
    assert info("a.sctc")["width"] == 64
    assert stat.S_IMODE(Path("a.sctc").stat().st_mode) == 0o640


def test_a_second_name_is_an_input_and_not_the_output(ok, sound_file):
    shutil.copy(sound_file, "b.wav")
    before = contents()
    ok("encode", "s.wav", "b.wav", "-f", "-e", 1)
    assert contents().items() > before.items()
    assert contents().keys() - before.keys() == {"s.sctc", "b.sctc"}


@pytest.mark.parametrize("target", ["a.png", "./a.png", "soft.png", "hard.png"])
def test_input_is_never_the_output(cli, picture_file, target):
    Path("soft.png").symlink_to("a.png")
    Path("hard.png").hardlink_to("a.png")
    before = contents()
    cli("encode", "a.png", "-o", target, "-f").refused(2, "an input is never overwritten")
    assert contents() == before


def test_redirected_input_is_never_the_output(picture_file):
    before = contents()
    with picture_file.open("rb") as file:
        done = subprocess.run(
            [sys.executable, "-m", "sctcodec", "encode", "-", "-fo", "a.png"], stdin=file, check=False
        )
    assert (done.returncode, contents()) == (2, before)


def test_outputs_of_a_batch_never_collide(ok, picture_file):
    Path("other").mkdir()
    for width, name in enumerate(["a.jpg", "other/a.png", "b.png"], 1):
        Image.new("L", (width, 1)).save(name)
    ok("encode", "a.png", "a.jpg", "other/a.png", "b.png", "-o", "out", "-f", "-e", 1)
    widths = {path.name: info(path)["width"] for path in Path("out").iterdir()}
    assert widths == {"a.png.sctc": 64, "a.jpg.sctc": 1, "a.png-2.sctc": 2, "b.sctc": 3}


def test_made_up_name_avoids_another_input(ok, picture_file):
    shutil.copy("a.png", "a.sctc")
    before = contents()
    ok("encode", "a.png", "a.sctc", "-f")
    assert contents().items() > before.items()


@pytest.mark.parametrize("options", [[], ["-o", "."]])
def test_default_of_decode_never_lands_on_the_original(ok, picture_file, options):
    ok("encode", "a.png")
    before = contents()
    ok("decode", "a.sctc", "-f", *options)
    assert contents().items() > before.items() and Path("a.decoded.png").exists()


@pytest.mark.parametrize("target", ["old.sctc", "old.wav", "old.flac", "old.png"])
def test_full_disk_leaves_the_old_file(process, ok, picture_file, sound_file, target):
    resource = pytest.importorskip("resource")
    ok("encode", "a.png", "s.wav", "--lossless", "-e", 1)  # the lossy audio codec is slow to import
    Path(target).write_text("old")
    before = contents()
    command = {"old.sctc": ["encode", "s.wav", "--lossless"], "old.png": ["decode", "a.sctc"]}.get(
        target, ["decode", "s.sctc"]
    )
    limit = resource.RLIMIT_FSIZE, (500, 500)
    process(*command, "-fo", target, preexec_fn=lambda: resource.setrlimit(*limit)).refused(
        1, f"{target}: file too large"
    )
    assert contents() == before


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_interrupt_leaves_the_old_file(picture_file, number):
    Path("a.sctc").write_text("old")
    before = contents()
    script = (
        "import signal, time, sctcodec.cli, sctcodec.image.encoding as codec\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "codec.write_image = lambda *_: (print(flush=True), time.sleep(60))\n"
        "sctcodec.cli.main()"
    )
    argv = [sys.executable, "-c", script, "encode", "a.png", "-f"]
    with subprocess.Popen(argv, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as child:
        child.stdout.readline()
        assert len(contents()) == len(before) + 1
        child.send_signal(number)
        assert child.communicate(timeout=30)[1] == b"sctcodec: interrupted\n"
    assert (child.returncode, contents()) == (128 + number, before)


def test_result_that_fails_verification_is_not_kept(cli, picture_file, monkeypatch):
    from sctcodec.image import encoding

    write_image = encoding.write_image
    monkeypatch.setattr(encoding, "write_image", lambda pixels, *rest: write_image(pixels ^ 1, *rest))
    cli("encode", "a.png", "--lossless", "--verify").refused(1, "failed verification")
    assert list(contents()) == ["a.png"]


def test_file_that_appears_meanwhile_is_not_replaced(here):
    with pytest.raises(SctError, match="already exists"), atomic_output("out"):
        Path("out").write_text("theirs")
    assert contents() == {"out": b"theirs"}


def test_a_task_that_runs_again_knows_its_own_output_and_no_other(here):
    def write(run_id, name):
        with temporary.part_of_run(run_id), atomic_output(name) as file:
            file.write(b"ours")

    with temporary.cluster_run([here]) as first, temporary.cluster_run([here]) as second:
        for name in ("kept", "kept", "edited"):
            write(first, name)
        Path("edited").write_bytes(b"mine")
        Path("lookalike").write_bytes(b"ours")
        for run_id, name in ((first, "edited"), (first, "lookalike"), (second, "kept")):
            with pytest.raises(SctError, match="already exists"):
                write(run_id, name)
        for _ in range(2):
            with pytest.raises(SctError, match="already exists"), temporary.part_of_run(first), atomic_output("late"):
                Path("late").write_bytes(b"theirs")
    assert contents() == {"kept": b"ours", "edited": b"mine", "lookalike": b"ours", "late": b"theirs"}


def test_named_pipe_is_written_to_and_not_replaced(ok, picture_file):
    os.mkfifo("pipe")
    outlet = os.open("pipe", os.O_RDONLY | os.O_NONBLOCK)
    ok("encode", "a.png", "-o", "pipe")
    assert Path("pipe").is_fifo() and info(os.read(outlet, 1 << 16))["width"] == 64
    os.close(outlet)
