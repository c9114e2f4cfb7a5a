"""What is needed to repeat a comparison: versions, options, and the checksums of what was read."""

import hashlib
import json
import platform
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata
from pathlib import PurePath
from typing import Any

from sctcodec.base.text import printable
from sctcodec.version import __version__

LIBRARIES = ("numpy", "scipy", "pillow")
MOST_LISTED = 30  # inputs in a text; JSON and CSV have them all
MOST_IN_SHORT, SHORT_DIGITS = 3, 12  # inputs, and the digits of each checksum


@dataclass(frozen=True)
class Checksum:
    """The checksum of something that a comparison read.

    Attributes
    ----------
    name : str
        The path, or a name such as "array 1".
    sha256 : str
        Of a file's bytes, or of an array's samples in C order; in hexadecimal.
    role : {"input", "plugin", "transform", "covariance", "curves"}
    """

    name: str
    sha256: str
    role: str = "input"


@dataclass(frozen=True)
class Provenance:
    """What is needed to repeat a comparison.

    Attributes
    ----------
    versions : mapping of str to str
        Of sctcodec, Python and the libraries.
    options : mapping
        The keywords of `compare` that decide the figures.
    inputs : tuple of Checksum
        Of everything that was read.
    """

    versions: Mapping[str, str] = field(default_factory=dict)
    options: Mapping[str, Any] = field(default_factory=dict)
    inputs: tuple[Checksum, ...] = ()

    def lines(self, *, folders: bool = True) -> list[str]:
        """The versions, options and checksums as text.

        Parameters
        ----------
        folders : bool
            If false, files are named without their folders, as on plots and pages that get passed on.

        Returns
        -------
        list of str
        """

        def shown(name: str) -> str:
            return name if folders else PurePath(name).name

        listed = [each for each in self.inputs if each.role != "input"]
        measured = [each for each in self.inputs if each.role == "input"]
        if len(measured) > MOST_LISTED:
            measured = [Checksum(f"the checksums of all {len(measured)} inputs", joint_checksum(measured))]
        options = self.options_text()
        for each in listed:
            options = options.replace(_compact(each.name)[1:-1], _compact(shown(each.name))[1:-1])
        sums = (f"SHA-256 {each.sha256}  {shown(each.name)}" for each in (*measured, *listed))
        return list(map(printable, [f"Versions: {self.versions_text()}", f"Options: {options}", *sums]))

    def versions_text(self) -> str:
        """The versions on one line."""
        return ", ".join(f"{name} {version}" for name, version in self.versions.items())

    def options_text(self) -> str:
        """The options that are set, on one line."""
        chosen = {name: value for name, value in self.options.items() if value not in (None, ()) and value is not False}
        return " ".join(f"{name}={_compact(value)}" for name, value in chosen.items())


def short_lines(provenance: Provenance, *, folders: bool = True) -> list[str]:
    """`Provenance.lines` in at most three, with the start of each checksum."""
    others = [each for each in provenance.inputs if each.role != "input"]
    measured = [each for each in provenance.inputs if each.role == "input"]
    if len(measured) > MOST_IN_SHORT:
        measured = [Checksum(f"all {len(measured)} inputs", joint_checksum(measured))]
    sums = ", ".join(f"{each.sha256[:SHORT_DIGITS]} ({PurePath(each.name).name})" for each in (*measured, *others))
    return [*provenance.lines(folders=folders)[:2], *[printable(f"SHA-256 starts: {sums}")] * bool(sums)]


def _compact(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, separators=(",", ":"))


def joint_checksum(inputs: Iterable[Checksum]) -> str:
    """One input's own, or the SHA-256 of all their checksums, sorted and one to a line."""
    sums = sorted(each.sha256 for each in inputs)
    return sums[0] if len(sums) == 1 else sha256("".join(f"{each}\n" for each in sums).encode())


def sha256(data: Any) -> str:
    return hashlib.sha256(data).hexdigest()


def versions(packages: Iterable[str] = ()) -> dict[str, str]:
    own = {"sctcodec": __version__, "python": platform.python_version()}
    return own | {name: _version(name) for name in (*LIBRARIES, *packages)}


@cache
def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "unknown"
