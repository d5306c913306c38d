import tracemalloc

import numpy as np
import pytest
from scipy.linalg import toeplitz
from support import signal_of, synthetic

from scenarios import Scenario, run
from scenarios.paper.problems import nmse
from scenarios.scoring.beats import beat_scores
from sensor_node import sparse_binary_matrix
from sensor_node.encoders import ENCODERS
from sensor_node.packet.codec import StreamFormat
from server import Solution, Solver, make_solver
from server.decoder import LIVE_CONTEXT_WINDOWS, SensingDecoder
from server.ecg.filters import band_pass
from server.extraction.fastica import extract
from server.extraction.results import Context
from server.recovery.basis import basis_matrix
from server.recovery.joint.beat_kinds import beat_kinds
from server.recovery.joint.prior import Prior
from server.recovery.joint.sensing import Sensing
from server.recovery.joint.spectrum import Bands, learn_spectrum
from server.recovery.joint.window import solve

PHI = sparse_binary_matrix().astype(float)
QUARTER = sparse_binary_matrix(128).astype(float)


def windows(count, **settings):
    return synthetic(duration_s=2.048 * count, **settings).read().reshape(count, 512, -1)


def by_segment(y, phi=PHI):
    return make_solver("bsbl-joint", phi, basis="time").solve(y).x


def live(y, phi=PHI):
    follow = make_solver("bsbl-joint", phi, basis="time").follow()
    return np.concatenate([follow(window[None]).x for window in y])


def error(estimate, x):
    """The relative error in the band of the ECG."""
    wrong, right = (band_pass(np.concatenate(list(z)), 3, 100, 250) for z in (estimate - x, x))
    return np.linalg.norm(wrong) / np.linalg.norm(right)


@pytest.mark.parametrize("noise", [None, np.array([3.0, 0.5])])
def test_a_window_equals_the_dense_gaussian_formula(noise):
    rng, size, rows = np.random.default_rng(0), 48, 21
    phi = sparse_binary_matrix(rows, size, 3).astype(float)
    bands = Bands(Sensing(phi), 250.0)
    prior = Prior(bands, rng.standard_normal((2, 2)), rng.random((2, len(bands.lags))), noise)
    envelopes, shapes = rng.random((2, size)), rng.standard_normal((rows, 3, 2))
    y = rng.standard_normal((rows, 2))
    y[3], y[5, 0], y[9, 1] = np.nan, np.nan, np.nan
    covariance = 0.0
    for source, mix in enumerate(prior.mixing):
        lags = prior.burst_lags[source]
        lags = lags[len(lags) // 2 :]
        bursts = toeplitz(np.pad(lags, (0, size - len(lags))))
        bursts = np.outer(envelopes[source], envelopes[source]) * bursts
        own = phi @ (toeplitz(prior.calm.lags[source, size - 1 :]) + bursts) @ phi.T
        own += shapes[:, :, source] @ shapes[:, :, source].T
        if noise is not None:
            own += np.eye(rows) * np.sum(noise * prior.unmixing[:, source] ** 2)
        covariance = covariance + np.kron(own, np.outer(mix, mix))
    seen, weights = ~np.isnan(y).ravel(), np.zeros(2 * rows)
    weights[seen] = np.linalg.solve(covariance[np.ix_(seen, seen)], y.ravel()[seen])
    expected = prior.mixing @ weights.reshape(rows, 2).T
    solved = solve(prior, y, envelopes, shapes.transpose(2, 0, 1), np.zeros((rows, 0)))
    assert solved.weights == pytest.approx(expected, abs=1e-5)
    assert solved.strays == pytest.approx(np.einsum("mks,sm->sk", shapes, expected), abs=1e-5)
    from_scatter = np.einsum("ls,slm,ms->s", prior.unmixing, solved.scatter, prior.unmixing)
    assert solved.misfit == pytest.approx(from_scatter)
    assert solved.misfit.sum() * (rows - 1) == pytest.approx(np.nansum(weights * y.ravel()), 1e-5)


@pytest.mark.parametrize(("count", "most_lost", "within"), [(4, 0.6, 1e-6), (40, 0.7, 0.1)])
def test_an_update_of_the_spectrum_equals_the_dense_formula(count, most_lost, within):
    """In many windows with lost rows, a few stand for the others in the traces."""
    rng, phi = np.random.default_rng(0), sparse_binary_matrix(64, 128, 4).astype(float)
    bands = Bands(Sensing(phi), 250.0)
    weights, each = bands.first_guess(), [phi @ toeplitz(lags) @ phi.T for lags in bands.lags]
    C = phi @ toeplitz(bands.autocovariance(weights)[127:]) @ phi.T + 0.01 * np.eye(64)
    y = rng.multivariate_normal(np.zeros(64), C, count)
    y[rng.random(y.shape) < np.linspace(0, most_lost, count)[:, None]] = np.nan
    seen = expected = 0
    for window in y:
        rows, P = ~np.isnan(window), np.zeros((64, 64))
        P[np.ix_(rows, rows)] = np.linalg.inv(C[np.ix_(rows, rows)])
        solved = P @ np.nan_to_num(window)
        seen, expected = seen + each @ solved @ solved, expected + np.sum(each * P, axis=(1, 2))
    learned = learn_spectrum(bands, y, weights, 1, 0.01)
    assert learned == pytest.approx(weights * seen / expected, rel=within)


@pytest.mark.parametrize("lost", [0.0, 0.3])
def test_the_learned_spectrum_is_that_of_a_known_process(lost):
    rng, phi = np.random.default_rng(0), sparse_binary_matrix(80, 128, 4).astype(float)
    bands = Bands(Sensing(phi), 250.0)
    x = rng.multivariate_normal(np.zeros(128), toeplitz(0.8 ** np.arange(128)), 300)
    y = np.where(rng.random((300, 80)) < lost, np.nan, x @ phi.T)
    weights = learn_spectrum(bands, y, bands.first_guess(), 12)
    knots = np.flatnonzero((bands.knots_hz > 10) & (bands.knots_hz < 45))
    density = 0.36 / np.abs(1 - 0.8 * np.exp(2j * np.pi * bands.knots_hz[knots] / 250)) ** 2
    assert weights[knots] == pytest.approx(density, rel=0.3)


@pytest.mark.parametrize("lost", [0.0, 0.2])
def test_the_joint_decoder_beats_lead_by_lead_recovery(lost):
    x = windows(10)
    x = np.concatenate([x, x[:, :, :1], 0 * x[:, :, :1]], axis=2)  # A duplicated and a flat lead.
    y, basis = PHI @ x, basis_matrix("dct", 512)
    y[np.random.default_rng(0).random(y.shape) < lost] = np.nan
    joint, single = (
        nmse(basis @ make_solver(name, PHI @ basis).solve(y).x, x)
        for name in ("bsbl-joint", "bsbl-fm0")
    )
    assert joint < 0.5 * single


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("recover", [by_segment, live])
def test_leads_that_all_carry_one_signal_are_recovered(recover):
    x = np.round(50 * windows(5, leads=1))[:, :, [0, 0, 0, 0]]
    assert nmse(recover(PHI @ x), x) < 0.02


@pytest.mark.parametrize("size", [16, 100, 1024])
def test_any_window_and_noise_setting_give_a_sane_signal(size):
    x = windows(6, leads=2).reshape(-1, 2)[: 3072 // size * size].reshape(-1, size, 2)
    phi = sparse_binary_matrix(size // 2, size, 4).astype(float)
    for noise in (1e-14, 1.0):
        solver = make_solver("bsbl-joint", phi, basis="time", noise=noise)
        assert nmse(solver.solve(phi @ x).x, x) < 0.1


@pytest.fixture(scope="module")
def stream():
    """A signal, its measurements with a tenth of the rows lost, and their live recovery."""
    x = windows(24, leads=3)
    y = PHI @ x
    y[np.random.default_rng(0).random(y.shape[:2]) < 0.1] = np.nan
    return x, y, live(y)


def test_live_recovery_is_nearly_as_good_as_by_segments(stream):
    x, y, estimate = stream
    assert error(estimate[7:], x[7:]) < 1.1 * error(by_segment(y)[7:], x[7:])


def test_live_recovery_uses_nothing_from_the_future(stream):
    _, y, estimate = stream
    assert np.array_equal(live(np.concatenate([y[:8], 5 * y[-2:]]))[:8], estimate[:8])


def test_live_recovery_gets_over_a_gap_and_an_artefact(stream):
    x, y, estimate = stream
    y = y.copy()
    y[8:10] = np.nan
    y[12, :, 0] += 1e3 * np.nanstd(y) * np.random.default_rng(1).standard_normal(256)
    after = [10, 11, *range(13, 24)]
    assert error(live(y)[after], x[after]) < 1.25 * error(estimate[after], x[after])


def test_live_recovery_learns_leads_that_have_been_swapped():
    x = windows(36, leads=3)
    swapped = x[:, :, [2, 0, 1]] * [1, -1, -1]
    changed = np.concatenate([x[:10], swapped[10:]])
    errors = [error(live(QUARTER @ z, QUARTER)[28:], z[28:]) for z in (changed, swapped)]
    assert errors[0] < 1.1 * errors[1]


def test_live_recovery_makes_a_template_for_a_new_shape_of_beat(monkeypatch):
    settings = [adult(**{"synthetic.ventricular_share": share}).synthetic for share in (0, 0.4)]
    normal, mixed = (synthetic(**one.model_dump() | {"duration_s": 62}).read() for one in settings)
    x = np.vstack([normal[: 6 * 512], mixed[6 * 512 : 30 * 512]]).reshape(30, 512, 1)
    monkeypatch.setattr("server.recovery.joint.live._CHANGE", np.inf)  # No fresh start.
    with_new = error(live(QUARTER @ x, QUARTER)[20:], x[20:])
    monkeypatch.setattr("server.recovery.joint.beat_kinds._MOST_KINDS", 1)
    assert with_new < 0.9 * error(live(QUARTER @ x, QUARTER)[20:], x[20:])


def test_context_is_learned_from_and_not_returned(stream):
    solver, y = make_solver("bsbl-joint", PHI, basis="time"), stream[1][:6]
    whole, last = solver.solve_segment(y), solver.solve_segment(y, context=4)
    assert last.x == pytest.approx(whole.x[4:])
    assert last.back_projection == pytest.approx(whole.back_projection[4:])


@pytest.mark.parametrize("recover", [live, by_segment])
def test_leads_and_rows_may_change_at_any_window(stream, recover):
    x, y, estimate = stream
    y = y.copy()
    y[8:18, :, [0, 2]], y[13:18, 160:] = np.nan, np.nan
    changed = recover(y)
    assert error(changed[18:], x[18:]) < 1.2 * error(estimate[18:], x[18:])
    alone = by_segment(y[8:18, :, 1:2])
    assert error(changed[8:18, :, 1:2], x[8:18, :, 1:2]) < 1.1 * error(alone, x[8:18, :, 1:2])


def test_live_recovery_runs_in_flat_memory():
    phi, rng = sparse_binary_matrix(32, 512, 2).astype(float), np.random.default_rng(0)
    follow, held = make_solver("bsbl-joint", phi, basis="time").follow(), []
    y = phi @ windows(25, leads=2)
    follow(y[:15])
    tracemalloc.start()
    for _ in range(3):
        for window in y[5:]:
            follow(window[None] + rng.standard_normal(window.shape))
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[2] - held[1] < 20 * 512 * 2 * 8 / 4  # A quarter of the signal in between.


class CountsContext(Solver):
    joins_windows = True

    def solve_segment(self, y, context=0):
        return Solution(np.full((len(y) - context, self.A.shape[1], y.shape[2]), float(context)))


def test_a_users_joint_solver_gets_the_last_windows_as_context():
    codec = ENCODERS["cs"](StreamFormat(1, 512, 12, 100), phi=PHI.astype(np.int8))
    decoder = SensingDecoder(
        codec, f"{__file__}:CountsContext",
        basis="time", block_size=32, sample_rate_hz=250.0, options={}, live=True,
    )  # fmt: skip
    decoder.warm_up()
    contexts = [decoder.decode(np.zeros((1, 256, 1))).codes[0, 0, 0] for _ in range(9)]
    assert contexts == [min(index, LIVE_CONTEXT_WINDOWS) for index in range(9)]


def mother_with(beats_s, height):
    """A minute of a mother in white noise, with narrow beats of that height at those times."""
    rng, time_s = np.random.default_rng(0), np.arange(30 * 512)[:, None] / 250
    mother = np.exp(-0.5 * ((time_s % 0.77 - 0.4) / 0.015) ** 2) * [40, -25]
    fetus = np.exp(-0.5 * ((time_s - beats_s) / 0.007) ** 2).sum(axis=1, keepdims=True)
    return (mother + height * fetus * [0.6, 0.8] + rng.standard_normal((30 * 512, 2))).reshape(
        30, 512, 2
    )


def found_s(x, phi=QUARTER, back_projection=True):
    """The fetal beats in what is recovered of x (windows, N, leads)."""
    solution = make_solver("bsbl-joint", phi, basis="time").solve(phi @ x)
    received = np.concatenate(list(solution.back_projection)) if back_projection else None
    context = Context(back_projection=received)
    return extract(np.concatenate(list(solution.x)), 250.0, context).beats.samples / 250


def f1(beats_s, found_s):
    return beat_scores(beats_s, found_s, 61.0)["f1"]


STEADY_S = np.cumsum(0.42 + 0.015 * np.sin(np.arange(145) / 8))


def test_a_faint_fetus_is_found_in_the_measurements():
    x = mother_with(STEADY_S, 1.7)
    assert f1(STEADY_S, found_s(x)) > max(0.85, f1(STEADY_S, found_s(x, back_projection=False)))


def test_no_beats_are_reported_where_a_faint_fetus_is_away():
    beats_s = found_s(mother_with(STEADY_S[(STEADY_S < 20) | (STEADY_S > 35)], 3.0))
    assert np.sum(beats_s < 20) > 40
    assert np.sum((beats_s > 22) & (beats_s < 33)) == 0


@pytest.mark.parametrize("other", ["nothing", "tone", "spikes"])
def test_what_is_no_fetus_gives_no_beats(other):
    spikes_s = np.random.default_rng(1).uniform(0, 61, 120)
    x = mother_with(spikes_s, 3.0 if other == "spikes" else 0.0)
    if other == "tone":
        x = x + 0.7 * np.sin(2 * np.pi * 16.7 / 250 * np.arange(30 * 512)).reshape(30, 512, 1)
    assert not len(found_s(x))


def test_early_beats_are_left_where_they_are():
    beats_s = np.cumsum(np.tile([0.43] * 6 + [0.27, 0.56], 17))
    x = mother_with(beats_s, 6.0)
    uncompressed_s = extract(np.concatenate(list(x)), 250.0).beats.samples / 250
    assert f1(beats_s, found_s(x, PHI)) > max(0.96, f1(beats_s, uncompressed_s) - 0.015)


def test_a_weak_real_fetus_survives_75_percent(data):
    x = signal_of(str(data / "set-b/b13.hea")).read()[: 29 * 512]
    assert f1(extract(x, 250.0).beats.samples / 250, found_s(x.reshape(29, 512, 4))) > 0.95


@pytest.mark.parametrize("decode", [by_segment, live])
def test_rows_that_repeat_others_change_nothing(decode):
    x = windows(2)
    repeating = np.vstack([PHI, PHI[:3], PHI[4] + PHI[5]])
    assert decode(repeating @ x, repeating) == pytest.approx(decode(PHI @ x), rel=1e-6, abs=1e-6)


def test_a_square_matrix_gives_nearly_the_signal_itself():
    x, square = windows(3, leads=2), sparse_binary_matrix(512).astype(float)
    assert error(by_segment(np.round(square @ x, 1), square), x) < 0.02


def adult(**changes):
    settings = {"synthetic.duration_s": 30, "encoder.compression_ratio": 85}
    return Scenario.load("adult").with_settings(settings | changes)


@pytest.mark.parametrize("share", [0.0, 0.2, 0.5])
def test_beats_are_sorted_by_their_shape(share):
    signal = synthetic(**adult(**{"synthetic.ventricular_share": share}).synthetic.model_dump())
    marks = signal.adult_marks
    marked = [
        marks.is_ventricular[np.abs(beats[:, None] / 250 - marks.times_s).argmin(axis=1)]
        for beats in beat_kinds(signal.read(), 250)
    ]
    assert sorted(kind.mean() for kind in marked) == ([0, 1] if share else [0])
    assert sum(map(len, marked)) >= len(marks.times_s) - 2


def test_noise_has_no_kinds_of_beat():
    noise = np.random.default_rng(0).normal(size=(30_000, 1))
    assert beat_kinds(noise, 250) == beat_kinds(0 * noise, 250) == []


def test_a_second_template_lowers_the_error_of_both_kinds(monkeypatch):
    bigeminy = adult(**{"synthetic.ventricular_share": 0.5})
    several = run(bigeminy).adult
    monkeypatch.setattr("server.recovery.joint.beat_kinds._MOST_KINDS", 1)
    one = run(bigeminy).adult
    assert several.ventricular_prd < 0.9 * one.ventricular_prd
    assert several.other_prd < 0.9 * one.other_prd


@pytest.mark.parametrize("update_s", [None, 3])
def test_a_lone_ventricular_beat_is_not_redrawn_as_a_normal_one(update_s):
    changes = {"synthetic.ventricular_share": 0.08, "server.update_s": update_s}
    result = run(adult(**changes)).adult
    assert 0 < result.ventricular_beats < 3 and result.worst_ventricular_prd < 25


def test_knowing_the_quantisers_noise_lowers_the_error():
    coarse = adult(**{"encoder.measurement_bits": 5, "encoder.compression_ratio": 78})
    ignoring = coarse.with_settings({"server.recovery_options.noise_variance": 1e-9})
    assert run(coarse).fidelity.prd < 0.9 * run(ignoring).fidelity.prd
