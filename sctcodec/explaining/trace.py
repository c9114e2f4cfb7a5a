"""Encoding a signal in the algebra pipeline, and reading each stage back from the file with the decoder's own code."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sctcodec.audio.decoding import audio_form
from sctcodec.audio.encoding import encode_audio
from sctcodec.audio.format.part import gain_factor
from sctcodec.audio.plain import decoder as audio
from sctcodec.audio.samples import cut_segments, describe_samples, with_margins
from sctcodec.base.errors import InputError, LimitError, UsageError
from sctcodec.base.samples import silence
from sctcodec.container.reader import Reader
from sctcodec.image.decoding import decode_image, image_form
from sctcodec.image.encoding import encode_image
from sctcodec.image.format.parameters import MAPPED_PEAK
from sctcodec.image.plain import decoder as image
from sctcodec.image.search.outliers import separate
from sctcodec.pipeline import Grid
from sctcodec.transforms import Transform

MOST_SAMPLES = 1 << 26  # every stage is held in memory, as float64


@dataclass(frozen=True)
class Part:
    """A tile or a segment. Its signals are the coded channels, in the input's units and without their centre."""

    grid: Grid
    step: float
    blocks: NDArray  # what the transform takes
    levels: NDArray
    bits: NDArray  # of each block
    weights: NDArray | None  # of the filter, if it has one
    original: NDArray  # in whole blocks, like the next two
    before: NDArray  # the filter
    after: NDArray


@dataclass(frozen=True)
class Trace:
    data: bytes
    parts: list[list[Part]]  # in rows; audio has one row
    centre: NDArray  # of each coded channel: the value that a block without levels decodes to
    reconstructed: NDArray  # in the input's shape, like the next
    filtered: NDArray


def encode(samples: NDArray, sample_rate: int | None, **options: Any) -> bytes:
    return encode_image(samples, **options) if sample_rate is None else encode_audio(samples, sample_rate, **options)


def trace(samples: NDArray, sample_rate: int | None, **options: Any) -> Trace:
    if samples.size > MOST_SAMPLES:
        raise LimitError(f"{samples.size:,} samples is over the limit of {MOST_SAMPLES:,} for explain; take an excerpt")
    if sample_rate is None and samples.ndim == 1:
        raise UsageError("samples with one axis are a sound, which needs a sample_rate")
    if not samples.size:
        raise InputError("there are no samples to explain")
    data = encode(samples, sample_rate, pipeline="algebra", **options)
    found = _trace_image(samples, data) if sample_rate is None else _trace_audio(samples, sample_rate, data)
    before, after = (each.reshape(samples.shape) for each in (found.reconstructed, found.filtered))
    return replace(found, reconstructed=before, filtered=after)


def _trace_image(pixels: NDArray, data: bytes) -> Trace:
    reader = Reader(data)
    decoder = image.PlainDecoder(reader, 0, form := image_form(reader))
    parameters, colours = decoder.parameters, np.s_[..., : decoder.layer.channels]
    separation = separate(np.atleast_3d(pixels).astype(form.sample_type)[colours], None, parameters.extent)
    low, high = parameters.span or (0, MAPPED_PEAK)
    unit = (high / 2 - low / 2) / (MAPPED_PEAK / 2) or 1.0
    decoded = np.atleast_3d(decode_image(data)).astype(float)
    results = decoded.copy(), decoded.copy()  # alpha and outliers bypass the pipeline
    rows: dict[int, list[Part]] = {}
    for index, place in enumerate(decoder.places):
        height, width = decoder.tile_shape(index)
        bits = np.zeros(parameters.grid(height, width).members.shape)
        tile = decoder.parse(decoder.split(reader.part(0, index) or b"")[1], height, width, bits.reshape(-1))
        before, after = (image.decode_planes(parameters, each) for each in (tile._replace(weights=None), tile))
        is_coded = np.True_ if separation.mask is None else ~separation.mask[place]
        for result, planes in zip(results, (before, after), strict=True):
            floats = parameters.to_pixels(planes[:, :height, :width], form.sample_type, np.dtype(float))
            np.copyto(result[place][colours], floats, where=is_coded)
        blocks = unit * tile.grid.split(parameters.to_planes(separation.inliers[place]))
        signals = tile.grid.join(blocks), unit * before, unit * after
        part = Part(tile.grid, unit * parameters.unit, blocks, tile.levels, bits, tile.weights, *signals)
        rows.setdefault(place[0].start, []).append(part)
    centre = np.linalg.solve(parameters.axes, low + unit * np.array(parameters.centre))
    return Trace(data, list(rows.values()), centre, *results)


def _trace_audio(samples: NDArray, sample_rate: int, data: bytes) -> Trace:
    reader, frames = Reader(data), describe_samples(samples, sample_rate)[0]
    form = audio_form(reader)
    decoder = audio.PlainDecoder(reader, replace(form, sample_type="float64"))
    margin, parts = decoder.margin, []
    results: tuple[list[NDArray], ...] = [], []  # before and after the filter
    for segment in with_margins(cut_segments([frames], form, decoder.layer.extent), margin, lambda *_: 1):
        length = decoder.framing.length(form, segment.index)
        bits = np.zeros(length // decoder.framing.size)
        parsed = decoder.parse(segment.index, reader.part(0, segment.index) or b"", bits)
        step = gain_factor(parsed.gain)
        channels: Any = audio.mid_side if parsed.is_mid_side else np.asarray  # either is its own inverse
        original = channels(segment.mirrored(segment.rows(step), margin, length + margin))
        decoded = map(audio.decode_signal, (parsed._replace(weights=None), parsed))
        signals = [step * each.astype(float) for each in (original, *decoded)]
        for result, signal in zip(results, signals[1:], strict=True):
            result.append(np.array(channels(signal)))
        blocks = step * parsed.grid.split(original).astype(float)
        inner = (signal[:, margin : margin + length] for signal in signals)
        parts.append(Part(parsed.grid, step, blocks, parsed.levels, bits, parsed.weights, *inner))
    offset, limits = silence(form.sample_type), (np.finfo if samples.dtype.kind == "f" else np.iinfo)(samples.dtype)
    overlapped = ([each for each in decoder.to_frames(iter(result)) if each is not None] for result in results)
    joined = (np.concatenate(segments)[: form.frames] + offset for segments in overlapped)
    return Trace(data, [parts], np.zeros(form.channels), *(each.clip(limits.min, limits.max) for each in joined))


def orbits_of(transform: Transform, shape: tuple[int, ...]) -> list[NDArray] | None:
    """What `pipeline.extend` takes for blocks of this shape, or None if the transform has no group, or is a choice."""
    if len(transform.members) > 1:
        return None
    try:
        if not transform.separable:  # a planar Γ: the block is a function on G already
            transform.extend(np.zeros(shape))
            return [np.arange(1, side + 1) for side in shape]
        lines = zip(transform._axes, shape, strict=False)
        return [np.rint(line.extend(np.arange(1.0, side + 1))).astype(int).ravel() for line, side in lines]
    except UsageError:
        return None
