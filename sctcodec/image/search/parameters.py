"""What the encoder settles once for a layer: its basis, its colour axes, and the user's quantisation tables."""

from itertools import product

import numpy as np
from numpy.typing import NDArray

from sctcodec.base.errors import UsageError
from sctcodec.base.options import DEFAULT_QUALITY
from sctcodec.image.format.geometry import TABLE_UNITS_PER_OCTAVE, StepTable, doublings
from sctcodec.image.format.parameters import AXIS_SCALE, MAPPED_PEAK, PEAKS
from sctcodec.image.format.samples import Span
from sctcodec.image.format.tile import MOST_BLOCK_SIZES
from sctcodec.image.search.tuning import FOR_PSNR, step_for_quality
from sctcodec.image.tile_decoder import LARGEST_BLOCK
from sctcodec.planning import Plan
from sctcodec.transforms.basis import Basis, make_basis

DEFAULT_TRANSFORM = "dct2+dst7"
SMALLEST_BLOCK = 4
LEAST_LEAK = 1e-6  # of a flat block's energy; rounding a stored basis leaks less


def image_basis(plan: Plan) -> Basis:
    if (transform := plan.transform).lapped:
        raise UsageError(f"{transform.name} is a lapped transform for audio; for images try dct4 or dst4")
    sizes = plan.sizes
    if sizes[-1] > LARGEST_BLOCK:
        raise UsageError(f"{transform.name}: image blocks can be up to {LARGEST_BLOCK} long, not {sizes[-1]}")
    if len(doublings(sizes)) > MOST_BLOCK_SIZES:
        raise UsageError(
            f"{transform.name}: the largest block of an image can be {2 ** (MOST_BLOCK_SIZES - 1)} times as long as "
            f"the smallest, and {sizes[-1]} is {sizes[-1] // sizes[0]} times {sizes[0]}"
        )
    return make_basis(transform, sizes)


def needing_offsets(basis: Basis) -> int:
    """A bit for each member that needs DC offsets: it has DC leakage, and some shape that no member without has."""
    leaks = [_leaks(member) for member in basis.members]
    flat = {shape for member, leak in zip(basis.members, leaks, strict=True) if not leak for shape in _shapes(member)}
    return sum((not flat.issuperset(_shapes(member))) << number for number, member in enumerate(basis.members))


def _shapes(member: Basis) -> list[tuple[int, int]]:
    return [(height, width) for height, width in product(member.sizes, repeat=2) if member.supports(height, width)]


def _leaks(member: Basis) -> bool:
    """DC leakage: whether a flat block needs more than the first coefficient."""
    if member.separable:
        matrices = [side.analysis(size) for side in (member.down, member.across) for size in side.sizes]
    else:
        matrices = [member.plane(*shape)[0] for shape in _shapes(member)]
    return any(np.square(matrix[1:].sum(axis=1)).sum() > LEAST_LEAK * len(matrix) for matrix in matrices)


SAMPLED_PIXELS = 20_000
# The columns are luma, blue difference and red difference, as in ITU-R BT.601.
YCBCR_TO_RGB = np.array([[1, 0, 1.402], [1, -0.344136, -0.714136], [1, 1.772, 0]])
# Orthogonal axes that suit most photographs; they settle what the image itself leaves open.
USUAL_AXES = np.array([[1, 1, 1], [1, 0, -2], [1, -1, 1]]) / np.sqrt([3, 2, 6])


def stored_axes(matrix: NDArray[np.float64]) -> tuple[int, ...]:
    return tuple(np.rint(matrix * AXIS_SCALE / np.abs(matrix).max()).astype(int).ravel().tolist())


def principal_axes(pixels: NDArray) -> NDArray[np.float64]:
    """The KLT of differences between nearby pixels: it is detail that costs bits, not the overall colour."""
    height, width, _ = pixels.shape
    stride = int(np.sqrt(height * width / SAMPLED_PIXELS)) + 1
    differences = np.zeros((0, 3))
    if min(height, width) > 2:
        pairs = pixels[:-2:stride, :-2:stride] / 2, pixels[2::stride, 2::stride] / 2
        differences = (pairs[0] - pairs[1]).reshape(-1, 3).astype(float)
        differences /= np.abs(differences).max() or 1
    covariance = np.einsum("pi,pj->ij", differences, differences)
    usual = USUAL_AXES * [3, 2, 1] @ USUAL_AXES.T
    axes = np.linalg.eigh(covariance + 1e-6 * (np.trace(covariance) + 1) * usual)[1][:, ::-1]
    return axes * np.where((axes * USUAL_AXES).sum(axis=0) < 0, -1, 1)


UNITS_PER_STEP = 2  # each of the two quantisers of TCQ takes every other unit
# Finer steps would overflow a level, and coarser ones leave none. Both are shares of the largest coefficient.
FINEST, COARSEST = 2.0**-19, 4.0


def stored_tables(tables: NDArray[np.float64], sample_type: str, span: Span) -> tuple[float, tuple[StepTable, ...]]:
    """The factor from a step of the quality scale to the unit, and the tables in their stored, logarithmic form."""
    if span:
        tables = tables * (MAPPED_PEAK / 2 / ((span[1] / 2 - span[0] / 2) or 1))
    largest = PEAKS.get(sample_type, MAPPED_PEAK) * tables.shape[1]
    tables = tables.clip(FINEST * largest, COARSEST * largest)
    entries = np.rint(TABLE_UNITS_PER_OCTAVE * np.log2(tables / tables.min())).astype(int)
    scale = tables.min() / UNITS_PER_STEP / step_for_quality(DEFAULT_QUALITY, FOR_PSNR)
    return float(scale), tuple(tuple(table.ravel().tolist()) for table in entries)
