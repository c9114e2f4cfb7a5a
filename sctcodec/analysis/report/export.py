"""A comparison as JSON and as CSV."""

import csv
import io
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import fields, is_dataclass
from typing import Any

from sctcodec.analysis.compaction.measure import KEPT_PERCENTS
from sctcodec.analysis.findings import Comparison
from sctcodec.analysis.measurements import NO_OVERLAP, Compaction, Curve, Difference, Figures, Share, Subgroup
from sctcodec.analysis.metrics import METRICS
from sctcodec.analysis.provenance import Provenance, joint_checksum
from sctcodec.analysis.rate_distortion.published import KEYS
from sctcodec.base.text import printable
from sctcodec.media.output import atomic_output

DECIMALS = 6  # fewer than another machine's rounding would change
FORMULA_STARTS = ("=", "+", "-", "@")
# Programs may read these by position, so new ones go at the end.
COLUMNS = (
    *("file", "medium", "record", "name", "block_size", "coding_gain_db", "efficiency_percent"),
    *(f"{measure}_top{percent}" for measure in ("energy_percent", "quality_db") for percent in KEPT_PERCENTS),
    *("setting", "bytes", "basis_bytes", "rate", "psnr", "ssim", "ssimulacra2", "snr", "zimtohrli"),
    *("metric", "baseline", "bd_rate", "bd_rate_without_basis", "notes"),
    *("ms-ssim", "asked_size", "pipeline", "against", "difference", "difference_low", "difference_high"),
    *("files", "files_won", "raw_gain_db", "residual_gain_db", "mean_square_error", "total_error_energy"),
    *("shares", "known_as", "sha256", "versions", "options", "other_files"),
    *("mean_square_error_as_given", "total_error_energy_as_given", "kept"),
)


def to_json(comparison: Comparison) -> dict[str, Any]:
    """A comparison as plain lists and dictionaries, as `--json` prints it.

    Parameters
    ----------
    comparison : Comparison

    Returns
    -------
    dict
        The records' fields, to six decimals. The infinite quality of a lossless copy becomes None.
    """
    document = {"verdict": comparison.verdict, **_plain(comparison)}
    for key in ("curves", "other_curves"):
        for entry, curve in zip(document[key], getattr(comparison, key), strict=True):
            if curve.medium == "image":  # as CompressAI lays them out, so that they can be drawn beside published ones
                metrics = [metric for metric in KEYS if metric in curve.points[0].quality]
                results = {KEYS[metric][0]: [point.quality[metric] for point in curve.points] for metric in metrics}
                entry["results"] = _plain({"bpp": [point.rate for point in curve.points], **results})
    return document


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        names = sorted((field.name for field in fields(value)), key=lambda name: name != "name")
        return {name: _plain(getattr(value, name)) for name in names if not name.startswith("_")}
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return round(value, DECIMALS) if math.isfinite(value) else None
    return value


def write_csv(comparison: Comparison, target: str | os.PathLike[str], *, force: bool = False) -> None:
    """Write all records as one table, in which the column `record` says which kind a row is.

    Parameters
    ----------
    comparison : Comparison
    target : path
    force : bool
        Replace an existing file.
    """
    with atomic_output(target, force) as file:
        file.write(csv_bytes(comparison, header=True))


def csv_bytes(comparison: Comparison, *, header: bool) -> bytes:
    """Every row says what it was made from, so that it still does when it is filtered out or pasted elsewhere."""
    text, provenance = io.StringIO(), comparison.provenance
    plugin_metrics = (f"metric_{each.name}" for each in METRICS.all() if each not in METRICS.built_ins.values())
    writer = csv.DictWriter(text, (*COLUMNS, *plugin_metrics))
    if header:
        writer.writerow({column: _cell(column) for column in writer.fieldnames})
    for part in comparison.parts():
        (source,) = part.sources
        rows = [row for record in part.transforms for row in _compaction_rows(record)]
        rows += [row for subgroup in part.subgroups for row in _subgroup_rows(subgroup)]
        for curve in part.curves:
            rows += _curve_rows(curve, source.baseline, "published_" * curve.published)
        rows += [row for curve in part.other_curves for row in _curve_rows(curve, source.baseline, "other_")]
        common = {"file": source.title, "medium": source.medium, "asked_size": source.block_size}
        common |= {"sha256": joint_checksum(source._inputs) if source._inputs else "", **_provenance_cells(provenance)}
        for row in rows:
            writer.writerow({column: _cell(value) for column, value in (common | row).items()})
    return text.getvalue().encode()


def _provenance_cells(provenance: Provenance) -> dict[str, str]:
    others = "; ".join(f"{each.sha256} {each.name}" for each in provenance.inputs if each.role != "input")
    return {"versions": provenance.versions_text(), "options": provenance.options_text(), "other_files": others}


def _compaction_rows(record: Compaction) -> Iterator[dict[str, Any]]:
    kinds: dict[str, Figures | None] = {"compaction": record, "compaction_without_mean": record.without_mean}
    own: tuple[str, ...] = ("raw_gain_db", "residual_gain_db", "mean_square_error", "total_error_energy")
    own += ("mean_square_error_as_given", "total_error_energy_as_given")
    for kind, figures in kinds.items():
        if figures:
            yield {
                "record": kind,
                "name": record.name,
                "block_size": record.block_size,
                "coding_gain_db": figures.coding_gain_db,
                "efficiency_percent": figures.efficiency_percent,
                **{f"energy_percent_top{kept.percent}": kept.energy_percent for kept in figures.kept},
                **{f"quality_db_top{kept.percent}": kept.quality_db for kept in figures.kept},
                "notes": "; ".join(record.notes),
                **{column: getattr(record, column) for column in own if figures is record},
                **_difference_cells(figures.difference),
                "shares": _shares_text(figures.shares),
            }
    for each in record.zigzag:
        yield {"record": "zigzag", "name": record.name, "block_size": record.block_size, **vars(each)}


def _subgroup_rows(subgroup: Subgroup) -> Iterator[dict[str, Any]]:
    common = {"name": subgroup.name, "block_size": subgroup.asked_size, "known_as": subgroup.known_as}
    difference = _difference_cells(subgroup.difference)
    yield {**common, "record": "gamma", "coding_gain_db": subgroup.coding_gain_db, **difference}
    yield {**common, "record": "gamma_without_mean", "coding_gain_db": subgroup.coding_gain_without_mean_db}


def _curve_rows(curve: Curve, baseline: str | None, prefix: str) -> Iterator[dict[str, Any]]:
    common = {"name": curve.name, "basis_bytes": curve.basis_bytes, "pipeline": curve.pipeline}
    for point in curve.points:
        sizes = {"setting": point.setting, "bytes": point.bytes, "rate": point.rate}
        qualities = {"metric_" * (name not in METRICS.built_ins) + name: value for name, value in point.quality.items()}
        yield {**common, "record": f"{prefix}point", **sizes, **qualities, "shares": _shares_text(point.shares)}
    for metric in curve.bd_rate:
        rates = {"bd_rate": curve.bd_rate[metric], "bd_rate_without_basis": curve.bd_rate_without_basis[metric]}
        yield {
            **common,
            "record": f"{prefix}bd_rate",
            "metric": metric,
            "baseline": baseline,
            **{column: NO_OVERLAP if rate is None else rate for column, rate in rates.items()},
            "notes": "; ".join([curve.settings, *(note for note in curve.notes if note != NO_OVERLAP)]),
            **_difference_cells(curve.difference.get(metric)),
            "shares": _shares_text(curve.shares),
        }


def _difference_cells(difference: Difference | None) -> dict[str, Any]:
    if difference is None:
        return {}
    interval = {"difference": difference.mean, "difference_low": difference.low, "difference_high": difference.high}
    return {"against": difference.against, **interval, "files": difference.files, "files_won": difference.won}


def _shares_text(shares: Iterable[Share]) -> str:
    def bits(share: Share) -> str:
        return "" if share.bits_percent is None else f", {share.bits_percent:.2f}% of bits"

    return "; ".join(f"{share.name}: {share.area_percent:.2f}% of area{bits(share)}" for share in shares)


def _cell(value: object) -> object:
    if isinstance(value, str):  # a spreadsheet would run a name such as =1+1.wav
        text = printable(value)
        return f"'{text}" if text.lstrip().startswith(FORMULA_STARTS) else text
    if isinstance(value, float):
        return "" if math.isnan(value) else round(value, DECIMALS)
    return value
