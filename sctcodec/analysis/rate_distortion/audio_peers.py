"""Other audio codecs at stated settings: their own command-line tools, or libsndfile where those are missing."""

import io
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile

from sctcodec.analysis.metrics import resample, short_samples
from sctcodec.base.errors import InputError
from sctcodec.base.samples import unit_samples

OPUS_RATE = 48000
OPUS_LOOKAHEAD = 312  # frames, which libsndfile does not flush: without padding it loses the end of a sound
OGG_HEADER_BYTES = 27
# libsndfile's Vorbis encoder overflows the stack when it is given minutes of sound in one call.
WRITE_FRAMES = 1 << 16


@dataclass(frozen=True)
class AudioPeer:
    """Takes int16 samples of shape (frames, channels). `settings` run from the smallest file to the largest."""

    name: str
    settings: tuple[float, ...]
    choices: str  # what a setting means
    encoder: str  # reads source.wav and writes coded
    decoder: str  # reads coded and writes decoded.wav
    library_format: tuple[str, str]
    library_level: Callable[[float], float]  # libsndfile's compression level for a setting

    @property
    def has_tools(self) -> bool:
        return all(shutil.which(command.split()[0]) for command in (self.encoder, self.decoder))

    @property
    def installed(self) -> bool:
        container, codec = self.library_format
        return self.has_tools or codec in soundfile.available_subtypes(container)

    @property
    def description(self) -> str:
        """The settings and the versions."""
        if self.has_tools:
            version = _run([self.encoder.split()[0], "--version"]).splitlines()[0].split(" (http")[0]
        else:
            version = f"libsndfile {soundfile.__libsndfile_version__}"
        headers = ", headers not counted" if self.library_format[0] == "OGG" else ""
        return f"{self.choices}{headers}; {version}"

    def round_trip(self, samples: np.ndarray, sample_rate: int, setting: float) -> tuple[int, np.ndarray]:
        """The size of the coded sound, and the samples that it decodes to."""
        code = self._through_tools if self.has_tools else self._through_library
        try:
            data, decoded = code(samples, sample_rate, setting)
        except (OSError, soundfile.SoundFileError) as error:
            raise InputError(f"{self.name} cannot encode it: {getattr(error, 'error_string', error)}") from error
        if decoded.shape[1] != samples.shape[1]:
            raise InputError(f"{self.name} does not keep its {samples.shape[1]} channels")
        padding = max(0, len(samples) - len(decoded))
        return len(data) - _ogg_header_size(data), np.pad(decoded[: len(samples)], ((0, padding), (0, 0)))

    def _through_tools(self, samples: np.ndarray, rate: int, setting: float) -> tuple[bytes, np.ndarray]:
        values = {"setting": setting, "total": setting * samples.shape[1], "rate": rate, "kilohertz": rate / 1000}
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            soundfile.write(folder / "source.wav", samples, rate)
            for command in (self.encoder, self.decoder):
                _run(command.format(**values).split(), folder)
            decoded, decoded_rate = soundfile.read(folder / "decoded.wav", dtype="int16", always_2d=True)
            if decoded_rate != rate:
                raise OSError(f"it has no sample rate of {rate} Hz")
            return (folder / "coded").read_bytes(), decoded

    def _through_library(self, samples: np.ndarray, rate: int, setting: float) -> tuple[bytes, np.ndarray]:
        container, codec = self.library_format
        coded_rate = OPUS_RATE if codec == "OPUS" else rate
        signal = resample(unit_samples(samples), rate, coded_rate)
        if codec == "OPUS":
            signal = np.pad(signal, ((0, OPUS_LOOKAHEAD), (0, 0)))
        file = io.BytesIO()
        with soundfile.SoundFile(
            file,
            "w",
            coded_rate,
            samples.shape[1],
            codec,
            format=container,
            compression_level=min(max(self.library_level(setting), 0.0), 1.0),
            bitrate_mode="VARIABLE" if container == "MP3" else None,
        ) as sound:
            for start in range(0, len(signal), WRITE_FRAMES):
                sound.write(signal[start : start + WRITE_FRAMES])
        decoded, _ = soundfile.read(io.BytesIO(file.getvalue()), always_2d=True)
        return file.getvalue(), short_samples(resample(decoded, coded_rate, rate))


def _run(command: list[str], folder: Path | None = None) -> str:
    result = subprocess.run(
        command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace"
    )
    if result.returncode:
        lines = result.stderr.strip().splitlines()
        raise OSError(lines[0] if lines else f"{command[0]} ended with status {result.returncode}")
    return result.stdout


def _ogg_header_size(data: bytes) -> int:
    """The bytes in the leading pages that hold no sound. Vorbis's codebooks would outweigh a short clip."""
    offset = 0
    while data.startswith(b"OggS", offset) and data[offset + 6 : offset + 14] == bytes(8):  # granule position 0
        table = offset + OGG_HEADER_BYTES
        lengths = data[table : table + data[table - 1]]
        offset = table + len(lengths) + sum(lengths)
    return offset


AUDIO_PEERS = {
    peer.name: peer
    for peer in (
        AudioPeer(
            "opus",
            (16, 24, 32, 48, 64, 96),
            "VBR, in kbit/s a channel",
            "opusenc --quiet --vbr --padding 0 --bitrate {total:g} source.wav coded",
            "opusdec --quiet --no-dither --rate {rate} coded decoded.wav",
            ("OGG", "OPUS"),
            lambda kilobits: (256 - kilobits) / 250,
        ),
        AudioPeer(
            "vorbis",
            (-1, 0, 2, 4, 6, 8),
            "VBR, by -q",
            "oggenc --quiet --quality={setting:g} --output=coded source.wav",
            "oggdec --quiet --output=decoded.wav coded",
            ("OGG", "VORBIS"),
            lambda quality: 1 - quality / 10,
        ),
        AudioPeer(
            "mp3",
            (9, 7, 5, 2, 0),
            "VBR, by -V, not resampled",
            "lame --quiet --resample {kilohertz:g} -V {setting:g} source.wav coded",
            "lame --quiet --mp3input --decode coded decoded.wav",
            ("MP3", "MPEG_LAYER_III"),
            lambda level: level / 10,
        ),
    )
}
