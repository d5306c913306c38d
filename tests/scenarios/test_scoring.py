import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment
from support import synthetic

from scenarios import Recording, Scenario, run
from scenarios.scoring.beats import beat_scores, matches
from server.extraction.fastica import extract

MARKS = np.arange(1.0, 9.1, 0.5)


def test_one_missed_beat_costs_one_beat():
    scores = beat_scores(MARKS, np.delete(MARKS + 0.02, 3), 10)
    assert (scores["true_positives"], scores["false_negatives"], scores["false_positives"]) == (
        16,
        1,
        0,
    )
    assert scores["f1"] == pytest.approx(32 / 33)
    assert scores["rr_error_ms"] == pytest.approx(0, abs=1e-6)


def test_no_detected_beats_score_zero_and_no_marks_score_nothing():
    assert beat_scores(MARKS, np.zeros(0), 10)["f1"] == 0
    assert beat_scores(None, MARKS, 10)["f1"] is None


def test_tolerance_edges_and_double_detections():
    assert beat_scores(MARKS, MARKS + 0.05, 10)["f1"] == 1
    assert beat_scores(MARKS, MARKS + 0.051, 10)["f1"] == 0
    assert beat_scores(MARKS, np.r_[0.3, MARKS, 9.7], 10)["f1"] == 1
    assert (
        beat_scores(MARKS, np.sort(np.r_[MARKS, MARKS + 0.01]), 10)["positive_predictivity"] == 0.5
    )


def test_rate_and_interval_errors():
    scores = beat_scores(MARKS, 1 + 0.502 * np.arange(17), 10)
    assert scores["rr_error_ms"] == pytest.approx(2)
    assert scores["heart_rate_error_bpm"] == pytest.approx(120 - 60 / 0.502)


@given(st.sets(st.integers(0, 150)), st.sets(st.integers(0, 150)))
def test_matching_finds_as_many_pairs_as_the_optimal_assignment(first, second):
    a, b = (np.array(sorted(times)) * 0.007 for times in (first, second))
    near = np.abs(a[:, None] - b) <= 0.05
    assert len(matches(a, b)) == near[linear_sum_assignment(near, maximize=True)].sum()


def test_the_mothers_beats_are_not_scored_as_fetal():
    x = synthetic(duration_s=20).read()
    maternal_s = extract(x, 250.0).maternal_beats / 250
    result = run(Scenario(encoder={"kind": "raw"}), Recording(x, 250, fetal_beats_s=maternal_s))
    assert result.fetal.f1 is None and "adult's beats" in " ".join(result.notes)
