"""All that can be shown of one node, while its run goes on or after it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scenarios import Receiver, Result, Samples, Traces, events

Array = NDArray[Any]
_BLOCK = 256
_BLOCKS_AT_ONCE = 256

MOST_LEADS = 8
_DOUBTFUL_BELOW = 0.5


def _extremes(lows: Array, highs: Array, size: int) -> tuple[Array, Array]:
    """Of each `size` rows of (rows, leads). NaN remains only where all of them are."""
    starts = np.arange(0, len(lows), size)
    return np.fmin.reduceat(lows, starts), np.fmax.reduceat(highs, starts)


class Envelope:
    """A long signal as the few points that a screen can show.

    It keeps the lowest and highest value of each block, so no peak is lost from a wide view.
    """

    def __init__(self, samples: Samples, leads: int) -> None:
        self._samples, self.leads = samples, leads
        self._lows = self._highs = np.zeros((0, leads), np.float32)

    def __len__(self) -> int:
        return len(self._samples)

    def _read(self, start: int, stop: int) -> Array:
        return self._samples.read(start, stop)[:, : self.leads].astype(np.float32)

    def catch_up(self) -> None:
        """Take in the whole blocks by which the signal has grown."""
        lows, highs = [self._lows], [self._highs]
        end, step = len(self) // _BLOCK * _BLOCK, _BLOCK * _BLOCKS_AT_ONCE
        for start in range(len(self._lows) * _BLOCK, end, step):
            x = self._read(start, min(start + step, end))
            low, high = _extremes(x, x, _BLOCK)
            lows.append(low)
            highs.append(high)
        if len(lows) > 1:
            self._lows, self._highs = np.concatenate(lows), np.concatenate(highs)

    def points(self, start: int, stop: int, bins: int) -> tuple[Array, Array]:
        """Sample numbers (points,) and values (points, leads): about two for each bin at most.

        Bins hold a power of two of samples, so the picture does not flicker as it is moved.
        """
        size = 1 << max(0, (stop - start - 1) // bins).bit_length()
        start, stop = max(0, start) // size * size, min(stop, len(self))
        if stop <= start:
            return np.zeros(0), np.zeros((0, self.leads), np.float32)
        if size <= 2:
            return np.arange(start, stop), self._read(start, stop)
        if size < _BLOCK:
            x = self._read(start, stop)
            lows, highs = _extremes(x, x, size)
        else:
            self.catch_up()
            blocks = slice(start // _BLOCK, stop // _BLOCK)
            lows, highs = _extremes(self._lows[blocks], self._highs[blocks], size // _BLOCK)
        middles = np.minimum(start + size * (np.arange(len(lows)) + 0.5), stop - 1)
        return np.repeat(middles, 2), np.stack([lows, highs], axis=1).reshape(-1, self.leads)


@dataclass(frozen=True)
class LeadsOn:
    start_s: float
    end_s: float
    leads: Sequence[int]
    """Counted from 0."""


@dataclass(frozen=True, order=True)
class Fault:
    time_s: float
    what: str


@dataclass(frozen=True)
class Known:
    """How much of a run the server has at some moment."""

    signal_s: float
    beats: int
    fetal_ecg_s: float


class Feed:
    def __init__(self, traces: Traces, leads_on: Sequence[LeadsOn]) -> None:
        self.traces, self.leads_on = traces, leads_on
        self.leads = min(len(traces.lead_names), MOST_LEADS)
        self.original = None if traces.original is None else Envelope(traces.original, self.leads)
        self.recovered = Envelope(traces.recovered, self.leads)
        self.fetal_ecg = Envelope(traces.fetal_ecg, 1)

    @classmethod
    def of_result(cls, result: Result, node: int) -> "Feed":
        traces = result.traces(node)
        metrics = result.nodes[node] if "nodes" in result else result
        leads_on = [LeadsOn(0, traces.duration_s, range(len(traces.lead_names)))]
        if "control" in metrics:
            leads_on = [
                LeadsOn(period.start_s, period.end_s, [lead - 1 for lead in period.leads])
                for period in metrics.control.periods
            ]
        feed = cls(traces, leads_on)
        for envelope in (feed.original, feed.recovered, feed.fetal_ecg):
            if envelope is not None:
                envelope.catch_up()
        return feed

    def refresh(self) -> None:
        """A finished run has nothing new."""

    @cached_property
    def beat_errors_s(self) -> tuple[Array, Array]:
        return self.traces.beat_errors_s()

    @cached_property
    def faults(self) -> list[Fault]:
        """The moments worth a look. Without marks, doubtful beats stand in for wrong ones."""
        traces, (missed_s, false_s) = self.traces, self.beat_errors_s
        damaged = np.diff((traces.missing_share > 0).astype(int), prepend=0) > 0
        starts_s = np.flatnonzero(damaged) * traces.window_s
        ends_s = np.minimum(starts_s + traces.window_s, traces.duration_s)
        kinds = {
            "missed beat": missed_s,
            "false beat": false_s,
            "lost packets": (starts_s + ends_s) / 2,
        }
        if traces.marks_s is None:
            kinds["doubtful beat"] = traces.beats_s[traces.beat_confidence < _DOUBTFUL_BELOW]
        return sorted(Fault(t, what) for what, times_s in kinds.items() for t in times_s.tolist())

    @property
    def last_arrival_s(self) -> float | None:
        """When the server has all; None if the run was saved without its times."""
        arrivals_s = np.r_[self.traces.recovered_at_s, self.traces.beat_reported_at_s]
        return float(arrivals_s.max()) if len(self.traces.recovered_at_s) else None

    def known(self, now_s: float | None) -> Known:
        traces = self.traces
        if now_s is None:
            return Known(traces.duration_s, len(traces.beats_s), traces.duration_s)
        windows = int(np.count_nonzero(traces.recovered_at_s <= now_s))
        beats = int(np.count_nonzero(traces.beat_reported_at_s <= now_s))
        fetal_ecg_s = float(traces.beats_s[beats - 1]) + 0.1 if beats else 0.0
        return Known(min(windows * traces.window_s, traces.duration_s), beats, fetal_ecg_s)


class GrowingFeed(Feed):
    """The thread of the run calls `take`, and the page's calls `refresh`."""

    def __init__(self, started: events.Started, window: int) -> None:
        original, nothing = started.original, np.zeros(0)
        self._leads_on: list[LeadsOn] = []
        self._missing_share: list[float] = []
        self._reports: list[events.BeatsReported] = []
        traces = Traces(
            rate_hz=original.rate_hz,
            lead_names=original.lead_names,
            units=original.units,
            window_s=window / original.rate_hz,
            original=original,
            recovered=started.recovered,
            fetal_ecg=started.fetal_ecg,
            beats_s=nothing,
            beat_confidence=nothing,
        )
        super().__init__(traces, self._leads_on)

    def take(self, event: events.NodeEvent) -> None:
        match event:
            case events.WindowRecovered():
                self._missing_share.append(event.missing_share)
            case events.BeatsReported():
                self._reports.append(event)
            case events.PacketsSent():
                end_s = event.samples.stop / self.traces.rate_hz
                if self._leads_on and self._leads_on[-1].leads == event.leads:
                    self._leads_on[-1] = replace(self._leads_on[-1], end_s=end_s)
                else:
                    start_s = event.samples.start / self.traces.rate_hz
                    self._leads_on.append(LeadsOn(start_s, end_s, event.leads))

    def refresh(self) -> None:
        reports = self._reports.copy()
        self.traces = replace(
            self.traces,
            beats_s=np.concatenate([[], *(report.beats_s for report in reports)]),
            beat_confidence=np.concatenate([[], *(report.confidences for report in reports)]),
            missing_share=np.array(self._missing_share),
        )


class ReceivedFeed(Feed):
    """Of a receiver that another thread is feeding."""

    def __init__(self, receiver: Receiver) -> None:
        super().__init__(receiver.traces(), [])
        self._receiver = receiver

    def refresh(self) -> None:
        self.traces = self._receiver.traces()
        self.leads_on = [LeadsOn(*period) for period in self._receiver.state().leads_on]
