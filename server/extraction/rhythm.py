"""What hearts do, as the transitions of a hidden Markov model from beat to beat.

An interval is either regular, when it scatters around a slowly drifting baseline, or odd, when it
may have any length: an early beat, a pause, the start of another rhythm. A due beat may stay away,
and the heart may be out of sight for any time. The constants are assumptions, checked on the
development records.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from server.arrays import Array
from server.ecg.filters import quantile

SHORTEST_INTERVAL_S, LONGEST_INTERVAL_S = 0.19, 1.5
"""From a fast tachycardia at 280 bpm to a complete heart block at 45, with room to scatter."""

_RARE = 0.003  # The share of odd intervals, and of dropped beats, until some have been seen.
_ARRHYTHMIA_NATS = 15.0  # It is rare, and its odd intervals are learned from the same beats.
_ODD_CHANGE, _ALIKE = 0.13, 0.03  # Differences of log(interval).
_UNSEEN_INTERVALS = 4.0  # What is expected of any heart counts as this many intervals seen.
_WIDE_SHARE, _WIDE_TIMES = 0.1, 4.0  # Of scatter and drift: this share is so many times as wide.
_FARTHEST = 5  # In steps of the grid for the scatter.
_DRIFT_REACH = 2
_VECTOR = 32  # Loops over so many baselines leave no remainder for scalar code.


class Transitions(NamedTuple):
    """In this symmetric form, the same pass serves forwards and backwards in time.

    Lags count cells of the grid, and all weights are per cell.
    """

    lags: Array
    """Each baseline, rounded, (baselines,)."""
    scatter: Array
    """The chance of each departure from that lag, the longest first, (departures, baselines)."""
    drift: Array
    """The chance of each move of the baseline from one beat to the next."""
    coupling: Array
    """Between an odd interval and each baseline, (baselines,)."""
    odd: Array
    """The chance of each lag for an odd interval, the longest first and 1 last."""
    odd_again: float
    hiding: float


@dataclass(frozen=True)
class Rhythm:
    """What is expected of a heart before its signal is seen."""

    scatter: float
    """How far an interval typically is from the baseline, as a share of it."""
    drift: float
    """By what share the baseline typically moves from beat to beat."""
    cell_s: float
    """Beats are placed on a grid of about this step."""
    baselines_s: tuple[float, float] = (SHORTEST_INTERVAL_S, LONGEST_INTERVAL_S)
    hiding: float = 0.01
    """How readily the heart goes out of sight and comes back, per second."""
    rarity: float = 0.0
    """The odds against such a rhythm beforehand, in nats."""
    dropped_share: float = _RARE
    odd_share: float = _RARE
    """The least share of intervals that are odd."""
    odd_intervals_s: tuple[float, ...] = ()
    """Odd intervals seen so far. Early beats tend to come at the same distance again."""
    regular_intervals_s: tuple[float, ...] = ()
    """The others. After an odd interval, a heart tends to go back to those."""

    def around(self, beats_s: Array) -> "Rhythm":
        """With only the baselines near those of these beats, which saves much work."""
        intervals_s = np.clip(np.diff(beats_s), *self.baselines_s)
        low_s = float(quantile(intervals_s, _ALIKE) * np.exp(-0.2))
        high_s = float(quantile(intervals_s, 1 - _ALIKE) * np.exp(0.2))
        return replace(
            self, baselines_s=(max(low_s, self.baselines_s[0]), min(high_s, self.baselines_s[1]))
        )

    def steady_at(self, interval_s: float) -> "Rhythm | None":
        """As steady as this one, but at that interval; None if no heart is so slow."""
        if interval_s > LONGEST_INTERVAL_S:
            return None
        return Rhythm(self.scatter, self.drift, self.cell_s).around(np.array([0, interval_s]))

    def as_irregular_as(self, beats_s: Array) -> "Rhythm":
        """An interval counts as odd if it is unlike both of its neighbours."""
        intervals_s = np.diff(beats_s)
        changes = np.abs(np.diff(np.log(intervals_s))) > _ODD_CHANGE
        inner_s, odd = intervals_s[1:-1], changes[:-1] & changes[1:]
        if odd.sum() < 2:
            return self
        doubled = np.abs(np.log(inner_s / (intervals_s[:-2] + intervals_s[2:]))) < 2 * _ALIKE
        return replace(
            self,
            rarity=_ARRHYTHMIA_NATS,
            # Less one, or an early beat that was missed would vouch for its own absence.
            dropped_share=max((doubled.sum() - 1) / len(doubled), _RARE),
            odd_intervals_s=tuple(inner_s[odd].tolist()),
            regular_intervals_s=tuple(inner_s[~odd].tolist()),
        )


ROUGH = Rhythm(scatter=0.012, drift=0.015, cell_s=0.008, hiding=1e-30, odd_share=0.01)
"""For a search. It is never out of sight: a poor filter is not excused from showing a train."""
ROUGHEST = replace(ROUGH, cell_s=2 * ROUGH.cell_s)
STEADY_RHYTHMS = (
    Rhythm(scatter=0.003, drift=0.005, cell_s=0.004),
    Rhythm(scatter=0.015, drift=0.007, cell_s=ROUGH.cell_s),
    Rhythm(scatter=0.008, drift=0.025, cell_s=ROUGH.cell_s, rarity=4.0),
)
"""A quiet fetus's, that of one whose rate follows its breathing, and that of a deceleration."""
LOOSE = Rhythm(scatter=0.08, drift=0.04, cell_s=0.032)
"""That of rhythmic movements, which are far less steady than a heart."""


@lru_cache
def transitions(rhythm: Rhythm, cell_s: float) -> Transitions:
    span = np.log(rhythm.baselines_s[1] / rhythm.baselines_s[0])
    count = _VECTOR * max(1, round(span / (2 * rhythm.drift) / _VECTOR))
    baselines_s = np.geomspace(*rhythm.baselines_s, count)
    moves = span / count / rhythm.drift * np.arange(-_DRIFT_REACH, _DRIFT_REACH + 1)
    lags = np.round(baselines_s / cell_s).astype(np.int64)
    # A beat lies anywhere in its cell, which blurs the interval.
    scales = np.hypot(rhythm.scatter * baselines_s / cell_s, 0.3)
    reach = min(int(_WIDE_TIMES * scales[-1]) + 1, _FARTHEST, lags[0] - 1)
    departures = lags + np.arange(reach, -reach - 1, -1)[:, None] - baselines_s / cell_s

    seen_odd, seen_regular = len(rhythm.odd_intervals_s), len(rhythm.regular_intervals_s)
    odd_share = max(seen_odd / (seen_odd + seen_regular + _UNSEEN_INTERVALS), rhythm.odd_share)
    odd_again = max(odd_share, 0.5)
    odd_share = min(odd_share, 0.5)
    lengths_s = np.arange(round(LONGEST_INTERVAL_S / cell_s), 0, -1) * cell_s
    possible = lengths_s >= SHORTEST_INTERVAL_S
    odd = np.zeros(len(lengths_s), np.float32)
    odd[possible] = _shares(lengths_s[possible], rhythm.odd_intervals_s)
    baselines = _shares(baselines_s, rhythm.regular_intervals_s)
    return Transitions(
        lags=lags,
        scatter=_heavy_tailed(departures / scales).astype(np.float32),
        drift=((1 - odd_share) * _heavy_tailed(moves)).astype(np.float32),
        coupling=np.sqrt(odd_share * (1 - odd_again) * baselines, dtype=np.float32),
        odd=odd,
        odd_again=odd_again,
        hiding=rhythm.hiding * np.sqrt(cell_s),
    )


def _heavy_tailed(distances: Array) -> Array:
    """A mix of two Laplace distributions along axis 0; the distances are in their scale."""
    narrow, wide = (np.exp(-np.abs(distances) / scale) for scale in (1.0, _WIDE_TIMES))
    return (1 - _WIDE_SHARE) * narrow / narrow.sum(axis=0) + _WIDE_SHARE * wide / wide.sum(axis=0)


def _shares(intervals_s: Array, seen_s: tuple[float, ...]) -> Array:
    """The chance of each of `intervals_s`: even over their logarithms, but for those seen."""
    log_intervals = np.log(intervals_s)
    widths = np.abs(np.gradient(log_intervals))
    distance = (log_intervals[:, None] - np.log(seen_s)) / _ALIKE
    # One is taken off the count, so that no interval vouches for itself.
    like = np.maximum(np.exp(-np.minimum(distance**2, 100) / 2).sum(axis=1) - 1, 0)
    shares = widths * (like / (np.sqrt(2 * np.pi) * _ALIKE) + _UNSEEN_INTERVALS / widths.sum())
    return shares / shares.sum()
