"""`--archive` of `encode` and `decode`: the whole of a folder, with the same bytes under the same names."""

import os
import stat
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

from sctcodec.base.errors import InputError, SctError, UsageError
from sctcodec.base.options import DEFAULT_EFFORT, Options
from sctcodec.base.problems import STANDARD_STREAM, errors_about
from sctcodec.cli.messages import complain, format_bytes, warn
from sctcodec.cli.running import Batch, Record
from sctcodec.cli.targets import Task
from sctcodec.files import archive
from sctcodec.files.archive import COPIED, LINKED, PACKED, RESTORED, SUFFIX, UNCHANGED
from sctcodec.media import temporary
from sctcodec.media.access import copy_attributes
from sctcodec.media.formats import MEDIA_SUFFIXES

# Any other option would change the samples, or leave something out. The last four of these add nothing.
ALLOWED = ("effort", "force", "limits", "lossless", "verify", "keep_times", "skip_existing")
LISTED_KINDS = 12
HINT = "--lossless shrinks PNG and FLAC too, with the same samples but not the same bytes"


@dataclass(frozen=True)
class Entry(Task):
    """A file or link. Its target has the original's name, whichever way it goes."""

    refusal: str | None = None


class Found(NamedTuple):
    source: Path
    target: Path
    status: os.stat_result


def run(inputs: Sequence[str], output: str | None, batch: Batch, options: dict[str, Any], *, restoring: bool) -> int:
    """Archive or restore, and give the exit status."""
    for name, value in options.items():
        if name not in ALLOWED and value is not None and value is not False:
            raise UsageError(f"--archive keeps every byte, so it cannot be used with --{name.replace('_', '-')}")
    force, limits = options["force"], options["limits"]
    if restoring:
        work = partial(_restore, force=force, limits=limits)
    else:
        settings = Options(lossless=True, effort=options.get("effort", DEFAULT_EFFORT))
        work = partial(_archive, options=settings, force=force, limits=limits)
    plan = Plan(inputs, output, restoring)
    try:
        entries = plan.make_folders(force)
        verbs = ("restoring", "restored") if restoring else ("archiving", "archived")
        summary = partial(_summary, restoring=restoring)
        status = batch.run(entries, work, _describe, verbs, summary, None if restoring else _for_copying)
    finally:
        plan.finish_folders()
    return max(status, plan.status)


class Plan:
    """Everything below the inputs, and where it goes. Making one writes nothing that stays."""

    def __init__(self, inputs: Sequence[str], output: str | None, restoring: bool) -> None:
        _check_places(inputs, output)
        self.status = 0
        self._output, self._restoring = Path(output) if output else None, restoring
        self._roots = [Path(given) for given in inputs if os.path.isdir(given)]  # noqa: PTH112 (never raises)
        self._folders: list[Found] = []  # each before those inside it
        self._files: list[Found] = []
        self._made: list[Found] = []
        for given in dict.fromkeys(map(Path, inputs)):
            with errors_about(str(given)):
                status = given.stat()
            if given in self._roots:
                assert self._output
                self._walk(Found(given, self._output, status), alone=len(inputs) == 1)
            else:  # a link that is named on the command line stands for its file
                source = given.resolve() if given.is_symlink() else given
                self._add(source, self._output or source.parent, given.name if self._output else source.name)
        self._files = list({(each.source.absolute(), each.target): each for each in self._files}.values())
        self._refuse_collisions()
        self._protect_inputs()

    def make_folders(self, force: bool) -> list[Entry]:
        """The files whose folders are ready. Those are real folders, so nothing is written through a link."""
        if self._output:
            with errors_about(str(self._output)):
                self._output.mkdir(parents=True, exist_ok=True)
        lost: set[Path] = set()
        for folder in self._folders:
            if folder.target.parent in lost or not self._attempt(folder.source, partial(self._make, folder, force)):
                lost.add(folder.target)
        return [Entry(str(file.source), str(file.target)) for file in self._files if file.target.parent not in lost]

    def finish_folders(self) -> None:
        """Last, since writing in a folder changes its time, and its mode may forbid that."""
        for folder in reversed(self._made):
            copy_attributes(folder.source, folder.status, folder.target.resolve())

    def _walk(self, top: Found, alone: bool) -> None:
        index, first_file = len(self._folders), len(self._files)
        if not self._list(top):
            return
        while index < len(self._folders):
            if self._list(self._folders[index]):
                index += 1
            else:  # an empty folder in its place would pass for its copy
                del self._folders[index]
        # The output takes the mode and time of the input only if it stands for nothing else.
        found = (*self._folders, *self._files[first_file:])
        names = {each.target.name + end for each in found if each.target.parent == top.target for end in ("", SUFFIX)}
        if alone and (not top.target.is_dir() or all(path.name in names for path in top.target.iterdir())):
            self._folders.insert(0, top)

    def _list(self, folder: Found) -> bool:
        def add_all() -> None:
            for path in sorted(folder.source.iterdir()):
                self._attempt(path, partial(self._add, path, folder.target, path.name))

        return self._attempt(folder.source, add_all)

    def _add(self, source: Path, folder: Path, name: str) -> None:
        status = source.lstat()
        if stat.S_ISDIR(status.st_mode):
            if not (self._output and self._output.exists() and source.samefile(self._output)):
                self._folders.append(Found(source, folder / name, status))
        elif not (stat.S_ISREG(status.st_mode) or stat.S_ISLNK(status.st_mode)):
            warn(f"{source}: passed over, since it is a pipe, a socket or a device")
        elif temporary.is_temporary(name):
            warn(f"{source}: passed over, since it is a temporary file of another run")
        else:
            target = folder / (archive.original_name(source, name) if self._restoring else name)
            self._files.append(Found(source, target, status))

    def _refuse_collisions(self) -> None:
        claims: dict[tuple[bool, str], list[tuple[Path, Found]]] = defaultdict(list)
        for found in (*self._folders, *self._files):
            # Names must differ in the archive, and again once they are restored.
            stored = [] if self._restoring else archive.archive_names(found.source, found.target.name)
            for restored, path in ((True, found.target), *((False, found.target.parent / name) for name in stored)):
                claims[restored, unicodedata.normalize("NFC", str(path)).casefold()].append((path, found))
        ignores_case = None
        for rivals in claims.values():
            for (path, one), (other_path, other) in combinations(rivals, 2):
                if all(stat.S_ISDIR(each.status.st_mode) for each in (one, other)) and path == other_path:
                    continue  # two inputs' folders merge
                if path != other_path and ignores_case is None:
                    ignores_case = _ignores_case(path)
                if path == other_path or ignores_case:
                    raise InputError(f"{one.source} and {other.source} would both be {path}; nothing is written")

    def _protect_inputs(self) -> None:
        roots = {root.resolve(): root for root in self._roots}
        output = self._output or Path()  # without one, no input is a folder
        real = output.resolve()
        for target in (output, *(folder.target for folder in self._folders)):
            if root := roots.get(real / target.relative_to(output)):
                raise UsageError(f"{root} is an input, and would be written to; give another -o")

    def _make(self, folder: Found, force: bool) -> None:
        target = folder.target
        if target != self._output:
            copies = [target] * os.path.lexists(target) if self._restoring else archive.copies_in_archive(target)
            others = [path for path in copies if path.is_symlink() or not path.is_dir()]
            archive.check_replaceable(others, force, "is a folder, unlike")
            for path in others:
                path.unlink()
        with errors_about(str(target)):
            target.mkdir(stat.S_IRWXU, exist_ok=True)
        # Until the end it is as open as its source, and to us. A rerun after Ctrl-C finishes it.
        with suppress(OSError):
            target.chmod(stat.S_IMODE(folder.status.st_mode) | stat.S_IRWXU)
        self._made.append(folder)

    def _attempt(self, path: Path, step: Callable[[], None]) -> bool:
        """A bad file or folder is reported, and the run goes on."""
        try:
            with errors_about(str(path)):
                step()
        except SctError as error:
            complain(str(error))
            self.status = max(self.status, error.exit_status)
            return False
        return True


def _check_places(inputs: Sequence[str], output: str | None) -> None:
    if STANDARD_STREAM in (*inputs, output):
        raise UsageError("--archive keeps names, so it cannot be used with a pipe")
    if output == "" or "" in inputs:
        raise UsageError("-o is empty" if output == "" else "an input's name is empty")
    if output is None:
        if any(map(os.path.isdir, inputs)):
            raise UsageError("--archive needs -o, the folder to write to")
    elif not os.path.isdir(output):  # noqa: PTH112 (this one never raises)
        named_like_a_file = Path(output).suffix.lower() in {SUFFIX, *MEDIA_SUFFIXES} and not output.endswith(os.sep)
        if named_like_a_file or os.path.lexists(output):
            raise UsageError(f"--archive keeps names, so -o must be a folder, and {output} is not one")


def _ignores_case(path: Path) -> bool:
    """Whether the file system does where `path` will be. Only a trial tells."""
    folder = next(parent for parent in path.absolute().parents if parent.is_dir())
    try:
        probe, file = temporary.create(folder)
    except OSError:
        return False  # nothing can be written there, or only after its mode is opened: an existing name is not replaced
    try:
        with file:
            return probe.with_name(probe.name.upper()).exists()
    finally:
        temporary.remove(probe)


def _archive(entry: Entry, *, options: Options, threads: int, **others: Any) -> Record:
    source, place, options = Path(entry.source), Path(entry.target), replace(options, threads=threads)
    return asdict(archive.archive_entry(source, place, options, refusal=entry.refusal, **others))


def _restore(entry: Entry, **options: Any) -> Record:
    return asdict(archive.restore_entry(Path(entry.source), Path(entry.target), **options))


def _for_copying(entry: Entry, crash: SctError) -> Entry:
    return replace(entry, refusal=str(crash))


def _describe(record: Record) -> str | None:
    action, reason = record["action"], record["reason"]
    if action == UNCHANGED:
        return f"{record['source']}: left as it is: {reason}" if reason else None
    outcome = f"{format_bytes(record['source_bytes'])} -> {format_bytes(record['target_bytes'])}, SHA-256 checked"
    if action in (COPIED, LINKED):
        outcome = "a link" if action == LINKED else f"copied ({reason})" if reason else "copied"
    return f"{record['source']} -> {record['target']}: {outcome}"


def _summary(records: Sequence[Record], verb: str, restoring: bool) -> Iterator[str]:
    done = [record for record in records if not record["status"]]
    actions = [record["action"] for record in done]
    counts = [
        f"{actions.count(name)} {name}" for name in (PACKED, RESTORED, COPIED, LINKED, UNCHANGED) if name in actions
    ]
    counts += [f"{len(records) - len(done)} failed"] * (len(done) < len(records))
    yield f"{len(done)} of {len(records)} files {verb}{f' ({", ".join(counts)})' * bool(counts)}: {_sizes(done)}"
    if restoring:
        return
    kinds = defaultdict(list)
    for record in done:
        if record["source_bytes"]:
            kinds[record["kind"] or Path(record["source"]).suffix[1:].upper() or "other"].append(record)
    ranked = sorted(kinds.items(), key=lambda row: (-_saved(row[1]), -sum(each["source_bytes"] for each in row[1])))
    if len(ranked) > LISTED_KINDS + 1:
        ranked[LISTED_KINDS:] = [("the rest", [record for _, rest in ranked[LISTED_KINDS:] for record in rest])]
    for kind, rows in ranked:
        count = f"{len(rows):>5} file{'s:' if len(rows) > 1 else ': '}"
        yield f"  {kind:<8} {count} {_sizes(rows)}, saved {format_bytes(_saved(rows))}"
    if kinds.keys() & {"PNG", "FLAC"}:
        yield HINT


def _sizes(records: Sequence[Record]) -> str:
    return " -> ".join(format_bytes(sum(each[key] for each in records)) for key in ("source_bytes", "target_bytes"))


def _saved(records: Sequence[Record]) -> int:
    return sum(each["source_bytes"] - each["target_bytes"] for each in records)
