"""Which codecs a request sets against each other, by which metrics, and on what terms."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sctcodec.analysis.compaction.matrices import nearest_size
from sctcodec.analysis.compaction.measure import KLT
from sctcodec.analysis.material import Medium
from sctcodec.analysis.metrics import ALWAYS_MEASURED, METRICS
from sctcodec.analysis.rate_distortion.codecs import KLT_SIZES, Codec, OurCodec, PeerCodec, has_any
from sctcodec.analysis.rate_distortion.peers import PEERS
from sctcodec.analysis.rate_distortion.sizes import USUAL_RANGES, SharedSizes, nearest, shared_sizes
from sctcodec.analysis.request import EXTRA, Request, is_klt
from sctcodec.base.options import DEFAULT_EFFORT, PIPELINES, Options
from sctcodec.transforms import Transform, get_transform

DEFAULT_BASELINES = {"image": "dct2", "audio": "mdct"}
SQUARED_ERROR_TUNES = {"image": "psnr", "audio": "snr"}
PLAIN_SIZES = {"image": 8, "audio": 1024}
UNFITTED_KLT = Transform.from_matrix(KLT, np.eye, KLT_SIZES)  # it has the name and the sizes of each file's own


@dataclass(frozen=True)
class Lineup:
    codecs: tuple[Codec, ...] = ()  # the baseline first
    metrics: tuple[str, ...] = ()  # the one that ranks first
    pipeline: str | None = None
    others: tuple[Codec, ...] = ()  # the baseline and the transforms again, in the other pipeline


def make_lineup(request: Request, medium: Medium, transforms: list[Transform], size: int, notes: list[str]) -> Lineup:
    """`size` is the plan's. Whatever the user should know is added to `notes`."""
    metrics, peers = _metrics(request, medium, notes), _peers(request, medium, notes)
    asked = request.peer_baseline
    first = [peer for peer in peers if asked and peer.name == asked.name]
    transforms = _baseline_first(request, medium, transforms, bool(first), notes)
    tune = request.tune or ("perceptual" if METRICS[metrics[0]].perceptual else SQUARED_ERROR_TUNES[medium])

    def ours(pipeline: str) -> list[Codec]:
        plain = pipeline == "plain"
        # One thread, because the executor already has a task on each core.
        effort = DEFAULT_EFFORT if plain else request.effort
        options = Options(tune=tune, effort=effort, pipeline=pipeline, threads=1)
        shared = None if request.block_size else _shared(transforms, medium, size, plain, notes)
        qualities = tuple(sorted(set(request.qualities)))
        return [_our_codec(each, medium, size, shared, options, qualities) for each in transforms]

    codecs = (*first, *ours(request.pipeline), *(peer for peer in peers if peer not in first))
    others: tuple[Codec, ...] = ()
    if request.both_pipelines:
        (other,) = set(PIPELINES) - {request.pipeline}
        others = (*first, *ours(other))
    return Lineup(codecs, metrics, request.pipeline, others)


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
    joining = [name for name in request.plugin_metrics if METRICS[name].medium == medium]
    return tuple(dict.fromkeys([*names, *ALWAYS_MEASURED[medium], *joining]))


def _peers(request: Request, medium: Medium, notes: list[str]) -> list[PeerCodec]:
    peers = [peer for peer in (PEERS.all() if request.peers else request.plugin_peers) if peer.medium == medium]
    notes.extend(f"{peer.name} is not installed, so it is left out." for peer in peers if not peer.installed)
    return [PeerCodec(peer.name, tuple(peer.settings)) for peer in peers if peer.installed]


def _baseline_first(
    request: Request, medium: Medium, transforms: list[Transform], peer_leads: bool, notes: list[str]
) -> list[Transform]:
    def codable(transform: Transform) -> bool:
        return not (transform.is_planar if medium == "audio" else transform.lapped)

    notes.extend(f"{each.name} is lapped, so it cannot encode images." for each in transforms if not codable(each))
    transforms = [*filter(codable, transforms), *[UNFITTED_KLT] * any(map(is_klt, request.specs))]
    # The usual baseline joins the default transforms, and a lone one that would have nothing to be measured against.
    baseline = get_transform(DEFAULT_BASELINES[medium])
    if request.transforms and baseline not in transforms and len(transforms) > (0 if peer_leads else 1):
        baseline = transforms[0]
    if request.baseline is not None and not peer_leads:
        asked = UNFITTED_KLT if is_klt(request.baseline) else request.baseline_transform
        if asked and codable(asked):
            baseline = asked
        else:
            name = asked.name if asked else request.baseline
            notes.append(f"{name} cannot encode these files, so {baseline.name} is the baseline.")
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
