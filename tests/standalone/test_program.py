"""sctcdec. Other readers open what it writes, and that is compared with what the package writes."""

import io
import os
import resource
import shutil
import signal
import subprocess
import time
import warnings
from pathlib import Path

import numpy as np
import png
import pytest
import soundfile
from PIL import Image

from sctcodec import SctWarning, decode_file, info
from sctcodec.image.form import Colour
from tests.conftest import Result
from tests.standalone.material import (
    FROZEN,
    ROOT,
    check_frozen,
    cmyk_profile,
    exif_with,
    image_file,
    refusal,
    sound_file,
    swapped_profile,
)

pytestmark = pytest.mark.extended
RANDOM = np.random.default_rng(1).integers(0, 65536, (23, 37, 4), np.uint16)
BYTES = RANDOM.astype(np.uint8)


@pytest.fixture
def sctcdec(built, here):
    def call(*arguments, stdin=b"", **keywords):
        done = subprocess.run([built / "sctcdec", *map(str, arguments)], input=stdin, capture_output=True, **keywords)
        return Result(done.returncode, done.stdout, done.stderr.decode())

    return call


@pytest.fixture
def both(sctcdec):
    """Writes a file as ours.EXTENSION with the program, and as theirs.EXTENSION with the package."""

    def call(data, extension):
        Path("in.sctc").write_bytes(data)
        result = sctcdec("in.sctc", f"ours.{extension}", "-f")
        assert result.status == 0, result.err
        with warnings.catch_warnings(action="ignore", category=SctWarning):
            decode_file("in.sctc", f"theirs.{extension}", force=True)
        return Path(f"ours.{extension}"), Path(f"theirs.{extension}"), result.err

    return call


def farthest(first, second):
    assert (first.shape, first.dtype) == (second.shape, second.dtype)
    return np.abs(first.astype(float) - second).max(initial=0)


def test_it_is_small_and_needs_only_the_c_library(built):
    assert (built / "sctcdec").stat().st_size < 1_000_000
    if shutil.which("ldd"):
        lines = subprocess.check_output(["ldd", built / "sctcdec"], text=True).splitlines()
        assert all(any(name in line for name in ("libc.", "libm.", "ld-", "vdso")) for line in lines), lines


@pytest.mark.parametrize("name", FROZEN)
def test_a_frozen_file(name, sctcdec, both, read_png):
    path, facts = FROZEN[name], info(FROZEN[name])
    if word := refusal(name):
        sctcdec(path, "out.raw").refused(1, path.name, word)
        return
    check_frozen(name, sctcdec(path, "-", "--format", "jpg" if facts.get("jpeg") else "raw").stdout)
    if facts["medium"] == "audio":
        ours, theirs, _ = both(path.read_bytes(), "wav")
        assert len({(each.subtype, each.samplerate) for each in map(soundfile.info, (ours, theirs))}) == 1
        assert farthest(soundfile.read(ours)[0], soundfile.read(theirs)[0]) <= (0 if facts["lossless"] else 2**-15)
    elif not facts.get("jpeg"):
        ours, theirs, _ = both(path.read_bytes(), "png")
        assert farthest(read_png(ours), read_png(theirs)) <= (2 if "lab" in name else not facts["lossless"])


@pytest.mark.parametrize("orientation", range(1, 9))
def test_an_image_is_turned_once_and_keeps_its_profile(orientation, both, read_png):
    xmp = b'<a tiff:Orientation="%d"/>' % orientation
    for stated in ({"exif": exif_with(orientation)}, {"xmp": xmp}):
        ours, theirs, said = both(image_file(RANDOM, icc=swapped_profile(), dpi=b"72 300", **stated), "png")
        assert said == "" and farthest(read_png(ours), read_png(theirs)) == 0
        with Image.open(ours) as first, Image.open(theirs) as second:
            assert first.info == second.info and first.info["icc_profile"] == swapped_profile()


def test_png_gets_what_says_how_to_show_it_and_the_rest_is_named(both):
    chunks = io.BytesIO()
    for kind, body in ((b"gAMA", bytes([0, 0, 177, 143])), (b"IEND", b"")):
        png.write_chunk(chunks, kind, body)
    data = image_file(BYTES[..., 0], cicp=b"\t\x10\0\1", png_colour=chunks.getvalue(), icc=swapped_profile(), iptc=b"x")
    ours, _, said = both(data, "png")
    kinds = [kind for kind, _ in png.Reader(bytes=ours.read_bytes()).chunks()]
    assert kinds == [b"IHDR", b"cICP", b"gAMA", b"IDAT", b"IEND"]
    assert "left out: icc, iptc" in said


def test_png_is_compressed_about_as_well_as_the_package_s(both, photo, read_png):
    stripes = np.tile(np.arange(700, dtype=np.uint8) // 9 * 9, (400, 1))
    for pixels in (photo, stripes):
        ours, theirs, _ = both(image_file(pixels), "png")
        assert np.array_equal(np.asarray(Image.open(ours)), pixels)
        assert ours.stat().st_size < 1.1 * theirs.stat().st_size + 2000


@pytest.mark.parametrize("kind", [None, "mft1", "mft2", "mAB "])
def test_cmyk_looks_as_in_the_package(kind, both, read_png):
    ours, theirs, said = both(image_file(BYTES, Colour.CMYK, **{"icc": cmyk_profile(kind)} if kind else {}), "png")
    assert "CMYK" in said and farthest(read_png(ours), read_png(theirs)) <= (3 if kind else 0)


def test_a_profile_that_is_cut_short_is_refused(sctcdec):
    sctcdec("-", "a.png", stdin=image_file(BYTES, Colour.CMYK, icc=cmyk_profile("mft2")[:9000])).refused(1, "profile")


@pytest.mark.parametrize("extension", ["pnm", "ppm", "pgm", "pbm", "pam", "pfm"])
def test_netpbm_is_the_package_s(extension, both):
    files = [image_file(BYTES[..., :3]), image_file(RANDOM[..., 0], white=b"1023"), image_file(RANDOM[..., :2])]
    for data in [*files, image_file(BYTES, extra_samples=b"0"), image_file(RANDOM[..., 0] / np.float32(9) - 50)]:
        ours, theirs, _ = both(data, extension)
        first, second = (path.read_bytes().split(b"\n", 3) for path in (ours, theirs))
        if extension == "pfm":  # the package rounds to 16 bits as it lays alpha over white
            assert farthest(*(np.frombuffer(each.pop(), "<f4") for each in (first, second))) <= 1e-5
        assert first == second


@pytest.mark.parametrize(("bits", "source", "form"), [(24, b"flac", "WAVEX"), (20, b"rf64", "RF64")])
def test_wav_keeps_depth_speakers_and_tags(bits, source, form, both):
    frames = RANDOM[:, :3, 0].astype(np.int16).astype(np.int32) << 15
    metadata = {"bits": b"%d" % bits, "speakers": b"11", "source": source, "tags": "title=θ\0artist=ab\0".encode()}
    ours, _, said = both(sound_file(frames, 8000, **metadata), "wav")
    with soundfile.SoundFile(ours) as file:
        assert (file.format, file.subtype, file.title, file.artist, said) == (form, "PCM_24", "θ", "ab", "")
        assert np.array_equal(file.read(dtype="int32"), frames) and "Channel Mask  : 0xB" in file.extra_info


def test_an_archived_file_comes_back(sctcdec, ok, photo, music):
    Path("in").mkdir()
    Image.fromarray(photo[:90, :90]).save("in/a.bmp")
    soundfile.write("in/a.aiff", music[0][:9000], 8000)
    ok("encode", "in", "-o", "packed", "--archive", "-e", 1)
    for name in ("a.bmp", "a.aiff"):
        assert sctcdec(f"packed/{name}.sctc", name).status == 0
        piped = sctcdec("-", "-", "--format", "original", stdin=Path(f"packed/{name}.sctc").read_bytes())
        assert Path(name).read_bytes() == piped.stdout == Path("in", name).read_bytes()
    assert sctcdec("packed/a.bmp.sctc", "-").stdout.startswith(b"\x89PNG")


def test_a_failure_is_one_line_and_changes_nothing(sctcdec):
    Path("a.sctc").write_bytes(good := image_file(BYTES))
    Path("old.png").write_bytes(b"old")
    Path("link.png").symlink_to("a.sctc")
    sound, before = bytearray(FROZEN["exact-audio-segments"].read_bytes()), sorted(Path().iterdir())
    sound[-9] ^= 1
    for target in ("-", "new.wav", "old.png"):
        sctcdec("-", target, "-f", "--format", "wav", stdin=sound).refused(3, "standard input", "damaged")
    sctcdec("-", "new.png", stdin=good[:-9]).refused(3, "cut short")
    sctcdec("old.png", "new.png").refused(1, "old.png", "not")
    sctcdec("/dev/zero", "new.png", timeout=60).refused(1, "/dev/zero")
    sctcdec("a\n\x1b[2J.sctc", "new.png").refused(1, "a??[2J.sctc")
    sctcdec("a.sctc", "new.png", "--max-pixels", 9).refused(1, "a.sctc", "--max-pixels")
    sctcdec("a.sctc", "old.png").refused(1, "old.png", "already exists")
    sctcdec("a.sctc", "link.png", "-f").refused(2, "link.png", "never overwritten")
    sctcdec("a.sctc", "no/new.png").refused(1, "folder does not exist")
    sctcdec("a.sctc", "new.wav").refused(2, "a.sctc", "holds an image")
    sctcdec(FROZEN["jpeg-baseline"], "new.png").refused(2, "JPEG")
    for wrong in (["a.sctc"], ["a.sctc", "new.png", "--fast"], ["a.sctc", "new.png", "--max-pixels", "-1"]):
        sctcdec(*wrong).refused(2)
    full = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (99, 99))}
    sctcdec("a.sctc", "old.png", "-f", **full).refused(1, "old.png")
    assert (Path("old.png").read_bytes(), Path("a.sctc").read_bytes()) == (b"old", good)
    assert sorted(Path().iterdir()) == before


def test_damaged_metadata_is_safe_under_the_sanitizers(built, here):
    sources = [ROOT / "standalone/command.c", *ROOT.glob("standalone/convert/*.c"), built / "libsctcdec.a"]
    flags = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all", '-DVERSION=""']
    subprocess.run(["cc", *flags, f"-I{ROOT}", f"-I{built}", *sources, "-lm", "-o", "checked"], check=True)
    random, environment = np.random.default_rng(2), os.environ | {"ASAN_OPTIONS": "detect_leaks=0"}

    def spoilt(**entries):
        for name, entry in entries.items():
            entry = bytearray(entry if random.random() < 0.8 else entry[: random.integers(len(entry)) + 1])
            for _ in range(random.integers(4)):
                entry[random.integers(min(len(entry), 260))] = random.choice([0, 1, 32, 50, 57, 128, 255])
            entries[name] = bytes(entry)
        return entries

    shown = {"exif": exif_with(6), "xmp": b'tiff:Orientation="3"', "extra_samples": b"0 2 0", "white": b"1023"}
    shown |= {"dpi": b"72 72", "png_text": b"\0\0\0\3tEXta\0b1234", "icc": swapped_profile(), "comment": b"ab"}
    heard = {"tags": b"title=ab\0date=\0", "bits": b"12", "speakers": b"3", "source": b"rf64"}
    for kind in ("mft1", "mft2", "mAB ") * 20:
        for data, extension in (
            (image_file(BYTES[:3], Colour.CMYK, **spoilt(icc=cmyk_profile(kind))), "png"),
            (image_file(RANDOM[:3], **spoilt(**shown)), random.choice(["png", "pam", "pbm", "pfm"])),
            (sound_file(RANDOM[0].view(np.int16), 8000, **spoilt(**heard)), "wav"),
        ):
            command = ["./checked", "-", "-", "--format", extension]
            done = subprocess.run(command, input=data, capture_output=True, env=environment)
            assert done.returncode in (0, 1) and all(line[:8] == b"sctcdec:" for line in done.stderr.splitlines()), (
                done.stderr
            )


def test_an_interruption_leaves_nothing(built, here):
    Path("a.sctc").write_bytes(sound_file(np.arange(2_000_000).astype(np.int16), 8000))
    process = subprocess.Popen([built / "sctcdec", "a.sctc", "a.wav"])
    while len(os.listdir()) == 1:  # noqa: PTH208
        assert process.poll() is None
        time.sleep(0.001)
    process.send_signal(signal.SIGTERM)
    assert process.wait() == 128 + signal.SIGTERM and list(Path().iterdir()) == [Path("a.sctc")]


@pytest.mark.parametrize(("source", "result"), [(0o600, 0o600), (0o640, 0o640), (0o666, 0o644)])
def test_an_output_is_never_more_readable_than_its_source(source, result, sctcdec):
    Path("a.sctc").write_bytes(image_file(BYTES))
    Path("a.sctc").chmod(source)
    Path("link.png").symlink_to("a.png")
    for arguments in (["a.png"], ["link.png", "-f"]):
        assert sctcdec("a.sctc", *arguments, umask=0o022).status == 0
        assert Path("a.png").stat().st_mode & 0o777 == result and Path("link.png").is_symlink()


def test_the_example_builds_with_the_header_and_the_library_alone(built, here):
    for name in ("example.c", "sctcdec.h", "libsctcdec.a"):
        shutil.copy(built / name, here)
    subprocess.run(["cc", "-Wall", "-Werror", "example.c", "libsctcdec.a", "-lm", "-o", "example"], check=True)
    Path("a.sctc").write_bytes(image_file(RANDOM))
    assert subprocess.check_output(["./example", "a.sctc"]) == b"an image of 37 x 23 pixels, 6808 bytes\n"
    assert b"a sound at" in subprocess.check_output(["./example", FROZEN["audio-segments"]])
