"""Telling a fetal rhythm from chance, and which of its beats to report."""

from dataclasses import dataclass, replace

import numpy as np

from server.arrays import Array
from server.extraction.conditioning import epochs
from server.extraction.intervals import STEADY, STUBBORN, Rhythm
from server.extraction.tracking import Cells, Tracker

SHORTEST_S = 4.0
"""In less time there are too few beats to tell a rhythm from chance."""

FEWEST_BEATS = 4

_ODDS = 3.0
"""Real hearts are steadier than the tracker assumes: on the development records, its odds for a
doubtful beat were too low by this factor."""
_REPORTED_ABOVE = 0.6
_NEVER_SURE, _FALSE_AT_THE_BOUND = 0.002, 0.3  # The second is an assumption.
_LOUDEST_SCORE = 6.0  # So that a few tall artefacts cannot make a rhythm.
_FAINT_HEIGHT, _FAINT_NATS, _FAINT_NATS_A_SECOND = 1.8, 21.0, 0.35
_SHUFFLES = 3
_SHUFFLED_CELLS = 3


def peak_score(z: Array, height: float = 2.5) -> Array:
    """About the log-likelihood ratio of a beat `height` deviations high, bounded for artefacts."""
    return min(height, 4.0) ** 2 * (np.clip(z / height, -0.4, 1.4) - 0.5)


def rhythm_evidence(score: Array, usable: Array, rate_hz: float, rhythm: Rhythm = STEADY) -> float:
    """Nats a second by which a steady heart explains `score` better than it shuffled in time.

    Any noise holds some steady train. Shuffling keeps the peaks and destroys the rhythm, so
    the difference is near zero also for spiky noise.
    """
    cells = Cells.of(np.minimum(score[usable], _LOUDEST_SCORE), rate_hz)
    count = len(cells.weights_s) // _SHUFFLED_CELLS * _SHUFFLED_CELLS
    if not count:
        return 0.0
    order, rng = np.arange(count).reshape(-1, _SHUFFLED_CELLS), np.random.default_rng(0)
    total, duration_s, chance = Tracker(cells, rhythm).total, count * cells.width_s, []
    for _ in range(_SHUFFLES):
        chance.append(Tracker(cells.picked(rng.permutation(order).ravel()), rhythm).total)
        evidence = float(total - np.mean(chance)) / duration_s
        if evidence > 4 * evidence_needed(duration_s, mother_found=True):
            break
    return evidence


def evidence_needed(duration_s: float, mother_found: bool) -> float:
    """Above what noise reached in that time in development; more without a mother."""
    return (0.25 + 12.0 / duration_s) * (1.0 if mother_found else 2.0)


def faint_margin(z: Array, usable: Array, rate_hz: float) -> float:
    """The evidence for an unbroken train of low peaks in z, as a multiple of what is needed.

    Such a train wins little over a heart that is out of sight, so `STEADY` undervalues it.
    """
    evidence = rhythm_evidence(peak_score(z, _FAINT_HEIGHT), usable, rate_hz, STUBBORN)
    duration_s = np.count_nonzero(usable) / rate_hz
    return float(evidence / max(_FAINT_NATS / duration_s, _FAINT_NATS_A_SECOND))


@dataclass(frozen=True)
class Beats:
    """Fetal beats that are worth reporting; each array is (beats,)."""

    beats: Array
    fractions: Array
    confidence: Array

    def later_by(self, samples: int) -> "Beats":
        return replace(self, beats=self.beats + samples)

    def joined(self, other: "Beats") -> "Beats":
        order = np.argsort(np.append(self.beats, other.beats))
        return Beats(
            np.append(self.beats, other.beats)[order],
            np.append(self.fractions, other.fractions)[order],
            np.append(self.confidence, other.confidence)[order],
        )


def reported_beats(
    beats: Array, probability: Array, output: Array, usable: Array, margin: float
) -> Beats | None:
    """Those of a train's beats that are probable enough, each on the peak of `output`.

    `probability` holds if the train is real, and `margin` is its evidence over what is needed.
    """
    probability = _ODDS * probability / (1 + (_ODDS - 1) * probability)
    kept = (probability > _REPORTED_ABOVE) & usable[beats]
    if kept.sum() < FEWEST_BEATS:
        return None
    around = epochs(output, beats[kept], 1, 1)
    beats = np.clip(beats[kept] + around.argmax(axis=1) - 1, 0, len(output) - 1)
    before, peak, after = epochs(output, beats, 1, 1).T
    curvature = np.maximum(2 * peak - before - after, 1e-300)
    fractions = np.clip(0.5 * (after - before) / curvature, -0.5, 0.5)
    train_is_false = _NEVER_SURE + _FALSE_AT_THE_BOUND * np.exp(-4 * (margin - 1))
    return Beats(beats, fractions, probability[kept] * (1 - train_is_false))
