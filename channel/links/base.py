"""What all links share: the bounded queue, frames on the air, retries and the account."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
import simpy

from channel.clock import Steps
from channel.links.phy import Phy
from channel.medium import Frame, Medium
from channel.models.base import Path
from channel.radio import Radio, Transceiver

_ERROR_FREE_SINR = 1e3  # 30 dB: beyond every error curve here, so they need not be evaluated.


@dataclass(frozen=True)
class Port:
    """One node's place in the network."""

    env: simpy.Environment
    medium: Medium
    path: Path
    deliver: Callable[[int, bytes], None]
    """Called with the time and the bytes of each frame that the hub accepts."""
    rng: np.random.Generator
    transceiver: Transceiver = field(default_factory=Transceiver)
    index: int = 0
    nodes: int = 1
    max_retries: int | None = None
    ack_loss_rate: float = 0.0
    corruption_rate: float = 0.0


@dataclass
class Account:
    """offered = delivered + the sum of `lost` + still queued, at every moment."""

    offered: int = 0
    delivered: int = 0
    lost: dict[str, int] = field(
        default_factory=lambda: {"queue_full": 0, "channel_busy": 0, "retries_exhausted": 0}
    )
    frames_sent: int = 0
    frames_lost: int = 0
    collisions: int = 0
    bits_on_air: int = 0
    queue_peak_packets: int = 0
    queue_peak_bytes: int = 0


class Link(ABC):
    """A subclass sets `phy` and `payload_bytes`, and writes its MAC as the process `run`."""

    standard: ClassVar[str]
    """The key under which a hardware profile states its sensitivity for this link."""
    default_hardware: ClassVar[str]
    default_retries: ClassVar[float] = 3
    overhead_bytes: ClassVar[int]

    def __init__(self, port: Port, phy: Phy, payload_bytes: int) -> None:
        self.port, self.env, self.phy = port, port.env, phy
        self.payload_bytes = payload_bytes
        self.queue_limit = 64
        self.max_retries = self.default_retries if port.max_retries is None else port.max_retries
        self.radio = Radio(port.env, port.transceiver)
        self.account = Account()
        self.queue: deque[bytes] = deque()
        # Backoffs have their own stream, so that they do not shift which frames are damaged.
        self.backoff_rng, self._error_rng = port.rng.spawn(2)
        self._noise_mw = 10 ** (phy.noise_dbm(port.transceiver.sensitivity_dbm) / 10)
        self._queued_bytes, self._failures, self._head_arrived = 0, 0, False
        self._work = port.env.event()
        port.env.process(self.run())

    @abstractmethod
    def run(self) -> Steps[None]: ...

    @property
    def now(self) -> int:
        return int(self.env.now)

    @property
    def still_queued(self) -> int:
        return len(self.queue) - self._head_arrived

    def offer(self, packet: bytes) -> None:
        """Queue a packet; a full queue drops it."""
        if len(packet) > self.payload_bytes:
            raise ValueError(
                f"a packet of {len(packet)} B exceeds the link's {self.payload_bytes} B"
            )
        account = self.account
        account.offered += 1
        if len(self.queue) >= self.queue_limit:
            account.lost["queue_full"] += 1
            return
        self.queue.append(packet)
        self._queued_bytes += len(packet)
        account.queue_peak_packets = max(account.queue_peak_packets, len(self.queue))
        account.queue_peak_bytes = max(account.queue_peak_bytes, self._queued_bytes)
        if not self._work.triggered:
            self._work.succeed()

    def sleep_until_work(self) -> Steps[None]:
        if not self.queue:
            self._work = self.env.event()
            yield self._work
            yield from self.radio.wake()

    def send(self) -> Steps[bool]:
        """Transmit the first packet of the queue once; whether the hub got it."""
        packet, account = self.queue[0], self.account
        size = len(packet) + self.overhead_bytes
        dropped, power_mw = self.port.path.drops(self.now), self._received_mw()
        airtime_ns = self.phy.airtime_ns(size)
        frame = self.port.medium.begin(self.now, airtime_ns, power_mw)
        yield from self.radio.spend("transmit", airtime_ns)
        account.frames_sent += 1
        account.bits_on_air += self.phy.bits_on_air(size)
        if dropped or not self._survives(frame, power_mw, size):
            account.frames_lost += 1
            account.collisions += frame.interference_mw > 0
            return False
        account.delivered += not self._head_arrived
        self._head_arrived = True
        self.port.deliver(self.now, self._maybe_corrupted(packet))
        return True

    def hear(self, size: int) -> Steps[bool]:
        """Receive a control frame from the hub, which sends at the node's own power."""
        power_mw, airtime_ns = self._received_mw(), self.phy.airtime_ns(size)
        frame = self.port.medium.begin(self.now, airtime_ns)
        yield from self.radio.spend("receive", airtime_ns)
        self.account.bits_on_air += self.phy.bits_on_air(size)
        if frame.interference_mw or not self._survives(frame, power_mw, size):
            return False
        return not (self.port.ack_loss_rate and self._error_rng.random() < self.port.ack_loss_rate)

    def exchange(self, turnaround_ns: int, ack_size: int, wait_ns: int) -> Steps[bool]:
        """Send, then listen for the acknowledgement, for `wait_ns` in all if none comes."""
        arrived = yield from self.send()
        give_up_ns = self.now + wait_ns
        if arrived:
            yield from self.radio.spend("listen", turnaround_ns)
            if (yield from self.hear(ack_size)):
                return True
        yield from self.radio.spend("listen", max(0, give_up_ns - self.now))
        return False

    def settle(self, acknowledged: bool) -> int:
        """Book one attempt. Returns the failures of the packet that is now first."""
        self._failures += 1
        if acknowledged or self._failures > self.max_retries:
            self.release("retries_exhausted")
        return self._failures

    def release(self, cause: str) -> None:
        """Remove the first packet; `cause` is booked if it never reached the hub."""
        self._queued_bytes -= len(self.queue.popleft())
        self.account.lost[cause] += not self._head_arrived
        self._failures, self._head_arrived = 0, False

    def _received_mw(self) -> float:
        gain_db = self.port.path.gain_db(self.now)
        if gain_db is None:
            return math.inf
        return 10 ** ((self.port.transceiver.tx_power_dbm + gain_db) / 10)

    def _survives(self, frame: Frame, power_mw: float, size: int) -> bool:
        if math.isinf(power_mw):
            return frame.interference_mw == 0
        sinr, draw = power_mw / (self._noise_mw + frame.interference_mw), self._error_rng.random()
        return sinr > _ERROR_FREE_SINR or draw >= self.phy.frame_error_rate(sinr, size)

    def _maybe_corrupted(self, packet: bytes) -> bytes:
        rate = self.port.corruption_rate
        if not (rate and packet and self._error_rng.random() < rate):
            return packet
        damaged = bytearray(packet)
        bit = int(self._error_rng.integers(8 * len(packet)))
        damaged[bit // 8] ^= 1 << bit % 8
        return bytes(damaged)
