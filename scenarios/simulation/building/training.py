"""What a solver learns from: the recordings of `server.training`, never one that is scored."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from copy import deepcopy
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from scenarios import limits
from scenarios.errors import InputError, within
from scenarios.recordings.formats.registry import find_records, open_source
from scenarios.recordings.overlap import overlap
from scenarios.recordings.preparation.acquire import Signal, acquire
from scenarios.recordings.source import Source
from scenarios.settings.paths import SYNTHETIC
from scenarios.settings.scenario import Scenario
from scenarios.settings.sections import RecordSettings
from scenarios.spool import CHUNK
from scenarios.synthetic import synthetic_source
from server.arrays import Array
from server.recovery.base import Solver
from server.recovery.basis import basis_matrix
from server.recovery.registry import LEARNERS, may_learn

_MOST_VALUES, _STEPS_A_WINDOW = 2**24, 16
_SYNTHETIC_DRAWS, _SYNTHETIC_S = 10, 60.0
_WHOLE_RECORD = {"path": None, "start_s": 0.0, "duration_s": None, "marks": "none"}
_memory: ContextVar[dict[Hashable, Any] | None] = ContextVar("memory", default=None)
Product = TypeVar("Product")


@contextmanager
def remembering() -> Iterator[None]:
    """Within it, recordings are read and solvers are fitted only once. It can be nested."""
    outer = _memory.get()
    token = _memory.set({} if outer is None else outer)
    try:
        yield
    finally:
        _memory.reset(token)


def _once(key: Hashable, make: Callable[[], Product]) -> Product:
    if (memory := _memory.get()) is None:
        return make()
    if key not in memory:
        memory[key] = make()
    product: Product = memory[key]
    return product


def may_train(scenario: Scenario) -> bool:
    """For one node's settings. Runs no user code."""
    server = scenario.server
    return bool(server.training) and scenario.encoder.kind == "cs" and may_learn(server.recovery)


def training_records(scenario: Scenario) -> dict[str, str]:
    """Paths by name, as for a study's records; `synthetic` stands for itself."""
    named = scenario.server.training_names
    with within("server.training"):
        records = find_records([name for name in named if name != SYNTHETIC], [])
    return records | ({SYNTHETIC: SYNTHETIC} if SYNTHETIC in named else {})


def _signal_settings(scenario: Scenario) -> str:
    """All that the training signals depend on."""
    server, record = scenario.server, scenario.record.model_copy(update=_WHOLE_RECORD)
    synthetic = scenario.synthetic if SYNTHETIC in server.training_names else None
    return repr((server.training, record, synthetic, scenario.node.sample_rate_hz))


def fit_settings(scenario: Scenario) -> str:
    """All that a fit depends on, but for the sensing matrix."""
    solver = scenario.server.model_dump(
        include={"recovery", "recovery_options", "basis", "block_size"}
    )
    return f"{_signal_settings(scenario)} {solver}"


def _settings_for(source: Source, record: RecordSettings) -> RecordSettings:
    """The scored record's, but for what need not be true of `source`. Units are scaled away."""
    if source.synthetic:
        return RecordSettings()
    low, high = limits.SOURCE_RATE_HZ
    has_rate = any(low <= (channel.rate_hz or 0) <= high for channel in source.channels)
    rate_hz = None if has_rate else record.sample_rate_hz
    return record.model_copy(update={"unit": None, "sample_rate_hz": rate_hz})


def _signals(scenario: Scenario) -> Iterator[Signal]:
    """Whole, with the leads that `record.leads` chooses, at the node's rate."""
    record = scenario.record.model_copy(update=_WHOLE_RECORD)
    length = {"duration_s": _SYNTHETIC_S} if scenario.synthetic.rate_trace is None else {}
    synthetic = scenario.synthetic.model_copy(update=length)

    def read(path: str) -> list[Signal]:
        draws = np.random.default_rng(0).spawn(_SYNTHETIC_DRAWS)  # No seed of a run gives these.
        sources = (synthetic_source(synthetic, rng) for rng in draws)
        with within("server.training"):  # A reader speaks as if of the record that is scored.
            own = sources if path == SYNTHETIC else [open_source(path, record)]
            rate_hz = scenario.node.sample_rate_hz
            return [acquire(source, _settings_for(source, record), rate_hz) for source in own]

    for path in training_records(scenario).values():
        yield from _once((_signal_settings(scenario), path), partial(read, path))


def refusal(learnt: str, scored: str) -> InputError:
    return InputError(
        f"server.training holds {learnt}, which has the same samples as {scored}, the record that "
        "is scored; train on other records"
    )


def refuse_scored(scenario: Scenario, scored: Iterable[Signal]) -> None:
    """By the samples, so that a copy, an excerpt or another format is known too."""
    rate_hz = scenario.node.sample_rate_hz
    for truth in (truth for truth in scored if truth.rate_hz == rate_hz):
        for signal in _signals(scenario):
            if not signal.synthetic and overlap(signal, truth):
                raise refusal(signal.name, truth.name)


def _windows(signals: list[Signal], size: int) -> Array:
    """(windows, size) of single leads, evenly spread and without gaps; they can overlap."""
    total = sum(len(signal) * int(signal.live.sum()) for signal in signals)
    hop = max(size // _STEPS_A_WINDOW, -(-total * size // _MOST_VALUES))
    step, windows = hop * -(-CHUNK // hop), [np.zeros((0, size))]
    for signal in signals:
        for start in range(0, len(signal) - size + 1, step):
            x = signal.samples.read(start, start + step + size - 1)[:, signal.live]
            cut = sliding_window_view(x, size, axis=0)[::hop].reshape(-1, size)
            windows.append(cut[np.ptp(cut, axis=1) > 0])  # Neither flat nor NaN.
    return np.vstack(windows)


def _examples(scenario: Scenario, phi: Array) -> Array:
    """The windows as `recover` is to return them: less their offset, scaled, and in the basis."""
    x = _windows(list(_signals(scenario)), phi.shape[1])
    if not len(x):
        raise InputError(
            f"server.training is {scenario.server.training}, which holds no whole window of "
            f"{phi.shape[1]} samples; name longer recordings"
        )
    y, ones = x @ phi.T, phi.sum(axis=1)
    offset = (y @ ones / max(ones @ ones, 1.0))[:, None]
    scale = np.sqrt(np.mean((y - offset * ones) ** 2, axis=1, keepdims=True))
    return np.asarray(
        (x - offset) / (scale + 1e-300) @ basis_matrix(scenario.server.basis, x.shape[1])
    )


def _works_unfitted(solver: Solver) -> bool:
    """A solver that was written before `Solver.fit` may have a method of that name for itself."""
    try:
        solver.solve(solver.A[:, 0] + solver.A[:, -1])
    except Exception:
        return False
    return True


def trained(scenario: Scenario, phi: Array, solver: Solver) -> Solver:
    """`solver`, which has `fit`, after it has learnt; or a copy of one that has learnt the same."""
    server = scenario.server
    if not server.training:
        if server.recovery in LEARNERS or not _works_unfitted(solver):
            raise InputError(
                f"{server.recovery} learns, but server.training is unset; name a folder of other "
                f"recordings, or {SYNTHETIC}"
            )
        return solver

    def fitted() -> Solver:
        solver.fit(_examples(scenario, phi.astype(float)))
        return solver

    key = fit_settings(scenario), phi.shape, phi.tobytes()
    learnt = _once(key, fitted)
    try:
        return deepcopy(learnt)  # So that no run depends on what it was given in an earlier one.
    except Exception:  # It holds a lock, a file or a tensor's graph, so each run fits its own.
        (_memory.get() or {}).pop(key, None)
        return learnt
