"""How probable a beat is at each moment, given a score for it and what hearts do."""

from dataclasses import dataclass

import numpy as np

from server.arrays import Array
from server.extraction.conditioning import peaks
from server.extraction.intervals import BLUR_S2, BLURS, SHORTEST_INTERVAL_S, STEADY, Rhythm
from server.extraction.sweep import Places, sweep

CELL_S = 0.032
"""Time is cut into cells, each of which offers one place for a beat."""

_DOUBT = 0.06  # However due a beat is, it is not reported against such odds from the signal.


@dataclass(frozen=True)
class Cells:
    """For each cell, the integral of the likelihood ratio over it, and its mean and variance."""

    weights_s: Array
    offsets_s: Array
    variances_s2: Array
    width_s: float

    @classmethod
    def of(cls, score: Array, rate_hz: float) -> "Cells":
        """`score` (samples,) is the log-likelihood ratio for a beat."""
        size = max(1, round(CELL_S * rate_hz))
        ratio = np.exp(np.pad(np.clip(score, -25.0, 25.0), (0, -len(score) % size), "edge"))
        powers = (np.arange(size)[:, None] / rate_hz) ** np.arange(3)
        total, first, second = (ratio.reshape(-1, size) @ powers).T
        mean_s = first / total
        return cls(total / rate_hz, mean_s, second / total - mean_s**2, size / rate_hz)

    def picked(self, index: Array) -> "Cells":
        return Cells(
            self.weights_s[index], self.offsets_s[index], self.variances_s2[index], self.width_s
        )


class Tracker:
    """Sums over all beat trains, each weighted by its probability under `rhythm` and the signal.

    `total` is the log-likelihood ratio of such a heart against none, in nats.
    """

    def __init__(self, cells: Cells, rhythm: Rhythm = STEADY) -> None:
        ratio, dropped = cells.weights_s / cells.width_s, rhythm.dropped_share
        self._not_dropped = ratio / (ratio + dropped)
        self._shown = ratio / (ratio + max(dropped, _DOUBT))
        self._places = Places(
            times_s=np.arange(len(ratio)) * cells.width_s + cells.offsets_s,
            blurs=np.clip(cells.variances_s2 / BLUR_S2, 0, (BLURS - 1) / 2),
            weights=((1 - dropped) * ratio + dropped) * cells.width_s,
        )
        self._model = rhythm.transitions()
        self.total, self._forward = sweep(self._places, self._model)

    def beats(self, least: float = 0.5) -> tuple[Array, Array]:
        """The times in seconds, and the probabilities, of beats more probable than `least`."""
        due = self._due()
        shown = np.pad(due * self._shown, 1)
        apart = round(0.8 * SHORTEST_INTERVAL_S / CELL_S)
        found = peaks(np.where(_nearby(shown) > least, shown, 0.0), 1e-9, apart) - 1
        return self._places.times_s[found], np.minimum(_nearby(due * self._not_dropped)[found], 1)

    def _due(self) -> Array:
        """For each cell, the probability that a beat is due there, whether or not it comes."""
        _, backward = sweep(self._places.mirrored(), self._model, self._forward)
        log_unit = self._forward.log_unit + backward.log_unit[::-1]
        return backward.through[::-1] * np.exp(log_unit - self.total)


def _nearby(probability: Array) -> Array:
    """A beat counts as found if it lies in the cell or in one beside it."""
    return np.convolve(probability, np.ones(3))[1:-1]


def track_beats(score: Array, rate_hz: float) -> tuple[Array, float]:
    """Beat indices in `score`, a log-likelihood ratio for a beat, and the tracker's total."""
    tracker = Tracker(Cells.of(score, rate_hz))
    return nearest_samples(tracker.beats()[0], rate_hz, len(score)), tracker.total


def nearest_samples(times_s: Array, rate_hz: float, size: int) -> Array:
    return np.minimum(np.round(times_s * rate_hz).astype(np.int64), size - 1)
