"""Fitting the algebra filter's kernels by least squares (a Wiener filter), with an RD choice of which taps to send."""

import numpy as np
from numpy.typing import NDArray

from sctcodec.image.format.filters import KERNEL_SHAPE, LARGEST_WEIGHT, SHIFTS, pack_kernels
from sctcodec.image.search.tuning import FILTER_LAMBDA, FILTERED_LOSSES, SHARPENED_LOSSES, Tune

TAPS, GATES = KERNEL_SHAPE
RIDGE = 30.0  # keeps the weights of rarely seen terms small, and so cheap

# Raises small differences from the four nearest neighbours, except across a block's edge.
SHARPEN = np.zeros(KERNEL_SHAPE)
SHARPEN[:2, 0], SHARPEN[0, 5], SHARPEN[1, 6] = -1, 1, 1


def fit_kernels(grams: NDArray[np.float64], tune: Tune) -> bytes:
    """The coded kernels for the Gram matrices of `TileFilters.gather`; empty if no filter is worth its bits.

    Least squares leaves fine texture fainter than it was, so the first channel is sharpened, by no more than the
    quantiser took. If it took next to nothing, the input has probably been through this filter already. The filter is
    then weakened, or its effect would add up at every saving.
    """
    sharpening = grams[0, :-1, :-1] @ SHARPEN.ravel()
    lost = grams[0, -1, -1] / (SHARPEN.ravel() @ sharpening + RIDGE)
    products = grams[:, :-1, -1].copy()
    if tune.texture:
        products *= np.interp(lost, FILTERED_LOSSES, (0, 1))
        products[0] += np.interp(lost, SHARPENED_LOSSES, (0, tune.texture)) * sharpening
    fits = [_fit_channel(gram[:-1, :-1], own, tune) for gram, own in zip(grams, products, strict=True)]
    shifts, weights = zip(*fits, strict=True)
    return pack_kernels(shifts, weights) if np.any(weights) else b""


def _fit_channel(
    gram: NDArray[np.float64], products: NDArray[np.float64], tune: Tune
) -> tuple[int, NDArray[np.float64]]:
    gram = gram + np.diag(RIDGE + 1e-4 * np.diag(gram))
    kernels = np.zeros(KERNEL_SHAPE)
    kept = _useful_terms(gram, products, FILTER_LAMBDA * tune.tap_bits)
    if not len(kept):
        return SHIFTS[0], kernels
    gram, products = gram[np.ix_(kept, kept)], products[kept]
    steps = np.exp2(-np.array(SHIFTS))
    levels = _round_in_turn(gram, products, steps)
    weights = levels * steps[:, None]
    bits = (1.5 + 2 * np.log2(1 + np.abs(levels))).sum(axis=1)
    costs = (weights @ gram * weights).sum(axis=1) - 2 * weights @ products + FILTER_LAMBDA * bits
    if costs.min() < 0:  # sending nothing costs 0
        kernels.flat[kept] = levels[costs.argmin()]
        return SHIFTS[costs.argmin()], kernels
    return SHIFTS[0], kernels


def _useful_terms(gram: NDArray[np.float64], products: NDArray[np.float64], tap_cost: float) -> NDArray[np.intp]:
    """Backward elimination: drop the least useful tap, until each one left removes `tap_cost` of error."""
    terms = np.arange(len(products))
    inverse = np.linalg.inv(gram)
    while count := len(terms) // GATES:
        weights = (inverse @ products[terms]).reshape(count, GATES, 1)
        own = inverse.reshape(count, GATES, count, GATES)[np.arange(count), :, np.arange(count)]
        losses = (weights * np.linalg.solve(own, weights)).sum(axis=(1, 2))
        worst = losses.argmin()
        if losses[worst] > tap_cost:
            break
        stays = np.arange(len(terms)) // GATES != worst
        coupling = inverse[stays][:, ~stays]
        inverse = inverse[stays][:, stays] - coupling @ np.linalg.solve(own[worst], coupling.T)
        terms = terms[stays]
    return terms


def _round_in_turn(
    gram: NDArray[np.float64], products: NDArray[np.float64], steps: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Integer weights for each step size, each making up for the rounding of those before it (Babai's method)."""
    factor = np.linalg.cholesky(gram)
    remainders = np.linalg.solve(factor, products) / steps[:, None]
    levels = np.zeros_like(remainders)
    for term in reversed(range(len(products))):
        levels[:, term] = np.rint(remainders[:, term] / factor[term, term]).clip(-LARGEST_WEIGHT, LARGEST_WEIGHT)
        remainders -= levels[:, term, None] * factor[term]
    return levels
