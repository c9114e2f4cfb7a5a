"""From pixels to a .sctc file: which method codes which channels."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sctcodec.base.errors import InputError, UsageError
from sctcodec.base.levels import NO_DATA, no_data_value
from sctcodec.base.options import DEFAULT_EFFORT, DEFAULT_QUALITY, Options
from sctcodec.container.header import Colour, Header, ImageForm, Layer
from sctcodec.container.limits import Limits, check_contents, chosen_limits
from sctcodec.container.reader import Reader
from sctcodec.container.writer import write_pieces
from sctcodec.image import lossless as exact
from sctcodec.image.alpha import exact_values, has_alpha, without_hidden
from sctcodec.image.decoding import check_filter, filtered, read_image
from sctcodec.image.encoder import Encoder
from sctcodec.image.fast import encoder as fast
from sctcodec.image.format.parameters import USUAL_AREA
from sctcodec.image.format.samples import check_pixels
from sctcodec.image.plain.encoder import USUAL_BLOCK, PlainEncoder
from sctcodec.image.search.members import SMALLEST_BLOCK
from sctcodec.image.search.targets import psnr, search_step
from sctcodec.image.search.tuning import EFFORTS, step_for_quality
from sctcodec.transforms import Transform
from sctcodec.transforms.selection import fixed_sizes, without_awkward, without_harmful
from sctcodec.transforms.sizes import Chain, block_sizes

Coded = tuple[Layer, list[bytes]]
TRANSPARENT_QUALITY, EXACT_ALPHA = 95, 100
BEST_EXACT_RATIO = 6  # that a photograph is likely to reach
SIZE_TOLERANCE, PSNR_TOLERANCE = 0.015, 0.08
# What doubling the step does to the logarithm of the size, and to the PSNR.
SIZE_SLOPE, PSNR_SLOPE = 0.65, -4.2
HIGHEST_TRIAL_PSNR = 100


def encode_image(
    pixels: ArrayLike,
    *,
    quality: float = DEFAULT_QUALITY,
    tune: str = "perceptual",
    effort: int = DEFAULT_EFFORT,
    transform: str | Transform | None = None,
    block_size: int | None = None,
    lossless: bool = False,
    filter: Any = None,
    target_size: int | None = None,
    target_psnr: float | None = None,
    threads: int | None = None,
    limits: Limits | None = None,
    alpha_quality: float | None = None,
    steps: Any = None,
    pipeline: str = "full",
) -> bytes:
    """Compress an array of (height, width) or (height, width, channels) to the bytes of a .sctc file.

    The last of two or four channels is alpha. It is kept exactly, unless `alpha_quality` is given: then only 0 and
    full are, and the colour under 0 is dropped. With no transform or block size named, an image that is smaller when
    coded exactly, such as a screenshot, is coded exactly. `steps` is a quantisation table, or the path of one.
    `pipeline="plain"` is the textbook codec, which favours no transform.
    """
    options = Options(
        quality=quality,
        tune=tune,
        effort=effort,
        transform=transform,
        block_size=block_size,
        lossless=lossless,
        filter=filter,
        target_size=target_size,
        target_psnr=target_psnr,
        threads=threads,
        alpha_quality=alpha_quality,
        steps=steps,
        pipeline=pipeline,
    )
    return write_image(pixels, options, limits=limits)


def write_image(
    pixels: ArrayLike,
    options: Options,
    metadata: Mapping[str, bytes] | None = None,
    colour: Colour = Colour.PLAIN,
    limits: Limits | None = None,
) -> bytes:
    declared = (metadata or {}).get(NO_DATA)
    array, limits = check_pixels(pixels, declared), chosen_limits(limits)
    if options.bitrate is not None:
        raise UsageError("bitrate is for audio; for an image give a target size")
    check_filter(options.filter, colour)
    samples, no_data = np.atleast_3d(array), no_data_value(declared, array.dtype)
    height, width, channels = samples.shape
    form = ImageForm(height, width, channels, samples.dtype.name, array.ndim == 3, colour)
    check_contents(form, metadata, limits)
    if hiding := options.alpha_quality is not None and has_alpha(form, metadata or {}):
        samples = without_hidden(samples, no_data, smooth=True)
    samples = filtered(samples, options.filter, no_data)

    def pack(*coded: Coded) -> bytes:
        header = Header(form, tuple(layer for layer, _ in coded))
        return b"".join(write_pieces(header, (part for _, parts in coded for part in parts), metadata))

    if options.lossless:
        return pack(_exact_layer(samples, options))
    lossy = _write_lossy(samples, no_data, options, pack, limits)
    if hiding:
        samples = without_hidden(samples, no_data, smooth=False)
    if options.may_be_exact and (lossy is None or _exact_has_a_chance(samples, len(lossy), options)):
        room = len(lossy) if lossy else options.target_size
        coded = exact.encode_layer(samples, options.effort, options.threads, room)
        if coded and len(data := pack(coded)) <= (room or math.inf):
            return data
    if lossy is None:
        goal = f"{options.target_size:,} bytes" if options.target_size else f"a PSNR of {options.target_psnr:g} dB"
        raise InputError(f"no quality reaches {goal} for this image")
    return lossy


def _usual_sizes(options: Options, transform: Transform) -> Chain:
    if options.sizes:
        return options.sizes
    if options.plain:
        return fixed_sizes(transform, USUAL_BLOCK, None, None)
    return block_sizes(transform, SMALLEST_BLOCK, USUAL_AREA, None)


def _cost(colours: NDArray, no_data: float | None, limits: Limits, trial: Options) -> float:
    """The bytes, moved along a typical curve to a PSNR of 0."""
    encoder = _encoder(colours, trial, limits, no_data)
    layer, parts = encoder.encode(encoder.at_step(step_for_quality(trial.quality, encoder.tune)))
    data = b"".join(write_pieces(Header(encoder.form, (layer,)), parts))
    reached = psnr(encoder.pixels, _decoded_bulk(encoder, data, limits))
    size = len(data) - trial.all_members * len(layer.basis)
    return size * math.exp(SIZE_SLOPE / PSNR_SLOPE * min(reached, HIGHEST_TRIAL_PSNR))


def _decoded_bulk(encoder: Any, data: bytes, limits: Limits) -> NDArray:
    """The colours, with the encoder's own filling where samples are kept apart."""
    decoded = np.atleast_3d(read_image(Reader(data, limits), threads=encoder.options.threads))
    decoded = decoded[..., : encoder.pixels.shape[2]]
    if (apart := encoder.separation.mask) is not None:
        decoded[apart] = encoder.pixels[apart]
    return decoded


def _exact_has_a_chance(samples: NDArray, lossy_size: int, options: Options) -> bool:
    """A photograph's exact file can win only where far more was asked for than the eye needs."""
    is_extreme = bool(options.target_size or options.target_psnr) or options.quality > TRANSPARENT_QUALITY
    return (is_extreme and lossy_size > samples.nbytes / BEST_EXACT_RATIO) or exact.might_be_smaller(samples)


def _exact_layer(samples: NDArray, options: Options) -> Coded:
    coded = exact.encode_layer(samples, options.effort, options.threads)
    assert coded is not None  # it gives up only when given a size to beat
    return coded


def _encoder(samples: NDArray, options: Options, *more: Any) -> Any:
    kind = PlainEncoder if options.plain else fast.FastEncoder if fast.applies(options) else Encoder
    return kind(samples, options, *more)


def _alpha_layer(alpha: NDArray, options: Options, limits: Limits, no_data: float | None) -> Coded:
    """The exact one unless a lossy one is asked for and is smaller, which it is not for a hard cut-out."""
    if options.alpha_quality is None or options.alpha_quality == EXACT_ALPHA:
        return _exact_layer(alpha, options)
    own = Options(tune="psnr", effort=options.effort, threads=options.threads, pipeline=options.pipeline)
    encoder = _encoder(alpha, own, limits, no_data, exact_values(alpha))
    lossy: Coded = encoder.encode(encoder.at_step(step_for_quality(options.alpha_quality, encoder.tune)))
    size = len(lossy[0].basis + lossy[0].parameters) + sum(map(len, lossy[1]))
    return exact.encode_layer(alpha, options.effort, options.threads, size) or lossy


def _write_lossy(
    samples: NDArray, no_data: float | None, options: Options, pack: Callable[..., bytes], limits: Limits
) -> bytes | None:
    """None if the target is out of reach."""
    colours = 3 if samples.shape[2] >= 3 else 1
    cost = partial(_cost, samples[..., :colours], no_data, limits)
    options = without_awkward(options, partial(_usual_sizes, options), cost)
    if EFFORTS[options.effort - 1].finalists == 1:  # then nothing checks the estimates
        options = without_harmful(options, partial(_usual_sizes, options), cost)
    encoder = _encoder(samples[..., :colours], options, limits, no_data)
    alpha = [_alpha_layer(samples[..., colours:], options, limits, no_data)] if samples.shape[2] > colours else []

    def encode(step: float) -> bytes:
        return pack(encoder.encode(encoder.at_step(step)), *alpha)

    def reached_psnr(data: bytes) -> float:
        decoded = _decoded_bulk(encoder, data, limits)
        if alpha and options.alpha_quality is not None and (seen := samples[..., -1] != 0).any():
            return psnr(encoder.pixels[seen], decoded[seen])
        return psnr(encoder.pixels, decoded)

    step = step_for_quality(options.quality, encoder.tune)
    if size := options.target_size:
        return search_step(encode, lambda data: math.log(size / len(data)), step, SIZE_SLOPE, SIZE_TOLERANCE)
    if decibels := options.target_psnr:
        return search_step(encode, lambda data: reached_psnr(data) - decibels, step, PSNR_SLOPE, PSNR_TOLERANCE)
    return encode(step)
