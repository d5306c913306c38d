"""The plots on the shared time axis, and the overview of the whole recording below them."""

from typing import Any

import numpy as np
from bokeh import models
from bokeh.models.annotations.geometry import Span

from scenarios.explorer import plot_data
from scenarios.explorer.feed import Array, Feed
from scenarios.explorer.plot_data import Columns, Curves, Strips, View
from scenarios.explorer.plot_style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    RED,
    empty_source,
    fill,
    plain_plot,
)

_LABELS_PX, _AXIS_PX = 92, 22  # page/explorer.css puts the names of the strips there.
_LINES = (
    "original", "pinned_leads", "recovered", "fetal_ecg", "pinned_fetal_ecg", "reference_rate",
    "pinned_rate", "rate", "overview_rate",
)  # fmt: skip
_MARKERS = {
    "found": {"marker": "circle", "size": 6, "color": GREEN},
    "missed": {"marker": "circle", "size": 11, "line_color": RED, "fill_color": None},
    "false": {"marker": "x", "size": 10, "color": RED},
}
_BARS = {"lost": RED, "pinned_lost": ORANGE, "leads_on": BLUE, "pinned_leads_on": ORANGE}
_NORMAL_BPM = (110, 160)
_FETAL_FILL = 0.72  # The rest of the strip is for the markers.


def _clock_ticker() -> models.Ticker:
    """Ticks at whole seconds, minutes or hours."""
    shared: dict[str, Any] = {"base": 60, "num_minor_ticks": 0}
    return models.CompositeTicker(
        tickers=[
            models.AdaptiveTicker(max_interval=1, num_minor_ticks=0),
            models.AdaptiveTicker(
                mantissas=[1, 2, 5, 10, 15, 30], min_interval=1, max_interval=1800, **shared
            ),
            models.AdaptiveTicker(mantissas=[1, 2, 4, 6, 12, 24], min_interval=3600, **shared),
        ]
    )


def _joined(parts: list[Columns]) -> Columns:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _rate_limits_bpm(*rates_bpm: Array) -> tuple[float, float]:
    """Between two ticks, so that no label is cut, and never narrower than the normal range."""
    known = np.concatenate([_NORMAL_BPM, *rates_bpm])
    return 20 * np.floor(np.nanmin(known) / 20 - 0.5) + 9, 20 * np.ceil(np.nanmax(known) / 20) + 9


def _scale(height: float, unit: str | None) -> str:
    """The height of a strip, in words. Voltages are in microvolts, and other units stay."""
    if not height:
        return ""
    number = f"{height:,.0f}" if height >= 100 else f"{height:.2g}"
    return f"↕ {number} {'µV' if unit in ('V', 'mV', 'uV', 'nV') else unit or ''}"


class Timeline:
    def __init__(self) -> None:
        # The browser alone moves these three, and asks for what it then needs.
        self._shown_s = models.Range1d(
            start=0, end=8, min_interval=0.1, name="shown", syncable=False
        )
        self._whole_s = models.Range1d(start=0, end=60, name="whole", syncable=False)
        self._cursor = Span(
            dimension="height", location=-1e9, line_color=INK, line_dash="dotted", name="cursor"
        )
        self._cursor.syncable = False
        self._sources = {name: empty_source(name, "x", "y") for name in _LINES}
        self._sources |= {name: empty_source(name, "x", "y", "confidence") for name in _MARKERS}
        self._sources |= {n: empty_source(n, "left", "right", "bottom", "top") for n in _BARS}
        self._sources["faults"] = empty_source("faults", "x")
        self._lead_strips, self._fetal_strips = Strips(0, 1.0), Strips(1, _FETAL_FILL)
        self._leads, self._fetal = self._leads_plot(), self._fetal_plot()
        self._rate, self._radio = self._rate_plot(), self._radio_plot()
        self._overview = self._overview_plot()
        self.plots = [self._leads, self._fetal, self._rate, self._radio, self._overview]

    def _plot(self, name: str, times_s: models.Range1d, with_clock: bool = False) -> Any:
        plot = plain_plot(name, x_range=times_s, y_range=(-0.5, 0.5), min_border=0)
        plot.update(min_border_left=_LABELS_PX, min_border_right=14)
        plot.min_border_bottom = _AXIS_PX if with_clock else 0
        plot.xaxis.ticker = plot.xgrid.ticker = _clock_ticker()
        plot.xaxis.formatter = models.CustomJSTickFormatter(code="return tickLabel(tick, ticks)")
        plot.xaxis.visible = with_clock
        plot.yaxis.visible = plot.ygrid.visible = False
        if times_s is self._shown_s:
            pan, zoom = models.PanTool(dimensions="width"), models.WheelZoomTool(dimensions="width")
            zoom.maintain_focus = False
            plot.add_tools(pan, zoom)
            plot.toolbar.update(active_drag=pan, active_scroll=zoom)
            plot.add_layout(self._cursor)
        return plot

    def _line(self, plot: Any, name: str, colour: str, width: float = 1.0) -> None:
        plot.line("x", "y", source=self._sources[name], color=colour, line_width=width)

    def _leads_plot(self) -> Any:
        plot = self._plot("leads_plot", self._shown_s)
        self._line(plot, "original", GREY, 2.5)
        self._line(plot, "pinned_leads", ORANGE)
        self._line(plot, "recovered", BLUE)
        return plot

    def _fetal_plot(self) -> Any:
        plot = self._plot("fetal_plot", self._shown_s)
        plot.y_range.end = 0.56  # So that the markers at the top are whole.
        self._line(plot, "fetal_ecg", BLUE)
        self._line(plot, "pinned_fetal_ecg", ORANGE)
        markers = {
            name: plot.scatter("x", "y", source=self._sources[name], line_width=2, **style)
            for name, style in _MARKERS.items()
        }
        tooltips = [("Time", "@x{0.000} s"), ("Confidence", "@confidence{0.00}")]
        beats = [markers["found"], markers["false"]]
        plot.add_tools(models.HoverTool(renderers=beats, tooltips=tooltips))
        return plot

    def _rate_plot(self) -> Any:
        plot = self._plot("rate_plot", self._shown_s)
        plot.yaxis.visible = plot.ygrid.visible = True
        plot.yaxis.ticker.desired_num_ticks = 3
        plot.y_range.update(start=109, end=169)
        self._line(plot, "reference_rate", GREY, 4)
        self._line(plot, "pinned_rate", ORANGE, 1.5)
        self._line(plot, "rate", BLUE, 1.5)
        return plot

    def _radio_plot(self) -> Any:
        plot = self._plot("radio_plot", self._shown_s, with_clock=True)
        for name, colour in _BARS.items():
            alpha = 0.45 if name.endswith("leads_on") else 1.0
            plot.quad(source=self._sources[name], fill_color=colour, alpha=alpha, line_color=None)
        return plot

    def _overview_plot(self) -> Any:
        plot = self._plot("overview_plot", self._whole_s, with_clock=True)
        plot.update(background_fill_color="#f4f6f8", min_border_top=3)
        plot.vspan(x="x", source=self._sources["faults"], color=RED, alpha=0.6)
        self._line(plot, "overview_rate", BLUE)
        window = models.RangeTool(x_range=self._shown_s, start_gesture="pan")
        window.overlay.update(fill_color=BLUE, fill_alpha=0.15, line_color=BLUE, line_dash="solid")
        plot.add_tools(window)
        return plot

    def _fill(self, **columns: Columns) -> None:
        for name, own in columns.items():
            fill(self._sources[name], own)

    def draw(self, feed: Feed, pinned: Feed | None, view: View) -> dict[str, list[list[str]]]:
        """Returns the name and the scale of each strip, by plot."""
        strips = {
            "leads": self._draw_leads(feed, pinned, view),
            "fetal": self._draw_fetus(feed, pinned, view),
            "radio": self._draw_radio(feed, pinned, view),
        }
        for plot, own in zip((self._leads, self._fetal, self._radio), strips.values(), strict=True):
            plot.y_range.start = 0.5 - len(own)
        self._draw_rates(feed, pinned, view)
        return strips

    def _draw_leads(self, feed: Feed, pinned: Feed | None, view: View) -> list[list[str]]:
        def recovered(own: Feed) -> Curves:
            until_s = own.known(view.now_s).signal_s
            return plot_data.curves(own.recovered, own.traces.rate_hz, view, until_s)

        traces, shown, original = feed.traces, recovered(feed), None
        if feed.original is not None:
            original = plot_data.curves(feed.original, traces.rate_hz, view, np.inf)
        beside = plot_data.in_strips_of(feed, recovered(pinned), pinned) if pinned else None
        if self._lead_strips.count != feed.leads:
            self._lead_strips = Strips(feed.leads, 1.0)
        strips = self._lead_strips
        strips.fit(original or shown, view)
        self._fill(
            original=strips.columns(original if view.now_s is None else None),
            recovered=strips.columns(shown),
            pinned_leads=strips.columns(beside),
        )
        return [
            [name, _scale(span, unit)]
            for name, unit, span in zip(traces.lead_names, traces.units, strips.spans, strict=False)
        ]

    def _draw_fetus(self, feed: Feed, pinned: Feed | None, view: View) -> list[list[str]]:
        feeds, strips = [feed, pinned] if pinned else [feed], self._fetal_strips

        def extracted(own: Feed) -> Curves:
            until_s = own.known(view.now_s).fetal_ecg_s
            return plot_data.curves(own.fetal_ecg, own.traces.rate_hz, view, until_s)

        shown = [extracted(own) for own in feeds]
        strips.fit(Curves(**_joined([vars(own) for own in shown])), view)
        markers = [
            plot_data.beat_markers(own, view, 0.42 - strip) for strip, own in enumerate(feeds)
        ]
        self._fill(
            fetal_ecg=strips.columns(shown[0]),
            pinned_fetal_ecg=strips.columns(shown[1] if pinned else None, first_strip=1),
            **{name: _joined([own[name] for own in markers]) for name in _MARKERS},
        )
        if pinned:
            return [["This run", ""], ["Pinned", ""]]
        return [["Extracted", _scale(strips.spans[0] / _FETAL_FILL, feed.traces.units[0])]]

    def _draw_radio(self, feed: Feed, pinned: Feed | None, view: View) -> list[list[str]]:
        self._fill(lost=plot_data.loss_bars(feed, view, -0.5))
        self._fill(leads_on=plot_data.lead_bars(feed, view, -1.5))
        strips = [["Lost packets", ""], ["Leads on", ""]]
        if pinned is None:
            nothing = dict.fromkeys(("left", "right", "bottom", "top"), np.zeros(0))
            self._fill(pinned_lost=nothing, pinned_leads_on=nothing)
            return strips
        self._fill(pinned_lost=plot_data.loss_bars(pinned, view, -2.5))
        self._fill(pinned_leads_on=plot_data.lead_bars(pinned, view, -3.5))
        return [*strips, ["Pinned: lost", ""], ["Pinned: leads", ""]]

    def _draw_rates(self, feed: Feed, pinned: Feed | None, view: View) -> None:
        def reported_s(own: Feed | None) -> Array | None:
            return own.traces.beats_s[: own.known(view.now_s).beats] if own else None

        in_hindsight = view.now_s is None
        rates = {
            "rate": plot_data.rate_line(reported_s(feed), view),
            "pinned_rate": plot_data.rate_line(reported_s(pinned), view),
            "reference_rate": plot_data.rate_line(
                feed.traces.marks_s if in_hindsight else None, view
            ),
        }
        whole = View(0, feed.traces.duration_s, view.pixels // 2)
        overview = plot_data.rate_line(reported_s(feed), whole)
        faults = plot_data.fault_ticks(feed, whole) if in_hindsight else {"x": np.zeros(0)}
        self._fill(**rates, overview_rate=overview, faults=faults)
        for plot, lines in ((self._rate, rates.values()), (self._overview, [overview])):
            low, high = _rate_limits_bpm(*(line["y"] for line in lines))
            plot.y_range.update(start=low, end=high)
