"""Files as releases wrote them. Add a folder for a new version; never edit an old one."""

import json
import re
import shutil
import sqlite3
import tomllib
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import wfdb
from support import quick, read_csv

from scenarios import InputError, Result, Scenario, load_sweep, run, scenario_of_row, sweep
from scenarios.settings.keys import flattened
from scenarios.simulation.building.input_files import load_equipment
from scenarios.studies.analysis.verdict import study_notes
from scenarios.versions import versions
from sensor_node.energy.profile_files import built_in_profiles
from sensor_node.packet.codec import TOTALS

V1 = Path(__file__).parent / "released" / "v1"
V2_RUN, V2_SWEEP = (V1.parent / "v2" / name for name in ("run", "sweep"))


def store(script):
    with closing(sqlite3.connect("runs.sqlite")) as connection:
        connection.executescript(script)


@pytest.mark.parametrize("folder", [V1, V2_RUN])
def test_a_scenario_keeps_every_setting(folder):
    saved = flattened(tomllib.loads((folder / "scenario.toml").read_text()))
    assert saved.items() <= flattened(Scenario.load(folder / "scenario.toml").model_dump()).items()


@pytest.mark.parametrize("folder", [V1, V2_RUN])
def test_a_result_opens_whole_and_todays_has_all_its_keys(folder):
    saved = json.loads((folder / "result.json").read_text())
    assert Result.load(folder) == saved
    assert flattened(saved).keys() <= flattened(run(folder / "scenario.toml")).keys()


def test_a_results_signals_and_beats_open_whole():
    result, beats = Result.load(V2_RUN), read_csv(V2_RUN / "detected_beats.csv")
    traces = result.traces()
    signals = {
        "adc_input": result.original(),
        "recovered": result.recovered(),
        "fetal_ecg": traces.fetal_ecg.read(),
    }
    for name, samples in signals.items():
        np.testing.assert_allclose(samples, wfdb.rdrecord(str(V2_RUN / name)).p_signal)
    columns = {
        "time_s": result.fetal_beats_s(),
        "confidence": result.fetal_beat_confidence(),
        "reported_at_s": traces.beat_reported_at_s,
    }
    for name, values in columns.items():
        assert values.tolist() == [float(beat[name]) for beat in beats]
    assert len(beats) == result.fetal.beats > 0
    assert len(traces.marks_s) == len(read_csv(V2_RUN / "scored_marks.csv"))
    assert len(traces.missing_share) == result.encoder.windows


def test_a_study_and_a_profile_still_run():
    frame = sweep(V1 / "study.toml", vary={"node.hardware": [str(V1 / "hardware.toml")]}, jobs=1)
    assert frame[["encoder.kind", "status"]].to_numpy().tolist() == [["cs", "ok"], ["raw", "ok"]]


@pytest.mark.parametrize(("study", "result"), [(V1, V1), (V2_SWEEP, V2_RUN)])
def test_a_store_opens_whole(study, result):
    store((study / "runs.sql").read_text())
    frame, saved = load_sweep("."), flattened(Result.load(result))
    assert frame["encoder.kind"].tolist() == ["cs", "raw"]
    for key, value in saved.items():
        if not (isinstance(value, list) or value is None or key.startswith("timing.")):
            assert frame[key][0] == value, key


@pytest.mark.parametrize(
    ("folder", "study"), [(V1, "study.toml"), (V2_SWEEP, "study-resolved.toml")]
)
def test_a_releases_rows_are_never_reused_or_dropped_and_the_study_says_so(wbansim, folder, study):
    if folder == V2_SWEEP:
        shutil.copytree(folder, ".", dirs_exist_ok=True)
    shutil.copy(folder / study, "study-resolved.toml")
    store((folder / "runs.sql").read_text())
    old = load_sweep(".")
    assert scenario_of_row(".", old.iloc[1]).encoder.kind == "raw"
    outcome = wbansim("sweep", folder / study, "--out", ".", "--jobs", 1, "--no-report")
    assert "another version of wbansim saved in this folder: 2" in outcome.out
    assert [row["versions.code"] for row in read_csv("results.csv")] == [versions()["code"]] * 2
    assert set(load_sweep(".")["versions.code"]) == {versions()["code"]}
    with closing(sqlite3.connect("runs.sqlite")) as connection:
        outcomes = [json.loads(text) for (text,) in connection.execute("SELECT outcome FROM runs")]
    assert set(old["energy.battery_days"]) <= {row["energy.battery_days"] for row in outcomes}
    assert len(outcomes) == 4


def test_rows_of_two_versions_in_one_study_are_pointed_out():
    rows = [{"status": "ok", "versions.code": code} for code in "ab"]
    assert "different models" in next(study_notes(rows, []))


def test_newer_files_are_refused_with_the_reason():
    store("PRAGMA user_version = 2;")
    Path("result.json").write_text('{"format_version": 2}')
    for load in (load_sweep, Result.load):
        with pytest.raises(InputError, match="upgrade wbansim"):
            load(".")


def with_released_cycles(scenario):
    """The encoder's time decides when a packet meets the fading, and it was a guess then."""
    text = built_in_profiles("hardware")[load_equipment(scenario).hardware_name].read_text()
    guesses = (20, 8, 10, 10, 60, 20) if 'core = "msp430"' in text else (20, 4, 2, 6, 20, 8)
    table = ", ".join(f"{name} = {cost}" for name, cost in zip(TOTALS, guesses, strict=True))
    Path("released.toml").write_text(re.sub(r'core = ".*', f"cycles_per = {{ {table} }}", text))
    return scenario.with_settings({"node.hardware": "released.toml"})


@pytest.mark.parametrize(
    ("link", "channel", "frames", "nmse"),
    [  # As the first release gave them.
        ("802.15.4", {"loss_rate": 0.3, "max_retries": 1}, [46, 12], 0.43141357691),
        ("802.15.4", {"model": "body", "path_loss_db": 85}, [51, 13], 0.39415450055),
        ("802.15.6-scheduled", {"model": "body", "path_loss_db": 70}, [23, 3], 0.37323167049),
        (
            "ble-1m",
            {"model": "bernoulli", "loss_rate": 0.3, "max_retries": 0},
            [20, 6],
            0.50510419952,
        ),
    ],
)
def test_a_seed_draws_the_same_signal_matrix_and_losses(link, channel, frames, nmse):
    scenario = quick(seed=5, server__recovery="min-norm", radio__link=link, channel=channel)
    result = run(with_released_cycles(scenario))
    assert [result.link.frames_sent, result.link.frames_lost] == frames
    assert result.fidelity.nmse == pytest.approx(nmse, rel=1e-9)
