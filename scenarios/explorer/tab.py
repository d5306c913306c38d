"""One tab of the browser: its requests, and what it shows in answer."""

import json
import threading
import time
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from functools import partial
from itertools import count
from typing import Any

import numpy as np
from bokeh.core.properties import String
from bokeh.document import Document
from bokeh.model import DataModel

from scenarios import InputError, Scenario
from scenarios.explorer import texts
from scenarios.explorer.background_run import BackgroundRun
from scenarios.explorer.feed import Feed
from scenarios.explorer.form import Form
from scenarios.explorer.history import RunHistory
from scenarios.explorer.opening import Opening
from scenarios.explorer.plot_data import View
from scenarios.explorer.timeline import Timeline
from scenarios.explorer.tradeoff import MEASURES, Tradeoff

_BETWEEN_DRAWINGS_S = 0.5  # Drawing takes time from the run, so it is done no more often.
_PIXELS = (100, 2000)


class Mailbox(DataModel):
    request: Any = String("")
    reply: Any = String("")


class Bridge:
    """Messages between one tab's scripts and Python, as JSON over Bokeh's connection."""

    def __init__(self, on_request: Callable[[dict[str, Any]], None]) -> None:
        self.mailbox = Mailbox(name="mailbox")
        self.mailbox.on_change("request", lambda attribute, old, new: on_request(json.loads(new)))
        self._sent: dict[str, Any] = {}
        self._numbers = count()

    def send(self, **parts: Any) -> None:
        # Bokeh passes on only changes, and the number makes each message one.
        self.mailbox.reply = json.dumps({"number": next(self._numbers), "parts": parts})

    def update(self, **parts: Any) -> None:
        """Send those parts of the page that have changed."""
        changed = {name: part for name, part in parts.items() if self._sent.get(name, ...) != part}
        self._sent |= changed
        if changed:
            self.send(**changed)


class Tab:
    def __init__(self, opening: Opening, document: Document) -> None:
        self._opening, self._document = opening, document
        self._form, self._history = Form(opening.scenario), RunHistory(opening, self._on_news)
        self._timeline, self._tradeoff = Timeline(), Tradeoff(self._pick)
        self._bridge = Bridge(self._on_request)
        self._view = View(0, 8, 1000)
        self._node = 0
        self._measure: str | None = None
        self._drawn_at_s = 0.0
        self._drawing_is_due = self._closed = False
        self._traced: BackgroundRun | None = None
        self._drawn_stage = ""
        self._base: tuple[str | None, Scenario] = None, opening.scenario
        """What the user's changes count from: a study's point by its label, or else the opening."""
        self._requests: dict[str, Callable[..., None]] = {
            "open": self._open,
            "set": self._set,
            "reset": self._reset,
            "rerun": self._rerun,
            "pin": self._pin,
            "pick": self._pick,
            "measure": self._choose_measure,
            "node": self._choose_node,
            "fault": self._go_to_fault,
            "download": self._download,
        }
        for root in (*self._timeline.plots, self._tradeoff.plot, self._bridge.mailbox):
            document.add_root(root)
        if opening.study:
            self._tradeoff.allow_zoom()
        document.on_session_destroyed(self._close)

    def _close(self, context: object) -> None:
        self._closed = True
        self._history.cancel()

    def _soon(self, action: Callable[[], None]) -> None:
        """Only Bokeh's own thread may touch the page."""
        if not self._closed:
            self._document.add_next_tick_callback(action)

    def _on_request(self, request: dict[str, Any]) -> None:
        action = request["action"]
        try:
            if action == "view":
                self._look(**request["details"])
            else:
                self._requests[action](**request["details"])
                self._show()
        finally:
            self._bridge.send(answered=action)

    def _on_news(self) -> None:
        """Called in a run's thread. Its first trace, a new stage and its end are drawn at once."""
        run = self._history.wanted
        if run is None or self._drawing_is_due:
            return
        first_trace = run is not self._traced and any(len(f.recovered) for f in run.feeds)
        if first_trace:
            self._traced = run
        waited = time.monotonic() - self._drawn_at_s > _BETWEEN_DRAWINGS_S
        if first_trace or waited or run.stage != self._drawn_stage or not run.running:
            self._drawn_stage = run.stage
            self._drawing_is_due = True
            self._soon(self._show)

    def _open(self, point: str | None, changes: dict[str, str]) -> None:
        """With what the browser has kept of the tab, from before a reload or a restart."""
        study = self._opening.study
        self._bridge.send(isStudy=bool(study))
        labels = [own.label for own in study]
        if point in labels:
            self._pick(labels.index(point))
        for key, text in changes.items():
            self._form.enter(key, text)
        if changes:
            self._bridge.send(notice="Your changes to the settings are back. “Reset” drops them.")
        if (changes or not study) and not self._form.errors:
            self._history.want(self._form.scenario)

    def _set(self, key: str, text: str) -> None:
        if self._form.enter(key, text):
            self._history.want(self._form.scenario)

    def _reset(self) -> None:
        self._form, self._base = Form(self._opening.scenario), (None, self._opening.scenario)
        self._history.want(self._form.scenario)

    def _rerun(self) -> None:
        if self._form.check():  # Which also takes back the blame for a run that failed.
            self._history.want(self._form.scenario, afresh=True)

    def _pin(self) -> None:
        history = self._history
        history.pinned = None if history.pinned else history.latest

    def _pick(self, index: int) -> None:
        try:
            scenario = self._history.pick(index)
        except InputError as error:
            self._bridge.send(notice=f"That run cannot be opened: {error}.")
            return
        if index < len(self._opening.study):
            self._base = self._opening.study[index].label, scenario
        self._form = Form(scenario, also_offered=self._opening.scenario)
        self._show()

    def _choose_measure(self, key: str) -> None:
        self._measure = key if key in MEASURES else None

    def _choose_node(self, index: int) -> None:
        self._node = max(0, int(index))

    def _feed(self, run: BackgroundRun | None) -> Feed | None:
        return run.feeds[min(self._node, len(run.feeds) - 1)] if run else None

    def _go_to_fault(self, from_s: float, forwards: bool) -> None:
        feed = self._feed(self._history.latest)
        if not (feed and feed.faults):
            return
        times_s = [fault.time_s for fault in feed.faults]
        index = bisect_right(times_s, from_s) if forwards else bisect_left(times_s, from_s) - 1
        index %= len(times_s)
        text = f"{index + 1:,} of {len(times_s):,}: {feed.faults[index].what}"
        self._bridge.send(fault={"time_s": times_s[index], "text": text})

    def _download(self, name: str) -> None:
        def work(run: BackgroundRun) -> None:
            self._soon(partial(self._bridge.send, download=run.download(name)))

        if run := self._history.shown:
            threading.Thread(target=work, args=(run,), daemon=True).start()

    def _look(self, start_s: float, end_s: float, pixels: int, now_s: float | None) -> None:
        """The page asks for the next view only when this one has been answered."""
        if 0 <= start_s < end_s:
            self._view = View(start_s, end_s, int(np.clip(pixels, *_PIXELS)), now_s)
            self._draw()

    def _draw(self) -> None:
        history, now_s = self._history, self._view.now_s
        shown = history.shown
        if (feed := self._feed(shown)) is None:
            return
        feed.refresh()
        pinned = self._feed(history.pinned) if history.pinned is not shown else None
        self._bridge.update(
            strips=self._timeline.draw(feed, pinned, self._view),
            bedside=None if now_s is None else texts.bedside(feed, now_s),
        )

    def _show(self) -> None:
        self._drawn_at_s = time.monotonic()
        self._drawing_is_due = False
        history, form = self._history, self._form
        history.settle()
        wanted, shown, latest = history.wanted, history.shown, history.latest
        if wanted and wanted.error and wanted.scenario == form.scenario and not form.errors:
            form.blame(wanted.error)
        self._draw()
        points, pinned = history.points, history.pinned
        scored = any(point.metrics["fetal.f1"] is not None for point in points)
        measure = self._measure or ("fetal.f1" if scored or not points else "fidelity.prd_band")
        self._tradeoff.draw(points, measure, history.point_of(latest), history.point_of(pinned))
        point, base = self._base
        self._bridge.update(
            keep={"point": point, "changes": form.changes_from(base)},
            fields=form.fields(),
            fieldStates=form.states(),
            status=texts.status(history, form),
            run=texts.run_facts(shown, self._feed(shown)),
            pin=texts.pin(history),
            metrics=texts.metrics(history),
            notes=texts.notes(self._opening, history, self._feed(shown)),
            points=texts.points(history),
            measure=measure,
        )
