"""Files that other programs write, through us and back to their format, as other programs then read them."""

import shutil
import struct
import subprocess
from pathlib import Path

import av
import numpy as np
import pytest
import soundfile

from sctcodec.base.problems import collect_warnings
from sctcodec.media import read_media

CORPUS = Path(__file__).resolve().parents[4] / "shared" / "data" / "formats" / "audio"
FLAWED = ("list_info_tags.wav", "test-8000Hz-le-3ch-5S-64bit.wav")  # its last chunk is cut off; too deep for float64
CHANNELS = {
    "mono": 1, "stereo": 2, "3.0": 3, "quad(side)": 4, "5.1": 6, "5.1(side)": 6, "hexagonal": 6, "7.1(wide)": 8,
}  # fmt: skip
TAGGED = "-metadata title=Zoë -metadata artist=One -metadata comment=a=b"
LOSSLESS = [
    ("wav", "mono", "-c:a pcm_u8"),
    ("wav", "5.1(side)", "-c:a pcm_s24le -write_bext 1"),
    ("wav", "stereo", "-c:a pcm_f64le -rf64 always"),
    ("w64", "quad(side)", "-c:a pcm_f32le"),
    ("w64", "mono", "-c:a pcm_mulaw"),
    ("w64", "stereo", "-c:a pcm_s24le"),
    ("aiff", "5.1", "-c:a pcm_s24be -write_id3v2 1"),
    ("aifc", "stereo", "-c:a pcm_s16le"),
    ("aifc", "mono", "-c:a pcm_f32be"),
    ("caf", "3.0", "-c:a pcm_s32le"),
    ("caf", "stereo", "-c:a alac"),
    ("au", "stereo", "-c:a pcm_s24be"),
    ("flac", "hexagonal", "-sample_fmt s16"),
    ("flac", "stereo", "-ar 96010"),
    ("oga", "5.1(side)", "-c:a flac"),
    ("m4a", "stereo", "-c:a alac"),
    ("m4a", "5.1", "-c:a alac -sample_fmt s16p"),
    ("m4a", "7.1(wide)", "-c:a alac -ar 96000"),
]
LOSSY = [("m4a", 2), ("m4a", 6), ("m4a", 8), ("aac", 1), ("mp3", 2), ("mp2", 1), ("ogg", 6)]


@pytest.fixture(scope="module")
def made(tmp_path_factory, noisy_tones):
    """A folder with the files of LOSSLESS and LOSSY. FFmpeg is slow to start, so it runs once."""
    if not shutil.which("ffmpeg"):
        pytest.skip("ffmpeg is absent")
    folder, inputs, outputs = tmp_path_factory.mktemp("made"), "-i n.wav", ""
    soundfile.write(folder / "n.wav", noisy_tones(8, 5001, 8000), 8000, "PCM_32")
    for index, (extension, layout, options) in enumerate(LOSSLESS):
        routes = "|".join(f"c{channel}=c{channel}" for channel in range(CHANNELS[layout]))
        outputs += f" -map 0 -af pan={layout}|{routes} {options} {TAGGED} {index}.{extension}"
    for index, (extension, channels) in enumerate(LOSSY, 1):
        soundfile.write(folder / f"n{index}.wav", noisy_tones(channels, 9001, 44100), 44100, "PCM_32")
        inputs += f" -i n{index}.wav"
        outputs += f" -map {index} {TAGGED} lossy{channels}.{extension}"
    subprocess.run(f"ffmpeg -nostdin -v error {inputs}{outputs}".split(), cwd=folder, check=True)
    return folder


def probe(path):
    """The layout and the tags as FFmpeg reads them. Our readers of these formats take neither from it."""
    with av.open(str(path)) as container:
        stream = container.streams.audio[0]
        tags = container.metadata | stream.metadata
        coding = ("major_brand", "minor_version", "compatible_brands")
        return stream.codec_context.layout.name, {name: text for name, text in tags.items() if name not in coding}


def test_lossless_formats(made, restore, heard):
    sources, copies = [made / f"{index}.{row[0]}" for index, row in enumerate(LOSSLESS)], []
    for source, row in zip(sources, LOSSLESS, strict=True):
        path, warnings = restore(source)
        assert (path.suffix, warnings, path.read_bytes()[:4]) == (source.suffix, "", source.read_bytes()[:4]), row
        assert probe(path) == probe(source), row
        copies.append(path.rename(source.name))
    samples = heard(*sources, *copies)
    for row, before, after in zip(LOSSLESS, samples, samples[len(sources) :], strict=False):
        assert before.size and np.array_equal(before, after), row


def test_lossy_formats(made, restore, heard):
    sources = [made / f"lossy{channels}.{extension}" for extension, channels in LOSSY]
    for source, expected in zip(sources, heard(*sources), strict=True):
        path, warnings = restore(source)
        samples = soundfile.read(path, always_2d=True)[0]
        assert (path.suffix, warnings) == (".wav", ""), source
        assert np.abs(samples.ravel()[: len(expected)] - expected[: samples.size]).max() < 1e-3, source
        if source.suffix not in (".aac", ".mp2"):  # which have no place for a length or for tags
            assert (len(samples), probe(path)[1]["title"]) == (9001, "Zoë"), source


def test_itunes_gapless_tag(tool, noisy, restore, mutagen, psnr):
    noisy(1, 9001, 44100)
    tool("ffmpeg -i n.wav -use_editlist 0 in.m4a")
    file = mutagen.File("in.m4a")
    file["----:com.apple.iTunes:iTunSMPB"] = [b" 00000000 00000400 000000D7 0000000000002329 00000000"]
    file.save()
    path, warnings = restore("in.m4a")
    assert warnings == "" and b"SMPB" not in path.read_bytes()
    assert psnr(soundfile.read(path)[0], soundfile.read("n.wav")[0], 0.28) > 15


@pytest.mark.parametrize(
    ("bits", "rate", "channels", "container"),
    [
        (32, 44100, 2, ""),
        (32, 8000, 8, "--ogg"),
        (16, 96001, 2, ""),
        (8, 1000001, 1, ""),
        (12, 8000, 2, ""),
        (20, 48000, 3, ""),
    ],
)
def test_rare_flac_by_the_reference_coder(tool, restore, riff, tones, bits, rate, channels, container):
    width = -(-bits // 8)
    levels = np.rint(tones(channels, 13000) * 2.0 ** (bits - 1)).astype(np.int64)
    levels[4096:8192, 0] = 5
    levels[9000:9500] = np.random.default_rng(3).choice([-(2 ** (bits - 1)), 2 ** (bits - 1) - 1], (500, channels))
    cells = ((levels << -bits % 8) + 128 * (bits == 8)).astype("<i8").reshape(-1, 1).view(np.uint8)[:, :width]
    fields = 0xFFFE, channels, rate, rate * channels * width, channels * width, 8 * width, 22, bits, 0, 1
    header = struct.pack("<HHIIHHHHII", *fields) + bytes.fromhex("00001000800000aa00389b71")
    Path("in.wav").write_bytes(riff((b"fmt ", header), (b"data", cells.tobytes())))
    tool(f"flac --lax --channel-map=none {container} in.wav -o in")
    path, warnings = restore("in")
    assert (path.suffix, warnings) == (".oga" if container else ".flac", "")
    assert tool(f"flac -d -c {path}").endswith(tool(f"flac -d -c {container} in")[12:])
    tool(f"flac -t -w {path}")


def test_discrete_opus_keeps_its_order(tool, trip, tones, pitches):
    soundfile.write("n.wav", tones(6), 8000)
    tool("ffmpeg -i n.wav -c:a libopus -mapping_family 255 in.opus")
    trip("in.opus", "out.wav")
    assert pitches(*soundfile.read("out.wav")) == [2, 3, 4, 5, 6, 7]
    trip("in.opus", "out.opus", "--strip")
    assert Path("out.opus").read_bytes().partition(b"OpusHead")[2][10] == 255
    assert pitches(*soundfile.read("out.opus")) == [2, 3, 4, 5, 6, 7]


def test_ambisonic_wav(tool, noisy, trip):
    noisy(4)
    tool("sox n.wav -b 16 in.amb")
    guid = Path("in.amb").read_bytes()[44:60]
    assert trip("in.amb", "out.caf", "--strip") + trip("out.caf", "out.wav", "--strip") == ""
    assert Path("out.wav").read_bytes()[44:60] == guid
    assert "b-format" in trip("in.amb", "out.flac")


def test_apple_layout_in_another_order(trip, tones, pitches):
    soundfile.write("plain.caf", tones(6), 8000)
    plain, layout = Path("plain.caf").read_bytes(), b"chan" + struct.pack(">QHH8x", 12, 124, 6)  # C L R Ls Rs LFE
    Path("in.caf").write_bytes(plain[:52] + layout + plain[52:])
    assert trip("in.caf", "out.caf", "--strip") + trip("in.caf", "out.wav") == ""
    assert layout in Path("out.caf").read_bytes() and pitches(*soundfile.read("out.caf")) == [2, 3, 4, 5, 6, 7]
    assert Path("out.wav").read_bytes()[40] == 0x3F and pitches(*soundfile.read("out.wav")) == [3, 4, 2, 7, 5, 6]


@pytest.mark.skipif(not CORPUS.is_dir(), reason="the public test files are absent")
def test_public_files_raise_no_false_alarm():
    for path in sorted(set(CORPUS.iterdir()) - set(CORPUS.glob("*.tsv"))):
        with collect_warnings() as warnings:
            unread = read_media(path).unread
        assert not (unread or warnings) or path.name in FLAWED, path.name
