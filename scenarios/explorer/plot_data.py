"""What the plots show of a stretch of time, as columns whose length the screen bounds."""

from dataclasses import dataclass

import numpy as np

from scenarios.explorer.feed import Array, Envelope, Feed

Columns = dict[str, Array]
_MARGIN = 0.3  # Of the view's width on each side, so that dragging shows no blank.
_MOST_MARKERS, _MOST_BARS = 300, 400
_LONGEST_INTERVAL_S = 2.0
_SMALLEST_STRIP = 0.6  # A strip keeps its scale while the signal fills this much of it.


@dataclass(frozen=True)
class View:
    start_s: float
    end_s: float
    pixels: int
    now_s: float | None = None
    """In a replay, the clock at the bedside."""

    @property
    def drawn_s(self) -> tuple[float, float]:
        margin_s = _MARGIN * (self.end_s - self.start_s)
        return max(0.0, self.start_s - margin_s), self.end_s + margin_s

    def within(self, times_s: Array) -> slice:
        first, last = np.searchsorted(times_s, self.drawn_s)
        return slice(int(first), int(last))


@dataclass(frozen=True)
class Curves:
    time_s: Array
    values: Array
    """(points, strips)."""


def curves(envelope: Envelope, rate_hz: float, view: View, until_s: float) -> Curves:
    start, stop = (round(time_s * rate_hz) for time_s in view.drawn_s)
    samples, values = envelope.points(start, stop + 1, 2 * view.pixels)
    time_s = samples / rate_hz
    return Curves(time_s[time_s <= until_s], values[time_s <= until_s])


def in_strips_of(feed: Feed, shown: Curves, other: Feed) -> Curves:
    """The leads `shown` of the `other` run, each in the strip of its name, if there is one."""
    strips, names = (list(own.traces.lead_names[: own.leads]) for own in (feed, other))
    if strips == names:  # Also if a name comes twice.
        return shown
    values = np.full((len(shown.time_s), len(strips)), np.nan)
    for strip, name in enumerate(strips):
        if name in names:
            values[:, strip] = shown.values[:, names.index(name)]
    return Curves(shown.time_s, values)


class Strips:
    """Signals one below the other: strip k is centred on -k, and at most 1 high."""

    def __init__(self, count: int, filled: float) -> None:
        self.count, self._filled = count, filled
        self._centres, self.spans = np.zeros(count), np.zeros(count)

    def fit(self, shown: Curves, view: View) -> None:
        values = shown.values[(shown.time_s >= view.start_s) & (shown.time_s <= view.end_s)]
        if not len(values):
            return
        low, high = np.fmin.reduce(values).astype(float), np.fmax.reduce(values).astype(float)
        reach = 2 * np.maximum(high - self._centres, self._centres - low)
        fits = (reach <= self.spans) & (high - low >= _SMALLEST_STRIP * self.spans)
        keep = fits | ~(high > low)
        self._centres = np.where(keep, self._centres, (low + high) / 2)
        self.spans = np.where(keep, self.spans, 1.1 * (high - low))

    def columns(self, shown: Curves | None, first_strip: int = 0) -> Columns:
        """One line, broken between the strips."""
        if shown is None:
            return {"x": np.zeros(0), "y": np.zeros(0)}
        spans = np.where(self.spans > 0, self.spans, np.inf)
        heights = np.clip(self._filled * (shown.values - self._centres) / spans, -0.5, 0.5)
        y = np.vstack([heights - first_strip - np.arange(self.count), np.full(self.count, np.nan)])
        x = np.tile(np.r_[shown.time_s, np.nan], self.count)
        return {"x": x, "y": y.T.ravel().astype(np.float32)}


def _thinned(times_s: Array, view: View) -> Array:
    """The indices of the first in each small stretch of the view."""
    first, last = view.drawn_s
    own = view.within(times_s)
    places = np.floor((times_s[own] - first) / (last - first) * _MOST_MARKERS)
    return own.start + np.unique(places, return_index=True)[1]


def _markers(times_s: Array, height: float, confidence: Array) -> Columns:
    return {"x": times_s, "y": np.full(len(times_s), height), "confidence": confidence}


def beat_markers(feed: Feed, view: View, height: float) -> dict[str, Columns]:
    """Found, missed and false beats. The bedside knows no marks, so it sees all as found."""
    traces, nothing = feed.traces, np.zeros(0)
    missed_s, false_s = feed.beat_errors_s if view.now_s is None else (nothing, nothing)
    own = view.within(traces.beats_s[: feed.known(view.now_s).beats])
    beats_s, confidence = traces.beats_s[own], traces.beat_confidence[own]
    is_false = np.isin(beats_s, false_s)
    found = ~is_false & (len(beats_s) <= _MOST_MARKERS)
    false = np.flatnonzero(is_false)[_thinned(beats_s[is_false], view)]
    missed_s = missed_s[_thinned(missed_s, view)]
    return {
        "found": _markers(beats_s[found], height, confidence[found]),
        "false": _markers(beats_s[false], height, confidence[false]),
        "missed": _markers(missed_s, height, np.full(len(missed_s), np.nan)),
    }


def rate_line(beats_s: Array | None, view: View) -> Columns:
    """From beat to beat, or the mean of as many beats as share a pixel."""
    beats_s = np.zeros(0) if beats_s is None else beats_s
    own = view.within(beats_s)
    beats_s = beats_s[max(0, own.start - 2) : own.stop + 1]
    intervals_s = np.diff(beats_s)
    if not len(intervals_s):
        return {"x": np.zeros(0), "y": np.zeros(0)}
    pixel_s = (view.end_s - view.start_s) / view.pixels
    firsts = np.unique(beats_s[1:] // pixel_s, return_index=True)[1]
    totals_s = np.add.reduceat(intervals_s, firsts)
    counts = np.diff(firsts, append=len(intervals_s))
    whole = np.maximum.reduceat(intervals_s, firsts) < max(_LONGEST_INTERVAL_S, pixel_s / 4)
    return {"x": beats_s[1:][firsts], "y": np.where(whole, 60 * counts / totals_s, np.nan)}


def _bars(left: Array, right: Array, bottom: Array, top: Array) -> Columns:
    return {"left": left, "right": right, "bottom": bottom, "top": top}


def loss_bars(feed: Feed, view: View, floor: float) -> Columns:
    """A bar is as high as the worst window under it, and even a small loss can be seen."""
    window_s, (first_s, last_s) = feed.traces.window_s, view.drawn_s
    first = int(first_s / window_s)
    last_s = min(last_s, feed.known(view.now_s).signal_s)
    shares = feed.traces.missing_share[first : int(np.ceil(last_s / window_s - 1e-9))]
    size = len(shares) // _MOST_BARS + 1
    starts = np.arange(0, len(shares), size)
    worst = np.fmax.reduceat(shares, starts)
    left = (first + starts[worst > 0]) * window_s
    top = floor + 0.2 + 0.7 * worst[worst > 0]
    return _bars(left, left + size * window_s, np.full(len(left), floor), top)


def lead_bars(feed: Feed, view: View, floor: float) -> Columns:
    """A thin bar for each lead while it is on, the first lead on top."""
    first_s, last_s = view.drawn_s
    last_s = min(last_s, feed.known(view.now_s).signal_s)
    bars = [
        (period.start_s, min(period.end_s, last_s), lead)
        for period in feed.leads_on
        if period.end_s > first_s and period.start_s < last_s
        for lead in period.leads
        if lead < feed.leads
    ]
    left, right, lead = np.array(bars).reshape(-1, 3).T
    pitch = 0.8 / feed.leads
    top = floor + 0.9 - pitch * lead
    return _bars(left, right, top - 0.65 * pitch, top)


def fault_ticks(feed: Feed, view: View) -> Columns:
    times_s = np.array([fault.time_s for fault in feed.faults])
    return {"x": times_s[_thinned(times_s, view)]}
