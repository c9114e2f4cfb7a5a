"""Real bases of the matrices that a real transform diagonalises. `Transform.algebra` says what each one is."""

import numpy as np

from sctcodec.theory.arrays import MatrixStack, check_entries
from sctcodec.theory.planar import planar_matrix
from sctcodec.theory.sine import SineAlgebra
from sctcodec.theory.supercharacters import SupercharacterTheory
from sctcodec.theory.trigonometric import FROM_ONE, TrigonometricType


def mirror_algebra(kind: TrigonometricType, size: int) -> MatrixStack:
    """T_i has the eigenvalues 2 cos(iθ) at `size` distinct θ, so the first `size` of them are a basis."""
    if kind.rows == kind.columns == FROM_ONE:
        return SineAlgebra(kind.modulus(size)).s_basis
    places, weights = np.arange(size), kind.weights(size)

    def matrix(i: int) -> np.ndarray:
        check_entries("an element of the algebra", size, size)
        result = np.zeros((size, size))
        for offset in (i, -i) if 2 * i * kind.columns.step % kind.modulus(size) else (i,):
            samples, signs = kind.extension(size, places + offset)
            result[places, samples] += signs * weights / weights[samples]
        return result

    return MatrixStack(size, matrix)


def real_algebra(theory: SupercharacterTheory) -> MatrixStack:
    """For Re U - Im U, which is U where every orbit is its own negative."""
    negatives = theory._negatives
    return MatrixStack(theory.size, lambda i: _real_element(theory.algebra_basis[i], negatives[i] - i, negatives))


def _real_element(matrix: np.ndarray, to_negative: int, reversal: np.ndarray) -> np.ndarray:
    """The transpose of an orbit's T is that of its negative. Their difference has imaginary eigenvalues, which the
    reversal x → -x makes real."""
    if not to_negative:
        return matrix
    return matrix + matrix.T if to_negative > 0 else (matrix.T - matrix)[reversal]


def planar_algebra(theory: SupercharacterTheory) -> MatrixStack:
    """On the row-major n×n block. The T_i scale all rows of `planar_matrix` that come from one orbit alike, so a
    projector on each of those rows but the first completes the basis."""
    points, rows = theory._points, planar_matrix(theory)
    offsets, reversal = theory._labels[theory._numbers(points - points[:, None])], theory._numbers(-points)
    others = np.delete(rows, np.cumsum(theory.orbit_sizes) - theory.orbit_sizes, axis=0)

    def matrix(i: int) -> np.ndarray:
        if i >= theory.size:
            return np.outer(others[i - theory.size], others[i - theory.size])
        return _real_element((offsets == i).astype(float), theory._negatives[i] - i, reversal)

    return MatrixStack(len(rows), matrix)


def projector_algebra(analysis: np.ndarray) -> MatrixStack:
    """M⁻¹·diag(g)·M for each unit vector g."""
    synthesis = np.linalg.inv(analysis)
    return MatrixStack(len(analysis), lambda i: np.outer(synthesis[:, i], analysis[i]))


def product_algebra(down: MatrixStack, across: MatrixStack) -> MatrixStack:
    size = len(down) * len(across)
    check_entries("an element of the algebra", size, size)
    return MatrixStack(size, lambda i: np.kron(down[i // len(across)], across[i % len(across)]))


def unweighted(algebra: MatrixStack, weights: np.ndarray) -> MatrixStack:
    """The algebra of M·diag(weights) from that of M. On plain samples a T_i counts points, so it is whole numbers."""
    return MatrixStack(len(algebra), lambda i: np.rint(algebra[i] * weights / weights[:, None]) + 0)
