import os
from pathlib import Path

import numpy as np
import pytest
from support import quick, read_csv, synthetic

from scenarios import Recording, Scenario, run, sweep
from scenarios.maintenance.bench.explorer import chromium, chromium_path

NAMES = ["<script>", "=1+1"]


@pytest.fixture
def visit():
    """Opens a page, and fails if it logs an error or asks for anything but itself."""
    if not chromium_path():
        assert not os.environ.get("CI"), "CI must install Chromium"
        pytest.skip("Chromium is not on the PATH")
    problems = []
    with chromium() as browser:
        page = browser.new_page(offline=True)
        page.on(
            "console", lambda message: message.type == "error" and problems.append(message.text)
        )
        page.on("pageerror", problems.append)
        page.on(
            "request",
            lambda r: (
                r.is_navigation_request() or r.url.startswith("data:") or problems.append(r.url)
            ),
        )

        def open_page(path):
            page.goto(Path(path).absolute().as_uri())
            assert page.evaluate("[...document.images].every(image => image.naturalWidth > 500)")
            assert page.locator("script").count() == 1
            return page

        yield open_page
    assert problems == []


def test_the_run_report(visit):
    signal = synthetic(duration_s=12, leads=3)
    recording = Recording(
        signal.read(), 250, "uV", signal.fetal_beats_s, [*NAMES, r"$\x$"], "<script>"
    )
    run(Scenario(description="</pre><b>bold</b>"), recording).save("out")
    page = visit("out/report.html")
    assert page.inner_text("h1") == "wbansim run: <script>"
    assert (page.locator("img").count(), page.locator("b").count()) == (7, 0)
    assert "F1 of 1.000" in page.inner_text(".finding")
    heartbeat = page.locator("section", has_text="for research, and no diagnosis")
    assert all(word in heartbeat.inner_text() for word in ("cardiotocogram", "Altman", "100.0%"))
    page.click("th button")
    keys = page.locator("tbody td:first-child").all_inner_texts()
    assert keys[0] == min(keys) != "format_version"


def test_the_study_report(visit):
    for seed, name in enumerate(NAMES):
        np.savez(f"{name}.npz", x=synthetic(seed, duration_s=4, leads=2).read(), fs=250)
    sweep(
        quick(), vary={"encoder.compression_ratio": [50, 5, 90]}, records="*.npz", out="out", jobs=1
    )
    page = visit("out/report.html")
    assert "<script>, =1+1" in page.inner_text("body")
    assert {row["record"] for row in read_csv("out/results.csv")} == {"<script>", "'=1+1"}
    for order in (["5", "50", "90"], ["90", "50", "5"]):
        page.click("text=Modelled battery life (days)")
        assert page.locator("tbody").first.locator("td:first-child").all_inner_texts() == order
    assert (
        Path("out/frontier.pdf").read_bytes().startswith(b"%PDF")
        and "<svg" in Path("out/frontier.svg").read_text()
    )
