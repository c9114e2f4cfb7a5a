"""A plugin's transforms, metrics and peers, and options that would otherwise do nothing."""

import json
import shutil
import sys

import numpy as np
import pytest

from sctcodec.analysis import compare
from sctcodec.base.errors import UsageError

QUICK = ("-t", "dct2", "--qualities", "20,50,80", "-e", "1")
HEAD = "import zlib, numpy as np\nfrom sctcodec import hookimpl\nfrom sctcodec.analysis import Metric, Peer\n"
PEER = """
def coarse(pixels, step):
    levels = pixels // step * step
    return zlib.compress(levels), levels

@hookimpl
def sctcodec_peers():
    yield Peer("coarse", coarse, [32, 16, 4])
"""
METRIC = """
def error(original, decoded):
    return np.abs(original - decoded.astype(float)).mean()

@hookimpl
def sctcodec_metrics():
    yield Metric("mae", error, higher_is_better=False)
"""


def write(folder, code):
    (folder / "mine.py").write_text(HEAD + code)


def test_a_plugins_transforms_join_the_usual_ones_and_the_verdict(command, root):
    status, output, messages = command("--plugin", root / "plugins/walsh.py", "--json")
    document = json.loads(output)
    assert (status, messages) == (0, "")
    assert {"walsh", "dct2", "dst1"} < {record["name"] for record in document["transforms"]}
    assert "walsh gains 0.88 dB less than dct2" in document["verdict"]


def test_a_plugin_that_took_the_name_even_is_not_the_default_dct(command, folder):
    (folder / "mine.py").write_text(
        "import numpy, sctcodec\n@sctcodec.hookimpl\ndef sctcodec_transforms():\n"
        "    yield sctcodec.Transform.from_matrix('even', numpy.eye, [8])\n"
    )
    status, output, _ = command("--plugin", "mine.py")
    assert (status, "The DCT (dct2) leads the DST (dst2)" in output, "even: the DCT" in output) == (0, True, False)
    assert "even gains 8.83 dB less than dct2" in output


def test_a_plugins_peer_is_ranked_by_a_plugins_metric(command, folder, crop):
    write(folder, PEER + METRIC)
    status, output, messages = command("crop.png", "--plugin", "mine.py", "--metric", "mae", "--json", *QUICK)
    assert (status, messages) == (0, "")
    ours, theirs = json.loads(output)["curves"]
    assert (ours["name"], theirs["name"], theirs["peer"]) == ("dct2", "coarse", True)
    errors = [point["quality"]["mae"] for point in theirs["points"]]
    assert errors == pytest.approx([np.mean(crop % step) for step in (32, 16, 4)], abs=1e-6)
    assert theirs["bd_rate"]["mae"] > 100


@pytest.mark.parametrize(
    ("good", "bad", "cause"),
    [
        ("levels = pixels // step * step", "raise OSError('no codec')", "with coarse: OSError: no codec"),
        ("levels), levels", "levels), levels[1:]", "the shape (95, 128, 3)"),
        ("levels = pixels // step * step", "pixels //= step", "read-only"),
        ("return np.abs", "return np.nan * np.abs", "the metric mae gave NaN"),
    ],
)
def test_a_failing_peer_or_metric_gets_one_line_and_the_rest_is_done(command, folder, good, bad, cause):
    write(folder, (PEER + METRIC).replace(good, bad))
    status, output, messages = command("crop.png", "--plugin", "mine.py", *QUICK)
    (line,) = messages.splitlines()
    assert (status, cause in line, "Verdict" in output) == (1, True, True), line


@pytest.mark.skipif(not (shutil.which("cjpeg") and shutil.which("djpeg")), reason="cjpeg is not installed")
def test_the_example_peer_wraps_a_command(root, crop):
    plugin = root / "plugins/command_peer.py"
    result = compare(crop, crop[..., 1], transforms="dct2", plugin_files=[plugin], rd=True, effort=1)
    peer = result.curves[1]
    assert (peer.name, result.failures, peer.difference["psnr"].lost) == ("jpeg-arithmetic", (), 2)
    assert 25 < peer.points[0].quality["psnr"] < peer.points[-1].quality["psnr"] - 10


@pytest.mark.parametrize(
    ("arguments", "name"),
    [
        ("crop.png --seconds 3", "seconds"),
        ("clip.wav --frame 0", "frame"),
        ("crop.png --one-pipeline", "--one-pipeline"),
        ("crop.png --force", "--force"),
        ("crop.png --plugin mine.py", "plugin mine.py"),
        ("crop.png --plugin walsh.py", "plugin walsh.py"),
        ("crop.png --metric snr --qualities 20,80 -e 1", "the metric snr"),
        ("crop.png --pipeline plain --one-pipeline --tune perceptual", "tune"),
    ],
)
def test_an_option_without_effect_is_named(command, folder, root, arguments, name):
    write(folder, PEER)
    shutil.copy(root / "plugins/walsh.py", folder)
    status, _, messages = command(*arguments.split(), "-t", "dct2")
    (line,) = messages.splitlines()
    assert (status, f"{name} has no effect" in line) == (0, True)


def test_an_empty_address_is_refused_before_any_connection(monkeypatch):
    monkeypatch.setitem(sys.modules, "sctcodec.files.cluster", None)
    with pytest.raises(UsageError, match="address is empty"):
        compare(scheduler="")
