"""What hearts do, as the transitions of a hidden Markov model from beat to beat.

An interval is either regular, when it scatters around a slowly drifting baseline, or odd, when it
may have any length: an early beat, a pause, the start of another rhythm. A due beat may stay away,
and the heart may be out of sight for any time.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from server.arrays import Array

FETAL_BPM = (43.0, 295.0)
"""The baselines that are searched: from a complete heart block to a fast tachycardia."""

SHORTEST_INTERVAL_S, LONGEST_INTERVAL_S = 0.19, 1.5
TICK_S = 0.002
"""Densities are tabulated at intervals this far apart."""
BLURS, BLUR_S2 = 8, 0.0053**2
"""And for so many steps of this size in the variance with which an interval is measured."""

_INTERVALS_S = np.maximum(np.arange(0.0, LONGEST_INTERVAL_S + TICK_S, TICK_S), SHORTEST_INTERVAL_S)
_BASELINE_STEP = 0.02
_BASELINES = np.arange(np.log(60 / FETAL_BPM[1]), np.log(60 / FETAL_BPM[0]), _BASELINE_STEP)
"""Logarithms of intervals in seconds."""

# The rest are assumptions, checked on the development records.
DRIFT = np.array([0.005, 0.015, 0.08, 0.8, 0.08, 0.015, 0.005])
"""The chances that the baseline moves by -3 to 3 steps from one beat to the next."""
ODD_AGAIN = 0.5
"""The chance that an odd interval follows an odd one."""
_SCATTERS = {0.015: 0.75, 0.04: 0.25}  # Laplace scales of log(interval / baseline), and shares.
SCATTER_STEPS = 16
_USUAL_BPM, _USUAL_SPREAD = 140.0, 0.2
_ODD_CHANGE, _DOUBLED, _LIKE_INTERVALS = 0.13, 0.05, 0.03  # Differences of log(interval).
_UNSEEN_INTERVALS = 4.0  # What is expected of any heart counts as this many intervals seen.


class Transitions(NamedTuple):
    """In this symmetric form, the same sweep serves forwards and backwards in time."""

    first: Array
    """For each tick, the first baseline that can give such an interval."""
    regular: Array
    """Densities per second, (blurs, ticks, baselines from the first on)."""
    odd: Array
    """Densities per second, (ticks,)."""
    coupling: Array
    """Between an odd interval and each baseline, (baselines,)."""
    staying: float
    hiding: float


@dataclass(frozen=True)
class Rhythm:
    """What is expected of a heart before its signal is seen."""

    odd_share: float = 0.003
    """The chance that an odd interval follows a regular one."""
    dropped_share: float = 0.003
    hiding_share: float = 1e-3
    """How readily the heart goes out of sight, and comes back."""
    odd_intervals_s: tuple[float, ...] = ()
    """Odd intervals seen so far. Early beats tend to come at the same distance again."""
    regular_intervals_s: tuple[float, ...] = ()
    """The others. After an odd interval, a heart tends to go back to those."""

    def transitions(self) -> Transitions:
        first, regular = _regular_intervals()
        return Transitions(
            first=first,
            regular=regular,
            odd=self._odd_density(),
            coupling=np.sqrt(self.odd_share * (1 - ODD_AGAIN) * self._baseline_shares()),
            staying=1 - self.odd_share,
            hiding=self.hiding_share,
        )

    def _odd_density(self) -> Array:
        """The density of an odd interval's length, per second, at each of `_INTERVALS_S`."""
        log_intervals = np.log(_INTERVALS_S)
        span = np.log(LONGEST_INTERVAL_S / SHORTEST_INTERVAL_S)
        # One is taken off the count, so that no interval vouches for itself.
        like = np.maximum(_count_like(log_intervals, self.odd_intervals_s) - 1, 0)
        density = like / (np.sqrt(2 * np.pi) * _LIKE_INTERVALS) + _UNSEEN_INTERVALS / span
        density /= _INTERVALS_S
        return density / (density[_INTERVALS_S > SHORTEST_INTERVAL_S].sum() * TICK_S)

    def _baseline_shares(self) -> Array:
        """The chance of each baseline after an odd interval."""
        usual = 0.1 + np.exp(-0.5 * ((_BASELINES - np.log(60 / _USUAL_BPM)) / _USUAL_SPREAD) ** 2)
        like = _count_like(_BASELINES, self.regular_intervals_s)
        shares = like * _BASELINE_STEP / (np.sqrt(2 * np.pi) * _LIKE_INTERVALS)
        shares += _UNSEEN_INTERVALS * usual / usual.sum()
        return shares / shares.sum()


def _count_like(log_intervals: Array, seen_s: tuple[float, ...]) -> Array:
    distance = (log_intervals[:, None] - np.log(seen_s)) / _LIKE_INTERVALS
    return np.exp(-0.5 * np.minimum(distance**2, 100)).sum(axis=1)


STEADY = Rhythm()
STUBBORN = Rhythm(hiding_share=1e-30)
"""Never out of sight: a poor filter or a faint heart is not excused from showing a train."""


@lru_cache(maxsize=1)
def _regular_intervals() -> tuple[Array, Array]:
    """For each of `_INTERVALS_S`, the first baseline that can give it, and its densities.

    These are (blurs, intervals, baselines): the less sure two beats' times are, the wider.
    """
    log_intervals = np.log(_INTERVALS_S)
    nearest = np.searchsorted(_BASELINES, log_intervals)
    first = np.clip(nearest - SCATTER_STEPS // 2, 0, len(_BASELINES) - SCATTER_STEPS)
    distance = np.abs(log_intervals - _BASELINES[:, None])
    sharp = sum(
        share * np.exp(-distance / scale) / (2 * scale) for scale, share in _SCATTERS.items()
    )
    blurred = np.array(
        [
            gaussian_filter1d(sharp / _INTERVALS_S, np.sqrt((blur + 0.5) * BLUR_S2) / TICK_S)
            for blur in range(BLURS)
        ]
    )
    near = first[:, None] + np.arange(SCATTER_STEPS)
    return first, np.ascontiguousarray(blurred[:, near, np.arange(len(first))[:, None]])


def rhythm_of(beats_s: Array) -> Rhythm:
    """The rhythm that these beats suggest. An interval is odd if it is unlike both neighbours."""
    intervals_s = np.diff(beats_s)
    changes = np.abs(np.diff(np.log(intervals_s))) > _ODD_CHANGE
    inner_s, odd = intervals_s[1:-1], changes[:-1] & changes[1:]
    if odd.sum() < 2:
        return STEADY
    doubled = np.abs(np.log(inner_s / (intervals_s[:-2] + intervals_s[2:]))) < _DOUBLED
    return Rhythm(
        odd_share=min(odd.mean(), 0.5),
        # Less one, or an early beat that was missed would vouch for its own absence.
        dropped_share=max((doubled.sum() - 1) / len(doubled), STEADY.dropped_share),
        odd_intervals_s=tuple(inner_s[odd].tolist()),
        regular_intervals_s=tuple(inner_s[~odd].tolist()),
    )
