"""FFmpeg, through PyAV: AAC, ALAC, writing Opus, and what libsndfile gives up on. It is imported when first used."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain
from typing import Any, BinaryIO, NoReturn

import numpy as np

from sctcodec.audio.form import AudioForm
from sctcodec.base.errors import InputError
from sctcodec.base.samples import unit_samples
from sctcodec.container.limits import Limits
from sctcodec.media.audio.samples import BLOCK_SAMPLES, counted, form_of, regrouped, to_integers
from sctcodec.media.audio.speakers import mask_from
from sctcodec.media.content import AudioContent
from sctcodec.media.source import Source

SAMPLE_TYPES = {"u8": "uint8", "s16": "int16", "s32": "int32", "flt": "float32", "dbl": "float64"}
FORMATS = {sample_type: name for name, sample_type in SAMPLE_TYPES.items()}
# ALAC has one layout for each number of channels.
ALAC_LAYOUTS = {
    1: "FC", 2: "FL+FR", 3: "FL+FR+FC", 4: "FL+FR+FC+BC", 5: "FL+FR+FC+BL+BR", 6: "FL+FR+FC+LFE+BL+BR",
    7: "FL+FR+FC+LFE+BL+BR+BC", 8: "FL+FR+FC+LFE+BL+BR+FLC+FRC",
}  # fmt: skip
OPUS_RATES = (8000, 12000, 16000, 24000, 48000)
FED_FRAMES = 1 << 13


@dataclass
class Decoder:
    """The first sound of a file. Packets that cannot be decoded are counted and left out."""

    source: Source
    demuxer: str  # never guessed, since some of FFmpeg's formats are lists of other files
    untrimmed: bool = False  # with the encoder's delay and padding, for the container to cut
    packets: int = 0
    failures: int = 0
    gaps: int = 0  # where a packet does not start at the end of the last
    speakers: int = 0

    def open(self, limits: Limits) -> AudioContent:
        """After one pass, which gives the length and the counts."""
        first = next(self._frames(), None)
        if first is None:
            raise InputError("the file is cut short or damaged: none of its sound can be decoded")
        form = _form(first)
        self.speakers = mask_from([channel.name for channel in first.layout.channels])
        frames = max(1, BLOCK_SAMPLES // form.channels)
        return counted(AudioContent(form, lambda: regrouped(self._arrays(form), frames)), limits)

    def _arrays(self, form: AudioForm) -> Iterator[np.ndarray]:
        import av

        interleavers: dict[str, Any] = {}
        for frame in self._frames():
            if (other := _form(frame)) != form:
                raise InputError(differing("parts", form, other))
            # PyAV miscounts the planes of eight or more channels, so FFmpeg interleaves them.
            if frame.layout.name not in interleavers:
                interleavers[frame.layout.name] = av.AudioResampler(frame.format.packed)
            frame.pts = None
            for packed in interleavers[frame.layout.name].resample(frame):
                samples = np.frombuffer(packed.planes[0], form.sample_type, packed.samples * form.channels)
                yield samples.reshape(-1, form.channels)

    def _frames(self) -> Iterator[Any]:
        import av

        self.packets = self.failures = self.gaps = 0
        expected = None
        options = {"protocol_whitelist": "none", "enable_drefs": "0", "ignore_editlist": "1"}
        with (
            self.source.path.open("rb") as file,
            av.open(
                file, "r", self.demuxer, container_options=options, metadata_errors="replace", io_open=_no
            ) as opened,
        ):
            if not opened.streams.audio or (stream := opened.streams.audio[0]).codec_context is None:
                raise InputError("its sound is in a coding that cannot be read")
            stream.codec_context.thread_count = 1
            stream.codec_context.options = {"err_detect": "crccheck+explode"} | (
                {"flags2": "+skip_manual"} if self.untrimmed else {}
            )
            try:
                for packet in opened.demux(stream):
                    self.packets += packet.size > 0
                    self.failures += packet.is_corrupt
                    if packet.pts is not None and packet.duration:
                        self.gaps += expected not in (None, packet.pts)
                        expected = packet.pts + packet.duration
                    try:
                        yield from packet.decode()
                    except av.FFmpegError:
                        self.failures += 1
            except av.FFmpegError:
                self.failures += 1


def differing(parts: str, first: AudioForm, second: AudioForm) -> str:
    one, other = (f"{form.sample_rate} Hz, {form.channels} channel(s), {form.sample_type}" for form in (first, second))
    return f"its chained {parts} differ in sample rate, channels or type ({one}, then {other}); split the file first"


def write_alac(sound: AudioContent, file: BinaryIO, bits: int) -> None:
    """An MP4 file that ends with its index."""
    import av

    layout, rate = ALAC_LAYOUTS[sound.form.channels], sound.form.sample_rate
    blocks = (to_integers(block, bits) for block in regrouped(sound.blocks(), FED_FRAMES))
    if bits == 16:
        blocks = ((block >> 16).astype(np.int16) for block in blocks)
    with av.open(file, "w", "ipod", container_options={"use_editlist": "0"}) as output:
        stream: Any = output.add_stream("alac", rate, layout=layout, format="s16p" if bits == 16 else "s32p")
        for frame in chain(_to_frames(blocks, layout, rate), [None]):
            output.mux(stream.encode(frame))


def encode_opus(sound: AudioContent, rate: int) -> tuple[bytes, Iterator[bytes]]:
    """The header, and packets of 20 ms. More than two channels are coded apart."""
    import av

    channels = sound.form.channels
    layout = ALAC_LAYOUTS[channels] if channels <= 2 else f"{channels} channels"
    encoder: Any = av.CodecContext.create("libopus", "w")
    encoder.sample_rate, encoder.layout, encoder.format = rate, layout, "flt"
    encoder.options = {"mapping_family": "255" if channels > 2 else "0", "frame_duration": "20"}
    encoder.open()
    # Silence at the end carries the last samples through the resampler and the encoder's delay.
    silence = np.zeros((sound.form.sample_rate // 10, channels))
    blocks = regrouped(chain(map(unit_samples, sound.blocks()), [silence]), FED_FRAMES)
    frames = _to_frames((block.astype(np.float32) for block in blocks), layout, sound.form.sample_rate)
    packets = (bytes(packet) for frame in chain(frames, [None]) for packet in encoder.encode(frame))
    return bytes(encoder.extradata), packets


def _to_frames(blocks: Iterable[np.ndarray], layout: str, rate: int) -> Iterator[Any]:
    import av

    done = 0
    for block in blocks:
        frame = av.AudioFrame.from_ndarray(block.reshape(1, -1), FORMATS[block.dtype.name], layout)
        frame.sample_rate, frame.time_base, frame.pts = rate, Fraction(1, rate), done
        done += len(block)
        yield frame


def _form(frame: Any) -> AudioForm:
    if frame.format.packed.name not in SAMPLE_TYPES:
        raise InputError("its sound is in a coding that cannot be read")
    return form_of(0, frame.sample_rate, frame.layout.nb_channels, SAMPLE_TYPES[frame.format.packed.name])


def _no(*request: object) -> NoReturn:
    raise InputError("it refers to other files, which are not opened")
