"""How the simulator's cost grows: with nodes, workers and runs."""

import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from channel.links import LINKS
from scenarios.progress import Progress, counted
from scenarios.settings.scenario import Scenario
from scenarios.simulation.network import load_signals, simulate_network
from scenarios.studies.analysis.statistics import Row
from scenarios.studies.execution.executors import Executor, executor
from scenarios.studies.execution.worker import Outcome, network_or_failure, outcome_of
from scenarios.studies.plan import Run
from scenarios.studies.study import Study
from scenarios.studies.sweep import run_study


def network_bench(progress: Progress) -> list[Row]:
    """An hour of five 4-lead nodes on the body channel: everything but the server."""
    base = Scenario(**{"synthetic.duration_s": 3600, "node.count": 5, "channel.model": "body"})
    signals, rows = load_signals(base.with_settings({"node.count": 1})) * 5, []
    for link in counted(LINKS, "Timing", progress):
        network = simulate_network(base.with_settings({"radio.link": link}), signals)
        frames = sum(sent.metrics.link.frames_sent for sent in network.transmissions)
        speed = {"time_s": network.wall_s, "times_real_time": 3600 / network.wall_s}
        rows.append({"link": link, "frames": frames, **speed})
    return rows


def _default_outcome() -> Outcome:
    settings = Scenario().model_dump()
    return outcome_of(settings, network_or_failure(settings))


def _timed_study(study: Study, execute: Executor) -> float:
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        run_study(study, Path(folder), execute, report=False)
        return time.perf_counter() - started


def workers_bench(progress: Progress) -> list[Row]:
    """One study of 64 default runs, with the start of the workers included."""
    _default_outcome()  # So that neither side pays for compilation.
    study = Study(seeds=16, vary={"encoder.compression_ratio": [40, 50, 60, 70]})
    rows: list[Row] = []
    for jobs in counted((1, 2), "Timing", progress):
        seconds = _timed_study(study, executor(jobs))
        speed_up = rows[0]["time_s"] / seconds if rows else 1.0
        rows.append({"workers": jobs, "time_s": seconds, "speed_up": speed_up})
    return rows


def bookkeeping_bench(progress: Progress) -> list[Row]:
    """Planning, saving, means and tables, with one real outcome standing in for every run."""
    outcome = _default_outcome()

    def execute(groups: Sequence[Sequence[Run]]) -> Iterator[tuple[str, Outcome]]:
        return ((run.key, outcome) for group in groups for run in group)

    rows = []
    for runs in counted((1000, 2500, 5000, 10_000), "Timing", progress):
        study = Study(seeds=10, vary={"channel.loss_rate": [i / runs for i in range(runs // 10)]})
        seconds = _timed_study(study, execute)
        rows.append({"runs": runs, "time_s": seconds, "ms_per_run": 1000 * seconds / runs})
    return rows
