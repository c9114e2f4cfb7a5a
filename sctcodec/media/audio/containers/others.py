"""The old and rare formats of libsndfile, of which we know only what it tells."""

import re

from sctcodec.media.audio.account import Account
from sctcodec.media.audio.chunks import IFF, spelled
from sctcodec.media.audio.coders import sndfile
from sctcodec.media.audio.coders.ffmpeg import Decoder
from sctcodec.media.audio.names import TAGS
from sctcodec.media.audio.tags.common import pack_tags
from sctcodec.media.audio.tags.native import AIFF_NAMES
from sctcodec.media.content import AudioContent
from sctcodec.media.metadata import decode_text
from sctcodec.media.source import Source

# How libsndfile's log gives the length that the header states.
STATED_FRAMES = re.compile(r"(?:^ *Frames|^ *Samples?|Sample (?:Count|Length|frames)|Cols) +: (\d+)$", re.MULTILINE)
MISSING_BYTES = re.compile(r"(\d+) \(?should be (\d+)")
NIST_FIELD = re.compile(rb"^(\w+) -\w+ (.*)$", re.MULTILINE)
NIST_CODING = re.compile(rb"sample_\w+|channel_count|channels_interleaved")
SVX_CODING = (b"VHDR", b"CHAN", b"BODY")
LONGEST_HEADER = 1 << 16
LONGEST_REPEATED_HEADER, MARK_BYTES = 1024, 12
VOC_SOUND = (1, 2, 9)  # the kinds of block that have samples


def read(account: Account) -> AudioContent | None:
    """None if libsndfile does not know the format."""
    source = _with_one_header(account)
    try:
        with sndfile.open_stream(source) as stream:
            format, expected, log, tags = stream.format, stream.frames, stream.extra_info, stream.copy_metadata()
            channels = stream.channels
    except sndfile.Refusal as refusal:
        if refusal.code == sndfile.UNRECOGNISED:
            return None
        raise
    if source.size < account.end - account.start:  # it was piped, so its header's counts mean nothing
        log = ""
    stated = [expected, *map(int, STATED_FRAMES.findall(log))]
    # libsndfile takes the labels of VOC's later blocks for samples, and SVX's two halves for interleaved channels.
    if (format == "VOC" and _voc_blocks(account) > 1) or (format == "SVX" and channels > 1):
        decoder = Decoder(source, "voc" if format == "VOC" else "iff")
        sound, stated, expected = decoder.open(account), [0], 0
        account.cut_short |= decoder.failures > 0
    else:
        sound = sndfile.read_file(account, source)
        if format != "SVX":  # whose later chunks are named below
            trailing = source.size - sndfile.end_of_samples(source)
            if not account.is_blank(rest := range(account.end - trailing, account.end)):
                account.leave(rest, "after the samples")
    if format == "NIST":
        fields = dict(NIST_FIELD.findall(account.read(account.start, LONGEST_HEADER).partition(b"end_head")[0]))
        stated += [int(count)] if (count := fields.get(b"sample_count", b"").strip()[:18]).isdigit() else []
        tags |= {
            name.decode(): text.decode("latin-1") for name, text in fields.items() if not NIST_CODING.fullmatch(name)
        }
    elif format == "SVX":
        for kind, body in IFF.unpack(account.read(account.start + 12, LONGEST_HEADER)):
            if kind in AIFF_NAMES:
                tags[AIFF_NAMES[kind]] = decode_text(body)
            elif kind not in SVX_CODING:
                account.unread.append(f"the chunk {spelled(kind)}")
    elif format == "VOC" and "ASCII" in log:
        account.unread.append("the VOC file's text")
    missing = any(int(said) > int(real) + 8 for said, real in MISSING_BYTES.findall(log))
    account.cut_short |= missing or "truncated" in log.lower() or sound.form.frames < max(stated)
    account.cut_short |= format == "SDS" and min(stated) < expected  # libsndfile makes up what is missing
    if not sound.form.frames and source.size > 4096:
        account.harm("its header states no samples")
    account.kept[TAGS] = pack_tags(list(tags.items()))
    return sound


def _with_one_header(account: Account) -> Source:
    """On a pipe libsndfile writes its header twice before the samples, and may write the finished one after them."""
    head = account.read(account.start, LONGEST_REPEATED_HEADER)
    size = head.find(head[:MARK_BYTES], MARK_BYTES)
    if size < 0 or len(set(head[:MARK_BYTES])) < 2:
        return account.alone()
    start, last = account.start + 2 * size, account.read(account.end - size, size)
    if account.end - size >= start and last.startswith(head[:MARK_BYTES]):
        return account.source.spliced([last, range(start, account.end - size)])
    return account.source.spliced([head[:size], range(start, account.end)])


def _voc_blocks(account: Account) -> int:
    """How many have samples."""
    offset, count = account.start + int.from_bytes(account.read(account.start + 20, 2), "little"), 0
    while len(label := account.read(offset, 4)) == 4 and 1 <= label[0] <= 9:
        offset += 4 + int.from_bytes(label[1:], "little")
        if offset > account.end and count:
            # Some writers state a few bytes too few, so that the last samples look like a label.
            account.cut_short |= count > 1
            break
        count += label[0] in VOC_SOUND
    return count
