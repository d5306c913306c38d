"""The mother's ECG as one template, placed between samples and bent a little for each beat."""

from dataclasses import dataclass
from functools import cached_property, lru_cache, partial

import numpy as np
from scipy.interpolate import BSpline

from server.arrays import Array
from server.ecg.filters import band_pass, correlate, epochs, median, nearest_beat

# These were chosen on the development records.
FIRST_DEVIATIONS = np.array([0.03, 0.002, 0.05, 0.1, 0.1, 0.004])
"""How far a beat strays in each of `Template.shapes`; the second and last are in seconds."""
_LONGEST_BEFORE_S, _LONGEST_AFTER_S = 0.3, 0.5
QRS_HALF_S, _QRS_EDGE_S = 0.048, 0.028
STEPS = 32  # Places between two samples at which a beat can lie.


class _Splines:
    """Cubic B-splines that are zero at both ends, at `steps` lags a sample.

    The knots lie 4 ms apart in the QRS and 20 ms apart far from it.
    """

    def __init__(self, before: int, after: int, rate_hz: float, steps: int) -> None:
        self.lags_s = np.arange(-before * steps, after * steps + 1) / (steps * rate_hz)
        bend = np.tanh(self.lags_s / 0.064)
        self._places = self.lags_s / 0.02 + 14 * bend
        self._knots_a_second = 1 / 0.02 + 14 / 0.064 * (1 - bend**2)
        self._knots = np.arange(self._places[0] - 3, self._places[-1] + 4)

    def curve(self, coefficients: Array) -> tuple[Array, Array]:
        """The sum with `coefficients` (splines, leads) and its slope a second, (lags, leads)."""
        curve = BSpline(self._knots, np.pad(coefficients, ((3, 4), (0, 0))), 3)
        return curve(self._places), curve(self._places, 1) * self._knots_a_second[:, None]

    @cached_property
    def values(self) -> Array:
        """(lags, splines)."""
        return BSpline.design_matrix(self._places, self._knots, 3)[:, 3:-4].toarray()

    @cached_property
    def fit(self) -> Array:
        """(splines, lags), which gives the coefficients of least squares."""
        return np.linalg.pinv(self.values, rcond=0.05)


# A heart's rate wanders, and with it the template's length. Those between samples are large.
_splines = lru_cache(maxsize=32)(partial(_Splines, steps=1))
_fine_splines = lru_cache(maxsize=4)(partial(_Splines, steps=STEPS))


@dataclass(frozen=True)
class Template:
    """A spline from `before` samples ahead of the beat to `after` samples behind it."""

    coefficients: Array
    """(splines, leads)."""
    before: int
    after: int
    rate_hz: float

    @classmethod
    def averaged(
        cls, x: Array, beats: Array, rate_hz: float, interval: float | None = None
    ) -> "Template":
        """The median beat of x (samples, leads), long enough for its P and T waves.

        `interval` is the usual one in samples, if there are other beats between these.
        """
        interval = interval or float(median(np.diff(beats)))
        before = round(min(0.45 * interval, _LONGEST_BEFORE_S * rate_hz))
        after = round(min(0.7 * interval, _LONGEST_AFTER_S * rate_hz))
        beat = median(epochs(band_pass(x, 1.0, rate_hz, rate_hz), beats, before, after), axis=0)
        return cls(_splines(before, after, rate_hz).fit @ (beat - beat[0]), before, after, rate_hz)

    @property
    def splines(self) -> Array:
        return _fine_splines(self.before, self.after, self.rate_hz).values

    @cached_property
    def shapes(self) -> Array:
        """(lags, 6, leads): the beat, then how it changes when it moves as a whole, when its
        QRS grows, its other waves grow, its QRS narrows, and its other waves move."""
        return self._shapes(_fine_splines(self.before, self.after, self.rate_hz))

    @cached_property
    def shapes_at_samples(self) -> Array:
        """`shapes[::STEPS]`, for far less work."""
        return self._shapes(_splines(self.before, self.after, self.rate_hz))

    def _shapes(self, splines: _Splines) -> Array:
        lags_s, (beat, slope) = splines.lags_s[:, None], splines.curve(self.coefficients)
        qrs = np.clip(1 + (QRS_HALF_S - np.abs(lags_s)) / _QRS_EDGE_S, 0, 1)
        changes = (beat * qrs, beat * (1 - qrs), slope * qrs * lags_s, slope * (1 - qrs))
        return np.stack([beat, slope, *changes], axis=1)

    def aligned(self, x: Array, beats: Array) -> Array:
        """Her beats in another stretch x (samples, leads), all moved to this template's centre."""
        half = min(round(QRS_HALF_S * self.rate_hz), self.before)
        qrs = self.shapes_at_samples[self.before - half : self.before + half + 1, 0]
        moved = beats + epochs(correlate(x, qrs), beats, half, half).sum(axis=0).argmax() - half
        return moved[(moved >= 0) & (moved < len(x))]

    def fitted(self, x: Array, beats: Array) -> Array:
        """The part of x (samples, leads) that `shapes` explain, fitted to each beat and lead.

        The factors are those that are likeliest if they stray by about `FIRST_DEVIATIONS`.
        """
        owner = nearest_beat(beats, len(x))
        lag = np.arange(len(x)) - beats[owner] + self.before
        reached = (lag >= 0) & (lag <= self.before + self.after)
        owned = np.arange(len(beats)) + 1 == epochs(owner + 1, beats, self.before, self.after).T
        shapes = self.shapes_at_samples.T
        mean, changes = shapes[:, :1], shapes * FIRST_DEVIATIONS[:, None]
        rest = (epochs(x, beats, self.before, self.after).T.mT - mean) * owned.T
        noise = median((rest**2).reshape(len(rest), -1), axis=1) + 1e-12 * np.mean(mean**2) + 1e-300
        gram = (changes[:, :, None] * changes[:, None]) @ owned.astype(float)
        gram = np.moveaxis(gram, -1, 1) + noise[:, None, None, None] * np.eye(changes.shape[1])
        factors = np.linalg.solve(gram, (rest @ changes.mT)[..., None])[..., 0]
        model = mean + factors @ changes
        return (model[:, owner, lag * reached] * reached).T
