import importlib.util
import socket
import sqlite3
import threading
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, quick

from scenarios import Scenario, run
from scenarios.explorer.feed import Envelope, Feed
from scenarios.explorer.form import Form
from scenarios.explorer.history import RunHistory
from scenarios.explorer.opening import Opening, saved_design, saved_run, saved_study
from scenarios.explorer.plot_data import Curves, in_strips_of
from scenarios.explorer.tradeoff import plotted_metrics
from scenarios.spool import Spool


@pytest.mark.parametrize("part", [(0, 300_000), (70_001, 90_000), (123_400, 123_500)])
def test_no_peak_is_lost_at_any_zoom_also_while_the_signal_grows(part):
    x = np.random.default_rng(0).standard_normal((300_032, 2))
    x[80_000], x[123_456], x[200_000:210_000] = 50, -40, np.nan
    spool = Spool(2)
    envelope = Envelope(spool, 2)
    for piece in np.split(x, [1000, 100_001]):
        spool.append(piece)
        samples, values = envelope.points(*part, bins=500)
    assert len(samples) <= 1004
    assert np.nanmax(values, axis=0) == pytest.approx(np.nanmax(x[slice(*part)], axis=0), abs=1)
    assert np.nanmin(values, axis=0) == pytest.approx(np.nanmin(x[slice(*part)], axis=0), abs=1)


def test_a_pinned_lead_is_drawn_in_the_strip_of_its_name():
    def feed(*leads):
        clean = quick(encoder__kind="raw", channel__model="ideal", synthetic__leads=3)
        return Feed.of_result(run(clean.with_settings({"record.leads": list(leads)})), 0)

    own, pinned = feed(2, 3), feed(1, 2)
    x = pinned.traces.recovered.read()
    values = in_strips_of(own, Curves(np.arange(len(x)), x), pinned).values
    assert values[:, 0] == pytest.approx(own.traces.original.read()[:, 0], abs=0.1)
    assert np.isnan(values[:, 1]).all()


def test_the_page_can_name_no_file_or_code_but_those_it_was_given():
    given = Scenario(server={"recovery": "mine.py:Mine"})
    form = Form(given)
    for key, state in form.states().items():
        for text in ("other.py:Other", "other:Other", '{"a": "/other.csv"}'):
            if form.enter(key, text) and key != "record.leads":  # Names of leads.
                assert "other" not in repr(form.scenario), key
        assert form.enter(key, state["text"])
    assert form.enter("server.recovery", "omp") and form.enter("server.recovery", "mine.py:Mine")
    assert form.scenario == given


def test_a_message_goes_to_the_field_that_was_changed_and_leaves_when_it_is_mended():
    form = Form(Scenario())
    assert form.enter("seed", "3") and not form.enter("encoder.compression_ratio", "99")
    assert not form.enter("node.adc_bits", "12")
    assert list(form.errors) == ["encoder.compression_ratio"]
    assert form.enter("encoder.ones_per_column", "2") and form.errors == {}
    assert (form.scenario.seed, form.scenario.node.adc_bits) == (3, 12)
    assert form.enter("record.leads", "1, abdomen3")
    assert form.scenario.record.leads == [1, "abdomen3"]
    form.blame("the run has failed")
    assert list(form.errors) == ["record.leads"] and form.check() and form.errors == {}


def test_a_change_stops_the_old_run():
    Path("slow.py").write_text(
        "import time\nimport numpy as np\nfrom server import Solution, Solver\n"
        "class Slow(Solver):\n"
        "    def recover(self, problem):\n"
        "        time.sleep(0.02)\n"
        "        return Solution(np.zeros(self.A.shape[1]))\n"
    )
    news, before = threading.Event(), set(threading.enumerate())
    history = RunHistory(Opening(quick()), news.set)
    history.want(quick(server__recovery="slow.py:Slow", synthetic__duration_s=100))
    old = history.wanted
    while old.running and not (old.feeds and len(old.feeds[0].recovered)):
        assert news.wait(60)
        news.clear()
    history.want(quick(encoder__kind="raw"))
    for thread in set(threading.enumerate()) - before:
        thread.join(60)
    assert (old.result, old.error) == (None, None) and len(old.feeds[0].recovered) < 12_500
    assert history.wanted.result.encoder.nominal_ratio == 0


def test_after_an_edit_run_again_adds_a_point_and_no_old_run_stands_in_for_a_new_one():
    def write_solver(level):
        Path("mine.py").write_text(
            "import numpy as np\nfrom server import Solution, Solver\n"
            "class Mine(Solver):\n"
            "    def recover(self, problem):\n"
            f"        return Solution(np.full(self.A.shape[1], {level}))\n"
        )

    def prd_on_screen():
        while history.wanted.running:
            assert news.wait(60)
            news.clear()
        history.settle()
        return history.latest.result.fidelity.prd_band

    first, second = (quick(server__recovery="mine.py:Mine", seed=seed) for seed in (0, 1))
    news = threading.Event()
    history, before = RunHistory(Opening(first), news.set), []
    write_solver(0.0)
    for scenario in (first, second):
        history.want(scenario)
        before.append(prd_on_screen())
    write_solver(500.0)
    history.want(second, afresh=True)
    assert prd_on_screen() == run(second).fidelity.prd_band != before[1]
    history.want(first)
    assert prd_on_screen() == run(first).fidelity.prd_band != before[0]
    labels = [point.label for point in history.points]
    assert labels == ["as opened", "seed 1", "seed 1 (run 2)", "as opened (run 2)"]
    history.pick(0)
    assert prd_on_screen() == before[0] and not history.differs_from_its_point


def test_a_study_of_the_first_release_opens():
    released = ROOT / "tests/scenarios/released/v1"
    with closing(sqlite3.connect("runs.sqlite")) as store:
        store.executescript((released / "runs.sql").read_text())
    Path("study-resolved.toml").write_text((released / "study.toml").read_text())
    opening = saved_study(Path(), "newer code")
    points = opening.study
    assert "Another version" in opening.notes[0]
    assert len({repr(point.scenario()) for point in points}) == len(points) > 1
    assert all(point.metrics["energy.first_empty_days"] > 1 for point in points)


def test_a_run_saved_by_other_code_says_so():
    result = run(quick(encoder__kind="raw"))
    result.save("saved", report=False)
    assert saved_run(Path("saved"), result.versions.code).notes == []
    assert "Another version" in saved_run(Path("saved"), "other").notes[0]


def test_a_design_opens_as_the_runs_that_confirmed_it(wbansim):
    Path("quick.toml").write_text(quick().to_toml())
    held = ("encoder.kind=raw", "radio.link=802.15.4", "node.hardware=nrf52840")
    held += ("node.sample_rate_hz=250", "channel.max_retries=0")
    flags = [word for setting in held for word in ("--set", setting)]
    need = ("--require", "energy.battery_days>=1")
    assert wbansim("design", "quick.toml", *need, *flags, "--jobs", 1, "--out", "found").status == 0
    points = saved_design(Path("found/design.toml"), "").study
    assert len({point.scenario().seed for point in points}) == 3
    assert all(plotted_metrics(run(point.scenario())) == point.metrics for point in points)


def test_mistakes_on_the_command_line(wbansim, monkeypatch):
    Path("empty").mkdir()
    monkeypatch.setattr("signal.signal", lambda *_: None)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        for arguments, message in (
            (["empty"], "holds neither result.json"),
            (["--record", "absent.edf"], "absent.edf"),
            (["--port", port], f"--port is {port}"),
        ):
            outcome = wbansim("explore", "--no-browser", *arguments)
            assert outcome.status == 2 and message in outcome.err
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    outcome = wbansim("explore")
    assert outcome.status == 2 and 'pip install --prefer-binary ".[explore]"' in outcome.err
