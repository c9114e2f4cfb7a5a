"""The ways in which a file holds its transform, and reading them. docs/format/basis.md describes each kind.

Decoders import this and not `Transform`, and so load no plugin that the file does not need.
"""

from functools import lru_cache

from sctcodec.base.errors import NewerFileError
from sctcodec.container.fields import Fields
from sctcodec.native.host import ReadBasis
from sctcodec.transforms.stored.banks import BankBasis
from sctcodec.transforms.stored.base import Basis, Matrices
from sctcodec.transforms.stored.composite import CompositeBasis, WindowBasis
from sctcodec.transforms.stored.groups import ExtensionBasis, GroupBasis, PlanarGroupBasis
from sctcodec.transforms.stored.matrices import IntegerBasis, NamedBasis, PlaneBasis, TableBasis
from sctcodec.transforms.stored.numbered import BuiltInBasis

CACHED_BASES = 8
# The class that reads each kind, by its number in a file.
KINDS: dict[int, type[Basis]] = {
    BuiltInBasis.KIND: BuiltInBasis,
    BuiltInBasis.LABELLED_KIND: BuiltInBasis,
    GroupBasis.KIND: GroupBasis,
    ExtensionBasis.KIND: ExtensionBasis,
    PlanarGroupBasis.KIND: PlanarGroupBasis,
    IntegerBasis.KIND: IntegerBasis,
    TableBasis.KIND: TableBasis,
    NamedBasis.KIND: NamedBasis,
    NamedBasis.SIGNED_KIND: NamedBasis,
    PlaneBasis.KIND: PlaneBasis,
    WindowBasis.KIND: WindowBasis,
    CompositeBasis.KIND: CompositeBasis,
    BankBasis.KIND: BankBasis,
}


@lru_cache(maxsize=CACHED_BASES)
def read_basis(stored: bytes | Basis, largest: int) -> ReadBasis:
    """A basis for the decoding core, which asks this side only for the matrices of a plugin."""

    def plugin(size: int) -> Matrices:
        named = stored if isinstance(stored, Basis) else unpack_basis(stored, largest)
        return named.analysis(size), named.synthesis(size)

    return ReadBasis(stored.pack() if isinstance(stored, Basis) else stored, largest, plugin)


def unpack_basis(data: bytes, largest: int) -> Basis:
    """Read untrusted bytes. `largest` is the longest block that the coding method allows."""
    return _unpack_basis(bytes(data), largest)


@lru_cache(maxsize=CACHED_BASES)
def _unpack_basis(data: bytes, largest: int) -> Basis:
    parts: list[tuple[Basis, Fields]] = []

    def read(data: bytes, allowed: tuple[type[Basis], ...]) -> Basis:
        fields = Fields(data, "the stored basis")
        if (kind := fields.number()) not in KINDS:
            raise NewerFileError(f"basis kind {kind}")
        if not issubclass(KINDS[kind], allowed):
            raise fields.damaged(f"has a part of kind {kind} where none can be")
        smallest = fields.number(1, largest)
        multiples = 2 * fields.number() + 1
        sizes = tuple(smallest << bit for bit in range(multiples.bit_length()) if multiples >> bit & 1)
        if sizes[-1] > largest:
            raise fields.damaged(f"has blocks of {sizes[-1]}, over the limit of {largest}")
        basis = KINDS[kind].unpack_body(kind, fields, sizes, read)
        fields.end()
        parts.append((basis, fields))
        return basis

    whole = read(data, (Basis,))
    for part, fields in parts:
        if not part.is_usable():
            raise fields.damaged("has a matrix that is singular or ill-conditioned")
    return whole
