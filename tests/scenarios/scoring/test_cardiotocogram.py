import numpy as np
import pytest
import wfdb
from support import synthetic

from scenarios import Scenario, run
from scenarios.recordings.preparation.times import Gaps
from scenarios.scoring.cardiotocogram import agreement, cardiotocogram


def beats_at(rate_bpm, duration_s):
    """The beats of a rate that is a function of time."""
    time_s = np.arange(0, duration_s, 0.01)
    cycles = np.cumsum(np.broadcast_to(rate_bpm(time_s), time_s.shape)) * 0.01 / 60
    return np.interp(np.arange(0.5, cycles[-1]), cycles, time_s)


def fall(depth_bpm, start_s, length_s, baseline_bpm=140):
    return lambda t: baseline_bpm - depth_bpm * ((t >= start_s) & (t < start_s + length_s))


def test_short_term_variation_of_epochs_with_nine_and_ten_beats_in_turn():
    intervals_s = np.tile(np.repeat([3.75 / 9, 3.75 / 10], [9, 10]), 8)
    beats_s = np.r_[0, np.cumsum(intervals_s) - 1e-7]
    assert cardiotocogram(beats_s, 60).stv_ms == pytest.approx(3750 / 9 - 3750 / 10, abs=1e-3)


def test_short_term_variation_of_a_slow_wave():
    """An interval that swings by a each way moves by 4 a in a period."""
    beats_s = beats_at(lambda t: 60 / (0.43 + 0.01 * np.sin(2 * np.pi * t / 120)), 1200)
    assert cardiotocogram(beats_s, 1200).stv_ms == pytest.approx(4 * 10 / (120 / 3.75), rel=0.02)


def test_missed_early_and_false_beats_and_decelerations_are_no_variation():
    beats_s = beats_at(fall(50, 100, 40), 300)
    beats_s[400] -= 0.17
    beats_s = np.sort(np.r_[np.delete(beats_s, 50), beats_s[500] + 0.1])
    assert cardiotocogram(beats_s, 300).stv_ms < 0.1


@pytest.mark.parametrize("odd", ["early", "dropped"])
def test_frequent_odd_beats_are_no_variation_either(odd):
    beats_s = np.arange(0, 300, 0.43)
    chosen = np.cumsum(np.tile([9, 2, 2, 2, 2, 6, 3, 2], 24))
    beats_s[chosen] -= 0.16
    trace = cardiotocogram(beats_s if odd == "early" else np.delete(beats_s, chosen), 300)
    assert trace.stv_ms < 0.1
    assert trace.baseline_bpm == pytest.approx(60 / 0.43)


@pytest.mark.parametrize("pattern", [(0.62, 1.38), (1.38, 1, 0.62), (1, 2)])
def test_a_rhythm_without_regular_intervals_has_a_rate_and_nothing_else(pattern):
    trace = cardiotocogram(np.cumsum(0.43 * np.tile(pattern, 80)), 60)
    assert np.isfinite(trace.rate_bpm).all() and np.isnan(trace.baseline_bpm).all()
    assert (trace.stv_ms, trace.decelerations) == (None, None)


@pytest.mark.parametrize(
    ("depth_bpm", "length_s", "count"), [(20, 20, 1), (20, 12, 0), (12, 60, 0), (60, 420, 1)]
)
def test_a_deceleration_is_deep_and_long_and_leaves_the_baseline_alone(depth_bpm, length_s, count):
    trace = cardiotocogram(beats_at(fall(depth_bpm, 600, length_s), 1800), 1800)
    assert trace.baseline_bpm == pytest.approx(140, abs=0.2)
    assert len(trace.decelerations_s) == count
    if count:
        assert trace.decelerations_s[0] == pytest.approx((600, 600 + length_s), abs=2)


@pytest.mark.parametrize(
    ("depth_bpm", "length_s", "count"), [(18, 22, 1), (45, 19, 1), (45, 14, 0), (14, 60, 0)]
)
def test_a_smooth_fall_is_timed_from_baseline_to_baseline(depth_bpm, length_s, count):
    def rate_bpm(t):
        return 140 - depth_bpm * np.sin(np.pi * np.clip((t - 100) / length_s, 0, 1)) ** 2

    assert cardiotocogram(beats_at(rate_bpm, 300), 300).decelerations == count


@pytest.mark.parametrize("seed", range(5))
def test_a_fall_to_95_bpm_that_lasts_22_s_is_one_deceleration(seed):
    signal = synthetic(seed, leads=1, deceleration_bpm=95, deceleration_duration_s=22)
    trace = cardiotocogram(signal.fetal_beats_s, 60)
    assert trace.decelerations == 1
    assert trace.stv_ms is None  # The only minute touches it.


@pytest.mark.parametrize(
    ("duration_s", "lost_s", "has_one"),
    [
        (60, 0, True),
        (59.5, 0, True),
        (60, 27, True),
        (60, 33, False),
        (33, 0, True),
        (28, 0, False),
    ],
)
def test_a_minute_needs_half_of_its_signal_for_a_variation(duration_s, lost_s, has_one):
    beats_s = beats_at(lambda t: 140 + 3 * np.sin(t / 3), duration_s)
    beats_s = beats_s[(beats_s < 10) | (beats_s > 10 + lost_s)]
    assert (cardiotocogram(beats_s, duration_s).stv_ms is not None) == has_one


def test_each_minute_weighs_the_same_and_one_that_touches_a_deceleration_nothing():
    def swinging(t):  # By 2 ms from epoch to epoch in the first minute, then by 6 and by 12.
        swing_s = np.select([t < 60, t < 120], [0.002, 0.006], 0.012)
        return 60 / (0.375 + swing_s * (t // 3.75 % 2)) - 40 * ((t > 150) & (t < 170))

    beats_s = beats_at(swinging, 180)
    trace = cardiotocogram(beats_s[(beats_s < 5) | (beats_s > 30)], 180)
    assert trace.decelerations == 1
    # An interval that spans two epochs blurs each step by a tenth.
    assert trace.stv_ms == pytest.approx(0.9 * (2 + 6) / 2, rel=0.08)


def plain_decelerations_s(rate_bpm, baseline_bpm):
    """From a monitor's trace at 4 Hz, sample by sample. 0 is no signal."""
    found, fall = [], []
    for i, (rate, baseline) in enumerate([*zip(rate_bpm, baseline_bpm, strict=True), (1, 0)]):
        if not rate:
            continue
        if fall and (rate >= baseline - 1 or i - fall[-1][0] > 4 * 6):
            start_s, end_s = fall[0][0] / 4, (fall[-1][0] + 1) / 4
            if end_s - start_s > 15 and max(depth for _, depth in fall) > 15:
                found.append((start_s, end_s))
            fall = []
        if rate < baseline - 1:
            fall.append((i, baseline - rate))
    return found


def plain_stv_ms(rate_bpm, decelerations_s):
    minutes_ms, last_ms = [], np.nan
    for minute, samples in enumerate(rate_bpm.reshape(-1, 240)):
        touches = any(a < 60 * minute + 60 and b > 60 * minute for a, b in decelerations_s)
        if touches or np.count_nonzero(samples) < 120:
            last_ms = np.nan
            continue
        epochs = samples.reshape(16, 15)
        epochs_ms = [60000 / e[e > 0].mean() if e.any() else np.nan for e in epochs]
        minutes_ms.append(np.nanmean(np.abs(np.diff([last_ms, *epochs_ms]))))
        last_ms = epochs_ms[-1]
    return np.mean(minutes_ms)


def labour_traces(data):
    """Each one's rate at 4 Hz in whole minutes, and the cardiotocogram of beats at that rate."""
    for header in sorted((data / "ctu-uhb").glob("*.hea")):
        rate_bpm = np.nan_to_num(wfdb.rdrecord(str(header.with_suffix(""))).p_signal[:, 0])
        rate_bpm = rate_bpm[: len(rate_bpm) // 240 * 240]
        time_s, known = np.arange(len(rate_bpm)) / 4, rate_bpm > 0
        cycles = np.cumsum(np.interp(time_s, time_s[known], rate_bpm[known])) / 240
        beats_s = np.interp(np.arange(1, cycles[-1]), cycles, time_s + 0.25)
        lost = Gaps.where([~known], 4)
        beats_s = beats_s[~lost.contain(beats_s)]
        yield rate_bpm, cardiotocogram(beats_s, len(rate_bpm) / 4, lost)


def test_real_labour_traces_read_as_they_do_sample_by_sample(data, monkeypatch):
    # The plain readings keep the stretches in which the monitor has halved the rate.
    monkeypatch.setattr("scenarios.scoring.cardiotocogram._JUMP", np.inf)
    ours = plain = shared = 0
    for rate_bpm, trace in labour_traces(data):
        known = np.isfinite(trace.baseline_bpm)
        time_s = np.arange(len(rate_bpm)) / 4
        baseline_bpm = np.interp(time_s, trace.time_s[known], trace.baseline_bpm[known])
        expected_s = plain_decelerations_s(rate_bpm, baseline_bpm)
        ours, plain = ours + trace.decelerations, plain + len(expected_s)
        shared += sum(any(a < d and c < b for c, d in trace.decelerations_s) for a, b in expected_s)
        assert trace.stv_ms == pytest.approx(
            plain_stv_ms(rate_bpm, trace.decelerations_s), rel=0.05
        )
    # Those that we lack pass 15 bpm for only a beat or two, or 15 s only with their gaps.
    assert shared > 0.8 * plain > 40 and shared > 0.95 * ours


def test_a_fall_that_stays_is_a_new_baseline():
    trace = cardiotocogram(beats_at(fall(30, 1200, 1200), 2400), 2400)
    assert trace.baseline_bpm[[0, 550, 650, -1]] == pytest.approx([140, 140, 110, 110], abs=0.2)
    assert trace.decelerations_s == []


def test_a_short_loss_of_signal_does_not_split_a_deceleration():
    beats_s = beats_at(fall(40, 100, 40), 300)
    assert len(cardiotocogram(beats_s[np.abs(beats_s - 120) > 2], 300).decelerations_s) == 1


def test_agreement_counts_a_wrong_or_missing_rate_as_failure():
    marks_s = np.arange(0.1, 100, 0.5)
    beats_s = np.r_[marks_s[marks_s < 50], np.arange(80.1, 100, 0.4)]
    found = cardiotocogram(beats_s, 100)
    agreed = agreement(cardiotocogram(marks_s, 100), found)
    errors_bpm = [0] * 25 + [30] * 10
    assert (agreed.share, np.isnan(found.rate_bpm).mean()) == (0.5, 0.3)
    assert agreed.bias_bpm == pytest.approx(300 / 35)
    spread_bpm = 1.96 * np.std(errors_bpm, ddof=1)
    assert agreed.lower_limit_bpm == pytest.approx(300 / 35 - spread_bpm)
    assert agreed.upper_limit_bpm == pytest.approx(300 / 35 + spread_bpm)


@pytest.mark.parametrize("beats_s", [[], [1.0], [1.0, 1.4], [0.0, 5.0]])
@pytest.mark.parametrize("duration_s", [1.5, 6.0])
def test_too_few_beats_give_no_figures(beats_s, duration_s):
    trace = cardiotocogram(np.array(beats_s), duration_s)
    assert (trace.stv_ms, trace.decelerations_s) == (None, [])
    assert agreement(trace, trace).bias_bpm is None


def test_a_run_finds_the_deceleration_that_was_generated():
    longer = {"encoder.kind": "raw", "synthetic.duration_s": 100}  # For a minute without it.
    fetal = run(Scenario.load("deceleration").with_settings(longer)).fetal
    assert (fetal.decelerations, fetal.reference_decelerations) == (1, 1)
    assert fetal.baseline_bpm == pytest.approx(140, abs=4)
    assert (fetal.agreement, fetal.signal_loss) == (1, 0)
    assert -2 < fetal.lower_limit_bpm < 0 < fetal.upper_limit_bpm < 2
    assert fetal.stv_error_ms < 0.5


def test_a_run_that_loses_the_fetus_does_not_claim_to_be_free_of_decelerations():
    lost = {"synthetic.duration_s": 8, "synthetic.fetal_uv": 0.01}
    fetal = run(Scenario.load("raw").with_settings(lost)).fetal
    assert (fetal.beats, fetal.decelerations, fetal.reference_decelerations) == (0, None, 0)
