"""The ways in which a file holds its transform, and reading them. docs/format/basis.md describes each kind.

native/basis.c parses and checks them. The codecs take that as it is, and everything else as a `Basis`.

Decoders import this and not `Transform`, and so load no plugin that the file does not need.
"""

from functools import lru_cache, partial
from typing import Any

from sctcodec.native.host import ReadBasis
from sctcodec.transforms.stored.banks import BankBasis
from sctcodec.transforms.stored.base import CACHED_BASES, Basis, Matrices, read_packed
from sctcodec.transforms.stored.composite import ChoiceBasis, PairBasis, WindowBasis
from sctcodec.transforms.stored.groups import ExtensionBasis, GroupBasis, PlanarGroupBasis
from sctcodec.transforms.stored.matrices import IntegerBasis, NamedBasis, PlaneBasis, TableBasis
from sctcodec.transforms.stored.numbered import BuiltInBasis

__all__ = ["CACHED_BASES", "read_basis", "unpack_basis"]

# The class of each kind of part, by its number in a file.
KINDS: dict[int, Any] = {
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
    BankBasis.KIND: BankBasis,
}


def read_basis(stored: bytes | Basis, largest: int) -> ReadBasis:
    """A basis for the decoding core, which asks this side only for the matrices of a plugin."""
    packed = stored.pack() if isinstance(stored, Basis) else stored
    read = read_packed(packed, largest)
    if packed[0] not in (NamedBasis.KIND, NamedBasis.SIGNED_KIND):
        return read

    def plugin(size: int) -> Matrices:
        named = stored if isinstance(stored, Basis) else unpack_basis(stored, largest)
        return named.analysis(size), named.synthesis(size)

    return ReadBasis(packed, largest, plugin)


def unpack_basis(data: bytes, largest: int) -> Basis:
    """Read untrusted bytes. `largest` is the longest block that the coding method allows."""
    return _unpack_basis(bytes(data), largest)


@lru_cache(maxsize=CACHED_BASES)
def _unpack_basis(data: bytes, largest: int) -> Basis:
    read = read_packed(data, largest)
    parts: list[Basis] = []
    for place, part in enumerate(read.parts):
        part.earlier, part.matrices = parts, partial(read.matrices, place)
        parts.append(KINDS[part.kind].of_part(part))
    members = [
        parts[down] if across is None else PairBasis(name, parts[down], parts[across])
        for name, down, across in read.members
    ]
    return ChoiceBasis(read.name, members) if len(members) > 1 else members[0]
