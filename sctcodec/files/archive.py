"""One file or link on its way into an archive or out of it: its name there, what is there already, and writing it."""

import hashlib
import os
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from sctcodec.base.errors import InputError, SctError
from sctcodec.base.options import Options
from sctcodec.base.problems import errors_about, warn
from sctcodec.container.chunks import LONGEST_LABEL, ORIGINAL, SIGNATURE, unpack_label
from sctcodec.container.limits import Limits
from sctcodec.container.reader import Reader
from sctcodec.files.originals import read_original, rebuild
from sctcodec.files.packing import pack, packed_kind
from sctcodec.files.summary import checked_parts
from sctcodec.media.access import copy_attributes
from sctcodec.media.content import OnProgress
from sctcodec.media.output import exact_output
from sctcodec.media.source import OPENING_BYTES, Source

SUFFIX = ".sctc"
LONGEST_NAME = 255  # bytes, on nearly every file system
PACKED, COPIED, RESTORED, LINKED, UNCHANGED = "packed", "copied", "restored", "linked", "unchanged"
CHANGED = "it changed while it was being read, so nothing is written; run the command again"


@dataclass(frozen=True)
class Stored:
    """What became of a file or link."""

    source: str
    target: str
    action: str
    source_bytes: int = 0
    target_bytes: int = 0
    kind: str | None = None  # the format, if it is one that may be packed
    reason: str | None = None  # why such a file was copied


def original_name(path: Path, name: str | None = None) -> str:
    """The name under which an entry of an archive is restored. `name` stands in for that of `path`.

    An archived file loses its last .sctc. So does a file NAME.EXT.sctc that is too damaged to tell, which must be
    reported and not copied in silence. An ordinary .sctc file keeps its name.
    """
    name = name or path.name
    if (stem := name.removesuffix(SUFFIX)) in (name, "", ".", "..") or not _is_file(path):
        return name
    kind = _second_chunk(path)
    return stem if kind == ORIGINAL or (kind is None and "." in stem) else name


def archive_names(source: Path, name: str) -> list[str]:
    """The names that a file or link may get in an archive: that of a copy, and then any that it has when packed.

    A source that would be taken for one of the archive's own files is copied under one more .sctc. Nothing that ends in
    .sctc is ever packed, so NAME.sctc.sctc is always such a copy.
    """
    if name.endswith(SUFFIX):
        return [name + SUFFIX * (original_name(source, name) != name)]
    if _is_file(source) and len(os.fsencode(name + SUFFIX)) <= LONGEST_NAME:
        with suppress(OSError), source.open("rb") as file:
            if packed_kind(file.read(OPENING_BYTES)):
                return [name, name + SUFFIX]
    return [name]


def copies_in_archive(place: Path) -> list[Path]:
    """The entries of an archive that are restored as `place`. There are two only after an interrupted replacement."""
    paths = (place, place.with_name(place.name + SUFFIX))
    return [path for path in paths if os.path.lexists(path) and original_name(path) == place.name]


def archive_entry(
    source: Path,
    place: Path,
    options: Options,
    limits: Limits,
    *,
    force: bool = False,
    refusal: str | None = None,
    progress: OnProgress | None = None,
) -> Stored:
    """Put a file or link into an archive, as `place` or with .sctc added. A `refusal` is a reason not to pack it."""
    status, copies = source.lstat(), copies_in_archive(place)
    in_place = [path for path in copies if _is_same_entry(path, source)]
    copies = [path for path in copies if path not in in_place]
    if stat.S_ISLNK(status.st_mode):
        return _link(source, place, copies, force)
    opened = Source(source)
    digest, kind = opened.take_digest(), packed_kind(opened.opening)
    if copy := _check_copies(copies, status.st_size, digest, limits, force):
        return _unchanged(source, status, copy, kind)
    # A name may belong to another file of the archive, whose source is gone. Not even -f replaces that.
    plain, *others = (place.with_name(name) for name in archive_names(source, place.name))
    free = [path for path in (plain, *others) if path in copies or not os.path.lexists(path)]
    if others and (packed := others[0]) in free and not refusal:
        try:
            with _output(opened, status, packed, copies) as file:
                pack(opened, digest, file, options, limits, progress)
            return _written(source, status, packed, PACKED, kind)
        except Exception as error:  # whatever a reader does costs bytes only; a full disk fails the copy too
            refusal = str(error).removeprefix(f"{opened.name}: ") if isinstance(error, SctError) else repr(error)
            refusal = refusal.partition(";")[0]  # what follows is advice for `encode` without --archive
    elif kind:
        refusal = refusal or "its name cannot take .sctc"
    if in_place and not copies:
        return Stored(str(source), str(source), UNCHANGED, status.st_size, status.st_size, kind, refusal)
    if plain not in free:
        raise InputError(f"{plain} is in the way, and is not its archived copy")
    _copy(opened, status, digest, plain, copies)
    return _written(source, status, plain, COPIED, kind, refusal)


def restore_entry(
    source: Path,
    place: Path,
    limits: Limits,
    *,
    force: bool = False,
    threads: int | None = None,
    progress: OnProgress | None = None,
) -> Stored:
    """Take a file or link out of an archive. `place` ends in its `original_name`."""
    status, existing = source.lstat(), [place] * os.path.lexists(place)
    if stat.S_ISLNK(status.st_mode):
        return _link(source, place, existing, force)
    opened = Source(source)
    if _is_packed(source, place.name):
        with source.open("rb") as coded:
            original = read_original(reader := Reader(coded, limits))
            if _check_copies(existing, original.size, original.digest, None, force):
                return _unchanged(source, status, place)
            with _output(opened, status, place, existing) as file:
                file.writelines(rebuild(reader, threads, progress))
        return _written(source, status, place, RESTORED)
    if place.name == source.name and source.suffix == SUFFIX and _second_chunk(source) is None:
        warn(f"{source}: copied as it is, since it is no intact .sctc file")
    digest = opened.take_digest()
    if _check_copies(existing, status.st_size, digest, None, force):
        return _unchanged(source, status, place)
    _copy(opened, status, digest, place, existing)
    return _written(source, status, place, COPIED)


def check_replaceable(copies: list[Path], force: bool, how: str = "differs from") -> None:
    """Refuse to replace these, unless that is asked for. A folder or a special file is never replaced."""
    for path in copies:
        if not (path.is_symlink() or path.is_file()):
            raise InputError(f"{path} is in the way, and only a file or a link is ever replaced")
        if not force:
            raise InputError(f"{how} {path}; -f replaces that")


def _check_copies(copies: list[Path], size: int, digest: bytes, limits: Limits | None, force: bool) -> Path | None:
    """The copy that has these bytes already, or None if one may be written. With `limits`, they are in an archive."""
    how = "differs from"
    if len(copies) == 1 and _is_file(path := copies[0]):
        with errors_about(str(path)), path.open("rb") as file:
            if limits and _is_packed(path, original_name(path)):
                try:
                    original = read_original(reader := Reader(file, limits))
                    for _ in checked_parts(reader):
                        pass
                    if (original.size, original.digest) == (size, digest):
                        return path
                except SctError as error:
                    how = f"its archived copy cannot be read ({error}):"
            elif os.fstat(file.fileno()).st_size == size and hashlib.file_digest(file, "sha256").digest() == digest:
                return path
    check_replaceable(copies, force, how)
    return None


def _link(source: Path, place: Path, copies: list[Path], force: bool) -> Stored:
    """A link is data: it is never followed, wherever it leads."""
    status, text = source.lstat(), os.readlink(source)  # noqa: PTH115 (a Path would tidy the text)
    if copies in ([place], []) and place.is_symlink() and os.readlink(place) == text:  # noqa: PTH115
        copy_attributes(source, status, place)
        return Stored(str(source), str(place), UNCHANGED)
    check_replaceable(copies, force)
    if os.path.lexists(place) and place not in copies:
        raise InputError(f"{place} is in the way, and is not its archived copy")
    with errors_about(str(place)):
        for path in copies:
            path.unlink()
        place.symlink_to(text)
        copy_attributes(source, status, place)
    return Stored(str(source), str(place), LINKED)


def _copy(source: Source, status: os.stat_result, digest: bytes, target: Path, replaced: list[Path]) -> None:
    with source.path.open("rb") as original, _output(source, status, target, replaced) as file:
        shutil.copyfileobj(original, file)
        file.seek(0)
        if hashlib.file_digest(file, "sha256").digest() != digest:  # type: ignore[call-overload]
            raise InputError(CHANGED)


@contextmanager
def _output(source: Source, status: os.stat_result, target: Path, replaced: list[Path]) -> Iterator[BinaryIO]:
    """A file that takes the place of `replaced`, which may have had the other name, if the source stays as it was."""
    with exact_output(target, bool(replaced), source.path, status) as file:
        yield file
        if source.has_changed() or source.size != status.st_size:
            raise InputError(CHANGED)
    for path in replaced:
        if path != target:
            path.unlink()


def _unchanged(source: Path, status: os.stat_result, copy: Path, kind: str | None = None) -> Stored:
    copy_attributes(source, status, copy)
    return _written(source, status, copy, UNCHANGED, kind)


def _written(source: Path, status: os.stat_result, target: Path, action: str, *notes: str | None) -> Stored:
    return Stored(str(source), str(target), action, status.st_size, target.lstat().st_size, *notes)


def _is_packed(path: Path, restored_name: str) -> bool:
    """Whether an entry of an archive is to be rebuilt, rather than copied."""
    return path.name != restored_name and not restored_name.endswith(SUFFIX)


def _second_chunk(path: Path) -> bytes | None:
    """The kind of the chunk after the header: empty if there is none, and None if this file does not tell."""
    with suppress(OSError), path.open("rb") as file:
        opening = file.read(len(SIGNATURE) + 1)
        header = unpack_label(file.read(LONGEST_LABEL), len(opening))
        if opening.startswith(SIGNATURE) and header and header.end <= file.seek(0, os.SEEK_END):
            file.seek(header.end)
            # The next label has a check of its own, so this holds even if the rest of the file is damaged.
            label = file.read(LONGEST_LABEL)
            if following := unpack_label(label, header.end):
                return following.kind
            file.seek(header.start)
            return None if label or any(file.read(1)) else b""  # a sound of no frames may be all header
    return None


def _is_file(path: Path) -> bool:
    return os.path.isfile(path) and not os.path.islink(path)  # noqa: PTH113, PTH114 (these never raise)


def _is_same_entry(path: Path, other: Path) -> bool:
    """Unlike `samefile`, this tells hard links apart."""
    return path.name == other.name and path.parent.samefile(other.parent)
