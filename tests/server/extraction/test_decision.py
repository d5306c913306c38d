"""Cases in which a rival explains the signal better than a fetus does, or nearly does."""

import re

import numpy as np
import pytest
from support import signal_of, synthetic

from scenarios import Recording, Scenario, run
from scenarios.scoring.beats import beat_scores
from server import extract
from server.ecg.complexes import repeated
from server.extraction.decision import weigh
from server.extraction.residual import Mother, Residual
from server.extraction.results import Rival
from server.extraction.rhythm import STEADY_RHYTHMS

RAW = Scenario.load("raw").with_settings({"channel.model": "ideal"})
STEADY = np.cumsum(107 + 3 * np.sin(np.arange(138) / 5)).astype(int)
MATERNAL = np.cumsum(np.random.default_rng(0).integers(175, 215, 76))


def verdict(peaks, taken=None, window=512):
    """Of a minute with narrow complexes at `peaks`, of which those `taken` are proposed."""
    taken = peaks if taken is None else taken
    x = np.random.default_rng(0).standard_normal((15000, 1))
    x += repeated(np.array([[-2.0], [-4], [3], [10], [3], [-4], [-2]]), peaks, len(x))
    score = np.where(np.isin(np.arange(len(x)), peaks), 6.0, -4.0)
    place = np.arange(len(x)) % window
    residual = Residual(x, 250.0, np.ones(len(x), bool), MATERNAL, Mother(None, None), place)
    return weigh(score, taken, STEADY_RHYTHMS[1].around(taken / 250), residual)


def test_steady_narrow_beats_are_a_fetus():
    assert verdict(STEADY).is_fetus


@pytest.mark.parametrize(
    ("rival", "arguments"),
    [
        (Rival.NOISE, [np.cumsum(np.random.default_rng(1).geometric(1 / 60, 125) + 50)]),
        (Rival.MOTHER, [MATERNAL + 60]),
        (Rival.LINK, [np.arange(30, 15000, 100), None, 100]),
        (Rival.HALF_RATE, [STEADY[::2], STEADY]),
        (Rival.TWICE_RATE, [STEADY, STEADY[::2]]),
        (Rival.TONE, [np.arange(20, 15000, 25), np.arange(20, 15000, 100)]),
        (Rival.TONE, [np.cumsum(np.tile([49, 50, 51, 50], 74))]),
        (Rival.ADULT, [STEADY[::2]]),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_each_rival_wins_where_it_is_the_truth(rival, arguments):
    assert rival in verdict(*arguments).winners


@pytest.mark.parametrize(("fetal_uv", "fetal_bpm"), [(6, 70), (4, 240)])
def test_a_faint_fetus_gets_its_own_rate_and_not_half_or_twice_that(fetal_uv, fetal_bpm):
    settings = {"synthetic.fetal_uv": fetal_uv, "synthetic.fetal_bpm": fetal_bpm}
    result = run(Scenario.load("joint").with_settings({"encoder.compression_ratio": 75} | settings))
    assert result.fetal.heart_rate_bpm == pytest.approx(fetal_bpm, rel=0.03)
    assert 0 < result.fetal.inferred_share < 1


def test_clear_beats_are_not_inferred():
    fetal = extract(synthetic(duration_s=30, fetal_uv=30).read(), 250.0)
    assert len(fetal.beats_s) > 65 and not fetal.inferred.any()


@pytest.mark.parametrize(
    "settings", [{}, {"encoder.kind": "decimate", "synthetic.mains_uv": 15}], ids=str
)
def test_the_rhythm_of_the_windows_is_no_fetus(settings):
    result = run(
        Scenario(encoder={"window": 100}, synthetic={"fetal_uv": 0}).with_settings(settings)
    )
    assert result.fetal.beats == 0
    assert any("The best explanation was" in note for note in result.notes)


@pytest.mark.parametrize(
    ("encoder", "mains_hz"),
    [({"window": 64, "compression_ratio": 75}, 60), ({"window": 100}, 49.95)],
    ids=["against the wavelet's grid", "sliding through the window"],
)
def test_a_hum_that_coding_has_given_a_beat_is_no_fetus(encoder, mains_hz):
    synthetic = {"fetal_uv": 0, "mains_uv": 50, "mains_hz": mains_hz}
    encoder = {"kind": "wavelet", "compression_ratio": 70} | encoder
    assert run(Scenario(seed=1, encoder=encoder, synthetic=synthetic)).fetal.beats == 0


def test_a_perfectly_steady_heart_is_found_where_no_hum_could_have_made_it():
    x = synthetic(duration_s=30, fetal_uv=0).read()
    beats = np.arange(100, 7400, 107)
    x += repeated(np.outer([-0.2, -0.4, 0.3, 1, 0.3, -0.4, -0.2], [20, -20, 10, 15]), beats, len(x))
    assert run(RAW, Recording(x, 250, "uV", beats / 250)).fetal.f1 > 0.98


def test_a_faint_deceleration_is_followed():
    settings = {"seed": 906, "synthetic.fetal_uv": 6, "synthetic.deceleration_bpm": 65}
    assert run(Scenario.load("joint").with_settings(settings)).fetal.decelerations == 1


def test_a_note_says_from_when_a_heart_is_gone():
    x = np.vstack([synthetic().read(0, 7500), synthetic(fetal_uv=0).read(7500)])
    result = run(RAW, Recording(x, 250, "uV"))
    assert result.fetal_beats_s().max() < 30.1
    note = r"No fetus is reported from 29\.\d+ to 60 s\. The best explanation was "
    assert any(re.match(note, one) for one in result.notes)


@pytest.mark.parametrize("tremor_hz", [4, 6])
def test_a_tremor_is_no_fetus_and_hides_none(tremor_hz):
    tremor = {"duration_s": 30, "tremor_uv": 10, "tremor_hz": tremor_hz}
    assert not len(extract(synthetic(fetal_uv=0, **tremor).read(), 250.0).beats_s)
    both = synthetic(**tremor)
    assert beat_scores(both.fetal_beats_s, extract(both.read(), 250.0).beats_s, 30)["f1"] > 0.95


@pytest.mark.parametrize(
    ("record", "minute"), [("112", 16), ("212", 13), ("212", 19), ("219", 8), ("232", 6)]
)
def test_an_adults_odd_beats_flutter_and_tape_hum_are_no_fetus(data, record, minute):
    adult = signal_of(data / "mitdb-training" / record, start_s=60 * minute, duration_s=60)
    assert not len(extract(adult.read(), 250.0).beats_s)


def test_rhythmic_motion_does_not_play_both_mother_and_fetus(data):
    # In this part of the recording, two kinds of bump come about once a second.
    noise = signal_of(data / "noise/EM.mat", sample_rate_hz=360, start_s=1658.272, duration_s=60)
    assert not len(extract(noise.read(), 250.0).beats_s)


@pytest.mark.parametrize("name", ["a05", "a13"])
def test_a_gap_in_a_real_record_has_no_beats(data, name):
    signal = signal_of(data / "set-a" / name)
    x = signal.read()
    x[20 * 250 : 40 * 250] = np.nan
    result = run(RAW, Recording(x, 250, "uV", signal.fetal_beats_s))
    assert result.fetal.beats_in_gaps == 0 and result.fetal.f1 > 0.98
