"""The matrices of a transform's algebra, written as the paper writes them: as text, or as LaTeX.

Every entry is first written as text, such as `√2 t_1` or `2cos(2π/7)`, and `to_latex` translates that.
"""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from fractions import Fraction

import numpy as np

from sctcodec.base.errors import UsageError
from sctcodec.base.numbers import check_number
from sctcodec.theory import SineAlgebra, SupercharacterTheory
from sctcodec.theory.arrays import check_entries
from sctcodec.transforms import Transform
from sctcodec.transforms.builtin import TrigonometricTransform
from sctcodec.transforms.kinds import ExtensionTransform

DECIMALS = 4
MOST_ROOTS = 6  # a longer sum of roots of unity is harder to read than its value
LONGEST_IN_FULL = 256  # c_ijk and the general element need every matrix of the basis
LATEX = (
    (r"√(\d+)", r"\\sqrt{\1}"),
    (r"([_^])(\d+)", r"\1{\2}"),
    (r"cos\((\d*)π/(\d+)\)", r"\\cos\\frac{\1\\pi}{\2}"),
    (r"ζ", r"\\zeta"),
    (r"diag", r"\\mathrm{diag}"),
)

type Cells = list[list[str]]


class PaperAlgebra:
    """The paper's matrices at one block length, by the paper's subscripts.

    Most DCT and DST types are blocks of a larger theory, and have smaller matrices of their own. A Γ has the
    paper's T_i even where they are not symmetric, unlike `Transform.algebra`, which is for the real form of U.
    """

    def __init__(self, transform: Transform, size: int, theory: SupercharacterTheory | SineAlgebra) -> None:
        self._transform, self._theory = transform, theory
        self._kind = transform.kind if isinstance(transform, TrigonometricTransform) else None
        self.size = size if self._kind else theory.size
        self.is_block = bool(self._kind and max(self._kind.rows.step, self._kind.columns.step) > 1)
        # For the paper's own sine transform, the T_i start at 1 and the S_i are the basis.
        self._sines = theory if isinstance(theory, SineAlgebra) and not self.is_block else None

    def _subscripts(self, letter: str) -> range:
        first = int(letter == "S" or self._sines is not None)
        return range(first, first + self.size)

    def _check(self, letter: str, i: int) -> None:
        subscripts = self._subscripts(letter)
        check_number(f"the subscript of {letter}", i, subscripts[0], subscripts[-1], whole=True)

    def t(self, i: int) -> np.ndarray:
        self._check("T", i)
        if self._sines:
            return self._sines.t_basis[i - 1]
        if self._kind or not isinstance(self._theory, SupercharacterTheory):
            return self._transform.algebra(self.size)[i]
        if isinstance(self._transform, ExtensionTransform):  # on plain samples, T_i counts points
            weights = np.sqrt(self._theory.orbit_sizes)
            return np.rint(self._theory.algebra_basis[i] * weights / weights[:, None])
        return self._theory.algebra_basis[i]

    def s(self, i: int) -> np.ndarray:
        if not isinstance(self._theory, SineAlgebra):
            raise UsageError(f"only the sine types have S_i; the basis of {self._transform.name} is the T_i")
        self._check("S", i)
        return self._sines.s_basis[i - 1] if self._sines else np.sum([self.t(j) for j in range(i - 1, -1, -2)], 0)

    def exponents(self, i: int) -> np.ndarray:
        """Eigenvalue j of T_i is the sum of ζ^k over the k in row j."""
        self._check("D", i)
        check_entries("D_i", self.size, self.size)
        theory = self._theory
        if self._kind:
            orbit = np.unique(np.array([i, -i]) * self._kind.columns.step % theory.n)
            return np.outer(self._kind.rows.take(self.size), orbit) % theory.n
        assert isinstance(theory, SupercharacterTheory)
        check_entries("the roots of unity in D_i", self.size, len(theory.orbits[i]))
        firsts = np.reshape([orbit[0] for orbit in theory.orbits], (-1, theory.d))
        return firsts @ np.reshape(theory.orbits[i], (-1, theory.d)).T % theory.n

    def d(self, i: int) -> np.ndarray:
        values = np.exp(-2j * np.pi / self._theory.n * self.exponents(i)).sum(axis=1)
        return np.diag(values.real if self._kind or getattr(self._theory, "real", False) else values)

    def d_entries(self, i: int) -> list[str]:
        return [root_sum(row, self._theory.n) for row in self.exponents(i).tolist()]

    def _basis(self, letter: str) -> Iterator[tuple[int, np.ndarray]]:
        if self.size > LONGEST_IN_FULL:
            raise UsageError(
                f"c_ijk and the general element are written up to length {LONGEST_IN_FULL}, not {self.size}"
            )
        return ((i, self.s(i) if letter == "S" else self.t(i)) for i in self._subscripts(letter))

    @property
    def basis_letter(self) -> str:
        return "S" if self._sines else "T"

    def c(self, i: int) -> np.ndarray:
        """c_ijk in row j and column k, where T_i T_j = Σ c_ijk T_k. An element is known by its first row."""
        self._check("c", i)
        first_rows = np.array([matrix[0].copy() for _, matrix in self._basis(self.basis_letter)])
        products = first_rows @ (self.s(i) if self._sines else self.t(i))
        return np.rint(np.linalg.solve(first_rows.T, products.T).T).astype(int)

    def general(self) -> dict[str, Cells]:
        """Σ t_i T_i. The paper's sines have Σ s_i S_i, and that too where their T_i are a basis."""
        letters = "T" if not self._sines else "ST" if self._sines.n % 4 else "S"
        return {letter: combination(letter.lower(), self._basis(letter), self.size) for letter in letters}


def decimal(value: complex) -> str:
    real, imag = (round(part, DECIMALS) + 0 for part in (value.real, value.imag))  # adding zero turns -0 into 0
    if not imag:
        return f"{real:.12g}"
    return f"{real:.12g}{imag:+.12g}i" if real else f"{imag:.12g}i"


def radical(value: float) -> str | None:
    """Such as `-2√3`, if the square is a whole number. That of every entry of a T_i is one."""
    square = round(value**2)
    if abs(abs(value) - math.sqrt(square)) > 1e-9:
        return None
    outside = next((k for k in range(math.isqrt(square), 0, -1) if not square % k**2), 0)
    if square == outside**2:
        return str(round(value))
    return f"{'-' * (value < 0)}{outside if outside > 1 else ''}√{square // outside**2}"


def exact(value: float) -> str:
    return radical(value) or decimal(value)


def _times(factor: str, symbol: str, gap: str = "") -> str:
    return {"1": symbol, "-1": f"-{symbol}"}.get(factor, f"{factor}{gap}{symbol}")


def _added(terms: Iterable[str]) -> str:
    """As in the paper, what is subtracted comes last."""
    return " + ".join(sorted(terms, key=lambda term: term.startswith("-"))).replace("+ -", "- ") or "0"


def root_sum(exponents: list[int], n: int) -> str:
    """The sum of ζ^k: a whole number or a root if it is one, and else in cosines or in powers of ζ."""
    value, counts = complex(np.exp(-2j * np.pi / n * np.array(exponents)).sum()), Counter(sorted(exponents))
    is_real = all(counts[-k % n] == count for k, count in counts.items())
    if abs(value.imag) < 1e-9 and (root := radical(value.real)):
        return root
    if len(counts) > MOST_ROOTS:
        return decimal(value)
    constant = counts.pop(0, 0) - (0 if n % 2 else counts.pop(n // 2, 0))
    terms = [str(constant)] if constant else []
    for k, count in counts.items():
        if not is_real:
            terms.append(_times(str(count), f"ζ^{k}" if k > 1 else "ζ"))
        elif 2 * k < n:
            angle = Fraction(2 * k, n)
            terms.append(f"{2 * count}cos({_times(str(angle.numerator), 'π')}/{angle.denominator})")
    return _added(terms)


def combination(symbol: str, basis: Iterable[tuple[int, np.ndarray]], size: int) -> Cells:
    """The sum of each matrix times the symbol with its subscript."""
    terms: list[list[list[str]]] = [[[] for _ in range(size)] for _ in range(size)]
    for i, matrix in basis:
        for j, k in np.argwhere(matrix).tolist():
            terms[j][k].append(_times(exact(float(matrix[j, k])), f"{symbol}_{i}", " "))
    return [[_added(cell) for cell in row] for row in terms]


def to_latex(text: str) -> str:
    for pattern, replacement in LATEX:
        text = re.sub(pattern, replacement, text)
    return text


def matrix_lines(cells: Cells, *, latex: bool) -> Iterator[str]:
    if latex:  # amsmath's bmatrix stops at ten columns
        yield rf"\left[\begin{{array}}{{{'c' * len(cells[0])}}}"
        yield from (rf"  {' & '.join(map(to_latex, row))} \\" for row in cells)
        yield r"\end{array}\right]"
        return
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    has_sums = any(" " in cell for row in cells for cell in row)
    for row in cells:
        yield "".join(
            cell.rjust(width + 3 if has_sums else max(widths) + 2) for cell, width in zip(row, widths, strict=True)
        )
