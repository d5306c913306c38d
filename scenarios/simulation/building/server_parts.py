"""The server, built from the settings and the agreements. It never sees the truth."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import simpy

from channel.clock import MILLISECOND, SECOND
from scenarios.settings.scenario import Scenario
from scenarios.simulation.building import parts
from scenarios.simulation.network import Agreement
from scenarios.simulation.second_core.extraction import RemoteExtraction
from scenarios.simulation.second_core.process import SecondProcess
from scenarios.spool import Spool
from sensor_node.adc import Adc
from sensor_node.packet.codec import Codec
from server.extraction.registry import extraction_method
from server.extraction.stream import FetalStream
from server.monitor import Monitor
from server.pipelined_server import PipelinedServer
from server.simulated_server import SimulatedServer


@dataclass(frozen=True)
class Served:
    service: SimulatedServer
    recovered: Spool
    fetal_ecg: Spool
    setup_wall_s: float


def fetal_stream(scenario: Scenario, samples: int | None, waveform: Spool) -> FetalStream | None:
    method = extraction_method(scenario.server.extraction)
    return (
        FetalStream(method, parts.make_segments(scenario, samples), waveform.append)
        if method
        else None
    )


def make_monitor(
    scenario: Scenario,
    codec: Codec,
    adc: Adc,
    samples: int | None,
    recovered: Spool,
    fetal_ecg: Spool,
) -> Monitor:
    """It appends to the two spools. `samples` is None where the stream's length is unknown."""
    decoder = parts.make_decoder(scenario, codec)
    decoder.warm_up()
    segments = parts.make_segments(scenario, samples)
    fetal = fetal_stream(scenario, samples, fetal_ecg)
    return Monitor(decoder, segments, adc.signal_of, recovered.append, fetal)


def start_server(
    scenario: Scenario,
    index: int,
    agreement: Agreement,
    env: simpy.Environment,
    work_env: simpy.Environment,
    workers: simpy.Resource,
    second: SecondProcess | None,
) -> Served:
    """For the node with that index, whose own settings `scenario` holds.

    With `second`, extraction is done there, and `work_env` is a `LaggingClock`.
    """
    started, stream, server = time.perf_counter(), agreement.stream, scenario.server
    closes_loop = scenario.control.closes_loop
    codec = parts.make_codec(scenario, index, stream)
    recovered, fetal_ecg = Spool(stream.leads), Spool(1)
    monitor = make_monitor(scenario, codec, agreement.adc, agreement.samples, recovered, fetal_ecg)
    make_server: Callable[..., SimulatedServer] = SimulatedServer
    if second:
        remote = RemoteExtraction(second, server.extraction, monitor.segments, fetal_ecg)
        make_server = partial(PipelinedServer, remote)
    service = make_server(
        monitor,
        parts.make_agreed_modes(scenario, index, stream) if closes_loop else None,
        env=env,
        work_env=work_env,
        workers=workers,
        start_ns=agreement.start_ns,
        window_ns=parts.window_ns(scenario),
        deadline_ns=round(server.deadline_s * SECOND),
        unit_ns=round(server.unit_ms * MILLISECOND),
        backlog_limit=server.backlog_windows,
    )
    return Served(service, recovered, fetal_ecg, time.perf_counter() - started)
