"""Depths, rates and lengths, through `encode` and `decode`."""

import struct
import wave
from pathlib import Path

import numpy as np
import pytest
import soundfile

from sctcodec import decode_audio, encode_audio
from sctcodec.media.audio.containers import wav


def test_24_bits_are_exact_and_keep_their_depth(ok, trip, riff):
    data = b"".join(value.to_bytes(3, "little", signed=True) for value in (10, 255, 256, 513, -1, -(2**23), 2**23 - 1))
    Path("in.wav").write_bytes(riff((b"data", data), bits=24))
    assert trip("in.wav", "out.flac", "--lossless", "--strip") == ""
    assert soundfile.info("out.flac").subtype == "PCM_24"
    trip("out.flac", "out.wav", "--lossless")
    with wave.open("out.wav") as file:
        assert (file.getsampwidth(), file.readframes(10)) == (3, data)
    trip("in.wav", "out.wav")
    assert soundfile.info("out.wav").subtype == "PCM_24"


def test_we_round_and_clip_ourselves(ok):
    levels = np.array([124.96, -124.96, 0.49, 2.0**24, -(2.0**24)])
    Path("in.sctc").write_bytes(encode_audio(levels / 2**23, 8000, lossless=True))
    assert "rounded to 24 bits, and clipped" in ok("decode", "in.sctc", "-o", "out.flac").err
    assert (soundfile.read("out.flac", dtype="int32")[0] >> 8).tolist() == [125, -125, 0, 2**23 - 1, -(2**23)]


@pytest.mark.parametrize(
    ("format", "subtype", "endian", "restored"),
    [
        ("WAV", "PCM_U8", "FILE", "PCM_U8"),
        ("WAV", "PCM_16", "BIG", "PCM_16"),
        ("WAV", "PCM_32", "FILE", "PCM_32"),
        ("WAV", "FLOAT", "FILE", "FLOAT"),
        ("WAVEX", "DOUBLE", "FILE", "DOUBLE"),
        ("WAV", "ULAW", "FILE", "PCM_16"),
        ("RF64", "PCM_24", "FILE", "PCM_24"),
        ("AIFF", "PCM_S8", "FILE", "PCM_U8"),
        ("AIFF", "PCM_24", "FILE", "PCM_24"),
        ("CAF", "ALAC_16", "FILE", "PCM_16"),
        ("W64", "PCM_16", "FILE", "PCM_16"),
        ("OGG", "VORBIS", "FILE", "FLOAT"),
        ("OGG", "OPUS", "FILE", "FLOAT"),
        ("MP3", "MPEG_LAYER_III", "FILE", "FLOAT"),
    ],
)
def test_every_encoding(trip, psnr, format, subtype, endian, restored, tones):
    soundfile.write("in", tones(2), 8000, subtype, endian, format)
    expected = soundfile.read("in")[0]
    assert trip("in", "out.wav", "--lossless", "--verify") == ""
    assert soundfile.info("out.wav").subtype == restored
    assert np.allclose(soundfile.read("out.wav")[0], expected, rtol=0, atol=1e-6 * (format == "MP3"))
    trip("in", "out.wav", "-q", 90)
    assert psnr(soundfile.read("out.wav")[0], expected, 0.28) > 20


@pytest.mark.parametrize(("rate", "channels"), [(8000, 1), (11025, 3), (96000, 6), (192000, 8), (44100, 20)])
def test_rate_and_channel_order(trip, rate, channels, tones, pitches):
    soundfile.write("in.wav", tones(channels, rate // 20, rate), rate)
    trip("in.wav", "out.wav")
    samples, restored_rate = soundfile.read("out.wav", always_2d=True)
    assert (restored_rate, pitches(samples, rate)) == (rate, list(range(2, 2 + channels)))


def test_ogg_has_its_own_order_of_speakers(trip, tones, pitches):
    soundfile.write("in.ogg", tones(6), 8000)  # left, centre, right, rear left, rear right, low
    trip("in.ogg", "out.wav", "--lossless")
    assert pitches(*soundfile.read("out.wav")) == [2, 4, 3, 7, 5, 6]  # left, right, centre, low, rear left, rear right
    assert trip("in.ogg", "out.ogg", "--lossless") == ""
    assert pitches(*soundfile.read("out.ogg")) == [2, 3, 4, 5, 6, 7]


@pytest.mark.parametrize("frames", [0, 1, 1023, 1025, 4097])
@pytest.mark.parametrize("target", ["out.wav", "out.aiff"])
def test_length_is_exact_and_nothing_is_delayed(trip, frames, target):
    samples = np.zeros(frames, np.int16)
    samples[:1] = samples[-1:] = 20000
    soundfile.write("in.wav", samples, 44100)
    trip("in.wav", target, "-q", 90)
    assert np.array_equal(soundfile.read(target, dtype="int16")[0] > 10000, samples > 0)


def test_no_frames_as_flac_and_back(trip):
    soundfile.write("in.wav", np.zeros((0, 2)), 44100)
    trip("in.wav", "out.flac")
    trip("out.flac", "out.wav")
    assert soundfile.read("out.wav")[0].shape == (0, 2)


@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "FLOAT"])
def test_silence_stays_silent(trip, subtype):
    soundfile.write("in.wav", np.zeros((5000, 2)), 44100, subtype)
    trip("in.wav", "out.wav", "-q", 10)
    assert not soundfile.read("out.wav")[0].any()


def test_floats_are_not_clipped(trip, tones):
    soundfile.write("in.wav", 10 * tones(1), 8000, "FLOAT")
    trip("in.wav", "out.wav")
    assert soundfile.read("out.wav")[0].max() > 3.5


@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32"])
def test_full_scale_square_wave_clips_and_never_wraps(trip, subtype):
    phase = np.arange(8000) % 200
    square = np.where(phase < 100, 1.0, -1.0)
    soundfile.write("in.wav", square, 44100, subtype)
    trip("in.wav", "out.wav", "-q", 20)
    plateau = (phase % 100 > 5) & (phase % 100 < 95)
    assert (soundfile.read("out.wav")[0] * square)[plateau].min() > 0


def test_64_bit_integers_become_floats_with_a_warning(trip, riff):
    Path("in.wav").write_bytes(riff((b"data", struct.pack("<qq", 2**62, -(2**63))), bits=64))
    assert "kept as float64, which holds 53 bits; none changes" in trip("in.wav", "out.wav", "--lossless")
    assert soundfile.read("out.wav")[0].tolist() == [0.5, -1]


def test_wav_of_over_four_gigabytes_is_rf64(trip, sound_file, monkeypatch):
    monkeypatch.setattr(wav, "LARGEST_RIFF", 1000)
    trip(sound_file, "out.wav", "--lossless")
    assert soundfile.info("out.wav").format == "RF64"
    assert np.array_equal(soundfile.read("out.wav")[0], soundfile.read(sound_file)[0])


def test_outputs_that_cannot_hold_the_sound(cli, ok, tones):
    soundfile.write("in.wav", tones(9), 44100)
    ok("encode", "in.wav")
    cli("decode", "in.sctc", "-o", "out.flac").refused(1, "out.flac", "at most 8 channels")
    cli("decode", "in.sctc", "-o", "out.mp3").refused(1, "out.mp3", "at most 2 channels")
    cli("decode", "in.sctc", "-o", "out.png").refused(2, "a sound cannot be written as .png")


def test_limits_apply_on_both_sides(cli, ok):
    soundfile.write("in.wav", np.zeros((30, 65)), 10)
    cli("encode", "in.wav").refused(1, "in.wav", "65 channels", "--max-channels")
    cli("encode", "in.wav", "--max-channels", 65, "--max-seconds", 2).refused(1, "3 seconds", "--max-seconds")
    ok("encode", "in.wav", "--max-channels", 65, "--verify")
    for command in ("decode", "verify", "info"):
        cli(command, "in.sctc").refused(1, "in.sctc", "--max-channels")
        ok(command, "in.sctc", "--max-channels", 65)


@pytest.mark.parametrize(
    ("start", "stop", "part"),
    [("100", "5000", slice(100, 5000)), ("0.1s", "200ms", slice(4410, 8820)), ("0:00.2", "1:00:00", slice(8820, None))],
)
def test_excerpt(cli, ok, sound_file, start, stop, part):
    ok("encode", sound_file)
    ok("decode", "s.sctc", "--start", start, "--stop", stop, "-o", "part.wav")
    assert np.array_equal(
        soundfile.read("part.wav", dtype="int16")[0], decode_audio(Path("s.sctc").read_bytes())[0][part]
    )
    cli("decode", "s.sctc", "--start", "9s").refused(2, "after the end")


def test_64_bit_integers_that_float64_rounds_are_counted(trip, riff):
    Path("in.wav").write_bytes(riff((b"data", struct.pack("<4q", 2**63 - 1, -(2**60) - 1, 1, -(2**63))), bits=64))
    assert "2 of the 4 are rounded, even in lossless" in trip("in.wav", "out.wav", "--lossless")


@pytest.mark.parametrize(("rate", "channels"), [(44100, 2), (8000, 1), (48000, 6), (16000, 8), (24000, 11)])
def test_opus_output_has_the_length_and_no_delay(trip, tones, psnr, rate, channels):
    soundfile.write("in.wav", tones(channels, rate // 4, rate), rate)
    assert ("resampled to 48000 Hz" in trip("in.wav", "out.opus", "--lossless")) == (rate == 44100)
    trip("out.opus", "out.wav", "--lossless", "-e", 1)
    samples, new_rate = soundfile.read("out.wav", always_2d=True)
    assert new_rate == (48000 if rate == 44100 else rate)
    assert psnr(samples, tones(channels, new_rate // 4, new_rate), 0.28) > 15


@pytest.mark.parametrize("content", [b"\xff\xf1", b"\xff\xfb", b"ab", b"\0\0"])
def test_two_bytes_are_no_sound(cli, content):
    Path("tiny").write_bytes(content)
    cli("encode", "tiny").refused(1, "tiny", "not an image or a sound")
