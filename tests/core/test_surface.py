"""Programs written against a release keep working. The listings in released/ are frozen, so none can shrink."""

from pathlib import Path

import pytest

from tools.release.names import broken_promises
from tools.release.surface import surface

HERE = Path(__file__).parent


def test_the_listing_is_today_s():
    """`python tools/release/surface.py > tests/core/surface.txt` writes it anew."""
    assert list(surface()) == (HERE / "surface.txt").read_text().splitlines()


@pytest.mark.parametrize("release", ["1.0", "1.1"])
def test_every_name_of_a_release_is_kept_where_it_was_offered_and_defined(release):
    released = (HERE / "released" / f"{release}.txt").read_text().splitlines()
    assert "sctcodec.encode_image" in "".join(released)
    assert list(broken_promises(released, surface())) == []


@pytest.mark.parametrize(
    ("old", "new", "is_broken"),
    [
        ("f(a, *, b=(1, 2))", "f(a, c=1, *, d='x,y', b=(1, 2))", False),
        ("f(a, *, b=1)", "f(a, *, b=2)", True),
        ("f(a, *, b=1)", "f(a, *, b=1, c)", True),
        ("f(a, b=1)", "f(a, c=0, b=1)", True),
        ("f(a, b=1)", "f(a, *, b=1)", True),
        ("f(a)", "g(a)", True),
        ("C.field", "C.other", True),
        ("E < ValueError", "E < Exception", True),
        ("sctcodec encode --force", "sctcodec encode -f --force", False),
        ("sctcodec encode -f --force", "sctcodec encode --force", True),
        ("sctcodec encode --force", "sctcodec decode --force", True),
        ("sctcodec.info = sctcodec.summary.info", "", False),
        ("sctcodec.info = sctcodec.errors.info", "", True),
        ("sctcodec.info = sctcodec.gone.info", "", True),
    ],
)
def test_a_broken_promise_is_noticed(old, new, is_broken):
    assert len(list(broken_promises([old], [new]))) == is_broken
