"""One excerpt through every codec at the same number of bytes, to be looked at or listened to."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sctcodec.analysis.inputs import Signal
from sctcodec.analysis.measurements import Point
from sctcodec.analysis.rate_distortion.codecs import Codec, Coded
from sctcodec.analysis.rate_distortion.measure import measure_point
from sctcodec.analysis.rate_distortion.peers import PEERS
from sctcodec.analysis.report.tables import BUILT_IN_BASIS_BYTES
from sctcodec.base.errors import SctError
from sctcodec.base.threads import ordered_map
from sctcodec.transforms.registry import BUILT_IN

SHOWN_QUALITY = 25  # low enough for the differences to show
TOLERANCE = 0.01
LARGEST_FAIR_MISS = 0.05
MOST_TRIES = 9
LOG_SIZE_SPAN = 3.5  # about what a codec's whole range of settings covers


@dataclass(frozen=True)
class Example:
    codec: Codec
    coded: Coded
    point: Point
    target: int  # the bytes that all were to have
    raised: bool  # whether those are more than was asked for, for a peer's sake

    @property
    def counted_bytes(self) -> int:
        return _counted_bytes(self.coded)

    @property
    def miss(self) -> float:
        return self.counted_bytes / self.target - 1


def _counted_bytes(coded: Coded) -> int:
    """The file's size less a stored basis, as in the verdict. The few bytes that name a built-in one do count."""
    basis_bytes = len(coded.stored_basis)
    return coded.size - (basis_bytes if basis_bytes > BUILT_IN_BASIS_BYTES else 0)


def equal_size_examples(
    signal: Signal, codecs: Sequence[Codec], metrics: Sequence[str], jobs: int | None, quality: float | None = None
) -> list[Example]:
    """Encode with each codec at one size: our first codec's at `quality`, or the least that every peer reaches.

    A codec that fails is left out.
    """

    def start(codec: Codec) -> tuple[Codec, float, Coded] | None:
        setting = codec.settings[0] if codec.peer else SHOWN_QUALITY if quality is None else quality
        try:
            return codec, setting, codec.code(signal, setting)
        except SctError:
            return None

    starts = [each for each in ordered_map(start, codecs, jobs) if each]
    asked = next((_counted_bytes(coded) for codec, _, coded in starts if not codec.peer), 0)
    target = max([asked, *(coded.size for codec, _, coded in starts if codec.peer)])

    def finish(begun: tuple[Codec, float, Coded]) -> Example:
        setting, coded = _search(signal, *begun, target)
        return Example(begun[0], coded, measure_point(signal, setting, coded, metrics), target, target > asked)

    return list(ordered_map(finish, starts, jobs))


def size_in_words(signal: Signal, examples: Sequence[Example]) -> str:
    """The size and how equal it is, in a sentence or two that name no codec."""
    target, worst = examples[0].target, max(abs(example.miss) for example in examples)
    rate = signal.rate(target)
    in_units = f"{rate:.2f} bits per pixel" if signal.medium == "image" else f"{rate:.1f} kbit/s"
    sentences = [f"{target:,} bytes ({in_units}), every codec within {math.ceil(1000 * worst) / 10:g}% of that."]
    if examples[0].raised:
        sentences.append("That is the least that every peer reaches.")
    if worst > LARGEST_FAIR_MISS:
        sentences.append("The sizes are not equal: a codec has no setting that comes nearer.")
    if any(example.counted_bytes < example.coded.size for example in examples):
        sentences.append("A stored basis is not counted.")
    return " ".join(sentences)


def _takes_whole_settings(codec: Codec, signal: Signal) -> bool:
    """A peer that lists only integers is given no fraction. The built-in ones for sounds all take them."""
    if not codec.peer or (signal.medium == "audio" and PEERS.origin(codec.name) == BUILT_IN):
        return False
    return all(isinstance(setting, int) for setting in codec.settings)


def _search(signal: Signal, codec: Codec, setting: float, coded: Coded, target: int) -> tuple[float, Coded]:
    """Rate control by the secant method on log size. With whole settings, the nearest size has to do."""
    # Steps are taken along a peer's own list of settings, since those may be ratios or rates.
    scale = codec.settings if codec.peer else (0, 100)
    places, order = np.linspace(0, 1, len(scale)), np.argsort(scale)

    def place(tried: float) -> float:
        return float(np.interp(tried, np.take(scale, order), places[order]))

    misses = {setting: math.log(_counted_bytes(coded) / target)}
    best = setting, coded
    while abs(misses[best[0]]) > TOLERANCE and len(misses) < MOST_TRIES:
        # Size is bumpy, so close points mislead: use the best one across the target, or else the farthest.
        near, miss = setting, misses[setting]
        across = sorted((tried for tried in misses if misses[tried] * miss < 0), key=lambda tried: abs(misses[tried]))
        other = across[0] if across else max(misses, key=lambda tried: abs(tried - near))
        # On a bent curve the tries creep up from one side. Each repeat halves the far end's pull: the Illinois rule.
        repeats = next(index for index, each in enumerate([*reversed(misses.values()), -miss]) if each * miss < 0) - 1
        far = misses[other] / 2**repeats if across else misses[other]
        slope = (far - miss) / (place(other) - place(near)) if other != near else 0
        setting = float(np.interp(place(near) - miss / (slope if slope > 0 else LOG_SIZE_SPAN), places, scale))
        setting = round(setting) if _takes_whole_settings(codec, signal) else float(f"{setting:.4g}")
        if setting in misses:
            break
        coded = codec.code(signal, setting)
        misses[setting] = math.log(_counted_bytes(coded) / target)
        if abs(misses[setting]) < abs(misses[best[0]]):
            best = setting, coded
    return best
