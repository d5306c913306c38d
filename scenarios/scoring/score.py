"""All the metrics of one node."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from channel.clock import SECOND
from scenarios.metrics.catalogue import StreamMetrics
from scenarios.metrics.heartbeat import AdultMetrics
from scenarios.metrics.server import LatencyMetrics, ServerMetrics
from scenarios.metrics.signal import Gap, RecordMetrics
from scenarios.progress import Progress, no_progress
from scenarios.recordings.preparation.acquire import Signal
from scenarios.scoring.adult import score_adult
from scenarios.scoring.fetal import fetal_metrics, waveform_correlation
from scenarios.scoring.fidelity import fidelity
from scenarios.scoring.marks import scored_marks
from scenarios.scoring.traces import Traces, WhereRecorded
from scenarios.settings.idle import idle_settings
from scenarios.settings.scenario import Scenario
from scenarios.simulation.building.parts import make_segments
from scenarios.simulation.building.server_parts import Served, fetal_stream
from scenarios.simulation.building.training import may_train, training_records
from scenarios.simulation.network import Transmission
from scenarios.simulation.second_core.extraction import RemoteExtraction
from scenarios.simulation.second_core.process import SecondProcess
from scenarios.spool import Spool
from server.adult_beats import adult_beats_s
from server.arrays import Array
from server.monitor import Recovered, Step
from server.pipelined_server import WINDOWS_AHEAD
from server.simulated_server import SimulatedServer


@dataclass(frozen=True)
class Scored:
    metrics: StreamMetrics
    notes: list[str]
    traces: Traces


def _by_segments(scenario: Scenario) -> Scenario:
    if scenario.server.update_s is None:
        return scenario
    return scenario.with_settings({"server.update_s": None})


def uncompressed_waveform(
    scenario: Scenario, truth: Signal, progress: Progress = no_progress
) -> Spool:
    """What one node's extraction makes of the ADC's input, with all its leads and by segments."""
    waveform, window = Spool(1), scenario.encoder.window
    stream = fetal_stream(_by_segments(scenario), len(truth), waveform)
    assert stream is not None
    for start in range(0, len(truth), window):
        if settled := stream.take(truth.read(start, start + window)):
            progress("Scoring", settled.stop, len(truth))
    return waveform


class RemoteReference:
    """`uncompressed_waveform`, made in the second process while the node is sending."""

    def __init__(self, scenario: Scenario, truth: Signal, second: SecondProcess) -> None:
        segments = make_segments(_by_segments(scenario), len(truth))
        self._truth, self._window, self._waveform = truth, segments.window, Spool(1)
        self._remote = RemoteExtraction(
            second, scenario.server.extraction, segments, self._waveform
        )
        self._begun: deque[Callable[[], Step]] = deque()

    def take_window(self, index: int, *_: object) -> None:
        start = index * self._window
        signal = self._truth.read(start, start + self._window)
        self._begun.append(self._remote.begin(Recovered(range(start, start + len(signal)), signal)))
        if len(self._begun) > WINDOWS_AHEAD:
            self._begun.popleft()()

    def waveform(self) -> Spool:
        while self._begun:
            self._begun.popleft()()
        return self._waveform


def _latency(service: SimulatedServer) -> LatencyMetrics:
    delay = service.result_delay
    if service.monitor.segments.update is not None and service.later_result_delay.samples:
        delay = service.later_result_delay
    _, first_report_s = service.reports[0]
    return LatencyMetrics(
        mean_s=delay.mean_s,
        max_s=delay.longest_s,
        warm_up_s=first_report_s,
        signal_mean_s=service.signal_delay.mean_s,
        signal_max_s=service.signal_delay.longest_s,
    )


def _traces(truth: Signal, served: Served, marks_s: Array | None, window: int) -> Traces:
    service, found = served.service, served.service.monitor.fetal
    ends, made_at_s = np.array(service.reports).T
    return Traces(
        rate_hz=truth.rate_hz,
        lead_names=truth.lead_names,
        units=truth.units,
        window_s=window / truth.rate_hz,
        original=truth.samples,
        recovered=WhereRecorded(served.recovered, truth, by_lead=True),
        fetal_ecg=WhereRecorded(served.fetal_ecg, truth, by_lead=False),
        beats_s=np.array(found.beats_s if found else [], float),
        beat_confidence=np.array(found.beat_confidence if found else [], float),
        marks_s=marks_s,
        beat_reported_at_s=made_at_s[np.searchsorted(ends, found.beats if found else [], "right")],
        missing_share=np.array(service.missing_share),
        recovered_at_s=np.array(service.recovered_at_s),
        inferred=np.array(found.inferred if found else [], bool),
        gaps=truth.gaps,
        clock=truth.clock,
    )


def score_node(
    scenario: Scenario, sent: Transmission, served: Served, uncompressed: Callable[[], Spool]
) -> Scored:
    """`uncompressed` gives the `uncompressed_waveform`, and is called only with extraction."""
    truth, service = sent.truth, served.service
    found, correlation = service.monitor.fetal, None
    if found:
        correlation = waveform_correlation(truth, found, served.fetal_ecg, uncompressed())
    fetal, notes = fetal_metrics(truth, found, correlation)
    adult = beats_s = None
    if scenario.server.adult_beats:
        beats_s = adult_beats_s(served.recovered.read, len(truth), truth.rate_hz)
        adult = score_adult(truth, served.recovered, beats_s)
        notes += adult.notes
    missing, counts = np.array(service.missing_share), service.reassembler.counts
    if service.shed_windows:
        notes.append(
            f"The server could not keep up, and dropped {service.shed_windows} windows; raise "
            "server.workers."
        )
    if counts.late:
        notes.append(f"{counts.late:,} packets came too late to be used; see server.deadline_s.")
    trained_on = None
    if service.monitor.decoder.learns:
        trained_on = ", ".join(training_records(scenario)) or None
        if trained_on is None:
            notes.append("The solver has fit, but learnt nothing, as server.training is unset.")
    elif may_train(scenario):
        notes.append("server.training has no effect, as the solver has no fit.")
    periods = sent.control.periods
    if any(len(period.leads) < truth.samples.leads for period in periods):
        notes.append("Fidelity covers each lead only while it was on.")
    metrics = StreamMetrics(
        record=RecordMetrics(
            name=truth.name,
            synthetic=truth.synthetic,
            duration_s=truth.duration_s,
            sample_rate_hz=truth.rate_hz,
            leads=list(truth.lead_names),
            units=list(truth.units),
            missing_samples=truth.missing_samples,
            gaps=[Gap(*span_s) for span_s in truth.gaps.spans_s.tolist()],
            first_time_s=truth.clock.first_time_s,
        ),
        fidelity=fidelity(truth, served.recovered, periods),
        fetal=fetal,
        adult=adult.metrics if adult else AdultMetrics(),
        **vars(sent.metrics),
        server=ServerMetrics(
            packets=dict(vars(counts)),
            windows_complete=int(np.sum(missing == 0)),
            windows_partial=int(np.sum((missing > 0) & (missing < 1))),
            windows_lost=int(np.sum(missing == 1)),
            windows_shed=service.shed_windows,
            backlog_peak_windows=service.backlog_peak,
            load=service.busy_ns / SECOND / truth.duration_s / scenario.server.workers,
            converged=bool(service.monitor.decoder.converged),
            trained_on=trained_on,
        ),
        latency=_latency(service),
        control=sent.control,
    )
    marks_s = scored_marks(truth)[0] if fetal.f1 is not None else None
    traces = _traces(truth, served, marks_s, scenario.encoder.window)
    traces = replace(traces, adult_beats_s=beats_s, adult=adult)
    return Scored(metrics, [*truth.notes, *sent.notes, *notes, *idle_settings(scenario)], traces)
