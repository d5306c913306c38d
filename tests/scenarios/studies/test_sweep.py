import os
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from distributed import LocalCluster
from support import QUICK, QUICK_FLAGS, WBANSIM, quick, read_csv, synthetic, without_timing

from scenarios import InputError, load_sweep, run, sweep
from scenarios.studies import plan
from scenarios.studies.execution import worker

RATIOS = {"encoder.compression_ratio": [40, 60]}
# Slow enough to be interrupted. It dies if it finds its cue, and takes the cue with it.
SOLVER = """
import os, signal, time
from server.recovery.min_norm import MinNorm

class Slow(MinNorm):
    def __init__(self, A, **options):
        super().__init__(A, **options)
        time.sleep(0.2)
        try:
            os.rename({cue!r}, {cue!r} + ".taken")
        except FileNotFoundError:
            return
        os.kill(os.getpid(), signal.SIGKILL)

class Crash(MinNorm):
    def recover(self, problem):
        os._exit(1)
"""


def save_record(path, seed=0):
    np.savez(path, x=synthetic(seed, duration_s=4.096, leads=2).read(), fs=250)


def rows_of(folder):
    return [without_timing(row) for row in read_csv(Path(folder, "results.csv"))]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """The arguments of one study, its rows on one worker, and its folder."""
    folder = tmp_path_factory.mktemp("study")
    (folder / "records").mkdir()
    for seed in range(2):
        save_record(folder / f"records/r{seed}.npz", seed)
    (folder / "slow.py").write_text(SOLVER.format(cue=str(folder / "cue")))
    arguments = [
        "sweep",
        "--records",
        str(folder / "records"),
        "--seeds",
        "2",
        "--no-report",
        *QUICK_FLAGS,
        "--vary",
        "encoder.compression_ratio=40:60:20",
        "--vary",
        f"server.recovery=bsbl-fm0,{folder}/slow.py:Slow",
    ]
    subprocess.run([*WBANSIM, *arguments, "--jobs", "1", "--out", folder / "one"], check=True)
    rows = rows_of(folder / "one")
    assert len(rows) == 16
    return arguments, rows, folder


def test_two_workers_give_the_same_rows(study, wbansim):
    arguments, rows, _ = study
    assert wbansim(*arguments, "--jobs", 2, "--out", "out").status == 0
    assert rows_of("out") == rows


def test_a_cluster_gives_the_same_rows_also_when_a_worker_is_killed(study, wbansim):
    arguments, rows, folder = study
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    with LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as cluster:
        assert (
            wbansim(*arguments, "--scheduler", cluster.scheduler_address, "--out", "calm").status
            == 0
        )
        (folder / "cue").touch()
        assert (
            wbansim(*arguments, "--scheduler", cluster.scheduler_address, "--out", "killed").status
            == 0
        )
    assert not (folder / "cue").exists(), "a worker must have killed itself"
    assert rows_of("calm") == rows_of("killed") == rows


def test_a_cluster_task_needs_none_of_the_users_files():
    from scenarios.studies.execution.executors import _packed, _with_files

    save_record("r.npz")
    settings = quick(record__path=str(Path("r.npz").absolute())).model_dump()
    parcel, code = _packed(settings, server_side=False), plan.versions()["code"]
    Path("r.npz").unlink()
    assert (
        len(_with_files(worker.network_or_failure, code, settings, parcel).transmissions[0].truth)
        == 1024
    )
    assert (
        "another version"
        in _with_files(worker.network_or_failure, "other", settings, parcel)["error"]
    )


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_study_goes_on_where_it_was(study, wbansim, stop):
    arguments, rows, _ = study
    process = subprocess.Popen(
        [*WBANSIM, *arguments, "--jobs", "1", "--out", "out"],
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while process.poll() is None and not (
        Path("out/runs.sqlite").exists() and len(load_sweep("out")) >= 3
    ):
        time.sleep(0.05)
    os.kill(process.pid, stop)
    assert process.wait() == (130 if stop == signal.SIGINT else -stop)
    saved = set(load_sweep("out")["timing.total_s"])
    assert 3 <= len(saved) < 16
    assert wbansim(*arguments, "--jobs", 1, "--out", "out").status == 0
    assert rows_of("out") == rows
    assert saved < set(load_sweep("out")["timing.total_s"]), "saved runs must not be repeated"


@pytest.fixture
def networks(monkeypatch):
    calls, simulate = [], worker.simulate_network
    monkeypatch.setattr(
        worker, "simulate_network", lambda *args: calls.append(1) or simulate(*args)
    )
    return calls


def test_rows_equal_single_runs_and_share_their_network(networks):
    frame = sweep(
        quick(),
        vary=RATIOS | {"server.recovery": ["omp", "min-norm", "block-omp"]},
        seeds=[4],
        jobs=1,
    )
    assert (len(frame), len(networks)) == (6, 2)
    alone = run(quick(seed=4, encoder__compression_ratio=60, server__recovery="block-omp"))
    assert frame["fidelity.nmse"].iloc[-1] == alone.fidelity.nmse


def test_a_changed_setting_record_or_code_is_never_served_from_old_rows(networks, monkeypatch):
    def new_runs(**changes):
        networks.clear()
        sweep(quick(**changes), vary=RATIOS, records="r.npz", out="out", jobs=1, report=False)
        return len(networks)

    save_record("r.npz")
    assert (new_runs(), new_runs(), new_runs(node__adc_bits=12), new_runs()) == (2, 0, 2, 0)
    save_record("r.npz", seed=1)
    assert new_runs() == 2
    Path("r.fqrs.txt").write_text("1.0\n1.5\n2.0\n")
    assert new_runs() == 2
    monkeypatch.setattr(plan, "versions", lambda: {"code": "edited"})
    assert new_runs() == 2


def test_a_failed_run_is_a_row_and_the_status_says_so(wbansim):
    save_record("good.npz")
    Path("bad.csv").write_text("nothing here")
    outcome = wbansim("sweep", "--records", "*.*", "--jobs", 1, "--out", "out", *QUICK_FLAGS)
    bad, good = read_csv("out/results.csv")
    assert (outcome.status, bad["status"], good["status"]) == (1, "failed", "ok")
    assert "no table of numbers" in bad["error"] and "1 of 2 runs failed" in outcome.err


def test_a_run_that_kills_its_process_is_a_row(study):
    frame = sweep(
        quick(), vary={"server.recovery": [f"{study[2]}/slow.py:Crash", "min-norm"]}, jobs=2
    )
    assert frame["status"].tolist() == ["failed", "ok"] and "died" in frame["error"][0]


def test_settings_that_clash_only_in_one_combination_fail_only_there():
    frame = sweep(
        quick(server__recovery="min-norm"),
        vary={"encoder.compression_ratio": [50, 98], "encoder.ones_per_column": [2, 12]},
        jobs=1,
    )
    assert frame["status"].tolist() == ["ok", "ok", "ok", "failed"]


def test_a_varied_seed_is_a_list_of_seeds():
    assert sweep(quick(), vary={"seed": [7, 9]}, jobs=1)["seed"].tolist() == [7, 9]


def test_an_absurd_grid_is_refused_with_its_size():
    vary = {key: range(100) for key in ("node.adc_bits", "encoder.window", "server.block_size")}
    with pytest.raises(InputError, match=r"5,000,000 runs.*--max-runs 5000000"):
        sweep(vary=vary, seeds=5)


def test_a_study_file_with_cases():
    settings = "\n".join(f"{key} = {value!r}" for key, value in QUICK.items())
    cases = (
        "[[cases]]\nname = 'raw'\nset.encoder.kind = 'raw'\n[[cases]]\nname = "
        "'cs'\nvary.encoder.compression_ratio = [30, 60]"
    )
    Path("s.toml").write_text(f"seeds = 2\n[set]\n{settings}\n{cases}", encoding="utf-16")
    frame = sweep("s.toml", jobs=1)
    assert frame["encoder.nominal_ratio"].round().tolist() == [0, 0, 30, 30, 60, 60]
    assert frame["case"].tolist() == ["raw"] * 2 + ["cs"] * 4
    Path("s.toml").write_text("seeds = 2\nrecrods = 'x'")
    with pytest.raises(InputError, match="did you mean records"):
        sweep("s.toml")
