import subprocess
import sys
import textwrap
from concurrent.futures import Future
from contextlib import closing
from operator import truediv

import numpy as np
import pytest
from support import quick, without_timing

from scenarios import InputError, Scenario, run, running
from scenarios.simulation.second_core.process import SecondProcess

JOINT = {"server.recovery": "bsbl-joint"}


class SameProcess:
    """Starts at once, so that many cases can be tried."""

    def __init__(self, _): ...
    def close(self): ...

    def keep(self, make, *arguments):
        kept = make(*arguments)

        def call(method, *given):
            answer = Future()
            answer.set_result(method(kept, *given))
            return answer

        return call


@pytest.fixture
def started(monkeypatch):
    processes, start = [], subprocess.Popen

    def noting(*arguments, **settings):
        processes.append(start(*arguments, **settings))
        return processes[-1]

    monkeypatch.setattr("scenarios.simulation.second_core.process.subprocess.Popen", noting)
    return lambda: [one for one in processes if "second_core" in str(one.args)]


def assert_same(one, two):
    assert without_timing(one) == without_timing(two)
    for node in range(len(one.get("nodes", [one]))):
        for name, value in vars(one.traces(node)).items():
            other = getattr(two.traces(node), name)
            if name in ("recovered", "fetal_ecg"):
                value, other = value.read(), other.read()
            if isinstance(value, np.ndarray):
                assert np.array_equal(value, other, equal_nan=True), name


@pytest.mark.parametrize(
    "nodes",
    [
        [{}, JOINT, JOINT | {"server.update_s": 4}, {"server.extraction": "none"}],
        [{"control.policy": "adaptive", "server.update_s": 4}],
    ],
    ids=["no policy", "policy"],
)
def test_two_processes_give_the_result_of_one(nodes, started):
    lossy = {"channel.loss_rate": 0.1, "channel.max_retries": 0, "server.context_s": 16}
    scenario = Scenario(**{"synthetic.duration_s": 25, "nodes": nodes} | lossy)
    one = run(scenario)
    assert len(one.fetal_beats_s()) > 20 and not started()
    assert_same(one, run(scenario, jobs=2))
    (second,) = started()
    assert second.poll() is not None


@pytest.mark.parametrize("seed", [*range(8), 53, 58, 153, 279])
def test_a_lagging_clock_sheds_the_same_windows(seed, monkeypatch):
    """Costs are round multiples of a window's length, so that work ends just as windows close."""
    monkeypatch.setattr(running, "SecondProcess", SameProcess)
    monkeypatch.setattr(running, "extraction_method", lambda name: name)
    monkeypatch.setattr("server.pipelined_server.WINDOWS_AHEAD", 1 + seed % 8)
    pick = np.random.default_rng(seed).choice
    scenario = quick(
        synthetic__duration_s=16,
        encoder__kind="raw",
        encoder__window=64,
        node__count=int(pick([1, 3])),
        node__start_delay_s=0,
        channel__loss_rate=pick([0, 0.1, 0.5]),
        channel__max_retries=0,
        server__deadline_s=pick([0.256, 2.048]),
        server__unit_ms=256 / 0.04 * pick([1, 1.5, 2]),
        server__workers=int(pick([1, 2])),
        server__backlog_windows=int(pick([1, 2, 5])),
    )
    assert_same(run(scenario), run(scenario, jobs=2))


def test_by_default_only_a_long_run_takes_a_second_process(started, monkeypatch):
    scenario = quick(server__extraction="fastica", encoder__kind="raw")
    run(scenario, jobs=-1)
    run(quick(encoder__kind="raw"), jobs=2)
    assert not started()

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(running, "_LONG_RUN_S", 8)
    monkeypatch.setattr("joblib.cpu_count", lambda: 2)
    with pytest.raises(KeyboardInterrupt):
        run(scenario.with_settings({"control.policy": "adaptive"}), jobs=-1, progress=interrupt)
    (second,) = started()
    assert second.poll() is not None


@pytest.mark.parametrize("jobs", [0, -2, 1.5, None])
def test_other_jobs_are_refused(jobs):
    with pytest.raises(InputError, match="jobs is"):
        run(quick(), jobs=jobs)


def test_an_error_of_extraction_keeps_its_kind_and_notes(monkeypatch):
    def fail(*_):
        error = np.linalg.LinAlgError("singular")
        error.add_note("where")
        raise error

    monkeypatch.setattr(running, "SecondProcess", SameProcess)
    monkeypatch.setattr(Future, "result", fail)
    with pytest.raises(np.linalg.LinAlgError) as caught:
        run(quick(server__extraction="fastica", server__backlog_windows=1), jobs=2)
    assert caught.value.__notes__ == ["where"]


def test_the_second_process_prints_fails_and_dies_in_the_open(started):
    with closing(SecondProcess()) as second:
        call = second.keep(int, 6)
        assert (call(print).result(), call(truediv, 2).result()) == (None, 3)
        with pytest.raises(ZeroDivisionError) as caught:
            call(truediv, 0).result()
        assert "Traceback" in caught.value.__notes__[0]
        started()[0].kill()
        with pytest.raises(ChildProcessError, match="--jobs 1"):
            call(truediv, 2).result()


def test_it_needs_no_main_guard_and_ends_with_a_killed_parent(tmp_path):
    script = """
        import os
        from scenarios.simulation.second_core.process import SecondProcess
        print(SecondProcess().keep(int, -6)(abs).result(), flush=True)
        os._exit(0)
    """
    (tmp_path / "script.py").write_text(textwrap.dedent(script))
    # This waits for both, since they share their standard error.
    ended = subprocess.run(
        [sys.executable, tmp_path / "script.py"], capture_output=True, text=True, timeout=60
    )
    assert (ended.stdout, ended.stderr) == ("6\n", "")
