"""Lossy audio beside opusenc and opusdec, and an hour from file to file."""

import io
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.audio import ENVELOPE_EFFORT, RATE, read_clip
from benchmarks.measure import best_seconds, in_turns, peak_megabytes
from sctcodec import decode_audio, encode_audio

KILOBITS = 96


def stereo_minute(paths: list[Path]) -> np.ndarray:
    """The stereo clips one after another; mono ones in pairs if there are none."""
    clips = [samples for samples, _ in map(read_clip, paths)]
    stereo = [clip for clip in clips if clip.shape[1] == 2] or [np.hstack([c[:, :1], c[::-1, :1]]) for c in clips]
    return np.resize(np.concatenate(stereo), (60 * RATE, 2))


def speed(minute: np.ndarray, folder: Path) -> dict:
    """Ours on one thread and in process; the Opus tools as commands."""
    soundfile.write(folder / "minute.wav", minute, RATE)

    def tool(command: str) -> Callable[[], object]:
        return partial(subprocess.run, command.split(), cwd=folder, check=True)

    peers = {
        "opusenc": tool(f"opusenc --quiet --bitrate {KILOBITS} minute.wav minute.opus"),
        "opusdec": tool("opusdec --quiet minute.opus decoded.wav"),
    }
    encode = partial(encode_audio, minute, RATE, threads=1)
    quality = min(range(30, 90, 4), key=lambda q: abs(len(encode(quality=q, effort=1)) - KILOBITS * 125 * 60))
    settings = {
        "by_quality": {"quality": quality},
        "by_bitrate": {"bitrate": KILOBITS},
        "effort_1": {"bitrate": KILOBITS, "effort": 1},
        f"effort_{ENVELOPE_EFFORT}": {"bitrate": KILOBITS, "effort": ENVELOPE_EFFORT},
    }
    figures: dict = {"quality": quality}
    for name, options in settings.items():
        data = (call := partial(encode, **options))()
        seconds = in_turns({**peers, "encode": call, "decode": partial(decode_audio, data, threads=1)})
        figures[name] = {
            "kilobits": len(data) / 125 / 60,
            "seconds": seconds,
            "encode_ratio": seconds["encode"] / seconds["opusenc"],
            "decode_ratio": seconds["decode"] / seconds["opusdec"],
        }
    return figures


class CountingFile(io.FileIO):
    count = 0

    def read(self, size: int = -1) -> bytes:
        data = super().read(size)
        self.count += len(data)
        return data


def hour(minute: np.ndarray, folder: Path) -> dict:
    """The command line on all cores, and then one second from the middle."""
    with soundfile.SoundFile(folder / "hour.wav", "w", RATE, 2) as file:
        for _ in range(60):
            file.write(minute)
    figures: dict = {}
    for verb, source, target in (("encode", "hour.wav", "hour.sctc"), ("decode", "hour.sctc", "decoded.wav")):
        began, used = time.perf_counter(), _children_seconds()
        peak = peak_megabytes([sys.executable, "-m", "sctcodec", verb, folder / source, "-fo", folder / target])
        seconds = time.perf_counter() - began
        figures[verb] = {"megabytes": peak, "seconds": seconds, "cores_busy": (_children_seconds() - used) / seconds}
    start, stop = 1800 * RATE, 1801 * RATE
    with CountingFile(folder / "hour.sctc") as file:
        second, bytes_read = decode_audio(file, start=start, stop=stop)[0], file.count
        seconds = best_seconds(partial(decode_audio, file, start=start, stop=stop))
    whole = soundfile.read(folder / "decoded.wav", start=start, stop=stop, dtype="int16")[0]
    figures["seek"] = {"seconds": seconds, "bytes_read": bytes_read, "same_samples": np.array_equal(second, whole)}
    return {**figures, "bytes": (folder / "hour.sctc").stat().st_size}


def _children_seconds() -> float:
    times = os.times()
    return times.children_user + times.children_system


def run(folder: Path) -> dict:
    if not (paths := sorted(folder.glob("audio/*.flac"))):
        return {}
    minute = stereo_minute(paths)
    with tempfile.TemporaryDirectory() as scratch:
        return {"minute": speed(minute, Path(scratch)), "hour": hour(minute, Path(scratch))}
