"""Decoding imports only what the file needs, and the command's quick exit loses nothing."""

import subprocess
import sys

import pytest

NEVER = "PIL imagecodecs tifffile av scipy soundfile pluggy rich hashlib json tempfile importlib.metadata numpy.ma"
NEVER += " numpy.polynomial"
OF_ENCODERS = "analysis audio filters image.search image.encoding base.options transforms.registry transforms.transform"


@pytest.mark.parametrize(
    ("options", "wanted", "unwanted"),
    [
        ([], "image.decoder", "image.lossless image.plain image.fast coding.lossless"),
        (["--lossless"], "image.lossless", "image.format image.plain transforms theory"),
        (["--effort", "1"], "image.fast.decoder", "image.decoder image.lossless image.plain image.fast.writer"),
        (["--pipeline", "plain"], "image.plain", "image.decoder image.lossless"),
    ],
)
def test_decoding_to_png_loads_only_the_method_of_the_file(ok, picture_file, options, wanted, unwanted):
    ok("encode", "a.png", *options)
    script = (
        "import os, sys, numpy; del os.fork; before = set(sys.modules); import sctcodec.cli; "
        "assert sctcodec.cli.run(['decode', 'a.sctc', '--quiet']) == 0; print(*set(sys.modules) - before)"
    )
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True, text=True).stdout.split()
    assert f"sctcodec.{wanted}" in loaded
    ours = [f"sctcodec.{name}" for name in f"{OF_ENCODERS} {unwanted}".split()]
    assert {*NEVER.split(), *ours}.intersection(loaded) == set()


def test_a_plugins_exit_handler_runs_and_its_output_arrives(process, here, monkeypatch):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    (here / "mine.py").write_text("import atexit\natexit.register(print, 'goodbye')\n")
    result = process("decode", "absent.sctc", "--plugin", "mine.py")
    assert (result.status, result.out) == (1, "goodbye\n")


def test_a_program_that_calls_main_goes_on_and_keeps_its_own_status(here):
    script = "import contextlib, sctcodec.cli\nwith contextlib.suppress(SystemExit): sctcodec.cli.main()\nexit(7)"
    assert subprocess.run([sys.executable, "-c", script, "--version"], capture_output=True).returncode == 7


@pytest.mark.parametrize("logger", ["tifffile", "imagecodecs", "PIL.TiffImagePlugin", "libav.aac"])
def test_a_librarys_log_reaches_its_handlers_and_not_the_terminal(logger):
    script = f"""
import logging, os, sys
from sctcodec.cli.messages import silence_libraries
with silence_libraries():
    logging.getLogger({logger!r}).error("unheard")
    os.write(2, b"from C")
    logging.getLogger({logger.partition(".")[0]!r}).addHandler(logging.StreamHandler(sys.stdout))
    logging.getLogger({logger!r}).warning("a strip is missing")
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True, text=True)
    assert (done.stdout, done.stderr) == ("a strip is missing\n", "")
