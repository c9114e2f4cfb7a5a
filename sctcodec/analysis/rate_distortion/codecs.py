"""What encodes a file in a comparison: a transform in sctcodec, or a peer."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from sctcodec.analysis.material import Material
from sctcodec.analysis.models import toeplitz
from sctcodec.analysis.rate_distortion.peers import PEERS, Peer
from sctcodec.analysis.rate_distortion.sizes import SharedSizes
from sctcodec.audio.decoding import decode_audio
from sctcodec.audio.encoding import write_audio
from sctcodec.audio.samples import describe_samples
from sctcodec.base.errors import InputError
from sctcodec.base.options import Options
from sctcodec.container.reader import Reader
from sctcodec.image.decoding import decode_image
from sctcodec.image.encoding import write_image
from sctcodec.planning import FairTerms
from sctcodec.transforms import Transform
from sctcodec.transforms.basis import Basis, unpack_basis
from sctcodec.transforms.composite import ChoiceTransform
from sctcodec.transforms.sizes import Chain
from sctcodec.transforms.stored.lines import LONGEST_STORED_MATRIX
from sctcodec.transforms.transform import LONGEST_BUILT_IN
from sctcodec.version import __version__

KLT_SIZES = range(2, LONGEST_STORED_MATRIX + 1)


@dataclass(frozen=True)
class Coded:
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
    """One transform in sctcodec. Naming the transform also keeps the encoder from writing an exact file instead."""

    name: str
    transform: Transform | None  # None for each file's own KLT
    sizes: SharedSizes | None  # None leaves them to the encoder
    options: Options
    settings: tuple[float, ...]
    notes: tuple[str, ...] = ()
    peer = False

    def code(self, material: Material, setting: float) -> Coded:
        sizes = self.sizes.of(material) if self.sizes else ()
        transform = _with_sizes(self.transform or fitted_klt(material), sizes)
        options = replace(self.options, quality=setting, transform=transform)
        if len(sizes) == 1:
            options = replace(options, block_size=sizes[0])
        terms = FairTerms(sizes or None)
        if material.medium == "image":
            data = write_image(material.array, options, terms=terms)
            return Coded(len(data), decode_image(data, threads=options.threads), data)
        frames, form = describe_samples(material.array, material.sample_rate)
        data = b"".join(write_audio(form, lambda: [frames], options, terms=terms))
        return Coded(len(data), decode_audio(data, threads=options.threads)[0], data)

    def describe(self, coded: Coded) -> str:
        first, *others = coded.basis.sizes
        blocks = f"{first} to {others[-1]}" if others else first
        how = "plain pipeline" if self.options.plain else f"tune {self.options.tune}, effort {self.options.effort}"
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


def fitted_klt(material: Material) -> Transform:
    """The separable one, from the autocorrelation along all the lines of the file's excerpt."""
    piece = material.excerpt().array
    plane = material.unit(np.atleast_3d(piece)) if material.medium == "image" else material.unit(piece)
    plane = plane - plane.mean()
    line = np.concatenate([plane.T.ravel(), plane.ravel()][: material.axes])
    line = np.pad(line, (0, KLT_SIZES[-1]))
    return _klt_of(tuple(float(line[lag:] @ line[: len(line) - lag]) for lag in range(KLT_SIZES[-1])))


@lru_cache(maxsize=8)
def _klt_of(correlations: tuple[float, ...]) -> Transform:
    return Transform.from_matrix(
        "klt", lambda size: np.linalg.eigh(toeplitz(np.array(correlations[:size]))).eigenvectors.T, KLT_SIZES
    )


@dataclass(frozen=True)
class PeerCodec:
    """It goes by its name, under which a cluster's worker finds it too."""

    name: str
    settings: tuple[float, ...]
    peer = True

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(self._found().notes)

    def code(self, material: Material, setting: float) -> Coded:
        return Coded(*self._found().run(material.array, material.sample_rate, setting))

    def describe(self, coded: Coded) -> str:
        return self._found().describe()

    def _found(self) -> Peer:
        if (peer := PEERS.find(self.name)) is None:
            raise InputError("its plugin is not installed on the worker")
        return peer


Codec = OurCodec | PeerCodec
