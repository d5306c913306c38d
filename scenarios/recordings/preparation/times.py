"""A recording's time: its gaps, in which no lead has a signal, and its own clock."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from scenarios.recordings.columns.names import DAY_S
from server.arrays import Array

_HOUR_S = 3600
_DATES_FROM_S = 5e8  # 1985 as a Unix time. Spreadsheets' day numbers give larger values still.
_MOST_SPANS = 4


class Gaps:
    """Times are in seconds from the first sample that is used. A gap holds its start, not its end.

    `spans_s` is (gaps, 2), in order.
    """

    def __init__(self, spans_s: ArrayLike = ()) -> None:
        self.spans_s: Array = np.asarray(spans_s, float).reshape(-1, 2)

    @classmethod
    def where(cls, missing: Iterable[Array], rate_hz: float) -> "Gaps":
        """From a mask (samples,) that comes in pieces."""
        edges: list[int] = []
        size = 0
        for piece in missing:
            open_gap = len(edges) % 2 == 1
            edges += (size + np.flatnonzero(np.diff(piece, prepend=open_gap))).tolist()
            size += len(piece)
        if len(edges) % 2:
            edges.append(size)
        return cls(np.array(edges) / rate_hz)

    def __len__(self) -> int:
        return len(self.spans_s)

    @property
    def total_s(self) -> float:
        return float(np.diff(self.spans_s).sum())

    def contain(self, times_s: ArrayLike) -> Array:
        return np.searchsorted(self.spans_s.ravel(), times_s, "right") % 2 == 1

    def touch(self, starts_s: Array, ends_s: Array) -> Array:
        """For each of those spans, whether a part of it lies in a gap."""
        begun = np.searchsorted(self.spans_s[:, 0], ends_s, "left")
        over = np.searchsorted(self.spans_s[:, 1], starts_s, "right")
        return begun > over

    def between(self, start_s: float, end_s: float) -> Array:
        """The parts of that span that have a signal, (parts, 2)."""
        edges_s = self.spans_s.ravel()
        first, last = np.searchsorted(edges_s, [start_s, end_s])
        cuts_s = np.r_[start_s, edges_s[first:last], end_s]
        parts_s = np.column_stack([cuts_s[:-1], cuts_s[1:]])[first % 2 :: 2]
        return parts_s[parts_s[:, 1] > parts_s[:, 0]]


NO_GAPS = Gaps()


def _trimmed(number: str) -> str:
    return number.rstrip("0").rstrip(".")


@dataclass(frozen=True)
class Clock:
    """Times as the recording counts them. It takes seconds from the first used sample."""

    first_time_s: float = 0.0
    """What the clock shows at that sample."""

    @property
    def shows_hours(self) -> bool:
        return self.first_time_s >= _HOUR_S

    def reading(self, time_s: float) -> str:
        """Seconds, or h:mm:ss if the clock starts at an hour or more."""
        own_s = round(self.first_time_s + time_s, 2)
        if not self.shows_hours:
            return _trimmed(f"{own_s:z.2f}")
        if own_s >= _DATES_FROM_S:  # The day that such a clock counts from is not known.
            own_s %= DAY_S
        hours, rest_s = divmod(own_s, _HOUR_S)
        minutes, seconds = divmod(rest_s, 60)
        return f"{hours:.0f}:{minutes:02.0f}:{_trimmed(f'{seconds:05.2f}')}"

    def span(self, start_s: float, end_s: float) -> str:
        unit = "" if self.shows_hours else " s"
        return f"from {self.reading(start_s)} to {self.reading(end_s)}{unit}"

    def spans(self, spans_s: Array) -> str:
        """The first few of (spans, 2), and how many more there are."""
        text = ", ".join(self.span(*span_s) for span_s in spans_s[:_MOST_SPANS])
        more = len(spans_s) - _MOST_SPANS
        return f"{text} and {more:,} more" if more > 0 else text
