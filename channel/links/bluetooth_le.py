"""A Bluetooth LE connection, unencrypted. Sizes and timing are those of Apache NimBLE."""

import math
from typing import ClassVar

from channel.clock import MICROSECOND, MILLISECOND, Steps
from channel.links.base import Link, Port
from channel.links.phy import Phy, any_error

_SPACE = 150 * MICROSECOND
_FRAMING_BYTES = 4 + 2 + 3  # Access address, header and CRC.
_JITTER, _CLOCK_DRIFT = 16 * MICROSECOND, 100e-6  # Assumptions: the receive window's widening.
_ERRORS_THAT_END_AN_EVENT = 2  # Assumption.


class Gfsk(Phy):
    """Assumption: the non-coherent curve, BER = exp(-SNR / 2) / 2; sensitivity is at 0.1 %."""

    reference = (37, any_error(1e-3, 8 * (37 + _FRAMING_BYTES)))

    def __init__(self, megabits: int) -> None:
        self._megabits = megabits

    def bits_on_air(self, size: int) -> int:
        preamble_bytes = self._megabits
        return 8 * (size + _FRAMING_BYTES + preamble_bytes)

    def airtime_ns(self, size: int) -> int:
        return self.bits_on_air(size) * MICROSECOND // self._megabits

    def frame_error_rate(self, sinr: float, size: int) -> float:
        return any_error(0.5 * math.exp(-sinr / 2), 8 * (size + _FRAMING_BYTES))


class BluetoothLe1M(Link):
    """Notifications in connection events at 1 Mb/s, resent until acknowledged."""

    standard = "ble-1m"
    default_hardware = "nrf52840"
    default_retries = math.inf
    overhead_bytes = 4 + 3  # L2CAP and ATT.
    megabits: ClassVar[int] = 1

    def __init__(
        self,
        port: Port,
        *,
        connection_interval_ms: float = 50.0,
        data_length_bytes: int = 251,
        peripheral_latency: int = 0,
    ) -> None:
        super().__init__(port, Gfsk(self.megabits), data_length_bytes - self.overhead_bytes)
        self._interval_ns = round(connection_interval_ms * MILLISECOND)
        self._event_ns = self._interval_ns // port.nodes  # The hub has one radio for all.
        self._latency = peripheral_latency
        self._exchange_ns = (
            self.phy.airtime_ns(0) + self.phy.airtime_ns(data_length_bytes) + 2 * _SPACE
        )
        self._last_arrived: bool | None = None
        if self._exchange_ns > self._event_ns:
            shortest = math.ceil(self._exchange_ns * port.nodes / (1.25 * MILLISECOND)) * 1.25
            raise ValueError(
                f"radio.connection_interval_ms is {connection_interval_ms:g}, too short for a "
                f"frame from each of {port.nodes} nodes; use at least {shortest:g}"
            )

    def run(self) -> Steps[None]:
        anchor_ns, skipped = self.port.index * self._event_ns, 0
        while True:
            guard_ns = _JITTER + round((skipped + 1) * self._interval_ns * _CLOCK_DRIFT)
            if skipped < self._latency:
                # Decide at the last moment at which there is still time to wake.
                lead_ns = (
                    guard_ns + self.port.transceiver.wake_ns + self.port.transceiver.ramp_ns + 1
                )
                yield self.env.timeout(max(0, anchor_ns - lead_ns - self.now))
            if self.queue or skipped >= self._latency:
                yield from self.radio.sleep_until(anchor_ns, guard_ns)
                yield from self._event(anchor_ns + self._event_ns)
                skipped = 0
            else:
                skipped += 1
            anchor_ns += self._interval_ns

    def _event(self, end_ns: int) -> Steps[None]:
        """The hub's empty packet opens each exchange and acknowledges the one before."""
        errors = 0
        while self.now + self._exchange_ns <= end_ns and (yield from self.hear(0)):
            if self._last_arrived is not None:
                self.settle(self._last_arrived)
                self._last_arrived = None
            yield from self.radio.spend("listen", _SPACE)
            if not self.queue:
                yield from self.radio.spend("transmit", self.phy.airtime_ns(0))
                self.account.bits_on_air += self.phy.bits_on_air(0)
                return
            self._last_arrived = yield from self.send()
            errors = 0 if self._last_arrived else errors + 1
            if errors == _ERRORS_THAT_END_AN_EVENT or not self.still_queued:
                return
            yield from self.radio.spend("listen", _SPACE)


class BluetoothLe2M(BluetoothLe1M):
    """The same at 2 Mb/s."""

    standard = "ble-2m"
    megabits = 2
