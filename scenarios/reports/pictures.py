"""The look that all pictures share, and their way into a page or a file."""

import base64
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from scenarios.recordings.preparation.times import Clock, Gaps

# Okabe and Ito's colours, which people with any common colour-vision deficiency can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#777777")
BLUE, RED, GREEN, _, ORANGE, _, _, GREY = COLOURS
_TICKS_S = (
    0.1, 0.2, 0.5, 1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 14400, 43200, 86400,
)  # fmt: skip
_MARKERS = "os^DvPX"
_STYLE: Any = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e8e8e8",
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 5,
    "text.parse_math": False,  # A name with two dollar signs is still a name.
    "svg.hashsalt": "wbansim",
    "pdf.fonttype": 42,
}


@contextmanager
def styled() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def series_style(index: int) -> dict[str, Any]:
    """Colour and marker both differ, so that a print in grey still reads."""
    return {"color": COLOURS[index % len(COLOURS)], "marker": _MARKERS[index % len(_MARKERS)]}


def panels(rows: int, columns: int, height_in: float, **options: Any) -> tuple[Figure, Any]:
    figure = Figure(figsize=(9.5, height_in), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def logarithmic(axes: Any) -> None:
    axes.set_yscale("log")
    low, high = axes.yaxis.get_view_interval()
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())


def time_axis(axes: Any, clock: Clock, start_s: float, end_s: float, most_ticks: int = 12) -> None:
    """Label an axis of seconds from the first sample with the recording's own times."""
    end_s = max(end_s, start_s + _TICKS_S[0])  # A single sample has no width.
    step_s = next((s for s in _TICKS_S if (end_s - start_s) / s <= most_ticks), _TICKS_S[-1])
    first, last = (clock.first_time_s + np.array([start_s, end_s])) / step_s
    own_s = np.arange(np.ceil(first), np.floor(last) + 1) * step_s
    ticks_s = own_s - clock.first_time_s
    if step_s >= 60 and not clock.shows_hours:
        unit, unit_s = ("h", 3600) if step_s >= 3600 else ("min", 60)
        labels = [f"{time_s / unit_s:zg}" for time_s in own_s]
    else:
        unit = "h:min:s" if clock.shows_hours else "s"
        labels = [clock.reading(time_s) for time_s in ticks_s]
    axes.set_xticks(ticks_s, labels)
    axes.set(xlabel=f"Time ({unit})", xlim=(start_s, end_s))


def shade(axes: Any, spans_s: Any, **style: Any) -> None:
    """Spans of time, (spans, 2), over the whole height of a panel."""
    if bars := [(start_s, end_s - start_s) for start_s, end_s in spans_s]:
        limits, height = axes.get_ylim(), axes.get_xaxis_transform()
        axes.broken_barh(bars, (0, 1), transform=height, linewidth=0, **style)
        axes.set_ylim(limits)


def shade_gaps(axes: Any, gaps: Gaps) -> None:
    shade(axes, gaps.spans_s, color=GREY, alpha=0.35, label="No signal recorded")


def legend_beside(figure: Figure, axes: Any) -> None:
    handles, labels = axes.get_legend_handles_labels()
    if handles:
        figure.legend(handles, labels, loc="outside right upper", alignment="left")


@dataclass(frozen=True)
class Picture:
    name: str
    caption: str
    figure: Figure

    @property
    def data_uri(self) -> str:
        content = io.BytesIO()
        with styled():
            self.figure.savefig(content, format="png", dpi=130)
        return "data:image/png;base64," + base64.b64encode(content.getvalue()).decode()

    def save(self, folder: Path) -> None:
        with styled():
            self.figure.savefig(folder / f"{self.name}.svg", metadata={"Date": None})
            self.figure.savefig(folder / f"{self.name}.pdf", metadata={"CreationDate": None})
