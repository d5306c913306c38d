"""The search for a fetus that is too faint to show in the recovered signal.

The posterior mean shrinks what it is unsure of. So the search works on Phi' C^-1 y, whose product
with the shape of a beat is that beat's score against the measurements themselves.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import ndimage

from server.arrays import Array
from server.extraction.conditioning import band_pass, epochs, peaks, smooth
from server.extraction.maternal import MaternalCycle, is_locked
from server.recovery.joint.posterior import Posterior
from server.recovery.joint.steady_rhythm import FAINT_BPM, SteadyRhythm

EVIDENCE_NEEDED = 30.0
"""In nats. In development, 30 minutes of an adult in real noise reached 20 at most, and the
faintest fetuses that were found about 70."""

# These were chosen on the development records. Heights are in standard deviations of the noise.
_QRS_WIDTH_S, _QRS_HALF_S = 0.0072, 0.04
_LOWEST_HZ = 11.0  # Below it, T waves and electrode motion make trains of their own.
_MOST_SOURCES = 6
_SILENT = 1e-12
_LOUDNESS_S = 0.5
_CLEAR_HEIGHT, _CLEAR_PER_S = 3.5, 0.7
_FAINT = 2.7
_EXPECTED_HEIGHT, _HIGHEST_COUNTED = 1.8, 3.5
_GUESSES_PER_SOURCE = 12
_GUESSES_BY_ROUND = (6, 5, 3, 2, 1)
_VERY_SMOOTH = SteadyRhythm(scatter_s=0.0012, drift_s=0.002)
_SMOOTH = SteadyRhythm(scatter_s=0.003, drift_s=0.002)
_BREATHING = SteadyRhythm(scatter_s=0.01, drift_s=0.0016)
_ROUGH_RHYTHMS, _FINE_RHYTHMS = (_SMOOTH, _BREATHING), (_VERY_SMOOTH, _BREATHING)
_ROUGH_HZ, _FINE_HZ = 125.0, 250.0
_SHUFFLES, _SHUFFLED_S = 3, 0.1
_BETWEEN_BEATS = 0.4


@dataclass(frozen=True)
class Train:
    template: Array
    """The mean of the features at the beats."""
    probability: Array
    """Of a beat at each sample."""
    rhythm: SteadyRhythm
    evidence: float

    @property
    def needs_prior(self) -> bool:
        """Whether it is surely there, and yet too low for its beats to be found one by one."""
        return self.evidence >= EVIDENCE_NEEDED and bool(np.linalg.norm(self.template) < _FAINT)


class FaintSearch:
    """A fetal QRS is taken to be a mix of three short shapes in each source."""

    def __init__(self, posterior: Posterior) -> None:
        self._prior, self._rate_hz = posterior.prior, posterior.prior.bands.rate_hz
        whitened = posterior.whitened[:_MOST_SOURCES].reshape(-1, posterior.whitened[0].size)
        # Equal leads leave silent sources, which come last and hold only rounding errors.
        power = np.mean(whitened**2, axis=1)
        whitened = whitened[: 1 + np.flatnonzero(power >= _SILENT * power.max())[-1]]
        whitened = band_pass(whitened.T, _LOWEST_HZ, self._rate_hz, self._rate_hz).T
        size, self._shapes = whitened.shape[1], _qrs_shapes(self._rate_hz)
        self._scores = np.array([ndimage.correlate1d(whitened, shape) for shape in self._shapes])
        self._scores -= self._scores.mean(axis=2, keepdims=True)
        self._maternal = np.round(posterior.beats.places).astype(int).clip(0, size - 1)
        self._cycle = MaternalCycle(self._maternal, size, self._rate_hz)
        self._features = self._standardized()

    def _standardized(self) -> Array:
        """The scores as uncorrelated columns (samples, shapes x sources), loud moments muted."""
        scores = self._scores / (self._scores.std(axis=2, keepdims=True) + 1e-300)
        power = np.mean(scores**2, axis=0).T
        loudness = smooth(power, _LOUDNESS_S * self._rate_hz)
        scale = np.sqrt(np.maximum(loudness / (np.median(loudness, axis=0) + 1e-300), 1.0))
        scale *= self._cycle.residue_scale(np.sqrt(power))
        features = (scores / scale.T).reshape(-1, len(power)).T
        covariance = features.T @ features / len(features) + 1e-6 * np.eye(features.shape[1])
        return np.asarray(features @ np.linalg.inv(np.linalg.cholesky(covariance)).T)

    def is_clear(self) -> bool:
        """Whether beats stand out one by one in some mix, whatever their rhythm."""
        features = (self._features * (self._cycle.under_qrs < 0.5)[:, None]).astype(np.float32)
        mixes = np.eye(features.shape[1], 2 * self._scores.shape[1], dtype=np.float32)
        mixes = np.hstack([mixes, -mixes])
        for _ in range(3):
            mixes = features.T @ np.maximum(features @ mixes - 1.5, 0) ** 2
            mixes /= np.linalg.norm(mixes, axis=0) + 1e-30
        mix = mixes[:, np.argmax(np.sum(np.maximum(features @ mixes - 2.5, 0), axis=0))]
        noise = np.median(np.abs(self._features @ mix)) / 0.6745  # The median of |N(0, 1)|.
        clear = peaks(features @ mix, _CLEAR_HEIGHT * noise, round(0.2 * self._rate_hz))
        return len(clear) >= _CLEAR_PER_S * len(features) / self._rate_hz

    def best_train(self) -> Train:
        """The likeliest steady train. Its evidence is what it has beyond chance, or zero."""
        rough = _Grid(self._features, self._rate_hz, _ROUGH_HZ)
        guesses = _guesses(self._scores.shape[1])
        evidence = [_SMOOTH.evidence(rough.score(one), rough.rate_hz) for one in guesses]
        templates = list(guesses[np.argsort(evidence)[::-1]])
        for count in _GUESSES_BY_ROUND:
            trains = [rough.improved(template, _ROUGH_RHYTHMS) for template in templates[:count]]
            trains.sort(key=lambda train: (self._is_hers(train, rough.step), -train.evidence))
            templates = [rough.centred(train) for train in trains]
        fine = _Grid(self._features, self._rate_hz, _FINE_HZ)
        best = fine.improved(templates[0], _FINE_RHYTHMS)
        for _ in range(2):
            best = fine.improved(best.template, [best.rhythm])
        evidence_left = best.evidence - fine.chance(best)
        if self._is_hers(best, fine.step) or fine.is_tone(best):
            evidence_left = 0.0
        probability = np.zeros(len(self._features))
        probability[:: fine.step] = best.probability
        return replace(best, probability=probability, evidence=evidence_left)

    def _is_hers(self, train: Train, step: int) -> bool:
        return is_locked(step * _beats(train, self._rate_hz / step), self._maternal)

    def expected_signal(self, train: Train) -> Array:
        """The posterior mean of the train, (samples, leads).

        Phi' C^-1 y has the covariance Phi' C^-1 Phi, so the scores' own covariance is the normal
        matrix of the generalized least-squares fit of the shapes.
        """
        scores = self._scores.transpose(1, 0, 2)
        normal = scores @ scores.swapaxes(1, 2) / scores.shape[2]
        mean = scores @ train.probability / train.probability.sum()
        complexes = (np.linalg.pinv(normal, 1e-6) @ mean[:, :, None])[:, :, 0] @ self._shapes
        sources = [ndimage.convolve1d(train.probability, qrs, mode="constant") for qrs in complexes]
        return np.asarray(np.column_stack(sources) @ self._prior.mixing[: len(sources)])


class _Grid:
    """The features at about `grid_hz`, and expectation maximization of a template on them."""

    def __init__(self, features: Array, rate_hz: float, grid_hz: float) -> None:
        self.step = max(1, round(rate_hz / grid_hz))
        self.rate_hz = rate_hz / self.step
        self._features = np.ascontiguousarray(features[:: self.step])

    def score(self, template: Array) -> Array:
        """The log-likelihood ratio for a beat, bounded so that spikes count for little."""
        length = np.linalg.norm(template) + 1e-300
        height = min(float(length), _EXPECTED_HEIGHT)
        z = np.minimum(self._features @ (template / length), _HIGHEST_COUNTED)
        return np.asarray(height * z - height**2 / 2)

    def improved(self, template: Array, rhythms: Sequence[SteadyRhythm]) -> Train:
        """One step, under whichever of the rhythms explains the score best."""
        score = self.score(template)
        tracked = [(*rhythm.beats(score, self.rate_hz), rhythm) for rhythm in rhythms]
        probability, evidence, rhythm = max(tracked, key=lambda one: one[1])
        template = probability @ self._features / (probability.sum() + 1e-300)
        return Train(template, probability, rhythm, evidence)

    def _around(self, train: Train) -> Array:
        """The mean of the features at each lag from the beats, up to half an interval."""
        reach = round(0.22 * self.rate_hz)
        likely = np.flatnonzero(train.probability >= 0.03 * train.probability.max())
        weights = train.probability[likely] / train.probability[likely].sum()
        return np.tensordot(weights, epochs(self._features, likely, reach, reach), 1)

    def centred(self, train: Train) -> Array:
        """The template at the lag where it is largest: a train may follow a lesser wave."""
        around = self._around(train)
        return np.asarray(around[np.argmax(np.sum(around**2, axis=1))])

    def is_tone(self, train: Train) -> bool:
        """Whether as much goes on between the beats: any steady train fits the crests of a hum."""
        heights = np.linalg.norm(self._around(train), axis=1)
        return bool(np.median(heights) > _BETWEEN_BEATS * heights.max())

    def chance(self, train: Train) -> float:
        """The evidence once the score is shuffled in time, which keeps its peaks."""
        score, block = self.score(train.template), round(_SHUFFLED_S * self.rate_hz)
        blocks = score[: len(score) // block * block].reshape(-1, block)
        rng = np.random.default_rng(0)
        shuffled = (rng.permutation(blocks).ravel() for _ in range(_SHUFFLES))
        return float(np.mean([train.rhythm.evidence(one, self.rate_hz) for one in shuffled]))


def _beats(train: Train, rate_hz: float) -> Array:
    near = smooth(train.probability, 0.03 * rate_hz)
    return peaks(near, 0.2 * near.max(), round(0.9 * 60 / FAINT_BPM[1] * rate_hz))


def _qrs_shapes(rate_hz: float) -> Array:
    """A Gaussian and its first two derivatives, (3, lags)."""
    half = round(_QRS_HALF_S * rate_hz)
    t = np.arange(-half, half + 1) / (_QRS_WIDTH_S * rate_hz)
    return np.asarray(np.array([np.ones_like(t), t, t**2 - 1]) * np.exp(-(t**2) / 2))


@lru_cache(maxsize=_MOST_SOURCES)
def _guesses(sources: int) -> Array:
    """Templates to start from, made of the first two shapes, each far from those before it."""
    count = _GUESSES_PER_SOURCE * sources
    pool = np.random.default_rng(0).standard_normal((40 * count, 3 * sources))
    pool *= np.repeat([1.0, 0.6, 0.0], sources)
    pool /= np.linalg.norm(pool, axis=1, keepdims=True)
    chosen = [0]
    while len(chosen) < count:
        chosen.append(int((pool @ pool[chosen].T).max(axis=1).argmin()))
    return np.asarray(_EXPECTED_HEIGHT * pool[chosen])
