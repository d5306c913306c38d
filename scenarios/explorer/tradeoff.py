"""Every run as a point: battery life against F1 or PRD."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from bokeh import models

from scenarios import Scenario
from scenarios.explorer.feed import Array
from scenarios.explorer.plot_style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PINK,
    RED,
    SKY,
    empty_source,
    fill,
    plain_plot,
)

LIFE = "energy.first_empty_days"
MEASURES = {"fetal.f1": "Fetal F1", "fidelity.prd_band": "PRD at 3-100 Hz (%)"}
TRIED = "Tried here"
_COLOURS = (GREEN, PINK, SKY, RED, ORANGE, INK)


def metric_of(metrics: Mapping[str, Any], key: str) -> float | None:
    """From a result or a study's row. Those of the first release have only the mean life."""
    try:
        value = metrics[key]
    except KeyError:
        return metric_of(metrics, "energy.battery_days") if key == LIFE else None
    return None if value is None or np.isnan(value) else float(value)


def plotted_metrics(metrics: Mapping[str, Any]) -> dict[str, float | None]:
    return {key: metric_of(metrics, key) for key in (LIFE, *MEASURES)}


@dataclass(frozen=True, eq=False)
class Point:
    label: str
    group: str
    metrics: Mapping[str, float | None]
    scenario: Callable[[], Scenario]

    @classmethod
    def of(
        cls, label: str, group: str, metrics: Mapping[str, Any], scenario: Callable[[], Scenario]
    ) -> "Point":
        return cls(label, group, plotted_metrics(metrics), scenario)


def group_colours(points: Sequence[Point]) -> dict[str, str]:
    groups = list(dict.fromkeys(point.group for point in points if point.group != TRIED))
    if len(groups) > len(_COLOURS):
        return {TRIED: BLUE}
    return dict(zip(groups, _COLOURS, strict=False)) | {TRIED: BLUE}


def _places(points: Sequence[Point], measure: str) -> dict[str, Any]:
    return {
        axis: np.array([point.metrics[key] for point in points], float)
        for axis, key in (("x", LIFE), ("y", measure))
    }


def _fit(limits: models.Range1d, values: Array, narrowest: float) -> None:
    if np.isfinite(values).any():
        low, high = np.nanmin(values), np.nanmax(values)
        margin = 0.1 * max(high - low, narrowest)
        start, end = min(low, high - narrowest) - margin, high + margin
        limits.update(start=start, end=end, reset_start=start, reset_end=end)


class Tradeoff:
    def __init__(self, on_pick: Callable[[int], None]) -> None:
        self._on_pick = on_pick
        self._drawn: tuple[int, str] | None = None
        self._points = models.ColumnDataSource(
            {"x": [], "y": [], "colour": [], "label": []}, name="points"
        )
        self._shown, self._pinned = (
            empty_source(f"{n}_point", "x", "y") for n in ("shown", "pinned")
        )
        self.plot = plot = plain_plot(
            "tradeoff_plot",
            x_axis_label="Modelled battery life (days)",
            x_range=(0, 10),
            y_range=(0, 1),
            min_border_right=12,
        )
        plot.axis.ticker = models.BasicTicker(desired_num_ticks=5)
        plot.grid.ticker = plot.xaxis[0].ticker
        dots = plot.scatter("x", "y", source=self._points, color="colour", size=10, fill_alpha=0.6)
        dots.nonselection_glyph = None
        for source, colour, size in ((self._pinned, ORANGE, 21), (self._shown, BLUE, 16)):
            plot.scatter(
                "x", "y", source=source, size=size, line_color=colour, line_width=2, fill_color=None
            )
        tooltips = [("Run", "@label"), ("Days", "@x{0.00}"), ("Score", "@y{0.000}")]
        plot.add_tools(
            models.HoverTool(renderers=[dots], tooltips=tooltips, limit=3, visible=False),
            models.TapTool(renderers=[dots], mode="replace", visible=False),
        )
        self._points.selected.on_change("indices", self._picked)

    def allow_zoom(self) -> None:
        """For a study, whose points crowd."""
        self.plot.add_tools(models.BoxZoomTool(), models.ResetTool())
        self.plot.toolbar_location = "right"
        self.plot.toolbar.logo = None

    def _picked(self, attribute: str, old: list[int], indices: list[int]) -> None:
        if len(indices):
            self._points.selected.indices = []  # So that the same point can be picked again.
            self._on_pick(int(indices[0]))

    def draw(
        self, points: Sequence[Point], measure: str, shown: Point | None, pinned: Point | None
    ) -> None:
        if self._drawn != (len(points), measure):
            self._drawn, colours = (len(points), measure), group_colours(points)
            self.plot.yaxis.axis_label = MEASURES[measure]
            places = _places(points, measure)
            _fit(self.plot.x_range, places["x"], narrowest=0.5)
            _fit(self.plot.y_range, places["y"], narrowest=0.02 if measure == "fetal.f1" else 2.0)
            self._points.data = places | {
                "colour": [colours.get(point.group, GREY) for point in points],
                "label": [point.label for point in points],
            }
        for source, point in ((self._shown, shown), (self._pinned, pinned)):
            fill(source, _places([point] if point else [], measure))
