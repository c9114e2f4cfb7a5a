"""Prints the viewer as one file: `python inline.py sctcodec.mjs sctcodec.wasm`."""

import base64
import sys
from pathlib import Path

HERE = Path(__file__).parent
ADDRESS = '"sctcodec.wasm", import.meta.url'

module, wasm = Path(sys.argv[1]).read_text("utf-8"), base64.b64encode(Path(sys.argv[2]).read_bytes()).decode()
assert module.count(ADDRESS) == 1
script = module.replace(ADDRESS, f'"data:application/wasm;base64,{wasm}"') + (HERE / "viewer.js").read_text("utf-8")
sys.stdout.buffer.write((HERE / "viewer.html").read_text("utf-8").replace("SCRIPT\n", script).encode())
