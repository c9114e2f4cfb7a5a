"""sctcodec.mjs in Node."""

import gzip
import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile

from sctcodec import info
from tests.standalone.material import FROZEN, check_frozen, missing, refusal

pytestmark = pytest.mark.extended
OLDEST_NODE = 26


@pytest.fixture(scope="module")
def node(built):
    """Runs the body of a function, and gives its result."""
    version = shutil.which("node") and subprocess.check_output(["node", "--version"], text=True)
    if not version or int(version[1:].partition(".")[0]) < OLDEST_NODE:
        missing(f"Node {OLDEST_NODE} is not installed")

    def run(body, **names):
        script = f"""
            import {{readFileSync as read, writeFileSync as write}} from "node:fs";
            import {{decode, open, SctError}} from {json.dumps((built / "sctcodec.mjs").as_uri())};
            const {{{", ".join(names)}}} = {json.dumps(names, default=str)};
            const failure = call => call.then(() => null, e => e instanceof SctError && [e.status, e.message]);
            console.log(JSON.stringify(await (async () => {{ {body} }})()));"""
        done = subprocess.run(["node", "--input-type=module"], input=script, capture_output=True, text=True)
        assert (done.returncode, done.stderr) == (0, "")
        return json.loads(done.stdout)

    return run


@pytest.fixture(scope="module")
def decoded(node, tmp_path_factory):
    body = """return Object.fromEntries(await Promise.all(Object.entries(files).map(async ([name, path]) => [name,
        await decode(read(path)).then(({samples, bytes, ...facts}) => {
            write(`${folder}/${name}`, samples ?? bytes);
            return {...facts, type: samples?.constructor.name, path: `${folder}/${name}`};
        }, ({status, message}) => ({status, message}))])));"""
    return node(body, files=FROZEN, folder=tmp_path_factory.mktemp("node"))


def test_the_webassembly_is_small(built):
    assert len(gzip.compress((built / "sctcodec.wasm").read_bytes())) <= 500_000


@pytest.mark.parametrize("name", FROZEN)
def test_a_frozen_file(name, decoded):
    result, facts = decoded[name], info(FROZEN[name])
    if word := refusal(name):
        assert result["status"] == 1 and word in result["message"]
        return
    assert result.get("medium") == ("jpeg" if facts.get("jpeg") else facts["medium"]), result
    check_frozen(name, Path(result["path"]).read_bytes())
    for ours, theirs in (("width", "width"), ("height", "height"), ("frames", "frames"), ("sampleRate", "sample_rate")):
        assert result[ours] == facts.get(theirs, 0)
    assert result["channels"] == facts["channels"]
    assert facts.get("jpeg") or result["type"].lower() == f"{facts['dtype']}array"


def test_a_range_and_a_conversion(node, here):
    body = """await using file = await open(new Blob([read(path)]));
        write("a.wav", await (await file.convert("wav")).bytes());
        return [[...await file.read(file.frames - 700, 650)], await failure(file.read(1, file.frames))];"""
    part, refused = node(body, path=FROZEN["exact-audio-segments"])
    expected = np.load(FROZEN["exact-audio-segments"].with_suffix(".npz"))["samples"]
    assert part == expected[-700:-50].ravel().tolist() and refused[0] == 2
    assert np.array_equal(soundfile.read("a.wav", dtype=expected.dtype.name)[0].ravel(), expected.ravel())


def test_failures_are_one_line_and_the_caller_goes_on(node):
    body = """const good = read(path), changed = Uint8Array.from(good), closed = await open(good);
        changed[good.length - 9] ^= 1;
        await closed.close();
        const calls = [decode(changed), decode(good.subarray(0, -9)), decode(new Uint8Array(99)), decode(path),
                       decode(good, {limits: {pixels: 9}}), decode(good, {limits: {pixel: 9}}), closed.read()];
        return [await Promise.all(calls.map(failure)), (await decode(good)).medium];"""
    failures, medium = node(body, path=FROZEN["image-modes"])
    assert [status for status, _ in failures] == [3, 3, 1, 2, 1, 2, 2] and medium == "image"
    assert all(line and "\n" not in line for _, line in failures)
