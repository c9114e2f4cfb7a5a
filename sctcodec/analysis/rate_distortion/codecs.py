"""What encodes a file in a comparison: a transform in sctcodec, or a peer.

Transforms are held to the block sizes that they all share, so that none wins by having more.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from sctcodec.analysis.inputs import Signal, toeplitz
from sctcodec.analysis.rate_distortion.peers import PEERS, Peer
from sctcodec.audio.decoding import decode_audio
from sctcodec.audio.encoding import write_audio
from sctcodec.audio.format.framing import LONGEST_BLOCK
from sctcodec.audio.samples import describe_samples
from sctcodec.audio.search.layout import time_unit
from sctcodec.base.errors import InputError, SctError
from sctcodec.base.options import Options
from sctcodec.container.reader import Reader
from sctcodec.image.decoding import decode_image
from sctcodec.image.encoding import write_image
from sctcodec.planning import FairTerms
from sctcodec.transforms import Transform, get_transform
from sctcodec.transforms.basis import Basis, Chain, odd_part, unpack_basis
from sctcodec.transforms.composite import ChoiceTransform, short_if_any
from sctcodec.transforms.stored.matrices import LONGEST_STORED_MATRIX
from sctcodec.transforms.transform import LONGEST_BUILT_IN
from sctcodec.version import __version__

USUAL_RANGES = {"image": (4, 64), "audio": (128, LONGEST_BLOCK)}  # for sounds, at 44.1 or 48 kHz
WIDEST_RANGES = {"image": (4, 64), "audio": (16, LONGEST_BLOCK)}
AUDIO_SPAN = 64  # the longest block over the shortest

KLT_SIZES = range(2, LONGEST_STORED_MATRIX + 1)


@dataclass(frozen=True)
class SharedSizes:
    """The block sizes that every transform of a comparison may use."""

    chain: Chain  # each is twice the one before
    needed: Chain  # beyond the codec's own range too, so that each member of a choice has a size

    def of(self, signal: Signal) -> Chain:
        """The sizes that the encoder would try on this input."""
        low, high = USUAL_RANGES[signal.medium]
        if signal.medium == "audio":
            low = time_unit(signal.sample_rate)
            high = min(AUDIO_SPAN * low, high)
        return self.within(low, high)

    def within(self, low: int, high: int) -> Chain:
        wanted = {size for size in self.chain if low <= size <= high} | set(self.needed)
        wanted = wanted or {nearest(self.chain, low, high)}
        return tuple(size for size in self.chain if min(wanted) <= size <= max(wanted))

    def is_whole(self, medium: str) -> bool:
        """Whether these are all the encoder's own sizes, so that it needs no restriction."""
        low, high = WIDEST_RANGES[medium]
        return not self.needed and all(low << power in self.chain for power in range((high // low).bit_length()))


def nearest(sizes: Sequence[int], low: int, high: int) -> int:
    return min(sizes, key=lambda size: _distance(size, low, high))


def _distance(size: int, low: int, high: int) -> float:
    return max(low / size, size / high, 1)


def shared_sizes(transforms: Sequence[Transform], medium: str) -> SharedSizes | None:
    """The chain that leaves the fewest members of choices out, and then has the most sizes; None if there is none."""
    low, high = USUAL_RANGES[medium]
    offers = [[short_if_any(member, member.sizes) for member in transform.members] for transform in transforms]
    members = [sizes for offer in offers for sizes in offer]
    odd_parts = {1} | {odd_part(size) for sizes in members if not isinstance(sizes, range) for size in sizes}
    candidates = []
    for odd in sorted(odd_parts):
        doublings = (odd << power for power in range((LONGEST_BLOCK // odd).bit_length()))
        chain = tuple(size for size in doublings if all(any(size in own for own in offer) for offer in offers))
        if not chain:
            continue
        owned = [[size for size in chain if size in sizes] for sizes in members]
        closest = {nearest(own, low, high) for own in owned if own}
        needed = tuple(sorted(size for size in closest if _distance(size, low, high) > 1))
        distances = [_distance(size, low, high) for size in chain]
        merit = sum(map(bool, owned)), distances.count(1), -min(distances), -odd
        candidates.append((merit, SharedSizes(chain, needed)))
    return max(candidates, key=lambda candidate: candidate[0])[1] if candidates else None


@dataclass(frozen=True)
class Coded:
    """The outcome of one encoding."""

    size: int
    decoded: np.ndarray
    data: bytes = b""  # the file, if it is ours

    @property
    def stored_basis(self) -> bytes:
        return Reader(self.data).header.layers[0].basis if self.data else b""

    @property
    def basis(self) -> Basis:
        return unpack_basis(self.stored_basis, LONGEST_BUILT_IN)


@dataclass(frozen=True)
class OurCodec:
    """One transform in sctcodec. Naming the transform also keeps the encoder from writing a lossless file instead."""

    name: str
    transform: Transform | None  # None for each file's own KLT
    sizes: SharedSizes | None  # None leaves them to the encoder
    options: Options
    settings: tuple[float, ...]
    notes: tuple[str, ...] = ()
    peer = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "options" not in state:  # pickled by release 1.0
            with suppress(SctError):  # it names its transform, whose plugin may be absent; the results still load
                state["transform"] = get_transform(state["transform"])
            size = state.pop("block_size")
            state["sizes"] = SharedSizes((size,), ()) if size else None
            state["options"] = Options(tune=state.pop("tune"), effort=state.pop("effort"), threads=1)
        vars(self).update(state)

    def code(self, signal: Signal, setting: float) -> Coded:
        sizes = self.sizes.of(signal) if self.sizes else ()
        transform = _with_sizes(self.transform or fitted_klt(signal), sizes)
        options = replace(self.options, quality=setting, transform=transform)
        if len(sizes) == 1:
            options = replace(options, block_size=sizes[0])
        terms = FairTerms(sizes or None)
        if signal.medium == "image":
            data = write_image(signal.array, options, terms=terms)
            return Coded(len(data), decode_image(data, threads=options.threads), data)
        frames, form = describe_samples(signal.array, signal.sample_rate)
        data = b"".join(write_audio(form, lambda: [frames], options, terms=terms))
        return Coded(len(data), decode_audio(data, threads=options.threads)[0], data)

    def describe(self, coded: Coded) -> str:
        first, *others = coded.basis.sizes
        blocks = f"{first} to {others[-1]}" if others else first
        options = self.options
        how = f"{options.pipeline} pipeline" if options.plain else f"tune {options.tune}, effort {options.effort}"
        return f"blocks of {blocks}, {how}; sctcodec {__version__}"


@lru_cache(maxsize=16)  # the same Transform each time, which the caches of bases go by
def _with_sizes(transform: Transform, sizes: Chain) -> Transform:
    """A choice without those members that have none of the sizes."""
    kept = [member for member in transform.members if has_any(member, sizes)]
    if len(kept) in (0, len(transform.members)):
        return transform
    return ChoiceTransform(transform.name, kept) if len(kept) > 1 else kept[0]


def has_any(member: Transform, sizes: Chain) -> bool:
    return any(member.supports(height, width) for height in sizes for width in sizes)


def fitted_klt(signal: Signal) -> Transform:
    """The separable KLT, from the autocorrelation along all the lines of the file's excerpt."""
    piece = signal.excerpt().array
    plane = signal.unit(np.atleast_3d(piece)) if signal.medium == "image" else signal.unit(piece)
    plane = plane - plane.mean()
    line = np.concatenate([plane.T.ravel(), plane.ravel()][: signal.axes])
    line = np.pad(line, (0, KLT_SIZES[-1]))
    return _klt_of(tuple(float(line[lag:] @ line[: len(line) - lag]) for lag in range(KLT_SIZES[-1])))


@lru_cache(maxsize=8)
def _klt_of(correlations: tuple[float, ...]) -> Transform:
    return Transform.from_matrix(
        "klt", lambda size: np.linalg.eigh(toeplitz(np.array(correlations[:size]))).eigenvectors.T, KLT_SIZES
    )


@dataclass(frozen=True)
class PeerCodec:
    """A peer, held by name so that a cluster's worker can find it too."""

    name: str
    settings: tuple[float, ...]
    peer = True

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(self._found().notes)

    def code(self, signal: Signal, setting: float) -> Coded:
        return Coded(*self._found().run(signal.array, signal.sample_rate, setting))

    def describe(self, coded: Coded) -> str:
        return self._found().describe()

    def _found(self) -> Peer:
        if (peer := PEERS.find(self.name)) is None:
            raise InputError("its plugin is not installed on the worker")
        return peer


type Codec = OurCodec | PeerCodec
