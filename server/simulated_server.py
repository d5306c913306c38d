"""The server's SimPy processes: receive, close windows by their deadline, and work them off."""

from array import array
from collections.abc import Generator
from dataclasses import dataclass
from typing import Any

import simpy

from sensor_node.packet.command import AgreedModes
from server.monitor import Monitor, Step
from server.stream_server import Arrived, StreamServer

_Steps = Generator[simpy.Event, Any, None]
_SECOND = 1_000_000_000


@dataclass
class Delay:
    """The time from a sample being taken to some result for it being ready."""

    total_s: float = 0.0
    samples: int = 0
    longest_s: float = 0.0

    def add(self, now_s: float, samples: range, rate_hz: float) -> None:
        if samples:
            self.total_s += len(samples) * (now_s - (samples.start + samples.stop) / 2 / rate_hz)
            self.samples += len(samples)
            self.longest_s = max(self.longest_s, now_s - samples.start / rate_hz)

    @property
    def mean_s(self) -> float:
        return self.total_s / max(self.samples, 1)


class SimulatedServer(StreamServer):
    """The server on the simulation's clock.

    `workers` is shared by all nodes. Packets arrive on `env`, and the work is timed on `work_env`.
    """

    def __init__(
        self,
        monitor: Monitor,
        agreed_modes: AgreedModes | None,
        *,
        env: simpy.Environment,
        work_env: simpy.Environment,
        workers: simpy.Resource,
        start_ns: int,
        window_ns: int,
        deadline_ns: int,
        unit_ns: int,
        backlog_limit: int,
    ) -> None:
        super().__init__(monitor, agreed_modes)
        self._env, self._work_env, self._workers = env, work_env, workers
        self._start_ns, self._window_ns, self._deadline_ns = start_ns, window_ns, deadline_ns
        self._unit_ns, self._backlog_limit = unit_ns, backlog_limit
        self.recovered_at_s = array("d")
        """For each window, when it was recovered."""
        self.reports: list[tuple[int, float]] = []
        """For each report of beats, the sample at which it ends and when it was made."""
        self.shed_windows = self.backlog_peak = self.busy_ns = 0
        self.signal_delay, self.result_delay = Delay(), Delay()
        self.later_result_delay = Delay()
        """Without the first report, which has to wait for enough signal."""
        self._jobs = simpy.Store(work_env)
        self._backlog = 0
        self._complete = env.event()
        env.process(self._close_windows())
        work_env.process(self._work())

    @property
    def now_s(self) -> float:
        return (self._work_env.now - self._start_ns) / _SECOND

    def receive(self, data: bytes, rssi_dbm: float | None = None) -> None:
        """Take a frame that the hub has just accepted."""
        sampled = (int(self._env.now) - self._start_ns) // self._window_ns
        self.reassembler.accept(data, min(sampled, self.monitor.segments.windows))
        self._note_strength(rssi_dbm)
        if not self._complete.triggered and self.reassembler.next_is_complete:
            self._complete.succeed()

    def finish(self) -> None:
        """`env` has run out, and with it the work, unless that has a clock of its own."""

    def _close_windows(self) -> _Steps:
        env, reassembler = self._env, self.reassembler
        for index in range(self.monitor.segments.windows):
            if not reassembler.next_is_complete:
                due_ns = self._start_ns + (index + 1) * self._window_ns + self._deadline_ns
                self._complete = env.event()
                yield self._complete | env.timeout(due_ns - env.now)
            shed = reassembler.next_missing_share < 1 and not self._has_room()
            self.shed_windows += shed
            self._queue(self._close_window(shed))

    def _has_room(self) -> bool:
        return self._backlog < self._backlog_limit

    def _queue(self, arrived: Arrived) -> None:
        self._backlog += arrived.values is not None
        self.backlog_peak = max(self.backlog_peak, self._backlog)
        self._jobs.put(arrived)

    def _work(self) -> _Steps:
        for _ in range(self.monitor.segments.windows):
            # Work that ends as a window closes goes on first, even through jobs that take no time.
            waiting = self._jobs.items
            arrived = waiting.pop(0) if waiting else (yield self._jobs.get())
            step = self._work_off(arrived)
            service_ns = round(step.cost_units * self._unit_ns)
            if service_ns:
                with self._workers.request() as turn:
                    yield turn
                    yield self._work_env.timeout(service_ns)
            self.busy_ns += service_ns
            self._backlog -= arrived.values is not None
            self._note_delays(step)
            self._announce(arrived, step)

    def _note_delays(self, step: Step) -> None:
        segments, now_s = self.monitor.segments, self.now_s
        self.signal_delay.add(now_s, step.recovered, segments.rate_hz)
        self.recovered_at_s.extend(now_s for _ in step.recovered[:: segments.window])
        self.result_delay.add(now_s, step.analysed, segments.rate_hz)
        if self.reports:
            self.later_result_delay.add(now_s, step.analysed, segments.rate_hz)
        if step.analysed:
            self.reports.append((step.analysed.stop, now_s))
