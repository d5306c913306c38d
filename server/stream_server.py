"""One node's stream at the server, from packets to beats. It works without SimPy."""

import time
from abc import ABC, abstractmethod
from array import array
from collections.abc import Callable
from dataclasses import dataclass

from sensor_node.packet.command import AgreedModes
from sensor_node.packet.frame import Mode
from server.arrays import Array
from server.monitor import Monitor, Step
from server.reassembly import Reassembler


@dataclass(frozen=True)
class Arrived:
    """What had come of one window when it was closed."""

    values: Array | None
    mode: Mode | None
    missing_share: float
    rssi_dbm: list[float]
    """Of each frame since the window before was closed, where the channel has strengths."""


class StreamServer(ABC):
    """A subclass brings the clock, which decides when a window is closed and worked off."""

    def __init__(self, monitor: Monitor, agreed_modes: AgreedModes | None) -> None:
        self.monitor, self.agreed_modes = monitor, agreed_modes
        self.reassembler = Reassembler(monitor.decoder.codec, agreed_modes)
        self.listeners: list[Callable[[Arrived, Step], None]] = []
        """Told of each window once the server has worked it off."""
        self.missing_share = array("d")
        """For each window, the share of its values that the decoder did not get."""
        self.wall_s = 0.0
        self._rssi_dbm: list[float] = []

    @property
    @abstractmethod
    def now_s(self) -> float:
        """Since the node's first sample."""

    def _note_strength(self, rssi_dbm: float | None) -> None:
        if rssi_dbm is not None:
            self._rssi_dbm.append(rssi_dbm)

    def _close_window(self, shed: bool = False) -> Arrived:
        """The oldest open one. If it is `shed`, its values are thrown away."""
        mode, missing_share = self.reassembler.next_mode, self.reassembler.next_missing_share
        values = self.reassembler.close_next()
        if shed:
            values, missing_share = None, 1.0
        self.missing_share.append(missing_share)
        rssi_dbm, self._rssi_dbm = self._rssi_dbm, []
        return Arrived(values, mode, missing_share, rssi_dbm)

    def _work_off(self, arrived: Arrived) -> Step:
        started = time.perf_counter()
        step = self._step_for(arrived)
        self.wall_s += time.perf_counter() - started
        return step

    def _step_for(self, arrived: Arrived) -> Step:
        return self.monitor.take(self._values_of(arrived))

    def _values_of(self, arrived: Arrived) -> Array:
        return self.reassembler.empty() if arrived.values is None else arrived.values

    def _announce(self, arrived: Arrived, step: Step) -> None:
        for listener in self.listeners:
            listener(arrived, step)
