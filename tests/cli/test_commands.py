"""The habits of the command line: names, folders, pipes, messages, help."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import soundfile
from PIL import Image

import sctcodec
from sctcodec.cli import COMMANDS

PLUGIN = """
import numpy as np, scipy.linalg
from sctcodec import Transform, hookimpl

@hookimpl
def sctcodec_transforms():
    return [Transform.from_matrix({name!r}, lambda size: {matrix}, [8])]
"""


def listing(folder="."):
    return sorted(path.relative_to(folder).as_posix() for path in Path(folder).rglob("*") if path.is_file())


def test_encode_prints_one_line(ok, picture_file, sound_file):
    line, size = ok("encode", "a.png").out, Path("a.sctc").stat().st_size
    ratio = picture_file.stat().st_size / size
    assert line.startswith("a.png -> a.sctc: ")
    assert line.endswith(f" -> {size:,} bytes, ratio {ratio:.2f}:1, {8 * size / 3072:.3f} bpp\n")
    line = ok("encode", "s.wav", "--lossless", "--verify").out
    assert line.endswith(f", {8 * Path('s.sctc').stat().st_size / 250:.1f} kbit/s, lossless, verified\n")


def test_an_exact_file_that_was_not_asked_for_is_announced(ok):
    Image.fromarray(
        np.kron(np.random.default_rng(3).integers(0, 2, (40, 40), np.uint8), np.full((3, 3), 255, np.uint8))
    ).save("d.png")
    assert "lossless (the exact file was the smaller)" in ok("encode", "d.png").out
    assert "lossless" not in ok("encode", "d.png", "-t", "dct2", "-f").out


@pytest.mark.parametrize(
    ("arguments", "options"),
    [
        (["-q", 33.5, "-e", 2, "--tune", "psnr"], {"quality": 33.5, "effort": 2, "tune": "psnr"}),
        (["-t", "gamma:17:4", "--block-size", 5], {"transform": "gamma:17:4", "block_size": 5}),
        (["--target-size", "0.8k", "--threads", 2], {"target_size": 800}),
        (["--target-psnr", 31], {"target_psnr": 31}),
        (["--filter", "gaussian:1.5", "--lossless"], {"filter": "gaussian:1.5", "lossless": True}),
    ],
)
def test_options_reach_the_image_codec(ok, picture_file, crop, arguments, options):
    assert ok("encode", "a.png", "-o", "-", *arguments).stdout == sctcodec.encode_image(crop, **options)


def test_options_reach_the_audio_codec_and_the_decoders(ok, sound_file, picture_file):
    samples, rate = soundfile.read(sound_file, dtype="int16")
    ok("encode", "s.wav", "--bitrate", "64k", "-t", "mdst")
    assert Path("s.sctc").read_bytes() == sctcodec.encode_audio(samples, rate, bitrate=64, transform="mdst")
    ok("encode", "a.png")
    ok("decode", "a.sctc", "s.sctc", "--filter", "gaussian:2")
    assert np.array_equal(
        Image.open("a.decoded.png"), sctcodec.decode_image(Path("a.sctc").read_bytes(), filter="gaussian:2")
    )
    filtered = sctcodec.decode_audio(Path("s.sctc").read_bytes(), filter="gaussian:2")[0]
    assert np.array_equal(soundfile.read("s.decoded.wav", dtype="int16")[0], filtered)


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["encode", "missing.png"], 1, ["missing.png: no such file"]),
        (["encode", "empty"], 1, ["empty: the file is empty"]),
        (["encode", "notes.png"], 1, ["notes.png: not an image or a sound"]),
        (["encode", "song.m4a"], 1, ["song.m4a", "lacks the index"]),
        (["encode", "nothing"], 1, ["nothing: this folder has no images or sounds"]),
        (["encode", "a.png", "-o", "no/such/a.sctc"], 1, ["no/such/a.sctc: its folder does not exist"]),
        (["encode", "a.png", "s.wav", "-t", "dtc2"], 2, ["unknown transform 'dtc2'", "dct2"]),
        (["encode", "a.png", "s.wav", "--filter", "gausian:1"], 2, ["gaussian"]),
        (["encode", "a.png", "s.wav", "-q", 101], 2, ["quality", "0 to 100"]),
        (["encode", "a.png", "-q", "nan"], 2, ["quality"]),
        (["encode", "a.png", "-q", 50, "--lossless"], 2, ["--quality and --lossless"]),
        (["encode", "a.png", "--bitrate", 96], 2, ["a.png", "bitrate"]),
        (["encode", "s.wav", "--target-psnr", 30], 2, ["s.wav", "target"]),
        (["encode", "s.wav", "--bitrate", 96000], 2, ["kbit/s"]),
        (["encode", "a.png", "--target-size", "1,5k"], 2, ["'1,5k' is not a size"]),
        (["encode", "a.png", "--plugin", "none.py"], 2, ["none.py"]),
        (["encode", "a.png", "out.sctc"], 2, ["put -o before it"]),
        (["encode", "a.png", "s.wav", "-o", "both.sctc"], 2, ["-o must be a folder"]),
        (["encode", "a.png", "--qualty", 3], 2, ["--quality"]),
        (["encode"], 2, ["Missing argument"]),
        (["encdoe"], 2, ["encode"]),
        (["decode", "a.png"], 1, ["a.png: not a .sctc file"]),
        (["decode", "a.sctc", "--start", "1.5"], 2, ["1.5s"]),
        (["decode", "a.sctc", "--format", "docx"], 2, ["unknown format 'docx'"]),
    ],
)
def test_mistakes_get_one_line_and_leave_nothing(cli, picture_file, sound_file, arguments, status, words):
    Path("empty").touch()
    Path("nothing").mkdir()
    Path("notes.png").write_text("Not a picture at all.\n" * 20)
    Path("song.m4a").write_bytes(b"\0\0\0\x20ftypM4A " + bytes(100))
    before = listing()
    cli(*arguments).refused(status, *words)
    assert listing() == before


@pytest.mark.parametrize(
    ("name", "coded"),
    [("θ 声.PNG", "θ 声.sctc"), ("plain", "plain.sctc"), ("take.2", "take.2.sctc"), ("x.wav", "x.sctc")],
)
def test_medium_is_known_by_content(ok, picture_file, sound_file, name, coded):
    for original, medium in ((picture_file, "image"), (sound_file, "audio")):
        shutil.copy(original, name)
        ok("encode", name, "-f", "-e", 1)
        assert sctcodec.info(coded)["medium"] == medium


def test_names_stay_text(ok, picture_file):
    names = ["<script>.png", "=1+1.png", "[red]x.png", "$x$.png", "{0} %s.png"]
    for name in names:
        shutil.copy(picture_file, name)
    assert [line.partition(" -> ")[0] for line in ok("encode", *names, "-e", 1).out.splitlines()[:-1]] == names
    assert [record["source"] for record in json.loads(ok("encode", *names, "-f", "--json", "-e", 1).out)] == names


def test_control_characters_in_a_name_are_escaped(cli):
    cli("encode", "a\x1b[2J\nb\udcff.png").refused(1, r"a\x1b[2J\nb\udcff.png")


def test_real_pipes_carry_only_data(process, picture_file, crop):
    coded = process("encode", "-", "--lossless", stdin=picture_file.read_bytes())
    assert coded.err.startswith("standard input -> standard output")
    restored = process("decode", "/dev/stdin", "-o", "-", "--format", "ppm", "--json", stdin=coded.stdout)
    assert restored.stdout == b"P6\n64 48\n255\n" + crop.tobytes()
    assert json.loads(restored.err)[0]["target_bytes"] == len(restored.stdout)


def test_sound_through_pipes(ok, sound_file):
    coded = ok("encode", "-", "--lossless", "--quiet", stdin=sound_file.read_bytes())
    assert coded.err == ""
    assert ok("decode", "-", stdin=coded.stdout).stdout == sound_file.read_bytes()
    assert json.loads(ok("info", "-", "--json", stdin=coded.stdout).out)["frames"] == 11025


def test_folders_keep_their_structure(ok, picture_file, sound_file):
    Path("in/deep/.hidden").mkdir(parents=True)
    for name in ("in/a.png", "in/deep/a.PNG", "in/deep/.hidden/a.png", "in/notes.txt"):
        shutil.copy(picture_file, name)
    shutil.copy(sound_file, "in")
    assert (
        ok("encode", "in", "in/a.png", "-o", "packed", "-j", 2, "-e", 1)
        .out.splitlines()[-1]
        .startswith("3 of 3 files encoded: ")
    )
    assert listing("packed") == ["a.sctc", "deep/a.sctc", "s.sctc"]
    assert ok("verify", "packed").out.endswith("3 of 3 files intact\n")
    assert len(json.loads(ok("info", "packed", "--json").out)) == 3
    assert ok("decode", "packed", "-o", "restored", "--quiet").out == ""
    assert listing("restored") == ["a.png", "deep/a.png", "s.wav"]


def test_batch_goes_on_past_a_bad_file(cli, picture_file, sound_file):
    Path("bad.png").write_bytes(picture_file.read_bytes()[:200])
    result = cli("encode", "a.png", "bad.png", "s.wav", "-o", "out/", "-e", 1)
    assert (result.status, listing("out")) == (1, ["a.sctc", "s.sctc"])
    assert result.err == "sctcodec: bad.png: the PNG file is cut short\n"
    assert result.out.splitlines()[-1].startswith("2 of 3 files encoded, 1 failed")
    Path("out/a.sctc").write_bytes(Path("out/a.sctc").read_bytes()[:-1])
    result = cli("verify", "missing.sctc", "out", "--json")
    assert (result.status, [record["status"] for record in json.loads(result.out)]) == (3, [1, 3, 0])


def test_batch_goes_on_past_a_fault_of_ours(cli, picture_file, sound_file, monkeypatch):
    monkeypatch.setattr("sctcodec.image.encoding.write_image", lambda *_: 1 / 0)
    result = cli("encode", "a.png", "s.wav")
    assert result.status == 1 and result.err.startswith("sctcodec: a.png: unexpected ZeroDivisionError")
    assert listing() == ["a.png", "s.sctc", "s.wav"]


def test_info(ok, picture_file, sound_file):
    ok("encode", "a.png", "-t", "dst7", "--block-size", 8)
    summary = json.loads(ok("info", "a.sctc", "--json").out)
    assert summary == {"source": "a.sctc", **sctcodec.info(Path("a.sctc").read_bytes())}
    expected = {
        "medium": "image",
        "width": 64,
        "height": 48,
        "transform": "dst7",
        "block_sizes": [8],
        "lossless": False,
    }
    assert expected.items() <= summary.items()
    assert f"basis      {summary['basis_bytes']} bytes" in ok("info", "a.sctc").out
    ok("encode", "s.wav", "--lossless")
    assert "0.250 s (11,025 frames), 44100 Hz, 2 channels, int16" in ok("info", "s.sctc").out


def test_plugins_good_and_bad(process, ok, picture_file):
    Path("good.py").write_text(PLUGIN.format(name="walsh8", matrix="scipy.linalg.hadamard(size)"))
    Path("singular.py").write_text(PLUGIN.format(name="flat", matrix="np.ones((size, size))"))
    Path("twin.py").write_text(PLUGIN.format(name="dct2", matrix="np.eye(size)"))
    Path("raises.py").write_text("raise RuntimeError('oops')")
    plugins = [f"--plugin={name}.py" for name in ("raises", "twin", "singular", "good")]
    result = process("encode", "a.png", "-t", "walsh8", *plugins)
    assert result.status == 0 and "Traceback" not in result.err
    assert "raises.py" in result.err and "twin.py" in result.err
    ok("decode", "a.sctc")  # in this process, which has never seen the plugin
    summary = sctcodec.info("a.sctc")
    assert summary["transform"] == "walsh8" and summary["basis_bytes"] > len("walsh8")
    result = process("encode", "a.png", "-f", "-t", "flat", "--plugin=singular.py")
    assert result.status and "'flat'" in result.err and "singular" in result.err


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_examples(ok, command):
    assert command in ok("--help").out
    assert f"sctcodec {command}" in ok(command, "-h").out.partition("Example")[2]


def test_version(ok):
    assert ok("--version").out == f"sctcodec {sctcodec.__version__}\n"


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], {"numpy", "rich"}),
        (["encode", "a.png"], {"matplotlib", "soundfile", "rich", "distributed", "tifffile"}),
    ],
)
def test_slow_libraries_load_only_when_needed(picture_file, arguments, unwanted):
    script = f"import sys, sctcodec.cli; assert sctcodec.cli.run({arguments}) == 0; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True, text=True).stdout.split()
    assert "click" in loaded and not unwanted.intersection(loaded)


@pytest.mark.parametrize(
    ("typed", "offered"), [("ver", "verify"), ("encode --loss", "--lossless"), ("encode -t mdc", "mdct")]
)
def test_completion(ok, process, typed, offered):
    assert "_SCTCODEC_COMPLETE=bash_complete" in ok("completion", "bash").out
    words = {"COMP_WORDS": f"sctcodec {typed}", "COMP_CWORD": str(len(typed.split()))}
    assert process(env={**os.environ, **words, "_SCTCODEC_COMPLETE": "bash_complete"}).out == f"plain,{offered}\n"


def test_terminal_gets_a_bar_and_no_binary_data(picture_file):
    pty = pytest.importorskip("pty")
    picture_file.rename("[red]a.png")
    script = (
        "import sctcodec.cli, sctcodec.cli.messages as m, sctcodec.files.conversion as f; m.BAR_DELAY = 0\n"
        "import os; real, show, (shown, tell) = f.encode_file, m.Progress._show, os.pipe()\n"
        "m.Progress._show = lambda bar: (show(bar), os.write(tell, b'!'))\n"
        "def slow(*a, **k):\n"
        "    os.read(shown, 1)\n"
        "    return real(*a, **k)\n"
        "f.encode_file = slow; sctcodec.cli.main()"
    )
    screen, terminal = pty.openpty()
    argv = [sys.executable, "-c", script, "encode", "[red]a.png", "-o", "-"]
    done = subprocess.run(
        argv, stdout=terminal, stderr=terminal, env={**os.environ, "TERM": "xterm"}, timeout=60, check=False
    )
    os.close(terminal)
    shown = b""
    with suppress(OSError), os.fdopen(screen, "rb", 0) as file:
        while piece := file.read(4096):
            shown += piece
    assert done.returncode == 2
    assert b"encoding [red]a.png" in shown and b"not written to a terminal" in shown
