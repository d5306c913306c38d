"""From windows of ADC codes to numbered packets, as the C firmware does it."""

import numpy as np

from sensor_node.packet.bits import Integers
from sensor_node.packet.codec import Codec, Operations
from sensor_node.packet.command import AgreedModes
from sensor_node.packet.frame import Mode, Packet


def whole_windows(codes: Integers, window: int) -> Integers:
    """(samples, leads), with the last instant repeated to the end of its window."""
    lacking = -len(codes) % window
    return np.pad(codes, ((0, lacking), (0, 0)), "edge") if lacking else codes


class Packetiser:
    """`codec` is for all leads at the agreed ratio. The counts are of all windows so far."""

    def __init__(self, codec: Codec, agreed_modes: AgreedModes | None = None) -> None:
        self._codec, self._agreed_modes = codec, agreed_modes
        self.next_sequence = self.next_window = 0
        self.work = Operations()
        self.payload_bytes = 0
        self.kept_values = 0
        """For one lead."""

    def packets(self, codes: Integers, mode: Mode | None = None) -> list[bytes]:
        """Those of the next window. `codes` is (window, leads), with the leads that are off."""
        codec = self._codec
        if mode is not None:
            assert self._agreed_modes
            codec = self._agreed_modes.codec(len(mode.leads), mode.ratio_index)
            codes = codes[:, mode.leads]
        chunks = codec.encode(codes, self.work)
        packets = [
            Packet(sequence, self.next_window, chunk, mode).to_bytes()
            for sequence, chunk in enumerate(chunks, self.next_sequence)
        ]
        self.next_sequence += len(packets)
        self.next_window += 1
        self.work.samples += codes.size
        self.work.packet_bytes += sum(map(len, packets))
        self.payload_bytes += sum(len(chunk.payload) for chunk in chunks)
        self.kept_values += codec.kept
        return packets
