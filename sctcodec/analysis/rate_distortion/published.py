"""Curves that others measured, from JSON files in CompressAI's layout."""

import json
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from sctcodec.analysis.measurements import NO_OVERLAP, Curve, Point
from sctcodec.analysis.metrics import METRICS
from sctcodec.analysis.rate_distortion.bjontegaard import bd_rate
from sctcodec.base.errors import InputError
from sctcodec.base.number_files import read_bytes
from sctcodec.base.problems import errors_about

RATE_KEY = "bpp"
KEYS = {"psnr": ("psnr-rgb", "psnr"), "ms-ssim": ("ms-ssim-rgb", "ms-ssim")}  # other metrics go by their own names
LONGEST_NAME = 64
LARGEST_NUMBER = 1e9


def read_published(path: str | os.PathLike[str]) -> list[Curve]:
    """One curve, or a list or a dictionary of them, which may lie under the key `curves`. Sizes are left at 0."""
    data = read_bytes(path)
    with errors_about(os.fspath(path)):
        entries = list(_entries(_parse(data), Path(path).stem))
        if not entries:
            raise InputError('it has no curve such as {"name": "VTM", "results": {"bpp": [...], "psnr-rgb": [...]}}')
        return [_curve(name, entry, Path(path).name) for name, entry in entries]


def _parse(data: bytes) -> Any:
    try:
        text = data.decode(json.detect_encoding(data))
    except UnicodeDecodeError:
        text = data.decode("cp1252", "replace")  # only names and descriptions can come out wrong
    try:
        return json.loads(text, parse_int=float)
    except json.JSONDecodeError as error:
        raise InputError(f"it is not JSON: {error.msg.lower()}, at line {error.lineno}") from None
    except RecursionError:
        raise InputError("it is nested too deeply") from None


def _entries(document: Any, name: str) -> Iterator[tuple[str, Mapping[str, Any]]]:
    if _is_curve(document):
        yield name, document
        return
    listed = document.get("curves", document) if isinstance(document, dict) else document
    if isinstance(listed, list):
        listed = {f"{name} {number}": entry for number, entry in enumerate(listed, 1)}
    if isinstance(listed, dict):
        yield from ((key, entry) for key, entry in listed.items() if _is_curve(entry))


def _is_curve(entry: Any) -> bool:
    return isinstance(entry, dict) and any(key in entry for key in ("results", RATE_KEY, *KEYS["psnr"]))


def _curve(default_name: str, entry: Mapping[str, Any], file: str) -> Curve:
    name = (str(entry.get("name") or "").strip() or default_name)[:LONGEST_NAME]
    results = entry.get("results", entry)
    if not isinstance(results, dict) or RATE_KEY not in results:
        raise InputError(f"the curve {name!r} has no {RATE_KEY!r}")
    rates = _numbers(name, RATE_KEY, results[RATE_KEY])
    if not rates or not all(rate > 0 for rate in rates):
        raise InputError(f"the curve {name!r} needs rates above 0 in {RATE_KEY!r}")
    qualities = {}
    for metric in (metric.name for metric in METRICS.all() if metric.medium == "image"):
        if key := next((key for key in KEYS.get(metric, (metric,)) if key in results), None):
            values = qualities[metric] = _numbers(name, key, results[key])
            if len(values) != len(rates):
                raise InputError(f"the curve {name!r} has {len(rates)} of {RATE_KEY!r}, but {len(values)} of {key!r}")
            if metric == "ms-ssim" and any(value > 1 for value in values):
                raise InputError(f"the curve {name!r} has a {key!r} above 1; give it as it is, not in dB")
    if not qualities:
        raise InputError(f"the curve {name!r} has no quality, such as 'psnr-rgb' or 'ms-ssim-rgb'")
    order = sorted(range(len(rates)), key=rates.__getitem__)
    points = (Point(place, 0, rates[place], {key: each[place] for key, each in qualities.items()}) for place in order)
    description = "; ".join(filter(None, [f"published, from {file}", str(entry.get("description") or "")]))
    return Curve(name, "image", True, description, 0, tuple(points), published=True)


def _numbers(name: str, key: str, values: Any) -> list[float]:
    """A null is a point that was not measured. CompressAI writes a single point without its brackets."""
    listed = values if isinstance(values, list) else [values]
    for value in listed:
        if value is not None and not (isinstance(value, float) and abs(value) < LARGEST_NUMBER):
            raise InputError(f"the curve {name!r} has {repr(value)[:40]} in {key!r}, where a finite number belongs")
    return [math.nan if value is None else value for value in listed]


def published_with_bd_rates(curve: Curve, baseline: Curve | None, metrics: Sequence[str]) -> Curve:
    """A published curve with its BD-rates from the baseline's mean curve, which is how papers take them."""
    top = baseline.points[-1] if baseline else None
    bytes_per_rate = top.bytes / top.rate if top else 0.0
    points = tuple(
        replace(point, bytes=point.rate * bytes_per_rate, quality={m: point.quality.get(m, math.nan) for m in metrics})
        for point in curve.points
    )

    def rates(uncounted: float) -> dict[str, float | None]:
        theirs = baseline.points if baseline else ()
        return {metric: bd_rate(_pairs(points, metric, 0), _pairs(theirs, metric, uncounted)) for metric in metrics}

    whole, bare = rates(0), rates(baseline.basis_bytes / bytes_per_rate if baseline else 0)
    notes = [NO_OVERLAP] * (bare[metrics[0]] is None)
    if metrics[0] not in curve.points[0].quality:
        notes = [f"its file has no {METRICS[metrics[0]].title}"]
    return replace(curve, points=points, bd_rate=whole, bd_rate_without_basis=bare, notes=tuple(notes))


def _pairs(points: Sequence[Point], metric: str, uncounted: float) -> list[tuple[float, float]]:
    return [(point.rate - uncounted, METRICS[metric].spread(point.quality[metric])) for point in points]
