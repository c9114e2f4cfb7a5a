"""From a request to what is run on each file: one plan for each medium and block size.

A plan names the transforms whose compaction is measured, and the competitors: the codecs that encode for real.
"""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import Any

import numpy as np

from sctcodec.analysis.compaction.matrices import block_transform, is_blockwise, members_at, nearest_size
from sctcodec.analysis.compaction.measure import KLT, find_subgroups
from sctcodec.analysis.inputs import DEFAULT_RHO, LARGEST_COVARIANCE, Model, Signal, model_signal, planar_side
from sctcodec.analysis.measurements import Medium
from sctcodec.analysis.metrics import ALWAYS_MEASURED, METRICS
from sctcodec.analysis.rate_distortion.codecs import (
    KLT_SIZES,
    USUAL_RANGES,
    Codec,
    OurCodec,
    PeerCodec,
    SharedSizes,
    has_any,
    nearest,
    shared_sizes,
)
from sctcodec.analysis.rate_distortion.measure import at_peer_depth
from sctcodec.analysis.rate_distortion.peers import PEERS
from sctcodec.analysis.request import EXTRA, Request, is_klt
from sctcodec.analysis.textbook import is_built_in
from sctcodec.base.errors import InputError, SctError, UsageError
from sctcodec.base.options import DEFAULT_EFFORT, Options
from sctcodec.image.search.parameters import DEFAULT_TRANSFORM
from sctcodec.theory.groups import Subgroup
from sctcodec.transforms import Transform, get_transform

DEFAULT_TRANSFORMS = ("even", "odd", "dct1", "dst1", "dct2", "dst2", "dst7", "dft")
# 64 is the longest that a plugin can store, and a second of sound has enough such blocks to fit a KLT.
DEFAULT_BLOCK_SIZES = {"image": 8, "model": 8, "audio": 64}
SHARED_SIZES = range(2, 65)  # where one is sought if some transform lacks the default

DEFAULT_BASELINES = {"image": "dct2", "audio": "mdct"}
SQUARED_ERROR_TUNES = {"image": "psnr", "audio": "snr"}
PLAIN_SIZES = {"image": 8, "audio": 1024}
NO_BANKS = "is left out of the bytes of the full pipeline, which takes no filter bank; plain and algebra do."
UNFITTED_KLT = Transform.from_matrix(KLT, np.eye, KLT_SIZES)  # it has the name and the sizes of each file's own


@dataclass(frozen=True)
class Failure:
    """A file or a transform that had to be left out, or a plugin's metric or peer that failed on a file.

    Attributes
    ----------
    name, reason : str
        The file or transform, and what went wrong.
    """

    name: str
    reason: str


@dataclass(frozen=True)
class Competitors:
    """The codecs that encode each file for real, and what they are measured by."""

    codecs: tuple[Codec, ...] = ()  # the baseline first
    metrics: tuple[str, ...] = ()  # the one that ranks first
    pipeline: str | None = None
    others: tuple[Codec, ...] = ()  # the baseline and the transforms again, in the other pipeline


@dataclass(frozen=True, eq=False)
class Plan:
    """What is run on each file of one medium at one block size."""

    block_size: int
    transforms: tuple[Transform, ...]  # those whose compaction is measured
    competitors: Competitors
    moduli: tuple[int, int] | None
    subgroups: tuple[Subgroup, ...]
    notes: tuple[str, ...]
    reference: str | None = None  # the transform that differences in gain are taken from
    residual: bool = False
    plugin_transforms: tuple[str, ...] = ()  # those that plugin files add to the default ones
    swept: bool = False  # whether there are plans at other block sizes
    zigzag: tuple[int, ...] = ()  # the counts of coefficients to keep

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "codecs" in state:  # pickled by release 1.0
            state["competitors"] = Competitors(state.pop("codecs"), state.pop("metrics"), "full")
            with suppress(SctError):  # as in OurCodec
                state["transforms"] = tuple(map(get_transform, state["transforms"]))
        elif "lineup" in state:  # by release 1.1
            state["competitors"] = state.pop("lineup")
        vars(self).update(state)

    @property
    def codecs(self) -> tuple[Codec, ...]:
        return self.competitors.codecs

    @property
    def metrics(self) -> tuple[str, ...]:
        return self.competitors.metrics

    def to_encode(self, signal: Signal) -> Signal:
        """An input as every codec gets it. Where peers take part, that is at their depth."""
        return at_peer_depth(signal) if any(codec.peer for codec in self.codecs) else signal


def make_model(request: Request) -> Signal:
    """What is measured when there is no input. It has two axes if a transform needs them, or the covariance is 2-D."""
    given, planar = request.given_covariance, any(each.is_planar for each in _asked(request))
    if given is None:
        model = Model(DEFAULT_RHO if request.rho is None else request.rho, axes=1 + planar)
        name = f"AR(1) model, ρ = {model.rho:g}"
    else:
        side = planar_side(given)
        square = bool(side) and (
            request.block_size == ((side or 0) - request.residual,) if request.block_size else planar
        )
        model = Model(given=given, axes=1 + (planar or square), given_axes=1 + square)
        is_file = isinstance(request.covariance, str | os.PathLike)
        name = f"the covariance in {PurePath(request.covariance).name}" if is_file else "the given covariance"
    return model_signal(name + ", along both axes" * (model.axes > model.given_axes), model)


def make_plans(request: Request, first: Signal) -> tuple[list[Plan], list[Failure]]:
    """The plans for the medium of `first`, and the transforms that had to be left out of them."""
    notes: list[str] = []
    transforms = _suited(request, first.medium, notes)
    sizes = tuple(dict.fromkeys(map(int, request.block_size))) or (_default_size(transforms, first, request, notes),)
    if first.medium == "image" and (most := max(request.zigzag, default=0)) > (side := max(sizes)) ** 2:
        raise UsageError(f"zigzag cannot keep {most:,} coefficients: a block of {side}×{side} has {side * side:,}")
    plans, failures = [], []
    for size in sizes:
        if first.model and size + request.residual > first.model.longest:
            blocks = f"blocks of {size}" + " and a sample to predict from" * request.residual
            raise UsageError(f"{first.name}: it has room for {first.model.longest} samples a side, not for {blocks}")
        usable, refused = _usable(transforms, size)
        plans.append(_make_plan(request, first.medium, usable, size, notes.copy()))
        failures += refused
    return [replace(plan, swept=len(plans) > 1) for plan in plans], failures


def _asked(request: Request) -> list[Transform]:
    if request.transforms:
        return request.named
    # A plugin may have taken the name of a newer built-in.
    return [*filter(is_built_in, map(get_transform, DEFAULT_TRANSFORMS)), *request.from_plugins]


def _suited(request: Request, medium: Medium, notes: list[str]) -> list[Transform]:
    asked = _asked(request)
    if medium == "image" and not request.transforms and (request.peers or request.curves):
        # Other codecs are to meet what `encode` does by default.
        default = get_transform(DEFAULT_TRANSFORM)
        asked += [default] * all(each.name != default.name for each in asked)
    notes.extend(f"{each.name} is left out: {reason}." for each in asked if (reason := _misfit(each, medium)))
    return [each for each in asked if not _misfit(each, medium)]


def _misfit(transform: Transform, medium: Medium) -> str:
    """Why no pipeline can code the medium with it, if that is so."""
    if medium == "audio" and transform.is_planar:
        return "it needs the two axes of an image"
    if medium == "image" and transform.lapped:
        return "it overlaps its blocks by a window, which only the audio codec does, so no image can be coded with it"
    return ""


def _default_size(transforms: Sequence[Transform], first: Signal, request: Request, notes: list[str]) -> int:
    """The medium's default block size. With real encodings, the nearest to it that every transform has."""
    usual, longest = DEFAULT_BLOCK_SIZES[first.medium], LARGEST_COVARIANCE
    if first.model:
        longest = first.model.longest - request.residual
        usual = usual if first.model.given is None else max(longest, 2)
    shared = [
        size
        for size in (usual, *SHARED_SIZES)
        if size <= longest and all(members_at(each, size) for each in transforms)
    ]

    def merit(size: int) -> tuple[int, float]:
        return sum(len(members_at(each, size)) for each in transforms), min(size / usual, usual / size)

    size = max(shared, key=merit, default=usual)
    if size != usual:
        remedy = f"so compaction is measured at {size}" if request.rd else f"but --block-size {size} suits them all"
        notes.append(f"Not every transform has blocks of {usual}, {remedy}.")
    return size if request.rd else usual


def _usable(transforms: Sequence[Transform], size: int) -> tuple[list[Transform], list[Failure]]:
    usable, failures = [], []
    for transform in transforms:
        try:
            if (length := nearest_size(transform, size)) > LARGEST_COVARIANCE:
                raise InputError(f"its blocks of {length:,} are over the limit of {LARGEST_COVARIANCE:,} for comparing")
            for member in members_at(transform, length):
                block_transform(member, length, 1)
            usable.append(transform)
        except InputError as error:
            failures.append(Failure(transform.name, str(error).removeprefix(f"transform {transform.name!r} is ")))
    return usable, failures


def _make_plan(request: Request, medium: Medium, transforms: list[Transform], size: int, notes: list[str]) -> Plan:
    competitors = _competitors(request, medium, transforms, size, notes) if request.rd else Competitors()
    asked = [each.name for each in transforms]
    # Whatever is ranked in bytes is ranked in gain: the baseline may have joined.
    coded = [codec.transform for codec in competitors.codecs if isinstance(codec, OurCodec) and codec.transform]
    transforms = [*transforms, *_usable([each for each in coded if each.name not in asked], size)[0]]
    if request.residual:
        lapped = [each for each in transforms if not is_blockwise(each)]
        notes.extend(f"{each.name} is left out: it has no separate blocks to predict." for each in lapped)
        transforms = list(filter(is_blockwise, transforms))
        if request.rd:
            notes.append("Only the compaction is that of residuals: the encoder predicts as its pipeline does.")
    subgroups = find_subgroups(*request.search_gamma, size) if request.search_gamma else ()
    if request.search_gamma and not subgroups:
        notes.append("No Γ with a modulus from {} to {} gives blocks of {}.".format(*request.search_gamma, size))
    names = [each.name for each in transforms]
    baseline = [codec.name for codec in competitors.codecs[:1] if not codec.peer and codec.name in asked]
    preferred = [*baseline, DEFAULT_BASELINES["image"], *names]
    reference = next((name for name in preferred if name in names), None)
    added = tuple(each.name for each in request.from_plugins)
    return Plan(
        size,
        tuple(transforms),
        competitors,
        request.search_gamma,
        subgroups,
        tuple(notes),
        reference,
        request.residual,
        added,
        zigzag=tuple(dict.fromkeys(map(int, request.zigzag))) if medium == "image" else (),
    )


def _competitors(
    request: Request, medium: Medium, transforms: list[Transform], size: int, notes: list[str]
) -> Competitors:
    """`size` is the plan's. Whatever the user should know is added to `notes`."""
    metrics, peers = _metrics(request, medium, notes), _peers(request, medium, notes)
    asked = request.peer_baseline
    first = [peer for peer in peers if asked and peer.name == asked.name]
    transforms = _baseline_first(request, medium, transforms, bool(first), notes)
    tune = request.tune or ("perceptual" if METRICS[metrics[0]].perceptual else SQUARED_ERROR_TUNES[medium])

    def ours(pipeline: str) -> list[Codec]:
        plain = pipeline != "full"
        # One thread, because the executor already has a task on each core.
        effort = DEFAULT_EFFORT if plain else request.effort
        options = Options(tune=tune, effort=effort, pipeline=pipeline, threads=1)
        taken = [each for each in transforms if plain or not each.is_filter_bank]
        notes.extend(f"{each.name} {NO_BANKS}" for each in transforms if each not in taken)
        if transforms[0] not in taken and not first:
            notes.append(f"The {pipeline} pipeline is not run, as it cannot take the baseline.")
            return []
        shared = None if request.block_size else _shared(taken, medium, size, plain, notes)
        qualities = tuple(sorted(set(request.qualities)))
        return [_our_codec(each, medium, size, shared, options, qualities) for each in taken]

    codecs = (*first, *ours(request.pipeline), *(peer for peer in peers if peer not in first))
    others = (*first, *ours(other_pipeline(request.pipeline))) if request.both_pipelines else ()
    return Competitors(codecs, metrics, request.pipeline, others)


def other_pipeline(pipeline: str) -> str:
    """The one that `both_pipelines` adds."""
    return "plain" if pipeline == "full" else "full"


def _metrics(request: Request, medium: Medium, notes: list[str]) -> tuple[str, ...]:
    names = [METRICS[name].name for name in request.metrics if METRICS[name].medium == medium]
    if request.metrics and not names:
        notes.append(f"{METRICS[request.metrics[0]].title} does not measure {medium}, so it is not used here.")
    if medium == "audio" and request.peers and not names:
        if METRICS["zimtohrli"].installed:
            names.append("zimtohrli")
        else:
            notes.append(f"The peers do not aim at SNR, so it flatters sctcodec. A perceptual metric needs {EXTRA}.")
    if medium == "image" and request.peers and not any(METRICS[name].perceptual for name in names):
        notes.append("Most peers do not aim at PSNR, so it flatters sctcodec; try --metric ssimulacra2 as well.")
    from_plugins = [name for name in request.plugin_metrics if METRICS[name].medium == medium]
    return tuple(dict.fromkeys([*names, *ALWAYS_MEASURED[medium], *from_plugins]))


def _peers(request: Request, medium: Medium, notes: list[str]) -> list[PeerCodec]:
    peers = [peer for peer in (PEERS.all() if request.peers else request.plugin_peers) if peer.medium == medium]
    notes.extend(f"{peer.name} is not installed, so it is left out." for peer in peers if not peer.installed)
    return [PeerCodec(peer.name, tuple(peer.settings)) for peer in peers if peer.installed]


def _baseline_first(
    request: Request, medium: Medium, transforms: list[Transform], peer_is_baseline: bool, notes: list[str]
) -> list[Transform]:
    def codable(transform: Transform) -> bool:
        return not _misfit(transform, medium) and not (transform.is_filter_bank and request.pipeline == "full")

    transforms = [*transforms, *[UNFITTED_KLT] * any(map(is_klt, request.specs))]
    coded = list(filter(codable, transforms))
    # The usual baseline joins the default transforms, and a lone one that would have nothing to be measured against.
    baseline = get_transform(DEFAULT_BASELINES[medium])
    if request.transforms and baseline not in coded and len(coded) > (0 if peer_is_baseline else 1):
        baseline = coded[0]
    if request.baseline is not None and not peer_is_baseline:
        asked = UNFITTED_KLT if is_klt(request.baseline) else request.baseline_transform
        if asked and codable(asked):
            baseline = asked
        else:
            name = asked.name if asked else request.baseline
            notes.append(f"{name} cannot encode these files here, so {baseline.name} is the baseline.")
    return [baseline, *(transform for transform in transforms if transform.name != baseline.name)]


def _shared(
    transforms: Sequence[Transform], medium: Medium, size: int, plain: bool, notes: list[str]
) -> SharedSizes | None:
    shared = shared_sizes(transforms, medium)
    if shared is None:
        notes.append(f"The transforms share no block size, so each is encoded at its nearest to {size}.")
        return None
    if plain:
        usual = size if medium == "image" else PLAIN_SIZES[medium]
        members = [member for transform in transforms for member in transform.members]
        counts = {own: sum(member.supports(own) for member in members) for own in shared.chain}
        return SharedSizes((nearest([own for own in counts if counts[own] == max(counts.values())], usual, usual),), ())
    sizes = shared.within(*USUAL_RANGES[medium])
    if not shared.is_whole(medium):
        notes.append(f"Each transform is encoded in the block sizes that all share: {', '.join(map(str, sizes))}.")
    for each in transforms:
        if medium == "image" and not all(each.supports(height, width) for height in sizes for width in sizes):
            notes.append(f"{each.name} lacks shapes of block that others have; --block-size holds all to one shape.")
    return shared


def _our_codec(
    transform: Transform,
    medium: Medium,
    size: int,
    shared: SharedSizes | None,
    options: Options,
    qualities: tuple[float, ...],
) -> OurCodec:
    remarks = ["separable, and fitted to each file"] * (transform is UNFITTED_KLT)
    if shared is None:
        length = nearest_size(transform, size)
        shared = SharedSizes((length,), ())
        remarks += [f"coded at length {length}, as it has no length {size}"] * (length != size)
    if absent := [member.name for member in transform.members if not has_any(member, shared.chain)]:
        if len(absent) < len(transform.members):
            remarks.append(f"coded without {', '.join(absent)}, for want of a shared block size")
        else:  # a 2-D basis of oblong shapes
            shared = SharedSizes((), ())
    sizes = None if not shared.chain or shared.is_whole(medium) else shared
    given = None if transform is UNFITTED_KLT else transform
    return OurCodec(transform.name, given, sizes, options, qualities, tuple(remarks))
