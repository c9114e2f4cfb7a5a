"""FFmpeg, through PyAV: AAC, ALAC, WebM, writing Opus, and what libsndfile cannot read. Imported on first use."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import chain
from typing import Any, BinaryIO, NoReturn

import numpy as np

from sctcodec.audio.form import AudioForm
from sctcodec.base.errors import InputError
from sctcodec.base.samples import unit_samples
from sctcodec.base.threads import ForkSafeLock
from sctcodec.media.audio.inventory import Inventory
from sctcodec.media.audio.samples import BLOCK_SAMPLES, form_of, reblocked, to_integers, with_true_length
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
ERROR_LEVEL = 16  # AV_LOG_ERROR. Warnings are about estimated durations and the like, and good files have them too.


class ErrorLog:
    """FFmpeg's log, which PyAV discards unless it is switched on for the whole process.

    It is on while any thread captures it, and then gets back the settings of the program that called us.
    """

    def __init__(self) -> None:
        self.capturing = 0
        self.settings: tuple[int | None, bool] = None, True
        self.lock = ForkSafeLock()

    @contextmanager
    def capture(self) -> Iterator[list[tuple[int, str, str]]]:
        """This thread's messages: the level, the name of the demuxer or decoder, and the text."""
        from av import logging

        with self.lock:
            if not self.capturing:
                self.settings = logging.get_level(), logging.get_skip_repeated()
                logging.set_level(max(self.settings[0] or 0, logging.ERROR))
                logging.set_skip_repeated(False)  # or an error would be dropped if the last file had it too
            self.capturing += 1
        try:
            with logging.Capture() as messages:
                yield messages
        finally:
            with self.lock:
                self.capturing -= 1
                if not self.capturing:
                    logging.set_level(self.settings[0])
                    logging.set_skip_repeated(self.settings[1])


ERROR_LOG = ErrorLog()


@dataclass
class Decoder:
    """The first audio stream of a file. Packets that cannot be decoded are counted and left out."""

    source: Source
    demuxer: str  # never guessed, since some of FFmpeg's formats are lists of other files
    untrimmed: bool = False  # with the encoder's delay and padding, for the container to cut
    strict: bool = True  # check CRCs, and fail at a fault that could be concealed
    # The rest is found by each pass.
    packets: int = 0
    packet_bytes: int = 0
    failures: int = 0  # packets that could not be decoded, and errors in the log
    first_error: str = ""
    longest_gap: float = 0  # in seconds, between the end of a packet and the start of the next
    speakers: int = 0
    tags: dict[str, str] = field(default_factory=dict)

    def check(self, inventory: Inventory) -> None:
        """One pass, for the counts alone."""
        for _ in self._frames():
            pass
        inventory.logged = inventory.logged or self.first_error

    def open(self, inventory: Inventory) -> AudioContent:
        """The samples, after one pass that gives the length and the counts."""
        first = next(self._frames(), None)
        if first is None:
            raise InputError("the file is cut short or damaged: none of its sound can be decoded")
        form = _form(first)
        self.speakers = mask_from([channel.name for channel in first.layout.channels])
        frames = max(1, BLOCK_SAMPLES // form.channels)
        audio = with_true_length(AudioContent(form, lambda: reblocked(self._arrays(form), frames)), inventory.limits)
        inventory.logged = inventory.logged or self.first_error
        return audio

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

        self.packets = self.packet_bytes = self.failures = self.longest_gap = 0
        with self.source.path.open("rb") as file, self._open_container(file) as container:
            if not container.streams.audio or (stream := container.streams.audio[0]).codec_context is None:
                raise InputError("its sound is in a coding that cannot be read")
            self.tags = container.metadata | stream.metadata
            codec = stream.codec_context
            codec.thread_count = 1  # so that it logs in this thread
            codec.options = ({"err_detect": "crccheck+explode"} if self.strict else {}) | (
                {"flags2": "+skip_manual"} if self.untrimmed else {}
            )
            packets, expected = container.demux(stream), None
            while True:
                frames = []
                # Nothing is yielded during a capture, since the next frame may be asked for by another thread.
                with ERROR_LOG.capture() as messages:
                    try:
                        if (packet := next(packets, None)) is None:
                            return
                        expected = self._count(packet, expected)
                        frames = packet.decode()
                    except av.FFmpegError:
                        self.failures += 1
                    finally:
                        self._count_errors(messages, container.format.name, codec.name)
                yield from frames

    def _open_container(self, file: BinaryIO) -> Any:
        import av

        options = {"protocol_whitelist": "none"}
        if self.demuxer == "mov":  # PyAV warns of an option that the demuxer does not take
            options |= {"enable_drefs": "0", "ignore_editlist": "1"}
        with ERROR_LOG.capture() as messages:
            container = av.open(file, "r", self.demuxer, container_options=options, io_open=_refuse_file)
        # Opening reads the first packets. What MP4's demuxer logs then is about chapters and tags.
        if self.demuxer != "mov":
            self._count_errors(messages, container.format.name)
        return container

    def _count(self, packet: Any, expected: int | None) -> int | None:
        """Count a packet that should start at the time `expected`, and give the time at which the next should."""
        self.packets += packet.size > 0
        self.packet_bytes += packet.size
        self.failures += packet.is_corrupt
        if packet.pts is None or not packet.duration:
            return expected
        if expected not in (None, packet.pts):
            self.longest_gap = max(self.longest_gap, abs(packet.pts - expected) * float(packet.time_base))
        return int(packet.pts + packet.duration)

    def _count_errors(self, messages: list[tuple[int, str, str]], *senders: str) -> None:
        for level, sender, text in messages:
            if level <= ERROR_LEVEL and sender in senders:
                self.failures += 1
                self.first_error = self.first_error or f"FFmpeg: {' '.join(text.split()).rstrip('.')}"


def differing(parts: str, first: AudioForm, second: AudioForm) -> str:
    one, other = (f"{form.sample_rate} Hz, {form.channels} channel(s), {form.sample_type}" for form in (first, second))
    return f"its chained {parts} differ in sample rate, channels or type ({one}, then {other}); split the file first"


def write_alac(audio: AudioContent, file: BinaryIO, bits: int) -> None:
    """An MP4 file that ends with its index."""
    import av

    layout, rate = ALAC_LAYOUTS[audio.form.channels], audio.form.sample_rate
    blocks = (to_integers(block, bits) for block in reblocked(audio.blocks(), FED_FRAMES))
    if bits == 16:
        blocks = ((block >> 16).astype(np.int16) for block in blocks)
    with av.open(file, "w", "ipod", container_options={"use_editlist": "0"}) as output:
        stream: Any = output.add_stream("alac", rate, layout=layout, format="s16p" if bits == 16 else "s32p")
        for frame in chain(_to_frames(blocks, layout, rate), [None]):
            output.mux(stream.encode(frame))


def encode_opus(audio: AudioContent, rate: int) -> tuple[bytes, Iterator[bytes]]:
    """The header, and packets of 20 ms. More than two channels are coded apart."""
    import av

    channels = audio.form.channels
    layout = ALAC_LAYOUTS[channels] if channels <= 2 else f"{channels} channels"
    encoder: Any = av.CodecContext.create("libopus", "w")
    encoder.sample_rate, encoder.layout, encoder.format = rate, layout, "flt"
    encoder.options = {"mapping_family": "255" if channels > 2 else "0", "frame_duration": "20"}
    encoder.open()
    # Silence at the end carries the last samples through the resampler and the encoder's delay.
    silence = np.zeros((audio.form.sample_rate // 10, channels))
    blocks = reblocked(chain(map(unit_samples, audio.blocks()), [silence]), FED_FRAMES)
    frames = _to_frames((block.astype(np.float32) for block in blocks), layout, audio.form.sample_rate)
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


def _refuse_file(*request: object) -> NoReturn:
    raise InputError("it refers to other files, which are not opened")
