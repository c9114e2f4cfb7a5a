"""Whatever is in a folder is done once, or named."""

import json
import shutil
from pathlib import Path

import pytest


@pytest.fixture
def tree(picture_file):
    for name in ("in/real/a.png", "elsewhere/deep/b.png"):
        Path(name).parent.mkdir(parents=True)
        shutil.copy(picture_file, name)


def test_linked_folders_are_followed_once(ok, tree):
    links = {"in/alias": "real", "in/far": "../elsewhere", "in/far2": "../elsewhere/deep", "in/real/loop": ".."}
    for name, target in (links | {"elsewhere/back": "../in"}).items():
        Path(name).symlink_to(target)
    result = ok("encode", "in", "-o", "out", "--json")
    assert [record["target"] for record in json.loads(result.out)] == ["out/real/a.sctc", "out/far/deep/b.sctc"]
    assert result.err == ""


@pytest.mark.parametrize("command", ["encode", "compare"])
@pytest.mark.parametrize(("target", "cause"), [("gone", "leads nowhere"), ("link", "leads nowhere"), ("..", "above")])
def test_a_link_that_is_not_followed_is_named(ok, tree, command, target, cause):
    Path("in/link").symlink_to(target)
    (line,) = ok(command, "in").err.splitlines()
    assert "in/link: " in line and cause in line
    assert not Path("a.sctc").exists()


def test_a_dangling_link_to_a_picture_fails(cli, tree):
    Path("in/b.png").symlink_to("gone.png")
    result = cli("encode", "in")
    assert (result.status, result.err) == (1, "sctcodec: in/b.png: no such file or directory\n")


def test_what_is_passed_over_takes_one_line(ok, tree):
    for name in ("x.CR2", "real/y.cr2", "notes", ".secret.png", "old.sctc"):
        Path("in", name).touch()
    (line,) = ok("encode", "in", "-o", "out", "--quiet").err.splitlines()
    assert line.endswith("x.CR2 and 1 more (.cr2), .secret.png, notes, old.sctc") and "in: passed over" in line
    Path("out/list.txt").touch()
    assert "list.txt" in ok("decode", "out", "-o", "back").err
    assert ok("verify", "out").err == ""
