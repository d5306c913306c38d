"""Solver speed in units: one unit is a 512 x 512 x 512 float64 product on one thread."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from scenarios import limits
from scenarios.errors import InputError
from scenarios.files import existing_file
from scenarios.maintenance.bench.unit import unit_samples_s
from scenarios.one_thread import one_thread
from scenarios.paper.problems import nmse
from scenarios.progress import Progress
from scenarios.recordings.formats.variables import load_variables
from scenarios.settings.scenario import Scenario
from scenarios.simulation.network import load_signals
from scenarios.studies.analysis.statistics import Row
from sensor_node import sparse_binary_matrix
from server import Solver, make_solver
from server.arrays import Array
from server.recovery.basis import basis_matrix
from server.recovery.fm.plain import PlainBsblFm

_RIVALS: dict[str, str | type] = {
    "bsbl-fm0, plain": PlainBsblFm,
    "bsbl-bo": "bsbl-bo",
    "bp (spgl1)": "bp",
    "group-bp (spgl1)": "group-bp",
}
_FEW_ROWS = 64
_FEW_ROW_SOLVERS = ("bsbl-fm0", "bsbl-bo", "min-norm")
_LENGTHS = (256, 512, 1024, 2048)
_LOST_SHARES = (0.1, 0.25, 0.4, 0.5, 0.6, 0.75)
_REPEATS = 5


def _timed(work: Callable[[], Any]) -> tuple[Any, float]:
    started = time.process_time()
    return work(), time.process_time() - started


def load_windows(name: str) -> tuple[Array, Array]:
    """`x` (windows, N) and, if the file has it, `phi`."""
    path = existing_file(name, "--windows")
    arrays = {key.lower(): value for key, value in load_variables(path).arrays.items()}
    x = np.atleast_2d(
        np.array(arrays.get("x", next(iter(arrays.values())) if len(arrays) == 1 else []), float)
    )
    if (
        x.ndim != 2
        or not 64 <= x.shape[1] <= limits.WINDOW
        or not (np.isfinite(x).all() and x.any(axis=1).all())
    ):
        raise InputError(
            f"--windows: {path} needs an array x of (windows, N), N from 64 to {limits.WINDOW}, "
            "finite and with no window of zeros"
        )
    phi = (
        np.array(arrays["phi"])
        if "phi" in arrays
        else sparse_binary_matrix(x.shape[1] // 2, x.shape[1])
    )
    if phi.ndim != 2 or phi.shape[1] != x.shape[1]:
        raise InputError(
            f"--windows: phi in {path} has shape {phi.shape}; it needs {x.shape[1]} "
            "columns, as x has"
        )
    return x, phi.astype(float)


def _windows(signal: Array, size: int) -> Array:
    """(windows, size, leads), leaving out a last short one."""
    return signal[: len(signal) // size * size].reshape(-1, size, signal.shape[1])


@dataclass(frozen=True)
class _Case:
    """`batches` is (calls, N) or (calls, windows, N, leads); `lost` is a share of phi's rows."""

    name: str
    solver: str | type
    batches: Array
    phi: Array
    lost: float = 0.0

    def measurements(self) -> Array:
        single = self.batches.ndim == 2
        y = self.batches @ self.phi.T if single else self.phi @ self.batches
        order = np.random.default_rng(0).random(y.shape).argsort(axis=1 if single else 2)
        y[order < round(self.lost * len(self.phi))] = np.nan
        return y


def _measure(case: _Case) -> Row:
    """A quick solver's pass is repeated. Set-up is all that a new solver's first answer adds."""
    rows, size = case.phi.shape
    basis, y = basis_matrix("dct", size), case.measurements()
    A = case.phi @ basis

    def started() -> Solver:
        solver = make_solver(case.solver, A)
        solver.solve(y[0])
        return solver

    _, cold_s = _timed(started)
    solver, warm_s = _timed(started)
    _, first_s = _timed(lambda: solver.solve(y[0]))
    passes: list[float] = []
    units_s = unit_samples_s()
    # The first pass can hold the compilation of a path that the first window did not take.
    while len(passes) < _REPEATS and sum(passes[1:]) < 3.0:
        solutions, seconds = _timed(lambda: [solver.solve(one) for one in y])
        passes.append(seconds)
        units_s += unit_samples_s()
    window_s = float(np.median(passes)) * size / case.batches.size
    unit_s = float(np.median(units_s))
    errors = [nmse(basis @ found.x, x) for found, x in zip(solutions, case.batches, strict=True)]
    return {
        "case": case.name,
        "M": rows,
        "N": size,
        "lost": case.lost,
        "nmse": float(np.mean(errors)),
        "iterations": float(np.mean([solution.iterations for solution in solutions])),
        "units": window_s / unit_s,
        "ms": 1000 * window_s,
        "setup_ms": 1000 * max(0.0, warm_s - first_s),
        "compile_ms": 1000 * max(0.0, cold_s - warm_s),
        "unit_ms": 1000 * unit_s,
    }


def _cases_on_windows(x: Array, phi: Array) -> list[_Case]:
    tuned = _Case("bsbl-fm0", "bsbl-fm0", x, phi)
    shuffled = np.random.default_rng(0).permutation(x)
    cases = [tuned, replace(tuned, name="bsbl-fm0, shuffled", batches=shuffled)]
    cases += [replace(tuned, lost=lost) for lost in _LOST_SHARES]
    cases += [_Case(name, solver, x, phi) for name, solver in _RIVALS.items()]
    if len(phi) > _FEW_ROWS:
        cases += [_Case(name, name, x, phi[:_FEW_ROWS]) for name in _FEW_ROW_SOLVERS]
    return cases


def _half_rate_matrix(size: int) -> Array:
    return sparse_binary_matrix(size // 2, size).astype(float)


def solver_bench(scenario: Scenario, windows: str | None, progress: Progress) -> list[Row]:
    """Mean cost for each window and lead. Set-up and compilation are timed apart."""
    signal = load_signals(scenario)[0]
    samples = signal.read(0, round(60 * signal.rate_hz))[:, signal.live]
    if len(samples) < max(_LENGTHS):
        raise InputError(
            f"{signal.name} has {len(samples)} samples; the benchmark needs {max(_LENGTHS)}"
        )

    def own(size: int) -> tuple[Array, Array]:
        x = _windows(samples, size).swapaxes(1, 2).reshape(-1, size)
        return x[:40], _half_rate_matrix(size)

    cases = _cases_on_windows(*(load_windows(windows) if windows else own(512)))
    cases += [_Case(f"bsbl-fm0, {signal.name}", "bsbl-fm0", *own(size)) for size in _LENGTHS]
    segment = _windows(samples, 512)[None]
    joint = _Case(f"bsbl-joint, {signal.name}", "bsbl-joint", segment, _half_rate_matrix(512))
    cases += [joint, replace(joint, lost=0.1)]
    rows = []
    with one_thread():
        for done, case in enumerate(cases):
            progress("Timing", done, len(cases))
            rows.append(_measure(case))
    return rows
