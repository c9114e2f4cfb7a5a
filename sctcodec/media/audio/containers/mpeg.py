"""MP3 and AAC (ADTS): bare runs of frames, each with a header that gives its size."""

import re
import shutil
from dataclasses import dataclass, field
from functools import lru_cache
from typing import BinaryIO

from sctcodec.base.errors import InputError
from sctcodec.media.audio import id3, sndfile
from sctcodec.media.audio.ffmpeg import Decoder
from sctcodec.media.audio.id3 import APE_FOOTER_BYTES, ID3V1_BYTES, take_end_tags
from sctcodec.media.audio.inventory import Inventory
from sctcodec.media.audio.samples import with_true_length
from sctcodec.media.content import AudioContent

MP3_START = re.compile(rb"\xff[\xe2-\xe7\xf2-\xf7\xfa-\xff][\x00-\xef]")
SYNC = re.compile(rb"\xff(?=[\xe2-\xff])")
HEADER_BYTES = 7
SEARCHED_BYTES = 1 << 16
CONFIRMING_FRAMES = 3
RATES = (44100, 48000, 32000)  # halved in MPEG-2, and again in MPEG-2.5
# In kbit/s, by whether it is MPEG-1 and by the layer.
BITRATES = {
    (True, 1): (32, 64, 96, 128, 160, 192, 224, 256, 288, 320, 352, 384, 416, 448),
    (True, 2): (32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384),
    (True, 3): (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320),
    (False, 1): (32, 48, 56, 64, 80, 96, 112, 128, 144, 160, 176, 192, 224, 256),
    **dict.fromkeys([(False, 2), (False, 3)], (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160)),
}
XING_BYTES = 64  # a Xing or VBRI header is this near the start of the first frame
XING = re.compile(rb"(?:Xing|Info)\0\0\0([\0-\x0f])(.{8})", re.DOTALL)
VBRI = re.compile(rb"VBRI.{6}(....)(....)", re.DOTALL)
MOST_TRIMMED = 2 * 4096 + 1152  # an encoder's delay and padding, and the Xing header's own frame


@dataclass(frozen=True)
class FixedHeader:
    """The header fields that all frames of a stream share."""

    layer: int  # 0 for AAC
    rate: int  # for AAC, the index of the rate
    channels: int
    frames: int


@dataclass
class FrameScan:
    """The unbroken runs of frames in a file, and the number of frames."""

    kind: FixedHeader
    runs: list[range] = field(default_factory=list)
    count: int = 0


def read(inventory: Inventory) -> AudioContent | None:
    """None unless the file has MP3 or ADTS frames."""
    first = _first_frame(inventory)
    if first is None:
        # Frames of a free bitrate do not give their size, so only the decoder can follow them.
        if not MP3_START.match(inventory.read(inventory.start, 3)) or inventory.read(inventory.start + 2, 1) >= b"\x10":
            return None
        take_end_tags(inventory, inventory.start)
        inventory.extension = "mp3"
        return sndfile.read_file(inventory, inventory.container_only())
    take_end_tags(inventory, first)
    scan = _scan_frames(inventory, first)
    if not scan.count:
        raise InputError("the file is cut short in its first frame")
    inventory.extension = "mp3" if scan.kind.layer else "aac"
    return _read_mp3(inventory, scan) if scan.kind.layer else _read_aac(inventory, scan)


def write(audio: AudioContent, file: BinaryIO) -> None:
    with sndfile.encoded(audio, file, "MP3", "MPEG_LAYER_III") as plain:
        shutil.copyfileobj(plain, file)


def _frame(header: bytes) -> tuple[int, FixedHeader] | None:
    """The size and the kind of the frame that has this header."""
    if len(header) < HEADER_BYTES or header[0] != 0xFF:
        return None
    if header[1] & 0xF6 != 0xF0:
        return _mp3_frame(header[:4])
    size, rate = int.from_bytes(header[3:6]) >> 5 & 0x1FFF, header[2] >> 2 & 15
    return (
        (size, FixedHeader(0, rate, int.from_bytes(header[2:4]) >> 6 & 7, 1024))
        if size > HEADER_BYTES and rate < 13
        else None
    )


@lru_cache(256)
def _mp3_frame(header: bytes) -> tuple[int, FixedHeader] | None:
    version, layer, bitrate, rate = header[1] >> 3 & 3, 4 - (header[1] >> 1 & 3), header[2] >> 4, header[2] >> 2 & 3
    if not MP3_START.match(header) or not bitrate or rate == 3:
        return None
    rate = RATES[rate] >> {3: 0, 2: 1, 0: 2}[version]
    frames, slot = (384, 4) if layer == 1 else (576 if layer == 3 and version != 3 else 1152, 1)
    slots = frames * BITRATES[version == 3, layer][bitrate - 1] * 125 // (rate * slot) + (header[2] >> 1 & 1)
    return slots * slot, FixedHeader(layer, rate, 1 if header[3] >> 6 == 3 else 2, frames)


def _starts_run(inventory: Inventory, offset: int, frames: int = CONFIRMING_FRAMES) -> bool:
    """Whether several frames of a kind follow one another, or fewer up to the end or a tag."""
    kinds = set()
    for count in range(frames):
        header = inventory.read(offset, HEADER_BYTES)
        if not (frame := _frame(header)):
            return count > 0 and (offset == inventory.end or header.startswith((b"TAG", b"APET", b"ID3")))
        kinds.add(frame[1])
        offset += frame[0]
    return len(kinds) == 1


def _next_run(inventory: Inventory, offset: int, end: int) -> int | None:
    for start in range(offset, end, SEARCHED_BYTES):
        for match in SYNC.finditer(inventory.read(start, min(SEARCHED_BYTES + 1, end - start))):
            if _starts_run(inventory, start + match.start()):
                return start + match.start()
    return None


def _first_frame(inventory: Inventory) -> int | None:
    """Taggers may leave zeros before it. Other bytes are skipped only after a tag, which shows that this is audio."""
    opening = inventory.read(inventory.start, SEARCHED_BYTES)
    offset = inventory.start + len(opening) - len(opening.lstrip(b"\0"))
    if _starts_run(inventory, offset, 2):
        return offset
    if not inventory.start and not _frame(opening[offset:][:HEADER_BYTES]):
        return None
    found = _next_run(inventory, offset, min(inventory.end, offset + (16 if inventory.start else 1) * SEARCHED_BYTES))
    if found is not None and _frame(inventory.read(offset, HEADER_BYTES)):
        inventory.note_damage("its first frame is not whole")
    elif found is not None:
        inventory.note_stray_bytes(range(inventory.start, found), "before the first frame")
    return found


def _scan_frames(inventory: Inventory, offset: int) -> FrameScan:
    scan, start = FrameScan(FixedHeader(0, 0, 0, 0)), offset
    while True:
        header = inventory.read(offset, HEADER_BYTES) if offset < inventory.end else b""
        frame = _frame(header)
        if frame and scan.count < 2:  # the frame of a Xing header need not have the stream's channels
            scan.kind = frame[1]
        if frame and frame[1] == scan.kind and offset + frame[0] <= inventory.end:
            scan.count, offset = scan.count + 1, offset + frame[0]
            continue
        if frame and frame[1] != scan.kind and _starts_run(inventory, offset):
            raise InputError("its joined parts differ in sample rate, channels or coding; split the file first")
        scan.runs.append(range(start, offset))
        if (resumed := _after_gap(inventory, offset, header)) is None:
            return scan
        start = offset = resumed


def _after_gap(inventory: Inventory, offset: int, header: bytes) -> int | None:
    """Account for what is not a whole frame, and find the next that is."""
    tags_end = offset + ID3V1_BYTES * header.startswith(b"TAG")
    tags_end += id3.id3_bytes(inventory.read(tags_end, id3.HEADER_BYTES))
    resumed = _next_run(inventory, max(tags_end, offset + 1), inventory.end)
    if resumed is None:
        if SYNC.match(header) or header == b"\xff":
            inventory.cut_short = True
        else:
            inventory.note_stray_bytes(range(offset, inventory.end), "after the last frame")
    elif tags_end > offset or inventory.read(resumed - APE_FOOTER_BYTES, 8) == b"APETAGEX":
        inventory.unread.append("the tags between the joined files")
        if tags_end > offset and inventory.read(resumed - APE_FOOTER_BYTES, 8) != b"APETAGEX":
            inventory.note_stray_bytes(range(tags_end, resumed), "between the joined files")
    else:
        inventory.note_damage(f"it has no frame at byte {offset:,}")
    return resumed


def _stated(first: bytes) -> tuple[int, int]:
    """The frames and the bytes that the encoder counted; 0 for either that it does not give."""
    if vbri := VBRI.search(first):
        return int.from_bytes(vbri[2]), int.from_bytes(vbri[1])
    if not (xing := XING.search(first)):
        return 0, 0
    has_frames, has_bytes = xing[1][0] & 1, xing[1][0] >> 1 & 1
    return has_frames * int.from_bytes(xing[2][:4]), has_bytes * int.from_bytes(xing[2][4 * has_frames :][:4])


def _read_mp3(inventory: Inventory, scan: FrameScan) -> AudioContent:
    source, runs = inventory.source, scan.runs
    first = inventory.read(runs[0].start, min(XING_BYTES, len(runs[0])))
    frames, size = _stated(first)
    # Encoders differ in whether they count the Xing header's frame and the tags, so one count may excuse the other.
    if scan.count - bool(size) < frames and not 0 < size <= sum(map(len, runs)) and not inventory.damage:
        inventory.cut_short = True
    parts: list[bytes | range] = [*runs]
    if scan.count > frames + 2:  # the decoder would stop at the stated length, as in two files joined
        parts[:1] = [re.sub(b"Xing|Info", bytes(4), first), runs[0][len(first) :]]
    audio = with_true_length(
        sndfile.open_audio(inventory, lambda: sndfile.open_pipe(source.pieces(parts))), inventory.limits
    )
    # libsndfile's MP3 decoder conceals a bad frame, and tells only the process's stderr. FFmpeg's log can be read.
    checker = Decoder(source if runs == [range(source.size)] else source.spliced(runs), "mp3", strict=False)
    if scan.count > CONFIRMING_FRAMES:  # FFmpeg takes fewer for no MP3
        checker.check(inventory)
    if checker.failures or audio.form.frames < scan.count * scan.kind.frames - MOST_TRIMMED:
        inventory.note_damage("some of its frames cannot be decoded")
    return audio


def _read_aac(inventory: Inventory, scan: FrameScan) -> AudioContent:
    whole = scan.runs == [range(inventory.source.size)]
    decoder = Decoder(inventory.source if whole else inventory.source.spliced(scan.runs), "aac")
    audio = decoder.open(inventory)
    inventory.speakers = decoder.speakers if audio.form.channels > 2 else 0
    if decoder.failures or decoder.packets < scan.count:
        inventory.note_damage("some of its frames cannot be decoded")
    return audio
