"""An output is never more readable than its source, and takes its time on request."""

import io
import os
import stat
import struct
from pathlib import Path

import pytest

from sctcodec import SctWarning, decode_file, encode_file
from sctcodec.analysis import compare, write_report
from sctcodec.media.access import ACL_ATTRIBUTE
from sctcodec.media.output import atomic_output


def mode(path):
    return stat.S_IMODE(Path(path).stat().st_mode)


@pytest.fixture(autouse=True)
def umask():
    before = os.umask(0o022)
    yield
    os.umask(before)


@pytest.fixture
def other_group(picture_file):
    groups = {12345} if os.geteuid() == 0 else set(os.getgroups()) - {picture_file.stat().st_gid}
    if not groups:
        pytest.skip("this user has only one group")
    os.chown(picture_file, -1, min(groups))
    picture_file.chmod(0o640)
    return min(groups)


@pytest.mark.parametrize(
    ("source", "old", "new"),
    [
        *[(0o600, None, 0o600), (0o640, None, 0o640), (0o444, None, 0o644), (0o777, None, 0o644), (0o604, None, 0o600)],
        *[(0o600, 0o666, 0o600), (0o640, 0o644, 0o640), (0o644, 0o600, 0o600), (0o666, 0o664, 0o664)],
    ],
    ids=lambda bits: bits and oct(bits),
)
def test_neither_draft_nor_result_is_more_open(picture_file, source, old, new):
    picture_file.chmod(source)
    if old:
        Path("out").touch()
        Path("out").chmod(old)
    with atomic_output("out", True, [picture_file]) as file:
        assert not mode(file.name) & ~new
    assert mode("out") == new


def test_every_command_keeps_a_private_file_private(ok, picture_file, sound_file):
    for source, extension in ((picture_file, "tiff"), (sound_file, "flac")):
        source.chmod(0o600)
        ok("encode", source, "-fo", "c.sctc")
        ok("decode", "c.sctc", "-o", f"d.{extension}")
        ok("filter", source, "-k", "box", "-o", f"f.{extension}")
        assert {mode("c.sctc"), mode(f"d.{extension}"), mode(f"f.{extension}")} == {0o600}


def test_an_open_file_counts_and_a_pipe_does_not(process, picture_file):
    picture_file.chmod(0o600)
    with picture_file.open("rb") as file:
        encode_file(file, "open.sctc")
    assert process("encode", "-", "-o", "piped.sctc", stdin=picture_file.read_bytes()).status == 0
    assert (mode("open.sctc"), mode("piped.sctc")) == (0o600, 0o644)


def test_a_report_is_as_private_as_the_most_private_input(picture_file, crop):
    picture_file.chmod(0o600)
    write_report(compare(crop, picture_file, transforms="dct2"), "report.html")
    assert mode("report.html") == 0o600


def test_only_the_sources_group_may_read(picture_file, other_group):
    with atomic_output("out", False, [picture_file]) as file:
        assert mode(file.name) == 0o600
    assert (mode("out"), Path("out").stat().st_gid) == (0o640, other_group)


def test_no_group_may_read_if_the_sources_cannot_be_had(other_group, monkeypatch):
    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(os, "chown", refuse)
    encode_file("a.png", "out")
    assert mode("out") == 0o600


@pytest.mark.parametrize(("holder", "attribute"), [("a.png", ACL_ATTRIBUTE), (".", "system.posix_acl_default")])
def test_access_lists_let_nobody_else_in(picture_file, holder, attribute):
    picture_file.chmod(0o640)
    # The owner, one more user, not the group, the mask, not the others.
    entries = [(1, 6, -1), (2, 4, 12345), (4, 0, -1), (16, 4, -1), (32, 0, -1)]
    try:
        os.setxattr(holder, attribute, struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *e) for e in entries))
    except OSError, AttributeError:
        pytest.skip("this file system has no access lists")
    encode_file("a.png", "out")
    assert mode("out") == 0o600


def test_keep_times(ok, picture_file, sound_file):
    then = 1_234_567_890 * 10**9
    for source in (picture_file, sound_file):
        os.utime(source, ns=(0, then))
    ok("encode", "a.png", "s.wav", "-o", "packed", "--keep-times")
    ok("decode", "packed", "-o", "restored", "--keep-times")
    assert [path.stat().st_mtime_ns for path in Path("restored").iterdir()] == [then, then]
    decode_file("packed/a.sctc", "plain.png")
    assert Path("plain.png").stat().st_mtime_ns > then
    with pytest.warns(SctWarning, match="time is not kept, since the output"):
        encode_file("a.png", io.BytesIO(), keep_times=True)
