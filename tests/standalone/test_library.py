"""The standalone library, through ctypes, against the frozen files and against the package."""

import ctypes as c
import json
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from sctcodec import Limits, SctError, Transform, decode_audio, decode_image, encode_audio, encode_image, info
from sctcodec.container.header import SAMPLE_TYPES
from sctcodec.container.reader import Reader
from sctcodec.image.jpeg.restoring import Restorer
from sctcodec.methods import Method

ROOT = Path(__file__).resolve().parents[2]
FROZEN = {
    name: index.parent / name
    for index in sorted(ROOT.glob("tests/frozen/**/index.json"))
    for name in json.loads(index.read_text())
}
REFUSED, MISUSED, DAMAGED = 1, 2, 3
WRITER = c.CFUNCTYPE(c.c_int, c.c_void_p, c.c_void_p, c.c_size_t)
builds = pytest.mark.extended  # compiling the library takes a minute


class Error(c.Structure):
    _fields_ = (("status", c.c_int), ("message", c.c_char * 400))


class Info(c.Structure):
    _fields_ = (
        *((name, c.c_uint64) for name in ("width", "height", "frames", "sample_rate", "original_size")),
        *((name, c.c_uint32) for name in ("medium", "channels", "sample_type", "sample_bytes", "colour")),
        *((name, c.c_uint32) for name in ("lossless", "original", "metadata_count")),
        *((name, c.c_char_p) for name in ("method", "transform")),
    )


class Failure(Exception):
    """Its arguments are the status and the message."""


class File:
    def __init__(self, library, data, limits=None):
        self.library, self.data, self.handle, error = library, data, None, Error()
        bounds = limits and (c.c_uint64 * 4)(limits.pixels, limits.channels, limits.seconds, limits.metadata_bytes)
        self.handle = c.c_void_p(library.sctcdec_open(data, c.c_size_t(len(data)), bounds, c.byref(error)))
        if not self.handle:
            raise Failure(error.status, error.message.decode())
        self.info = library.sctcdec_describe(self.handle).contents

    def __del__(self):
        self.library.sctcdec_close(self.handle)

    def call(self, name, *arguments):
        if status := getattr(self.library, name)(self.handle, *arguments, c.byref(error := Error())):
            assert status == error.status
            raise Failure(status, error.message.decode())

    def samples(self, start=0, count=None):
        own, count = self.info, self.info.frames if count is None else count
        shape = (own.height, own.width) if own.medium == 1 else (count,)
        samples = np.empty((*shape, own.channels), SAMPLE_TYPES[own.sample_type])
        memory = c.c_void_p(samples.ctypes.data), c.c_size_t(samples.nbytes)
        if own.medium == 1:
            self.call("sctcdec_read_image", *memory)
        else:
            self.call("sctcdec_read_frames", c.c_uint64(start), c.c_uint64(count), *memory)
        return samples

    def metadata(self):
        found, size = {}, c.c_size_t()
        for index in range(self.info.metadata_count):
            name = self.library.sctcdec_metadata_name(self.handle, index)
            content = self.library.sctcdec_metadata(self.handle, name, c.byref(size))
            found[name.decode()] = c.string_at(content, size.value)
        return found

    def original(self):
        pieces = []
        self.call("sctcdec_write_original", WRITER(lambda _, *piece: pieces.append(c.string_at(*piece)) or 0), None)
        return b"".join(pieces)


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    if missing := [tool for tool in ("make", "cc") if not shutil.which(tool)]:
        pytest.skip(f"{missing[0]} is not installed")
    pytest.importorskip("Cython")
    make = ["make", "-j2", "-f", "standalone/library.mk", f"TOOLS_PYTHON={sys.executable}", "library"]
    subprocess.run(make, cwd=ROOT, check=True, capture_output=True)
    shared = tmp_path_factory.mktemp("library") / "libsctcdec.so"
    link = ["cc", "-shared", "-Wl,--no-undefined", "-u", "sctcdec_open", "build/standalone/libsctcdec.a", "-lm"]
    subprocess.run([*link, "-o", shared], cwd=ROOT, check=True)
    loaded = c.CDLL(shared)
    loaded.sctcdec_open.restype = loaded.sctcdec_metadata.restype = c.c_void_p
    loaded.sctcdec_describe.restype, loaded.sctcdec_metadata_name.restype = c.POINTER(Info), c.c_char_p
    return loaded


def by_the_package(data, limits=None):
    reader = Reader(data, limits)
    return decode_image(data, limits=limits) if str(reader.header.form.medium) == "image" else decode_audio(data)[0]


def test_the_tables_of_methods_agree():
    header = (ROOT / "sctcodec/native/methods.h").read_text(encoding="utf-8")
    rows = re.findall(r'ROW\((\d+), +SCT_(\w+), "(\w+)", +(\d), (\d)', header)
    assert {(int(number), f"{medium}_{name.upper()}", *map(int, flags)) for number, medium, name, *flags in rows} == {
        (row.number, row.name, row.lossless, row.stores_file) for row in Method
    }


@builds
@pytest.mark.parametrize("name", FROZEN)
def test_a_frozen_file_decodes_or_is_refused_by_name(library, name):
    data = FROZEN[name].with_suffix(".sctc").read_bytes()
    expected, summary = np.load(FROZEN[name].with_suffix(".npz"))["samples"], info(data)
    file = File(library, data)
    assert file.metadata() == Reader(data).metadata
    assert (file.info.transform.decode(), file.info.lossless) == (summary["transform"] or "", summary["lossless"])
    if file.info.method == b"jpeg":
        jpeg = file.original()
        assert len(jpeg) == file.info.original_size
        assert jpeg == Restorer(Reader(data)).restore(1)
    elif name.endswith("named") or summary["pipeline"] in ("plain", "algebra"):
        cause = f"{summary['pipeline']} pipeline" if summary["pipeline"] != "full" else "plugin transform 'frozen"
        with pytest.raises(Failure, match=f"{REFUSED}, .*{cause}"):
            file.samples()
    else:
        samples = file.samples().reshape(expected.shape)
        assert samples.dtype == expected.dtype
        assert samples.tobytes() == (expected if summary["lossless"] else by_the_package(data)).tobytes()
        if not summary["lossless"]:
            tolerance = 1 if samples.itemsize <= 2 else 1e-5 * np.ptp(expected.astype(float))
            assert np.allclose(samples.astype(float), expected, rtol=0, atol=tolerance)


@builds
@pytest.mark.parametrize("spec", ["even", "odd", "extension:17:4", "dct2+even", "planar:4:[[0,1],[1,0]]"])
def test_transforms_that_no_release_has_frozen(library, photo, spec):
    data = encode_image(photo[:40, :50], transform=spec)
    assert np.array_equal((file := File(library, data)).samples(), decode_image(data))
    assert file.info.transform.decode() == info(data)["transform"]


@builds
def test_a_filter_bank_is_refused_by_name(library, photo):
    bank = Transform.from_filters("two", np.array([[1, 1], [1, -1]]) / 2**0.5, levels=2)
    file = File(library, encode_image(photo[:16, :16], transform=bank, pipeline="plain"))
    with pytest.raises(Failure, match="plain pipeline with a filter bank"):
        file.samples()
    assert file.info.transform == b"two"


@builds
@pytest.mark.parametrize("name", ["audio-segments", "exact-audio-segments"])
def test_any_range_of_frames_is_that_of_the_whole(library, name):
    data, random = FROZEN[name].with_suffix(".sctc").read_bytes(), np.random.default_rng(0)
    file, whole, extent = File(library, data), decode_audio(data)[0], Reader(data).header.layers[0].extent
    edges = np.clip(extent * random.integers(4, size=(30, 2)) + random.integers(-3, 4, (30, 2)), 0, len(whole))
    for start, stop in np.sort([*edges, *random.integers(len(whole), size=(30, 2))]):
        assert file.samples(start, stop - start).tobytes() == whole[start:stop].tobytes()
    with pytest.raises(Failure, match=f"{MISUSED}, .*range ends after"):
        file.samples(1, len(whole))


@builds
@pytest.mark.parametrize("kind", ["bmp", "pbm", "tif", "jpg", "wav"])
def test_an_archived_file_comes_back(library, photo, cli, tmp_path, kind):
    source = tmp_path / f"source.{kind}"
    if kind == "wav":  # several windows and segments
        tone = np.sin(np.arange(600_000) / 30).reshape(-1, 2) * 9000
        pytest.importorskip("soundfile").write(source, tone.astype(np.int16), 44100, "PCM_24")
    else:
        Image.fromarray(photo[:201, :203]).convert({"bmp": "P", "pbm": "1"}.get(kind, "RGB"), dither=0).save(source)
    with source.open("ab") as stream:
        stream.write(b"a trailer")
    assert cli("encode", "--archive", "-e", "1", source, "-o", f"{tmp_path / 'out'}/").status == 0
    file = File(library, (tmp_path / "out" / f"{source.name}.sctc").read_bytes())
    assert file.original() == source.read_bytes()
    assert file.info.original_size == source.stat().st_size
    with pytest.raises(Failure, match="could not be written"):
        file.call("sctcdec_write_original", WRITER(lambda *_: 1), None)


@builds
def test_damage_and_limits_give_the_statuses_and_messages_of_the_package(library, photo):
    data = encode_image(photo[:20, :30])
    cases = [(data[:length], None) for length in range(len(data))] + [(data + b"\0", None), (data, Limits(pixels=599))]
    cases += [(data[:at] + bytes([data[at] ^ 4]) + data[at + 1 :], None) for at in range(len(data))]
    for bad, limits in [*cases, (b"GIF89a" * 9, None), (encode_audio(np.zeros((9, 3)), 8000), Limits(channels=2))]:
        with pytest.raises(SctError) as expected:
            by_the_package(bad, limits)
        with pytest.raises(Failure) as found:
            File(library, bad, limits).samples()
        assert found.value.args == (expected.value.exit_status, str(expected.value))


@builds
def test_a_call_that_does_not_fit_the_file_leaves_it_usable(library, photo):
    file, memory = File(library, encode_image(photo[:8, :8], lossless=True)), c.create_string_buffer(999)
    for call in (
        ("sctcdec_read_image", memory, c.c_size_t(8 * 8 * 3 - 1)),
        ("sctcdec_read_frames", c.c_uint64(0), c.c_uint64(0), memory, c.c_size_t(999)),
        ("sctcdec_write_original", WRITER(lambda *_: 0), None),
    ):
        with pytest.raises(Failure, match=f"{MISUSED}, "):
            file.call(*call)
    assert np.array_equal(file.samples(), photo[:8, :8])


@builds
def test_threads_may_each_have_a_file(library):
    names = ["image-tiles", "audio-segments", "exact-image-screen", "exact-audio-int16"] * 4
    files = [FROZEN[name].with_suffix(".sctc").read_bytes() for name in names]
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda data: File(library, data).samples().tobytes(), files))
    assert found == [by_the_package(data).tobytes() for data in files]


@builds
def test_simd128_gives_the_bits_of_plain_c(tmp_path):
    pytest.importorskip("ziglang")
    if not shutil.which("node"):
        pytest.skip("node is not installed")
    harness = ["-O2", "-ffp-contract=off", f"-I{ROOT}", ROOT / "tests/coding/kernels.c", "-lm", "-o"]
    subprocess.run(["cc", "-DSCT_PLAIN", *harness, tmp_path / "plain"], check=True)
    zig = [sys.executable, "-m", "ziglang", "cc", "-target", "wasm32-wasi", "-msimd128"]
    subprocess.run([*zig, *harness, tmp_path / "kernels.wasm"], check=True)
    script = """const wasi = new (require("node:wasi").WASI)({version: "preview1", args: ["kernels"]});
        const module = new WebAssembly.Module(require("node:fs").readFileSync("kernels.wasm"));
        wasi.start(new WebAssembly.Instance(module, wasi.getImportObject()));"""
    plain, found = (
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, text=True).stdout.splitlines()
        for command in (["./plain"], ["node", "-e", script])
    )
    assert len(plain) > 200
    assert found == plain
