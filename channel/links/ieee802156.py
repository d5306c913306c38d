"""The two access methods of IEEE 802.15.6. docs/links.md gives the constants' sources."""

from channel.clock import MICROSECOND, MILLISECOND, Steps
from channel.links.base import Link, Port
from channel.links.narrowband import TOP_RATE_KBPS, Narrowband

_SIFS, _TIMEOUT_MARGIN = 75 * MICROSECOND, 30 * MICROSECOND
_CCA, _SLOT_REST = 105 * MICROSECOND, 40 * MICROSECOND
_ALLOCATION_SLOT = 500 * MICROSECOND
_LARGEST_BODY = 255
_ACK_BYTES = 9
_BEACON_BYTES = 9 + 17  # Assumption: a body of 17 B.
_CLOCK_DRIFT = 80e-6  # Assumption: 40 ppm at each end.
CONTENTION_WINDOWS = ((16, 64), (16, 32), (8, 32), (8, 16), (4, 16), (4, 8), (2, 8), (1, 4))


class _Ieee802156(Link):
    standard = "802.15.6"
    default_hardware = "ban-radio"
    overhead_bytes = 9

    def __init__(self, port: Port, rate_kbps: float) -> None:
        super().__init__(port, Narrowband(rate_kbps), _LARGEST_BODY)
        self._ack_ns = _SIFS + self.phy.airtime_ns(_ACK_BYTES)

    def transaction_ns(self, payload_bytes: int) -> int:
        """Data, pSIFS, the immediate acknowledgement, pSIFS."""
        return self.phy.airtime_ns(payload_bytes + self.overhead_bytes) + self._ack_ns + _SIFS

    def transact(self) -> Steps[int]:
        """One attempt; returns the failures of the packet that is first afterwards."""
        end_ns = self.now + self.transaction_ns(len(self.queue[0]))
        acknowledged = yield from self.exchange(_SIFS, _ACK_BYTES, self._ack_ns + _TIMEOUT_MARGIN)
        failures = self.settle(acknowledged)
        yield from self.radio.spend("listen", end_ns - self.now)
        return failures


class Ieee802156Scheduled(_Ieee802156):
    """Beacons, and an equal share of each period's allocation slots for every node."""

    def __init__(
        self, port: Port, *, rate_kbps: float = TOP_RATE_KBPS, beacon_period_ms: float = 250.0
    ) -> None:
        super().__init__(port, rate_kbps)
        self._period_ns = round(beacon_period_ms * MILLISECOND)
        self._beacon_ns = self.phy.airtime_ns(_BEACON_BYTES)
        beacon_slots = -(-(self._beacon_ns + _SIFS) // _ALLOCATION_SLOT)
        slots = (self._period_ns // _ALLOCATION_SLOT - beacon_slots) // port.nodes
        self._length_ns = slots * _ALLOCATION_SLOT
        self._offset_ns = beacon_slots * _ALLOCATION_SLOT + port.index * self._length_ns
        needed = -(-self.transaction_ns(_LARGEST_BODY) // _ALLOCATION_SLOT)
        if slots < needed:
            shortest = (beacon_slots + needed * port.nodes) * _ALLOCATION_SLOT / MILLISECOND
            raise ValueError(
                f"radio.beacon_period_ms is {beacon_period_ms:g}, too short for a frame from "
                f"each of {port.nodes} node(s); use at least {shortest:g}"
            )

    def run(self) -> Steps[None]:
        guard_ns = round(self._period_ns * _CLOCK_DRIFT)
        start_ns = 0
        while True:
            yield from self.radio.sleep_until(start_ns, guard_ns)
            # All nodes hear the same beacon, and keep their slots if they miss it.
            yield from self.radio.spend("receive", self._beacon_ns)
            self.account.bits_on_air += self.phy.bits_on_air(_BEACON_BYTES)
            if self.queue:
                yield from self.radio.sleep_until(start_ns + self._offset_ns)
                end_ns = start_ns + self._offset_ns + self._length_ns
                while self.queue and self.now + self.transaction_ns(len(self.queue[0])) <= end_ns:
                    yield from self.transact()
            start_ns += self._period_ns


class Ieee802156Csma(_Ieee802156):
    """CSMA/CA without beacons; the user priority sets the contention window."""

    def __init__(self, port: Port, *, rate_kbps: float = TOP_RATE_KBPS, priority: int = 5) -> None:
        super().__init__(port, rate_kbps)
        self._smallest, self._largest = CONTENTION_WINDOWS[priority]

    def run(self) -> Steps[None]:
        failures, medium = 0, self.port.medium
        while True:
            if not self.queue:
                yield from self.sleep_until_work()
                yield from self.radio.spend("listen", self.port.transceiver.ramp_ns)
            # Assumption: the window doubles at the even failures (sources differ on which).
            window = min(self._smallest << min(failures // 2, 6), self._largest)
            counter = 1 + int(self.backoff_rng.random() * window)
            while counter:
                yield from self.radio.spend("listen", _CCA)
                if medium.busy_until_ns > self.now - _CCA:
                    wait_ns = max(0, medium.busy_until_ns + _SIFS - self.now)
                else:
                    counter, wait_ns = counter - 1, _SLOT_REST
                yield from self.radio.spend("listen", wait_ns)
            failures = yield from self.transact()
