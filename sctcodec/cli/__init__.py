"""The `sctcodec` command. Each subcommand is a module here with a `command`; it parses, calls and prints.

It may import everything, but what is slow to import only inside a command.
"""

import atexit
import gc
import os
import signal
import sys
import warnings
from importlib import import_module
from typing import NoReturn

import click

from sctcodec.base.errors import SctError, SctWarning
from sctcodec.cli.messages import complain, silence_libraries, warn
from sctcodec.version import __version__

# The summaries are here so that `--help` and completion import no command.
COMMANDS = {
    "encode": "Compress images and sounds to .sctc files.",
    "decode": "Restore images and sounds from .sctc files.",
    "view": "Show or play a .sctc file with the system's own program.",
    "info": "Show what a .sctc file holds.",
    "verify": "Check .sctc files without writing anything.",
    "compare": "Compare transforms with each other and with other codecs.",
    "explain": "Follow a block through the pipeline, on one page.",
    "learn": "Fit a transform to images or sounds.",
    "filter": "Filter an image or a sound with an algebra matrix.",
    "transforms": "List the transforms, or check a plugin's.",
    "theory": "Show the supercharacter theory behind a transform.",
    "completion": "Print the script that sets up shell completion.",
}
SIGNAL_STATUS = 128  # shells report a signal as this plus its number
YOUNG_OBJECTS = 100_000  # allocations between garbage collections; imports make fewer, and hardly any garbage


class LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = import_module(f"sctcodec.cli.{cmd_name}").command
        command.short_help = COMMANDS[cmd_name]
        return command

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        if args[0] not in COMMANDS and not args[0].startswith("-") and not ctx.resilient_parsing:
            from difflib import get_close_matches

            near = get_close_matches(args[0], COMMANDS) or COMMANDS
            ctx.fail(f"no command {args[0]!r}; try {', '.join(near)}")
        return super().resolve_command(ctx, args)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))


@click.group(cls=LazyGroup, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, "-V", "--version", message="sctcodec %(version)s")
def group() -> None:
    """Image and audio compression with pluggable transforms.

    \b
    Examples:
      sctcodec encode photo.png               writes photo.sctc
      sctcodec decode photo.sctc              writes photo.decoded.png
      sctcodec encode music/ -o packed/ --lossless
      sctcodec compare photo.png -t dct2 -t dst2

    \b
    Exit status: 0 done, 1 an input could not be handled, 2 wrong usage,
    3 a damaged .sctc file.
    """


def run(arguments: list[str] | None = None) -> int:
    """Run one command line, and give its exit status. Whatever goes wrong on purpose takes one line."""
    with warnings.catch_warnings():
        warnings.simplefilter("default", SctWarning)
        warnings.showwarning = lambda message, *_, **__: warn(str(message))
        try:
            status = group.main(arguments, "sctcodec", standalone_mode=False)
        except click.exceptions.NoArgsIsHelpError as error:
            error.show()
            return error.exit_code
        except click.ClickException as error:
            context = getattr(error, "ctx", None)
            hint = f" (see `{context.command_path} --help`)" if context else ""
            complain(" ".join(error.format_message().split()) + hint)
            return error.exit_code
        except SctError as error:
            complain(str(error))
            return error.exit_status
        except OSError as error:
            complain(f"{error.filename}: {error.strerror}" if error.filename else error.strerror or str(error))
            return 1
        except MemoryError:
            complain("out of memory")
            return 1
    return status if isinstance(status, int) else 0


def main() -> NoReturn:
    # Our matrices are small and our own threads fill the cores. Also, macOS forks safely only if there never was a
    # second thread.
    for name in ("OPENBLAS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(name, "1")
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) is not signal.SIG_IGN:
            signal.signal(number, _on_signal)
    gc.set_threshold(YOUNG_OBJECTS)
    with silence_libraries():
        sys.exit(run())


def launch() -> NoReturn:
    """`main` as a whole process. A program that calls `main` itself may go on afterwards, and sets its own status."""
    status: list[int] = []
    if not sys.flags.dev_mode:
        atexit.register(_exit_quickly, status)  # now, so that it runs after the handlers of libraries and plugins
    try:
        main()
    except SystemExit as stop:
        if isinstance(stop.code, int):
            status.append(stop.code)
        raise


def _exit_quickly(status: list[int]) -> None:
    """Skip the interpreter's shutdown, which after a fork takes longer than decoding an image."""
    if status:
        for stream in (sys.stdout, sys.stderr):
            if stream and not stream.closed:
                stream.flush()
        os._exit(*status)


def _on_signal(number: int, frame: object) -> NoReturn:
    """Leave at once. An exception would wait for the threads that are in the middle of other files."""
    for module, name in (("sctcodec.cli.workers", "stop_workers"), ("sctcodec.media.temporary", "remove_all")):
        if clean_up := getattr(sys.modules.get(module), name, None):  # it may be half imported
            clean_up()
    complain("interrupted", at_once=True)
    os._exit(SIGNAL_STATUS + number)
