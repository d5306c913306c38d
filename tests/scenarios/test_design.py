import json
from pathlib import Path

from support import QUICK_FLAGS, quick

from scenarios import Scenario, load_sweep, run, sweep

GRID = {
    "encoder.kind": ["decimate"],
    "encoder.compression_ratio": [30, 60, 90],
    "node.adc_bits": [12],
    "radio.link": ["802.15.4", "ble-2m"],
    "channel.max_retries": [3],
}
FLAGS = ["default", "--jobs", 1, "--out", "out", "--json", *QUICK_FLAGS]
FLAGS += [
    part
    for key, values in GRID.items()
    for part in ("--vary", f"{key}={','.join(map(str, values))}")
]


def test_the_winner_is_the_best_of_an_exhaustive_sweep(wbansim):
    outcome = wbansim("design", *FLAGS, "--require", "fidelity.prd<=20", "--max-latency-s", 12)
    winner, *others = json.loads(outcome.out)["candidates"]
    means = (
        sweep(quick(), vary=GRID, seeds=2, jobs=1)
        .groupby(list(GRID))[["fidelity.prd", "energy.battery_days"]]
        .mean()
    )
    feasible = means[means["fidelity.prd"] <= 20]
    assert 0 < len(feasible) < len(means)
    assert tuple(winner[key] for key in GRID) == feasible["energy.battery_days"].idxmax()
    assert (outcome.status, winner["status"], winner["seeds"]) == (0, "winner", "fresh") and others
    assert set(load_sweep("out")["seed"]) == {2, 3, 4}
    design = Scenario.load("out/design.toml")
    assert design.server.context_s < 10 and run(design).fidelity.prd <= 20


def test_it_says_so_when_nothing_meets_the_requirements(wbansim):
    for requirement in ("fidelity.prd<0.001", "energy.battery_days>=1000"):
        outcome = wbansim("design", *FLAGS, "--require", requirement, "--force")
        assert outcome.status == 1 and f"No design meets {requirement}" in outcome.err
        assert not Path("out/design.toml").exists()


def test_an_unknown_figure_gets_the_nearest(wbansim):
    outcome = wbansim("design", *FLAGS, "--require", "fidelity.prdd<5")
    assert outcome.status == 2 and "did you mean 'fidelity.prd'" in outcome.err
