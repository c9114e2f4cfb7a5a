"""The files that a folder stands for, and an account of those that it does not."""

import os
from collections import Counter, deque
from collections.abc import Iterator
from pathlib import Path

LISTED_KINDS = 6
HIDDEN = "hidden"


class Folder:
    """The files at any depth that have one of `suffixes`, by name. Hidden files and folders are left out.

    Linked folders follow the real ones, and none is entered twice. Last come the folders that cannot be listed, so
    that each fails in its turn as a bad file does.
    """

    def __init__(self, path: Path, suffixes: frozenset[str]) -> None:
        self.path = path
        self.bad_links: list[str] = []  # a warning for each
        self.passed_over: Counter[str] = Counter()  # by extension
        self._suffixes = suffixes
        self._first_passed_over: dict[str, Path] = {}
        self._entered: set[str] = set()
        self._links = deque([path])
        errors: list[OSError] = []
        self.files: list[Path] = []
        while self._links:
            self.files += self._walk(self._links.popleft(), errors)
        self.files += (Path(error.filename) for error in errors)

    def omissions(self) -> str | None:
        """One line on what was passed over, or None if nothing was."""
        kinds = self.passed_over.most_common()
        listed = [
            f"{self._first_passed_over[kind].relative_to(self.path)}" + f" and {count - 1} more ({kind})" * (count > 1)
            for kind, count in kinds[:LISTED_KINDS]
        ]
        if rest := sum(count for _, count in kinds[LISTED_KINDS:]):
            listed.append(f"{rest} of other kinds")
        return f"{self.path}: passed over as hidden or for the extension: {', '.join(listed)}" if listed else None

    def _walk(self, top: Path, errors: list[OSError]) -> Iterator[Path]:
        for parent, folders, names in os.walk(top, onerror=errors.append):
            if (real := os.path.realpath(parent)) in self._entered:
                folders.clear()
                continue
            self._entered.add(real)
            folders[:] = [name for name in sorted(folders) if self._enters_now(Path(parent, name))]
            yield from filter(self._takes, (Path(parent, name) for name in sorted(names)))

    def _enters_now(self, folder: Path) -> bool:
        if folder.name.startswith("."):
            self._pass_over(folder, HIDDEN)
        elif not os.path.islink(folder):  # noqa: PTH114 (this one never raises)
            return True
        elif Path(os.path.realpath(folder)) in Path(os.path.realpath(self.path)).parents:
            self.bad_links.append(f"{folder}: not followed, since it is a link to a folder above {self.path}")
        else:
            self._links.append(folder)
        return False

    def _takes(self, file: Path) -> bool:
        if file.name.startswith("."):
            self._pass_over(file, HIDDEN)
        elif file.suffix.lower() in self._suffixes:
            return True  # even a dangling link, which then fails by name
        elif os.path.islink(file) and not os.path.exists(file):  # noqa: PTH110, PTH114
            self.bad_links.append(f"{file}: passed over, since it is a link that leads nowhere")
        else:
            self._pass_over(file, file.suffix.lower() or "no extension")
        return False

    def _pass_over(self, path: Path, kind: str) -> None:
        self.passed_over[kind] += 1
        self._first_passed_over.setdefault(kind, path)
