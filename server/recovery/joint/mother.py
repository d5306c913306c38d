"""The mother's ECG, or an adult's: a template for each shape of beat, and the beats."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from server.arrays import Array
from server.ecg.filters import peak_fractions, peaks
from server.ecg.maternal_beats import REFRACTORY_S
from server.ecg.maternal_template import QRS_HALF_S, STEPS, Template

# These were chosen on the development records.
_GAIN_STEP, _TIME_STEP_S = 0.1, 0.004
_SLOPE_STEP_S = 0.008
_LEAST_SAVING = 0.1  # Of a template's own energy.


@dataclass(frozen=True)
class MaternalBeats:
    places: Array
    """In samples, with fractions."""
    gains: Array
    kinds: Array
    """The number of each one's template."""

    def corrected(self, pull: Array, precision: Array, rate_hz: float) -> "MaternalBeats":
        """Move to the gain and time on which the sources agree; both are (beats, 2)."""
        usual = np.array([_GAIN_STEP, _TIME_STEP_S])
        steps = np.clip(pull / (precision + usual**-2), -3 * usual, 3 * usual)
        places, gains = self.places - steps[:, 1] * rate_hz, self.gains + steps[:, 0]
        return MaternalBeats(places, gains, self.kinds)


NO_BEATS = MaternalBeats(np.zeros(0), np.zeros(0), np.zeros(0, int))


class Placed(NamedTuple):
    """One beat in one window."""

    beat: int
    kind: int
    samples: slice
    lags: slice
    """Those of its template's `splines` and `shapes` that fall on these samples."""


@dataclass(frozen=True)
class Templates:
    """One for each kind of beat. All are equally long, and so share their splines."""

    each: tuple[Template, ...]

    @classmethod
    def averaged(cls, x: Array, groups: list[Array], rate_hz: float) -> "Templates":
        """From x (samples, leads), and the samples of each kind's beats."""
        interval = float(np.median(np.diff(np.sort(np.concatenate(groups)))))
        return cls(tuple(Template.averaged(x, beats, rate_hz, interval) for beats in groups))

    def changed_by(self, changes: Array) -> "Templates":
        """`changes` of the coefficients are (kinds, splines, leads)."""
        pairs = zip(self.each, changes, strict=True)
        return Templates(
            tuple(replace(one, coefficients=one.coefficients + change) for one, change in pairs)
        )

    @property
    def splines(self) -> Array:
        return self.each[0].splines

    def shapes(self, kind: int, lags: slice) -> Array:
        """(lags, shapes x leads)."""
        shapes = self.each[kind].shapes
        return shapes.reshape(len(shapes), -1)[lags]

    def placed(self, beats: MaternalBeats, start: int, size: int) -> list[Placed]:
        """The beats that reach into `size` samples from `start`."""
        places, before, after = beats.places - start, self.each[0].before, self.each[0].after
        found = []
        for beat in np.flatnonzero((places > -after) & (places < size + before)).tolist():
            lag = round((before - places[beat]) * STEPS)  # At the first sample.
            first = max(0, -(lag // STEPS))
            last = min(size, (len(self.splines) - 1 - lag) // STEPS + 1)
            lags = slice(lag + first * STEPS, lag + last * STEPS, STEPS)
            found.append(Placed(beat, int(beats.kinds[beat]), slice(first, last), lags))
        return found

    def locate(self, x: Array) -> MaternalBeats:
        """The beats in x (samples, leads), also those that its ends cut: wherever subtracting
        a QRS makes the slope of x clearly smaller. A beat that no template fits is left out."""
        before, rate_hz = self.each[0].before, self.each[0].rate_hz
        half, step = (
            min(round(QRS_HALF_S * rate_hz), before),
            max(1, round(_SLOPE_STEP_S * rate_hz)),
        )
        slopes = _slope(x, step)
        weights = 1 / (np.mean(slopes**2, axis=0) + 1e-300)
        savings, clear = [], []
        for one in self.each:
            qrs = _slope(one.shapes_at_samples[before - half : before + half + 1, 0], step)
            pairs = zip(slopes.T, (qrs * weights).T, strict=True)
            match = sum(np.correlate(lead, taps, "full") for lead, taps in pairs)
            energy = np.correlate(np.ones(len(x)), qrs**2 @ weights, "full")
            savings.append(2 * match - energy)
            clear.append(np.where(savings[-1] >= _LEAST_SAVING * energy.max(), savings[-1], 0.0))
        found = peaks(np.max(clear, axis=0), 0.0, round(REFRACTORY_S * rate_hz))
        kinds = np.array(clear)[:, found].argmax(axis=0)
        fractions = np.choose(kinds, [peak_fractions(saving, found) for saving in savings])
        return MaternalBeats(found - half + fractions, np.ones(len(found)), kinds)


def _slope(x: Array, step: int) -> Array:
    padded = x.take(np.arange(-step, len(x) + step), axis=0, mode="clip")
    return np.asarray(padded[2 * step :] - padded[: -2 * step])
