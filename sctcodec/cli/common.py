"""Options that several commands share, and numbers as people type them: 50k, 1.5MB, 96kbps, 1:30.

Like every command's module, this imports nothing slow at the top.
"""

import re
from collections.abc import Callable, Iterable
from datetime import timedelta
from functools import wraps
from typing import Any

import click

from sctcodec.base.errors import UsageError

# Existence and permissions are not click's to check: they are faults of one input, with status 1.
ANY_PATH = click.Path(readable=False, allow_dash=True)
LIMITS = {
    "pixels": "pixels in an image",
    "channels": "channels of a sound",
    "seconds": "length of a sound",
    "metadata_bytes": "size of profiles, tags and the like",
}
NUMBER = r"(\d{1,15}(?:\.\d*)?|\.\d+)"
BYTE_UNITS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "ki": 2**10, "mi": 2**20, "gi": 2**30}
HIGHEST_BITRATE = 50_000  # kbit/s; more than this was meant in bit/s


def parse_size(text: str) -> int:
    if not (match := re.fullmatch(NUMBER + r" ?([kmg]i?)?b?", text.strip().lower())):
        raise click.BadParameter(f"{text!r} is not a size such as 50000, 50k or 1.5MB.")
    return int(float(match[1]) * BYTE_UNITS[match[2] or ""])


def parse_bitrate(text: str) -> float:
    match = re.fullmatch(NUMBER + r" ?(k(bps|b/s|bit/s)?)?", text.strip().lower())
    if not match or float(match[1]) > HIGHEST_BITRATE:
        raise click.BadParameter(f"{text!r} is not a rate in kbit/s, such as 96 or 96k.")
    return float(match[1])


def parse_position(text: str) -> int | timedelta:
    """A whole number counts frames; a time has a unit or a colon."""
    text = text.strip()
    if re.fullmatch(r"\d{1,18}", text):
        return int(text)
    if match := re.fullmatch(r"(\d{1,9}(?:\.\d*)?|\.\d+)(m?)s", text):
        return timedelta(seconds=float(match[1]) / (1000 if match[2] else 1))
    if match := re.fullmatch(r"(?:(\d{1,6}):)?(\d{1,6}):(\d\d(?:\.\d*)?)", text):
        return timedelta(hours=int(match[1] or 0), minutes=int(match[2]), seconds=float(match[3]))
    raise click.BadParameter(f"{text!r} is not a frame such as 44100, or a time such as 1.5s or 2:30.")


def complete_transform(context: click.Context, parameter: click.Parameter, start: str) -> list[str]:
    from sctcodec.transforms import all_transforms

    return [transform.name for transform in all_transforms() if transform.name.startswith(start)]


def load_plugins(plugin_files: Iterable[str]) -> None:
    for path in plugin_files:
        from sctcodec.transforms import load_plugin_file

        load_plugin_file(path)


filter_with_option = click.option(
    "--filter-with",
    metavar="SPEC",
    shell_complete=complete_transform,
    help="The transform whose algebra --filter is in.  [default: dct2]",
)


def chosen_filter(kernel: str | None, spec: str | None) -> Any:
    """The `filter` argument of the codecs for --filter and --filter-with. What is wrong for every file is refused."""
    if kernel is None:
        if spec is not None:
            raise UsageError("--filter-with picks the algebra of --filter, which is missing")
        return None
    from sctcodec.filters.apply import DEFAULT_BOUNDARY, Filter
    from sctcodec.filters.boundaries import boundary_of
    from sctcodec.filters.kernels import check_kernel
    from sctcodec.transforms import get_transform

    transform = get_transform(DEFAULT_BOUNDARY if spec is None else spec)
    boundary_of(transform)
    if check_kernel(kernel):
        try:
            Filter(kernel, transform, None, None)
        except UsageError as error:
            if spec is not None:
                raise
            advice = f"--filter is in the algebra of {DEFAULT_BOUNDARY} unless --filter-with SPEC picks another"
            raise UsageError(f"{advice}: {error}") from None
    # A worker may not know the spec, so it is sent the transform itself.
    return kernel if spec is None else {"kernel": kernel, "transform": transform}


def limit_options(function: Callable[..., Any]) -> Callable[..., Any]:
    """Add --max-pixels and the other limits, which reach the command as one `limits`."""

    @wraps(function)
    def with_limits(**arguments: Any) -> Any:
        from sctcodec.container.limits import Limits

        given = {name: value for name in LIMITS if (value := arguments.pop(f"max_{name}")) is not None}
        return function(limits=Limits(**given), **arguments)

    for name, subject in reversed(LIMITS.items()):
        flag = f"--max-{name.replace('_', '-')}"
        click.option(flag, type=click.IntRange(1), metavar="N", help=f"Set the limit on the {subject}.")(with_limits)
    return with_limits


inputs_argument = click.argument("inputs", metavar="IN...", nargs=-1, required=True, type=ANY_PATH)
plugin_option = click.option(
    "--plugin", "plugin_files", metavar="FILE.py", multiple=True, type=ANY_PATH, help="Load this plugin file."
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print the results as JSON.")
quiet_option = click.option("--quiet", is_flag=True, help="Print only warnings and errors.")
force_option = click.option("-f", "--force", is_flag=True, help="Replace existing outputs (never an input).")
keep_times_option = click.option("--keep-times", is_flag=True, help="Give each output its input's modification time.")
frame_option = click.option(
    "--frame", type=click.IntRange(0), metavar="N", help="Take this frame or page of an image, counted from 0."
)
threads_option = click.option(
    "--threads", type=click.IntRange(1), metavar="N", help="Threads for each file.  [default: all cores, shared]"
)
jobs_option = click.option(
    "-j", "--jobs", type=click.IntRange(1), metavar="N", help="Tasks to run at once.  [default: one a core]"
)
scheduler_option = click.option("--scheduler", metavar="ADDRESS", help="Run the tasks on this Dask cluster.")


def batch_options(function: Callable[..., Any]) -> Callable[..., Any]:
    """Add the options of `running.Batch`."""
    for option in (json_option, quiet_option, scheduler_option, jobs_option, threads_option, plugin_option):
        function = option(function)
    return function
