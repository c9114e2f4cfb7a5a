"""The built-in peers at stated settings. This module is a plugin like any other.

Image codecs run through Pillow. Audio codecs run through their own tools, or libsndfile where those are missing.
"""

import io
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from importlib import import_module, metadata
from importlib.util import find_spec
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
from PIL import Image, features

from sctcodec.analysis.metrics import resample, short_samples
from sctcodec.analysis.rate_distortion.peers import Peer
from sctcodec.base.errors import InputError
from sctcodec.base.samples import unit_samples
from sctcodec.transforms.hooks import hookimpl

JXL_MODULE, JXL_PACKAGE = "pillow_jxl", "pillow-jxl-plugin"

OPUS_RATE = 48000
OPUS_LOOKAHEAD = 312  # frames, which libsndfile does not flush: without padding it loses the end of a sound
OGG_HEADER_BYTES = 27
# libsndfile's Vorbis encoder overflows the stack when it is given minutes of sound in one call.
WRITE_FRAMES = 1 << 16

SUBSTITUTE = "run through libsndfile, because its own encoder is not installed; that one may do better"


@dataclass(frozen=True)
class ImagePeer:
    """Takes 8-bit grey (H, W) or RGB (H, W, 3) pixels. A setting is the codec's own quality number.

    JPEG 2000 has none, so there it is a ratio of compression.
    """

    name: str
    format: str
    options: Mapping[str, Any]
    settings: tuple[int, ...]
    choices: str  # the options, in words
    feature: str | None  # Pillow's name for the library; None for JPEG XL, which is a separate package

    @property
    def installed(self) -> bool:
        return bool(features.check(self.feature) if self.feature else find_spec(JXL_MODULE))

    @property
    def description(self) -> str:
        """The settings and the versions."""
        if self.feature is None:
            return f"{self.choices}; {JXL_PACKAGE} {metadata.version(JXL_PACKAGE)}"
        turbo = features.version("libjpeg_turbo") if self.format == "JPEG" else None
        version = f"-turbo {turbo}" if turbo else f" {features.version(self.feature)}"
        return f"{self.choices}{version}, Pillow {Image.__version__}"

    def encode(self, pixels: np.ndarray, setting: float, **changes: Any) -> bytes:
        """`changes` replace some of Pillow's options."""
        if self.feature is None:
            import_module(JXL_MODULE)  # registers the format
        file, quality = io.BytesIO(), dict[str, Any](quality=round(setting))
        if self.format == "JPEG2000":
            quality = {"quality_layers": [max(setting, 1) * pixels[0, 0].size / 3], "mct": int(pixels.ndim == 3)}
        try:
            Image.fromarray(pixels).save(file, self.format, **{**quality, **self.options, **changes})
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(f"{self.name}: {error}") from error
        return file.getvalue()

    def decode(self, data: bytes, mode: str = "RGB") -> np.ndarray:
        with Image.open(io.BytesIO(data)) as image:
            return np.asarray(image.convert(mode))

    def round_trip(self, pixels: np.ndarray, setting: float) -> tuple[int, np.ndarray]:
        """The size of the file, and the pixels that it decodes to."""
        data = self.encode(pixels, setting)
        return len(data), self.decode(data, "L" if pixels.ndim == 2 else "RGB")


def _avif(tune: str) -> ImagePeer:
    # Full chroma is AVIF's better choice in every metric here, and each tuning wins in a different one.
    options = {"subsampling": "4:4:4", "speed": 6, "max_threads": 1, "advanced": {"tune": tune}}
    choices = f"4:4:4, speed 6, tune={tune}; libavif"
    return ImagePeer(f"avif-{tune}", "AVIF", options, (15, 30, 45, 60, 72, 84, 92), choices, "avif")


IMAGE_PEERS = {
    peer.name: peer
    for peer in (
        ImagePeer(
            "jpeg",
            "JPEG",
            {"optimize": True},
            (8, 20, 40, 60, 80, 90, 96),
            "4:2:0, optimised Huffman tables; libjpeg",
            "jpg",
        ),
        ImagePeer(
            "jpeg2000",
            "JPEG2000",
            {"irreversible": True, "no_jp2": True, "comment": b" "},
            (200, 100, 50, 25, 14, 8, 5),
            "9/7 wavelet, colour transform, bare codestream, by ratio to 24 bits a pixel; OpenJPEG",
            "jpg_2000",
        ),
        ImagePeer("webp", "WEBP", {"method": 6}, (5, 25, 50, 75, 87, 94, 99), "method 6; libwebp", "webp"),
        _avif("psnr"),
        _avif("iq"),
        ImagePeer("jxl", "JXL", {"effort": 7, "num_threads": 1}, (15, 40, 62, 78, 87, 93, 97), "effort 7", None),
    )
}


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


@hookimpl
def sctcodec_peers() -> Iterator[Peer]:
    for image_codec in IMAGE_PEERS.values():
        yield _peer(image_codec, "image", [])
    for audio_codec in AUDIO_PEERS.values():
        yield _peer(audio_codec, "audio", [] if audio_codec.has_tools else [SUBSTITUTE])


def _peer(codec: ImagePeer | AudioPeer, medium: str, notes: list[str]) -> Peer:
    description = partial(attrgetter("description"), codec)  # later, since it may run a program
    return Peer(
        codec.name,
        codec.round_trip,
        codec.settings,
        medium,
        description=description,
        installed=codec.installed,
        notes=notes,
    )
