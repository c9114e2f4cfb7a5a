"""From pixels to a .sctc file: which method codes which channels."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sctcodec.base.errors import InputError, UsageError
from sctcodec.base.options import DEFAULT_EFFORT, DEFAULT_QUALITY, Options
from sctcodec.base.samples import NO_DATA, no_data_value
from sctcodec.container.header import Header, Layer
from sctcodec.container.limits import Limits, chosen_limits
from sctcodec.container.reader import Reader
from sctcodec.container.writer import check_contents, write_pieces
from sctcodec.image.alpha import exact_values, has_alpha, without_hidden
from sctcodec.image.decoding import check_filter, filtered, read_image
from sctcodec.image.form import Colour, ImageForm
from sctcodec.image.format.samples import check_pixels
from sctcodec.image.lossless import might_be_smaller
from sctcodec.image.search.targets import psnr, search_step
from sctcodec.image.search.tuning import EFFORTS, step_for_quality
from sctcodec.image.tile_encoder import TileEncoder
from sctcodec.media.content import ImageContent, OnProgress
from sctcodec.methods import Medium, choose_method
from sctcodec.planning import FairTerms, Plan, prune_choice
from sctcodec.transforms import Transform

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


def write_content(
    file: BinaryIO, image: ImageContent, options: Options, limits: Limits | None, progress: OnProgress | None
) -> None:
    file.write(write_image(image.pixels, options, image.metadata, image.colour, limits))


def write_image(
    pixels: ArrayLike,
    options: Options,
    metadata: Mapping[str, bytes] | None = None,
    colour: Colour = Colour.PLAIN,
    limits: Limits | None = None,
    terms: FairTerms | None = None,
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
    lossy = _write_lossy(samples, no_data, options, pack, limits, terms)
    if hiding:
        samples = without_hidden(samples, no_data, smooth=False)
    if options.may_be_lossless and (lossy is None or _exact_has_a_chance(samples, len(lossy), options)):
        room = len(lossy) if lossy else options.target_size
        coded = _lossless_within(samples, options, room)
        if coded and len(data := pack(coded)) <= (room or math.inf):
            return data
    if lossy is None:
        goal = f"{options.target_size:,} bytes" if options.target_size else f"a PSNR of {options.target_psnr:g} dB"
        raise InputError(f"no quality reaches {goal} for this image")
    return lossy


def _trial_cost(make_encoder: Callable[[Plan], TileEncoder], limits: Limits, plan: Plan) -> float:
    """File size corrected for PSNR with a typical rate-distortion slope, so that two trial encodes can be ranked."""
    encoder = make_encoder(plan)
    layer, parts = encoder.encode(encoder.at_step(step_for_quality(encoder.options.quality, encoder.tune)))
    data = b"".join(write_pieces(Header(encoder.form, (layer,)), parts))
    reached = psnr(encoder.pixels, _decoded_bulk(encoder, data, limits))
    size = len(data) - (0 if plan.counts_storage else len(layer.basis))
    return size * math.exp(SIZE_SLOPE / PSNR_SLOPE * min(reached, HIGHEST_TRIAL_PSNR))


def _decoded_bulk(encoder: TileEncoder, data: bytes, limits: Limits) -> NDArray:
    """The colours, with the encoder's own filling where samples are kept apart."""
    decoded = np.atleast_3d(read_image(Reader(data, limits), threads=encoder.options.threads))
    decoded = decoded[..., : encoder.pixels.shape[2]]
    if (apart := encoder.separation.mask) is not None:
        decoded[apart] = encoder.pixels[apart]
    return decoded


def _exact_has_a_chance(samples: NDArray, lossy_size: int, options: Options) -> bool:
    """A photograph's exact file can win only where far more was asked for than the eye needs."""
    is_extreme = bool(options.target_size or options.target_psnr) or options.quality > TRANSPARENT_QUALITY
    return (is_extreme and lossy_size > samples.nbytes / BEST_EXACT_RATIO) or might_be_smaller(samples)


def _lossless_within(samples: NDArray, options: Options, room: int | None) -> Coded | None:
    """None if the layer would take more than `room` bytes."""
    encode_layer = choose_method(Medium.IMAGE, options, lossless=True).encoder
    return encode_layer(samples, options.effort, options.threads, room)


def _exact_layer(samples: NDArray, options: Options) -> Coded:
    coded = _lossless_within(samples, options, None)
    assert coded is not None  # it gives up only when given a size to beat
    return coded


def _alpha_layer(alpha: NDArray, options: Options, limits: Limits, no_data: float | None) -> Coded:
    """The exact one unless a lossy one is asked for and is smaller, which it is not for a hard cut-out."""
    if options.alpha_quality is None or options.alpha_quality == EXACT_ALPHA:
        return _exact_layer(alpha, options)
    own = Options(tune="psnr", effort=options.effort, threads=options.threads, pipeline=options.pipeline)
    kind = choose_method(Medium.IMAGE, own).encoder
    encoder = kind(alpha, own, kind.make_plan(own, 1), limits, no_data, exact_values(alpha))
    lossy: Coded = encoder.encode(encoder.at_step(step_for_quality(options.alpha_quality, encoder.tune)))
    size = len(lossy[0].basis + lossy[0].parameters) + sum(map(len, lossy[1]))
    return _lossless_within(alpha, options, size) or lossy


def _write_lossy(
    samples: NDArray,
    no_data: float | None,
    options: Options,
    pack: Callable[..., bytes],
    limits: Limits,
    terms: FairTerms | None,
) -> bytes | None:
    """None if the target is out of reach."""
    colours = 3 if samples.shape[2] >= 3 else 1
    kind = choose_method(Medium.IMAGE, options).encoder
    make_encoder = partial(kind, samples[..., :colours], options, limits=limits, no_data=no_data)
    plan = kind.make_plan(options, colours, terms)
    if options.transform is not None:  # the default choice is known to pay
        by_estimates = EFFORTS[options.effort - 1].finalists == 1
        plan = prune_choice(plan, partial(_trial_cost, make_encoder, limits), try_subsets=by_estimates)
    encoder = make_encoder(plan)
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
