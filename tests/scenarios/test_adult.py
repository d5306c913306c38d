"""The scenario `adult`: its beats, their scoring and its report."""

import json
import shutil

import numpy as np
import pytest
import wfdb
from support import signal_of, synthetic
from wfdb.processing import compare_annotations

from scenarios import InputError, Recording, Result, Scenario, run
from scenarios.recordings.source import AdultMarks
from scenarios.reports.summary import adult_facts
from scenarios.scoring.adult import beat_errors, compare_beats
from scenarios.spool import Spool
from server.adult_beats import adult_beats, adult_beats_s

CHEST = Scenario.load("adult").synthetic.model_dump()


def adult(**changes):
    settings = {key.replace("__", "."): value for key, value in changes.items()}
    return Scenario.load("adult").with_settings(settings)


def chest(rate_hz=360, **changes):
    return synthetic(rate_hz=rate_hz, **CHEST | changes)


def errors_of(beats_s, signal):
    compared = compare_beats(signal.adult_marks, beats_s, signal.duration_s)
    wrong_s = np.concatenate([compared.missed_s, compared.false_s])
    return wrong_s[(wrong_s > 0.3) & (wrong_s < signal.duration_s - 0.3)].tolist()


@pytest.mark.parametrize(
    "changes",
    [
        {"maternal_bpm": 35},
        {"maternal_bpm": 180, "ventricular_share": 0},
        {"ventricular_share": 0.5},
        {"noise_uv": 40, "wander_uv": 1000, "mains_uv": 300},
        {"leads": 3, "rate_hz": 125},
    ],
    ids=str,
)
def test_every_beat_is_found(changes):
    signal = chest(duration_s=40, **changes)
    assert errors_of(adult_beats(signal.read(), signal.rate_hz) / signal.rate_hz, signal) == []


def test_no_beat_is_found_where_there_is_no_heart():
    noise = np.random.default_rng(0).normal(size=(40_000, 1))
    hum = np.sin(2 * np.pi * 60 / 360 * np.arange(9000))[:, None]
    for x in (noise, noise.cumsum(axis=0), hum, 0 * hum, np.nan * hum, noise[:3]):
        assert not len(adult_beats(x, 360))


@pytest.mark.parametrize("filling", [np.nan, 0.0])
def test_a_gap_costs_only_its_own_beats(filling):
    signal = chest()
    x = signal.read().copy()
    x[20 * 360 : 35 * 360] = filling
    beats_s = adult_beats(x, 360) / 360
    assert not np.any((beats_s > 20.1) & (beats_s < 34.9))
    assert all(19.8 < time_s < 35.2 for time_s in errors_of(beats_s, signal))


def test_blocks_neither_lose_nor_double_a_beat(monkeypatch):
    signal = chest(duration_s=100)
    monkeypatch.setattr("server.adult_beats._BLOCK_S", 7.0)
    assert errors_of(adult_beats_s(signal.read, len(signal), 360), signal) == []


def test_the_learning_period_and_flutter_are_left_out():
    symbols = np.array(list("NV+NV[!!]NN~N"))
    times_s = np.array([10, 299, 299.5, 300.05, 301, 310, 311, 312, 313, 320, 321, 322, 323])
    marks = AdultMarks.from_annotations(times_s, symbols)
    assert marks.times_s[marks.is_ventricular].tolist() == [299, 301]
    beats_s = np.array([50, 299.95, 301.15, 311.5, 320.16, 321, 322])
    compared = compare_beats(marks, beats_s, 400)
    assert (compared.scored_from_s, compared.hits) == (300, 3)
    assert compared.missed_s.tolist() == [320, 323] and compared.false_s.tolist() == [320.16, 322]
    # The five minutes are the recording's, not the excerpt's.
    assert compare_beats(marks.part(290, 100), beats_s - 290, 100).hits == 3
    assert compare_beats(marks.part(0, 60), beats_s[:1], 60).missed_s.tolist() == [10]


def test_a_beat_whose_mark_lies_just_outside_the_excerpt_is_not_false():
    marks = AdultMarks.from_annotations(np.array([9.99, 11, 12.01, 13]), np.array(list("NNNN")))
    compared = compare_beats(marks.part(10, 2), np.array([0, 0.5, 1, 1.99]), 2)
    assert (compared.hits, compared.false_s.tolist(), len(compared.missed_s)) == (1, [0.5], 0)


def test_the_summary_says_how_few_marks_follow_the_first_five_minutes():
    marks_s = np.arange(0.5, 303)
    pulses = np.exp(-(((np.arange(303 * 360) / 360 % 1 - 0.5) / 0.01) ** 2))
    scenario = adult(encoder__kind="raw", record__start_s=290)
    x = pulses + np.random.default_rng(0).normal(0, 0.01, len(pulses))
    result = run(scenario, Recording(x, 360, "mV", adult_beats_s=marks_s))
    line = dict(adult_facts(result.adult))["Adult"]
    assert line.startswith("13 beats") and "on the 3 marks after" in line


def test_a_list_of_marks_is_not_passed_over_in_silence():
    np.savetxt("marks.txt", [0.5, 1.3, 2.1])
    result = run(adult(encoder__kind="raw", synthetic__duration_s=3, record__marks="marks.txt"))
    assert any("only from an .atr file" in note for note in result.notes)


def test_the_counts_are_those_of_wfdb_on_a_noisy_record(data):
    path = str(data / "mitdb-training" / "105")
    signal = signal_of(path, 360, leads=[1], start_s=900, duration_s=600)
    beats = adult_beats(signal.read(), 360)
    marks = wfdb.rdann(path, "atr", sampfrom=900 * 360, sampto=1500 * 360, shift_samps=True)
    theirs = compare_annotations(marks.sample[np.isin(marks.symbol, list("NVQ"))], beats, 55)
    ours = compare_beats(signal.adult_marks, beats / 360, 600)
    assert (ours.hits, len(ours.missed_s), len(ours.false_s)) == (theirs.tp, theirs.fn, theirs.fp)
    assert 0 < theirs.fp + theirs.fn < 0.05 * theirs.tp


def test_a_ventricular_beat_that_is_redrawn_as_a_normal_one_shows():
    signal = chest(duration_s=30, wander_uv=0)
    marks, x, recovered = signal.adult_marks, signal.read().copy(), Spool(1)
    odd, normal = (
        round(360 * marks.times_s[which][1])
        for which in (marks.is_ventricular, ~marks.is_ventricular)
    )
    x[odd - 36 : odd + 72] = x[normal - 36 : normal + 72]
    recovered.append(x)
    errors = beat_errors(signal, recovered, marks)
    assert errors.prd[errors.is_ventricular].max() > 100
    assert errors.pooled_prd(~errors.is_ventricular) == 0


def test_the_synthetic_adult_is_reported_without_a_fetus_and_saved():
    result = run(adult(synthetic__duration_s=20, encoder__compression_ratio=85))
    assert result.encoder.bits_per_sample == (154 * 7 + 16 + 2) / 1024
    assert result.adult.f1 == 1 and result.adult.ventricular_beats > 0
    assert result.adult.worst_ventricular_prd < 20 and result.fetal.f1 is None
    shown = result.report().partition("Settings and versions")[0].lower()
    assert "adult heartbeat" in shown and "fetal" not in shown and "fetus" not in shown
    result.save("saved", report=False)
    assert np.array_equal(Result.load("saved").adult_beats_s(), result.adult_beats_s())


def test_marks_come_with_an_array_and_without_them_nothing_is_scored():
    signal, scenario = chest(duration_s=10), adult(encoder__kind="raw")
    marks_s = signal.adult_marks.times_s
    marked = run(scenario, Recording(signal.read(), 360, "uV", adult_beats_s=marks_s))
    unmarked = run(scenario, Recording(signal.read(), 360, "uV"))
    assert marked.adult.true_positives == unmarked.adult.beats == len(marks_s)
    assert unmarked.adult.f1 is None and "no marks to score against" in unmarked.report()
    with pytest.raises(InputError, match="scenario adult"):
        run(scenario.with_settings({"server.adult_beats": False})).adult_beats_s()


def test_a_record_of_mit_bih_gives_the_fields_prd(data, wbansim):
    for ending in ("hea", "dat"):
        shutil.copy(data / "mitdb-training" / f"106.{ending}", ".")
    marks = f"record.marks={data / 'mitdb-training' / '106.atr'}"
    flags = ["--set", "record.duration_s=30", "--set", marks, "--out", "out", "--no-report"]
    result = json.loads(wbansim("run", "adult", "--record", "106.hea", *flags, "--json").out)
    x = wfdb.rdrecord("106", sampto=30 * 360, physical=False).d_signal[:, 0] - 1024.0
    error = 200 * Result.load("out").recovered()[:, 0] - x
    prd = 100 * np.linalg.norm(error) / np.linalg.norm(x)
    assert result["fidelity"]["prd_with_mean"] == pytest.approx(prd, rel=1e-3)
    assert result["adult"]["f1"] == 1 and any("five minutes" in n for n in result["notes"])
