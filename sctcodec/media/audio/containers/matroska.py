"""WebM, in which browsers record, and Matroska, of which it is a subset. They are only read.

FFmpeg finds and decodes the packets. It passes over most damage, so the EBML elements are walked here as well.
"""

import zlib
from collections.abc import Iterator

from sctcodec.base.errors import InputError
from sctcodec.media.audio.account import Account
from sctcodec.media.audio.coders.ffmpeg import Decoder
from sctcodec.media.audio.names import TAGS
from sctcodec.media.audio.tags import ends
from sctcodec.media.audio.tags.common import pack_tags
from sctcodec.media.audio.tags.native import KEYS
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


def read(account: Account) -> AudioContent:
    account.extension = "webm"
    tracks, depths = [], []
    for element, body in _elements(account):
        if element == TRACK_TYPE:
            tracks.append(int.from_bytes(account.read(body.start, min(len(body), 8))))
        elif element == BIT_DEPTH:
            depths.append(int.from_bytes(account.read(body.start, min(len(body), 8))))
        elif element in NOT_KEPT:
            account.unread.append(NOT_KEPT[element])
    if AUDIO_TRACK not in tracks:
        if VIDEO_TRACK in tracks:
            raise InputError("is a video with no sound")
        raise InputError("the file has no sound track, or is cut short or damaged before its first samples")
    tracks.remove(AUDIO_TRACK)
    for track in tracks:
        if track in (VIDEO_TRACK, AUDIO_TRACK):
            account.left_out.append("the video" if track == VIDEO_TRACK else "a second sound track")
        else:
            account.unread.append("the subtitles or other tracks")
    decoder = Decoder(account.alone(), "matroska")
    sound = decoder.open(account)
    if decoder.failures:
        account.harm("some of its packets cannot be decoded")
    elif decoder.longest_gap > LONGEST_JITTER:
        account.harm(f"its timestamps jump by {decoder.longest_gap:.2f} s")
    account.speakers = decoder.speakers if sound.form.channels > 2 else 0
    account.bits = max(depths, default=0)
    tags = ((name.lower(), value) for name, value in decoder.tags.items())
    account.kept[TAGS] = pack_tags(
        [(KEYS.get(name, name), text) for name, text in tags if not name.startswith(CODING_TAGS)]
    )
    return sound


def _elements(account: Account) -> Iterator[tuple[int, range]]:
    """The ID and the body of each element, in file order. A live recording leaves segments and clusters unsized."""
    offset, parent, tracks_end, promised = account.start, range(0), 0, 0
    while offset < account.end:
        element, header_bytes, size = _header(account.read(offset, LONGEST_HEADER))
        body = range(offset + header_bytes, offset + header_bytes + (size or 0))
        if element == EBML and offset > account.start:
            account.left_out.append("the second recording that is joined to it")
            account.end = offset
        elif (element not in KNOWN and offset >= tracks_end) or (size is None and element not in ENTERED):
            if offset < promised:
                account.harm(f"it has no valid element at byte {offset:,}")
            else:
                ends.take_end(account, offset)
                account.leave(range(offset, account.end), "after the last element")
            break
        elif element in ENTERED:
            parent, offset, promised = body, body.start, max(promised, body.stop)
            tracks_end = body.stop if element == TRACKS else tracks_end
        else:
            if element == CRC_32 and offset == parent.start and body.stop <= parent.stop <= account.end:
                _check_crc(account, body, range(body.stop, parent.stop))
            yield element, body
            offset = body.stop
    account.cut_short |= max(promised, offset) > account.end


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


def _check_crc(account: Account, stated: range, covered: range) -> None:
    crc = 0
    for piece in account.source.pieces([covered]):
        crc = zlib.crc32(piece, crc)
    if crc.to_bytes(4, "little") != account.read(stated.start, 4):
        account.harm(f"the element at byte {stated.start:,} fails its checksum")
