"""The evidence for what else than a fetus can explain a score. All of it is in nats.

`ratio` (samples,) is the likelihood ratio for a beat at each sample, against steady noise.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.stats import theilslopes

from server.arrays import Array
from server.compiled import kernel
from server.ecg.filters import median, quantile, smooth
from server.extraction.rhythm import LONGEST_INTERVAL_S, SHORTEST_INTERVAL_S
from server.extraction.tracking import BEAT_WIDTH_S

TIMING_S = 0.008  # How well the place of a peak is known.
_STRAYS_FROM_A_CYCLE_S = 0.03
_LEARNING_ROUNDS = 3
_DEALT_S = 2.0
_NEVER_SURE = 0.05  # The least chance of no peak, wherever one is due.
_ASTRAY = 0.2  # The share of the peaks between beats that lie elsewhere.


def at_random(ratio: Array, usual: float, rate_hz: float) -> float:
    """For peaks that come at any time, about as often as `usual` a sample or more rarely."""
    hazards = (np.full(len(ratio), usual * times) for times in (0.1, 0.5, 2))
    return max(_with_hazard(ratio, hazard, _dead_time(rate_hz)) for hazard in hazards)


def in_step(ratio: Array, place: Array, usual: float, rate_hz: float, timing_s: float) -> float:
    """For peaks whose chance depends only on their `place` in a cycle, give or take `timing_s`.

    The signal is dealt out in two halves, each judged by the chances that the other teaches.
    """
    dead, places = _dead_time(rate_hz), place.max() + 1
    first = np.arange(len(ratio)) // round(_DEALT_S * rate_hz) % 2 == 0
    chance = np.zeros(len(ratio))
    for teaching in (first, ~first):
        chances = _chances(ratio[teaching], place[teaching], places, usual, rate_hz, timing_s)
        chance[~teaching] = chances[place[~teaching]]
    so_far = np.cumsum(chance)
    just_before = so_far - chance - np.pad(so_far, (dead, 0))[: len(so_far)]
    return _with_hazard(ratio, chance / np.maximum(1 - just_before, chance + _NEVER_SURE), dead)


def locked(places: Array, cycle: float, rate_hz: float) -> float:
    """That beats keep their place in a cycle of so many samples, against a heart's, which stray."""
    phases = np.exp(2j * np.pi * places / cycle)
    strays = np.angle(phases * phases.sum().conjugate()) * cycle / (2 * np.pi)
    return _for_keeping_time(strays, _STRAYS_FROM_A_CYCLE_S * rate_hz)


def metronome(beats: Array, rate_hz: float) -> float:
    """Likewise, that they keep one period throughout, whichever it is."""
    intervals = np.diff(beats)
    counts = np.append(0, np.cumsum(np.round(intervals / median(intervals))))
    line = theilslopes(beats, counts, method="joint")
    strays = beats - line.intercept - line.slope * counts
    # Errors of timing average out over a few beats, while a heart's drift does not.
    return _for_keeping_time(smooth(strays, 4), TIMING_S * rate_hz)


def _for_keeping_time(strays: Array, of_a_heart: float) -> float:
    """Both are in samples. One is added, since each place is rounded."""
    return float(len(strays) * np.log(of_a_heart / (1 + quantile(np.abs(strays), 0.75))))


def between_beats(ratio: Array, beats: Array, rate_hz: float) -> dict[float, float]:
    """For one more peak in nearly every interval, by the share of the interval at which it lies."""
    intervals = np.minimum(np.diff(beats), LONGEST_INTERVAL_S * rate_hz)
    usual = float(median(intervals))
    reach = int(max(usual / 2 - BEAT_WIDTH_S * rate_hz, 0))
    shares = 1 / 2 + np.arange(-reach, reach + 1) / usual
    places = np.round(beats[:-1] + shares[:, None] * intervals).astype(int)
    near = _ASTRAY + (1 - _ASTRAY) * smooth(ratio, TIMING_S * rate_hz)
    return dict(zip(shares.tolist(), np.log(near[places]).sum(axis=1).tolist(), strict=True))


def _dead_time(rate_hz: float) -> int:
    return round(SHORTEST_INTERVAL_S * rate_hz)


def _chances(
    ratio: Array, place: Array, places: int, usual: float, rate_hz: float, timing_s: float
) -> Array:
    """The chance of a peak at each place of the cycle, by expectation maximization."""
    dead, width = _dead_time(rate_hz), timing_s * rate_hz
    visits = smooth(np.bincount(place, minlength=places).astype(float), width)
    chances = np.full(places, usual)
    for _ in range(_LEARNING_ROUNDS):
        chance = chances[place]
        none = np.maximum(1 - dead * uniform_filter1d(chance, dead), _NEVER_SURE)
        found = chance * ratio / (none + dead * uniform_filter1d(chance * ratio, dead))
        chances = (smooth(np.bincount(place, found, places), width) + usual) / (visits + 1)
    return chances


@kernel
def _with_hazard(ratio: Array, hazard: Array, dead: int) -> float:
    """The sum over all sets of peaks that come with the chance `hazard`, `dead` samples apart."""
    returning, free, log_unit = np.zeros(dead), 1.0, 0.0
    for start in range(0, len(ratio), dead):
        for now in range(start, min(start + dead, len(ratio))):
            free += returning[now - start]
            returning[now - start] = free * hazard[now] * ratio[now]
            free *= 1 - hazard[now]
        unit = free + returning.sum()
        returning /= unit
        free, log_unit = free / unit, log_unit + np.log(unit)
    return log_unit
