"""The server for a real node, which has no clock but the node's own packets."""

import math

from sensor_node.packet import fingerprint
from sensor_node.packet.command import AgreedModes
from sensor_node.packet.fingerprint import Fingerprint
from sensor_node.packet.frame import DamagedPacketError
from server.monitor import Monitor, Step
from server.numbering import Numbering, Placed
from server.stream_server import StreamServer

_NEAR_S = 10.0
_FEWEST_NEAR_WINDOWS = 4
_LONGEST_UNCHECKED_S = 60.0
LONGEST_OUTAGE_S = 3600.0
"""A longer jump of the window number is taken for a restart."""


class ForeignStreamError(ValueError):
    """The stream's fingerprint is not the one that was expected."""

    def __init__(self, heard: Fingerprint) -> None:
        super().__init__(f"the stream's fingerprint is {heard}")
        self.heard = heard


class DeviceServer(StreamServer):
    """Time is how far the packets have got. So a node's clock may drift, and a capture gives at
    any speed what the live stream gave.
    """

    def __init__(
        self,
        monitor: Monitor,
        agreed_modes: AgreedModes | None,
        expected: Fingerprint,
        deadline_s: float,
    ) -> None:
        super().__init__(monitor, agreed_modes)
        self._window_s = monitor.segments.window / monitor.segments.rate_hz
        self._expected, self._deadline_windows = expected, deadline_s / self._window_s
        near = max(_FEWEST_NEAR_WINDOWS, math.ceil(_NEAR_S / self._window_s))
        self.numbering = Numbering(near, round(LONGEST_OUTAGE_S / self._window_s))
        self.identified = False
        """Whether the expected fingerprint has been heard."""
        self.went_unchecked = False
        """Whether data went on for long without it, as after a change to an older node."""
        self._unchecked_s = 0.0
        self.lead_changes: list[tuple[int, tuple[int, ...]]] = []
        """Each window that had other leads on than the one before, with those leads."""
        self._reached_windows = 0.0

    @property
    def now_s(self) -> float:
        return math.ceil(self._reached_windows) * self._window_s

    def receive(self, data: bytes, rssi_dbm: float | None = None) -> None:
        """Take one packet. Raises `ForeignStreamError`."""
        if data.startswith(fingerprint.LEAD_IN):
            self._identify(data)
        elif piece := self.reassembler.read(data):
            self._note_strength(rssi_dbm)
            self._take(self.numbering.place(piece))

    def finish(self) -> Step:
        """Work off the open windows. The step is for what the monitor then still held."""
        self._take(self.numbering.release())
        while self.reassembler.next_window < self.numbering.windows:
            self._serve_next()
        return self.monitor.finish()

    def _identify(self, data: bytes) -> None:
        try:
            heard = Fingerprint.from_bytes(data)
        except DamagedPacketError:
            self.reassembler.counts.corrupt += 1
            return
        if heard != self._expected:
            raise ForeignStreamError(heard)
        self.identified, self._unchecked_s = True, 0.0

    def _take(self, placed: list[Placed]) -> None:
        reassembler = self.reassembler
        for piece, window in placed:
            if window is None:
                reassembler.counts.late += 1
                continue
            reassembler.place(piece, window)
            self._reached_windows = max(self._reached_windows, window + piece.reach)
            while reassembler.next_is_complete or self._next_is_overdue:
                self._serve_next()

    @property
    def _next_is_overdue(self) -> bool:
        return self._reached_windows >= self.reassembler.next_window + 1 + self._deadline_windows

    def _serve_next(self) -> None:
        window, arrived = self.reassembler.next_window, self._close_window()
        if arrived.values is not None:
            self._unchecked_s += self._window_s
            self.went_unchecked |= self._unchecked_s > _LONGEST_UNCHECKED_S
            leads = arrived.mode.leads if arrived.mode else tuple(range(arrived.values.shape[1]))
            if not self.lead_changes or self.lead_changes[-1][1] != leads:
                self.lead_changes.append((window, leads))
        self._announce(arrived, self._work_off(arrived))
