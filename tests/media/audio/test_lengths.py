"""What a container says of its length, against what is there: piped, joined, cut and damaged files."""

import re
import struct
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import soundfile

from sctcodec.base.errors import InputError
from sctcodec.base.problems import collect_warnings
from sctcodec.base.samples import unit_samples
from sctcodec.media import read_media


def test_flac_of_unknown_length(trip, music):
    soundfile.write("in.flac", music[0][:9000], 44100)
    data = bytearray(Path("in.flac").read_bytes())
    data[22:26] = bytes(4)
    Path("in.flac").write_bytes(data)
    assert soundfile.info("in.flac").frames == 2**63 - 1
    trip("in.flac", "out.wav", "--lossless")
    assert np.array_equal(soundfile.read("out.wav", dtype="int16")[0], music[0][:9000])


def test_mp3_whose_header_overstates_its_length(trip, tones):
    soundfile.write("in.mp3", tones(1, 20000), 44100)
    data = bytearray(Path("in.mp3").read_bytes())
    count = data.index(b"Xing") + 8
    data[count : count + 4] = (10**8).to_bytes(4)
    Path("in.mp3").write_bytes(data)
    trip("in.mp3", "out.wav")
    assert 20000 <= soundfile.info("out.wav").frames < 20000 + 2 * 1152


def test_mp3_with_no_length_whose_first_frames_are_its_largest(trip):
    noise = np.random.default_rng(2).uniform(-0.5, 0.5, 10000)
    soundfile.write("in.mp3", np.concatenate([noise, np.zeros(60000)]), 44100)
    data = Path("in.mp3").read_bytes()
    Path("in.mp3").write_bytes(data[data.index(b"\xff\xfb", 4) :])
    assert soundfile.info("in.mp3").frames < 35000
    trip("in.mp3", "out.wav")
    assert soundfile.info("out.wav").frames >= 70000


def test_mp3_after_padding_and_two_joined(trip, tones):
    soundfile.write("one.mp3", tones(1, 20000), 44100)
    data = Path("one.mp3").read_bytes()
    Path("in.mp3").write_bytes(b"ID3\3\0\0\0\0\0\x0a" + bytes(500) + data)
    trip("in.mp3", "out.wav")
    assert soundfile.info("out.wav").frames == 20000
    Path("in.mp3").write_bytes(data + data)
    trip("in.mp3", "out.wav")
    assert soundfile.info("out.wav").frames >= 40000


def test_wav_that_is_cut_short_or_was_piped(trip, sound_file):
    data = sound_file.read_bytes()
    sound_file.write_bytes(data[:4044])
    assert "cut short; took the 1,000 frames" in trip(sound_file, "out.wav")
    sound_file.write_bytes(data[:40] + struct.pack("<I", 4000) + data[44:])
    assert "40,100 bytes after the 1,000 frames" in trip(sound_file, "out.wav")
    for size in (b"\xff\xff\xff\xff", b"\0\xf0\xff\x7f", bytes(4)):
        sound_file.write_bytes(data[:4] + size + data[8:40] + size + data[44:])
        assert trip(sound_file, "out.wav", "--lossless") == ""
        assert Path("out.wav").read_bytes() == data


def length_of(path):
    with collect_warnings() as warnings:
        sound = read_media(path)
    assert sum(map(len, sound.blocks())) == sound.form.frames
    return sound.form.frames, [text for text in warnings if text.about_samples], sound.unread


@pytest.mark.parametrize(
    "line",
    [
        *(f"ffmpeg -i n.wav -f {format} -" for format in ("wav", "w64", "aiff", "caf", "au", "flac", "oga")),
        "ffmpeg -i n.wav -rf64 always -f wav -",
        "ffmpeg -i n.wav -c:a pcm_mulaw -f wav -",
        "ffmpeg -i n.wav -c:a pcm_alaw -f aiff -",
        "ffmpeg -i n.wav -c:a pcm_alaw -f caf -",
        "ffmpeg -i n.wav -c:a pcm_alaw -f w64 -",
        "ffmpeg -i n.wav -c:a alac -movflags empty_moov -frag_duration 500000 -f mp4 -",
        *(f"sox -t s16 -r 8000 -c 2 - -t {format} -" for format in ("wav", "w64", "aiff", "aifc", "caf", "au", "flac")),
        "sox -t s16 -r 8000 -c 2 - -e float -t caf -",
        *(f"sox -t s16 -r 8000 -c 2 - -t {format} -" for format in ("mat4", "mat5", "pvf", "8svx")),
        "ffmpeg -i n.wav -f voc -",
    ],
)
def test_piped_files_are_whole(tool, noisy, line):
    noisy()
    Path("in").write_bytes(tool(line, soundfile.read("n.wav", dtype="int16")[0].tobytes()))
    assert length_of("in") == (12000, [], ())
    samples = np.concatenate([unit_samples(block) for block in read_media("in").blocks()])
    assert np.abs(samples - soundfile.read("n.wav")[0]).max() < 0.02


def test_sds_whose_last_block_is_not_full(here, tones):
    soundfile.write("in", tones(1, 1234), 8000, format="SDS")
    assert length_of("in") == (1234, [], ())


def cuts_are_noticed(path):
    data = Path(path).read_bytes()
    assert length_of(path)[1:] == ([], ())
    pages = [match.start() for match in re.finditer(b"OggS", data)][1:]
    for size in (*(len(data) * share // 100 for share in (1, 21, 50, 77, 98)), *pages):
        Path("cut").write_bytes(data[:size])
        with suppress(InputError):
            assert "cut short" in "".join(length_of("cut")[1]), size


@pytest.mark.parametrize(
    "kind",
    [
        "WAV PCM_16", "WAV IMA_ADPCM", "RF64 PCM_24", "W64 FLOAT", "W64 MS_ADPCM", "AIFF PCM_16", "AIFF ULAW",
        "CAF PCM_16", "CAF ALAC_16", "AU PCM_16", "AU ALAW", "FLAC PCM_16", "OGG VORBIS", "OGG OPUS",
        "MP3 MPEG_LAYER_III", "NIST PCM_16", "VOC PCM_16", "SVX PCM_16", "AVR PCM_16", "MAT4 PCM_16", "MAT5 PCM_16",
        "HTK PCM_16", "MPC2K PCM_16", "WVE ALAW", "SDS PCM_16",
    ],
)  # fmt: skip
def test_cut_files_get_a_warning_or_a_refusal(noisy, kind):
    noisy(1, 30000)
    format, subtype = kind.split()
    soundfile.write("in", *soundfile.read("n.wav"), subtype, format=format)
    cuts_are_noticed("in")


@pytest.mark.parametrize(
    "options",
    [
        "-f ipod",
        "-c:a alac -movflags faststart -f ipod",
        "-movflags faststart -f ipod",
        "-f adts",
        "-f voc",
        "-c:a flac -f oga",
    ],
)
def test_cut_files_of_ffmpeg(tool, noisy, options):
    noisy(1, 30000)
    tool(f"ffmpeg -i n.wav {options} in")
    cuts_are_noticed("in")


@pytest.mark.parametrize("name", ["in.flac", "in.ogg", "in.opus", "in.mp3"])
def test_damage_in_the_middle_loses_little_and_is_never_verified(ok, noisy, name):
    noisy(1, 240000, 48000)
    soundfile.write(name, *soundfile.read("n.wav"), **({"format": "OGG", "subtype": "OPUS"} if "opus" in name else {}))
    data = Path(name).read_bytes()
    Path(name).write_bytes(data[: len(data) // 2] + data[len(data) // 2 + 101 :])
    frames, warnings, _ = length_of(name)
    assert 140000 < frames <= 240000 and "damaged" in warnings[0]
    assert ", verified" not in ok("encode", name, "--verify", "-e", 1).out


def test_flac_against_its_checksum_and_length(noisy):
    noisy()
    soundfile.write("good.flac", *soundfile.read("n.wav"))
    data = Path("good.flac").read_bytes()
    Path("in").write_bytes(data[:30] + bytes([data[30] ^ 1]) + data[31:])
    assert "MD5" in length_of("in")[1][0]
    Path("in").write_bytes(data[:22] + (5000).to_bytes(4) + data[26:])
    assert length_of("in") == (12000, [], ())
    unstated = data[:22] + bytes(20) + data[42:]
    Path("in").write_bytes(unstated)
    assert length_of("in") == (12000, [], ())
    Path("in").write_bytes(unstated[:-100])
    assert "cut short" in length_of("in")[1][0]


@pytest.mark.parametrize("subtype", ["VORBIS", "OPUS"])
def test_chained_ogg(cli, restore, tones, subtype):
    for name, rate in (("a", 8000), ("b", 8000), ("c", 16000)):
        soundfile.write(name, tones(1, 4000 + ord(name)), rate, subtype, format="OGG")
    a, b, c = (Path(name).read_bytes() for name in "abc")
    Path("in.ogg").write_bytes(a + b + a)
    path, warnings = restore("in.ogg")
    expected = np.concatenate([soundfile.read(name)[0] for name in "aba"])
    assert warnings == "" and np.array_equal(soundfile.read(path)[0], expected)
    Path("in.ogg").write_bytes(a + c)
    cli("encode", "in.ogg").refused(1, "in.ogg", "chained", "8000 Hz", "16000 Hz")


@pytest.mark.parametrize("format", ["WAV", "W64", "AIFF", "CAF", "AU", "FLAC", "OGG", "MP3"])
def test_bytes_after_the_end_are_named(here, tones, format):
    soundfile.write("in", tones(1), 8000, format=format)
    Path("in").write_bytes(Path("in").read_bytes() + b"Not a part of the sound at all, these words.")
    frames, warnings, unread = length_of("in")
    assert (frames, warnings) == (4000, []) and "bytes after" in unread[0]


@pytest.mark.parametrize("name", ["in.mp4", "in.ogv"])
def test_video_is_named(cli, ok, tool, noisy, name):
    noisy()
    tool(f"ffmpeg -f lavfi -i color=s=16x16:d=1 -i n.wav {name}")
    assert "cannot keep the video" in ok("encode", name).err
    tool(f"ffmpeg -f lavfi -i color=s=16x16:d=1 {name}")
    cli("encode", name, "-f").refused(1, name, "video")


@pytest.mark.parametrize("text", ["ffconcat version 1.0\nfile s.wav\n", "#EXTM3U\n#EXTINF:1,\ns.wav\n#EXT-X-ENDLIST\n"])
def test_a_list_of_other_files_is_not_followed(cli, sound_file, text):
    Path("in.m4a").write_text(text)
    cli("encode", "in.m4a").refused(1, "not an image or a sound")


@pytest.mark.parametrize("label", [b"LIST\2\0\0\0", b"LIST\x30\0\0\0", b"LIST\0\0\0\1", b"\0\1\2\3\x0c\0\0\0"])
def test_a_damaged_chunk_does_not_hide_the_samples(here, riff, label):
    data = riff((b"LIST", b"INFOINAM\0\0\0\0"), (b"data", bytes(800)))
    Path("in.wav").write_bytes(data[:36] + label + data[44:])
    assert length_of("in.wav") == (400, [], ("a damaged chunk before the samples",))


def test_flac_that_states_no_rate_has_that_of_its_frames(cli, music):
    soundfile.write("in.flac", music[0][:900], 44100)
    data = Path("in.flac").read_bytes()
    header = b"fLaC\x80" + data[5:18] + bytes([0, 0, data[20] & 15]) + data[21:42]
    Path("in.flac").write_bytes(header + data[data.index(b"\xff\xf8", 42) :])
    assert read_media("in.flac").form.sample_rate == 44100
    Path("in.flac").write_bytes(header)
    cli("encode", "in.flac").refused(1, "in.flac", "at 0 Hz")


@pytest.mark.parametrize("cut", ["-t 0.7", "-ss 0.6"])
def test_a_flac_excerpt_with_its_old_header_is_not_called_damaged(tool, noisy, cut):
    noisy()
    soundfile.write("whole.flac", *soundfile.read("n.wav"))
    tool(f"ffmpeg -i whole.flac {cut} -c copy in.flac")
    frames, (warning,), _ = length_of("in.flac")
    assert 0 < frames < 12000 and f"{frames:,} of the 12,000 frames" in warning and "damaged" not in warning
