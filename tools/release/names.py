"""Whether a program that was written against a release still finds what it calls."""

import os
import re
import subprocess
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

from tools.release import surface

# A parameter, with its default. Commas within brackets or quotes are part of the default.
PARAMETER = re.compile(r"(?:\([^()]*\)|'[^']*'|[^,])+")


def broken_promises(released: Iterable[str], today: Iterable[str]) -> Iterator[str]:
    """The lines of a release's listing that no longer hold. A callable may gain optional parameters."""
    lines = set(today)
    by_name = {re.split(r"[(]| <", line)[0]: line for line in lines}
    for line in released:
        name, is_definition, home = line.partition(" = ")
        if is_definition:
            if surface.find(name) is None or surface.find(home) is not surface.find(name):
                yield f"{name} is no longer found as {home}"
        elif line.startswith("sctcodec "):
            _, command, *flags = line.split()
            if not any({*flags} <= {*each.split()[2:]} for each in lines if each.startswith(f"sctcodec {command} ")):
                yield f"{line} is gone"
        elif (now := by_name.get(re.split(r"[(]| <", line)[0])) is None:
            yield f"{line} is gone"
        elif now != line and not _takes_the_same_calls(line, now):
            yield f"{line} has become {now}"


def _takes_the_same_calls(old: str, new: str) -> bool:
    if "(" not in old or "(" not in new:
        return False
    (positional, keywords), (new_positional, new_keywords) = _parameters(old), _parameters(new)
    gained = [*new_positional[len(positional) :], *(new_keywords - keywords)]
    is_kept = new_positional[: len(positional)] == positional and keywords <= new_keywords | {*gained}
    return is_kept and all("=" in each or each.startswith("*") for each in gained)


def _parameters(line: str) -> tuple[list[str], set[str]]:
    """Those that have a position, and those that only have a keyword."""
    found = [each.strip() for each in PARAMETER.findall(line[line.index("(") + 1 : -1])]
    star = next((index for index, each in enumerate(found) if each.startswith("*")), len(found))
    return found[:star], {*found[star:]} - {"*"}


def check(release: Path) -> Iterator[str]:
    command, path = [sys.executable, surface.__file__, "--definitions"], {"PYTHONPATH": str(release)}
    listing = subprocess.run(command, env=os.environ | path, capture_output=True, text=True, check=True).stdout
    yield from broken_promises(listing.splitlines(), surface.surface())
    print(f"checked {len(listing.splitlines())} names, fields and flags")
