"""Gaps, the recording's own times, inferred beats and rivals, from the file to the report."""

from types import SimpleNamespace

import numpy as np
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st
from support import read_csv, synthetic

from scenarios import Recording, Result, Scenario, run
from scenarios.recordings.preparation.times import Clock, Gaps
from scenarios.reports.heart_pictures import rate_pictures
from scenarios.scoring.beats import median_rate_bpm, rate_trace
from scenarios.scoring.cardiotocogram import cardiotocogram
from scenarios.scoring.fetal import fetal_metrics
from server.extraction.results import Beats, Extracted, Rival
from server.extraction.stream import Stretch

RAW = Scenario(encoder={"kind": "raw"}, channel={"model": "ideal"})
MARKS_S = np.arange(0.2, 30, 0.4)


def with_gap():
    x = synthetic(duration_s=30, leads=2).read()
    x[2500:5000] = np.nan
    return x


def extracting(monkeypatch, beats_s, inferred_s=()):
    """The server reports just these beats, whatever it is sent."""

    def method(x, *_):
        beats, inferred = (np.rint(250 * np.array(s)).astype(int) for s in (beats_s, inferred_s))
        return Extracted(
            x[:, 0], Beats(beats, 0 * beats, np.ones(len(beats)), np.isin(beats, inferred))
        )

    monkeypatch.setattr(
        "scenarios.simulation.building.server_parts.extraction_method", lambda _: method
    )


@given(st.lists(st.booleans(), min_size=1, max_size=20), st.data())
def test_gaps_answer_as_their_mask_does(mask, data):
    mask = np.array(mask)
    start = data.draw(st.integers(0, len(mask) - 1))
    stop = data.draw(st.integers(start + 1, len(mask)))
    gaps = Gaps.where(np.split(mask, [start, stop]), 1)
    assert list(gaps.contain(np.arange(len(mask)))) == list(mask) and gaps.total_s == mask.sum()
    assert gaps.touch(np.array([start]), np.array([stop])) == [mask[start:stop].any()]
    between = [i for a, b in gaps.between(start, stop).astype(int) for i in range(a, b)]
    assert between == [i for i in range(start, stop) if not mask[i]]


def test_no_rate_is_carried_across_even_a_short_gap():
    beats_s, gaps = np.r_[np.arange(0.1, 10, 0.5), np.arange(11.1, 20, 0.4)], Gaps([(9.9, 11)])
    assert median_rate_bpm(beats_s[19:21], gaps) is None
    expected_bpm = [120] * 10 + [np.nan] + [150] * 9
    assert rate_trace(beats_s, 20, gaps)[1] == pytest.approx(expected_bpm, nan_ok=True)
    trace = cardiotocogram(beats_s, 20, gaps)
    assert trace.rate_bpm == pytest.approx([120] * 4 + [np.nan] * 2 + [150] * 4, nan_ok=True)
    assert np.isnan(trace.baseline_bpm[4:6]).all()


def test_a_gap_is_not_scored_and_is_saved_as_a_gap(monkeypatch):
    outside_s = MARKS_S[(MARKS_S < 10) | (MARKS_S >= 20)]
    extracting(monkeypatch, outside_s)
    result = run(RAW, Recording(with_gap(), 250, "uV", MARKS_S))
    fetal = result.fetal
    assert (fetal.f1, fetal.agreement, fetal.beats_in_gaps) == (1, 1, 0)
    assert fetal.waveform_correlation == pytest.approx(1, abs=1e-3)
    assert fetal.signal_loss == pytest.approx(1 / 3)
    assert result.record.gaps == [{"start_s": 10, "end_s": 20}]
    assert "no signal from 10 to 20 s" in result.notes[0] and "bridged" not in str(result.notes)
    result.save("out", report=False)
    for traces in (result.traces(), Result.load("out").traces()):
        assert traces.gaps.spans_s.tolist() == [[10, 20]]
        assert np.array_equal(traces.marks_s, outside_s)
        for samples in (traces.original, traces.recovered, traces.fetal_ecg):
            missing = np.isnan(samples.read(2000, 6000)).any(axis=1)
            assert list(2000 + np.flatnonzero(missing)) == list(range(2500, 5000))
    assert np.isnan(wfdb.rdrecord("out/recovered").p_signal[2500:5000]).all()


def test_a_beat_in_a_gap_is_false_and_shown_and_gives_no_rate(monkeypatch):
    extracting(monkeypatch, MARKS_S)
    result = run(RAW, Recording(with_gap(), 250, "uV", MARKS_S))
    fetal = result.fetal
    assert (fetal.false_positives, fetal.beats_in_gaps, fetal.false_negatives) == (25, 25, 0)
    assert "has no signal: 25." in result.notes[-1]
    assert [(s.start_s, s.heart_rate_bpm) for s in fetal.segments] == [
        (0, pytest.approx(150)), (10, None), (20, pytest.approx(150)),
    ]  # fmt: skip
    result.save("out", report=False)
    assert len(Result.load("out").traces().beat_errors_s()[1]) == 25
    rates = [row["fetal_bpm"] for row in read_csv("out/heart_rate.csv")]
    assert rates == ["150.0"] * 10 + [""] * 10 + ["150.0"] * 10
    lines = rate_pictures(result.traces(), result)[0].figure.axes[0].lines
    assert [len(line.get_xdata()) for line in lines if line.get_label() == "False beats"] == [25]


def test_a_note_says_why_marks_give_no_score(monkeypatch):
    extracting(monkeypatch, [])
    result = run(RAW, Recording(with_gap(), 250, "uV", [0.2, 15.0]))
    assert result.fetal.f1 is None and "every mark lies in a gap or" in " ".join(result.notes)


def test_fidelity_covers_only_what_was_recorded():
    x = with_gap()
    x[6000:7000, 1] = np.nan
    coarse = RAW.with_settings({"server.extraction": "none", "encoder.kind": "cs"})
    result = run(coarse, Recording(x, 250))
    errors = np.nansum((result.recovered() - x) ** 2, axis=0)
    spreads = np.nansum((x - np.nanmean(x, axis=0)) ** 2, axis=0)
    expected = np.average(100 * np.sqrt(errors / spreads), weights=[5000, 4000])
    assert result.fidelity.prd == pytest.approx(expected)
    assert len(result.record.gaps) == 1 and "lead2 for 4 s" in result.notes[1]


@pytest.mark.parametrize(
    ("first_time_s", "text"),
    [
        (0, "from 10 to 20.5 s"),
        (-30, "from -20 to -9.5 s"),
        (14 * 3600 + 50, "from 14:01:00 to 14:01:10.5"),
        (1_700_000_000, "from 22:13:30 to 22:13:40.5"),
    ],
)
def test_a_clock_is_read_in_seconds_or_hours(first_time_s, text):
    assert Clock(first_time_s).span(10, 20.5) == text


def test_notes_pictures_and_files_show_the_recordings_own_times(monkeypatch):
    table = np.column_stack([500 + np.arange(7500) / 250, with_gap()])
    np.savetxt("r.csv", table, "%.3f", ",", header="time_s,a,b", comments="")
    extracting(monkeypatch, [1.0, 1.4, 1.8, 2.2], inferred_s=[1.8])
    result = run(RAW.with_settings({"record.start_s": 4}), "r.csv")
    assert (result.record.first_time_s, result.record.gaps[0].start_s) == (504, 6)
    assert "no signal from 510 to 520 s" in " ".join(result.notes)
    axes = rate_pictures(result.traces(), result)[0].figure.axes[-1]
    assert (axes.get_xticks()[0], axes.get_xticklabels()[0].get_text()) == (1, "505")
    assert (result.fetal.inferred_share, axes.get_ylabel()) == (0.25, "Inferred")
    result.save("out")
    loaded = Result.load("out")
    assert "from 504 to 530 s" in loaded.report() and loaded.traces().clock == Clock(504)
    assert list(loaded.traces().inferred) == [False, False, True, False]
    row = read_csv("out/detected_beats.csv")[2]
    assert (row["time_s"], row["recording_time_s"], row["inferred"]) == ("1.8", "505.8", "1")


@pytest.mark.parametrize(
    ("beats_s", "rivals", "note"),
    [
        ([], [None, None, None], "No fetal rhythm was found."),
        (
            [],
            [Rival.NOISE, Rival.TONE, Rival.TONE],
            f"No fetal rhythm was found. The best explanation was {Rival.TONE}, for 4 of 6 s.",
        ),
        (
            [0.5, 1.0],
            [None, Rival.MOTION, Rival.MOTION],
            f"No fetus is reported from 1 to 6 s. The best explanation was {Rival.MOTION}.",
        ),
    ],
)
def test_the_note_names_the_rival_that_won_longest(beats_s, rivals, note):
    stretches = [Stretch(range(500 * i, 500 * i + 500), 0, rival) for i, rival in enumerate(rivals)]
    found = SimpleNamespace(stretches=stretches, beats_s=beats_s, maternal_beats=[], inferred=[])
    metrics, notes = fetal_metrics(synthetic(duration_s=6, leads=1), found, None)
    assert notes == [note] and [segment.rival for segment in metrics.segments] == rivals
