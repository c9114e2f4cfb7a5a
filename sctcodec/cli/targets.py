"""Which files a command line complete for, and where each result goes. No two share a name, and none an input's."""

import os
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path

from sctcodec.base.errors import InputError, UsageError
from sctcodec.base.problems import STANDARD_STREAM, errors_about
from sctcodec.cli.messages import warn
from sctcodec.media.folders import Folder
from sctcodec.media.formats import MEDIA_SUFFIXES, same_format

SUFFIX = ".sctc"
DECODED_MARK = ".decoded"


@dataclass(frozen=True)
class Task:
    source: str
    target: str = ""
    named: bool = True  # False where we made the target up: it lacks its extension, and its folder may be missing
    keeps_extension: bool = False  # a made-up target that ends in the right extension already needs no second one


def find_inputs(inputs: Sequence[str], suffixes: frozenset[str], *, name_omissions: bool = False) -> dict[str, Path]:
    """Each file once, with its path below the folder that it was found in. `name_omissions` warns of the rest."""
    found: dict[str, tuple[str, Path]] = {}
    for given in inputs:
        if not _is_folder(given):
            below = Path("stdin" if given == STANDARD_STREAM else Path(given).name or "unnamed")
            found.setdefault(given if given == STANDARD_STREAM else _location(given), (given, below))
            continue
        folder = Folder(Path(given), suffixes)
        for message in folder.bad_links:
            warn(message)
        if not folder.files:
            empty = f"{given}: this folder has no {'.sctc files' if SUFFIX in suffixes else 'images or sounds'}"
            if len(inputs) == 1:
                raise InputError(empty)
            warn(empty)
        elif name_omissions and (omissions := folder.omissions()):
            warn(omissions)
        for path in folder.files:
            found.setdefault(
                _location(path), (str(path), path.relative_to(given if path != Path(given) else path.parent))
            )
    if not found:
        raise InputError("there is nothing to do")
    return dict(found.values())


def plan(inputs: Sequence[str], output: str | None, extensions: Sequence[str], *, decoding: bool) -> list[Task]:
    """A task for each input. `extensions` are all those that a made-up target might get."""
    # Someone who converts a folder may delete it next, so they are told what was left out. That cannot be the plan of
    # someone who decodes into the same folder.
    suffixes = frozenset([SUFFIX]) if decoding else MEDIA_SUFFIXES
    sources = find_inputs(inputs, suffixes, name_omissions=not decoding or output is not None)
    several = len(inputs) > 1 or _is_folder(inputs[0])
    if output == "":
        raise UsageError("-o is empty")
    if output == "/dev/stdout" or (output is None and inputs == (STANDARD_STREAM,)):
        output = STANDARD_STREAM
    if output is not None and not (output.endswith(("/", os.sep)) or _is_folder(output)):
        if not several:
            return [Task(inputs[0], output)]
        if (
            output == STANDARD_STREAM
            or Path(output).suffix.lower() in {SUFFIX, *MEDIA_SUFFIXES}
            or Path(output).exists()
        ):
            raise UsageError(f"-o must be a folder when there are several inputs, and {output} is not one")
    names = {source: _names(source, below, output, decoding) for source, below in sources.items()}
    wanted = Counter(_key(short) for short, _ in names.values())
    taken = {_key(source) for source in sources}
    tasks = []
    for source, (short, full) in names.items():
        choices = _choices(short if wanted[_key(short)] == 1 else full, full)
        stem = next(stem for stem in choices if taken.isdisjoint(_keys(stem, extensions)))
        taken.update(_keys(stem, extensions))
        tasks.append(Task(source, stem, named=False))
    return tasks


def allow_own_names(tasks: Sequence[Task], extensions: Collection[str]) -> list[Task]:
    """Let a.png.sctc become a.png and not a.png.png, if that is no input's name and no other output can get it."""
    taken = {key for task in tasks for key in (_key(task.source), *_keys(task.target, extensions))}
    return [replace(task, keeps_extension=_key(task.target) not in taken) for task in tasks]


def finish_target(task: Task, extension: str) -> str:
    """The output's whole name, once its format is known. A folder that a made-up name needs is created."""
    if task.named:
        return task.target
    folder = Path(task.target).parent
    if task.source == STANDARD_STREAM or Path(task.source).exists():
        with errors_about(str(folder)):
            folder.mkdir(parents=True, exist_ok=True)
    complete = task.keeps_extension and same_format(Path(task.target).suffix, extension)
    return task.target if complete else f"{task.target}.{extension}"


def _names(source: str, below: Path, output: str | None, decoding: bool) -> tuple[str, str]:
    """The target without its extension; and a fuller one, for when that is shared."""
    if output is None and _is_pipe(source):
        raise UsageError(f"{source} is a pipe, so its output needs a name; give -o")
    full = Path(source).parent / below.name if output is None else Path(output) / below
    short = full.with_suffix("") if full.suffix.lower() in {SUFFIX, *MEDIA_SUFFIXES} else full
    if not decoding:
        return str(short), str(full)
    # Beside a .sctc file may lie the original that it was made from.
    name = f"{short}{DECODED_MARK if _location(full) == _location(source) else ''}"
    return name, name


def _choices(first: str, full: str) -> Iterator[str]:
    yield first
    yield full
    yield from (f"{full}-{number}" for number in count(2))


def _is_pipe(given: str) -> bool:
    try:
        return given == STANDARD_STREAM or Path(given).is_fifo() or Path(given).is_char_device()
    except OSError:  # reported when the file's turn comes
        return False


def _is_folder(given: str) -> bool:
    return given not in (STANDARD_STREAM, "") and os.path.isdir(given)  # noqa: PTH112 (this one never raises)


def _location(path: str | Path) -> str:
    return str(Path(os.path.realpath(Path(path).parent), Path(path).name))


def _keys(stem: str, extensions: Collection[str]) -> list[str]:
    """`_key` with each extension. Only a link is resolved anew, since there may be many files and extensions."""
    location = _location(stem)
    paths = (f"{location}.{end}" for end in extensions)
    return [_key(path) if os.path.islink(path) else path.casefold() for path in paths]  # noqa: PTH114 (never raises)


def _key(path: str) -> str:
    """The same for two names of one file, also where the file system ignores case."""
    return os.path.realpath(path).casefold()
