"""When `verify` gives "verified", for both media."""

import io
import os
from dataclasses import replace
from pathlib import Path

import pytest
from PIL import Image

from sctcodec import SctError, encode_file
from sctcodec.base.problems import collect_warnings
from sctcodec.files import conversion


def encode(source, **options):
    """Whether it is verified, and the warnings."""
    with collect_warnings() as warnings:
        done = encode_file(source, "out.sctc", **{"verify": True, "lossless": True, "effort": 1} | options)
    return done.verified, "\n".join(warnings)


@pytest.fixture(params=["s.wav", "a.png", "a.jpg"])
def source(request, sound_file, picture_file, crop):
    Image.fromarray(crop).save("a.jpg")
    return Path(request.param)


@pytest.fixture
def meanwhile():
    def arrange(change):
        """Calls `change` once the source has been read and coded."""

        def reader(*arguments):
            monkeypatch.undo()
            change()
            return conversion.Reader(*arguments)

        monkeypatch.setattr(conversion, "Reader", reader)

    with pytest.MonkeyPatch.context() as monkeypatch:
        yield arrange


@pytest.mark.parametrize("options", [{}, {"strip": True}, {"lossless": False}])
def test_ordinary_files_are_verified(source, options):
    assert encode(source, **options) == (True, "")
    assert encode(io.BytesIO(source.read_bytes()), force=True, **options) == (True, "")
    assert encode(source, force=True, verify=False, **options) == (False, "")


def append(path):
    with path.open("ab") as file:
        file.write(b"\1" * 400)


def overwrite(path):
    """Its size, time and identity stay."""
    status = path.stat()
    with path.open("r+b") as file:
        file.write(b"?")
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


def exchange(path):
    Path("other").write_bytes(path.read_bytes())
    Path("other").replace(path)


@pytest.mark.parametrize("change", [append, overwrite, exchange])
def test_a_source_that_changes_is_not_verified(source, meanwhile, change):
    meanwhile(lambda: change(source))
    verified, warnings = encode(source)
    assert not verified and warnings.startswith(f"{source}: the file changed while it was being read")


@pytest.mark.parametrize("verify", [True, False])
def test_an_open_file_that_grows_gets_a_warning(sound_file, meanwhile, verify):
    meanwhile(lambda: append(sound_file))
    with sound_file.open("rb") as file:
        verified, warnings = encode(file, verify=verify)
    assert not verified and "changed while it was being read" in warnings


def test_samples_that_change_are_blamed_on_the_source(sound_file, meanwhile):
    meanwhile(lambda: sound_file.write_bytes(sound_file.read_bytes()[:-4] + b"\1\2\3\4"))
    with pytest.raises(SctError, match="the source changed"):
        encode(sound_file)
    assert not Path("out.sctc").exists()


@pytest.mark.parametrize("name", ["s.wav", "a.png"])
def test_a_reader_must_vouch_for_the_source(sound_file, picture_file, monkeypatch, name):
    media = replace(conversion.read_media(name), accounted=False)
    monkeypatch.setattr(conversion, "read_media", lambda *_, **__: media)
    verified, warnings = encode(name)
    assert not verified and warnings.startswith(f"{name}: not verified: ")


@pytest.mark.parametrize("verify", [True, False])
def test_strip_hides_no_loss_of_samples(sound_file, verify):
    append(sound_file)
    verified, warnings = encode(sound_file, strip=True, verify=verify)
    assert not verified and "cannot keep the 400 bytes after" in warnings
