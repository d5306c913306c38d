import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag

from scenarios import Scenario, run
from scenarios.paper.problems import block_sparse_trial, nmse
from sensor_node import sparse_binary_matrix
from server import Problem, make_solver
from server.recovery.basis import basis_matrix
from server.recovery.fm.all_at_once import fit_all_at_once
from server.recovery.fm.plain import PlainBsblFm
from server.recovery.fm.state import State
from server.recovery.fm.update import take_step

UNEQUAL = [5, 12, 1, 9, 7, 10, 3, 13, 8, 6, 11, 4, 9, 7, 2, 8, 6, 7]


def compressible(seed=0, rows=64, size=128):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((rows, size))
    return A, A @ (rng.standard_normal(size).cumsum() * np.exp(-np.arange(size) / 20))


@pytest.mark.parametrize("variant", range(3))
@pytest.mark.parametrize("block_size", [8, 11, UNEQUAL])
@pytest.mark.parametrize("lost", [0, 19])
def test_tuned_and_plain_agree(variant, block_size, lost):
    A, y = compressible()
    y[np.random.default_rng(1).permutation(64)[:lost]] = np.nan
    tuned = make_solver(f"bsbl-fm{variant}", A, block_size=block_size).solve(y)
    plain = PlainBsblFm(A, variant=variant, block_size=block_size).solve(y)
    assert tuned.iterations == plain.iterations > 2
    assert tuned.x == pytest.approx(plain.x, abs=1e-7)


@pytest.mark.parametrize("variant", [0, 1])
def test_they_agree_beyond_the_number_of_stored_steps(variant):
    A, y = compressible(3)
    options = {"block_size": 8, "tolerance": 1e-7, "noise": 1e-4}
    solver = make_solver(f"bsbl-fm{variant}", A, **options)
    solver._idle_states[solver._layout] = [State(solver._layout, capacity=136)]
    tuned, plain = solver.solve(y), PlainBsblFm(A, variant=variant, **options).solve(y)
    assert tuned.iterations > 136 / 8
    assert tuned.x == pytest.approx(plain.x, abs=1e-5)


@pytest.mark.parametrize(
    ("size", "block_size", "lost"), [(256, 32, 0), (300, 11, 20), (640, 32, 0)]
)
def test_single_precision_takes_the_steps_of_the_plain_version(size, block_size, lost):
    A, y = compressible(rows=170, size=size)
    y[:lost] = np.nan
    solver = make_solver("bsbl-fm0", 1e-30 * A, block_size=block_size)
    tuned, plain = solver.solve(y), PlainBsblFm(A, block_size=block_size).solve(y)
    assert list(solver._idle_states) == [solver._single_layout]
    assert tuned.iterations == plain.iterations > 2
    assert nmse(1e-30 * tuned.x, plain.x) < 1e-8


def test_what_single_precision_cannot_resolve_is_solved_in_double():
    A, _ = compressible(rows=160, size=256)
    A[:, 1:32] = A[:, :1] + 2e-3 * A[:, 1:32]
    y = A[:, :96] @ np.random.default_rng(0).standard_normal(96)
    solver = make_solver("bsbl-fm0", A)
    assert nmse(solver.solve(y).x, PlainBsblFm(A).solve(y).x) < 1e-8
    assert solver._layout in solver._idle_states


def test_rounding_chooses_no_step_at_a_low_noise_level():
    rng = np.random.default_rng(0)
    A = rng.standard_normal((160, 256))
    y = A @ (rng.standard_normal((256, 4)) / (1 + np.arange(256)[:, None] / 4) ** 1.5)
    y[:60] = np.nan
    tuned, plain = make_solver("bsbl-fm0", A, noise=2e-5), PlainBsblFm(A, noise=2e-5)
    assert nmse(tuned.solve(y).x, plain.solve(y).x) < 1e-12


@pytest.mark.parametrize("name", ["bsbl-fm0", "bsbl-fm1", "bsbl-fm2", "bsbl-fm-mmv"])
@pytest.mark.parametrize("dependent_columns", [False, True])
def test_without_vector_code_the_answers_stay(name, dependent_columns, monkeypatch):
    A, _ = compressible()
    if dependent_columns:
        A[:, ::5] = 0.0
    rng, size = np.random.default_rng(1), A.shape[1]
    y = A @ (rng.standard_normal((size, 3)) * np.exp(-np.arange(size) / 12)[:, None])
    y[::9] = np.nan
    compiled = make_solver(name, A, block_size=8).solve(y)
    monkeypatch.setattr("server.recovery.bsbl_fm.has_vector_code", lambda: False)
    solver = make_solver(name, A, block_size=8)
    assert solver.solve(y).x == pytest.approx(compiled.x, abs=1e-6) and not solver._idle_states


def test_a_window_does_not_depend_on_those_before_it():
    A, y = compressible(rows=140, size=256)
    solver = make_solver("bsbl-fm0", A)
    first = solver.solve(y).x
    solver.solve(np.where(np.arange(140) % 9, y[::-1], np.nan))
    assert np.array_equal(solver.solve(y).x, first)


def gamma_of(solver, state):
    priors = state.priors()
    return block_diag(
        *(priors.get(i, np.zeros((d, d))) for i, d in enumerate(np.diff(solver.offsets)))
    )


@pytest.mark.parametrize("variant", range(3))
def test_each_step_changes_the_cost_as_predicted(variant):
    moves = set()
    for seed in range(12):
        A, y = compressible(seed)
        solver = make_solver(f"bsbl-fm{variant}", A, block_size=UNEQUAL)
        rows, noise = np.arange(64) % 9 > 0, 1e-3 * y.var()
        state = State(solver._layout)
        state.start(y[rows] / np.sqrt(noise), rows)
        first_cost, active = rows.sum() * np.log(noise) + y[rows] @ y[rows] / noise, 0
        while state.search(variant, 0.01, 0.01, most=1):
            C = noise * (np.eye(rows.sum()) + A[rows] @ gamma_of(solver, state) @ A[rows].T)
            direct = np.linalg.slogdet(C)[1] + y[rows] @ np.linalg.solve(C, y[rows])
            assert direct - first_cost == pytest.approx(state.cost_change, abs=1e-5)
            moves.add(len(state.priors()) - active)
            active = len(state.priors())
    assert moves == {1, 0, -1}, "adding, re-estimating and deleting must all occur"


@pytest.mark.parametrize("block_size", [7, 8])
def test_a_step_may_change_only_the_correlation(block_size):
    A, y = compressible()
    state = State(make_solver("bsbl-fm2", A, block_size=block_size)._layout)
    state.start(y, np.ones(64, bool))
    for r in (0.3, 0.6):
        state._candidate[1] = 2.0, r
        state._count = take_step(1, state._count, *state._step)
    prior, part = state.priors()[1], A[:, block_size : 2 * block_size]
    mean = prior @ part.T @ np.linalg.solve(np.eye(64) + part @ prior @ part.T, y)
    assert state.mean()[block_size : 2 * block_size, 0] == pytest.approx(mean)


def test_the_covariance_is_that_of_the_posterior():
    A, y = compressible()
    solution = make_solver("bsbl-fm1", A, block_size=8, noise_variance=0.3).solve(
        y, covariance=True
    )
    assert solution.covariance @ A.T @ y / 0.3 == pytest.approx(solution.x, abs=1e-6)
    assert np.linalg.eigvalsh(solution.covariance).min() > -1e-9


@pytest.mark.parametrize("factor", [1e-6, 1e6, 1e-150])
def test_the_units_of_y_do_not_matter(factor):
    A, y = compressible()
    solver = make_solver("bsbl-fm0", A, block_size=8)
    assert solver.solve(factor * y).x / factor == pytest.approx(solver.solve(y).x, abs=1e-8)


@pytest.mark.parametrize("rows", [0, 1, 2, 7, 16, 31, 33, 48])
@pytest.mark.parametrize("variant", range(3))
def test_few_rows_give_a_finite_and_modest_answer(variant, rows):
    A, y = compressible()
    x = make_solver(f"bsbl-fm{variant}", A).solve(y[:rows], rows=np.arange(rows)).x
    assert np.linalg.norm(x) <= 10 * np.linalg.norm(np.linalg.pinv(A) @ y)


def test_blocks_wider_than_the_rows_are_halved():
    A, y = compressible()
    wide, halved = (make_solver("bsbl-fm0", A, block_size=size).solve(y).x for size in (64, 32))
    assert wide.any() and wide == pytest.approx(halved)


@pytest.mark.parametrize("name", ["bsbl-fm0", "bsbl-fm-mmv"])
def test_a_handful_of_rows_gives_the_minimum_norm_answer(name):
    A, y = compressible(rows=5)
    solution = make_solver(name, A, noise_variance=1e-6).solve(y, covariance=True)
    assert solution.x == pytest.approx(np.linalg.pinv(A) @ y, abs=1e-6)
    assert A @ solution.covariance @ A.T == pytest.approx(1e-6 * np.eye(5), abs=1e-9)


def test_one_row_more_than_a_block_does_not_blow_up(data):
    windows, basis = np.load(data / "bsbl/windows.npz"), basis_matrix("dct", 512)
    phi = windows["phi"][:33].astype(float)
    solver = make_solver("bsbl-fm0", phi @ basis, block_size=32)
    assert np.median([nmse(basis @ solver.solve(phi @ x).x, x) for x in windows["x"]]) < 1


@pytest.mark.parametrize("rows", [32, 64])
def test_few_rows_do_as_well_as_bsbl_bo(data, rows):
    windows, basis = np.load(data / "bsbl/windows.npz"), basis_matrix("dct", 512)
    phi = windows["phi"][:rows].astype(float)
    fm, bo = (
        np.mean([nmse(basis @ solver.solve(phi @ x).x, x) for x in windows["x"][::4]])
        for solver in (make_solver(name, phi @ basis) for name in ("bsbl-fm0", "bsbl-bo"))
    )
    assert fm < 1.25 * bo


@pytest.mark.parametrize("name", ["bsbl-fm0", "bsbl-fm1", "bsbl-fm-mmv"])
def test_few_rows_of_a_compressible_signal_beat_the_minimum_norm(name):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((64, 512))
    x = rng.standard_normal((512, 6)) / (1 + np.arange(512)[:, None] / 16)
    found = make_solver(name, A).solve(A @ x).x
    assert nmse(found, x) < 0.8 * nmse(np.linalg.pinv(A) @ A @ x, x)


def test_all_blocks_at_once_reach_a_stationary_point_of_the_cost():
    A, y = compressible(rows=24, size=64)
    problem = Problem(A, np.ones(24, bool), y, 1.0)
    offsets = np.arange(0, 65, 16)
    fit = fit_all_at_once(problem, offsets, r=0.5, tolerance=1e-9, max_iterations=2000)

    def cost(gamma):
        C = np.eye(24) + A @ block_diag(*replace(fit, gamma=gamma).priors(offsets)) @ A.T
        return np.linalg.slogdet(C)[1] + y @ np.linalg.solve(C, y)

    nudges = 1 + 0.02 * np.vstack([np.eye(4), -np.eye(4)])
    assert min(cost(fit.gamma * nudge) for nudge in nudges) > cost(fit.gamma) - 1e-6
    prior = block_diag(*fit.priors(offsets))
    mean = prior @ A.T @ np.linalg.solve(np.eye(24) + A @ prior @ A.T, y)
    assert fit.x[:, 0] == pytest.approx(mean)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("lengths", [UNEQUAL, [2] * 64], ids=["few blocks", "many blocks"])
def test_all_blocks_at_once_follow_the_published_update(lengths, dtype):
    A, y = compressible()
    Y, offsets = np.column_stack([y, y[::-1]]), np.cumsum([0, *lengths])
    parts = np.split(A, offsets[1:-1], axis=1)
    gamma = np.full(len(parts), np.sum(Y**2) / 2 / np.sum(A**2))
    for _ in range(5):
        inverse = np.linalg.inv(np.eye(64) + A * gamma.repeat(lengths) @ A.T)
        gamma *= [
            np.sqrt(np.sum((a.T @ inverse @ Y) ** 2) / 2 / np.trace(a.T @ inverse @ a))
            for a in parts
        ]
    problem = Problem(1e-30 * A, np.ones(64, bool), Y, 1.0)
    fit = fit_all_at_once(problem, offsets, max_iterations=5, dtype=dtype)
    assert 1e-60 * fit.gamma == pytest.approx(gamma, rel=1e4 * float(np.finfo(dtype).eps))


@pytest.mark.parametrize("offset", [0, 9])
def test_few_rows_in_single_precision_give_the_plain_answer(offset):
    A, y = compressible(rows=100, size=512)
    A[:, 0] = 10.0  # With the offset, the noise is as low as single precision is allowed.
    y = y / y.std() + offset
    tuned, plain = make_solver("bsbl-fm0", A).solve(y), PlainBsblFm(A).solve(y)
    assert 0 < nmse(tuned.x[1:], plain.x[1:]) < 1e-4


@pytest.mark.parametrize("variant", range(3))
@pytest.mark.parametrize("window", [100, 250, 257])
def test_no_noise_level_gives_nonsense(variant, window):
    rng = np.random.default_rng(0)
    A = sparse_binary_matrix(window // 2, window) @ basis_matrix("dct", window)
    x = rng.standard_normal((window, 3)) / (1 + np.arange(window)[:, None] / 16)
    for noise in (1e-14, 1e-12, 1e-8, 1e-5, 1.0):
        found = make_solver(f"bsbl-fm{variant}", A, noise=noise).solve(A @ x).x
        assert nmse(found, x) < (1.05 if noise == 1 else 0.5)


def test_a_spoilt_search_is_not_believed(monkeypatch):
    A, y = compressible()
    mean = State.mean
    monkeypatch.setattr(State, "mean", lambda state: 1.5 * mean(state))
    assert nmse(A @ make_solver("bsbl-fm0", A, block_size=8).solve(y).x, y) < 1e-3


def test_blocks_with_a_column_of_zeros_are_not_left_out():
    A, y = compressible()
    A[:, ::5] = 0.0
    assert nmse(A @ make_solver("bsbl-fm0", A, block_size=8).solve(y).x, y) < 1e-3


def test_a_run_with_almost_no_noise_recovers_the_signal():
    settings = {
        "synthetic.duration_s": 6,
        "encoder.window": 250,
        "channel.model": "ideal",
        "server.extraction": "none",
        "server.recovery_options": {"noise": 1e-12},
    }
    assert run(Scenario(**settings))["fidelity"]["prd"] < 30


@pytest.mark.parametrize("block_size", [256, [128] + [1] * 384])
def test_wide_blocks_need_no_more_memory_than_a_few_matrices(block_size):
    A, y = compressible(rows=256, size=512)
    make_solver("bsbl-fm0", A).solve(y)  # Compiling has needs of its own.
    tracemalloc.start()
    make_solver("bsbl-fm0", A, block_size=block_size).solve(y)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 25 * A.nbytes


def test_named_rows_equal_a_smaller_matrix():
    A, y = compressible()
    rows = np.random.default_rng(0).permutation(64)[:50]
    expected = make_solver("bsbl-fm0", A[rows], block_size=8).solve(y[rows]).x
    assert make_solver("bsbl-fm0", A, block_size=8).solve(y[rows], rows=rows).x == pytest.approx(
        expected, abs=1e-8
    )


@pytest.mark.parametrize("complex_matrix", [False, True])
def test_complex_data(complex_matrix):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((50, 120)) + (
        1j * rng.standard_normal((50, 120)) if complex_matrix else 0
    )
    x = np.zeros(120, complex)
    x[30:50] = rng.standard_normal(20) + 1j * rng.standard_normal(20)
    solution = make_solver("bsbl-fm0", A, block_size=10, noise_variance=1e-6).solve(
        A @ x, covariance=True
    )
    assert nmse(solution.x, x) < 1e-10
    support = A[:, 30:50]
    assert solution.covariance[30:50, 30:50] == pytest.approx(
        1e-6 * np.linalg.inv(support.conj().T @ support), abs=1e-11
    )


def test_a_shared_support_recovers_what_single_leads_cannot():
    rng = np.random.default_rng(0)
    trial = block_sparse_trial(rng, 40, 50, 2, 15, (0, 0))
    X = (trial.x != 0)[:, None] * rng.standard_normal((100, 8)) * 10.0 ** np.arange(8)
    joint, single = (
        make_solver(n, trial.A, block_size=2, noise="noiseless").solve(trial.A @ X).x
        for n in ("bsbl-fm-mmv", "bsbl-fm0")
    )
    errors = [[nmse(x[:, lead], X[:, lead]) for lead in range(8)] for x in (joint, single)]
    assert max(errors[0]) < 1e-6 < 0.01 < max(errors[1])


@pytest.mark.parametrize(("name", "limit"), [("bsbl-fm0", 0.036), ("bsbl-bo", 0.028)])
def test_accuracy_on_the_76_windows(data, name, limit):
    windows, basis = np.load(data / "bsbl/windows.npz"), basis_matrix("dct", 512)
    phi = windows["phi"].astype(float)
    solver = make_solver(name, phi @ basis, block_size=32)
    errors = [nmse(basis @ solver.solve(phi @ x).x, x) for x in windows["x"]]
    assert np.mean(errors) <= limit
    authors = windows["nmse_authors_bo" if name == "bsbl-bo" else "nmse_authors_fm0"]
    assert np.corrcoef(errors, authors)[0, 1] > 0.9
