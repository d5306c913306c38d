"""A recording that is open but not yet read: its channels, dropouts and marks."""

import re
from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from server.arrays import Array

BEAT_SYMBOLS = tuple("NLRBAaJSVrFejnE/fQ?")
_VENTRICULAR = tuple("VrE")  # EC57's class V: premature contractions and escape beats.

MICROVOLTS = {"V": 1e6, "mV": 1e3, "uV": 1.0, "nV": 1e-3}
_PREFIXES = {"": "V", "m": "mV", "milli": "mV", "n": "nV", "nano": "nV"}
# Micro as it arrives from other code pages, or after one wrong round trip.
_VOLTAGE = re.compile("(|m|milli|n|nano|u|micro|mikro|mc|â?µ|μ|æ|\ufffd|\\?)v(olts?)?")


@dataclass(frozen=True)
class AdultMarks:
    """Reference marks of an adult's beats."""

    times_s: Array
    is_ventricular: Array
    flutter_s: Array = field(default_factory=lambda: np.zeros((0, 2)))
    """The start and end of each span of ventricular flutter or fibrillation."""
    start_s: float = 0.0
    """How far into the recording time 0 lies."""
    outside_s: Array = field(default_factory=lambda: np.zeros(0))
    """The marks before and after an excerpt, whose beats can reach into it."""

    @classmethod
    def from_annotations(cls, times_s: Array, symbols: Array) -> "AdultMarks":
        """From WFDB's symbols, among which `[` and `]` enclose flutter."""
        starts_s, ends_s = times_s[symbols == "["], np.append(times_s[symbols == "]"], np.inf)
        flutter_s = np.column_stack([starts_s, ends_s[np.searchsorted(ends_s, starts_s)]])
        is_beat = np.isin(symbols, BEAT_SYMBOLS)
        beats_s, first = np.unique(times_s[is_beat], return_index=True)
        return cls(beats_s, np.isin(symbols[is_beat][first], _VENTRICULAR), flutter_s)

    def part(self, start_s: float, duration_s: float) -> "AdultMarks":
        """Those of an excerpt, counted from its start."""
        times_s = self.times_s - start_s
        inside = (times_s >= 0) & (times_s < duration_s)
        flutter_s, outside_s = self.flutter_s - start_s, times_s[~inside]
        return AdultMarks(
            times_s[inside], self.is_ventricular[inside], flutter_s, start_s, outside_s
        )


def voltage_unit(text: str) -> str | None:
    """`V`, `mV`, `uV` or `nV` for the ways in which people write those."""
    found = _VOLTAGE.fullmatch("".join(text.lower().split()).strip("()[]"))
    return _PREFIXES.get(found[1], "uV") if found else None


@dataclass(frozen=True)
class Channel:
    name: str
    samples: int
    rate_hz: float | None = None
    unit: str | None = None
    left_out: str | None = None
    """Why this is no lead, if the file's layout or the values tell. `record.leads` wins."""


class Dropouts:
    """The samples that a table lacks between its rows."""

    def __init__(self, rows: int, lost_before: Mapping[int, int]) -> None:
        self.rows, self.lost = rows, sum(lost_before.values())
        self._next_rows = np.array(list(lost_before), int)
        self._shifts = np.cumsum([0, *lost_before.values()])

    def samples_of(self, rows: Any) -> Any:
        """Each row's place among all samples. Both count from 0."""
        return rows + self._shifts[np.searchsorted(self._next_rows, rows, "right")]

    def rows_before(self, sample: int) -> int:
        return bisect_left(range(self.rows), sample, key=self.samples_of)


@dataclass
class Source:
    name: str
    channels: list[Channel]
    read: Callable[[Sequence[int], int, int], Array]
    """(channels of one rate, start, stop) -> (stop - start, channels), NaN where missing."""
    path: Path | None = None
    fetal_beats_s: Array | None = None
    synthetic: bool = False
    notes: list[str] = field(default_factory=list)
    fetal_beat_samples: Array | None = None
    """Marks that the file itself gives as sample numbers, from 0."""
    first_time_s: float | None = None
    """What the file's own clock shows at the first sample."""
    clock_rate_hz: float | None = None
    """Samples in a second of that clock, which may drift against the stated rate."""
    refusal: str | None = None
    """Why the channels are not to be taken for leads, unless `record.leads` chooses them."""
    dropouts: Dropouts | None = None
    adult_marks: AdultMarks | None = None


def lead_name(index: int) -> str:
    return f"lead{index + 1}"
