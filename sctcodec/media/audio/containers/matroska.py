"""WebM, in which browsers record, and Matroska, of which it is a subset. They are only read.

FFmpeg finds and decodes the packets. It passes over most damage, so the EBML elements are walked here as well."""

import zlib
from collections.abc import Iterator

from sctcodec.base.errors import InputError
from sctcodec.media.audio.ffmpeg import Decoder
from sctcodec.media.audio.id3 import take_end_tags
from sctcodec.media.audio.inventory import Inventory
from sctcodec.media.audio.native_tags import KEYS
from sctcodec.media.audio.storage import TAGS
from sctcodec.media.audio.tags import pack_tags
from sctcodec.media.content import AudioContent

EBML, SEGMENT, CLUSTER, TRACKS, TRACK_ENTRY, AUDIO = 0x1A45DFA3, 0x18538067, 0x1F43B675, 0x1654AE6B, 0xAE, 0xE1
TRACK_TYPE, BIT_DEPTH, CRC_32, VOID, SIMPLE_BLOCK, BLOCK_GROUP = 0x83, 0x6264, 0xBF, 0xEC, 0xA3, 0xA0
SEEK_HEAD, INFO, CUES, TAG_LIST = 0x114D9B74, 0x1549A966, 0x1C53BB6B, 0x1254C367
ENTERED = (SEGMENT, CLUSTER, TRACKS, TRACK_ENTRY, AUDIO)
NOT_KEPT = {0x1043A770: "the chapters", 0x1941A469: "the attachments and cover art"}
# All that may stand in a segment or a cluster, with the cluster's timestamp, silent tracks, position and previous size.
KNOWN = (
    *ENTERED, *NOT_KEPT, EBML, CRC_32, VOID, SIMPLE_BLOCK, BLOCK_GROUP, SEEK_HEAD, INFO, CUES, TAG_LIST,
    0xE7, 0x5854, 0xA7, 0xAB,
)  # fmt: skip
VIDEO_TRACK, AUDIO_TRACK = 1, 2
LONGEST_HEADER = 12
LONGEST_JITTER = 0.25  # seconds; a browser stamps packets by the clock
CODING_TAGS = ("duration", "bps", "number_of_", "_statistics_")


def read(inventory: Inventory) -> AudioContent:
    inventory.extension = "webm"
    tracks, depths = [], []
    for element, body in _elements(inventory):
        if element == TRACK_TYPE:
            tracks.append(int.from_bytes(inventory.read(body.start, min(len(body), 8))))
        elif element == BIT_DEPTH:
            depths.append(int.from_bytes(inventory.read(body.start, min(len(body), 8))))
        elif element in NOT_KEPT:
            inventory.unread.append(NOT_KEPT[element])
    if AUDIO_TRACK not in tracks:
        if VIDEO_TRACK in tracks:
            raise InputError("is a video with no sound")
        raise InputError("the file has no sound track, or is cut short or damaged before its first samples")
    tracks.remove(AUDIO_TRACK)
    for track in tracks:
        if track in (VIDEO_TRACK, AUDIO_TRACK):
            inventory.lost_streams.append("the video" if track == VIDEO_TRACK else "a second sound track")
        else:
            inventory.unread.append("the subtitles or other tracks")
    decoder = Decoder(inventory.container_only(), "matroska")
    audio = decoder.open(inventory)
    if decoder.failures:
        inventory.note_damage("some of its packets cannot be decoded")
    elif decoder.longest_gap > LONGEST_JITTER:
        inventory.note_damage(f"its timestamps jump by {decoder.longest_gap:.2f} s")
    inventory.speakers = decoder.speakers if audio.form.channels > 2 else 0
    inventory.bits = max(depths, default=0)
    tags = ((name.lower(), value) for name, value in decoder.tags.items())
    inventory.metadata[TAGS] = pack_tags(
        [(KEYS.get(name, name), text) for name, text in tags if not name.startswith(CODING_TAGS)]
    )
    return audio


def _elements(inventory: Inventory) -> Iterator[tuple[int, range]]:
    """The ID and the body of each element, in file order. A live recording leaves segments and clusters unsized."""
    offset, parent, tracks_end, promised = inventory.start, range(0), 0, 0
    while offset < inventory.end:
        element, header_bytes, size = _header(inventory.read(offset, LONGEST_HEADER))
        body = range(offset + header_bytes, offset + header_bytes + (size or 0))
        if element == EBML and offset > inventory.start:
            inventory.lost_streams.append("the second recording that is joined to it")
            inventory.end = offset
        elif (element not in KNOWN and offset >= tracks_end) or (size is None and element not in ENTERED):
            if offset < promised:
                inventory.note_damage(f"it has no valid element at byte {offset:,}")
            else:
                take_end_tags(inventory, offset)
                inventory.note_stray_bytes(range(offset, inventory.end), "after the last element")
            break
        elif element in ENTERED:
            parent, offset, promised = body, body.start, max(promised, body.stop)
            tracks_end = body.stop if element == TRACKS else tracks_end
        else:
            if element == CRC_32 and offset == parent.start and body.stop <= parent.stop <= inventory.end:
                _check_crc(inventory, body, range(body.stop, parent.stop))
            yield element, body
            offset = body.stop
    inventory.cut_short |= max(promised, offset) > inventory.end


def _header(data: bytes) -> tuple[int, int, int | None]:
    """An element's ID, the length of its header, and the size of its body if that is stated.

    ID and size each open with as many zero bits as they have further bytes, and then a one.
    """
    data = data.ljust(LONGEST_HEADER + 8, b"\x80")
    id_bytes = 9 - data[0].bit_length()
    size_bytes = 9 - data[id_bytes].bit_length()
    unknown = (1 << 7 * size_bytes) - 1
    size = int.from_bytes(data[id_bytes : id_bytes + size_bytes]) & unknown
    return int.from_bytes(data[:id_bytes]), id_bytes + size_bytes, None if size == unknown or size_bytes > 8 else size


def _check_crc(inventory: Inventory, stated: range, covered: range) -> None:
    crc = 0
    for piece in inventory.source.pieces([covered]):
        crc = zlib.crc32(piece, crc)
    if crc.to_bytes(4, "little") != inventory.read(stated.start, 4):
        inventory.note_damage(f"the element at byte {stated.start:,} fails its checksum")
