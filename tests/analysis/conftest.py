import pytest
import soundfile
from PIL import Image

from sctcodec.cli import run

# Without the flags on networking, Chromium calls home as it starts.


@pytest.fixture(scope="session")
def crop(photo):
    """96×128 RGB, with a face, edges and a smooth background."""
    return photo[60:156, 150:278]


@pytest.fixture(scope="session")
def clip(music):
    samples, rate = music
    return samples[: rate // 2], rate


@pytest.fixture
def folder(tmp_path, monkeypatch, crop, clip):
    """The working folder, which holds crop.png and clip.wav."""
    Image.fromarray(crop).save(tmp_path / "crop.png")
    soundfile.write(tmp_path / "clip.wav", *clip)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def command(capsys):
    """Runs `sctcodec compare` in this process, and gives the status, the output and the messages."""

    def call(*arguments):
        status = run(["compare", *map(str, arguments)])
        return status, *capsys.readouterr()

    return call


@pytest.fixture
def blank_figures(monkeypatch):
    """For tests of a page's text. Its figures are made but not laid out and rendered, which is most of its time."""
    monkeypatch.setattr("sctcodec.analysis.report.markup.render", lambda figure, format: b"<svg/>")
