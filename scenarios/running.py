"""One scenario, from its settings to its events and its result."""

import os
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, BinaryIO, TypeAlias

import simpy
from numpy.typing import NDArray

from channel.clock import SECOND
from scenarios.event_recorder import record_chain
from scenarios.events import Event, Finished, WindowRecovered
from scenarios.metrics.server import Timing
from scenarios.one_thread import one_thread
from scenarios.progress import Progress, no_progress
from scenarios.recordings.formats.arrays import Recording, recording_source
from scenarios.recordings.preparation.acquire import Signal
from scenarios.results.result import Result, assemble
from scenarios.scoring.score import Scored, score_node, uncompressed_waveform
from scenarios.settings.scenario import Scenario
from scenarios.simulation.building.server_parts import Served
from scenarios.simulation.network import Network, Sender, Transmission, advance, load_signals
from scenarios.simulation.wiring import wire
from scenarios.spool import Spool
from scenarios.wireshark.pcap import record_frames

AnyScenario: TypeAlias = Scenario | str | os.PathLike[str] | None
AnyRecord: TypeAlias = str | os.PathLike[str] | Recording | NDArray[Any] | None
Uncompressed: TypeAlias = Callable[[int], Spool] | None
"""Gives `uncompressed_waveform` for a node's index, to callers who keep it between runs."""


def run(
    scenario: AnyScenario = None,
    record: AnyRecord = None,
    *,
    progress: Progress = no_progress,
    pcap: BinaryIO | None = None,
) -> Result:
    """Simulate a `Scenario`, a scenario file or a built-in name.

    `record` replaces the scenario's recording: a path, a `Recording`, or an array whose rate
    is `record.sample_rate_hz`. `progress(stage, done, total)` is called as work goes on.
    `pcap` is an open file that gets the radio's frames, for Wireshark.
    """
    return _result_of(stream(scenario, record, progress=progress, pcap=pcap))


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
    return _events(scenario, partial(load_signals, scenario, source), progress, None, pcap)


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
    load: Callable[[], Sequence[Signal] | Network],
    progress: Progress,
    uncompressed: Uncompressed,
    pcap: BinaryIO | None = None,
) -> Generator[Event, None, None]:
    simulating, other = _Work(), _Work()
    env = simpy.Environment()
    with other.going_on():
        source = load()
    if isinstance(source, Network):
        simulating.wall_s = source.wall_s
    with simulating.going_on():
        chains = wire(env, scenario, source)
    if pcap is not None:
        links = [chain.sender.node.link for chain in chains if isinstance(chain.sender, Sender)]
        record_frames(scenario, links, pcap)
    news: deque[Event] = deque()
    for node, chain in enumerate(chains):
        record_chain(env, node, chain, news.append)

    servers = [chain.served for chain in chains]
    total, done = sum(served.service.monitor.segments.windows for served in servers), 0
    while news:
        event = news.popleft()
        if isinstance(event, WindowRecovered):
            done += 1
            progress("Recovering", done, total)
        yield event
        if not news:
            with simulating.going_on():
                advance(env, news)

    with other.going_on():
        transmissions = [chain.sender.transmission() for chain in chains]
        scored = _score(scenario, transmissions, servers, progress, uncompressed)
    timing = _timing(servers, simulating.wall_s, other.wall_s)
    yield Finished(time_s=env.now / SECOND, result=assemble(scenario, scored, timing))


def _result_of(events: Iterable[Event]) -> Result:
    return next(event.result for event in events if isinstance(event, Finished))


def _score(
    scenario: Scenario,
    transmissions: Sequence[Transmission],
    servers: Sequence[Served],
    progress: Progress,
    uncompressed: Uncompressed,
) -> list[Scored]:
    settings = scenario.per_node()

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
