"""From a .sctc file to frames, whole or as a stream."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import timedelta
from functools import partial
from typing import Any

import numpy as np

from sctcodec.audio.form import AudioForm
from sctcodec.audio.samples import AUDIO_TYPES, check_range
from sctcodec.audio.segment_decoder import trimmed
from sctcodec.base.errors import InputError, LimitError, NewerFileError, UsageError
from sctcodec.base.numbers import check_number
from sctcodec.base.threads import thread_count
from sctcodec.container.limits import Limits
from sctcodec.container.reader import Reader, Source
from sctcodec.media.audio.catalogue import for_excerpt
from sctcodec.media.content import AudioContent

type Position = int | timedelta | None  # a frame, or a time


def decode_audio(
    data: Source,
    *,
    start: int | None = None,
    stop: int | None = None,
    filter: Any = None,
    threads: int | None = None,
    limits: Limits | None = None,
) -> tuple[np.ndarray, int]:
    """Decode the audio in a .sctc file, or a range of it.

    Parameters
    ----------
    data : bytes or file
        The bytes of a .sctc file, or a seekable binary file.
    start, stop : int, optional
        A range of frames, as in a slice but never negative. Only the segments that it touches are read.
    filter : str or array_like, optional
        A kernel, as for `apply_filter`, that is applied after decoding.
    threads : int, optional
        The most threads to use. The samples do not depend on it.
    limits : Limits, optional
        The most channels and seconds to accept.

    Returns
    -------
    samples : numpy.ndarray
        Of shape (frames,) or (frames, channels), and of the type that was encoded.
    sample_rate : int
        In hertz.

    Raises
    ------
    InputError
        If the file holds no audio.
    DamagedFileError
        If the file is cut short or corrupt.
    NewerFileError
        If it needs a later release.
    LimitError
        If it exceeds `limits`, or the samples do not fit in memory.
    UsageError
        If the range is not valid.

    Examples
    --------
    >>> import numpy as np
    >>> from sctcodec import decode_audio, encode_audio
    >>> data = encode_audio(np.zeros((8000, 2), np.int16), 8000)
    >>> samples, sample_rate = decode_audio(data, start=1000, stop=3000)
    >>> samples.shape, sample_rate
    ((2000, 2), 8000)
    """
    reader = Reader(data, limits)
    form = audio_form(reader)
    first, last = check_range(start, stop, form.frames)
    blocks = read_audio(reader, start=start, stop=stop, filter=filter, threads=threads)
    try:
        samples = np.empty((last - first, form.channels), form.sample_type)
    except MemoryError:
        raise LimitError(f"{last - first:,} frames do not fit in memory; decode a range, or to a file") from None
    position = 0
    for block in blocks:
        samples[position : position + len(block)] = block
        position += len(block)
    return samples if form.channel_axis else samples[:, 0], form.sample_rate


def read_audio(
    reader: Reader, *, start: int | None = None, stop: int | None = None, filter: Any = None, threads: int | None = None
) -> Iterator[np.ndarray]:
    """The frames from `start` up to `stop`, as arrays of (any number, channels). Lost segments are silent."""
    form, threads = audio_form(reader), thread_count(threads)
    start, stop = check_range(start, stop, form.frames)
    decoder = reader.header.layers[0].method.decoder(reader, form)
    if filter is None:
        return decoder.read(start, stop, threads)
    from sctcodec.filters import filter_reach

    reach = filter_reach(filter, form.sample_rate)
    low, high = max(start - reach, 0), min(stop + reach, form.frames)
    return trimmed(filtered(decoder.read(low, high, threads), form, filter), start - low, stop - low)


def read_content(
    reader: Reader, *, start: Position = None, stop: Position = None, filter: Any = None, threads: int | None = None
) -> AudioContent:
    """The signal with its metadata. It is decoded only as its blocks are asked for."""
    form = audio_form(reader)
    first, last = _frame_at("start", start, form, 0), min(_frame_at("stop", stop, form, form.frames), form.frames)
    if first > last:
        raise UsageError(
            f"start is frame {first:,}, which is after the {'end' if last == form.frames else 'stop'} at {last:,}"
        )
    return AudioContent(
        replace(form, frames=last - first),
        partial(read_audio, reader, start=first, stop=last, filter=filter, threads=threads),
        for_excerpt(reader.metadata) if last - first < form.frames else reader.metadata,
    )


def audio_form(reader: Reader) -> AudioForm:
    form = reader.header.form
    if not isinstance(form, AudioForm):
        raise InputError("the file holds an image, not audio; use decode_image")
    if form.sample_type not in AUDIO_TYPES:
        raise NewerFileError(f"audio samples of type {form.sample_type}")
    return form


def filtered(blocks: Iterable[np.ndarray], form: AudioForm, kernel: Any) -> Iterator[np.ndarray]:
    from sctcodec.filters import filter_stream  # most calls have no filter, and need not import one

    return filter_stream(blocks, form.sample_rate, kernel)


def _frame_at(name: str, position: Position, form: AudioForm, default: int) -> int:
    frame = round(position.total_seconds() * form.sample_rate) if isinstance(position, timedelta) else position
    if frame is None:
        return default
    check_number(name, frame, 0, whole=True)
    return int(frame)
