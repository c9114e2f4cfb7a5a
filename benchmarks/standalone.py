"""The sizes of what `make standalone` builds, and its decoding times over the package's, on one core.

Node's time is that of `decode(bytes)` once it is warm. sctcdec's is a whole process that writes bare samples.
"""

import gzip
import json
import subprocess
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.measure import in_turns
from sctcodec import decode_audio, decode_file, decode_image, encode_file

BUILT = Path(__file__).resolve().parent.parent / "build" / "standalone"
FILES, ROUNDS = 4, 7
KINDS = {
    "lossy image": ("kodak/*.png", {}),
    "fast image": ("kodak/*.png", {"effort": 1}),
    "lossless image": ("kodak/*.png", {"lossless": True}),
    "JPEG": ("jpeg/*.jpg", {"lossless": True}),
    "lossy audio": ("audio/*.flac", {}),
    "lossless audio": ("audio/*.flac", {"lossless": True}),
}
IN_NODE = f"""
import {{readFileSync}} from "node:fs";
import {{decode}} from {json.dumps((BUILT / "sctcodec.mjs").as_uri())};
const bytes = readFileSync(process.argv[1]), times = [];
for (let round = 0; round < {ROUNDS}; round++) {{
    const start = performance.now();
    await decode(bytes);
    times.push((performance.now() - start) / 1000);
}}
console.log(Math.min(...times));
"""


def run(folder: Path) -> dict:
    subprocess.run(["make", "--silent", "standalone"], cwd=BUILT.parent.parent, check=True, stdout=subprocess.DEVNULL)
    names = ("sctcdec", "libsctcdec.a", "sctcodec.mjs", "sctcodec.wasm", "viewer.html")
    figures: dict = {
        "bytes": {name: (BUILT / name).stat().st_size for name in names},
        "wasm_gzipped": len(gzip.compress((BUILT / "sctcodec.wasm").read_bytes())),
        "node": subprocess.check_output(["node", "--version"], text=True).strip(),
    }
    with tempfile.TemporaryDirectory() as place:
        for kind, (pattern, options) in KINDS.items():
            paths = sorted(folder.glob(pattern))
            times = [_seconds(path, Path(place), kind, options) for path in paths[:: max(1, len(paths) // FILES)]]
            total = {name: sum(each[name] for each in times) for name in times[0]}
            figures[kind] = {f"{name}_over_package": total[name] / total["package"] for name in ("sctcdec", "node")}
    return figures


def _seconds(source: Path, place: Path, kind: str, options: dict) -> dict[str, float]:
    encode_file(source, coded := place / "a.sctc", force=True, **options)
    data, output = coded.read_bytes(), "jpg" if kind == "JPEG" else "raw"
    if kind == "JPEG":
        package = partial(decode_file, coded, "/dev/null", format=output, threads=1)
    else:
        package = partial(decode_audio if kind.endswith("audio") else decode_image, data, threads=1)
    program = partial(subprocess.run, [BUILT / "sctcdec", coded, "/dev/null", "--format", output], check=True)
    node = float(subprocess.check_output(["node", "--input-type=module", "--eval", IN_NODE, coded]))
    return in_turns({"package": package, "sctcdec": program}, ROUNDS) | {"node": node}
