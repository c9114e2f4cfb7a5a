"""From frames to a .sctc file, whole or as a stream."""

import io
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cache, partial
from itertools import accumulate
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from sctcodec.audio.decoding import decode_audio, filtered
from sctcodec.audio.form import AudioForm
from sctcodec.audio.samples import Segments, cut_segments, describe_samples
from sctcodec.audio.search.tuning import likely_quality
from sctcodec.base.errors import LimitError, UsageError
from sctcodec.base.options import DEFAULT_EFFORT, DEFAULT_QUALITY, Options
from sctcodec.base.samples import unit_samples
from sctcodec.container.header import Header
from sctcodec.container.limits import Limits, chosen_limits
from sctcodec.container.writer import check_contents, write_pieces
from sctcodec.media.content import AudioContent, OnProgress
from sctcodec.methods import Medium, choose_method
from sctcodec.planning import FairTerms, Plan, prune_choice
from sctcodec.transforms import Transform

type Metadata = Mapping[str, bytes] | None
TRIAL_PLACES, TRIAL_FRAMES = 8, 1 << 15  # the excerpts on which the members of a choice are tried
ERROR_EXPONENT, LEAST_ERROR = 0.2, 1e-30  # a decibel is worth about 5% of the bytes
PROBES, PROBE_FRAMES = 3, 2048  # excerpts that predict the size of a lossless file
PROBE_EXCESS = 2  # the predictors have no time to settle, so the excerpts may take so many times the bytes
FEWEST_LOSSLESS_BITS = 1  # for a sample of anything but a test signal


def encode_audio(
    samples: ArrayLike,
    sample_rate: int,
    *,
    quality: float = DEFAULT_QUALITY,
    bitrate: float | None = None,
    tune: str = "perceptual",
    effort: int = DEFAULT_EFFORT,
    transform: str | Transform | None = None,
    block_size: int | None = None,
    lossless: bool = False,
    filter: Any = None,
    threads: int | None = None,
    limits: Limits | None = None,
    pipeline: str = "full",
    quantiser: Any = None,
) -> bytes:
    """Compress audio samples into the bytes of a .sctc file.

    Where no transform or block size is named and a lossless file would be smaller, the full pipeline writes that.

    Parameters
    ----------
    samples : array_like
        Of shape (frames,) or (frames, channels), and of type uint8, int8, int16, int32, float32 or float64. Floats
        must be finite, and may have any scale.
    sample_rate : int
        In hertz.
    quality : float, optional
        From 0 to 100. It is relative to the recording's own level.
    bitrate : float, optional
        The average, in kbit/s for all channels together. It takes the place of `quality`.
    tune : {"perceptual", "snr", "psnr"}, optional
        "perceptual" shapes the noise by a psychoacoustic model. The other two both minimise plain squared error.
    effort : int, optional
        From 1 (fastest) to 9.
    transform : str or Transform, optional
        Whatever `get_transform` takes, if it is one-dimensional. The default is "mdct".
    block_size : int, optional
        A fixed block length of up to 8192 frames, in place of block switching.
    lossless : bool, optional
        Keep every bit. It cannot be used with `bitrate`, `transform` or `block_size`.
    filter : str or array_like, optional
        A kernel, as for `apply_filter`, that is applied before coding.
    threads : int, optional
        The most threads to use. The bytes do not depend on it.
    limits : Limits, optional
        The most channels and seconds to accept.
    pipeline : {"full", "plain", "algebra"}, optional
        "plain" is the textbook codec, which favours no transform. "algebra" adds a filter from the transform's own
        algebra. They take neither `effort` nor `lossless`.
    quantiser : str or callable, optional
        For those two pipelines: "deadzone" (the default), "nearest", a plugin's name, or a function from coefficients,
        in units of the step, to integer levels.

    Returns
    -------
    bytes
        The whole file.

    Raises
    ------
    InputError
        If the samples have another shape or type, or are not finite.
    UsageError
        If an option is out of range, or two options conflict.
    LimitError
        If the signal exceeds `limits`.

    Examples
    --------
    >>> import numpy as np
    >>> from sctcodec import encode_audio
    >>> tone = np.sin(np.arange(44100) / 16)
    >>> len(encode_audio(tone, 44100, quality=50)) < 2000
    True
    """
    options = Options(
        quality=quality,
        bitrate=bitrate,
        tune=tune,
        effort=effort,
        transform=transform,
        block_size=block_size,
        lossless=lossless,
        filter=filter,
        threads=threads,
        pipeline=pipeline,
        quantiser=quantiser,
    )
    frames, form = describe_samples(samples, sample_rate)
    try:
        store_audio(file := io.BytesIO(), form, lambda: [frames], options, limits=limits)
        return file.getvalue()
    except LimitError as error:
        if form.channels <= form.frames:
            raise
        raise LimitError(f"{error}; or, if the shape {frames.shape} has its channels first, transpose it") from None


def write_content(
    file: BinaryIO, audio: AudioContent, options: Options, limits: Limits | None, progress: OnProgress | None
) -> None:
    # A quick pass for loudness comes before the first piece is written, and is not progress.
    watched = audio.watched(lambda share: progress(share) if progress and file.tell() else None)
    store_audio(file, audio.form, watched.blocks, options, audio.metadata, limits)


def store_audio(
    file: BinaryIO,
    form: AudioForm,
    blocks: Callable[[], Iterable[np.ndarray]],
    options: Options,
    metadata: Metadata = None,
    limits: Limits | None = None,
) -> None:
    """`write_audio` into an empty, seekable file. A lossless file replaces the lossy one if it is smaller."""
    starts = np.arange(1, 2 * PROBES, 2) * max(form.frames - PROBE_FRAMES, 0) // (2 * PROBES)
    probed = np.unique(starts[:, None] + np.arange(min(PROBE_FRAMES, form.frames)))
    probe: list[np.ndarray] = []

    def tapped() -> Iterator[np.ndarray]:
        probe.clear()
        position = 0
        for block in blocks():
            low, high = np.searchsorted(probed, [position, position + len(block)])
            if low < high:
                probe.append(block[probed[low:high] - position])
            position += len(block)
            yield block

    file.writelines(write_audio(form, tapped, options, metadata, limits))
    size = file.tell()
    if options.lossless or not options.may_be_lossless or not probe:
        return
    if 8 * size < FEWEST_LOSSLESS_BITS * form.frames * form.channels:
        return
    lossless = replace(options, lossless=True, bitrate=None)
    sampled = sum(map(len, write_audio(replace(form, frames=len(probed)), lambda: probe, lossless, None, limits)))
    if sampled * form.frames / len(probed) > PROBE_EXCESS * size:
        return
    # Counted before it is written, since a long signal is never held in memory.
    totals = accumulate(map(len, write_audio(form, blocks, lossless, metadata, limits)))
    if all(total <= size for total in totals):
        file.seek(0)
        file.writelines(write_audio(form, blocks, lossless, metadata, limits))
        file.truncate()


def write_audio(
    form: AudioForm,
    blocks: Callable[[], Iterable[np.ndarray]],
    options: Options,
    metadata: Metadata = None,
    limits: Limits | None = None,
    terms: FairTerms | None = None,
) -> Iterator[bytes]:
    """The bytes of a file, in pieces. Each call of `blocks` gives all the frames, as (any number, channels)."""
    for name in ("target_size", "target_psnr"):
        if getattr(options, name) is not None:
            raise UsageError(f"{name} is for images; audio takes a bitrate")
    if options.steps is not None:
        raise UsageError("steps is for images; audio takes a quality or a bitrate")
    if options.alpha_quality is not None:
        raise UsageError("alpha_quality is for images; a sound has no alpha")
    check_contents(form, metadata, chosen_limits(limits))

    def segments(extent: int) -> Iterator[np.ndarray]:
        checked = cut_segments(blocks(), form, extent)
        if options.filter is None:
            return checked
        return cut_segments(filtered(checked, form, options.filter), form, extent)

    encoder = choose_method(Medium.AUDIO, options).encoder
    if options.lossless:
        layer, parts = encoder(form, segments, options.effort, options.threads)
    else:
        trial = options
        if options.bitrate is not None:
            quality = min(max(likely_quality(options.bitrate / form.channels), 0), 100)
            options = replace(options, quality=quality)
            trial = replace(options, bitrate=None)
        cost = partial(_trial_cost, form, cache(partial(_excerpts, form, segments)), trial, limits)
        plan = prune_choice(encoder.make_plan(form, options, terms), cost, try_subsets=True)
        layer, parts = encoder(form, segments, options, plan).encode()
    return write_pieces(Header(form, (layer,)), parts, metadata)


def _excerpts(form: AudioForm, segments: Segments) -> list[np.ndarray]:
    places = np.linspace(0, form.part_count(TRIAL_FRAMES) - 1, TRIAL_PLACES).round()
    return [piece.copy() for index, piece in enumerate(segments(TRIAL_FRAMES)) if index in places]


def _trial_cost(
    form: AudioForm, excerpts: Callable[[], list[np.ndarray]], options: Options, limits: Limits | None, plan: Plan
) -> float:
    """File size predicted from excerpts and corrected with a typical rate-distortion slope, to rank trial encodes."""
    if not excerpts():
        return 0
    frames = np.concatenate(excerpts())
    short = replace(form, frames=len(frames))
    encoder = choose_method(Medium.AUDIO, options).encoder
    layer, parts = encoder(short, partial(cut_segments, [frames], short), options, plan).encode()
    data = b"".join(write_pieces(Header(short, (layer,)), parts))
    basis, restored = len(layer.basis), decode_audio(data, limits=limits)[0]
    error = np.square(unit_samples(restored).reshape(frames.shape) - unit_samples(frames)).mean()
    size = (basis if plan.counts_storage else 0) + (len(data) - basis) * form.frames / len(frames)
    return float(size * (error + LEAST_ERROR) ** ERROR_EXPONENT)
