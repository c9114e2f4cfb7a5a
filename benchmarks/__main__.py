"""Reproduces every published figure, and writes them to benchmarks.json in the current folder.

FOLDER holds kodak/*.png and published.json, screens/*.png, jpeg/*.jpg and audio/*.flac. Run it on an idle machine.
"""

import argparse
import json
import os
import platform
from importlib import import_module
from pathlib import Path

from sctcodec import __version__

NAMES = (
    "images",
    "published",
    "image_speed",
    "crops",
    "generations",
    "screens",
    "audio",
    "audio_speed",
    "lossless",
    "jpeg",
    "algebra",
    "portable",
    "blocks",
    "filters",
    "files",
    "startup",
    "standalone",
    "png",
    "plot",
)


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"only these, of: {', '.join(NAMES)}")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(NAMES):
        parser.error(f"no benchmark is called {unknown.pop()}")
    if not arguments.folder.is_dir():
        parser.error(f"{arguments.folder} is not a folder")
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before NumPy loads, so that one thread means one
    output = Path("benchmarks.json")
    figures = json.loads(output.read_text()) if output.exists() else {}
    figures["machine"] = {"sctcodec": __version__, "python": platform.python_version(), "cores": os.cpu_count()}
    for name in arguments.names or NAMES:
        figures[name] = import_module(f"benchmarks.{name}").run(arguments.folder.resolve())
        output.write_text(json.dumps(figures, indent=1))
        print(name, json.dumps(figures[name]), flush=True)


if __name__ == "__main__":
    main()
