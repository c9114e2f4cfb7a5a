"""Sun's AU, and the old and rare formats of libsndfile, of which we know only what it reports."""

import re
import struct
from typing import BinaryIO

from sctcodec.base.errors import InputError
from sctcodec.media.audio import sndfile
from sctcodec.media.audio.containers.chunked import IGNORED_BYTES, is_placeholder
from sctcodec.media.audio.ffmpeg import Decoder
from sctcodec.media.audio.id3 import take_end_tags
from sctcodec.media.audio.inventory import Inventory
from sctcodec.media.audio.native_tags import AIFF_NAMES
from sctcodec.media.audio.samples import Pcm, pcm_for, read_pcm, size_of, write_pcm
from sctcodec.media.audio.storage import AU_ANNOTATION, IFF, TAGS, quoted_kind
from sctcodec.media.audio.tags import pack_tags
from sctcodec.media.content import AudioContent
from sctcodec.media.metadata import decode_text
from sctcodec.media.source import Source

AU_HEADER_BYTES = 24
UNKNOWN_SIZE = 0xFFFFFFFF
AU_ENCODINGS = {2: ("i", 8), 3: ("i", 16), 4: ("i", 24), 5: ("i", 32), 6: ("f", 32), 7: ("f", 64)}

# How libsndfile's log gives the length that the header states.
STATED_FRAMES = re.compile(r"(?:^ *Frames|^ *Samples?|Sample (?:Count|Length|frames)|Cols) +: (\d+)$", re.MULTILINE)
MISSING_BYTES = re.compile(r"(\d+) \(?should be (\d+)")
NIST_FIELD = re.compile(rb"^(\w+) -\w+ (.*)$", re.MULTILINE)
NIST_CODING = re.compile(rb"sample_\w+|channel_count|channels_interleaved")
SVX_CODING = (b"VHDR", b"CHAN", b"BODY")
LONGEST_HEADER = 1 << 16
LONGEST_REPEATED_HEADER, MARK_BYTES = 1024, 12
VOC_AUDIO = (1, 2, 9)  # the kinds of block that have samples


def read_au(inventory: Inventory) -> AudioContent:
    inventory.extension = "au"
    header = inventory.read(inventory.start, AU_HEADER_BYTES).ljust(AU_HEADER_BYTES, b"\0")
    order = ">" if header.startswith(b".snd") else "<"
    offset, size, encoding, rate, channels = struct.unpack_from(order + "5I", header, 4)
    start = inventory.start + offset
    if offset < AU_HEADER_BYTES or start > inventory.end:
        raise InputError("the file is cut short or damaged in its header")
    annotation = inventory.read_metadata(inventory.start + AU_HEADER_BYTES, offset - AU_HEADER_BYTES)
    inventory.metadata[AU_ANNOTATION] = annotation if any(annotation) else b""
    open_ended = not size or (is_placeholder(size) and start + size != inventory.end)
    take_end_tags(inventory, start if open_ended else min(start + size, inventory.end))
    rest = 0 if open_ended else inventory.end - start - size
    inventory.cut_short = rest < 0
    if rest > IGNORED_BYTES:
        inventory.note_damage(f"{rest:,} bytes after the {{frames}} frames that the header states are left out")
    else:
        inventory.note_stray_bytes(range(inventory.end - rest, inventory.end), "after the samples")
    span = range(start, inventory.end - max(0, rest))
    if encoding in AU_ENCODINGS:
        return read_pcm(inventory, span, Pcm(*AU_ENCODINGS[encoding], order), rate, channels)
    header = header[:4] + struct.pack(order + "II", AU_HEADER_BYTES, UNKNOWN_SIZE) + header[12:]
    return sndfile.read_file(inventory, inventory.source.spliced([header, span]))


def write_au(audio: AudioContent, file: BinaryIO) -> None:
    form, pcm = audio.form, pcm_for(audio, ">")
    encoding = next(number for number, coding in AU_ENCODINGS.items() if coding == (pcm.kind, pcm.bits))
    annotation = audio.metadata.get(AU_ANNOTATION, bytes(8))
    size = min(size_of(audio, pcm), UNKNOWN_SIZE)
    header = struct.pack(">5I", AU_HEADER_BYTES + len(annotation), size, encoding, form.sample_rate, form.channels)
    file.write(b".snd" + header + annotation)
    write_pcm(audio, file, pcm)


def read_with_libsndfile(inventory: Inventory) -> AudioContent | None:
    """None if libsndfile does not know the format."""
    source = _with_one_header(inventory)
    try:
        with sndfile.open_stream(source) as stream:
            format, expected, log, tags = stream.format, stream.frames, stream.extra_info, stream.copy_metadata()
            channels = stream.channels
    except sndfile.LibsndfileError as error:
        if error.code == sndfile.UNRECOGNISED:
            return None
        raise
    if source.size < inventory.end - inventory.start:  # it was piped, so its header's counts mean nothing
        log = ""
    stated = [expected, *map(int, STATED_FRAMES.findall(log))]
    # libsndfile takes the headers of VOC's later blocks for samples, and SVX's two halves for interleaved channels.
    if (format == "VOC" and _voc_blocks(inventory) > 1) or (format == "SVX" and channels > 1):
        decoder = Decoder(source, "voc" if format == "VOC" else "iff")
        audio, stated, expected = decoder.open(inventory), [0], 0
        inventory.cut_short |= decoder.failures > 0
    else:
        audio = sndfile.read_file(inventory, source)
        if format != "SVX":  # whose later chunks are named below
            trailing = source.size - sndfile.end_of_samples(source)
            if not inventory.is_blank(rest := range(inventory.end - trailing, inventory.end)):
                inventory.note_stray_bytes(rest, "after the samples")
    if format == "NIST":
        fields = dict(NIST_FIELD.findall(inventory.read(inventory.start, LONGEST_HEADER).partition(b"end_head")[0]))
        stated += [int(count)] if (count := fields.get(b"sample_count", b"").strip()[:18]).isdigit() else []
        tags |= {
            name.decode(): text.decode("latin-1") for name, text in fields.items() if not NIST_CODING.fullmatch(name)
        }
    elif format == "SVX":
        for kind, body in IFF.unpack(inventory.read(inventory.start + 12, LONGEST_HEADER)):
            if kind in AIFF_NAMES:
                tags[AIFF_NAMES[kind]] = decode_text(body)
            elif kind not in SVX_CODING:
                inventory.unread.append(f"the chunk {quoted_kind(kind)}")
    elif format == "VOC" and "ASCII" in log:
        inventory.unread.append("the VOC file's text")
    missing = any(int(said) > int(real) + 8 for said, real in MISSING_BYTES.findall(log))
    inventory.cut_short |= missing or "truncated" in log.lower()
    # In SDS libsndfile makes up what is missing, and logs the length that it found, in whole blocks.
    inventory.cut_short |= min(stated) < expected if format == "SDS" else audio.form.frames < max(stated)
    if not audio.form.frames and source.size > 4096:
        inventory.note_damage("its header states no samples")
    inventory.metadata[TAGS] = pack_tags(list(tags.items()))
    return audio


def _with_one_header(inventory: Inventory) -> Source:
    """On a pipe libsndfile writes its header twice before the samples, and may write the finished one after them."""
    head = inventory.read(inventory.start, LONGEST_REPEATED_HEADER)
    size = head.find(head[:MARK_BYTES], MARK_BYTES)
    if size < 0 or len(set(head[:MARK_BYTES])) < 2:
        return inventory.container_only()
    start, last = inventory.start + 2 * size, inventory.read(inventory.end - size, size)
    if inventory.end - size >= start and last.startswith(head[:MARK_BYTES]):
        return inventory.source.spliced([last, range(start, inventory.end - size)])
    return inventory.source.spliced([head[:size], range(start, inventory.end)])


def _voc_blocks(inventory: Inventory) -> int:
    """The number of blocks that have samples. If there are several, whatever follows the terminator is named."""
    offset, count = inventory.start + int.from_bytes(inventory.read(inventory.start + 20, 2), "little"), 0
    while len(header := inventory.read(offset, 4)) == 4 and 1 <= header[0] <= 9:
        offset += 4 + int.from_bytes(header[1:], "little")
        if offset > inventory.end and count:
            # Some writers state a few bytes too few, so that the last samples look like a block header.
            inventory.cut_short |= count > 1
            break
        count += header[0] in VOC_AUDIO
    if count > 1:
        inventory.note_stray_bytes(range(offset + 1, inventory.end), "after the samples")
    return count
