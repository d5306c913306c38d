"""From received bytes to windows of values."""

from collections import OrderedDict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sensor_node.packet.codec import Codec
from sensor_node.packet.command import AgreedModes
from sensor_node.packet.frame import COUNTER_RANGE, DamagedPacketError, Mode, Packet
from server.arrays import Array

REMEMBERED_PACKETS = 4096


@dataclass
class PacketCounts:
    """Every arrival is exactly one of these."""

    accepted: int = 0
    duplicate: int = 0
    late: int = 0
    corrupt: int = 0


class Piece(NamedTuple):
    """A packet's values, with their flat positions in the (rows, leads) of its mode's codec."""

    packet: Packet
    codec: Codec
    positions: Array
    values: Array

    @property
    def reach(self) -> float:
        """The share of its window that the node had sent with it."""
        chunk = self.packet.chunk
        return (chunk.first + chunk.length) / (self.codec.rows * self.codec.stream.leads)


@dataclass(frozen=True)
class _OpenWindow:
    mode: Mode | None
    values: Array
    """(rows, leads) of the codec that its mode names."""


class Reassembler:
    """Gathers packets that come in any order; windows are closed in order.

    Each packet is read as its own header says, never as the server has commanded.
    """

    def __init__(self, codec: Codec, agreed_modes: AgreedModes | None = None) -> None:
        self.codec = codec
        self.counts = PacketCounts()
        self.next_window = 0
        self._agreed_modes = agreed_modes
        self._open: dict[int, _OpenWindow] = {}
        self._seen: OrderedDict[tuple[int, int], None] = OrderedDict()

    def accept(self, data: bytes, windows_sampled: int) -> None:
        """Take one arrival, at a time when the node has sampled `windows_sampled` windows."""
        if piece := self.read(data):
            # The window number wraps; it means the latest window with that number.
            newest = windows_sampled - 1
            self.place(piece, newest - (newest - piece.packet.window) % COUNTER_RANGE)

    def read(self, data: bytes) -> Piece | None:
        """None if it is corrupt, as which it is then counted."""
        try:
            packet = Packet.from_bytes(data)
            codec = self._codec_for(packet.mode)
            return Piece(packet, codec, *codec.unpack(packet.chunk))
        except DamagedPacketError:
            self.counts.corrupt += 1
            return None

    def place(self, piece: Piece, window: int) -> None:
        """Put it into that window of the stream."""
        packet = piece.packet
        if window < 0 or (window in self._open and self._open[window].mode != packet.mode):
            self.counts.corrupt += 1
            return
        if (window, packet.sequence) in self._seen:
            self.counts.duplicate += 1
            return
        self._seen[window, packet.sequence] = None
        if len(self._seen) > REMEMBERED_PACKETS:
            self._seen.popitem(last=False)
        if window < self.next_window:
            self.counts.late += 1
            return
        self.counts.accepted += 1
        if window not in self._open:
            self._open[window] = _OpenWindow(packet.mode, _nothing_of(piece.codec))
        self._open[window].values.put(piece.positions, piece.values)

    def _codec_for(self, mode: Mode | None) -> Codec:
        if mode is None:
            return self.codec
        if self._agreed_modes is None or not self._agreed_modes.allows(mode):
            raise DamagedPacketError("the mode was not agreed")
        return self._agreed_modes.codec(len(mode.leads), mode.ratio_index)

    def empty(self) -> Array:
        return _nothing_of(self.codec)

    @property
    def next_mode(self) -> Mode | None:
        """None if nothing has arrived, or only packets of version 1."""
        window = self._open.get(self.next_window)
        return None if window is None else window.mode

    @property
    def next_missing_share(self) -> float:
        """Of the values that the node sent."""
        window = self._open.get(self.next_window)
        return 1.0 if window is None else float(np.isnan(window.values).mean())

    @property
    def next_is_complete(self) -> bool:
        window = self._open.get(self.next_window)
        return window is not None and not np.isnan(window.values).any()

    def close_next(self) -> Array | None:
        """The oldest open window, (rows, leads) with NaN for what is missing; None if all is.

        A lead that was off is missing, and so are the rows of Phi that a higher ratio left out.
        """
        window = self._open.pop(self.next_window, None)
        self.next_window += 1
        if window is None:
            return None
        if window.mode is None:
            return window.values
        rows = len(window.values) if self.codec.matrix is None else self.codec.rows
        values = np.full((rows, self.codec.stream.leads), np.nan)
        values[: len(window.values), list(window.mode.leads)] = window.values
        return values


def _nothing_of(codec: Codec) -> Array:
    return np.full((codec.rows, codec.stream.leads), np.nan)
