"""Files that are joined, mislabelled or damaged in ways that a library passes over."""

import struct
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import av
import numpy as np
import pytest
import soundfile
from tinytag import TinyTag

from sctcodec.base.problems import collect_warnings
from sctcodec.base.samples import unit_samples
from sctcodec.media import read_media

ID3V1, ID3V2 = b"TAG" + bytes(125), b"ID3\3\0\0\0\0\0\x0a" + bytes(10)


def read(data):
    """The samples, whether the reader vouches for them, and all that it has to say."""
    path = Path(f"{id(data)}.in")
    path.write_bytes(data)
    with collect_warnings() as warnings:
        audio = read_media(path)
    samples = np.concatenate([unit_samples(block) for block in audio.blocks()])
    return samples, audio.accounted, " ".join([*warnings, *audio.unread])


def written(samples, format, subtype=None, rate=8000):
    soundfile.write("written", samples, rate, subtype, format=format)
    return Path("written").read_bytes()


@pytest.mark.parametrize(
    ("format", "codec"),
    [("ipod", "aac"), ("ipod", "alac"), ("adts", "aac"), ("caf", "alac"), ("webm", "libopus"), ("matroska", "flac")],
)
def test_what_ffmpeg_decodes_is_verified_in_silence(muxed, ok, caplog, format, codec):
    data = muxed("in", format, codec, tags={"title": "Zo~~"})
    if format != "matroska":  # which has checksums
        Path("in").write_bytes(data.replace(b"Zo~~", b"Zo\xeb!"))  # not UTF-8
    result = ok("encode", "in", "--lossless", "--verify", "-e", 1)
    assert (result.err, ", verified" in result.out, caplog.text) == ("", True, "")


@pytest.mark.parametrize("between", [b"", ID3V1, ID3V2, ID3V1 + ID3V2])
@pytest.mark.parametrize("piped", [False, True])
def test_joined_flac_is_read_whole(here, tones, between, piped):
    parts = [written(tones(2, frames), "FLAC") for frames in (5000, 5000, 300)]
    expected = np.concatenate([read(part)[0] for part in parts])
    if piped:  # no length and no checksum
        parts = [part[:22] + bytes(20) + part[42:] for part in parts]
    samples, accounted, said = read(between.join(parts))
    assert np.array_equal(samples, expected) and accounted
    assert said == ("the tags of the later joined files" if ID3V2 in between else "")


def test_flac_with_more_than_can_be_joined_is_not_vouched_for(here, tones):
    first = written(tones(1, 9000), "FLAC")
    frames = first[first.index(b"\xff\xf8", 42) :]
    other_rate = written(tones(1), "FLAC", rate=16000)
    for data, words in (
        (first + other_rate, "another rate"),
        (first + frames, "damaged"),
        (first + b"fLaX" + first[4:], "damaged"),
        (first + first[:50], "joined to it cannot be read"),
        (first[:-100] + first, "cut short"),
    ):
        samples, accounted, said = read(data)
        assert len(samples) >= 9000 and not accounted and words in said, words


@pytest.mark.parametrize(("format", "codec"), [("ipod", "alac"), ("webm", "libopus"), ("wav", "pcm_s16le")])
def test_other_joined_files_are_named(muxed, format, codec):
    data = muxed("in", format, codec, 1920)
    _, accounted, said = read(data + data)
    assert not accounted and ("joined" in said or "bytes after" in said)


def test_mp4_with_media_data_that_its_index_does_not_list(muxed):
    _, accounted, said = read(muxed("in", "ipod", "alac") + struct.pack(">I4s", 1008, b"mdat") + b"\1" * 1000)
    assert not accounted and "1,000 bytes of media data" in said


@pytest.mark.parametrize(
    "format", ["WAV", "W64", "AIFF", "CAF", "AU", "FLAC", "OGG", "MP3", "NIST", "VOC", "MAT4", "MAT5", "AVR", "IRCAM"]
)
def test_only_padding_may_follow_the_end(here, tones, format):
    data = written(tones(1), format)
    assert read(data)[1:] == (True, "")
    assert read(data + bytes(44))[1]
    samples, accounted, said = read(data + b"Not a part of the sound at all, these words.")
    assert (not accounted and "after" in said) or len(samples) > 4020  # some formats end only with the file


@pytest.mark.parametrize("channels", [1, 2])
@pytest.mark.parametrize("bits", [24, 20, 16])
@pytest.mark.parametrize("place", ["low, under zeros", "low, under the sign", "top"])
def test_samples_in_32_bit_words(here, riff, tones, channels, bits, place):
    levels = np.rint(tones(channels) * 2 ** (bits - 1)).astype("<i4")
    words = {"low, under zeros": levels & 2**bits - 1, "top": levels << 32 - bits}.get(place, levels)
    header = struct.pack("<HHIIHH", 1, channels, 8000, 32000 * channels, 4 * channels, bits)
    samples, accounted, said = read(riff((b"fmt ", header), (b"data", words.tobytes())))
    assert np.array_equal(samples, levels / 2 ** (bits - 1)) and (accounted, said) == (True, "")


@pytest.mark.parametrize(("words", "doubt"), [([256, -512], "fit either end"), ([2**30 + 1, 5], "may be misread")])
def test_32_bit_words_that_leave_a_doubt(here, riff, words, doubt):
    header = struct.pack("<HHIIHH", 1, 1, 8000, 32000, 4, 24)
    _, accounted, said = read(riff((b"fmt ", header), (b"data", struct.pack("<2i", *words) * 300)))
    assert not accounted and doubt in said


@pytest.mark.parametrize("live", ["0", "1"])
def test_webm(muxed, trip, tones, psnr, live):
    data = muxed("in.webm", "webm", "libopus", channels=2, tags={"title": "Zoë"}, live=live)
    if live == "1":  # a browser does not size its clusters either
        at = data.index(b"\x1f\x43\xb6\x75") + 4
        data = data[:at] + b"\x01" + b"\xff" * 7 + data[at + 9 - data[at].bit_length() :]
    samples, accounted, said = read(data)
    assert (accounted, said) == (True, "") and psnr(samples, tones(2, 24000, 48000), 0.28) > 15
    assert trip("in.webm", "out.wav", "-e", 1) == "" and TinyTag.get("out.wav").title == "Zoë"
    assert "cut short" in read(data[: len(data) // 2])[2]
    assert not read(data[: len(data) // 2] + data[len(data) // 2 + 51 :])[1]
    assert not read(data + b"These words follow it.")[1]


def test_matroska_has_its_depth_and_checksums(muxed, trip, tones):
    data = muxed("in.mka", "matroska", "pcm_s24le")
    trip("in.mka", "out.wav", "--lossless", "-e", 1)
    assert soundfile.info("out.wav").subtype == "PCM_24"
    assert np.array_equal(soundfile.read("out.wav", dtype="int16")[0], np.rint(tones(1, 24000, 48000) * 32767)[:, 0])
    assert "fails its checksum" in read(data[:9000] + bytes([data[9000] ^ 1]) + data[9001:])[2]


@pytest.mark.parametrize(("version", "syncsafe"), [(4, False), (3, True), (4, True), (3, False)])
@pytest.mark.parametrize("target", ["out.mp3", "out.flac", "out.wav"])
def test_id3_frame_sizes_of_either_kind(trip, tones, version, syncsafe, target):
    def size(count, syncsafe):
        return bytes(count >> shift & 127 for shift in (21, 14, 7, 0)) if syncsafe else count.to_bytes(4)

    cover = b"\x89PNG" + bytes(range(256)) * 3
    frames = {
        b"COMM": b"\0engiTunSMPB\0 0 210 A00",  # which is dropped, so that the tag is rebuilt
        b"TIT2": b"\0" + b"t" * 300, b"TPE1": b"\0One", b"APIC": b"\0image/png\0\3\0" + cover, b"TALB": b"\0Album",
    }  # fmt: skip
    body = b"".join(kind + size(len(data), syncsafe) + b"\0\0" + data for kind, data in frames.items()) + bytes(20)
    Path("in.mp3").write_bytes(
        b"ID3" + bytes([version, 0, 0]) + size(len(body), True) + body + written(tones(1), "MP3")
    )
    warnings = trip("in.mp3", target, "-e", 1)
    assert "left out" not in warnings and "damaged" not in warnings
    found = TinyTag.get(target, image=True)
    assert (found.title, found.artist, found.album, found.images.front_cover.data) == ("t" * 300, "One", "Album", cover)


def test_only_chunks_may_be_missing_from_a_file_that_is_vouched_for(here, riff):
    data = riff((b"data", b"\1\2" * 400), (b"LIST", b"INFOINAM\4\0\0\0abc\0"))
    assert read(data[:-12])[1:] == (True, "the last chunks, of which 12 bytes are missing")
    assert not read(data[:40] + struct.pack("<I", 600) + data[44:-100])[1]


def test_id3_frames_that_cannot_be_followed_get_a_warning(here, tones):
    body = b"TIT2\0\0\0\2\0\0\0tTPE1\0\0\x7f\0\0\0\0One"
    assert "tags are damaged" in read(b"ID3\4\0\0\0\0\0" + bytes([len(body)]) + body + written(tones(1), "MP3"))[2]


def test_what_libsndfile_logs_is_damage(here, tones):
    data = bytearray(written(tones(1), "WAV", "IMA_ADPCM"))
    assert read(bytes(data))[1:] == (True, "")
    data[data.index(b"data") + 8 + 3 * 256 + 3] = 9  # the reserved byte of a block
    _, accounted, said = read(bytes(data))
    assert not accounted and "libsndfile: IMA ADPCM synchronisation error" in said


def test_what_ffmpeg_logs_is_damage_of_that_file_alone(muxed):
    good = muxed("in", "mp3", "libmp3lame")
    at = good.index(good[good.index(b"\xff\xfb") :][:2], len(good) // 2)
    bad = good[: at + 6] + b"\xff" * 8 + good[at + 14 :]  # the side information of one frame
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(read, [bytearray(data) for data in (good, bad, bad) * 4]))
    assert [(accounted, "FFmpeg: " in said) for _, accounted, said in results] == [
        (True, False),
        *[(False, True)] * 2,
    ] * 4
    assert (av.logging.get_level(), av.logging.get_skip_repeated()) == (None, True)


def test_what_follows_a_voc_file_of_several_blocks_is_named(muxed):
    data = muxed("in.voc", "voc", "pcm_s16le")
    assert read(data)[1:] == (True, "")
    samples, accounted, said = read(data + data)
    assert len(samples) == 24000 and not accounted and f"{len(data):,} bytes after" in said
