"""Which channel is which. WAV's channel mask is the common form, with the channels in the order of its bits."""

import struct
from dataclasses import replace

from sctcodec.media.audio.samples import reordered
from sctcodec.media.audio.storage import APPLE_LAYOUT, LAYOUT, SPEAKERS
from sctcodec.media.content import AudioContent
from sctcodec.media.metadata import pack_values, unpack_whole, without

# Channels that are not speaker feeds: unrelated ones, ambisonics in ACN order, and Furse-Malham ambisonics.
DISCRETE, AMBISONIC, B_FORMAT = b"discrete", b"ambisonic", b"b-format"
# FFmpeg's names for the bits of the mask. Core Audio's labels count the same speakers from 1.
NAMES = ("FL", "FR", "FC", "LFE", "BL", "BR", "FLC", "FRC", "BC", "SL", "SR", "TC", "TFL", "TFC", "TFR", "TBL", "TBC", "TBR")  # fmt: skip  # noqa: E501
# The speakers that FLAC and Ogg imply.
USUAL_SPEAKERS = {1: 0x4, 2: 0x3, 3: 0x7, 4: 0x33, 5: 0x607, 6: 0x60F, 7: 0x70F, 8: 0x63F}
# Entry i is where Vorbis and Opus have our channel i.
OGG_ORDERS = {
    3: (0, 2, 1),
    5: (0, 2, 1, 3, 4),
    6: (0, 2, 1, 5, 3, 4),
    7: (0, 2, 1, 6, 5, 3, 4),
    8: (0, 2, 1, 7, 5, 6, 3, 4),
}
# Core Audio's layouts, by the top half of their tag.
BY_LABELS, BY_MASK, APPLE_UNKNOWN = 0, 1, 0xFFFF
APPLE_KINDS = {147: DISCRETE, 190: AMBISONIC, 107: B_FORMAT}
APPLE_SPEAKERS = {
    100: "FC", 101: "FL FR", 102: "FL FR", 103: "FL FR", 106: "FL FR", 108: "FL FR BL BR", 109: "FL FR BL BR FC",
    110: "FL FR BL BR FC BC", 111: "FL FR BL BR FC BC SL SR", 113: "FL FR FC", 114: "FC FL FR", 115: "FL FR FC BC",
    116: "FC FL FR BC", 117: "FL FR FC BL BR", 118: "FL FR BL BR FC", 119: "FL FC FR BL BR", 120: "FC FL FR BL BR",
    121: "FL FR FC LFE BL BR", 122: "FL FR BL BR FC LFE", 123: "FL FC FR BL BR LFE", 124: "FC FL FR BL BR LFE",
    125: "FL FR FC LFE BL BR BC", 126: "FL FR FC LFE BL BR FLC FRC", 127: "FC FLC FRC FL FR BL BR LFE",
    128: "FL FR FC LFE SL SR BL BR", 129: "FL FR BL BR FC LFE FLC FRC", 131: "FL FR BC", 132: "FL FR SL SR",
    133: "FL FR LFE", 134: "FL FR LFE BC", 135: "FL FR LFE BL BR", 136: "FL FR FC LFE", 137: "FL FR FC LFE BC",
    138: "FL FR BL BR LFE", 139: "FL FR BL BR FC BC", 140: "FL FR SL SR FC BL BR", 141: "FC FL FR BL BR BC",
    142: "FC FL FR BL BR BC LFE", 143: "FC FL FR SL SR BL BR", 144: "FC FL FR SL SR BL BR BC",
}  # fmt: skip
APPLE_REAR = {33: "BL", 34: "BR", 5: "SL", 6: "SR"}  # with rear speakers, the surround ones are at the sides
APPLE_HEAD, APPLE_LABEL = struct.Struct(">HHII"), struct.Struct(">I16x")


def mask_of(audio: AudioContent) -> int:
    return unpack_whole(audio.metadata, SPEAKERS, 2**32 - 1) or 0


def kind_of(audio: AudioContent) -> bytes:
    kind = audio.metadata.get(LAYOUT, b"")
    return kind if kind in APPLE_KINDS.values() else b""


def mask_from(names: list[str]) -> int:
    """0 unless each is a different speaker of WAV's."""
    return sum(1 << NAMES.index(name) for name in names) if len(set(names) & set(NAMES)) == len(names) else 0


def is_usual(mask: int, channels: int) -> bool:
    """In 5.0 and 5.1 the surround pair is called side by some and back by others."""
    return mask in (0, USUAL_SPEAKERS.get(channels), {5: 0x37, 6: 0x3F}.get(channels))


def apple_layout(audio: AudioContent) -> bytes:
    """The body of the chunk in which CAF and AIFF have their layout, if there is any."""
    channels, stored = audio.form.channels, audio.metadata.get(APPLE_LAYOUT, b"")
    if _is_layout(stored):
        return stored
    for tag, kind in APPLE_KINDS.items():
        if kind == kind_of(audio):
            return APPLE_HEAD.pack(tag, channels, 0, 0)
    return APPLE_HEAD.pack(BY_MASK, 0, mask_of(audio), 0) if mask_of(audio) else b""


def without_apple_layout(audio: AudioContent) -> AudioContent:
    """Turn Core Audio's layout into WAV's mask and channel order. Unchanged if that cannot be done."""
    channels, stored = audio.form.channels, audio.metadata.get(APPLE_LAYOUT, b"")
    rest = without(audio.metadata, APPLE_LAYOUT)
    tag, _, mask, _ = APPLE_HEAD.unpack_from(stored) if _is_layout(stored) else (APPLE_UNKNOWN, 0, 0, 0)
    if tag == APPLE_UNKNOWN:
        return replace(audio, metadata=rest)
    if tag in APPLE_KINDS:
        return replace(audio, metadata=rest | {LAYOUT: APPLE_KINDS[tag]})
    if tag != BY_MASK:
        names = _labelled(stored) if tag == BY_LABELS else APPLE_SPEAKERS.get(tag, "").split()
        if len(names) != channels or not (mask := mask_from(names)):
            return audio
        audio = reordered(audio, sorted(range(channels), key=lambda channel: NAMES.index(names[channel])))
    plain = channels <= 2 and is_usual(mask, channels)
    return replace(audio, metadata=rest if plain else rest | {SPEAKERS: pack_values(mask)})


def _is_layout(body: bytes) -> bool:
    return len(body) >= APPLE_HEAD.size + APPLE_LABEL.size * int.from_bytes(body[8:12])


def _labelled(body: bytes) -> list[str]:
    entries = body[APPLE_HEAD.size :][: APPLE_LABEL.size * int.from_bytes(body[8:12])]
    labels = [label for (label,) in APPLE_LABEL.iter_unpack(entries)]
    names = dict(enumerate(NAMES, 1)) | {42: "FC"} | (APPLE_REAR if 33 in labels else {})
    return [names.get(label, "") for label in labels]
