"""`sctcodec learn`"""

import shlex
from collections.abc import Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import click

from sctcodec.base.errors import InputError, SctError
from sctcodec.cli import common
from sctcodec.cli.messages import Progress, complain, format_bytes, print_json, say

if TYPE_CHECKING:
    from sctcodec.analysis.learning import Learned, LearnOptions

MOST_NAMES_SHOWN = 3


@click.command()
@common.inputs_argument
@click.option("-o", "--output", metavar="OUT.npz", required=True, type=common.ANY_PATH, help="The file for -t.")
@click.option("--block-size", type=int, metavar="N", help="Block length.  [default: 8, and 64 for sounds]")
@click.option("--separable", is_flag=True, help="Images: one matrix for the columns and one for the rows.")
@click.option("--count", type=int, default=1, metavar="K", help="Fit a choice of K by clustering.  [default: 1, a KLT]")
@click.option("--residual", is_flag=True, help="Fit to blocks less their best prediction.")
@common.frame_option
@common.json_option
@common.quiet_option
@common.force_option
def command(
    inputs: tuple[str, ...], output: str, frame: int | None, as_json: bool, quiet: bool, force: bool, **given: Any
) -> int:
    """Fit a transform to images or sounds, and write a file that -t takes.

    IN is a file or a folder. One file in five is held back, to measure the coding gain over the DCT.

    \b
    Examples:
      sctcodec learn photos/ -o klt.npz
      sctcodec learn photos/ -o four.npz --count 4 --block-size 4
      sctcodec learn speech/ -o speech.npz --block-size 128
      sctcodec compare other-photos/ -t four.npz -t dct2 --rd
    """
    from sctcodec.analysis.inputs import expand
    from sctcodec.analysis.learning import Learner, LearnOptions, read_blocks
    from sctcodec.cli.workers import isolated
    from sctcodec.media.output import atomic_output, check_output
    from sctcodec.transforms.matrix_files import check_saved_name

    options = LearnOptions(**given)
    check_saved_name(output)
    items: list[Any] = list(expand(inputs, name_links=True))
    paths = [item for item in items if not isinstance(item, SctError)]
    check_output(output, force, paths)
    learner, failures = Learner(options, len(paths)), 0
    with isolated(read_blocks) as read, Progress("reading", len(items), quiet=quiet) as bar:
        for done, item in enumerate(items):
            try:
                if isinstance(item, SctError):
                    raise item
                file = read(
                    item,
                    options.block_size,
                    options.residual,
                    frame,
                    progress=lambda part, n=done: bar.update(n + part),
                )
            except SctError as error:
                complain(str(error) if hasattr(error, "filename") else f"{item}: {error}")
                failures += 1
            else:
                learner.add(file)
            bar.update(done + 1)
    if failures == len(items):
        return InputError.exit_status
    with Progress("fitting", 1 if options.count > 1 else None, quiet=quiet) as bar:
        learned = learner.finish(output, bar.update)
    with atomic_output(output, force, paths) as target:
        target.write(learned.data)
    if as_json:
        print_json(_record(output, learned, options))
    elif not quiet:
        for line in _lines(output, learned, options):
            say(line)
    return InputError.exit_status if failures else 0


def _record(output: str, learned: Learned, options: LearnOptions) -> dict[str, Any]:
    return {
        "target": output,
        **asdict(options),
        **{name: getattr(learned, name) for name in ("medium", "block_size", "files", "blocks", "stored_bytes")},
        "held_back": list(map(asdict, learned.held_back)),
        "gain_over_dct_db": asdict(learned.lead) if learned.lead else None,
        "shares": learned.shares,
    }


def _lines(output: str, learned: Learned, options: LearnOptions) -> Iterator[str]:
    from sctcodec.analysis.measurements import NOT_SHOWN

    size, is_image = learned.block_size, learned.medium == "image"
    kind = f"{'separable ' * (options.separable and is_image)}{'KLT' if options.count == 1 else 'choice of'}"
    yield (
        f"{output}: a {kind}{f' {options.count}' * (options.count > 1)}, fitted on {learned.blocks:,} "
        f"{'residual ' * options.residual}blocks of {f'{size}×' * is_image}{size} "
        f"from {_counted(learned.files, 'image' if is_image else 'sound')}"
    )
    if not (lead := learned.lead):
        yield "the gain over the DCT is unknown: what was held back is flat"
        return
    names = [file.name for file in learned.held_back]
    more = f" and {len(names) - MOST_NAMES_SHOWN} more" * (len(names) > MOST_NAMES_SHOWN)
    yield f"held back: {', '.join(names[:MOST_NAMES_SHOWN])}{more}"
    verdict = f"coding gain over the DCT there: {lead.mean:+.2f} dB"
    if lead.low is not None:
        verdict += f" (95% interval {lead.low:+.2f} to {lead.high:+.2f}), ahead on {lead.won} of {lead.files}"
    yield verdict + f"; {NOT_SHOWN}" * lead.doubtful
    if options.count > 1:
        yield f"shares of the members: {', '.join(f'{share:.0%}' for share in learned.shares)}"
    yield (
        f"it adds {format_bytes(learned.stored_bytes)} to each compressed file; for the verdict in real bytes, run "
        f"sctcodec compare OTHER_FILES -t {shlex.quote(output)} -t dct2 --block-size {size} --rd"
    )


def _counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
