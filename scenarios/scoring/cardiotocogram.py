"""What a clinician reads from a train of beats: rate, baseline, decelerations and variation.

Times are in seconds, sorted. All of this is for research, and no diagnosis.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from scenarios.recordings.preparation.times import NO_GAPS, Gaps
from scenarios.scoring.beats import are_intervals
from server.arrays import Array

EPOCH_S = 2.0
_MINUTE_S, _STV_EPOCHS = 60.0, 16  # The epochs of 3.75 s of Dawes and Redman.
_BASELINE_S, _FALL_BPM, _FALL_S = 600.0, 15.0, 15.0  # FIGO 2015.
_DEVIATIONS = 1.96  # They hold 95 % of normally distributed differences.
# The rest are assumptions.
_BASELINE_STEP_S, _BASELINE_BAND_BPM = 30.0, 10.0
_BACK_WITHIN_BPM, _BRIDGED_S, _SMOOTHED_BEATS = 1.0, 6.0, 5
_JUMP, _NEIGHBOURS = 1.5, 7  # A ratio of two intervals, and how many on either side are compared.
_FEWEST_EVEN = 0.1  # With no larger share of such intervals, a rhythm has no regular rate.
_AGREES_WITHIN = 0.1


@dataclass(frozen=True)
class Cardiotocogram:
    rate_bpm: Array
    """For each epoch of 2 s, from the intervals that end in it; NaN with none, or with a gap."""
    baseline_bpm: Array
    """For the same epochs; NaN where no rate is near, or with a gap."""
    decelerations_s: list[tuple[float, float]]
    """When the rate left the baseline, and when it was back."""
    stv_ms: float | None

    @property
    def time_s(self) -> Array:
        """The middle of each epoch."""
        return (np.arange(len(self.rate_bpm)) + 0.5) * EPOCH_S

    @property
    def decelerations(self) -> int | None:
        """None without a baseline: a heart that was not seen is not free of them."""
        return len(self.decelerations_s) if np.isfinite(self.baseline_bpm).any() else None


@dataclass(frozen=True)
class _Intervals:
    ends_s: Array
    lengths_s: Array

    def where(self, kept: Array) -> "_Intervals":
        return _Intervals(self.ends_s[kept], self.lengths_s[kept])

    def totals_s(self, epoch_s: float, epochs: int) -> Array:
        """The sum of those that end in each of the first epochs."""
        return np.bincount((self.ends_s // epoch_s).astype(int), self.lengths_s, epochs)[:epochs]

    def means_s(self, epoch_s: float, epochs: int) -> Array:
        """Their mean, or NaN."""
        counts = np.bincount((self.ends_s // epoch_s).astype(int), minlength=epochs)[:epochs]
        return self.totals_s(epoch_s, epochs) / np.where(counts, counts, np.nan)

    def regular(self) -> "_Intervals":
        """Without those that an early, dropped, missed or false beat has made."""
        steps = np.abs(np.diff(np.log(self.lengths_s)))
        jumps = np.pad(steps > np.log(_JUMP), 1)
        even = self.where(~(jumps[:-1] | jumps[1:])[: len(self.lengths_s)])
        if len(even.lengths_s) <= _FEWEST_EVEN * len(self.lengths_s):
            return _Intervals(np.zeros(0), np.zeros(0))
        # Several dropped beats in a row give intervals that are like their neighbours.
        usual_s = median_filter(even.lengths_s, 2 * _NEIGHBOURS + 1, mode="mirror")
        return even.where(np.abs(np.log(even.lengths_s / usual_s)) <= np.log(_JUMP))


def _around(rate_bpm: Array, centre: int, span_s: float) -> Array:
    """The known rates of `span_s` around an epoch; the span is moved inwards at the ends."""
    size = round(span_s / EPOCH_S)
    start = max(0, min(centre - size // 2, len(rate_bpm) - size))
    near = rate_bpm[start : start + size]
    return near[np.isfinite(near)]


def _level_bpm(rate_bpm: Array, centre: int) -> float:
    """The mean, over 10 minutes, of the rates near the commonest one.

    The commonest is taken from twice that span, so a fall must outlast it to become the baseline.
    """
    wide = np.sort(_around(rate_bpm, centre, 2 * _BASELINE_S))
    if not len(wide):
        return np.nan
    ends = np.searchsorted(wide, wide + 2 * _BASELINE_BAND_BPM, "right")
    first = int(np.argmax(ends - np.arange(len(wide))))
    commonest = float(np.median(wide[first : ends[first]]))
    near = _around(rate_bpm, centre, _BASELINE_S)
    steady = near[np.abs(near - commonest) <= _BASELINE_BAND_BPM]
    return float(steady.mean()) if len(steady) else commonest


def _baseline_bpm(rate_bpm: Array) -> Array:
    step = round(_BASELINE_STEP_S / EPOCH_S)
    levels = [_level_bpm(rate_bpm, start + step // 2) for start in range(0, len(rate_bpm), step)]
    return np.repeat(levels, step)[: len(rate_bpm)]


def _decelerations_s(
    regular: _Intervals, baseline_bpm: Array, gaps: Gaps
) -> list[tuple[float, float]]:
    """Falls that last more than 15 s from baseline to baseline, and reach more than 15 bpm.

    They are timed by the beats, since epochs would add up to 2 s at either end. A short loss of
    the rate does not cut one in two, but a gap adds nothing to its length.
    """
    if not len(baseline_bpm) or not len(regular.ends_s):
        return []
    starts_s, ends_s = regular.ends_s - regular.lengths_s, regular.ends_s
    epochs = np.minimum(ends_s // EPOCH_S, len(baseline_bpm) - 1).astype(int)
    # A median keeps the edges of a fall where they are, and lets no single beat end it.
    rate_bpm = 60 / median_filter(regular.lengths_s, _SMOOTHED_BEATS, mode="mirror")
    fall_bpm = baseline_bpm[epochs] - rate_bpm
    below = fall_bpm > _BACK_WITHIN_BPM
    goes_on = below[:-1] & below[1:] & (starts_s[1:] - ends_s[:-1] <= _BRIDGED_S)
    firsts = np.flatnonzero(below & np.r_[True, ~goes_on])
    lasts = np.flatnonzero(below & np.r_[~goes_on, True])
    deep = [
        (float(starts_s[first]), float(ends_s[last]))
        for first, last in zip(firsts, lasts, strict=True)
        if fall_bpm[first : last + 1].max() > _FALL_BPM
    ]
    return [span_s for span_s in deep if np.diff(gaps.between(*span_s)).sum() > _FALL_S]


def _stv_ms(
    intervals: _Intervals, decelerations_s: list[tuple[float, float]], duration_s: float
) -> float | None:
    """The mean over the minutes of mean |m[k] - m[k - 1]|, with m[k] an epoch's mean interval.

    A minute is left out if it touches a deceleration or has lost more than half of its signal.
    What the last minute lacks counts as lost.
    """
    minutes = int(np.ceil(duration_s / _MINUTE_S))
    kept = intervals.totals_s(_MINUTE_S, minutes) >= _MINUTE_S / 2
    for start_s, end_s in decelerations_s:
        kept[int(start_s // _MINUTE_S) : int(np.ceil(end_s / _MINUTE_S))] = False
    means_s = intervals.regular().means_s(_MINUTE_S / _STV_EPOCHS, minutes * _STV_EPOCHS)
    means_s[~np.repeat(kept, _STV_EPOCHS)] = np.nan
    steps_s = np.abs(np.diff(means_s, prepend=np.nan)).reshape(minutes, _STV_EPOCHS)
    steps_s = steps_s[np.isfinite(steps_s).any(axis=1)]
    return float(1000 * np.nanmean(steps_s, axis=1).mean()) if len(steps_s) else None


def cardiotocogram(beats_s: Array, duration_s: float, gaps: Gaps = NO_GAPS) -> Cardiotocogram:
    beats_s = beats_s[beats_s >= 0]
    intervals = _Intervals(beats_s[1:], np.diff(beats_s)).where(are_intervals(beats_s, gaps))
    regular, epochs = intervals.regular(), int(duration_s / EPOCH_S + 1e-9)
    baseline_bpm = _baseline_bpm(60 / regular.means_s(EPOCH_S, epochs))
    decelerations_s = _decelerations_s(regular, baseline_bpm, gaps)
    edges_s = np.arange(epochs + 1) * EPOCH_S
    in_gap = gaps.touch(edges_s[:-1], edges_s[1:])
    return Cardiotocogram(
        rate_bpm=np.where(in_gap, np.nan, 60 / intervals.means_s(EPOCH_S, epochs)),
        baseline_bpm=np.where(in_gap, np.nan, baseline_bpm),
        decelerations_s=decelerations_s,
        stv_ms=_stv_ms(intervals, decelerations_s, duration_s),
    )


@dataclass(frozen=True)
class RateAgreement:
    """With the marks' rate, after Bland and Altman. Each is None with too few epochs for it."""

    share: float | None = None
    bias_bpm: float | None = None
    lower_limit_bpm: float | None = None
    upper_limit_bpm: float | None = None


def paired_rates_bpm(reference: Cardiotocogram, found: Cardiotocogram) -> tuple[Array, Array]:
    """The rates of the epochs in which both have one."""
    both = np.isfinite(reference.rate_bpm) & np.isfinite(found.rate_bpm)
    return reference.rate_bpm[both], found.rate_bpm[both]


def agreement(reference: Cardiotocogram, found: Cardiotocogram) -> RateAgreement:
    epochs = int(np.isfinite(reference.rate_bpm).sum())
    if not epochs:
        return RateAgreement()
    true_bpm, found_bpm = paired_rates_bpm(reference, found)
    errors_bpm = found_bpm - true_bpm
    share = int(np.sum(np.abs(errors_bpm) <= _AGREES_WITHIN * true_bpm)) / epochs
    if len(errors_bpm) < 2:
        return RateAgreement(share)
    bias_bpm = float(errors_bpm.mean())
    spread_bpm = _DEVIATIONS * float(errors_bpm.std(ddof=1))
    return RateAgreement(share, bias_bpm, bias_bpm - spread_bpm, bias_bpm + spread_bpm)
