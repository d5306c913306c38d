"""The packet: 9 bytes of header, a codec's payload and a CRC. See docs/formats.md."""

import struct
from binascii import crc_hqx
from typing import NamedTuple

VERSION = 1
COUNTER_RANGE = 1 << 16
"""Sequence and window numbers wrap here."""
_HEADER = struct.Struct(">BHHHH")
OVERHEAD_BYTES = _HEADER.size + 2


class DamagedPacketError(ValueError):
    """The bytes are not a packet of this stream."""


class Chunk(NamedTuple):
    """`length` values of a window, from position `first` of the codec's own order."""

    first: int
    length: int
    payload: bytes


class Packet(NamedTuple):
    sequence: int
    window: int
    chunk: Chunk

    def to_bytes(self) -> bytes:
        first, length, payload = self.chunk
        counters = self.sequence % COUNTER_RANGE, self.window % COUNTER_RANGE
        body = _HEADER.pack(VERSION << 4 | first >> 16, first & 0xFFFF, length, *counters) + payload
        return body + crc_hqx(body, 0xFFFF).to_bytes(2, "big")

    @classmethod
    def from_bytes(cls, data: bytes) -> "Packet":
        # The CRC of a message followed by its own CRC is zero.
        if len(data) < OVERHEAD_BYTES or crc_hqx(data, 0xFFFF):
            raise DamagedPacketError("the CRC does not match")
        lead_in, first, length, sequence, window = _HEADER.unpack_from(data)
        if lead_in >> 4 != VERSION:
            raise DamagedPacketError(f"packet version {lead_in >> 4} is not {VERSION}")
        return cls(
            sequence, window, Chunk((lead_in & 0xF) << 16 | first, length, data[_HEADER.size : -2])
        )
