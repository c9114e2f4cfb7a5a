"""What the user asked for, checked and with its names looked up. Wrong usage is refused here, before any work."""

import math
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from sctcodec.analysis.compaction.measure import KLT
from sctcodec.analysis.inputs import LARGEST_COVARIANCE, Input, is_pillow_image, read_covariance
from sctcodec.analysis.measurements import Curve, Medium
from sctcodec.analysis.metrics import METRICS, Metric
from sctcodec.analysis.provenance import Checksum, sha256
from sctcodec.analysis.rate_distortion.peers import PEERS, Peer
from sctcodec.analysis.rate_distortion.published import read_published
from sctcodec.base.errors import UsageError
from sctcodec.base.numbers import check_number
from sctcodec.base.options import DEFAULT_EFFORT, Options
from sctcodec.theory.groups import LARGEST_LISTED_MODULUS
from sctcodec.transforms import Transform, get_transform, split_specs
from sctcodec.transforms.composite import axes_of
from sctcodec.transforms.hooks import environment_files
from sctcodec.transforms.matrix_files import SUFFIXES
from sctcodec.transforms.specs import transforms_offered_by
from sctcodec.transforms.transform import TRANSFORMS, WindowTransform, as_transform

LARGEST_RHO = 0.999999
DEFAULT_QUALITIES = (2, 20, 40, 60, 80, 95)
DEFAULT_SECONDS = 60
MOST_ZIGZAG_COUNTS = 256  # all that a block of 16×16 has
EXTRA = "sctcodec's extra `metrics` (pip install ssimulacra2 zimtohrli)"


@dataclass(frozen=True, eq=False)
class Request:
    """The arguments of `compare` that decide its figures; see its docstring."""

    transforms: tuple[Any, ...]
    block_size: tuple[int, ...]
    rho: float | None
    covariance: Any
    residual: bool
    rd: bool
    pipeline: str
    both_pipelines: bool
    peers: bool
    curves: tuple[Any, ...]
    baseline: Any
    metrics: tuple[str, ...]
    qualities: tuple[float, ...]
    tune: str | None
    effort: int
    search_gamma: tuple[int, int] | None
    seconds: float
    frame: int | None
    plugin_files: tuple[Any, ...]
    zigzag: tuple[int, ...]

    def __post_init__(self) -> None:
        self.named  # noqa: B018 (looking a name up checks it)
        if not self.peer_baseline:
            self.baseline_transform  # noqa: B018
        elif not self.peers and self.peer_baseline not in self.plugin_peers:
            raise UsageError(f"{self.baseline} can be the baseline only with --peers (peers=True)")
        for size in self.block_size:
            check_number("block_size", size, 2, LARGEST_COVARIANCE, whole=True)
        if len(self.zigzag) > MOST_ZIGZAG_COUNTS:
            raise UsageError(f"zigzag takes up to {MOST_ZIGZAG_COUNTS} counts, not {len(self.zigzag):,}")
        for count in self.zigzag:
            check_number("zigzag", count, 1, whole=True)
        for metric in (METRICS[name] for name in self.metrics):
            if not metric.installed:
                built_in = metric in METRICS.built_ins.values()
                raise UsageError(f"{metric.title} needs {EXTRA if built_in else f'the package {metric.package}'}")
        Options(pipeline=self.pipeline, effort=DEFAULT_EFFORT if self.both_pipelines else self.effort)
        for quality in self.qualities:
            Options(quality=quality, effort=self.effort, tune=self.tune or "psnr")
        if len(set(self.qualities)) < 2:
            raise UsageError("a curve needs at least two different qualities")
        if self.search_gamma is not None:
            if len(listed(self.search_gamma)) != 2:
                raise UsageError(f"search_gamma is the first and the last modulus, not {self.search_gamma!r}")
            low, high = self.search_gamma
            check_number("the first modulus", low, 1, LARGEST_LISTED_MODULUS, whole=True)
            check_number("the last modulus", high, low, LARGEST_LISTED_MODULUS, whole=True)
        if self.rho is not None:
            check_number("rho", self.rho, -LARGEST_RHO, LARGEST_RHO)
            if self.covariance is not None:
                raise UsageError("rho and covariance each set the model; drop one or the other")
        check_number("seconds", self.seconds, 0.001)

    def check_inputs(self, inputs: Sequence[Input]) -> None:
        for item in inputs:
            is_audio = isinstance(item, tuple) and len(item) == 2 and isinstance(item[0], np.ndarray)
            if not (is_audio or isinstance(item, str | os.PathLike | np.ndarray) or is_pillow_image(item)):
                kinds = "a path, an array of pixels, a Pillow image or (samples, sample_rate)"
                raise UsageError(f"each input is {kinds}, not a {type(item).__name__}")
        if inputs and self.rho is not None:
            raise UsageError("rho sets the AR(1) model, which is used only when there is no input")
        if inputs and self.covariance is not None:
            raise UsageError("covariance sets the model, which is used only when there is no input")
        if self.rd and not inputs:
            raise UsageError("rate-distortion needs an image or a sound to encode; a model has only compaction")
        self.published  # noqa: B018 (reading a file checks it)

    @cached_property
    def specs(self) -> list[Any]:
        """The `transforms` one by one: lists with commas are split, and several bare matrices are numbered."""
        specs: list[Any] = []
        bare = [spec for spec in self.transforms if not isinstance(spec, str | os.PathLike | Transform)]
        numbers = iter(range(1, len(bare) + 1))
        for spec in self.transforms:
            if isinstance(spec, str | os.PathLike | Transform):
                specs += split_specs(spec) if isinstance(spec, str) else [spec]
            else:
                specs.append(as_transform(spec, f"matrix {next(numbers)}" if len(bare) > 1 else "matrix"))
        return specs

    @cached_property
    def named(self) -> list[Transform]:
        """The transforms that were asked for, less the KLT."""
        found: dict[str, Transform] = {}
        for spec in self.specs:
            if not is_klt(spec):
                transform = get_transform(spec)
                if found.setdefault(transform.name, transform) is not transform and isinstance(spec, Transform):
                    raise UsageError(f"two different transforms are named {transform.name!r}")
        return list(found.values())

    @property
    def from_plugins(self) -> list[Transform]:
        """The plugin files' transforms, which join the default ones if none is named."""
        return [] if self.transforms else [each for path in self.plugin_files for each in transforms_offered_by(path)]

    @cached_property
    def baseline_transform(self) -> Transform | None:
        """None for a peer or the KLT. A transform that is passed as an object need not be registered."""
        if self.baseline is None or self.peer_baseline or is_klt(self.baseline):
            return None
        if not isinstance(self.baseline, str):
            given = get_transform(self.baseline)
            return next((each for each in self.named if _same_matrix(each, given)), given)
        if any(curve.name == self.baseline for curve in self.published) and not TRANSFORMS.find(self.baseline):
            raise UsageError(f"{self.baseline} is a published curve, and the baseline must encode the files")
        return next((each for each in self.named if each.name == self.baseline), None) or get_transform(self.baseline)

    @cached_property
    def peer_baseline(self) -> Peer | None:
        return (
            PEERS.find(self.baseline) if isinstance(self.baseline, str) and not TRANSFORMS.find(self.baseline) else None
        )

    @property
    def plugin_peers(self) -> list[Peer]:
        return [peer for path in self.plugin_files for peer in PEERS.offered_by(path)]

    @property
    def plugin_metrics(self) -> list[str]:
        return [metric.name for path in self.plugin_files for metric in METRICS.offered_by(path)]

    @cached_property
    def published(self) -> list[Curve]:
        curves: dict[str, Curve] = {}
        for path in self.curves:
            if not isinstance(path, str | os.PathLike):
                raise UsageError(f"curves are paths of JSON files, not objects of type {type(path).__name__}")
            for curve in read_published(path):
                name = f"{curve.name} ({len(curves) + 1})" if curve.name in curves else curve.name
                curves[name] = replace(curve, name=name)
        return list(curves.values())

    @cached_property
    def given_covariance(self) -> np.ndarray | None:
        return None if self.covariance is None else read_covariance(self.covariance)

    def unused(self, media: Iterable[Medium]) -> Iterator[str]:
        """A sentence for each option that had no effect on inputs of these media."""
        media = set(media)
        for_encoding = {
            "qualities": self.qualities != DEFAULT_QUALITIES,
            "tune": self.tune is not None,
            "effort": self.effort != DEFAULT_EFFORT,
            "both_pipelines": self.both_pipelines,
        }
        reasons = [
            (name, "nothing is encoded without rd") for name, is_set in for_encoding.items() if is_set and not self.rd
        ]
        if self.tune == "perceptual" and self.pipeline != "full" and not self.both_pipelines:
            reasons.append(("tune", f"the {self.pipeline} pipeline aims only at squared error"))
        if "audio" not in media and self.seconds != DEFAULT_SECONDS:
            reasons.append(("seconds", "there is no sound among the inputs"))
        if "image" not in media:
            for_images = {"frame": self.frame is not None, "curves": bool(self.curves), "zigzag": bool(self.zigzag)}
            reasons += [(name, "there is no image among the inputs") for name, is_set in for_images.items() if is_set]
        for metric in (METRICS[name] for name in self.metrics):
            if metric.medium not in media:
                reasons.append((f"the metric {metric.name}", f"it measures {metric.medium}, and there is none"))
        used = [part for transform in self._all_transforms() for part in parts_of(transform)]
        for path in self.plugin_files:
            transforms = transforms_offered_by(path)
            others: list[Metric | Peer] = [*METRICS.offered_by(path), *PEERS.offered_by(path)]
            if any(each in used for each in transforms) or (self.rd and any(each.medium in media for each in others)):
                continue
            plugin = f"plugin {os.fspath(path)}"
            if transforms:
                reasons.append((plugin, f"-t names none of its transforms, such as {transforms[0].name}"))
            elif others:
                reasons.append((plugin, f"{others[0].name} needs --rd and {others[0].medium} to encode"))
        yield from (f"{name} has no effect: {reason}" for name, reason in reasons)

    def _all_transforms(self) -> list[Transform]:
        return [*self.named, *self.from_plugins, *filter(None, [self.baseline_transform])]

    def options(self) -> dict[str, Any]:
        """The arguments as plain values, for the provenance."""
        values = {field.name: _plain(getattr(self, field.name)) for field in fields(self)}
        values["transforms"] = tuple(KLT if is_klt(spec) else get_transform(spec).name for spec in self.specs)
        values["metrics"] = tuple(METRICS[name].name for name in self.metrics)
        return values if self.rd else values | dict.fromkeys(("pipeline", "qualities", "effort"))

    def files(self) -> list[tuple[str, str]]:
        """The name and the role of each file that is read besides the inputs."""
        parts = (part for transform in self._all_transforms() for part in parts_of(transform))
        roles = {
            "plugin": [*environment_files(), *self.plugin_files],
            "transform": [part.name for part in parts if part.name.casefold().endswith(SUFFIXES)],
            "covariance": [self.covariance] * isinstance(self.covariance, str | os.PathLike),
            "curves": self.curves,
        }
        named = dict.fromkeys((os.fspath(path), role) for role, paths in roles.items() for path in paths)
        return [(name, role) for name, role in named if Path(name).expanduser().is_file()]

    def checksums(self) -> list[Checksum]:
        sums = [Checksum(name, sha256(Path(name).expanduser().read_bytes()), role) for name, role in self.files()]
        if not (self.covariance is None or isinstance(self.covariance, str | os.PathLike)):
            sums.append(Checksum("array", sha256(np.ascontiguousarray(self.covariance, np.float64)), "covariance"))
        return sums


def listed(values: Any) -> tuple[Any, ...]:
    """One value, or several."""
    if values is None:
        return ()
    return tuple(values) if isinstance(values, Iterable) and not isinstance(values, str | bytes | dict) else (values,)


def listed_transforms(values: Any) -> tuple[Any, ...]:
    """Like `listed`, but a matrix is one transform and not a list of rows."""
    several = listed(values)
    is_matrix = several and all(isinstance(number, Real) for number in listed(several[0]))
    return (values,) if is_matrix else several


def is_klt(spec: Any) -> bool:
    """Whether it asks for each file's own KLT. A plugin of that name comes first."""
    return isinstance(spec, str) and spec.strip().casefold() == KLT and not TRANSFORMS.find(KLT)


def parts_of(transform: Transform) -> Iterator[Transform]:
    """The transform, and every transform that it is built from."""
    yield transform
    inner = (transform.core,) if isinstance(transform, WindowTransform) else (*transform.members, *axes_of(transform))
    for part in inner:
        if part is not transform:
            yield from parts_of(part)


def _same_matrix(first: Transform, second: Transform) -> bool:
    if not (first.name.startswith("matrix") and second.name == "matrix" and first.sizes == second.sizes):
        return False
    return np.array_equal(first.matrix(first.sizes[0]), second.matrix(second.sizes[0]))


def _plain(value: Any) -> Any:
    if isinstance(value, Transform):
        return value.name
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, np.generic):
        return _plain(value.item())
    if isinstance(value, float) and math.isfinite(value) and value.is_integer():
        return int(value)
    if isinstance(value, np.ndarray | list | tuple):
        return tuple(map(_plain, value)) if all(np.ndim(item) == 0 for item in value) else "array"
    return value
