"""From file to file: reading, coding and writing, with audio streamed a block at a time."""

import io
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, fields, replace
from datetime import timedelta
from typing import TYPE_CHECKING, Any, BinaryIO

from sctcodec.base.errors import DamagedFileError, SctError, UsageError
from sctcodec.base.problems import Notice, Place, about, collect_warnings, name_of, warn, warn_of_samples
from sctcodec.container.limits import Limits, chosen_limits
from sctcodec.container.reader import Reader
from sctcodec.files.originals import is_archived, rebuild, recover_metadata
from sctcodec.files.summary import jpeg_inside, other_source
from sctcodec.media import read_media, warn_of_unread, write_media
from sctcodec.media.access import copy_time, file_status
from sctcodec.media.content import Content, OnProgress
from sctcodec.media.formats import (
    MEDIA_SUFFIXES,
    ORIGINAL,
    choose_format,
    default_extension,
    extension_of,
    original_extension,
    same_format,
    stripped,
)
from sctcodec.media.output import ExistsError, atomic_output, check_output
from sctcodec.media.source import CHANGED, Source, open_source

if TYPE_CHECKING:
    from sctcodec.base.options import Options

type Position = int | timedelta | None
LISTED_LOSSES = 8
JPEG_OPENING = b"\xff\xd8\xff"


@dataclass(frozen=True, kw_only=True)
class Conversion:
    """What `encode_file` or `decode_file` did.

    Attributes
    ----------
    source, target : str
        The names of the input and the output.
    source_bytes, target_bytes : int
        Their sizes.
    medium : {"image", "audio"}
        What the .sctc file holds.
    lossless : bool
        Whether the .sctc file was coded without loss.
    bits_per_pixel : float or None
        The rate of the .sctc file, for an image.
    bitrate : float or None
        The rate of the .sctc file in kbit/s, for audio of any length above zero.
    verified : bool
        True only if `verify` was asked for and passed, every byte of the source is accounted for, the reader
        merged or changed no stored value, and the source did not change meanwhile. If it was asked for and this is
        false, a warning has said why.
    jpeg : {"original", "stripped"} or None
        Set if the .sctc file holds a JPEG file.
    restored : bool
        Whether the target is that JPEG file, or the original of an archived file.
    """

    source: str
    target: str
    source_bytes: int
    target_bytes: int
    medium: str
    lossless: bool
    bits_per_pixel: float | None
    bitrate: float | None
    verified: bool = False
    jpeg: str | None = None
    restored: bool = False


def encode_file(
    source: Place | Source,
    target: Place,
    *,
    frame: int | None = None,
    strip: bool = False,
    verify: bool = False,
    force: bool = False,
    keep_times: bool = False,
    limits: Limits | None = None,
    progress: OnProgress | None = None,
    **options: Any,
) -> Conversion:
    """Compress an image or audio file.

    With `lossless`, or where that is the smaller, a JPEG file is kept itself: `decode_file` gives back every byte.

    Parameters
    ----------
    source, target : path, binary file or "-"
        The input, which is recognised by its content, and the .sctc file. "-" is standard input or output.
    frame : int, optional
        Which frame of an animation or page of a document to take.
    strip : bool
        Drop the metadata. Whatever may be samples and is not kept still gets a warning.
    verify : bool
        Decode the result before it is kept, and compare a lossless one with the source. See `Conversion.verified`.
    force : bool
        Replace an existing target.
    keep_times : bool
        Give the target the source's modification time.
    limits : Limits, optional
        The largest input to accept.
    progress : callable, optional
        Called with the share of the audio that is done, from 0 to 1.
    **options
        Those of `encode_image` or `encode_audio`.

    Returns
    -------
    Conversion
        Sizes, rate and whether the result is verified.

    Raises
    ------
    SctError
        If the source cannot be read, an option is wrong, the target cannot be written or verification fails. The
        message names the file, and an existing target is left as it was.

    Warns
    -----
    SctWarning
        For whatever is not kept, and if the source is damaged or changes while it is read.
    """
    settings = _settings(options)
    opened = open_source(source)
    status = file_status(opened.place)
    with about(opened.name) as notices, _clipping_warned(settings.filter):
        try:
            check_output(target, force, [opened.place])
        except ExistsError as error:
            if other := other_source(target, opened, limits):
                error.args = (f"{name_of(target)}: already exists, and {other}; -f would lose it, so use another name",)
            raise
        if verify:
            opened.take_digest()
        may_keep = opened.opening.startswith(JPEG_OPENING) and settings.may_be_lossless and settings.filter is None
        accounted = False
        with atomic_output(target, force, [opened.place]) as file:
            if not (may_keep and settings.lossless):
                media = read_media(opened, frame=frame, limits=limits, keep_colour=settings.lossless)
                accounted = media.accounted
                if not (strip and accounted):
                    warn_of_unread(media)
                _write_samples(file, media, settings, strip, limits, progress)
                if verify:
                    _verify_against(Reader(file, limits), media, opened, settings)
                del media
            if may_keep:
                from sctcodec.files.jpegs import keep_jpeg

                room = None if settings.lossless else file.seek(0, io.SEEK_END)
                with collect_warnings() as own_notices:
                    kept = keep_jpeg(opened, settings, frame, strip, chosen_limits(limits), room)
                if kept:  # it was restored and compared, and has all that the samples' file was warned to lack
                    notices[:], accounted = own_notices, True
                    file.seek(0)
                    file.truncate(file.write(kept))
            reader = Reader(file, limits)
        if opened.has_changed():
            warn_of_samples(CHANGED)
        verified = verify and _is_verified(accounted, notices)
        if (suffix := extension_of(target)).lower() in MEDIA_SUFFIXES:
            warn(f"the output is a .sctc file, though its name ends in {suffix}")
        if keep_times:
            copy_time(status, target)
    return replace(_conversion(opened, target, reader.size, reader), verified=verified)


def decode_file(
    source: Place,
    target: Place,
    *,
    format: str | None = None,
    start: Position = None,
    stop: Position = None,
    filter: Any = None,
    strip: bool = False,
    salvage: bool = False,
    force: bool = False,
    keep_times: bool = False,
    threads: int | None = None,
    limits: Limits | None = None,
    progress: OnProgress | None = None,
) -> Conversion:
    """Restore a .sctc file as an image or audio file.

    A JPEG file that was kept itself comes back byte for byte as "jpg" or "original", unless it is filtered or stripped.
    So does any archived file as "original".

    Parameters
    ----------
    source, target : path, binary file or "-"
        The .sctc file and the output. "-" is standard input or output.
    format : str, optional
        An extension, by default that of `target`. With no extension at all, it is one that keeps depth and alpha.
        "original" is the source's format, where writing that loses nothing more.
    start, stop : int or datetime.timedelta, optional
        The excerpt of the audio to decode, in frames or as times.
    filter : optional
        A filter to apply while decoding, as for `decode_image` and `decode_audio`.
    strip : bool
        Drop the metadata.
    salvage : bool
        Keep what is intact of a damaged file, and warn of the rest.
    force : bool
        Replace an existing target.
    keep_times : bool
        Give the target the source's modification time.
    threads : int, optional
        The most threads to use.
    limits : Limits, optional
        The largest image or audio to accept.
    progress : callable, optional
        Called with the share of the audio that is done, from 0 to 1.

    Returns
    -------
    Conversion
        Sizes, rate and whether a JPEG file was restored.

    Raises
    ------
    DamagedFileError
        If the source is cut short or damaged, and `salvage` is not set or cannot help.
    SctError
        For any other failure. The message names the file, and an existing target is left as it was.

    Warns
    -----
    SctWarning
        For whatever the output's format cannot hold.
    """
    with open_coded(source, limits, salvage=salvage) as (opened, reader), _clipping_warned(filter):
        status = file_status(opened.place)
        whole = filter is start is stop is None
        rebuilds = False
        if format and format.lower() == ORIGINAL:
            rebuilds = whole and not (strip or salvage) and is_archived(reader)
            format = decoded_extension(reader, ORIGINAL, filter, salvage)
            if (suffix := extension_of(target)).lower() in MEDIA_SUFFIXES and not same_format(suffix, format):
                warn(f"the output is a .{format} file, though its name ends in {suffix}")
        chosen = choose_format(reader.header.form, format or extension_of(target))
        check_output(target, force, [opened.place])
        restores = rebuilds or (reader.header.holds_jpeg and chosen == "JPEG" and whole)
        if rebuilds:
            with atomic_output(target, force, [opened.place]) as file:
                size = sum(map(file.write, rebuild(reader, threads, progress)))
        elif restores:
            from sctcodec.files.jpegs import restore_jpeg

            jpeg = restore_jpeg(reader, strip, threads)
            with atomic_output(target, force, [opened.place]) as file:
                size = file.write(jpeg)
        else:
            if not strip:
                recover_metadata(reader)
            media = decode_media(reader, start=start, stop=stop, filter=filter, threads=threads)
            if strip:
                media = replace(media, metadata=stripped(media.form, media.metadata))
            elif media.unread:
                warn(f"left out, though --format original has it: {', '.join(media.unread)}")
            media = media.watched(progress, opened.name)
            size = write_media(media, target, format=format, force=force, inputs=[opened.place], threads=threads)
        _warn_of_damage(reader)
        if keep_times:
            copy_time(status, target)
    return replace(_conversion(opened, target, size, reader), restored=restores and not (strip or reader.lost_parts))


def verify_file(
    source: Place, *, threads: int | None = None, limits: Limits | None = None, progress: OnProgress | None = None
) -> bool:
    """Decode everything and keep nothing. Damage is an error; the result says whether the file is lossless."""
    with open_coded(source, limits) as (_, reader):
        if is_archived(reader):
            for _ in rebuild(reader, threads, progress):
                pass
        elif reader.header.holds_jpeg:
            from sctcodec.files.jpegs import restore_jpeg

            restore_jpeg(reader, False, threads)
        else:
            _exhaust(decode_media(reader, threads=threads), progress)
        return reader.header.lossless


@contextmanager
def open_coded(
    source: Place | Source, limits: Limits | None, *, salvage: bool = False
) -> Iterator[tuple[Source, Reader]]:
    """An open .sctc file. Errors and warnings in the block get its name."""
    opened = open_source(source)
    with about(opened.name), opened.path.open("rb") as file:
        yield opened, Reader(file, limits, salvage=salvage)


def decoded_extension(reader: Reader, format: str | None, filter: Any, salvage: bool) -> str:
    """The extension that `decode_file`'s `format` stands for."""
    if format != ORIGINAL:
        return format or default_extension(reader.header.form)
    if reader.header.holds_jpeg and filter is None:
        return "jpg"
    lossless = reader.header.lossless and filter is None and not salvage
    return original_extension(reader.header.form, reader.metadata, lossless)


def decode_media(
    reader: Reader, *, start: Position = None, stop: Position = None, filter: Any = None, threads: int | None = None
) -> Content:
    """Audio is decoded only as its blocks are asked for."""
    return reader.header.form.medium.reader(reader, start=start, stop=stop, filter=filter, threads=threads)


def _write_samples(
    file: BinaryIO,
    media: Content,
    settings: Options,
    strip: bool,
    limits: Limits | None,
    progress: OnProgress | None,
) -> None:
    if strip:
        media = replace(media, metadata=stripped(media.form, media.metadata))
    media.form.medium.writer(file, media, settings, limits, progress)


def _settings(options: dict[str, Any]) -> Options:
    from sctcodec.base.options import Options  # decoding has none

    known = [field.name for field in fields(Options)]
    for name in options.keys() - known:
        from difflib import get_close_matches

        near = get_close_matches(name, known)
        raise UsageError(f"unknown option {name!r}" + (f"; did you mean {near[0]}?" if near else ""))
    return Options(**options)


def _clipping_warned(filter: Any) -> AbstractContextManager[None]:
    if filter is None:
        return nullcontext()
    from sctcodec.filters.stage import reported_to  # most files have no filter, and need not import one

    return reported_to(warn)


def _exhaust(media: Content, progress: OnProgress | None = None) -> None:
    for _ in media.watched(progress).blocks():
        pass


def _verify_against(reader: Reader, original: Content, source: Source, settings: Options) -> None:
    try:
        decoded = decode_media(reader, threads=settings.threads)
        if not reader.header.lossless or settings.filter is not None or settings.alpha_quality is not None:
            _exhaust(decoded)
        elif _digest(decoded) != _digest(original):
            raise DamagedFileError("its samples differ from the input's")
    except DamagedFileError as error:
        cause = "the source changed while it was being read" if source.has_changed() else error
        raise SctError(f"the result failed verification, and is not kept ({cause})") from error


def _is_verified(accounted: bool, notices: list[Notice]) -> bool:
    """A faithful copy of what the reader gave proves nothing, unless the reader vouches for the whole source."""
    if any(notice.about_samples for notice in notices):  # that warning says why
        return False
    if not accounted:
        warn_of_samples("not verified: some of the source's bytes are not accounted for, or stored values are changed")
    return accounted


def _digest(media: Content) -> bytes:
    import hashlib  # OpenSSL is slow to load

    digest = hashlib.sha256()
    for block in media.blocks():
        digest.update(block.tobytes())
    return digest.digest()


def _warn_of_damage(reader: Reader) -> None:
    form, layers = reader.header.form, reader.header.layers
    if reader.lost_metadata:
        warn(f"damaged: {reader.lost_metadata} of the pieces of metadata could not be read")
    if not reader.lost_parts:
        return
    if reader.header.holds_jpeg:
        from sctcodec.files.jpegs import describe_losses

        warn(describe_losses(reader))
        return
    places = form.locate_parts(layers, sorted(reader.lost_parts))
    if len(places) > LISTED_LOSSES:
        places[LISTED_LOSSES:] = [f"and {len(places) - LISTED_LOSSES} more"]
    count = f"{len(reader.lost_parts)} of {sum(reader.header.part_counts)} {form.part_name}"
    warn(f"damaged: {count} missing, and filled with {form.lost_part_filling}: {', '.join(places)}")


def _conversion(source: Source, target: Place, size: int, reader: Reader) -> Conversion:
    form, jpeg = reader.header.form, jpeg_inside(reader.header)
    facts = form.describe(reader.header.layers, reader.size)
    return Conversion(
        source=source.name,
        target=name_of(target, "standard output"),
        source_bytes=source.size,
        target_bytes=size,
        medium=str(form.medium),
        lossless=reader.header.lossless,
        bits_per_pixel=facts.get("bits_per_pixel"),
        bitrate=facts.get("bitrate"),
        jpeg=("original" if jpeg["original"] else "stripped") if jpeg else None,
    )
