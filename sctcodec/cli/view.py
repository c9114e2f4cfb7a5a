"""`sctcodec view`."""

import os
import sys
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from sctcodec.base.errors import InputError
from sctcodec.cli import common
from sctcodec.cli.messages import Progress, say

if TYPE_CHECKING:
    from sctcodec.container.limits import Limits

FOLDER_PREFIX = "sctcodec-view-"
KEPT_SECONDS = 24 * 3600
LONGEST_STEM = 50  # characters, so that the name has under 255 bytes
OPENERS = [["open"]] if sys.platform == "darwin" else [["xdg-open"], ["gio", "open"], ["wslview"]]


@click.command("view")
@click.argument("source", metavar="IN", type=common.ANY_PATH)
@click.option("--with", "program", metavar="PROGRAM", help="Run this on the decoded file, such as mpv or 'feh -F'.")
@common.plugin_option
@common.quiet_option
@common.limit_options
def command(source: str, program: str | None, plugin_files: tuple[str, ...], quiet: bool, limits: Limits) -> None:
    """Show an image or play a sound, with the program that the system has for PNG, JPEG or WAV.

    That program may start after this command has ended, so the decoded file stays in a private temporary folder. A
    later `view` removes it once it is a day old.

    \b
    Examples:
      sctcodec view photo.sctc
      sctcodec view song.sctc --with aplay
    """
    import shutil
    import tempfile

    from sctcodec.base.problems import errors_about, name_of
    from sctcodec.cli.workers import isolated

    common.load_plugins(plugin_files)
    _remove_old_folders(Path(tempfile.gettempdir()))
    folder, name = Path(tempfile.mkdtemp(prefix=FOLDER_PREFIX)), name_of(source)
    try:
        work = partial(_decode, source, folder, limits)
        with isolated(work) as run, Progress(name, quiet=quiet), errors_about(name):
            decoded = run()
        with errors_about(name):
            _open(decoded, program)
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    if not quiet:
        say(f"{name} -> {decoded}")


def _decode(source: str, folder: Path, limits: Limits) -> Path:
    from sctcodec.base.problems import STANDARD_STREAM
    from sctcodec.files.conversion import decode_file, open_coded
    from sctcodec.image.form import ImageForm

    with open_coded(source, limits) as (opened, reader):
        # The extension picks the program, so it is never the file's to choose.
        extension = "jpg" if reader.header.holds_jpeg else "png" if isinstance(reader.header.form, ImageForm) else "wav"
    stem = "piped" if source == STANDARD_STREAM else Path(source).stem[:LONGEST_STEM]
    decode_file(opened, target := folder / f"{stem}.{extension}", limits=limits)  # type: ignore[arg-type]
    return target


def _open(path: Path, program: str | None) -> None:
    import shlex
    import shutil
    import subprocess

    if sys.platform == "win32" and not program:
        os.startfile(path)
        return
    try:
        choices = [shlex.split(program, posix=os.name == "posix")] if program else OPENERS
    except ValueError as error:
        raise click.BadParameter(str(error), param_hint="--with") from None
    words = next((words for words in choices if words and shutil.which(words[0])), None)
    if words is None:
        raise InputError(f"cannot be opened, since {program or OPENERS[0][0]} is not installed; --with names a program")
    if status := subprocess.run([*words, path], check=False).returncode:
        raise InputError(f"{words[0]} could not open it (status {status}); --with names another program")


def _remove_old_folders(parent: Path) -> None:
    import shutil
    import time

    for folder in parent.glob(f"{FOLDER_PREFIX}*"):
        with suppress(OSError):
            status = folder.lstat()
            is_ours = not hasattr(os, "getuid") or status.st_uid == os.getuid()
            if is_ours and status.st_mtime < time.time() - KEPT_SECONDS:
                shutil.rmtree(folder)  # which refuses a link
