import numpy as np
import pytest
from support import synthetic

from scenarios import Recording, Scenario, run
from scenarios.scoring.beats import beat_scores
from server.extraction.fastica import extract
from server.extraction.recent import RecentSignal
from server.extraction.stream import FetalStream
from server.segments import Segments

WINDOW = 512
WINDOW_S = 2.048


@pytest.fixture(scope="module")
def parts():
    """25 windows of the fetus alone and of all else, and the fetal beats."""
    whole = synthetic(duration_s=25 * WINDOW_S)
    rest = synthetic(duration_s=25 * WINDOW_S, fetal_uv=0).read()
    return whole.read() - rest, rest, whole.fetal_beats_s


def reports_of(x):
    stream = FetalStream(extract, Segments(len(x), WINDOW, 5000, 250.0, WINDOW), lambda _: None)
    windows = (x[start : start + WINDOW] for start in range(0, len(x), WINDOW))
    return [stream.latest for window in windows if stream.take(window)]


def f1_between(reports, marks_s, first_window, last_window=25):
    start_s, stop_s = first_window * WINDOW_S, last_window * WINDOW_S
    beats_s = np.concatenate([report.beats_s for report in reports])
    return beat_scores(marks_s - start_s, beats_s - start_s, stop_s - start_s)["f1"]


def report_after(reports, window):
    return reports[window - 6]  # The first comes with window 6.


@pytest.mark.parametrize("encoder", ["raw", "cs"])
def test_whatever_follows_the_beats_reported_by_then_are_the_same(parts, encoder):
    fetus, rest, _ = parts
    x, cut = (fetus + rest)[: 12 * WINDOW], 9 * WINDOW
    changed = np.vstack([x[:cut], x[cut:][::-1]])  # The same mean and range, so the same ADC.
    scenario = Scenario.load("live").with_settings(
        {"encoder.kind": encoder, "channel.model": "ideal"}
    )
    first, second = (run(scenario, Recording(signal, 250)) for signal in (x, changed))
    by_then = np.count_nonzero(first.traces().beat_reported_at_s < 10 * WINDOW_S)
    assert by_then == np.count_nonzero(second.traces().beat_reported_at_s < 10 * WINDOW_S) > 35
    for of in ("fetal_beats_s", "fetal_beat_confidence"):
        ours, theirs = (getattr(result, of)() for result in (first, second))
        assert ours[:by_then] == pytest.approx(theirs[:by_then], abs=1e-6)
    assert first.fetal_beats_s().tolist() != second.fetal_beats_s().tolist()
    assert first.latency.warm_up_s == pytest.approx(7 * WINDOW_S, abs=0.5)
    assert first.latency.max_s == pytest.approx(WINDOW_S + 1.5, abs=0.5)


def test_beats_carry_on_while_leads_are_switched_off_and_on(parts):
    fetus, rest, marks_s = parts
    x = fetus + rest
    x[8 * WINDOW : 20 * WINDOW, [0, 2, 3]] = np.nan
    reports = reports_of(x)
    assert f1_between(reports, marks_s, 0) > 0.99
    assert [report_after(reports, window).leads for window in (7, 8, 21)] == [
        (0, 1, 2, 3),
        (1,),
        (0, 1, 2, 3),
    ]


@pytest.mark.parametrize("trouble", ["gap", "flat", "artefact", "turn"])
def test_confidence_drops_at_once_and_the_beats_come_back(parts, trouble):
    fetus, rest, marks_s = parts
    x, during = fetus + rest, slice(10 * WINDOW, 13 * WINDOW)
    if trouble == "turn":
        x[during.start :] = (rest + fetus[:, [2, 3, 1, 0]] * [1, -1, -1, 1])[during.start :]
    elif trouble == "artefact":
        x[during] += np.random.default_rng(0).normal(0, 2000, x[during].shape)
    else:
        x[during] = np.nan if trouble == "gap" else 7.0
    reports = reports_of(x[: 19 * WINDOW])
    assert report_after(reports, 9).confidence > 0.95
    assert report_after(reports, 10).confidence < 0.8
    assert f1_between(reports, marks_s, 13.3, 19) == 1
    if trouble != "turn":
        assert not len(report_after(reports, 12).beats_s)


def test_clarity_is_the_height_of_a_beat_after_the_best_filter(parts):
    fetus, rest, _ = parts
    noise = np.random.default_rng(0).normal(0, 5, (7500, 2))
    one = fetus[:7500, 3]
    x = rest[:7500, [3, 3]] + np.column_stack([one, one / 2]) + noise
    clarity = extract(x, 250.0).clarity
    assert clarity([1]) == pytest.approx(clarity([0]) / 2, rel=0.25)
    assert clarity([0, 1]) >= clarity([0]) > clarity([]) == clarity([5]) == 0


def test_the_history_stays_bounded_however_the_leads_change():
    rng, held = np.random.default_rng(0), []
    recent = RecentSignal(Segments(None, WINDOW, 7500, 250.0, WINDOW))
    for index in range(400):
        window = np.where(rng.random(8) < 0.5, rng.standard_normal((WINDOW, 8)), np.nan)
        recent.add(window, window[None])
        x = recent.joined(max(index * WINDOW - 375, 0), 7500).signal
        on = ~np.isnan(x[-1])
        assert np.array_equal(x[-WINDOW:, on], window[:, on]) and len(x) < 7500 * 1.25
        held.append(max(len(recent._history.windows), len(recent._back_projections)))
    assert max(held) <= 5 * 17


def test_updates_come_as_often_as_asked():
    segments = Segments(20 * WINDOW, WINDOW, 7500, 250.0, update=1500)
    assert [i for i in range(20) if segments.closes_segment(i)] == [6, 9, 12, 15, 18, 19]


def test_leads_that_stay_at_the_rail_end_the_beats_quietly(parts):
    x = (parts[0] + parts[1])[: 16 * WINDOW]
    x[9 * WINDOW + 100 :] = 500.0
    beats_s = np.concatenate([report.beats_s for report in reports_of(x)])
    assert 18 < beats_s.max() < 19


def glances_at(x):
    """Whether each update was settled by a glance alone, and the reports."""
    glanced = []

    def method(signal, rate_hz, context):
        glanced[-1] = context.learned is not None
        return extract(signal, rate_hz, context)

    stream = FetalStream(method, Segments(len(x), WINDOW, 15000, 250.0, WINDOW), lambda _: None)
    reports = []
    for start in range(0, len(x), WINDOW):
        glanced.append(False)
        reports += [stream.latest] if stream.take(x[start : start + WINDOW]) else []
    return glanced, reports


def test_a_clear_fetus_is_followed_at_a_glance_and_the_mother_is_learned_again_in_time(parts):
    glanced, reports = glances_at(parts[0] + parts[1])
    assert [window for window in range(6, 25) if not glanced[window]] == [6, 18]
    assert f1_between(reports, parts[2], 0) == 1


@pytest.mark.parametrize("instead", ["nothing", "a tremor", "another mother"])
def test_glances_do_not_carry_on_a_fetus_that_has_gone(parts, instead):
    fetus, rest, marks_s = parts
    stop = round((marks_s[marks_s < 20][-1] + 0.2) * 250)
    x = fetus + rest
    x[stop:] = rest[stop:]
    if instead == "a tremor":  # At twice the fetal rate, in the fetus's own leads.
        cycles = np.arange(len(x) - stop) / 250 * 2 / np.median(np.diff(marks_s))
        x[stop:] += np.sin(2 * np.pi * cycles)[:, None] * np.abs(fetus).max(axis=0)
    elif instead == "another mother":  # What was learned of the first no longer cancels her.
        x[stop:] = synthetic(duration_s=25 * WINDOW_S, fetal_uv=0, seed=5).read()[stop:, ::-1]
    glanced, reports = glances_at(x)
    assert glanced[8] and not glanced[-1]
    assert np.concatenate([report.beats_s for report in reports]).max() < stop / 250


def test_a_glance_does_not_suffice_when_what_was_learned_no_longer_fits(parts):
    x = (parts[0] + parts[1])[: 14 * WINDOW]
    # The beats stay clear, but the old template leaves the mother in the waveform.
    x[10 * WINDOW :] = x[10 * WINDOW :, [0, 2, 1, 3]]
    glanced, _ = glances_at(x)
    assert glanced[7:11] == [True, True, True, False]


def test_a_glance_does_not_suffice_when_its_newest_beat_is_missing(parts):
    fetus, rest, _ = parts
    x = (fetus + rest)[: 11 * WINDOW]
    x[-200:] = rest[: len(x)][-200:]
    assert glances_at(x)[0][7:] == [True, True, True, False]
