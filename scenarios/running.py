"""One scenario, from its settings to its events and its result."""

import math
import os
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from numbers import Integral
from typing import Any, BinaryIO, TypeAlias

import joblib
import simpy
from numpy.typing import NDArray

from channel.clock import SECOND
from scenarios.errors import InputError
from scenarios.event_recorder import record_chain
from scenarios.events import Event, Finished
from scenarios.metrics.server import Timing
from scenarios.one_thread import one_thread
from scenarios.progress import Progress, no_progress
from scenarios.recordings.formats.arrays import Recording, recording_source
from scenarios.recordings.preparation.acquire import Signal
from scenarios.results.result import Result, assemble
from scenarios.scoring.score import RemoteReference, Scored, score_node, uncompressed_waveform
from scenarios.settings.scenario import Scenario
from scenarios.simulation.building.server_parts import Served
from scenarios.simulation.network import Network, Sender, Transmission, advance, load_signals
from scenarios.simulation.second_core.process import SecondProcess
from scenarios.simulation.wiring import Chain, wire
from scenarios.spool import Spool
from scenarios.wireshark.pcap import record_frames
from server.extraction.registry import extraction_method
from server.monitor import Step
from server.stream_server import Arrived

AnyScenario: TypeAlias = Scenario | str | os.PathLike[str] | None
AnyRecord: TypeAlias = str | os.PathLike[str] | Recording | NDArray[Any] | None
Uncompressed: TypeAlias = Callable[[int], Spool] | None
"""Gives `uncompressed_waveform` for a node's index, to callers who keep it between runs."""
_Load: TypeAlias = Callable[[], Sequence[Signal] | Network]
_LONG_RUN_S = 900.0  # Of signal. In a shorter run, the start of a second process does not pay.


def run(
    scenario: AnyScenario = None,
    record: AnyRecord = None,
    *,
    progress: Progress = no_progress,
    pcap: BinaryIO | None = None,
    jobs: int = 1,
) -> Result:
    """Simulate a `Scenario`, a scenario file or a built-in name.

    `record` replaces the scenario's recording: a path, a `Recording`, or an array whose rate
    is `record.sample_rate_hz`. `progress(stage, done, total)` is called as work goes on.
    `pcap` is an open file that gets the radio's frames, for Wireshark. With `jobs` above 1, a
    second process extracts the fetus, with the same result; with -1, only if the run is long.
    """
    if not isinstance(jobs, Integral) or (jobs < 1 and jobs != -1):
        raise InputError(f"jobs is {jobs!r}; give 1, 2, or -1 for two cores in a long run")
    return _result_of(_events(*_prepared(scenario, record), progress, pcap=pcap, jobs=jobs))


def stream(
    scenario: AnyScenario = None,
    record: AnyRecord = None,
    *,
    progress: Progress = no_progress,
    pcap: BinaryIO | None = None,
) -> Generator[Event, None, None]:
    """`run` as the events of `scenarios.events`, in the order of simulated time.

    The simulation goes on only while the next event is being asked for, so leaving the loop stops
    it. The last event is `Finished`, with the result.
    """
    return _events(*_prepared(scenario, record), progress, pcap=pcap, tells_all=True)


def run_on(
    scenario: Scenario,
    signals: Sequence[Signal],
    progress: Progress = no_progress,
    uncompressed: Uncompressed = None,
) -> Result:
    """`run`, on signals that `load_signals` has read already."""
    return _result_of(_events(scenario, lambda: signals, progress, uncompressed))


def finish(
    scenario: Scenario,
    network: Network,
    progress: Progress = no_progress,
    uncompressed: Uncompressed = None,
) -> Result:
    """`run`, on the arrivals of a network that has been simulated already."""
    return _result_of(_events(scenario, lambda: network, progress, uncompressed))


def _prepared(scenario: AnyScenario, record: AnyRecord) -> tuple[Scenario, _Load]:
    if not isinstance(scenario, Scenario):
        scenario = Scenario() if scenario is None else Scenario.load(os.fspath(scenario))
    source = None
    changes: dict[str, Any] = {}
    if isinstance(record, str | os.PathLike):
        changes = {"record.path": record}
    elif record is not None:
        changes = {"record.path": None}
        source = recording_source(record if isinstance(record, Recording) else Recording(record))
    # This also checks settings that were assigned one by one.
    scenario = scenario.with_settings(changes)
    return scenario, partial(load_signals, scenario, source)


class _Work:
    """Times a stage, and holds it to one thread. What a caller does between events is neither."""

    wall_s = 0.0

    @contextmanager
    def going_on(self) -> Iterator[None]:
        with one_thread():
            started = time.perf_counter()
            yield
            self.wall_s += time.perf_counter() - started


def _events(
    scenario: Scenario,
    load: _Load,
    progress: Progress,
    uncompressed: Uncompressed = None,
    *,
    pcap: BinaryIO | None = None,
    jobs: int = 1,
    tells_all: bool = False,
) -> Generator[Event, None, None]:
    """Only `Finished`, unless it `tells_all`, which a second process would put out of order."""
    simulating, other = _Work(), _Work()
    env, settings = simpy.Environment(), scenario.per_node()
    with ExitStack() as stack:
        with other.going_on():
            source, second = _load_and_start(settings, load, jobs, stack)
        if isinstance(source, Network):
            simulating.wall_s = source.wall_s
        with simulating.going_on():
            chains = wire(env, scenario, source, second)
        if pcap is not None:
            links = [one.sender.node.link for one in chains if isinstance(one.sender, Sender)]
            record_frames(scenario, links, pcap)
        if second:
            uncompressed = _remote_references(settings, chains, second)
        servers = [chain.served for chain in chains]
        total, done = sum(served.service.monitor.segments.windows for served in servers), 0
        for item in _news(env, chains, simulating, tells_all):
            if isinstance(item, range):
                for _ in item:
                    done += 1
                    progress("Recovering", done, total)
            else:
                yield item

        with other.going_on():
            transmissions = [chain.sender.transmission() for chain in chains]
            scored = _score(settings, transmissions, servers, progress, uncompressed)
    timing = _timing(servers, simulating.wall_s, other.wall_s)
    yield Finished(time_s=env.now / SECOND, result=assemble(scenario, scored, timing))


def _news(
    env: simpy.Environment, chains: Sequence[Chain], work: _Work, tells_all: bool
) -> Iterator[Event | range]:
    """Simulates only on demand. A range has the first samples of windows that were recovered."""
    news: deque[Event | range] = deque()

    def note(window: int, _: Arrived, step: Step) -> None:
        news.append(step.recovered[::window])

    services = [chain.served.service for chain in chains]
    for node, service in enumerate(services):
        service.listeners.append(partial(note, service.monitor.segments.window))
        if tells_all:
            record_chain(env, node, chains[node], news.append)
    while news or env.peek() < math.inf:
        if not news:
            with work.going_on():
                advance(env, news)
        while news:
            yield news.popleft()
    with work.going_on():
        for service in services:
            service.finish()
    yield from news


def _load_and_start(
    settings: Sequence[Scenario], load: _Load, jobs: int, stack: ExitStack
) -> tuple[Sequence[Signal] | Network, SecondProcess | None]:
    """If it is known in time that a second process pays, it starts while the signals are made."""

    def start(signal_s: float) -> SecondProcess | None:
        if jobs == 1 or (jobs == -1 and (signal_s < _LONG_RUN_S or joblib.cpu_count() < 2)):
            return None
        methods = [extraction_method(own.server.extraction) for own in settings]
        return stack.enter_context(closing(SecondProcess(methods))) if any(methods) else None

    second = start(sum(own.synthetic.duration_s for own in settings if own.record.path is None))
    source = load()
    if isinstance(source, Network):
        return source, None
    return source, second or start(sum(signal.duration_s for signal in source))


def _remote_references(
    settings: Sequence[Scenario], chains: Sequence[Chain], second: SecondProcess
) -> Uncompressed:
    references = {}
    for node, (own, chain) in enumerate(zip(settings, chains, strict=True)):
        if chain.served.service.monitor.fetal and isinstance(chain.sender, Sender):
            references[node] = RemoteReference(own, chain.sender.truth, second)
            chain.sender.node.listeners.append(references[node].take_window)
    return lambda node: references[node].waveform()


def _result_of(events: Iterable[Event]) -> Result:
    return next(event.result for event in events if isinstance(event, Finished))


def _score(
    settings: Sequence[Scenario],
    transmissions: Sequence[Transmission],
    servers: Sequence[Served],
    progress: Progress,
    uncompressed: Uncompressed,
) -> list[Scored]:
    def extracted_anew(node: int) -> Spool:
        return uncompressed_waveform(settings[node], transmissions[node].truth, progress)

    waveform = uncompressed or extracted_anew
    return [
        score_node(own, transmissions[node], servers[node], partial(waveform, node))
        for node, own in enumerate(settings)
    ]


def _timing(servers: Sequence[Served], simulating_s: float, other_s: float) -> Timing:
    setup_s = sum(served.setup_wall_s for served in servers)
    server_s = setup_s + sum(served.service.wall_s for served in servers)
    return Timing(
        network_s=simulating_s - server_s,
        server_s=server_s,
        setup_s=setup_s,
        decode_s=sum(served.service.monitor.decode_wall_s for served in servers),
        total_s=simulating_s + other_s,
    )
