"""Nodes, channel and hub, up to the bytes that arrive.

Without a policy the server sends nothing back. This part can then be simulated by itself, and any
number of server settings can be tried on the very same arrivals.
"""

import math
import time
from collections.abc import Sequence, Sized
from dataclasses import dataclass

import simpy

from channel.clock import SECOND, Steps
from channel.medium import Medium
from scenarios.errors import InputError
from scenarios.metrics.catalogue import SenderMetrics
from scenarios.metrics.server import ControlMetrics
from scenarios.progress import Progress, no_progress
from scenarios.recordings.formats.registry import open_source
from scenarios.recordings.preparation.acquire import Signal, acquire
from scenarios.recordings.source import Source
from scenarios.settings.scenario import Scenario
from scenarios.simulation.building import parts
from scenarios.simulation.building.control_parts import make_mode_timeline
from scenarios.simulation.building.input_files import load_equipment
from scenarios.simulation.building.parts import make_adc, make_link
from scenarios.simulation.node_metrics import control_metrics, node_metrics
from scenarios.spool import ArrivalLog
from scenarios.synthetic import synthetic_source
from sensor_node.adc import Adc
from sensor_node.node import Node
from sensor_node.packet.codec import StreamFormat
from server.simulated_server import SimulatedServer


@dataclass(frozen=True)
class Agreement:
    """What node and server settle before the first packet, beside the scenario's settings."""

    stream: StreamFormat
    adc: Adc
    samples: int
    start_ns: int


@dataclass(frozen=True)
class Transmission:
    """One node's part of the outcome. The server gets only `agreement` and `arrivals`."""

    agreement: Agreement
    arrivals: ArrivalLog
    """Empty if a server was there to take them."""
    truth: Signal
    metrics: SenderMetrics
    control: ControlMetrics
    notes: list[str]


@dataclass(frozen=True)
class Network:
    transmissions: list[Transmission]
    wall_s: float


def load_signals(scenario: Scenario, given: Source | None = None) -> list[Signal]:
    signals: list[Signal] = []
    read: dict[str, Signal] = {}
    for index, node in enumerate(scenario.per_node()):
        record, rate_hz = node.record, node.node.sample_rate_hz
        if given is None and record.path is None:
            source = synthetic_source(node.synthetic, parts.stream(node.seed, "signal", index))
            signals.append(acquire(source, record, rate_hz))
            continue
        key = f"{record!r} {rate_hz}"
        if key not in read:
            read[key] = acquire(given or open_source(record.path or "", record), record, rate_hz)
        signals.append(read[key])
    return signals


def _start_ns(scenario: Scenario, index: int) -> int:
    delay_s = scenario.node.start_delay_s
    if delay_s is None:
        share = parts.stream(scenario.seed, "start", index).random() if index else 0.0
        delay_s = share * parts.window_ns(scenario) / SECOND
    return round(delay_s * SECOND)


class Sender:
    """One node with its link. The hub logs what arrives from it, unless a `service` is set."""

    def __init__(
        self, env: simpy.Environment, medium: Medium, scenario: Scenario, signal: Signal,
        *, index: int, count: int,
    ) -> None:  # fmt: skip
        self.truth = signal
        self.equipment = load_equipment(scenario)
        self.service: SimulatedServer | None = None
        self._policy = scenario.control.policy
        self._arrivals = ArrivalLog()
        start_ns = _start_ns(scenario, index)
        link = make_link(
            scenario, self.equipment, index=index, count=count, env=env, medium=medium,
            deliver=self._deliver, start_ns=start_ns,
        )  # fmt: skip
        stream = parts.stream_format(scenario, signal.samples.leads, link.payload_bytes)
        self.node = Node(
            adc=make_adc(scenario, signal),
            codec=parts.make_codec(scenario, index, stream),
            link=link,
            processor=self.equipment.hardware.processor,
            window_ns=parts.window_ns(scenario),
            start_ns=start_ns,
            queue_packets=scenario.channel.queue_packets,
            mode_timeline=make_mode_timeline(scenario, index, stream, link),
        )
        self.agreement = Agreement(stream, self.node.adc, len(signal), start_ns)
        self.window_starts = range(0, len(signal), stream.window)

    def start(self) -> None:
        size = self.agreement.stream.window
        windows = (self.truth.read(start, start + size) for start in self.window_starts)
        self.node.link.env.process(self.node.run(windows))

    def _deliver(self, time_ns: int, data: bytes) -> None:
        if self.service is None:
            self._arrivals.append(time_ns, data)
        else:
            self.service.receive(data, self.node.link.rssi_dbm)

    def transmission(self) -> Transmission:
        metrics, notes = node_metrics(self.node, self.equipment, len(self.truth))
        control = control_metrics(self.node, self._policy, self.truth)
        return Transmission(self.agreement, self._arrivals, self.truth, metrics, control, notes)


class Replay:
    """Stands in for the `Sender` whose arrivals were logged, and delivers them at their times."""

    def __init__(self, env: simpy.Environment, logged: Transmission) -> None:
        self.agreement, self.truth = logged.agreement, logged.truth
        self.service: SimulatedServer | None = None
        self._logged = logged
        env.process(self._deliver(env))

    def _deliver(self, env: simpy.Environment) -> Steps[None]:
        assert self.service
        for time_ns, data in self._logged.arrivals:
            yield env.timeout(time_ns - env.now)
            self.service.receive(data)

    def transmission(self) -> Transmission:
        return self._logged


def start_senders(
    env: simpy.Environment, scenario: Scenario, signals: Sequence[Signal]
) -> list[Sender]:
    medium, settings = Medium(), scenario.per_node()
    senders = [
        Sender(env, medium, own, signal, index=index, count=len(settings))
        for index, (own, signal) in enumerate(zip(settings, signals, strict=True))
    ]
    for sender in senders:
        sender.start()
    return senders


def advance(env: simpy.Environment, news: Sized | None = None) -> None:
    """Run until nothing more will happen, or until something is put into `news`."""
    try:
        if news is None:
            env.run()
        while not news and env.peek() < math.inf:
            env.step()
    except Exception as error:
        # SimPy raises a copy, with a traceback that ends at its own loop.
        original = error.__cause__ or error
        raise original from original.__cause__


def simulate_network(
    scenario: Scenario, signals: Sequence[Signal], progress: Progress = no_progress
) -> Network:
    """An open-loop scenario without its server."""
    if scenario.closes_loop:
        raise InputError(
            "control.policy is set, so the packets depend on the server and cannot be shared "
            "among servers; set control.policy=none, or vary the server's settings in a sweep"
        )
    started, env = time.perf_counter(), simpy.Environment()
    senders = start_senders(env, scenario, signals)
    total, done = sum(len(sender.window_starts) for sender in senders), 0

    def count(*_: object) -> None:
        nonlocal done
        done += 1
        progress("Sending", done, total)

    for sender in senders:
        sender.node.listeners.append(count)
    advance(env)
    return Network([sender.transmission() for sender in senders], time.perf_counter() - started)
