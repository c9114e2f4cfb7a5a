"""`sctcodec verify`."""

from functools import partial
from typing import TYPE_CHECKING, Any

import click

from sctcodec.cli import common

if TYPE_CHECKING:
    from sctcodec.cli.targets import Task


@click.command("verify")
@common.inputs_argument
@common.batch_options
@common.limit_options
def command(inputs: tuple[str, ...], **arguments: Any) -> int:
    """Check .sctc files: test every checksum and decode everything, without writing anything.

    The exit status is 3 if any file is damaged.

    \b
    Examples:
      sctcodec verify photo.sctc
      sctcodec verify archive/ --quiet
    """
    from sctcodec.cli.running import take_batch
    from sctcodec.cli.targets import SUFFIX, Task, find_inputs

    batch = take_batch(arguments)
    common.load_plugins(batch.plugin_files)
    tasks = [Task(source) for source in find_inputs(inputs, frozenset([SUFFIX]))]
    return batch.run(tasks, partial(_verify, **arguments), _describe, ("verifying", "intact"))


def _verify(task: Task, **options: Any) -> dict[str, Any]:
    from sctcodec.base.problems import name_of
    from sctcodec.files.conversion import verify_file

    return {"source": name_of(task.source), "lossless": verify_file(task.source, **options)}


def _describe(record: dict[str, Any]) -> str:
    return f"{record['source']}: ok" + (", the samples match their checksums" if record["lossless"] else "")
