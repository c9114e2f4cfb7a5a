"""From pixels to a .sctc file: which method codes the colour, and which the alpha."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sctcodec.base.errors import InputError, UsageError
from sctcodec.base.filling import fill_holes
from sctcodec.base.options import DEFAULT_EFFORT, DEFAULT_QUALITY, Options
from sctcodec.base.samples import EXTRA_SAMPLES, NO_DATA, is_missing, no_data_value, white_of
from sctcodec.container.header import Header, Layer
from sctcodec.container.limits import Limits, chosen_limits
from sctcodec.container.reader import Reader
from sctcodec.container.writer import check_contents, write_pieces
from sctcodec.image.decoding import check_filter, filtered, read_image
from sctcodec.image.form import Colour, ImageForm
from sctcodec.image.format.samples import check_pixels
from sctcodec.image.lossless import might_be_smaller
from sctcodec.image.search.rate_control import psnr, search_step
from sctcodec.image.search.tuning import EFFORTS, step_for_quality
from sctcodec.image.tile_encoder import TileEncoder
from sctcodec.media.content import ImageContent, OnProgress
from sctcodec.methods import Medium, choose_method
from sctcodec.planning import FairTerms, Plan, prune_choice
from sctcodec.transforms import Transform

type Coded = tuple[Layer, list[bytes]]
TRANSPARENT_QUALITY, LOSSLESS_ALPHA = 95, 100
BEST_LOSSLESS_RATIO = 6  # the best lossless compression ratio that a photograph is likely to reach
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
    quantiser: Any = None,
) -> bytes:
    """Compress an image to the bytes of a .sctc file.

    With no transform, block size or steps named, an image that is smaller when coded losslessly, such as a screenshot,
    is coded losslessly.

    Parameters
    ----------
    pixels : array_like
        Of shape (height, width) or (height, width, channels), or a Pillow image. One to four channels are grey, grey
        and alpha, RGB, and RGBA.
    quality : float
        From 0 to 100. Higher gives a larger file and less error.
    tune : {"perceptual", "psnr"}
        Whether to minimise the visible error or the squared error.
    effort : int
        From 1 (fastest) to 9 (smallest file).
    transform : str or Transform, optional
        A name such as ``"dct2"``, a pair such as ``"dst7/dct2"``, or a choice such as ``"dct2+dst7"``.
    block_size : int, optional
        The side of every block. By default the encoder chooses each block's shape.
    lossless : bool
        Keep every sample exactly.
    filter : optional
        A filter to apply before coding, as `filter_image` takes it.
    target_size : int, optional
        In place of `quality`: the most bytes that the file may have.
    target_psnr : float, optional
        In place of `quality`: the least PSNR, in dB.
    threads : int, optional
        By default, one for each core. The bytes do not depend on it.
    limits : Limits, optional
        The largest image to accept.
    alpha_quality : float, optional
        From 0 to 100. By default alpha is lossless. With this, only transparent and opaque are kept exactly, and the
        colour of transparent pixels is dropped.
    steps : array_like, dict or path, optional
        One to three N × N quantisation tables, for Y, Cb and Cr. They fix the block size at N.
    pipeline : {"full", "plain", "algebra"}
        ``"plain"`` is the textbook codec, which favours no transform. ``"algebra"`` adds a filter from the transform's
        own algebra.
    quantiser : str or callable, optional
        For those two pipelines: "deadzone" (the default), "nearest", a plugin's name, or a function from coefficients,
        in units of the step, to integer levels.

    Returns
    -------
    bytes
        The file.

    Raises
    ------
    SctError
        If an option is out of range or conflicts with another, if the pixels have an unsupported shape or type, are
        not finite or exceed the limits, or if no quality reaches the target.

    Examples
    --------
    >>> import numpy as np, sctcodec
    >>> pixels = np.arange(48, dtype=np.uint8).reshape(4, 4, 3)
    >>> data = sctcodec.encode_image(pixels, lossless=True)
    >>> np.array_equal(sctcodec.decode_image(data), pixels)
    True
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
        quantiser=quantiser,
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
    """`encode_image` with metadata and a colour model. `terms` are set by a comparison of transforms."""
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
        return pack(_lossless_layer(samples, options))
    lossy = _write_lossy(samples, no_data, options, pack, limits, terms)
    if hiding:
        samples = without_hidden(samples, no_data, smooth=False)
    if options.may_be_lossless and (lossy is None or _lossless_may_win(samples, len(lossy), options)):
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
    reached = psnr(encoder.pixels, _decoded_inliers(encoder, data, limits))
    size = len(data) - (0 if plan.counts_storage else len(layer.basis))
    return size * math.exp(SIZE_SLOPE / PSNR_SLOPE * min(reached, HIGHEST_TRIAL_PSNR))


def _decoded_inliers(encoder: TileEncoder, data: bytes, limits: Limits) -> NDArray:
    """The decoded colours, with the encoder's own filling in place of outliers, so that those add no error."""
    decoded = np.atleast_3d(read_image(Reader(data, limits), threads=encoder.options.threads))
    decoded = decoded[..., : encoder.pixels.shape[2]]
    if (is_outlier := encoder.separation.mask) is not None:
        decoded[is_outlier] = encoder.pixels[is_outlier]
    return decoded


def _lossless_may_win(samples: NDArray, lossy_size: int, options: Options) -> bool:
    """Lossless coding is smaller only for synthetic images, or where far more quality is asked for than shows."""
    is_extreme = bool(options.target_size or options.target_psnr) or options.quality > TRANSPARENT_QUALITY
    return (is_extreme and lossy_size > samples.nbytes / BEST_LOSSLESS_RATIO) or might_be_smaller(samples)


def _lossless_within(samples: NDArray, options: Options, room: int | None) -> Coded | None:
    """None if the layer would take more than `room` bytes."""
    encode_layer = choose_method(Medium.IMAGE, options, lossless=True).encoder
    return encode_layer(samples, options.effort, options.threads, room)


def _lossless_layer(samples: NDArray, options: Options) -> Coded:
    coded = _lossless_within(samples, options, None)
    assert coded is not None  # it gives up only when given a size to beat
    return coded


def _alpha_layer(alpha: NDArray, options: Options, limits: Limits, no_data: float | None) -> Coded:
    """Alpha is lossless, unless lossy alpha is asked for and is smaller, which it is not for a hard cut-out."""
    if options.alpha_quality is None or options.alpha_quality == LOSSLESS_ALPHA:
        return _lossless_layer(alpha, options)
    own = Options(tune="psnr", effort=options.effort, threads=options.threads, pipeline=options.pipeline)
    kind = choose_method(Medium.IMAGE, own).encoder
    encoder = kind(alpha, own, kind.make_plan(own, 1), limits, no_data, alpha_sentinels(alpha))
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
        by_estimates = EFFORTS[options.effort - 1].rdo_candidates == 1
        plan = prune_choice(plan, partial(_trial_cost, make_encoder, limits), try_subsets=by_estimates)
    encoder = make_encoder(plan)
    alpha = [_alpha_layer(samples[..., colours:], options, limits, no_data)] if samples.shape[2] > colours else []

    def encode(step: float) -> bytes:
        return pack(encoder.encode(encoder.at_step(step)), *alpha)

    def reached_psnr(data: bytes) -> float:
        decoded = _decoded_inliers(encoder, data, limits)
        if alpha and options.alpha_quality is not None and (seen := samples[..., -1] != 0).any():
            return psnr(encoder.pixels[seen], decoded[seen])
        return psnr(encoder.pixels, decoded)

    step = step_for_quality(options.quality, encoder.tune)
    if size := options.target_size:
        return search_step(encode, lambda data: math.log(size / len(data)), step, SIZE_SLOPE, SIZE_TOLERANCE)
    if decibels := options.target_psnr:
        return search_step(encode, lambda data: reached_psnr(data) - decibels, step, PSNR_SLOPE, PSNR_TOLERANCE)
    return encode(step)


FILLED_TILE = 768  # bounds the memory, and is the codecs' usual tile


def has_alpha(form: ImageForm, metadata: Mapping[str, bytes]) -> bool:
    if form.colour != Colour.PLAIN or form.channels % 2:
        return False
    if metadata.get(EXTRA_SAMPLES, b"2") != b"2":
        raise InputError("alpha_quality cannot be used: this image has bands that are neither colour nor alpha")
    return True


def alpha_sentinels(alpha: NDArray) -> tuple[float, ...]:
    """The alpha values that lossy coding must keep exactly: transparent and opaque.

    The highest sample counts too, since floats may run to 255, and 16 bits may hold 12.
    """
    highest = np.max(alpha, initial=0, where=np.isfinite(alpha)).item()
    return tuple(value for value in sorted({0, white_of(alpha.dtype), highest}) if (alpha == value).any())


def without_hidden(samples: NDArray, no_data: float | None, *, smooth: bool) -> NDArray:
    """A copy whose invisible colour, under alpha 0, is cheap to code.

    It is filled in smoothly for a transform, or else set to the lowest visible value.
    """
    form, result = ImageForm(*samples.shape, samples.dtype.name), np.array(samples, order="C")  # type: ignore[call-arg]
    for channel in range(form.channels - 1):
        plane = result[..., channel]
        missing = is_missing(plane, no_data)
        holes = (samples[..., -1] == 0) | missing
        least = 0 if holes.all() else plane[~holes].min()
        plane[holes] = least
        for index in range(form.part_count(FILLED_TILE) if smooth else 0):
            if holes[place := form.tile(FILLED_TILE, index)].any():
                fill_holes(plane[place], holes[place], least)
        plane[missing] = samples[..., channel][missing]
    return result
