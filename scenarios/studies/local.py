"""Runs on this machine's cores."""

import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from joblib import Parallel, delayed, effective_n_jobs, parallel_config
from joblib.externals.loky.process_executor import TerminatedWorkerError

from scenarios.studies.plan import Run
from scenarios.studies.worker import Outcome, failure, run_locally

_AHEAD = 2  # Runs handed out for each worker.


def _interleaved(groups: Sequence[Sequence[Run]], workers: int) -> list[Run]:
    """Workers start on different networks, so that none waits for another to simulate one."""
    order = []
    for first in range(0, len(groups), workers):
        batch = groups[first : first + workers]
        order += [
            group[i] for i in range(max(map(len, batch))) for group in batch if i < len(group)
        ]
    return order


def _in_parallel(calls: Sequence[Any], workers: int) -> Iterator[tuple[str, Outcome]]:
    with parallel_config("loky", inner_max_num_threads=1):
        pool = Parallel(
            workers, return_as="generator_unordered", batch_size=1, pre_dispatch=_AHEAD * workers
        )
        yield from pool(calls)


def on_this_machine(groups: Sequence[Sequence[Run]], jobs: int) -> Iterator[tuple[str, Outcome]]:
    """Each run's key and outcome, as it finishes. The runs in a group share their network."""
    workers = effective_n_jobs(jobs)
    pending = {run.key: run for run in _interleaved(groups, workers)}
    left = Counter(run.network_key for run in pending.values())
    with tempfile.TemporaryDirectory(prefix="wbansim-") as folder:

        def call(run: Run) -> Any:
            shared = Path(folder, run.network_key)
            return delayed(run_locally)(
                run.key,
                run.settings,
                shared if left[run.network_key] > 1 or shared.exists() else None,
            )

        def done(key: str, outcome: Outcome) -> tuple[str, Outcome]:
            network_key = pending.pop(key).network_key
            left[network_key] -= 1
            if not left[network_key]:
                Path(folder, network_key).unlink(missing_ok=True)
            return key, outcome

        while pending:
            try:
                for finished in _in_parallel([call(run) for run in pending.values()], workers):
                    yield done(*finished)
            except TerminatedWorkerError:
                # One of the runs under way crashed its process; alone, it shows which.
                for run in list(pending.values())[: _AHEAD * workers]:
                    try:
                        (finished,) = _in_parallel([call(run)], workers)
                    except TerminatedWorkerError:
                        finished = (
                            run.key,
                            failure("the worker process died: a crash, or out of memory"),
                        )
                    yield done(*finished)
