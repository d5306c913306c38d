"""Where runs are done: on this machine's cores, or on a dask.distributed cluster.

Input files travel with a cluster's tasks, so no disk is shared.
"""

import shutil
import tempfile
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import zip_longest
from pathlib import Path
from typing import Any

from joblib import Parallel, delayed, effective_n_jobs, parallel_config
from joblib.externals.loky.process_executor import TerminatedWorkerError

from scenarios.errors import InputError
from scenarios.progress import Progress, no_progress
from scenarios.settings.paths import with_paths
from scenarios.studies.analysis.statistics import Row, grouped
from scenarios.studies.execution.store import Store
from scenarios.studies.execution.worker import (
    DiskCache,
    Outcome,
    failure,
    network_or_failure,
    outcome_of,
    run_together,
)
from scenarios.studies.plan import Run, input_files
from scenarios.versions import versions

_AHEAD = 2  # Runs handed out for each worker.
_DIED = "the worker process died: a crash, or out of memory"

Parcel = dict[str, list[tuple[str, bytes]]]
"""For each path in the settings, the names and contents of its files."""


Executor = Callable[[Sequence[Sequence[Run]]], Iterator[tuple[str, Outcome]]]


def _interleaved(groups: Sequence[Sequence[Run]], workers: int) -> list[Run]:
    """Workers start on different networks, so that none waits for another to simulate one."""
    batches = (groups[first : first + workers] for first in range(0, len(groups), workers))
    return [run for batch in batches for turn in zip_longest(*batch) for run in turn if run]


def _in_parallel(calls: Sequence[Any], workers: int) -> Iterator[tuple[str, Outcome]]:
    with parallel_config("loky", inner_max_num_threads=1):
        pool = Parallel(
            workers, return_as="generator_unordered", batch_size=1, pre_dispatch=_AHEAD * workers
        )
        for outcomes in pool(calls):
            yield from outcomes


def on_this_machine(groups: Sequence[Sequence[Run]], jobs: int) -> Iterator[tuple[str, Outcome]]:
    """Each run's key and outcome, as it finishes. The runs in a group share their network."""
    workers = effective_n_jobs(jobs)
    # Record by record, so that what was kept of one can go before the next is read.
    by_signal = sorted(groups, key=lambda group: group[0].signal_key)
    pending = {run.key: run for run in _interleaved(by_signal, workers)}
    left = Counter(key for run in pending.values() for key in (run.signal_key, run.network_key))
    with tempfile.TemporaryDirectory(prefix="wbansim-") as folder:
        caches = {key: DiskCache(Path(folder, key) if left[key] > 1 else None) for key in left}

        def call(runs: Sequence[Run]) -> Any:
            own = [(run, caches[run.signal_key], caches[run.network_key]) for run in runs]
            return delayed(run_together)(own, Path.cwd())

        def done(key: str, outcome: Outcome) -> tuple[str, Outcome]:
            run = pending.pop(key)
            for shared in (run.signal_key, run.network_key):
                left[shared] -= 1
                if not left[shared]:
                    shutil.rmtree(Path(folder, shared), ignore_errors=True)
            return key, outcome

        while pending:
            try:
                batches = grouped(pending.values(), lambda run: run.fit_key or run.key).values()
                for finished in _in_parallel(list(map(call, batches)), workers):
                    yield done(*finished)
            except TerminatedWorkerError:
                # One of the runs under way crashed its process; alone, it shows which.
                for run in list(pending.values())[: _AHEAD * workers]:
                    try:
                        (finished,) = _in_parallel([call([run])], workers)
                    except TerminatedWorkerError:
                        finished = run.key, failure(_DIED)
                    yield done(*finished)


def _packed(settings: dict[str, Any], server_side: bool) -> Parcel:
    parcel: Parcel = {}

    def add(key: str, path: str) -> str:
        is_wanted = key.startswith("server.") == server_side
        if is_wanted or key.startswith("encoder."):  # Both sides need the matrix.
            parcel[path] = [(file.name, file.read_bytes()) for file in input_files(key, path)]
        return path

    with_paths(settings, add)
    return parcel


def _with_files(
    work: Callable[..., Any], code: str, settings: dict[str, Any], parcel: Parcel, *more: Any
) -> Any:
    if versions()["code"] != code:
        return failure("a worker has another version of wbansim; install the same one everywhere")
    with tempfile.TemporaryDirectory(prefix="wbansim-") as root:
        folders = {
            path: Path(root, str(number)) for number, path in enumerate(parcel) if parcel[path]
        }
        for path, folder in folders.items():
            folder.mkdir()
            for name, content in parcel[path]:
                (folder / name).write_bytes(content)
        moved = with_paths(
            settings,
            lambda _, path: str(folders[path] / parcel[path][0][0]) if path in folders else path,
        )
        answer = work(moved, *more)
    if isinstance(answer, dict) and answer["error"]:
        for path, folder in folders.items():  # A message names the user's file, not the copy.
            answer["error"] = answer["error"].replace(str(folder), str(Path(path).parent))
    return answer


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError(
            "--scheduler needs dask.distributed; in the checkout, run "
            'pip install --prefer-binary ".[dask]"'
        ) from error
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({error}); start one with `dask scheduler`"
        ) from error


def on_cluster(groups: Sequence[Sequence[Run]], address: str) -> Iterator[tuple[str, Outcome]]:
    """Like `on_this_machine`. Dask repeats the work of a worker that dies."""
    with _connect(address) as client, warnings.catch_warnings():
        from distributed import as_completed

        # Scattered data would die with a worker.
        warnings.filterwarnings("ignore", "Sending large graph")
        try:
            client.wait_for_workers(1, timeout=120)
        except TimeoutError as error:
            raise InputError(
                f"the scheduler at {address} has no workers; start some with `dask "
                f"worker {address}`"
            ) from error
        waiting, code = iter(groups), versions()["code"]
        keys: dict[str, str] = {}
        finished = as_completed(loop=client.loop)

        def submit(work: Callable[..., Any], run: Run, *more: Any) -> Any:
            parcel = _packed(run.settings, server_side=work is outcome_of)
            return client.submit(_with_files, work, code, run.settings, parcel, *more, pure=False)

        def top_up() -> None:
            # Only a few networks at a time, since each holds a whole recording.
            room = 3 * max(1, sum(client.nthreads().values()))
            while len(keys) < room and (group := next(waiting, None)):
                network = submit(network_or_failure, group[0])
                for run in group:
                    future = submit(outcome_of, run, network, run.sender_only)
                    keys[future.key] = run.key
                    finished.add(future)

        top_up()
        for future in finished:
            if future.cancelled():
                raise InputError(
                    f"the scheduler at {address} went away; the same command goes on from here"
                )
            outcome = failure(future.exception()) if future.status == "error" else future.result()
            yield keys.pop(future.key), outcome
            future.release()
            top_up()


def executor(jobs: int = -1, scheduler: str | None = None) -> Executor:
    if jobs == 0:
        raise InputError("jobs is 0; give the number of workers, or -1 for all cores")
    if scheduler:
        return partial(on_cluster, address=scheduler)
    return partial(on_this_machine, jobs=jobs)


def run_all(
    runs: Sequence[Run], store: Store, execute: Executor, progress: Progress = no_progress
) -> list[Row]:
    """The rows of `runs`, doing only those that the store does not hold yet."""
    store.set_plan([(run.key, run.columns) for run in runs])
    distinct = {run.key: run for run in runs}
    missing = []
    for key, run in distinct.items():
        if run.refusal:
            store.save(key, failure(run.refusal))
        elif not store.has_succeeded(key):
            missing.append(run)
    groups, done = grouped(missing, lambda run: run.network_key), len(distinct) - len(missing)
    progress("Running", done, len(distinct))
    for key, outcome in execute(list(groups.values())) if groups else ():
        # A run without a server takes less time than a write to the disk.
        store.save(key, outcome, at_once=not distinct[key].sender_only or done % 100 == 0)
        done += 1
        progress("Running", done, len(distinct))
    return store.rows()
