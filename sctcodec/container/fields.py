"""The fields that headers and parameters are made of: numbers, byte strings and floats."""

import math
import struct
import zlib

from sctcodec.base.errors import DamagedFileError

LONGEST_NUMBER = 9


def pack_numbers(*values: int) -> bytes:
    """Unsigned numbers, seven bits to a byte, low bits first; a set top bit means that more follow."""
    packed = bytearray()
    for value in map(int, values):
        while value > 127:
            packed.append(value & 127 | 128)
            value >>= 7
        packed.append(value)
    return bytes(packed)


def pack_blob(data: bytes) -> bytes:
    return pack_numbers(len(data)) + data


def pack_floats(*values: float) -> bytes:
    return struct.pack(f"<{len(values)}d", *values)


def deflate(data: bytes) -> bytes:
    return zlib.compress(data, 9, -zlib.MAX_WBITS)


class Fields:
    """Reads fields in order. Whatever is missing or out of range is damage."""

    def __init__(self, data: bytes, subject: str) -> None:
        self._data = data
        self._subject = subject
        self.position = 0

    def damaged(self, cause: str) -> DamagedFileError:
        return DamagedFileError(f"damaged: {self._subject} {cause}")

    def take(self, count: int) -> bytes:
        if self.position + count > len(self._data):
            raise self.damaged("ends early")
        self.position += count
        return self._data[self.position - count : self.position]

    def number(self, low: int = 0, high: int = 2**63) -> int:
        value = 0
        for index in range(LONGEST_NUMBER):
            byte = self.take(1)[0]
            value |= (byte & 127) << 7 * index
            if byte < 128:
                if not low <= value <= high:
                    raise self.damaged(f"has the value {value} out of range")
                return value
        raise self.damaged("has an endless number")

    def blob(self) -> bytes:
        return self.take(self.number())

    def real(self) -> float:
        (value,) = struct.unpack("<d", self.take(8))
        if not math.isfinite(value):
            raise self.damaged("has a number that is not finite")
        return float(value)

    def rest(self) -> bytes:
        return self.take(len(self._data) - self.position)

    def end(self) -> None:
        if self.position != len(self._data):
            raise self.damaged("has bytes left over")
