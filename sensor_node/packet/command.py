"""The packet that the server sends to a node, and the modes it can name. See docs/formats.md."""

import struct
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from sensor_node.packet.codec import Codec, StreamFormat
from sensor_node.packet.frame import COUNTER_RANGE, DamagedPacketError, Mode, sealed, unsealed

_LEAD_IN = 0xC1  # C for command, in its version 1.
_HEADER = struct.Struct(">BH")


class CommandPacket(NamedTuple):
    """It holds the whole mode and not a change, so no command depends on an earlier one."""

    number: int
    mode: Mode

    def to_bytes(self) -> bytes:
        return sealed(_HEADER.pack(_LEAD_IN, self.number % COUNTER_RANGE) + self.mode.to_bytes())

    @classmethod
    def from_bytes(cls, data: bytes) -> "CommandPacket":
        body = unsealed(data, _HEADER.size)
        lead_in, number = _HEADER.unpack_from(body)
        if lead_in != _LEAD_IN:
            raise DamagedPacketError(f"a command begins with {_LEAD_IN:#x}, not {lead_in:#x}")
        mode, rest = Mode.split_from(body[_HEADER.size :])
        if rest:
            raise DamagedPacketError("the command is too long")
        return cls(number, mode)

    def follows(self, number: int) -> bool:
        """Whether this was sent after the command with that number, although numbers wrap."""
        return 0 < (self.number - number) % COUNTER_RANGE < COUNTER_RANGE // 2


class AgreedModes:
    """Any set of leads, one of a few ratios, and a power within the radio's range.

    A window with k leads on is encoded as a stream of k leads would be.
    """

    def __init__(
        self,
        safe_codec: Codec,
        safe_power_dbm: int,
        powers_dbm: Sequence[int],
        higher_ratios: Sequence[float],
        make_codec: Callable[[StreamFormat, float], Codec],
        *,
        safe_ratio: float | None = None,
    ) -> None:
        """`powers_dbm` and `higher_ratios` rise; `make_codec` is given a format and a ratio.

        `safe_ratio` is the one that was asked for, which `safe_codec` rounds to whole values.
        """
        self.safe_codec = safe_codec
        self.safe = Mode(tuple(range(safe_codec.stream.leads)), 0, safe_power_dbm)
        self.powers_dbm = tuple(powers_dbm)
        self.ratios = (safe_ratio or safe_codec.nominal_ratio, *higher_ratios)
        self._make_codec = make_codec
        self._codecs = {(len(self.safe.leads), 0): safe_codec}

    @property
    def codecs(self) -> list[Codec]:
        """One for each ratio, with all leads."""
        return [self.codec(len(self.safe.leads), index) for index in range(len(self.ratios))]

    def allows(self, mode: Mode) -> bool:
        return (
            len(mode.leads) > 0
            and mode.leads[-1] < len(self.safe.leads)
            and mode.ratio_index < len(self.ratios)
            and self.powers_dbm[0] <= mode.tx_power_dbm <= self.powers_dbm[-1]
        )

    def codec(self, lead_count: int, ratio_index: int) -> Codec:
        key = lead_count, ratio_index
        if key not in self._codecs:
            leads_off = len(self.safe.leads) - lead_count
            stream = replace(self.safe_codec.stream, leads=lead_count, leads_off=leads_off)
            self._codecs[key] = self._make_codec(stream, self.ratios[ratio_index])
        return self._codecs[key]
