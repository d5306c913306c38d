"""The node's process: sample a window, encode it, hand its packets to the link."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from numpy.typing import NDArray

from channel.clock import SECOND, Steps
from channel.links.base import Link
from sensor_node.adc import Adc
from sensor_node.energy.hardware import Processor
from sensor_node.mode_control import ModeTimeline
from sensor_node.packet.bits import Integers
from sensor_node.packet.codec import Codec, Operations
from sensor_node.packet.frame import Mode
from sensor_node.packetiser import Packetiser, whole_windows


class Use(NamedTuple):
    """How a window was sent."""

    leads: tuple[int, ...]
    ratio: float
    tx_power_dbm: float
    """The radio's, when it got the packets. Their header has the power as the window began."""


@dataclass
class Node:
    adc: Adc
    codec: Codec
    """For all leads at the agreed ratio."""
    link: Link
    processor: Processor
    window_ns: int
    start_ns: int = 0
    queue_packets: int | None = None
    """Unset, the queue holds two of the largest windows so far."""
    mode_timeline: ModeTimeline | None = None
    """Unset, the node takes no commands."""
    listeners: list[Callable[[int, Use], None]] = field(default_factory=list)
    """Told of each window, with its number, once its packets are with the link."""

    clipped_samples: int = 0
    powered_ns: Counter[tuple[int, ...]] = field(default_factory=Counter)
    """The time for which each set of leads was on."""
    history: list[tuple[int, Use]] = field(default_factory=list)
    """Each window that was sent otherwise than the one before it."""

    def __post_init__(self) -> None:
        timeline = self.mode_timeline
        agreed_modes = timeline.mode_control.agreed_modes if timeline else None
        self.packetiser = Packetiser(self.codec, agreed_modes)

    @property
    def work(self) -> Operations:
        return self.packetiser.work

    @property
    def windows(self) -> int:
        return self.packetiser.next_window

    def run(self, windows: Iterable[NDArray[Any]]) -> Steps[None]:
        """Send each (window, leads) of the input; a short last one holds its final value."""
        link, cycles = self.link, 0.0
        link.queue_limit = self.queue_packets or 1
        for index, samples in enumerate(windows):
            sampled_ns = self.start_ns + (index + 1) * self.window_ns
            if self.mode_timeline is not None:  # A command may yet change what is powered.
                yield link.env.timeout(max(0, sampled_ns - link.now))
            mode, leads, ratio = self._next_mode()
            packets = self.packetiser.packets(self._convert(samples, leads), mode)

            before, cycles = cycles, self.processor.cycles(self.work)
            busy_ns = round((cycles - before) / self.processor.clock_hz * SECOND)
            yield link.env.timeout(max(0, sampled_ns - link.now) + busy_ns)
            if self.queue_packets is None:
                link.queue_limit = max(link.queue_limit, 2 * len(packets))
            for packet in packets:
                link.offer(packet)
            use = Use(leads, ratio, link.radio.tx_power_dbm)
            if not self.history or self.history[-1][1] != use:
                self.history.append((index, use))
            for listener in self.listeners:
                listener(index, use)
        link.finish()

    def _next_mode(self) -> tuple[Mode | None, tuple[int, ...], float]:
        """The mode, leads and ratio of the window that has been sampled. It books their power."""
        if self.mode_timeline is None:
            leads = tuple(range(self.codec.stream.leads))
            self.powered_ns[leads] += self.window_ns
            return None, leads, self.codec.nominal_ratio
        window = self.mode_timeline.take_window()
        self.powered_ns.update(window.powered_ns)
        ratios = self.mode_timeline.mode_control.agreed_modes.ratios
        return window.mode, window.mode.leads, ratios[window.mode.ratio_index]

    def _convert(self, samples: NDArray[Any], leads: tuple[int, ...]) -> Integers:
        codes, clipped = self.adc.convert(samples, leads)
        self.clipped_samples += clipped
        return whole_windows(codes, self.codec.stream.window)
