"""The explorer as a user meets it: its own process, and Chromium."""

import json
import os
import re
import shlex
import signal
import socket
import subprocess
import threading
import time
from contextlib import closing, suppress
from dataclasses import replace
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pytest
from firmware_support import as_lines, export, packets_of
from playwright.sync_api import expect
from support import QUICK_FLAGS, WBANSIM, quick, synthetic

from scenarios import Scenario, run, sweep
from scenarios.maintenance.bench.explorer import Explorer, chromium, chromium_path, explorer
from scenarios.results.trace_files import save_traces

MARKUP = "<img src=x onerror=alert(1)>"
RATIO = '[id="encoder.compression_ratio"]'
PATIENCE_MS = 180_000  # The first run may have to compile.


@pytest.fixture(scope="module")
def browser():
    if not chromium_path():
        assert not os.environ.get("CI"), "CI must install Chromium"
        pytest.skip("Chromium is not on the PATH")
    expect.set_options(timeout=PATIENCE_MS)
    with chromium() as started:
        yield started


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """On 20 s with names that look like markup, and a mark at 12 s that no beat can match."""
    folder, made = tmp_path_factory.mktemp("explored"), synthetic(duration_s=20, leads=2)
    header = f"{MARKUP} (uV),$$x$$ (uV)"
    np.savetxt(folder / "own.csv", made.read(), "%.3f", ",", header=header, comments="")
    beats_s = made.fetal_beats_s
    between_s = beats_s[beats_s > 12][:2].mean()
    np.savetxt(folder / "own.fqrs.txt", np.sort([*beats_s, between_s]), "%.3f")
    settings = ("record.sample_rate_hz=250", "channel.loss_rate=0", "server.update_s=4")
    flags = [word for setting in settings for word in ("--set", setting)]
    with explorer("--record", str(folder / "own.csv"), *flags) as started:
        yield started


class Tab:
    def __init__(self, page, address, problems):
        self.page, self.received_bytes = page, 0
        page.set_default_timeout(PATIENCE_MS)
        page.on("console", lambda m: m.type in ("error", "warning") and problems.append(m.text))
        page.on("pageerror", problems.append)
        page.on("dialog", problems.append)
        own = (address, f"blob:{address}", "data:")
        page.on("request", lambda r: r.url.startswith(own) or problems.append(r.url))
        page.on("websocket", lambda socket: socket.on("framereceived", self._count))
        page.goto(address)

    def _count(self, frame):
        self.received_bytes += len(frame)

    def done(self, command_holds=""):
        expect(self.page.locator("[data-state=done] #command")).to_contain_text(command_holds)

    def enter(self, field, text):
        self.page.fill(field, text)
        self.page.press(field, "Enter")

    def model(self, name, expression):
        script = f"(m => {expression})(Bokeh.documents[0].get_model_by_name('{name}'))"
        return self.page.evaluate(script)

    def until(self, name, condition):
        script = f"(m => {condition})(Bokeh.documents[0].get_model_by_name('{name}'))"
        self.page.wait_for_function(script, polling=50)

    def times_s(self, name):
        return np.array(self.model(name, "[...m.data.x].filter(Number.isFinite)"))

    def tile(self, key, part="value"):
        return self.page.inner_text(f'#tiles [id="{key}"] .{part}')

    def download(self, button):
        with self.page.expect_download() as started:
            self.page.click(button)
        return Path(started.value.path())


@pytest.fixture
def visit(browser):
    """Opens tabs, and fails if one logs an error or asks any other server for anything."""
    problems = []
    context = browser.new_context(
        viewport={"width": 1280, "height": 800}, permissions=["clipboard-read", "clipboard-write"]
    )
    yield lambda served: Tab(context.new_page(), served.address, problems)
    context.close()
    assert problems == []


def test_move_the_ratio_pin_and_take_the_run_along(served, visit, wbansim):
    tab, other = visit(served), visit(served)
    page = tab.page
    tab.done()
    other.done()
    page.bring_to_front()
    first_prd = tab.tile("fidelity.prd_band")
    page.click("#pin")
    for _ in range(2):
        page.press("[type=range] >> nth=0", "PageUp")
    tab.done("compression_ratio=70")

    page.click("#copy")
    command = shlex.split(page.evaluate("navigator.clipboard.readText()"))
    result = json.loads(wbansim(*command[1:], "--json").out)
    assert tab.tile("fidelity.prd_band") == f"{result['fidelity']['prd_band']:.1f}" != first_prd
    assert tab.tile("fetal.f1") == f"{result['fetal']['f1']:.3f}"
    assert tab.tile("energy.first_empty_days") == f"{result['energy']['battery_days']:.2f}"
    assert tab.tile("fidelity.prd_band", "pinned") == f"pinned {first_prd}"
    assert page.inner_text("#pin-text") == "Pinned: compression_ratio 50"
    assert len(tab.times_s("pinned_leads")) == len(tab.times_s("recovered")) > 1000
    assert tab.times_s("points")[-1] == pytest.approx(result["energy"]["battery_days"])

    assert Scenario.load(tab.download("#save-scenario")).to_command() == shlex.join(command)
    report = tab.download("#save-report").read_text(encoding="utf-8")
    assert f"PRD {result['fidelity']['prd']:.1f}%" in report

    assert (other.page.input_value(RATIO), other.tile("fidelity.prd_band")) == ("50", first_prd)
    assert (len(other.times_s("points")), len(other.times_s("pinned_leads"))) == (1, 0)
    assert page.locator("#leads .strips div").first.get_attribute("title") == MARKUP
    assert page.locator("img").count() == 0

    page.select_option("#points", label="as opened")
    expect(page.locator(RATIO)).to_have_value("50")
    assert tab.tile("fidelity.prd_band") == first_prd


def test_zoom_find_the_error_play_and_enter_a_bad_value(served, visit):
    tab = visit(served)
    page = tab.page
    tab.done()
    page.hover("#leads")
    page.mouse.wheel(0, -300)
    tab.until("shown", "m.end - m.start < 7")
    page.focus("#plots")
    for key in ("0", "+", "+", "End"):
        page.keyboard.press(key)
    assert tab.model("shown", "[m.start, m.end]") == [15, 20]
    tab.until("recovered", "m.data.x[0] > 13")

    page.click("#next-fault")
    expect(page.locator("#fault-text")).to_contain_text("1 of 1: missed beat at 0:12")
    tab.until("missed", "m.data.x.length == 1")
    assert tab.model("shown", "(m.start + m.end) / 2") == pytest.approx(tab.times_s("missed")[0])

    page.press("#plots", "Home")
    page.select_option("#speed", "2")
    page.click("#play")
    tab.until("cursor", "m.location > 3")
    page.click("#play")
    now_s = tab.model("cursor", "m.location")
    signal_s = (now_s - 0.15) // 2.048 * 2.048  # The newest window that can have been decoded.
    tab.until("recovered", f"Math.abs(m.data.x.at(-2) - {signal_s}) < 2.1")
    assert tab.times_s("recovered").max() < now_s < 14
    assert (len(tab.times_s("found")), len(tab.times_s("original"))) == (0, 0)
    page.select_option("#speed", "20")
    page.click("#play")
    expect(page.locator("#bedside-rate")).to_have_text(re.compile(r"1[34]\d bpm"))
    page.click("#stop")
    tab.until("original", "m.data.x.length > 0")

    tab.enter(RATIO, "150")
    message = page.locator('[id="encoder.compression_ratio-error"]')
    expect(message).to_contain_text("is 150: it should be less than 100")
    tab.enter(RATIO, MARKUP)
    expect(message).to_contain_text(MARKUP)
    tab.enter(RATIO, "")
    tab.done()
    expect(message).to_be_hidden()
    assert page.input_value("[type=range] >> nth=0") == "50"
    assert page.get_attribute(RATIO, "placeholder") == "50"

    page.set_viewport_size({"width": 768, "height": 1024})
    page.wait_for_function("document.documentElement.scrollWidth <= innerWidth", timeout=10_000)


def test_other_origins_and_host_names_are_refused(served):
    port = urlsplit(served.address).port

    def status(path="/", **headers):
        connection = HTTPConnection("127.0.0.1", port)
        connection.request(
            "GET", path, headers={k.replace("_", "-"): v for k, v in headers.items()}
        )
        return connection.getresponse().status

    assert status() == status("/page/dom.js", Host=f"localhost:{port}") == 200
    upgrade = {"Upgrade": "websocket", "Connection": "Upgrade", "Sec_WebSocket_Version": "13"}
    for path in ("/", "/page/dom.js", "/static/js/bokeh.min.js", "/ws"):
        assert status(path, Host=f"other.example:{port}") == 403
        assert status(path, Origin="http://other.example", **upgrade) == 403
        assert status(path, Origin=f"http://127.0.0.1:{port + 1}") == 403
        assert status(path, Sec_Fetch_Site="cross-site", Sec_Fetch_Dest="iframe") == 403
        assert status(path, Host=f"localhost.other.example:{port}") == 403
        assert status(path, Host="localhost:1", Origin=f"http://localhost:{port}") == 403
    assert status("/page/../server.py") == 404


class Forward:
    """Like `ssh -L`: another local port that leads to the explorer's."""

    def __init__(self, served):
        self.lead_to(served)
        self._listener, self._ends, self._dead = socket.create_server(("127.0.0.1", 0)), [], set()
        self.address = f"http://127.0.0.1:{self._listener.getsockname()[1]}/"
        threading.Thread(target=self._accept, daemon=True).start()

    def lead_to(self, served):
        self._target = "127.0.0.1", urlsplit(served.address).port

    def go_silent(self):
        """The open connections carry nothing more, and nobody is told, as after a sleep."""
        self._dead.update(self._ends)

    def close(self):
        for end in (self._listener, *self._ends):
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)
            end.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                near = self._listener.accept()[0]
                far = socket.socket()
                far.connect_ex(self._target)  # If that fails, so does the first read.
                self._ends += [near, far]
                for pair in ((near, far), (far, near)):
                    threading.Thread(target=self._pass_on, args=pair, daemon=True).start()

    def _pass_on(self, source, sink):
        with suppress(OSError):
            while data := source.recv(1 << 16):
                if source not in self._dead:
                    sink.sendall(data)
        with suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)


def test_the_page_works_through_a_forwarded_port(served, visit):
    with closing(Forward(served)) as forward:
        tab = visit(forward)
        expect(tab.page.locator("h1")).to_be_visible(timeout=20_000)
        tab.enter(RATIO, "60")
        tab.done("compression_ratio=60")
        tab.page.close()


@pytest.fixture
def shaky_tab(browser):
    """Opens a tab whose requests may fail, but not its scripts."""
    problems, context = [], browser.new_context()
    yield lambda served: Tab(context.new_page(), served.address, problems)
    context.close()
    assert [problem for problem in problems if not isinstance(problem, str)] == []


def test_a_connection_that_dies_unnoticed_is_renewed_with_what_was_typed_meanwhile(
    served, shaky_tab
):
    with closing(Forward(served)) as forward:
        tab = shaky_tab(forward)
        tab.done()
        forward.go_silent()
        tab.enter(RATIO, "65")
        expect(tab.page.locator("#status")).to_contain_text("Waiting for an answer from")
        tab.done("compression_ratio=65")


def test_after_a_restart_the_page_comes_back_with_its_settings(shaky_tab):
    with explorer("raw", *QUICK_FLAGS) as first:
        tab, port = shaky_tab(first), str(urlsplit(first.address).port)
        tab.done()
        tab.enter('[id="channel.loss_rate"]', "0.25")
        tab.done("loss_rate=0.25")
        delivered = tab.tile("link.delivery_ratio")
    status = tab.page.locator("#status")
    expect(status).to_contain_text(f"start it again with --port {port}", timeout=20_000)
    with explorer("raw", *QUICK_FLAGS, "--port", port):
        tab.done("loss_rate=0.25")
        assert tab.page.input_value('[id="channel.loss_rate"]') == "0.25"
        assert tab.tile("link.delivery_ratio") == delivered
        tab.page.click("#reset")
        expect(tab.page.locator("#command")).not_to_contain_text("0.25")
        tab.page.reload()
        tab.done("wbansim run")
        assert "0.25" not in tab.page.inner_text("#command")


SLOW_TO_SET_UP = """
import pathlib, time
from server import make_solver

class Slow:
    def __init__(self, A):
        while not pathlib.Path("go").exists():
            time.sleep(0.05)
        self.solve = make_solver("min-norm", A).solve

    def solve(self, y): ...
"""


def test_a_long_wait_says_what_it_is_for(visit):
    Path("slow.py").write_text(SLOW_TO_SET_UP)
    with explorer("--set", "server.recovery=slow.py:Slow", *QUICK_FLAGS) as served:
        tab = visit(served)
        header = tab.page.locator("header")
        expect(header).to_contain_text("sets up the decoder", timeout=60_000)
        tab.enter(RATIO, "60")
        tab.page.wait_for_timeout(500)  # For that run to take the second of the two slots.
        tab.enter(RATIO, "70")
        expect(header).to_contain_text("Waiting for earlier runs to stop")
        Path("go").touch()
        tab.done("compression_ratio=70")
        expect(tab.page.locator("#cause")).to_be_empty()
        tab.page.close()


class Repeated:
    def __init__(self, samples, times):
        self.x, self.times = samples.read(), times

    def __len__(self):
        return len(self.x) * self.times

    def read(self, start, stop):
        return self.x[np.arange(start, min(stop, len(self))) % len(self.x)]


def test_a_saved_day_zooms_to_one_beat_without_being_sent(visit):
    settings = {"duration_s": 24, "leads": 1, "fetal_uv": 40}
    encoder = {"kind": "raw", "window": 200}
    result = run(Scenario(synthetic=settings, encoder=encoder, node={"sample_rate_hz": 100}))
    result.save("day", report=False)
    short, starts_s = result.traces(), 24 * np.arange(3600)[:, None]
    day = replace(
        short,
        **{n: Repeated(getattr(short, n), 3600) for n in ("original", "recovered", "fetal_ecg")},
        **{
            name: (starts_s + getattr(short, name)).ravel()
            for name in ("beats_s", "marks_s", "beat_reported_at_s", "recovered_at_s")
        },
        **{
            n: np.tile(getattr(short, n), 3600)
            for n in ("beat_confidence", "inferred", "missing_share")
        },
    )
    with pytest.MonkeyPatch.context() as patch:  # Files that the explorer does not read.
        patch.setattr("scenarios.results.trace_files.write_beats", lambda *_: None)
        patch.setattr("scenarios.results.trace_files.rate_trace", lambda *_: ([], []))
        patch.setattr(type(day), "mean_beat", lambda _: None)
        save_traces(day, True, Path("day"), 0)
    with explorer("day") as served:
        tab = visit(served)
        tab.done()
        tab.until("recovered", "m.data.x.at(-2) > 86000")
        assert tab.model("shown", "[m.start, m.end]") == [0, 86400]
        tab.model("shown", "m.setv({start: 80000, end: 80000.5})")
        tab.until("recovered", "m.data.x[0] > 79999 && m.data.x.at(-2) < 80001")
        assert np.diff(tab.times_s("recovered")) == pytest.approx(0.01)
        tab.until("found", "m.data.x.length > 0")
        assert set(tab.times_s("found")) <= set(day.beats_s)
        assert tab.received_bytes < 1e6 < Path("day/recovered.dat").stat().st_size / 30
        tab.page.close()


def test_a_click_in_a_study_opens_its_run_and_ctrl_c_stops_a_run_at_once(visit):
    scenario = quick(encoder__kind="decimate")
    rows = sweep(
        scenario, vary={"encoder.compression_ratio": [50, 75]}, out="study", jobs=1, report=False
    )
    with explorer("study") as served:
        tab = visit(served)
        page = tab.page
        expect(page.locator("#status")).to_have_text("Click a point to open its run.")
        assert tab.times_s("points") == pytest.approx(rows["energy.battery_days"])
        page.wait_for_timeout(500)  # For the plot to fill the page.
        place = tab.model(
            "tradeoff_plot",
            "(view => [view.frame.x_scale.compute(m.renderers[0].data_source.data.x[1]),"
            "view.frame.y_scale.compute(m.renderers[0].data_source.data.y[1])])"
            "(Bokeh.index.get_one(m))",
        )
        page.click("#tradeoff .plot", position=dict(zip("xy", place, strict=True)))
        tab.done("compression_ratio=75")
        assert tab.tile("fidelity.prd_band") == f"{rows['fidelity.prd_band'][1]:.1f}"

        assert "differs" not in page.inner_text("#notes")
        page.reload()
        tab.done("compression_ratio=75")

        page.click("text=More settings")
        page.click("#section-synthetic summary")
        tab.enter('[id="synthetic.duration_s"]', "36000")
        page.wait_for_selector("[data-state=running]")
        page.close()
        children = Path(f"/proc/{served.process.pid}/task").glob("*/children")
        assert not any(path.read_text() for path in children)
        started = time.monotonic()
        served.process.send_signal(signal.SIGINT)
        assert served.process.wait(20) == 0 and time.monotonic() - started < 10


def test_a_real_nodes_stream_is_followed_live_and_can_be_opened_again(visit):
    settings = {"server__extraction": "fastica", "server__update_s": 2, "encoder__kind": "raw"}
    node = export(quick(synthetic__duration_s=21, **settings))
    sent = [
        as_lines(window[:-1] if i == 2 else window)
        for i, window in enumerate(packets_of(node, node.windows(10)))
    ]
    command = [*WBANSIM, "receive", "node", "--from", "-", "--out", "out", "--json"]
    command += ["--explore", "--no-browser", "--port", "0"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, bufsize=0, **pipes) as process:
        try:
            address = re.search(r"http://\S+", process.stderr.readline().decode())[0]
            tab = visit(Explorer(process, address))
            expect(tab.page.locator("#status")).to_contain_text("no packet yet")
            process.stdin.write(b"".join(sent[:8]))
            rate = tab.page.locator('[id="fetal.heart_rate_bpm"] .value')
            expect(rate).to_have_text(re.compile(r"1[34]\d"))
            tab.until("shown", "m.end == 8 * 2.048")
            assert tab.tile("stream.packets_lost") in ("0.6%", "0.7%")
            expect(tab.page.locator("#controls")).to_be_hidden()
            expect(tab.page.locator("#status")).to_contain_text("No packets from standard input")
            expect(rate).to_have_text("\N{EN DASH}")
            process.stdin.write(b"".join(sent[8:]))
            process.stdin.close()
            expect(tab.page.locator("#status")).to_have_text("The stream has ended.")
            tab.until("shown", "m.end == 10 * 2.048")
            tab.until("found", "m.data.x.length > 20")
            tab.page.close()
        finally:
            process.kill()
    with explorer("out") as saved:
        tab = visit(saved)
        tab.page.click("#next-fault")
        expect(tab.page.locator("#fault-text")).to_contain_text("lost packets")
        tab.page.close()
