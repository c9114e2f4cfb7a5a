"""Fuzz the decoders and parsers with libFuzzer. tools/fuzz.sh runs this under the sanitizers.

Anything but success or an SctError is a failure: another exception, a warning, a crash, a hang, a huge allocation, or
a difference between the vector and portable paths. Its input is saved, and the exit status is 1.
"""

import argparse
import re
import sys
import traceback
from fnmatch import fnmatch
from pathlib import Path

PACKAGE = Path(__file__).parents[2] / "sctcodec"
# Python that reads a stranger's bytes. It guides the fuzzer, as all compiled code does.
GUIDES = re.compile(r"(?!.*(search|encod))(container|coding|image|audio|media|transforms.(sto|matrix_)|base.number_)")


def load_targets(patterns: list[str]) -> list:
    from tools.fuzz import files, foreign, streams

    everything = [*streams.TARGETS, *files.TARGETS, *foreign.TARGETS]
    if unknown := [pattern for pattern in patterns if not any(fnmatch(each.name, pattern) for each in everything)]:
        sys.exit(f"no target {unknown[0]}; there are {', '.join(each.name for each in everything)}")
    return [each for each in everything if any(fnmatch(each.name, pattern) for pattern in patterns or ["*"])]


def prepare_process() -> None:
    from tools.fuzz import seeds

    seeds.register_plugins()


def seed(options: argparse.Namespace) -> int:
    from tools.fuzz import engine, seeds

    seeds.register_plugins()
    pool = [*seeds.make_files(), *(path.read_bytes() for path in sorted(options.folder.glob("gathered/*")))]
    for target in load_targets(options.targets):
        engine.Store(options.folder, target).add(data for file in pool for data in target.seeds(file))
    engine.write_dictionary(options.folder / "dictionary", (PACKAGE / "media").rglob("*.py"))
    return 0


def run(options: argparse.Namespace) -> int:
    import atheris

    modules = (".".join(path.relative_to(PACKAGE).with_suffix("").parts) for path in PACKAGE.rglob("*.py"))
    others = [f"sctcodec.{name}" for name in modules if not GUIDES.match(name)]
    with atheris.instrument_imports(include=["sctcodec"], exclude=others, enable_loader_override=False):
        targets = load_targets(options.targets)
        prepare_process()
        from tools.fuzz import engine, foreign, report

        stores = [engine.Store(options.folder, each) for each in targets]
        for store in stores:
            if not any(store.corpus.iterdir()):
                sys.exit(f"{store.target.name} has no corpus; run `seed` first")
            if store.target in foreign.TARGETS:
                foreign.import_readers()
            engine.fuzz(store, options.seconds * store.target.share / sum(each.share for each in targets))
            print(report.row(store), flush=True)
    failures = [path for store in stores for path in sorted(store.failures.glob("*.txt"))]
    for path in failures:
        print(f"FAILED: {path}", file=sys.stderr)
    return int(bool(failures))


def replay(options: argparse.Namespace) -> int:
    from tools.fuzz.target import attempt, raise_warnings_later

    (target,), caught, status = load_targets([options.target]), raise_warnings_later(), 0
    prepare_process()
    for path in options.files:
        outcome, failure = attempt(target, path.read_bytes(), caught)
        print(f"{path}: {('accepted', 'refused', 'skipped', 'FAILED')[outcome]}")
        if failure:
            traceback.print_exception(failure)
            status = 1
    return status


def print_report(options: argparse.Namespace) -> int:
    from tools.fuzz import report

    report.print_report(options.folder, lambda: load_targets(options.targets), prepare_process, not options.counts)
    return 0


def main() -> int:
    parser = argparse.ArgumentParser(prog="tools/fuzz.sh", description=__doc__)
    parser.add_argument("--folder", type=Path, default=Path("build/fuzz"), help="of the corpus, counts and failures")
    commands = parser.add_subparsers(required=True)

    def command(name: str, action: object, help: str) -> argparse.ArgumentParser:
        (own := commands.add_parser(name, help=help)).set_defaults(action=action)
        if action is not replay:
            own.add_argument("targets", nargs="*", metavar="TARGET", help="names or patterns, such as 'read-*'")
        return own

    command("seed", seed, "make small valid files, and add them to the corpus")
    running = command("run", run, "go on from the corpus")
    running.add_argument("--seconds", type=float, default=60, help="of CPU time, for all targets together")
    reporting = command("report", print_report, "print the counts, and the lines that the corpus reaches")
    reporting.add_argument("--counts", action="store_true", help="only the counts")
    replaying = command("replay", replay, "run saved inputs again")
    replaying.add_argument("target")
    replaying.add_argument("files", type=Path, nargs="+", metavar="FILE")
    options = parser.parse_args()
    return options.action(options)


if __name__ == "__main__":
    sys.exit(main())
