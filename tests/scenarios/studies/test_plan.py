"""A study's rows mean what their labels say: their draws, their reuse, and how to repeat them."""

import json
import shlex
from pathlib import Path

import numpy as np
import pytest
from support import QUICK_FLAGS, quick, read_csv, synthetic

from scenarios import InputError, Scenario, load_sweep, run, scenario_of_row, sweep
from scenarios.simulation.network import load_signals, simulate_network
from scenarios.studies.analysis.statistics import mean_with_interval
from scenarios.studies.plan import plan
from scenarios.studies.study import Study

LOSSY = {"channel__model": "bernoulli", "channel__loss_rate": 0.3, "channel__max_retries": 0}


def save_copies(*names):
    for name in names:
        np.savez(name, x=synthetic(duration_s=8.192, leads=2).read(), fs=250)


def test_each_record_and_seed_has_its_own_draws_and_variants_share_them():
    save_copies("a", "b", "c")
    scenario = quick(encoder__kind="raw", **LOSSY)
    frame = sweep(
        scenario, vary={"server.deadline_s": [2, 3]}, records="*.npz", seeds=2, jobs=1
    ).set_index(["server.deadline_s", "record", "seed"])
    assert frame["fidelity.nmse"][2].nunique() == 6
    assert frame["fidelity.nmse"][2].equals(frame["fidelity.nmse"][3])
    fewer = sweep(scenario, records="b.npz", seeds=2, jobs=1)
    assert fewer["fidelity.nmse"].tolist() == frame["fidelity.nmse"][2, "b"].tolist()


def test_a_row_names_what_repeats_it(wbansim):
    save_copies("a", "it's b")
    scenario = quick(server__recovery="omp", nodes=[{}, {"encoder.kind": "raw"}], **LOSSY)
    vary = {"encoder.compression_ratio": [40, 60], "record.leads": [[2]]}
    sweep(scenario, vary=vary, records="*.npz", seeds=[3], out="out", jobs=1, report=False)
    row = load_sweep("out").iloc[-1]
    by_command = json.loads(wbansim(*shlex.split(row["command"])[1:], "--json").out)
    by_scenario = run(scenario_of_row("out", row))
    assert by_command["fidelity"]["nmse"] == by_scenario.fidelity.nmse == row["fidelity.nmse"]


def test_a_row_with_a_relative_path_is_repeated_from_anywhere(monkeypatch):
    Path("other").mkdir()
    batteries = {"other/cell.toml": 200, "./cell.toml": 100}
    for name, capacity_mah in batteries.items():
        Path(name).write_text(f"capacity_mah = {capacity_mah}\nvoltage_v = 3.7")
    vary = {"node.battery": [*batteries, "cr2032"]}
    frame = sweep(quick(encoder__kind="raw"), vary=vary, out="out", jobs=1, report=False)
    monkeypatch.chdir("other")
    days = [run(scenario_of_row("../out", row)).energy.battery_days for _, row in frame.iterrows()]
    assert days == frame["energy.battery_days"].tolist() and days[0] == 2 * days[1]


def test_intervals_cover_the_known_delivery_of_simulated_studies():
    np.savez("a", x=synthetic(duration_s=4.096, leads=2).read(), fs=250)
    for name in "bc":
        Path(f"{name}.npz").write_bytes(Path("a.npz").read_bytes())
    scenario = quick(encoder__kind="decimate", node__adc_bits=24, **LOSSY)
    study = Study(set=scenario.model_dump(), records=["*.npz"], seeds=100)
    signals, rows = load_signals(scenario.with_settings({"record.path": "a.npz"})), []
    for planned in plan(study, max_runs=300):  # Delivery needs no server.
        (sent,) = simulate_network(Scenario(**planned.settings), signals).transmissions
        rows.append(planned.columns | {"link.delivery_ratio": sent.metrics.link.delivery_ratio})
    studies = [[row for row in rows if row["seed"] == seed] for seed in range(100)]
    intervals = [mean_with_interval(own, "link.delivery_ratio") for own in studies]
    assert 90 <= sum(low <= 0.7 <= high for _, low, high in intervals) <= 99


def test_a_value_that_is_listed_twice_counts_once():
    frame = sweep(quick(encoder__kind="raw"), vary={"node.adc_bits": [8, 12, 8.0]}, jobs=1)
    assert frame["node.adc_bits"].tolist() == [8, 12]


def test_cases_can_name_their_own_records_unless_the_study_has_some():
    for seed, name in enumerate("ab"):
        np.savez(name, x=synthetic(seed, duration_s=4.096, leads=1).read(), fs=250)
    scenario = quick(encoder__kind="decimate")
    cases = [{"name": name, "set": {"record.path": f"{name}.npz"}} for name in "ab"]
    Path("cases.toml").write_text(Study(set=scenario.model_dump(), cases=cases).to_toml())
    frame = sweep("cases.toml", out="out", jobs=1, report=False)
    expected = [run(scenario, f"{name}.npz").fidelity.nmse for name in "ab"]
    assert frame["record"].tolist() == ["a", "b"] and frame["fidelity.nmse"].tolist() == expected
    assert run(scenario_of_row("out", frame.iloc[1])).fidelity.nmse == expected[1]
    with pytest.raises(InputError, match="all cases run on the study's records"):
        sweep("cases.toml", records="a.npz")
    with pytest.raises(InputError, match="all cases meet the same draws"):
        plan(Study(cases=[{"name": "a", "set": {"seed": 1}}]), max_runs=1)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["walking", "--vary", "channel.loss_rate=0,0.2"], "no effect with channel.model = body"),
        (
            ["--set", "encoder.matrix=phi.npy", "--vary", "encoder.compression_ratio=30,60"],
            "no effect with encoder.matrix set",
        ),
        (["raw", "--vary", "server.recovery=omp,bp"], "no effect with encoder.kind = raw"),
        (["three-nodes", "--vary", "channel.position=chest,left-ankle"], "its own value"),
        (["--records", "a.npz", "--vary", "synthetic.fetal_uv=5,10"], "with a recording"),
        (["--vary", "control.silence_s=10,20"], "no effect with control.policy = none"),
        (["--vary", "control.options.margin_db=3,6"], "no effect with control.policy = none"),
        (["--vary", "channel.command_loss_rate=0,0.5"], "no effect with control.policy = none"),
        (
            ["raw", "--set", "control.policy=adaptive", "--vary", "control.ratios=60,70"],
            "no effect with encoder.kind = raw",
        ),
        (
            ["--set", "channel.loss_rate=0", "--vary", "channel.burst_frames=2,9"],
            "no effect with channel.loss_rate = 0",
        ),
        (["loss", "--set", "encoder.kind=raw"], "names of this study's cases wrong"),
        (["loss", "--vary", "encoder.kind=raw,cs"], "cannot also set it"),
        (["--set", "node.adc_bits=8", "--vary", "node.adc_bits=8,9"], "both --set and --vary"),
    ],
)
def test_a_study_whose_labels_would_mislead_is_refused(wbansim, arguments, words):
    save_copies("a")
    np.save("phi", np.eye(256, 512))
    outcome = wbansim("sweep", *arguments, "--jobs", 1)
    assert outcome.status == 2 and words in outcome.err


def test_a_study_shows_its_runs_notes_and_an_axis_that_changed_nothing(wbansim, monkeypatch):
    monkeypatch.setattr("scenarios.studies.analysis.report.study_pictures", lambda *_: [])
    outcome = wbansim(
        "sweep", "--vary", "encoder.kind=raw,decimate", "--vary", "encoder.compression_ratio=50,60",
        "--vary", "server.backlog_windows=50,60", "--jobs", 1, "--out", "out", *QUICK_FLAGS,
    )  # fmt: skip
    for text in (outcome.out, Path("out/report.html").read_text()):
        assert "In 2 of 8 runs: encoder.compression_ratio has no effect" in text
        assert "Varying server.backlog_windows changed no metric" in text
        assert "cannot be told apart" in text
    assert {row["fidelity.prd_band.runs"] for row in read_csv("out/summary.csv")} == {"1"}


def test_a_ratio_beside_a_given_matrix_is_pointed_out():
    np.save("phi", np.eye(256, 512))
    result = run(quick(encoder__matrix="phi.npy", encoder__compression_ratio=70))
    assert "encoder.compression_ratio has no effect with encoder.matrix set." in result.notes


def test_a_network_lives_until_its_first_battery_is_empty(wbansim):
    scenario = Scenario.load("three-nodes").with_settings({"server.extraction": "none"})
    result = run(scenario.with_settings({"synthetic.duration_s": 4}))
    lives = [node.energy.battery_days for node in result.nodes]
    assert result.energy.first_empty_days == min(lives) < result.energy.battery_days
    assert result.link.packets_sent == sum(node.link.packets_sent for node in result.nodes)
    assert "first is empty after" in wbansim("run", "three-nodes", "--no-report", *QUICK_FLAGS).out


SCALED = """
from pathlib import Path
from server import Solution
from server.recovery.min_norm import MinNorm

class Scaled(MinNorm):
    def __init__(self, A, *, gain_file=None, **options):
        super().__init__(A, **options)
        self.gain = {gain} * (float(Path(gain_file).read_text()) if gain_file else 1)

    def recover(self, problem):
        return Solution(self.gain * super().recover(problem).x, 1, True)
"""


@pytest.mark.parametrize("jobs", [1, 2])
def test_edited_code_and_files_in_options_are_never_served_from_old_rows(monkeypatch, jobs):
    def nmse(solver, **options):
        scenario = quick(server__recovery=solver, server__recovery_options=options)
        return sweep(scenario, out="out", jobs=jobs, report=False)["fidelity.nmse"][0]

    Path("scaled.py").write_text(SCALED.format(gain=1))
    solver = "scaled.py:Scaled"
    if jobs == 1:
        monkeypatch.syspath_prepend(Path.cwd())
        solver = "scaled:Scaled"
    Path("gain.txt").write_text("1")
    plain = nmse(solver, gain_file="gain.txt")
    Path("gain.txt").write_text("3")
    tripled = nmse(solver, gain_file="gain.txt")
    assert nmse(solver) == plain < tripled
    Path("scaled.py").write_text(SCALED.format(gain=3))
    assert nmse(solver) == tripled


FIRST_LEADS = """
from pathlib import Path
from server import Command, Policy

class FirstLeads(Policy):
    def __init__(self, choices, count_file):
        super().__init__(choices)
        self.count = int(Path(count_file).read_text())

    def decide(self, seen):
        safe = self.choices.safe
        return Command(safe.leads[: self.count], safe.ratio, safe.tx_power_dbm)
"""


def test_a_file_in_a_policys_options_is_never_served_from_old_rows():
    Path("first.py").write_text(FIRST_LEADS)
    control = {"control__policy": "first.py:FirstLeads", "control__options__count_file": "n.txt"}
    scenario, leads_on = quick(encoder__kind="raw", **control), []
    for count in "21":
        Path("n.txt").write_text(count)
        leads_on += list(sweep(scenario, out="out", jobs=1, report=False)["node.leads_on_mean"])
    assert leads_on[0] == 2 > leads_on[1]


def test_a_row_of_another_study_is_refused():
    sweep(quick(), vary={"encoder.kind": ["raw"]}, out="out", jobs=1, report=False)
    with pytest.raises(InputError, match="none of the study"):
        scenario_of_row("out", {"encoder.kind": "cs", "record": "synthetic-0", "seed": 0})
