"""How much more likely the signal is with a fetal beat at each sample than without one."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.ndimage import correlate1d

from server.arrays import Array
from server.ecg.filters import local_scale, median, smooth
from server.extraction.residual import Residual
from server.extraction.rhythm import SHORTEST_INTERVAL_S
from server.extraction.tracking import Train

# These were chosen on the development records.
FAINT_HEIGHT = 1.8
"""In deviations of the noise, as all heights here. It is assumed until a template is learned."""
RIDGE = 0.03
_SHAPES, _QRS_WIDTH_S = 4, 0.0065
_BLOCK_S, _TEMPLATE_MEMORY_S = 2.0, 25.0
_LOCAL_SHARE = 0.4  # Of the noise: so much is measured here and now, and the rest is the usual.
_LOUDEST_NOISE = 10.0  # Times the usual power.
_LOWEST_HEIGHT = 1.3
_TAIL_DEGREES = 30.0
_SPREADS = np.linspace(0.14, 0.4, 7)  # By such shares the heights of beats can vary.
_ARTEFACT_SHARE, _ARTEFACT_HEIGHT = 0.03, 0.25  # Of the samples, and of a beat's height.
_FALSE_SHARE = 0.1  # Of the beats that a template is learned from.
_ABSORBED = 0.35


@lru_cache
def _qrs_shapes(rate_hz: float) -> Array:
    """Hermite functions, (shapes, lags): a Gaussian and its derivatives, made orthonormal."""
    half = round(5 * _QRS_WIDTH_S * rate_hz)
    t = np.arange(-half, half + 1) / (_QRS_WIDTH_S * rate_hz)
    return np.linalg.qr(np.vander(t, _SHAPES, increasing=True) * np.exp(-(t**2) / 2)[:, None])[0].T


def qrs_features(x: Array, rate_hz: float) -> Array:
    """How much of each shape lies around each sample of x, (samples, shapes, leads)."""
    leads = np.ascontiguousarray(x.T, np.float32)
    return np.array([correlate1d(leads, shape) for shape in _qrs_shapes(rate_hz)]).transpose(
        2, 0, 1
    )


def peak_score(z: Array, height: float = FAINT_HEIGHT) -> Array:
    """The log-likelihood ratio of a beat in standard normal noise, bounded for artefacts."""
    return height**2 * (np.minimum(z / height, 2, dtype=float) - 1 / 2)


@dataclass(frozen=True)
class Match:
    """A matched filter's result; each array is (samples,)."""

    output: Array
    score: Array
    """The log-likelihood ratio for a beat."""


class MatchedFilter:
    """The filters w = R^-1 t on the `qrs_features` of `white`, (samples, sources).

    Time is cut into blocks. Each has its own noise covariance R, since muscles are active in one
    lead now and in another later, and its own template t, since the fetus moves.
    """

    def __init__(self, white: Array, residual: Residual) -> None:
        self._residual, self._usable, self._rate_hz = residual, residual.usable, residual.rate_hz
        features = qrs_features(white, self._rate_hz).reshape(len(white), -1)
        blocks = max(2, round(len(white) / self._rate_hz / _BLOCK_S))
        self._block = -(-len(white) // blocks)
        self._x = self._in_blocks(features)
        self._power = np.einsum("ti,ti->t", features, features)
        # An artefact is turned down, or the rest of its block would be drowned with it.
        level = smooth(self._power, SHORTEST_INTERVAL_S * self._rate_hz)
        excess = np.maximum(level / (_LOUDEST_NOISE * median(level) + 1e-30), 1)
        calm = self._in_blocks(features / np.sqrt(excess)[:, None])
        self._precision = np.linalg.inv(_covariances(calm)).astype(np.float32)
        self._energy = np.einsum("kti,kti->kt", self._x @ self._precision, self._x)
        self._usual_energy = median(self._energy, axis=1)[:, None] + 1e-12
        times_s = np.arange(len(self._x)) * _BLOCK_S
        distance_s = np.abs(times_s - times_s[:, None])
        # A block's own beats are left out of its template, so that no beat vouches for itself.
        self._teaching = np.exp(-distance_s / _TEMPLATE_MEMORY_S) * (distance_s > 0)

    def _in_blocks(self, x: Array) -> Array:
        """(blocks, samples, columns) from (samples, columns)."""
        padded = np.pad(x.astype(np.float32), ((0, -len(x) % self._block), (0, 0)))
        return padded.reshape(-1, self._block, x.shape[1])

    def match(self, train: Train) -> Match:
        """Learn the templates from `train`, and filter with them."""
        size, beats = len(self._usable), train.beats
        # Beats that an artefact has made unusually loud count less.
        loudness = np.maximum(self._power / (2 * median(self._power[beats]) + 1e-30), 1)
        weights = train.weights * self._usable / loudness
        in_blocks = self._in_blocks(weights[:, None])
        templates = self._teaching @ (in_blocks.mT @ self._x)[:, 0]
        templates /= self._teaching @ in_blocks.sum(axis=1) + 1e-30
        taps = self._precision @ templates.astype(np.float32)[:, :, None]
        strength = np.sqrt(np.einsum("ki,ki->k", taps[:, :, 0], templates) + 1e-30)
        output = (self._x @ taps)[:, :, 0] / strength[:, None]
        # What the template does not explain tells how noisy this very moment is.
        misfit = np.maximum(self._energy - output**2, 0) / self._usual_energy
        output, misfit = output.ravel()[:size], misfit.ravel()[:size]
        noise = local_scale(output, self._rate_hz)

        # Noise in a template inflates its strength, so that is scaled to what the beats reach.
        expected = np.repeat(strength, self._block)[:size]
        expected *= max(weights @ output / (weights @ expected + 1e-30), 1e-3)
        expected *= max(1.0, _LOWEST_HEIGHT / median((expected / noise)[beats]))
        noise = noise * np.sqrt(1 - _LOCAL_SHARE + _LOCAL_SHARE * misfit)
        noise *= self._residual.residue_scale(output / noise)
        z, height = output / noise, expected / noise
        absorbed = _ABSORBED * self._residual.under_qrs
        spread = _likeliest_spread(z[beats], height[beats], absorbed[beats])
        return Match(output, _score(z, height, absorbed, spread) * self._usable)


def _score(z: Array, height: Array, absorbed: Array, spread: Array | float) -> Array:
    """A beat, whose height varies by the share `spread`, against noise or a lower artefact.

    Under her QRS, the mother's model absorbs a share of a beat that is about `absorbed`.
    """
    as_beat = _log_density(z - (1 - absorbed) * height, 1 + height**2 * (spread**2 + absorbed**2))
    as_artefact = np.log(_ARTEFACT_SHARE) + _log_density(z, 1 + (_ARTEFACT_HEIGHT * height) ** 2)
    return as_beat - np.logaddexp(_log_density(z, 1.0), as_artefact)


def _log_density(z: Array, variance: Array | float) -> Array:
    """Of Student's t, but for a constant."""
    tails = (_TAIL_DEGREES + 1) * np.log1p(z**2 / (_TAIL_DEGREES * variance))
    return -(tails + np.log(variance)) / 2


def _likeliest_spread(z: Array, height: Array, absorbed: Array) -> float:
    """How uneven the beats are, of which some may be none. Compression makes them uneven."""
    scores = _score(z, height, absorbed, _SPREADS[:, None])
    return float(_SPREADS[np.logaddexp(scores, np.log(_FALSE_SHARE)).sum(axis=1).argmax()])


def _covariances(x: Array) -> Array:
    """Each block's covariance from x (blocks, samples, size): part its own, part the usual one."""
    own = (x.mT @ x).astype(float) / x.shape[1]
    power = np.trace(own, axis1=1, axis2=2)
    typical = median(power) + 1e-9 * power.mean()
    usual = np.mean(own / np.maximum(power / typical, 1)[:, None, None], axis=0)
    padded = np.concatenate([own[:1], own, own[-1:]])
    local = (2 * own + padded[:-2] + padded[2:]) / 4
    ridge = RIDGE * np.trace(usual) / len(usual) * np.eye(len(usual))
    return _LOCAL_SHARE * local + (1 - _LOCAL_SHARE) * usual + ridge
