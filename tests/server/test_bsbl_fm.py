import numpy as np
import pytest
from scipy.linalg import block_diag

from scenarios.paper.problems import block_sparse_trial, nmse
from server import Problem, make_solver
from server.recovery.basis import basis_matrix
from server.recovery.fm.plain import PlainBsblFm
from server.recovery.fm.state import State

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


def test_they_agree_beyond_the_number_of_stored_steps():
    A, y = compressible(3)
    options = {"block_size": 8, "tolerance": 1e-7, "noise": 1e-5}
    solver = make_solver("bsbl-fm0", A, **options)
    (state,) = solver._idle_states
    state._factors = state._factors[:10]
    tuned, plain = solver.solve(y), PlainBsblFm(A, **options).solve(y)
    assert tuned.iterations > 30
    assert tuned.x == pytest.approx(plain.x, abs=1e-5)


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
        solver = make_solver(f"bsbl-fm{variant}", A, block_size=UNEQUAL, tolerance=0.01)
        rows, noise = np.arange(64) % 9 > 0, 1e-3 * y.var()
        problem, state = Problem(solver.A, rows, y[rows], noise), State(solver._layout)
        cost, active = rows.sum() * np.log(noise) + y[rows] @ y[rows] / noise, 0
        for predicted in solver.steps(problem, state):
            C = noise * (np.eye(rows.sum()) + A[rows] @ gamma_of(solver, state) @ A[rows].T)
            direct = np.linalg.slogdet(C)[1] + y[rows] @ np.linalg.solve(C, y[rows])
            assert direct - cost == pytest.approx(predicted, rel=1e-6, abs=1e-6)
            moves.add(len(state.priors()) - active)
            cost, active = direct, len(state.priors())
    assert moves == {1, 0, -1}, "adding, re-estimating and deleting must all occur"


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
