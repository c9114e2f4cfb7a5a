"""Lossy audio beside Opus, Vorbis and MP3: bytes at equal quality, and pre-echo.

The encoder was tuned on the clips at even positions by name, so the odd ones are reported apart.
"""

from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from unittest.mock import patch

import numpy as np
import soundfile

from sctcodec import decode_audio, encode_audio
from sctcodec.analysis.metrics import resample, zimtohrli
from sctcodec.analysis.rate_distortion.bjontegaard import bd_rate, mean_bd_rate
from sctcodec.analysis.rate_distortion.builtin_peers import AUDIO_PEERS
from sctcodec.audio.search import layout
from sctcodec.base.options import DEFAULT_EFFORT

QUALITIES = (2, 20, 40, 60, 80, 95)
VISQOL_QUALITIES, VISQOL_OPUS, VISQOL_SECONDS, VISQOL_RATE = (10, 30, 60), (16, 32, 64), 3, 48000
RATE, MIX_SECONDS = 44100, 6
ENVELOPE_EFFORT = 6  # the lowest that corrects the envelope
CLICK_WINDOWS_MS = ((20, 5), (5, 1))

Curve = list[tuple[float, float]]
Score = Callable[[np.ndarray, np.ndarray, int], float]


def read_clip(path: Path) -> tuple[np.ndarray, int]:
    return soundfile.read(path, dtype="int16", always_2d=True)


def our_curve(
    samples: np.ndarray, rate: int, qualities: tuple[int, ...], score: Score, effort: int = DEFAULT_EFFORT
) -> Curve:
    files = (encode_audio(samples, rate, quality=quality, effort=effort) for quality in qualities)
    return [(len(data), score(samples, decode_audio(data)[0], rate)) for data in files]


def peer_curve(name: str, samples: np.ndarray, rate: int, settings: tuple[float, ...], score: Score) -> Curve:
    results = (AUDIO_PEERS[name].round_trip(samples, rate, setting) for setting in settings)
    return [(size, score(samples, decoded, rate)) for size, decoded in results]


def summarise(rates: dict[str, float | None]) -> dict:
    values = list(rates.values())
    means = {"all": values, "even": values[::2], "odd": values[1::2]}
    return {**{name: mean_bd_rate(part) for name, part in means.items()}, "clips": rates}


def sizes(paths: list[Path]) -> dict:
    """BD-rate in percent, by Zimtohrli."""
    curves: dict[str, dict[str, Curve]] = {}
    corrected = {}
    for path in paths:
        clip = read_clip(path)
        curves[path.stem] = {
            name: peer_curve(name, *clip, peer.settings, zimtohrli) for name, peer in AUDIO_PEERS.items()
        }
        curves[path.stem]["sctcodec"] = our_curve(*clip, QUALITIES, zimtohrli)
        corrected[path.stem] = bd_rate(
            our_curve(*clip, QUALITIES, zimtohrli, ENVELOPE_EFFORT), curves[path.stem]["opus"]
        )
    rates = {
        peer: summarise({name: bd_rate(each["sctcodec"], each[peer]) for name, each in curves.items()})
        for peer in AUDIO_PEERS
    }
    return {**rates, f"opus_at_effort_{ENVELOPE_EFFORT}": summarise(corrected), "curves": curves}


def fast_model_cost(paths: list[Path]) -> dict:
    """The bytes of model 2 over those of model 1 for the same samples, in percent."""

    def size(clip: tuple[np.ndarray, int], model: int) -> int:
        with patch.object(layout, "FAST_MODEL", model):
            return sum(len(encode_audio(*clip, quality=quality)) for quality in QUALITIES)

    clips = {path.stem: read_clip(path) for path in paths}
    return summarise({name: 100 * (size(clip, 2) / size(clip, 1) - 1) for name, clip in clips.items()})


def dense_mixes(paths: list[Path]) -> dict[str, float | None]:
    """BD-rate against Opus for wide, dense stereo, which the clips lack: four odd ones at a time, spread out."""
    rates = {}
    for first in range(1, len(paths), 8):
        sources = [np.resize(read_clip(path)[0].mean(axis=1), MIX_SECONDS * RATE) for path in paths[first::2][:4]]
        mix = np.zeros((MIX_SECONDS * RATE, 2))
        for source, angle, delay in zip(sources, (0.1, 1.5, 0.6, 1.0), (0, 9, 300, -700), strict=False):
            mix += np.stack([np.cos(angle) * source, np.sin(angle) * np.roll(source, delay)], axis=1) / source.std()
        clip = np.rint(mix * 30000 / np.abs(mix).max()).astype(np.int16), RATE
        opus = peer_curve("opus", *clip, AUDIO_PEERS["opus"].settings, zimtohrli)
        rates[paths[first].stem] = bd_rate(our_curve(*clip, QUALITIES, zimtohrli), opus)
    return rates


def visqol(original: np.ndarray, decoded: np.ndarray, rate: int) -> float:
    """The mean opinion score that ViSQOL's audio mode predicts for the sum of the channels."""
    from visqol import VisqolApi

    api = VisqolApi()
    api.create(mode="audio")
    first, second = (resample(x.mean(axis=1) / 32768, rate, VISQOL_RATE) for x in (original, decoded))
    return float(api.measure_from_arrays(first, second, VISQOL_RATE).moslqo)


def cross_check(paths: list[Path]) -> dict:
    """Against Opus by ViSQOL, which played no part in tuning. It is slow, so it hears the start of each clip."""
    curves = {}
    for path in paths:
        samples, rate = read_clip(path)
        clip = samples[: VISQOL_SECONDS * rate], rate
        curves[path.stem] = our_curve(*clip, VISQOL_QUALITIES, visqol), peer_curve("opus", *clip, VISQOL_OPUS, visqol)
    return {**summarise({name: bd_rate(*pair) for name, pair in curves.items()}), "curves": curves}


def clicks() -> tuple[np.ndarray, np.ndarray]:
    """Castanet-like clicks over a quiet chord, and where they begin."""
    random, times = np.random.default_rng(0), np.arange(6 * RATE) / RATE
    signal = sum(0.003 * np.sin(2 * np.pi * hertz * times) for hertz in (220, 277, 330))
    starts = np.arange(1, 23) * RATE // 4 + random.integers(0, 2048, 22)
    for start in starts:
        signal[start : start + 2000] += 0.25 * random.normal(size=2000) * np.exp(-np.arange(2000) / 200)
    return np.rint(np.clip(signal, -1, 1) * 32767).astype(np.int16)[:, None], starts


def pre_echo() -> dict:
    """The power of the error shortly before clicks, in dB against their first 5 ms, at the size of an Opus file."""
    samples, starts = clicks()

    def power(signal: np.ndarray, first: int, last: int) -> float:
        return float(np.mean(signal[starts[:, None] + np.arange(first * RATE // 1000, last * RATE // 1000)] ** 2.0))

    def figures(size: int, decoded: np.ndarray) -> dict[str, float]:
        error, click = decoded.astype(float) - samples, power(samples, 0, 5)
        levels = {f"{a}_to_{b}_ms": 10 * np.log10(power(error, -a, -b) / click + 1e-12) for a, b in CLICK_WINDOWS_MS}
        return {"bytes": size, **levels}

    results = {}
    for kilobits in (24, 48, 96):
        size, decoded = AUDIO_PEERS["opus"].round_trip(samples, RATE, kilobits)
        data = encode_audio(samples, RATE, bitrate=size * RATE / len(samples) / 125)
        results[kilobits] = {"opus": figures(size, decoded), "sctcodec": figures(len(data), decode_audio(data)[0])}
    return results


def run(folder: Path) -> dict:
    if not (paths := sorted(folder.glob("audio/*.flac"))):
        return {}
    return {
        "zimtohrli": sizes(paths),
        "dense_mixes": dense_mixes(paths),
        "visqol": cross_check(paths),
        "pre_echo": pre_echo(),
        "fast_model": fast_model_cost(paths),
        "peers": {name: peer.description for name, peer in AUDIO_PEERS.items()},
        "versions": {name: version(name) for name in ("zimtohrli", "visqol-python")},
    }
