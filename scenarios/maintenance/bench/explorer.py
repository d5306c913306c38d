"""How soon the explorer answers a change in Chromium. Its tests start both in the same way."""

import re
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from scenarios.errors import InputError
from scenarios.progress import Progress, counted
from scenarios.running import run
from scenarios.settings.scenario import Scenario
from scenarios.studies.analysis.statistics import Row

_QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]

_WARM_UP_RATIO, _RATIOS = 45, (40, 55, 60, 65, 70)
# By the page's own clock: from the change until a frame shows the new trace, and the new figures.
_TIMED_CHANGE = """async (ratio) => {
  const source = Bokeh.documents[0].get_model_by_name("recovered");
  const frame = () => new Promise(requestAnimationFrame);
  const field = document.getElementById("encoder.compression_ratio");
  const [before, started] = [source.data, performance.now()];
  const since = async (isThere) => {
    while (!isThere()) await new Promise((resolve) => setTimeout(resolve, 5));
    await frame();
    await new Promise((resolve) => setTimeout(resolve));
    return (performance.now() - started) / 1000;
  };
  field.value = ratio;
  field.dispatchEvent(new Event("change"));
  return Promise.all([
    since(() => source.data !== before && source.data.y.some(Number.isFinite)),
    since(() => document.body.dataset.state === "done"
      && document.getElementById("command").textContent.includes(`ratio=${ratio}`)),
  ]);
}"""


def chromium_path() -> str | None:
    return shutil.which("chromium") or shutil.which("chromium-browser")


@contextmanager
def chromium() -> Iterator[Any]:
    """Playwright's handle on the system's Chromium, without a window."""
    missing = 'this needs Chromium on the PATH, and: pip install --prefer-binary ".[dev]"'
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        raise InputError(missing) from None
    if not (executable := chromium_path()):
        raise InputError(missing)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=executable, args=_QUIET)


@dataclass(frozen=True)
class Explorer:
    process: "subprocess.Popen[str]"
    address: str


@contextmanager
def explorer(*arguments: str) -> Iterator[Explorer]:
    """`wbansim explore` with these arguments, until the block ends."""
    command = [sys.executable, "-m", "scenarios", "explore", "--no-browser", "--port", "0"]
    command += arguments
    with subprocess.Popen(command, stdout=subprocess.PIPE, encoding="utf-8") as process:
        try:
            assert process.stdout is not None
            if not (found := re.search(r"http://\S+", process.stdout.readline())):
                raise InputError("the explorer did not start; its message is above")
            yield Explorer(process, found[0])
        finally:
            process.terminate()
            try:
                process.wait(10)
            except subprocess.TimeoutExpired:
                process.kill()


def _python_s(ratio: int) -> float:
    started = time.perf_counter()
    run(Scenario(encoder={"compression_ratio": ratio}))
    return time.perf_counter() - started


def explorer_bench(progress: Progress) -> list[Row]:
    """The default scenario in Chromium, moved to five ratios. The last row has the medians."""
    rows: list[Row] = []
    _python_s(_WARM_UP_RATIO)
    with chromium() as browser, explorer() as served:
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        page.goto(served.address)
        page.wait_for_selector("body[data-state=done]", timeout=300_000)
        page.evaluate(_TIMED_CHANGE, _WARM_UP_RATIO)
        for ratio in counted(_RATIOS, "Timing", progress):
            page.wait_for_timeout(500)
            python_s = _python_s(ratio)
            first_trace_s, figures_s = page.evaluate(_TIMED_CHANGE, ratio)
            rows.append(
                {
                    "ratio": ratio,
                    "first_trace_s": first_trace_s,
                    "figures_s": figures_s,
                    "python_s": python_s,
                    "times_python": figures_s / python_s,
                }
            )
    medians = {key: statistics.median(row[key] for row in rows) for key in rows[0]}
    return [*rows, medians | {"ratio": "median"}]
