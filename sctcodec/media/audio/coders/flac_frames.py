"""FLAC's frames. libsndfile writes only 8, 16 and 24 bits at common rates, so a plain encoder here does the rest."""

import re
from functools import cache
from itertools import islice

import numpy as np

FRAME_LENGTH = 4096
PARTITION_ORDER = 4
DEPTH_CODES = {8: 1, 12: 2, 16: 4, 20: 5, 24: 6, 32: 7}  # 0 refers to the stream's header
RATE_CODES = {
    88200: 1, 176400: 2, 192000: 3, 8000: 4, 16000: 5, 22050: 6, 24000: 7, 32000: 8, 44100: 9, 48000: 10, 96000: 11,
}  # fmt: skip
LEFT_AND_SIDE = 8
CONSTANT, VERBATIM, FIXED = 0, 1, 8
SYNC = re.compile(rb"\xff(?=[\xf8\xf9]..)", re.DOTALL)
LONGEST_HEADER = 16
CRC_PERIOD = 32767  # the order of x modulo CRC-16's polynomial

Fields = tuple[np.ndarray, np.ndarray]  # values, and the bits that each takes


def pack_frame(levels: np.ndarray, number: int, bits: int, rate: int) -> bytes:
    """`levels` is (frames, channels) of int64."""
    subframes = [_subframe(channel, bits) for channel in levels.T]
    assignment = len(subframes) - 1
    if len(subframes) == 2 and bits < 32:
        side = _subframe(levels[:, 0] - levels[:, 1], bits + 1)
        if side[1].sum() < subframes[1][1].sum():
            subframes[1], assignment = side, LEFT_AND_SIDE
    header = bytes([0xFF, 0xF8, 0x70 | RATE_CODES.get(rate, 0), assignment << 4 | DEPTH_CODES.get(bits, 0) << 1])
    header += _counter(number) + (len(levels) - 1).to_bytes(2)
    frame = header + bytes([_crc8(header)]) + _pack(*_joined(*subframes))
    return frame + _crc16(frame).to_bytes(2)


def last_frame_header(tail: bytes) -> bytes:
    """The header of a frame that starts in `tail` and ends just where that does. Empty if there is none."""
    syncs = reversed([match.start() for match in SYNC.finditer(tail)])
    starts = (start for start in syncs if is_frame_header(tail[start : start + LONGEST_HEADER]))
    # Coded samples may look like a header by chance, so several are tried.
    return next((tail[start:][:LONGEST_HEADER] for start in islice(starts, 8) if _crc16(tail[start:]) == 0), b"")


def position_after(header: bytes, block_size: int) -> int:
    """The number of samples in each channel up to the end of this frame, in a stream of that block size."""
    ones = 8 - (header[4] ^ 0xFF).bit_length()  # the number is coded like a character in UTF-8
    number, end = header[4] & 0x7F >> ones, 4 + max(1, ones)
    for byte in header[5:end]:
        number = number << 6 | byte & 63
    code = header[2] >> 4
    if code in (6, 7):  # the length follows, less one, in one byte or two
        length = int.from_bytes(header[end : end + code - 5]) + 1
    else:
        length = 192 if code == 1 else (144 if code < 6 else 1) << code
    return number * (1 if header[1] & 1 else block_size) + length  # variable blocks are numbered by sample


def is_frame_header(data: bytes) -> bool:
    if len(data) < 6:
        return False
    counter = max(1, 8 - (data[4] ^ 0xFF).bit_length())
    size = 5 + counter + {6: 1, 7: 2}.get(data[2] >> 4, 0) + {12: 1, 13: 2, 14: 2}.get(data[2] & 15, 0)
    return _crc8(data[:size]) == 0


def _subframe(levels: np.ndarray, bits: int) -> Fields:
    if (levels == levels[0]).all():
        return _joined(_plain([CONSTANT << 1], 8), _plain(levels[:1], bits))
    verbatim = _joined(_plain([VERBATIM << 1], 8), _plain(levels, bits))
    order = min(range(min(5, len(levels))), key=lambda order: np.abs(np.diff(levels, order)).mean())
    residuals = np.diff(levels, order)
    if np.abs(residuals).max() >= 2**31:
        return verbatim
    folded = residuals << 1 ^ residuals >> 63
    splits = PARTITION_ORDER if len(levels) == FRAME_LENGTH else 0
    pieces = [_plain([(FIXED + order) << 1], 8), _plain(levels[:order], bits), _plain([1 << 4 | splits], 6)]
    for part in np.split(folded, np.arange(1, 1 << splits) * (len(levels) >> splits) - order):
        shift = min(30, max(0, (int(part.sum()) // len(part)).bit_length() - 1))
        pieces += [_plain([shift], 5), (part & (1 << shift) - 1 | 1 << shift, (part >> shift) + 1 + shift)]
    return min(_joined(*pieces), verbatim, key=lambda fields: fields[1].sum())


def _plain(values: list[int] | np.ndarray, bits: int) -> Fields:
    return np.asarray(values, np.int64) & (1 << bits) - 1, np.full(len(values), bits)


def _joined(*pieces: Fields) -> Fields:
    return np.concatenate([values for values, _ in pieces]), np.concatenate([lengths for _, lengths in pieces])


def _pack(values: np.ndarray, lengths: np.ndarray) -> bytes:
    lasts = np.cumsum(lengths) - 1
    bits = np.zeros(lasts[-1] + 1, np.uint8)
    for place in range(int(values.max()).bit_length()):
        bits[lasts[np.flatnonzero(values >> place & 1)] - place] = 1
    return np.packbits(bits).tobytes()


def _counter(number: int) -> bytes:
    """Coded as UTF-8 codes a character."""
    if number < 128:
        return bytes([number])
    more = (number.bit_length() - 2) // 5
    rest = (0x80 | number >> 6 * place & 63 for place in reversed(range(more)))
    return bytes([0xFF80 >> more & 0xFF | number >> 6 * more, *rest])


def _crc8(data: bytes) -> int:
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc << 1 ^ (0x107 if crc & 0x80 else 0)
    return crc


def _crc16(data: bytes) -> int:
    """A CRC is linear: each set bit adds a power of x, by its distance from the end."""
    crc = 0
    for end in range(len(data), 0, -CRC_PERIOD):  # the powers repeat after so many bytes too
        piece = np.frombuffer(data[max(0, end - CRC_PERIOD) : end], np.uint8)
        crc ^= int(np.bitwise_xor.reduce(_powers()[np.flatnonzero(np.unpackbits(piece)[::-1]) % CRC_PERIOD]))
    return crc


@cache
def _powers() -> np.ndarray:
    powers = [0x8005]
    while len(powers) < CRC_PERIOD:
        powers.append(powers[-1] << 1 ^ (0x18005 if powers[-1] & 0x8000 else 0))
    return np.array(powers, np.uint16)
