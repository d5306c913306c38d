"""Finding the mother's beats."""

import numpy as np

from server.arrays import Array
from server.ecg.filters import (
    band_pass,
    correlate,
    epochs,
    local_scale,
    median,
    peaks,
    quantile,
    smooth,
    typical_peak,
)

REFRACTORY_S = 0.33  # Assumption: the mother stays below 180 bpm.
FEWEST_BEATS = 4
# The rest were chosen on the development records.
_BAND_HZ = (5.0, 22.0)
_QRS_HALF_S = 0.07
_BURST = 8.0  # Times a lead's quiet background.
_CLEAREST_LEAD = 100.0
_LEAST_SHARE = 0.47  # Of the usual beat.
_ROOM = 0.6  # Of the usual interval.
_CLEAR_BEAT = 4.0  # Times the median power. White noise gives about 2.5 in one lead.
_UNEVEN, _MOST_UNEVEN = 0.2, 0.55  # Of the peaks of noise, about 0.6 come so unevenly.


def maternal_beats(x: Array, rate_hz: float) -> Array:
    """Sample indices of the dominant wide QRS in (samples, leads); empty if there is none.

    Energy peaks in the adult QRS band give a multi-lead template, and its matched filter
    gives the beats, all at the same point of the complex.
    """
    band = band_pass(x, *_BAND_HZ, rate_hz)
    level = local_scale(band, rate_hz)
    band = band / np.maximum(level / (_BURST * quantile(level, 0.25, axis=0)), 1.0) ** 2
    distance, half = round(REFRACTORY_S * rate_hz), round(_QRS_HALF_S * rate_hz)
    energy = smooth(band**2, half / 2)
    peak = typical_peak(energy, rate_hz)
    # Leads count by how far their beats stand above their background.
    weight = np.minimum(peak / (median(energy, axis=0) + 1e-300), _CLEAREST_LEAD) / peak
    trace = np.minimum(energy, 2 * peak) @ weight
    of_any_shape = peaks(trace, _LEAST_SHARE * float(typical_peak(trace, rate_hz)), distance)
    beats = of_any_shape
    bounded = np.clip(band, -3 * np.sqrt(peak), 3 * np.sqrt(peak))
    for _ in range(2):
        if len(beats) < FEWEST_BEATS:
            break
        trace = correlate(bounded, median(epochs(band, beats, half, half), axis=0) * weight)
        beats = peaks(trace, _LEAST_SHARE * float(typical_peak(trace, rate_hz)), distance)
    if len(beats) < FEWEST_BEATS:
        return beats[:0]
    # Beats of another shape escape the template, and leave room for themselves.
    away = np.abs(of_any_shape[:, None] - beats).min(axis=1)
    return np.union1d(beats, of_any_shape[away > max(distance, _ROOM * median(np.diff(beats)))])


def is_heartbeat(x: Array, beats: Array, rate_hz: float) -> bool:
    """Whether `beats` have a rhythm, and their median complex stands out in some lead."""
    if len(beats) == 0 or np.mean(np.abs(np.diff(np.log(np.diff(beats)))) > _UNEVEN) > _MOST_UNEVEN:
        return False
    band, half = band_pass(x, *_BAND_HZ, rate_hz), round(_QRS_HALF_S * rate_hz)
    complex_power = np.mean(median(epochs(band, beats, half, half), axis=0) ** 2, axis=0)
    return bool(np.any(complex_power > _CLEAR_BEAT * median(band**2, axis=0)))
