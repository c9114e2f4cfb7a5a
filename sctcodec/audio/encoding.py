"""From frames to a .sctc file, whole or as a stream."""

import io
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cache, partial
from itertools import accumulate
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from sctcodec.audio import lossless
from sctcodec.audio.decoding import decode_audio, filtered
from sctcodec.audio.format.scheme import pack_scheme
from sctcodec.audio.plain.encoder import PlainEncoder
from sctcodec.audio.plain.framing import PlainFraming, pack_framing
from sctcodec.audio.samples import (
    cut_segments,
    describe_samples,
    measure_loudness,
)
from sctcodec.audio.search.encoder import encode_at_quality, make_setting, survey_members
from sctcodec.audio.search.layout import choose_basis, choose_scheme, choose_sizes
from sctcodec.audio.search.members import useful_basis
from sctcodec.audio.search.rate import encode_at_rate
from sctcodec.audio.search.tuning import choose_tuning, likely_quality
from sctcodec.base.errors import LimitError, UsageError
from sctcodec.base.levels import unit_samples
from sctcodec.base.options import DEFAULT_EFFORT, DEFAULT_QUALITY, Options
from sctcodec.base.threads import ordered_map
from sctcodec.container.header import AudioForm, Header
from sctcodec.container.limits import Limits, check_contents, chosen_limits
from sctcodec.container.reader import Reader
from sctcodec.container.writer import write_pieces
from sctcodec.transforms.selection import without_awkward, without_harmful

if TYPE_CHECKING:
    from sctcodec.transforms import Transform

Segments = Callable[[int], Iterator[np.ndarray]]  # all the frames, so many at a time
Metadata = Mapping[str, bytes] | None
TRIAL_PLACES, TRIAL_FRAMES = 8, 1 << 15  # at each
ERROR_EXPONENT, LEAST_ERROR = 0.2, 1e-30  # a decibel is worth about 5% of the bytes
PROBES, PROBE_FRAMES = 3, 2048  # excerpts that foretell the size of a lossless file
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
    transform: "str | Transform | None" = None,
    block_size: int | None = None,
    lossless: bool = False,
    filter: Any = None,
    threads: int | None = None,
    limits: Limits | None = None,
    pipeline: str = "full",
) -> bytes:
    """Compress samples of shape (frames,) or (frames, channels) into the bytes of a .sctc file.

    Samples are uint8, int8, int16, int32, float32 or float64. `quality` runs from 0 to 100; `bitrate`, in kbit/s
    for all channels together, takes its place. `tune="snr"` minimises plain squared error. `effort` runs from 1
    (fastest) to 9. `transform` is `mdct` unless another is named, and `block_size` fixes its length. `filter` is a
    kernel that is applied first. `pipeline="plain"` is the textbook codec, which favours no transform. With no
    transform or block size named, a sound that is smaller when coded losslessly is coded so. The bytes do not depend
    on `threads`.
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
    )
    frames, form = describe_samples(samples, sample_rate)
    try:
        store_audio(file := io.BytesIO(), form, lambda: [frames], options, limits=limits)
        return file.getvalue()
    except LimitError as error:
        if form.channels <= form.frames:
            raise
        raise LimitError(f"{error}; or, if the shape {frames.shape} has its channels first, transpose it") from None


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
    if options.lossless or not options.may_be_exact or not probe:
        return
    if 8 * size < FEWEST_LOSSLESS_BITS * form.frames * form.channels:
        return
    exact = replace(options, lossless=True, bitrate=None)
    sampled = sum(map(len, write_audio(replace(form, frames=len(probed)), lambda: probe, exact, None, limits)))
    if sampled * form.frames / len(probed) > PROBE_EXCESS * size:
        return
    # Counted before it is written, since a long sound is never held in memory.
    totals = accumulate(map(len, write_audio(form, blocks, exact, metadata, limits)))
    if all(total <= size for total in totals):
        file.seek(0)
        file.writelines(write_audio(form, blocks, exact, metadata, limits))
        file.truncate()


def write_audio(
    form: AudioForm,
    blocks: Callable[[], Iterable[np.ndarray]],
    options: Options,
    metadata: Metadata = None,
    limits: Limits | None = None,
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
        return (
            checked if options.filter is None else cut_segments(filtered(checked, form, options.filter), form, extent)
        )

    if options.lossless:
        layer = lossless.make_layer(form, options.effort)
        parts = ordered_map(partial(lossless.encode_segment, layer=layer), segments(layer.extent), options.threads)
        return write_pieces(Header(form, (layer,)), parts, metadata)

    if options.bitrate is not None:  # for the trials
        options = replace(options, quality=min(max(likely_quality(options.bitrate / form.channels), 0), 100))
    cost = partial(_cost, form, cache(partial(_excerpts, form, segments)), limits)
    for without in (without_awkward, without_harmful):
        options = without(options, partial(choose_sizes, form, options), cost)
    return _write(form, segments, options, metadata)


def _excerpts(form: AudioForm, segments: Segments) -> list[np.ndarray]:
    places = np.linspace(0, form.part_count(TRIAL_FRAMES) - 1, TRIAL_PLACES).round()
    return [piece.copy() for index, piece in enumerate(segments(TRIAL_FRAMES)) if index in places]


def _cost(form: AudioForm, excerpts: Callable[[], list[np.ndarray]], limits: Limits | None, trial: Options) -> float:
    """The bytes of the whole, as excerpts foretell them, moved along a typical curve to an error of 1."""
    if not excerpts():
        return 0
    frames = np.concatenate(excerpts())
    short = replace(form, frames=len(frames))
    data = b"".join(_write(short, partial(cut_segments, [frames], short), trial, None))
    basis, restored = len(Reader(data, limits).header.layers[0].basis), decode_audio(data, limits=limits)[0]
    error = np.square(unit_samples(restored).reshape(frames.shape) - unit_samples(frames)).mean()
    size = (0 if trial.all_members else basis) + (len(data) - basis) * form.frames / len(frames)
    return float(size * (error + LEAST_ERROR) ** ERROR_EXPONENT)


def _write(form: AudioForm, segments: Segments, options: Options, metadata: Metadata) -> Iterator[bytes]:
    return (_write_plain if options.plain else _write_full)(form, segments, options, metadata)


def _write_full(form: AudioForm, segments: Segments, options: Options, metadata: Metadata) -> Iterator[bytes]:
    scheme = choose_scheme(form, options, choose_tuning(options))
    loudness = measure_loudness(segments(scheme.extent))
    survey = partial(survey_members, make_setting(form, scheme, options, loudness))
    scheme = replace(scheme, basis=useful_basis(scheme, form, segments, survey, options.all_members))
    header, setting = Header(form, (pack_scheme(scheme, form.channels),)), make_setting(form, scheme, options, loudness)
    if options.bitrate is None:
        parts = encode_at_quality(setting, segments(scheme.extent), options.threads)
    else:
        budget = _budget(header, form, options.bitrate)
        parts = encode_at_rate(setting, segments(scheme.extent), budget, loudness.sounding, options.threads)
    return write_pieces(header, parts, metadata)


def _write_plain(form: AudioForm, segments: Segments, options: Options, metadata: Metadata) -> Iterator[bytes]:
    framing = PlainFraming(*choose_basis(form, options))
    loudness = measure_loudness(segments(framing.extent))
    encoder = PlainEncoder(form, framing, options, loudness.level or 1.0)
    framing = replace(framing, basis=useful_basis(framing, form, segments, encoder.survey_members, options.all_members))
    header, encoder = Header(form, (pack_framing(framing, form.channels),)), replace(encoder, framing=framing)
    if options.bitrate is None:
        parts = encoder.at_quality(segments(framing.extent))
    else:
        parts = encoder.at_rate(segments(framing.extent), _budget(header, form, options.bitrate), loudness.sounding)
    return write_pieces(header, parts, metadata)


def _budget(header: Header, form: AudioForm, bitrate: float) -> float:
    """The bytes that are left for the parts."""
    return bitrate * 125 * form.frames / form.sample_rate - len(next(write_pieces(header, [])))
