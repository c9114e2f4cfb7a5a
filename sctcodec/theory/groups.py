"""G = (Z/nZ)^d, the subgroups Γ of GL_d(Z/nZ) that act on it, and their orbits."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from sctcodec.base.errors import UsageError
from sctcodec.base.numbers import check_number

MOST_POINTS = 1 << 20  # n^d
MOST_DIMENSIONS = 8
MOST_MATRICES = 50_000  # the order of Γ for d > 1, where it has to be listed to test transposition
LARGEST_LISTED_MODULUS = 4096


def check_space(n: int, d: int) -> None:
    check_number("the modulus n", n, 1, whole=True)
    check_number("the dimension d", d, 1, MOST_DIMENSIONS, whole=True)
    if int(n) ** int(d) > MOST_POINTS:
        raise UsageError(f"the group (Z/{n}Z)^{d} is too large: the limit is {MOST_POINTS:,} elements")


def generator_matrices(n: int, generators: Any, d: int | None) -> np.ndarray:
    """The generators modulo n, shaped (count, d, d). An integer stands for that multiple of the identity."""
    listed = generators if isinstance(generators, Iterable) else [generators]
    given = [np.array(generator, dtype=object) for generator in listed]
    if d is None:
        d = next((len(generator) for generator in given if generator.ndim == 2), 1)
    check_space(n, d)
    matrices = np.empty((len(given), d, d), np.int64)
    for index, generator in enumerate(given):
        shown = generator.tolist()
        if generator.shape not in ((), (d, d)) or not all(isinstance(entry, Integral) for entry in generator.flat):
            raise UsageError(
                f"the generators must be a list of integers or of square integer matrices of one size, "
                f"and {shown!r} does not fit"
            )
        entries = np.reshape([int(entry) % n for entry in generator.flat], generator.shape)
        matrices[index] = entries if generator.ndim else entries * np.eye(d, dtype=np.int64)
        if math.gcd(determinant := _determinant(matrices[index].tolist()), n) != 1:
            cause = f"its determinant {determinant % n}" if generator.ndim else "it"
            raise UsageError(f"the generator {shown} is not a unit modulo {n}: {cause} shares a factor with {n}")
    return matrices


def _determinant(rows: list[list[int]]) -> int:
    """Exact, by Bareiss's elimination."""
    sign, previous = 1, 1
    while len(rows) > 1:
        pivot = next((index for index, row in enumerate(rows) if row[0]), None)
        if pivot is None:
            return 0
        top = rows.pop(pivot)
        rows = [[(top[0] * row[k] - row[0] * top[k]) // previous for k in range(1, len(top))] for row in rows]
        sign, previous = sign * (-1) ** pivot, top[0]
    return sign * rows[0][0]


def essential_generators(n: int, generators: np.ndarray) -> tuple[np.ndarray, int]:
    """The generators that earlier ones do not already give, and the order of Γ."""
    kept, order = (_span_units if generators.shape[1] == 1 else _span_matrices)(n, generators)
    return generators[kept], order


def _span_units(n: int, generators: np.ndarray) -> tuple[list[int], int]:
    members = np.arange(n) == 1 % n
    kept = []
    for index, unit in enumerate(generators.ravel().tolist()):
        if not members[unit]:
            kept.append(index)
        while not members[products := np.flatnonzero(members) * unit % n].all():
            members[products] = True
            unit = unit * unit % n  # each round doubles the powers that are covered
    return kept, int(members.sum())


def _span_matrices(n: int, generators: np.ndarray) -> tuple[list[int], int]:
    """Dimino's algorithm: each new generator adds whole cosets of the group so far."""
    identity = np.eye(generators.shape[1], dtype=np.int64) % n
    cosets, seen = [identity[None]], {identity.tobytes()}
    kept: list[int] = []
    for index, generator in enumerate(generators):
        if generator.tobytes() in seen:
            continue
        kept.append(index)
        subgroup, steps = np.concatenate(cosets), generators[kept]
        cosets = [subgroup]
        for coset in cosets:  # grows as we go
            for representative in coset[0] @ steps % n:
                if representative.tobytes() not in seen:
                    if len(seen) + len(subgroup) > MOST_MATRICES:
                        raise UsageError(f"Γ is too large: the limit is {MOST_MATRICES:,} matrices")
                    cosets.append(subgroup @ representative % n)
                    seen.update(map(np.ndarray.tobytes, cosets[-1]))
    for generator in generators:
        if generator.T.tobytes() not in seen:
            raise UsageError(f"Γ is not closed under transposition: it lacks the transpose of {generator.tolist()}")
    return kept, len(seen)


def smallest_in_orbit(size: int, permutations: Iterable[np.ndarray]) -> np.ndarray:
    """For each of `size` points, the smallest that the permutations connect it to: union-find on whole arrays."""
    root = np.arange(size)
    for permutation in permutations:
        while not np.array_equal(image := root[permutation], root):
            np.minimum.at(root, np.maximum(root, image), np.minimum(root, image))
            while not np.array_equal(above := root[root], root):
                root = above
    return root


@dataclass(frozen=True)
class Subgroup:
    """A subgroup Γ of the units modulo n.

    Attributes
    ----------
    n : int
        The modulus.
    generators : tuple of int
        Units that generate Γ.
    order : int
        The number of elements of Γ.
    size : int
        The number of orbits, which is the block length of its transform.
    real : bool
        Whether -1 is in Γ, which makes U real.
    """

    n: int
    generators: tuple[int, ...]
    order: int
    size: int
    real: bool

    @property
    def spec(self) -> str:
        """The spec of its transform, such as `gamma:17:4`."""
        return f"gamma:{self.n}:{','.join(map(str, self.generators))}"


def subgroups(n: int) -> list[Subgroup]:
    """Every subgroup of the units modulo n, smallest first, each with as few generators as it can have.

    Parameters
    ----------
    n : int
        The modulus, from 1 to 4096.

    Returns
    -------
    list of Subgroup
        By order, and then by generators.

    Examples
    --------
    >>> [group.spec for group in subgroups(5)]
    ['gamma:5:1', 'gamma:5:4', 'gamma:5:2']
    """
    check_number("the modulus whose subgroups are listed", n, 1, LARGEST_LISTED_MODULUS, whole=True)
    trivial, cycles = np.arange(n) == 1 % n, _cycles(n)
    found: list[tuple[tuple[int, ...], np.ndarray]] = [((), trivial)]
    seen = {trivial.tobytes()}
    for generators, members in found:  # grows as we go
        tried, elements = members.copy(), np.flatnonzero(members)
        for unit, (powers, generating) in cycles.items():
            if not tried[unit]:
                count = members[powers].argmax() + 1
                cosets = powers[:count, None] * elements % n
                tried[cosets[generating[:count]]] = True  # each of these would give the same group
                larger = np.zeros(n, bool)
                larger[cosets] = True
                if larger.tobytes() not in seen:
                    seen.add(larger.tobytes())
                    found.append(((*generators, unit), larger))
    described = [_describe(n, generators, members) for generators, members in found]
    return sorted(described, key=lambda subgroup: (subgroup.order, subgroup.generators))


def _cycles(n: int) -> dict[int, tuple[np.ndarray, np.ndarray]]:
    """For the smallest generator g of each cyclic subgroup: g, g², … 1, and which of those generate it too."""
    cycles = {}
    remaining = np.gcd(np.arange(n), n) == 1
    for unit in range(n):
        if remaining[unit]:
            powers = [unit]
            while powers[-1] != 1 % n:
                powers.append(powers[-1] * unit % n)
            generating = np.gcd(np.arange(1, len(powers) + 1), len(powers)) == 1
            cycles[unit] = np.array(powers), generating
            remaining[np.array(powers)[generating]] = False
    return cycles


def _describe(n: int, generators: tuple[int, ...], members: np.ndarray) -> Subgroup:
    elements = np.flatnonzero(members)
    # Burnside's lemma: the orbits are as many as the points fixed on average, and g fixes gcd(g - 1, n).
    size = int(np.gcd(elements - 1, n).sum()) // len(elements)
    return Subgroup(n, generators or (1,), len(elements), size, bool(members[-1]))
