"""Rate-distortion: a file through a real codec at several qualities, in real bytes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sctcodec.analysis.inputs import Signal
from sctcodec.analysis.measurements import Curve, Point, Share, mean_shares, shares_of
from sctcodec.analysis.metrics import METRICS, byte_pixels, byte_range, pixel_range, short_samples
from sctcodec.analysis.rate_distortion.bjontegaard import bd_rate
from sctcodec.analysis.rate_distortion.codecs import Codec, Coded, OurCodec
from sctcodec.audio.describing import describe_audio_blocks
from sctcodec.base.errors import InputError
from sctcodec.base.samples import unit_samples
from sctcodec.image.describing import describe_blocks

QUIETEST_PEAK = 1 / 16  # of full scale; quieter audio is amplified before it is cut to 16 bits
FEW_LEVELS, MOST_PIXELS = 8, 0.75  # an image has lost its detail if so few 8-bit levels hold this share of its pixels
STRETCHED = "An image that uses under half of its type's range is first scaled by its own range."
NORMALISED = "Audio that is very quiet, or beyond full scale, is first scaled to peak near full scale."
TOO_DEEP = "Warning: 8 bits lose most of an image's detail, so its BD-rates say little; compare it without peers."
TOO_MANY_LOSSLESS = (
    "exact copies have no finite quality, and leave a file too few points for a curve; try lower --qualities"
)


def at_peer_depth(signal: Signal) -> Signal:
    """As 8-bit pixels or 16-bit samples, which is all that every peer takes. The notes say what that changed."""
    is_image = signal.medium == "image"
    if signal.array.dtype == (np.uint8 if is_image else np.int16):
        return signal
    array, notes = (_as_8_bits if is_image else _as_16_bits)(signal.array)
    depth = f"For the peers' sake, every codec is given {8 * array.itemsize}-bit samples."
    return replace(signal, array=array, notes=(*signal.notes, depth, *notes))


def _as_8_bits(pixels: np.ndarray) -> tuple[np.ndarray, list[str]]:
    reduced, notes = byte_pixels(pixels), []
    if byte_range(pixels) != pixel_range(pixels):
        notes.append(STRETCHED)
    # No scaling helps where a small bright part sets the range, and the detail lies in the dark rest.
    counts = np.sort(np.bincount(reduced.ravel(), minlength=256))
    if counts[-FEW_LEVELS:].sum() > MOST_PIXELS * reduced.size:
        own_counts = np.unique(pixels, return_counts=True)[1]
        if np.sort(own_counts)[-2 * FEW_LEVELS :].sum() < MOST_PIXELS * reduced.size:
            notes.append(TOO_DEEP)
    return reduced, notes


def _as_16_bits(samples: np.ndarray) -> tuple[np.ndarray, list[str]]:
    unit = unit_samples(samples)
    peak = float(np.abs(unit).max())
    if samples.itemsize == 1 or peak == 0 or QUIETEST_PEAK <= peak <= 1:
        return short_samples(samples), []
    return short_samples(np.ldexp(unit, -math.frexp(peak)[1])), [NORMALISED]  # by a power of two, to peak at 0.5 to 1


def measure_curve(signal: Signal, codec: Codec, metrics: Sequence[str]) -> tuple[Curve, list[str]]:
    """The curve, and why any metric failed."""
    points, problems = [], list[str]()
    is_choice = isinstance(codec, OurCodec) and codec.transform is not None and len(codec.transform.members) > 1
    for setting in codec.settings:
        coded = codec.code(signal, setting)
        point = measure_point(signal, setting, coded, metrics, problems)
        points.append(replace(point, shares=block_map(signal, coded).shares(signal)) if is_choice else point)
    lossy = sum(math.inf not in point.quality.values() for point in points)
    curve = Curve(
        codec.name,
        signal.medium,
        codec.peer,
        codec.describe(coded),
        len(coded.stored_basis),
        tuple(points),
        notes=codec.notes + (TOO_MANY_LOSSLESS,) * (lossy < 2),
        pipeline=codec.options.pipeline if isinstance(codec, OurCodec) else None,
        shares=mean_shares([point.shares for point in points]),
    )
    return curve, problems


def measure_point(
    signal: Signal, setting: float, coded: Coded, metrics: Sequence[str], problems: list[str] | None = None
) -> Point:
    """A metric that fails gives NaN, and adds its reason to `problems`."""
    quality = {}
    for name in metrics:
        try:
            quality[name] = METRICS[name].measure(*_measured(signal, coded.decoded, name), signal.sample_rate)
        except InputError as error:
            quality[name] = math.nan
            if problems is not None:
                problems.append(str(error))
    return Point(setting, coded.size, signal.rate(coded.size), quality)


def _measured(signal: Signal, decoded: np.ndarray, metric: str) -> tuple[np.ndarray, np.ndarray]:
    """What a metric compares. Filled pixels are left out of the PSNR, and show no error to any other metric."""
    original, missing = signal.array, signal.missing
    if missing is None:
        return original, decoded
    if metric == "psnr":
        return original[~missing], decoded[~missing]
    restored = decoded.copy()
    restored[missing] = original[missing]
    return original, restored


@dataclass(frozen=True)
class BlockMap:
    """Where the blocks of a file lie, and which member of a choice transforms each."""

    names: Sequence[str]
    picks: np.ndarray  # for each block, an index into `names`
    places: np.ndarray  # rows of (top, left, height, width), or of (first frame, length)
    bits: np.ndarray | None = None

    def shares(self, signal: Signal) -> tuple[Share, ...]:
        starts, lengths = np.hsplit(self.places, 2)
        inside = np.minimum(lengths, np.array(signal.array.shape[: signal.axes]) - starts)  # last blocks overhang
        return shares_of(self.names, self.picks, inside.clip(min=0).prod(axis=1), self.bits)


def block_map(signal: Signal, coded: Coded, *, first_channel: bool = False) -> BlockMap:
    """The encoder's partition of one of our files. Silence has no blocks."""
    if signal.medium == "image":
        blocks, fields = describe_blocks(coded.data), ["top", "left", "height", "width"]
    else:
        blocks, fields = describe_audio_blocks(coded.data), ["start", "length"]
        blocks = blocks[blocks["channel"] == blocks["channel"][:1]] if first_channel else blocks
    names = list(dict.fromkeys(member.name for member in coded.basis.members))
    picks = np.array([names.index(name) for name in blocks["transform"]], np.intp)
    return BlockMap(names, picks, np.column_stack([blocks[field] for field in fields]).astype(np.intp), blocks["bits"])


def with_bd_rates(curve: Curve, baseline: Curve | None) -> Curve:
    """`curve` with its BD-rates."""

    def rates(with_basis: bool) -> dict[str, float | None]:
        return {
            metric: bd_rate(pairs(curve, metric, with_basis), pairs(baseline, metric, with_basis) if baseline else [])
            for metric in curve.points[0].quality
        }

    return replace(curve, bd_rate=rates(True), bd_rate_without_basis=rates(False))


def pairs(curve: Curve, metric: str, with_basis: bool = True) -> list[tuple[float, float]]:
    """The (bytes, quality) of each point, as `bd_rate` takes them."""
    uncounted = 0 if with_basis else curve.basis_bytes
    return [(point.bytes - uncounted, METRICS[metric].spread(point.quality[metric])) for point in curve.points]
