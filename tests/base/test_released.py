"""Pickles that earlier releases wrote still load, and only modules that were promised are forwarded."""

import pickle
import zipfile
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import sctcodec
from sctcodec.analysis import to_json
from sctcodec.base.errors import UsageError

ARCHIVES = {path.stem: zipfile.Path(path) for path in sorted(Path(__file__).parents[1].glob("frozen/pickles/*.zip"))}
TRANSFORMS = [
    (release, each.name.removeprefix("transform "))
    for release, archive in ARCHIVES.items()
    for each in archive.iterdir()
    if each.name.startswith("transform ")
]
TODAY = {
    "matrix": lambda: sctcodec.Transform.from_matrix("cumulative", np.tri, [4, 8]),
    "group": lambda: sctcodec.Transform.from_group("quartic", 17, [4]),
    "given": lambda: sctcodec.get_transform(np.tri(4)),
}


def load(release, name):
    return pickle.loads((ARCHIVES[release] / name).read_bytes())


@pytest.mark.parametrize(("release", "name"), TRANSFORMS)
def test_a_pickled_transform_codes_as_today_s(release, name, crop, music):
    def encode(transform):
        if name == "mdct":
            return sctcodec.encode_audio(music[0][:2000], music[1], transform=transform)
        return sctcodec.encode_image(crop, transform=transform, pipeline="plain")

    today = TODAY[name]() if name in TODAY else sctcodec.get_transform(name.replace("|", "/"))
    assert encode(load(release, f"transform {name}")) == encode(today)


@pytest.mark.parametrize("release", ARCHIVES)
def test_pickled_records_and_theories_keep_their_values(release):
    assert load(release, "limits") == sctcodec.Limits(pixels=100)
    assert np.array_equal(load(release, "theory").unitary, sctcodec.SupercharacterTheory(8, [-1]).unitary)
    assert np.array_equal(load(release, "sine").unitary, sctcodec.SineAlgebra(9).unitary)
    assert list(load(release, "verdict").sizes) == [4, 8]
    assert load(release, "conversion").medium == "image"


@pytest.mark.parametrize("release", ARCHIVES)
def test_a_pickled_comparison_keeps_its_results(release):
    comparison = load(release, "comparison")
    assert {curve.name for curve in comparison.curves} == {"dct2", "dst2"}
    assert len(to_json(comparison)["curves"]) == len(comparison.curves)


def test_the_errors_are_caught_under_their_first_path():
    assert import_module("sctcodec.errors").UsageError is UsageError


@pytest.mark.parametrize("name", ["nothing", "threads", "image.syntax", "audio.masking"])
def test_a_module_that_was_never_promised_is_unknown(name):
    with pytest.raises(ModuleNotFoundError):
        import_module(f"sctcodec.{name}")
