"""The signals behind one node's metrics."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from scenarios.recordings.preparation.acquire import Signal
from scenarios.recordings.preparation.times import NO_GAPS, Clock, Gaps
from scenarios.scoring.adult import AdultScore
from scenarios.scoring.beats import beat_errors
from server.arrays import Array

BEAT_BEFORE_S, BEAT_AFTER_S = 0.2, 0.3


class Samples(Protocol):
    """A signal that need not fit in memory."""

    def __len__(self) -> int: ...

    def read(self, start: int = 0, stop: int | None = None) -> Array:
        """(samples, leads), cut short at the signal's end."""


@dataclass(frozen=True)
class WhereRecorded:
    """A signal of the server's, with NaN where the recording lacks what it was made from.

    The server cannot know of that: to it, a missing lead is one that stands still.
    """

    samples: Samples
    truth: Signal
    by_lead: bool
    """Whether it has the recording's leads. If not, it is NaN only in the gaps."""

    def __len__(self) -> int:
        return len(self.samples)

    def read(self, start: int = 0, stop: int | None = None) -> Array:
        x, truth = self.samples.read(start, stop), self.truth
        if not truth.missing_samples:
            return x
        if self.by_lead:
            missing = np.isnan(truth.samples.read(start, start + len(x)))
        else:
            missing = truth.gaps.contain(np.arange(start, start + len(x)) / truth.rate_hz)[:, None]
        return np.where(missing, np.nan, x)


def _nothing() -> Array:
    return np.zeros(0)


@dataclass(frozen=True, kw_only=True, eq=False)
class Traces:
    """Voltages are in microvolts, whatever `units` the recording had.

    The signals are NaN where they were lost or never recorded. Times count from the first sample
    that was used. A run that the first release saved has no original and no marks, NaN for each
    confidence, and nothing in the arrays that begin empty.
    """

    rate_hz: float
    lead_names: Sequence[str]
    units: Sequence[str | None]
    window_s: float
    original: Samples | None
    recovered: Samples
    fetal_ecg: Samples
    beats_s: Array
    beat_confidence: Array
    """For each beat, the probability that it is one."""
    marks_s: Array | None = None
    """Those that the beats were scored against."""
    beat_reported_at_s: Array = field(default_factory=_nothing)
    missing_share: Array = field(default_factory=_nothing)
    """For each window, the share of its data that did not arrive in time."""
    recovered_at_s: Array = field(default_factory=_nothing)
    """For each window, when the server had it."""
    inferred: Array | None = None
    """For each beat, whether it rests on the rhythm alone. None if that was not saved."""
    adult_beats_s: Array | None = None
    """None if they were not looked for."""
    adult: AdultScore | None = None
    """How those compare with the marks. Only a fresh run has it."""
    gaps: Gaps = NO_GAPS
    clock: Clock = field(default_factory=Clock)

    @property
    def duration_s(self) -> float:
        return len(self.recovered if self.original is None else self.original) / self.rate_hz

    def beat_errors_s(self) -> tuple[Array, Array]:
        """The marks that were missed and the beats that are false, as the F1 counts them."""
        if self.marks_s is None:
            return _nothing(), _nothing()
        return beat_errors(self.marks_s, self.beats_s, self.duration_s)

    def mean_beat(self) -> Array | None:
        """The fetal ECG averaged over its beats, (samples, 1), with the beat at 0.2 s."""
        before = round(BEAT_BEFORE_S * self.rate_hz)
        size = round((BEAT_BEFORE_S + BEAT_AFTER_S) * self.rate_hz)
        total, count = np.zeros((size, 1)), 0
        for start in np.rint(self.beats_s * self.rate_hz).astype(int) - before:
            beat = self.fetal_ecg.read(max(start, 0), start + size)
            if len(beat) == size and np.isfinite(beat).all():
                total += beat
                count += 1
        return total / count if count else None
