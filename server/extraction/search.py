"""The search for trains of beats that may be the fetus's. It proposes, and never decides."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from server.arrays import Array
from server.ecg.complexes import mean_complex
from server.ecg.filters import ECG_BAND_HZ, QRS_ABOVE_HZ, band_pass, local_scale, median
from server.ecg.ica import unmixing, whitening
from server.ecg.maternal_beats import FEWEST_BEATS
from server.extraction.candidate import Candidate, likeliest_rhythm, weighed
from server.extraction.decision import without_a_heart
from server.extraction.matched_filter import FAINT_HEIGHT, MatchedFilter, peak_score, qrs_features
from server.extraction.residual import Residual
from server.extraction.results import Rival
from server.extraction.rhythm import ROUGH, ROUGHEST
from server.extraction.rivals import at_random
from server.extraction.tracking import Tracker, Train

# These were chosen on the development records.
_GUESSED_SOURCES, _GUESSES_A_SOURCE = 6, 12
_CLEAR_TRAINS_BY_ROUND, _FAINT_TRAINS_BY_ROUND = (2,), (6, 4, 2, 2)
_PEAKS_A_SECOND = 2.0
_SAME_PHASE, _SAME_TRAIN = 0.1, 0.7


class Search:
    """Alternates between learning a matched filter from beats and tracking beats in its output.

    x (samples, leads) is the residual's signal or its back projection.
    """

    def __init__(self, x: Array, residual: Residual) -> None:
        self._residual, self._rate_hz = residual, residual.rate_hz
        self._band = band_pass(x, QRS_ABOVE_HZ, ECG_BAND_HZ[1], self._rate_hz)
        # Bursts of muscle noise are turned down, or they would decide how the leads are mixed.
        scale = local_scale(self._band, self._rate_hz)
        loudness = np.sqrt(np.mean((scale / median(scale, axis=0)) ** 2, axis=1))
        self._calm = self._band / np.maximum(loudness, 1)[:, None]
        self._whitening = whitening(self._calm)
        self._filter = MatchedFilter(self._band @ self._whitening, residual)

    def from_beats(self, beats: Array) -> Iterator[Candidate]:
        """The train whose complex is that of these beats."""
        return self._finished(Train.at(beats, len(self._band)))

    def at_a_glance(self, beats: Array) -> Candidate | None:
        """Likewise, for beats so clear that neither complex nor rhythm needs a second round."""
        if len(beats) < FEWEST_BEATS:
            return None
        match = self._filter.match(Train.at(beats, len(self._band)))
        return weighed(match, likeliest_rhythm(match.score, beats, self._rate_hz), self._residual)

    def for_clear_beats(self) -> Iterator[Candidate]:
        """From each independent component's peaks of either sign, away from the mother's QRS."""
        features = self._guessed_features * (self._residual.under_qrs == 0)[:, None]
        axes = np.eye(features.shape[1], dtype=np.float32)
        templates = np.vstack([axes, -axes])
        for _ in range(2):  # Each moves towards the mean of its own peaks.
            templates = np.clip(templates @ features.T - FAINT_HEIGHT, 0, 2) @ features
            templates /= np.linalg.norm(templates, axis=1, keepdims=True) + 1e-30
        return self._from_templates(templates, _CLEAR_TRAINS_BY_ROUND)

    def for_faint_beats(self) -> Iterator[Candidate]:
        """From templates of all kinds: single beats are too low to suggest one."""
        templates = _spread_templates(self._guessed_features.shape[1])
        return self._from_templates(templates, _FAINT_TRAINS_BY_ROUND)

    @cached_property
    def _guessed_features(self) -> Array:
        """Two shapes in each of the most peaked sources, (samples, 2 x sources), at variance 1."""
        sources = self._band @ unmixing(self._calm)
        peaked = np.mean(peak_score(np.abs(sources / local_scale(sources, self._rate_hz))) > 0, 0)
        sources = sources[:, np.argsort(-peaked)[:_GUESSED_SOURCES]]
        features = qrs_features(sources, self._rate_hz)[:, :2].reshape(len(sources), -1)
        z = features / local_scale(features, self._rate_hz)
        z /= np.column_stack([self._residual.residue_scale(one) for one in z.T])
        return z.astype(np.float32)

    def _from_templates(self, templates: Array, counts: Sequence[int]) -> Iterator[Candidate]:
        """The weaker trains are dropped round by round."""
        outputs = templates @ self._guessed_features.T
        guesses = [self._guess(peak_score(z) * self._residual.usable) for z in outputs]
        trains = (tracker.train() for _, tracker in sorted(guesses, key=lambda one: -one[0]))
        for count in counts:
            refined = [self._refined(train) for train in _distinct(trains, count)]
            trains = (train for _, train in sorted(refined, key=lambda one: -one[0]))
        for train in _distinct(trains, counts[-1]):
            yield from self._finished(train)

    def _guess(self, score: Array) -> tuple[float, Tracker]:
        """With the lead of a heart over peaks that come at random."""
        tracker = Tracker(score, self._rate_hz, ROUGHEST)
        usual = _PEAKS_A_SECOND / self._rate_hz
        return tracker.evidence - at_random(np.exp(score), usual, self._rate_hz), tracker

    def _refined(self, train: Train) -> tuple[float, Train]:
        """One round, and by how much a heart then leads the explanations that need none."""
        score = self._filter.match(self._centred(train)).score
        tracker = Tracker(score, self._rate_hz, ROUGH)
        train = tracker.train()
        if len(train.beats) < FEWEST_BEATS:
            return -np.inf, train
        heartless = without_a_heart(score, train.beats, self._residual)
        return tracker.evidence - max(heartless.values()), train

    def _centred(self, train: Train) -> Train:
        """The train, moved as a whole to the main peak of its mean complex."""
        mean = mean_complex(self._calm, train.beats, self._rate_hz)
        # Noise that all leads share can be larger than the complex, but not once it is whitened.
        power = np.sum(mean**2, axis=1) * np.sum((mean @ self._whitening) ** 2, axis=1) ** 2
        shift = power.argmax() - len(mean) // 2
        beats = np.clip(train.beats + shift, 0, len(self._band) - 1)
        return replace(train, beats=beats, weights=np.roll(train.weights, shift))

    def _finished(self, train: Train) -> Iterator[Candidate]:
        """The train under its own rhythm, and then at another rate if that beats it."""
        candidate = self._weighed(train)
        if candidate is None:
            return
        yield candidate
        beats, winners = candidate.train.beats, candidate.verdict.winners
        others = []
        if Rival.TWICE_RATE in winners:
            others = [np.union1d(beats, (beats[1:] + beats[:-1]) // 2)]
        elif Rival.HALF_RATE in winners and Rival.NOISE not in winners:
            others = [beats[::2], beats[1::2]]
        for other in others:
            if at_other_rate := self._weighed(Train.at(other, len(self._band))):
                yield at_other_rate

    def _weighed(self, train: Train) -> Candidate | None:
        if len(train.beats) < FEWEST_BEATS:
            return None
        match = self._filter.match(train)
        rhythm = likeliest_rhythm(match.score, train.beats, self._rate_hz)
        train = Tracker(match.score, self._rate_hz, rhythm).train()
        if len(train.beats) < FEWEST_BEATS:
            return None
        if rhythm.odd_intervals_s:  # Now that some are expected, more of them have shown.
            rhythm = rhythm.as_irregular_as(train.beats / self._rate_hz)
        return weighed(self._filter.match(train), rhythm, self._residual)


def _distinct(trains: Iterator[Train], most: int) -> list[Train]:
    """The first trains that do not have most of their beats in common with an earlier one."""
    kept: list[Train] = []
    for _, train in zip(range(3 * most), trains, strict=False):
        is_new = all(_shared(train.beats, other.beats) < _SAME_TRAIN for other in kept)
        if len(train.beats) >= FEWEST_BEATS and is_new:
            kept.append(train)
        if len(kept) == most:
            break
    return kept


def _shared(beats: Array, others: Array) -> float:
    """The share of `beats` that lie close to one of `others`, in terms of their intervals."""
    phase = np.interp(beats, others, np.arange(len(others)), left=0.5, right=0.5)
    return np.count_nonzero(np.abs(phase - np.round(phase)) < _SAME_PHASE) / max(len(beats), 1)


@lru_cache
def _spread_templates(size: int) -> Array:
    """Unit vectors (templates, size), each as far as possible from those before it."""
    count = _GUESSES_A_SOURCE * size // 2
    pool = np.random.default_rng(0).standard_normal((count**2, size), np.float32)
    pool /= np.linalg.norm(pool, axis=1, keepdims=True)
    chosen = [0]
    while len(chosen) < count:
        chosen.append(int((pool @ pool[chosen].T).max(axis=1).argmin()))
    return pool[chosen]
