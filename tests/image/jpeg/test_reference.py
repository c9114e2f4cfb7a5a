"""docs/format/jpeg.md suffices to write a decoder."""

import importlib
import re

import numpy as np
import pytest

from sctcodec.coding.tables import read_tables
from sctcodec.image.jpeg import storing
from sctcodec.image.jpeg.syntax import Levels

FILES = {
    "baseline": lambda saved: saved((30, 40)),
    "fine": lambda saved: saved((16, 17), quality=100, subsampling="4:2:2", optimize=True),
    "progressive": lambda saved: saved((40, 36), progressive=True, quality=40),
    "four inks": lambda saved: saved((16, 16), "CMYK", progressive=True, restart_marker_blocks=3),
    "fill bytes": lambda saved: re.sub(b"\xff\xd1", b"\xff\xff\xd1", saved((16, 40), "L", restart_marker_blocks=2)),
    "two pictures": lambda saved: saved((8, 8), "L") + b"between" + saved((24, 32), "L", quality=98) + b"tail",
    "unfinished": lambda saved: b"\xff\xc4".join(saved((24, 24), progressive=True).split(b"\xff\xc4")[:-5]),
    "unmodelled": lambda saved: saved((16, 16))[:-9],
}


@pytest.fixture
def reference(monkeypatch, root):
    monkeypatch.syspath_prepend(root / "tests" / "frozen")
    return importlib.import_module("reference")


@pytest.mark.parametrize("name", FILES)
def test_the_page_restores_a_file(reference, saved, store, monkeypatch, name):
    monkeypatch.setattr(storing, "STRIPE_BLOCKS", 20)
    monkeypatch.setattr(storing, "MOST_OVERHEAD", 10_000)
    jpeg = FILES[name](saved)
    (layer,) = reference.read_file(store(jpeg)[0]).layers
    assert (layer.extent > 2) == (name != "unmodelled")
    assert reference.jpeg.restore(layer) == jpeg


def test_the_page_reads_extreme_levels(reference):
    random, shapes = np.random.default_rng(0), [(2, 4), (1, 4), (1, 3)]
    planes = [random.choice(np.array([-32768, -300, -1, 0, 8, 32767], np.int16), (*shape, 64)) for shape in shapes]
    steps = random.choice(np.array([1, 2, 255], np.uint8), (3, 8, 8))
    data = Levels(planes, [each.tobytes() for each in steps], 1).write()
    tables = {name: table.astype(int) for name, table in read_tables("sctcodec.image.jpeg", "model1").items()}
    read = reference.jpeg.read_levels(data, shapes, steps.astype(int), tables)
    assert all(np.array_equal(ours.reshape(theirs.shape), theirs) for ours, theirs in zip(planes, read, strict=True))
