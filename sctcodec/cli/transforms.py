"""`sctcodec transforms`"""

from typing import TYPE_CHECKING, Any

import click

from sctcodec.base.errors import SctError
from sctcodec.cli.common import complete_transform, json_option, load_plugins, plugin_option
from sctcodec.cli.messages import complain, print_json, say, warn

if TYPE_CHECKING:
    from sctcodec.transforms import Transform

SPEC_ROWS = (
    ("gamma:N:G", "one an orbit", "any Γ: the modulus, then generators, as in gamma:17:4", "built-in"),
    ("extension:N:G", "one an orbit", "the DFT of the extension over that Γ, as even is for {±1}", "built-in"),
    ("planar:N:G", "N×N", "a Γ with d = 2, on the whole square", "built-in"),
    ("A/B", "those of both", "A down the columns, B along the rows", "spec"),
    ("A+B", "those of either", "the encoder picks one for each block", "spec"),
    ("FILE", "its own", "matrices in .npy, .npz, .csv or .txt", "spec"),
)


@click.command()
@click.argument("names", metavar="[NAME]...", nargs=-1, shell_complete=complete_transform)
@click.option("--check", is_flag=True, help="Try each transform at its sizes; exit with 1 if any plugin is at fault.")
@plugin_option
@json_option
def command(names: tuple[str, ...], check: bool, plugin_files: tuple[str, ...], as_json: bool) -> int:
    """List the transforms (all of them, or those named), or check a plugin's.

    \b
    Examples:
      sctcodec transforms
      sctcodec transforms --plugin mine.py --check
      sctcodec transforms --check learned.npz dct2+dst7/dct2
    """
    from sctcodec.filters.kernels import FILTERS
    from sctcodec.transforms import all_transforms, get_transform, split_specs
    from sctcodec.transforms.registry import REGISTRY

    load_plugins(plugin_files)
    transforms = [get_transform(spec) for listed in names for spec in split_specs(listed)] or all_transforms()
    records = [_record(transform, check) for transform in transforms]
    filters = [named for named in FILTERS.all() if named not in FILTERS.built_ins.values()]
    if as_json:
        print_json(records)
    else:
        rows = [(r["name"], r["sizes"], _verdict(r) if check else r["construction"], r["origin"]) for r in records]
        heading = ("name", "sizes m", "verdict" if check else "construction", "origin")
        _print_table([heading, *rows, *(() if check or names else SPEC_ROWS)])
        if filters and not names:
            say(f"filters of plugins: {', '.join(named.form for named in filters)}")
    errors = [record["error"] for record in records if record["error"]]
    for error in errors:
        (complain if check else warn)(error)
    return int(check and bool(errors or (REGISTRY.problems and not names)))


def _record(transform: Transform, check: bool) -> dict[str, Any]:
    from sctcodec.transforms import check_transform
    from sctcodec.transforms.checks import try_quickly
    from sctcodec.transforms.specs import describe_origin
    from sctcodec.transforms.transform import describe_construction, describe_sizes

    record: dict[str, Any] = {
        "name": transform.name,
        "sizes": describe_sizes(transform),
        "smallest": transform.sizes[0],
        "largest": transform.sizes[-1],
        "lapped": transform.lapped,
        "separable": transform.separable,
        "members": [member.name for member in transform.members],
        "construction": describe_construction(transform),
        "origin": describe_origin(transform),
        "error": None,
    }
    try:
        if check:
            verdict = check_transform(transform)
            record |= {"checked_sizes": verdict.sizes, "orthogonal": verdict.orthogonal, "condition": verdict.condition}
        else:
            try_quickly(transform)
    except SctError as error:
        record["error"] = str(error)
    return record


def _verdict(record: dict[str, Any]) -> str:
    if record["error"]:
        return "refused"
    return "ok, orthogonal" if record["orthogonal"] else f"ok, condition number {record['condition']:.4g}"


def _print_table(rows: list[tuple[str, str, str, str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        say("  ".join(map(str.ljust, row, widths)).rstrip())
