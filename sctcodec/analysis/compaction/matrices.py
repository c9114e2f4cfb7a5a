"""Any kind of transform as matrices that act on square blocks, and how those compare with the textbook types."""

import math
from functools import lru_cache
from itertools import product

import numpy as np

from sctcodec.analysis.compaction.gain import BlockTransform
from sctcodec.theory.trigonometric import TYPES
from sctcodec.transforms import Transform, get_transform
from sctcodec.transforms.basis import make_basis
from sctcodec.transforms.composite import PairTransform
from sctcodec.transforms.matrices import frequency_order, unit_rows
from sctcodec.transforms.stored.base import balanced
from sctcodec.transforms.transform import MatrixTransform, PlanarTransform, Shape, WindowTransform

SAME = 1e-9
ROMAN = ("I", "II", "III", "IV", "V", "VI", "VII", "VIII")


def square_sizes(member: Transform) -> list[int] | range:
    """The sides of its square blocks. A 2-D basis that has only oblong shapes fills a square with copies of one."""
    if not isinstance(member, PlanarTransform):
        return member.sizes if isinstance(member.sizes, range) else list(member.sizes)
    squares = [height for height, width in member.shapes if height == width]
    return squares or sorted({math.lcm(*shape) for shape in member.shapes})


def members_at(transform: Transform, size: int) -> list[Transform]:
    return [member for member in transform.members if size in square_sizes(member)]


def nearest_size(transform: Transform, size: int) -> int:
    """The transform's block size that is nearest by ratio; of two, the shorter."""
    if members_at(transform, size):
        return size
    sizes = sorted({own for member in transform.members for own in square_sizes(member)})
    return min(sizes, key=lambda own: max(own / size, size / own))


def span_of(transform: Transform, size: int) -> int:
    """How many samples the coefficients of one block draw on."""
    return transform._filters()[0].shape[1] if transform.is_filter_bank else size * (1 + transform.lapped)


def is_blockwise(transform: Transform) -> bool:
    """Whether it takes each block alone, so that a block can first lose its mean or its prediction."""
    return not (transform.lapped or transform.is_filter_bank)


def overlaps(transform: Transform) -> bool:
    return transform.lapped or (transform.is_filter_bank and span_of(transform, size := transform.sizes[0]) > size)


def tile_shape(member: Transform, size: int) -> Shape:
    if isinstance(member, PlanarTransform) and not member.supports(size):
        return next(shape for shape in member.shapes if math.lcm(*shape) == size)
    return size, size


def block_transform(member: Transform, size: int, axes: int) -> BlockTransform:
    """The matrices, scaled and ordered as in the codecs. They are not rounded, which would show in the gain.

    A non-separable one takes the whole block as one axis. Of a choice, this gives the first member of that size.
    """
    member = members_at(member, size)[0]
    if isinstance(member, PairTransform):
        down, across = (block_transform(part, size, 1) for part in (member.down, member.across))
        return BlockTransform(down.analysis, down.synthesis, 2, across)
    if member.is_filter_bank:
        analysis, synthesis = member._filters()
        lengths = np.linalg.norm(synthesis, axis=1, keepdims=True)
        return BlockTransform(analysis * lengths, (synthesis / lengths).T, axes)
    if not member.separable:
        return BlockTransform(*balanced(matched(_square_basis(member, size), get_transform("dct2").basis(size))), 1)
    if isinstance(member, MatrixTransform):
        matrix = member.matrix(size)
        return BlockTransform(*balanced(matrix[frequency_order(matrix)]), axes)
    if member.lapped:
        return _lapped(member, size, axes)
    basis = make_basis(member, [size])
    return BlockTransform(basis.analysis(size), basis.synthesis(size), axes)


def _square_basis(member: Transform, size: int) -> np.ndarray:
    height, width = tile_shape(member, size)
    functions = member.basis(height, width).reshape(-1, height, width)
    corners = list(product(range(0, size, height), range(0, size, width)))
    rows = np.zeros((len(corners), len(functions), size, size))
    for tile, (top, left) in zip(rows, corners, strict=True):
        tile[:, top : top + height, left : left + width] = functions
    return rows.reshape(size * size, -1)


def _lapped(member: Transform, size: int, axes: int) -> BlockTransform:
    """A lapped transform as matrices that span two blocks, under its window."""
    basis = make_basis(member, [size])
    before, after = size // 2, size - size // 2
    overlap = 2 * before  # an odd length leaves its middle sample alone
    rise = member._window(overlap) if overlap else np.empty(0)
    if isinstance(member, WindowTransform):
        core = block_transform(member.core, size, 1)
    else:
        core = BlockTransform(basis.analysis(size), basis.synthesis(size), 1)
    window = np.concatenate([rise, np.ones(size % 2), rise[::-1], np.zeros(size % 2)])
    # DCT-IV is even about its left border and odd about its right one; DST-IV is the reverse.
    sign = -1 if basis.odd else 1

    def unfolded(rows: np.ndarray) -> np.ndarray:
        return window * np.hstack([sign * rows[:, :before][:, ::-1], rows, -sign * rows[:, ::-1][:, :after]])

    return BlockTransform(unfolded(core.analysis), unfolded(core.synthesis.T).T, axes)


def matched(rows: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """The rows in the order and with the signs of the targets that they are most like. Best matches go first."""
    products = unit_rows(rows) @ targets.T
    likeness, result = np.abs(products), np.empty_like(rows)
    for row in np.argsort(-likeness.max(axis=1).round(9), kind="stable"):
        place = likeness[row].argmax()
        likeness[:, place] = -1
        result[place] = math.copysign(1, products[row, place]) * rows[row]
    return result


def errors_against_dct(matrix: np.ndarray, covariance: np.ndarray) -> dict[str, float]:
    """The mean square error tr(D R Dᵀ) / N and the total error energy π‖D‖², where D is the DCT-II less unit rows.

    Both come as the fields of `Compaction`: with the rows as they are given, and matched if that brings them nearer.
    """
    dct, rows = TYPES["dct2"].matrix(len(matrix)), unit_rows(matrix)
    nearest = min(dct - rows, dct - matched(rows, dct), key=lambda error: np.square(error).sum())
    figures = {}
    for suffix, error in (("", nearest), ("_as_given", dct - rows)):
        figures[f"mean_square_error{suffix}"] = float(np.sum(error @ covariance * error) / len(error))
        figures[f"total_error_energy{suffix}"] = float(np.pi * np.square(error).sum())
    return figures


@lru_cache(maxsize=1024)
def known_type(spec: str) -> str | None:
    """The textbook name of a Γ's transform, if it is one of those but for the order and the signs of its rows."""
    transform = get_transform(spec)
    (size,) = transform.sizes
    rows = transform.matrix(size)
    titles = {name: f"{name[:3]}-{ROMAN[int(name[3]) - 1]}".upper() for name in TYPES}
    for name, title in {"dft": "DFT (Hartley)", **titles}.items():
        if (known := get_transform(name)).supports(size):
            # Two rows rule out nearly every type, for far less than the whole product.
            products = (np.abs(rows[:count] @ known.matrix(size).T).max(axis=1) for count in (2, size))
            if all(best.min() > 1 - SAME for best in products):
                return title
    return None
