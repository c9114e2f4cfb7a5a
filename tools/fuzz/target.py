"""What a target is, and what counts as a failure."""

import os
import sys
import time
import traceback
import warnings
import zlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from sctcodec.base.errors import SctError
from sctcodec.base.problems import collect_warnings
from sctcodec.container.limits import Limits

SEPARATOR = b"\xa5\x5a\xc3\x3c"  # between the pieces of an input
LIMITS = Limits(pixels=1 << 14, channels=8, seconds=4, metadata_bytes=1 << 16)
OUTCOMES = ACCEPTED, REFUSED, SKIPPED, FAILED = range(4)
SLOWEST_SECONDS = 3  # of CPU time, with the sanitizers' toll
PATH_SWITCH = "SCTCODEC_PORTABLE"


class Skip(Exception):
    """The input is another target's, or is valid but too much work. It is not counted."""


@dataclass(frozen=True)
class Target:
    name: str
    run: Callable[[bytes], object]
    seeds: Callable[[bytes], Iterable[bytes]]  # the inputs that it can make of a file of any kind
    share: float = 1  # of the CPU time
    longest: int = 1024


def pick[Choice](data: bytes, choices: tuple[Choice, ...]) -> Choice:
    """By a hash, so that an input can be replayed, and the fuzzer cannot drift towards a slow choice."""
    return choices[zlib.crc32(data) % len(choices)]


def on_either_path(decode: Callable[[], bytes], data: bytes) -> None:
    """Most inputs take the vector path, some the portable one, and some both, which must agree.

    That also shows most reads of memory that was never written, since the second run finds other leftovers.
    """
    draw = zlib.adler32(data) % 13
    if draw > 1:
        decode()
        return
    os.environ[PATH_SWITCH] = "1"
    try:
        portable = decode()
    finally:
        del os.environ[PATH_SWITCH]
    if draw:
        try:
            assert decode() == portable, "the vector and portable paths give different samples"
        except SctError as error:
            raise AssertionError("only the vector path refuses the input") from error


def raise_warnings_later() -> list[Warning]:
    """The list that gets this process's warnings. Raised at once, they would be taken for a library's refusal."""
    caught: list[Warning] = []
    warnings.simplefilter("always")
    warnings.filterwarnings("ignore", module="<unknown>")  # Python's, on a .npy header that NumPy has it parse
    warnings.showwarning = lambda message, *_: caught.append(message)
    return caught


def attempt(target: Target, data: bytes, caught: list[Warning]) -> tuple[int, Exception | None]:
    """The outcome, and what a failure was: any exception but an SctError of one line, a warning, or slowness."""
    start, modules, outcome = time.process_time(), len(sys.modules), ACCEPTED
    caught.clear()
    try:
        try:
            with collect_warnings():
                target.run(data)
        except SctError as error:
            assert str(error) and "\n" not in str(error), "the message is not one line"
            outcome = REFUSED
        except Skip:
            outcome = SKIPPED
        for warning in caught:
            if not isinstance(warning, UserWarning):  # a library's remark on a bad file, which the user should see
                raise warning
        imported = len(sys.modules) > modules
        assert imported or time.process_time() - start < SLOWEST_SECONDS, "the input takes too long"
    except Exception as failure:
        return FAILED, failure
    return outcome, None


def signature(failure: Exception) -> str:
    """The same for failures that are likely to have one cause."""
    if isinstance(failure, Warning):
        return f"{type(failure).__name__}: {str(failure)[:24]}"
    frames = traceback.extract_tb(failure.__traceback__)
    last = next((frame for frame in reversed(frames) if "sctcodec/" in frame.filename), frames[-1])
    return f"{type(failure).__name__} at {last.filename}:{last.lineno}"
