"""Filters and running statistics. Signals are (samples,) or (samples, leads)."""

from functools import lru_cache
from math import ceil, floor

import numpy as np
from scipy import ndimage, signal

from server.arrays import Array

MAINS_HZ = (50.0, 60.0)
ECG_BAND_HZ = (3.0, 100.0)
QRS_ABOVE_HZ = 8.0
_TONE_MEMORY_S, _TONE_RESOLVED_S = 0.4, 4.0
_TONE_STANDS_OUT, _BESIDE_TONE_HZ = 2.5, 10.0  # Times the most power within that distance.
_SCALE_STEPS_A_SECOND = 25
_LEAST_SCALE = 0.7  # Of the usual one: a quiet moment is no reason to trust a small peak.
_STILL_S, _STILL_SHARE = 0.2, 0.01


def quantile(x: Array, share: float, axis: int = 0) -> Array:
    """Of values without NaN. NumPy's quantiles and medians would take a tenth of a live update."""
    ordered, place = np.sort(x, axis), share * (x.shape[axis] - 1)
    low, high = ordered.take(floor(place), axis), ordered.take(ceil(place), axis)
    return low + (high - low) * (place % 1)


def median(x: Array, axis: int = 0) -> Array:
    return quantile(x, 0.5, axis)


def bridge_gaps(x: Array) -> Array:
    """Replace NaN in (samples, leads) by straight lines; a lead with no sample becomes zero."""
    out = np.array(x, dtype=float)
    for lead in out.T:
        missing = np.isnan(lead)
        if missing.all():
            lead[:] = 0.0
        elif missing.any():
            lead[missing] = np.interp(
                np.flatnonzero(missing), np.flatnonzero(~missing), lead[~missing]
            )
    return out


@lru_cache
def _butterworth(low_hz: float, high_hz: float, rate_hz: float) -> tuple[Array, Array]:
    """The sections, and their state after a long input of 1."""
    edges_hz = low_hz, min(high_hz, 0.45 * rate_hz)
    sections = signal.butter(2, edges_hz, "bandpass", fs=rate_hz, output="sos")
    return sections, signal.sosfilt_zi(sections)


def band_pass(x: Array, low_hz: float, high_hz: float, rate_hz: float) -> Array:
    """Zero-phase second-order Butterworth; the upper edge stays below the Nyquist rate."""
    pad = min(round(2 * rate_hz / low_hz), len(x) - 1)
    sections, at_rest = _butterworth(low_hz, high_hz, rate_hz)
    # This is `sosfiltfilt`, which would spend half of its time on finding `at_rest` again.
    y = np.concatenate([2 * x[0] - x[pad:0:-1], x, 2 * x[-1] - x[-2 : -pad - 2 : -1]])
    for _ in range(2):
        y = signal.sosfilt(sections, y, axis=0, zi=np.multiply.outer(at_rest, y[0]))[0][::-1]
    return np.ascontiguousarray(y[pad : pad + len(x)])


def _tones_hz(x: Array, rate_hz: float) -> Array:
    """The lines that stand alone in some lead's spectrum. A heart's come in a row."""
    if not x.size:
        return np.zeros(0)
    size = min(len(x), round(_TONE_RESOLVED_S * rate_hz))
    # scipy's `welch` gives the same, but takes a tenth of a live update.
    pieces = x[: len(x) // size * size].T.reshape(x.shape[1], -1, size) * np.hanning(size)
    power = median(np.abs(np.fft.rfft(pieces)) ** 2, axis=1).T
    hz = np.fft.rfftfreq(size, 1 / rate_hz)
    distance = np.abs(hz[: 2 * round(_BESIDE_TONE_HZ / hz[1]) + 1] - _BESIDE_TONE_HZ)
    beside = ndimage.maximum_filter(power, footprint=(distance > 1)[:, None])
    prominence = np.max(power / (beside + 1e-300), axis=1) * (hz > QRS_ABOVE_HZ)
    return hz[peaks(prominence, _TONE_STANDS_OUT, distance=1)]


def remove_tones(x: Array, rate_hz: float) -> Array:
    """Subtract mains hum and other steady tones, following their amplitude and phase.

    Each is a notch about 2 Hz wide that does not ring at the ends of x.
    """
    width = _TONE_MEMORY_S * rate_hz
    for tone_hz in _tones_hz(x, rate_hz):
        phase = 2 * np.pi * tone_hz / rate_hz * np.arange(len(x))[:, None]
        carriers = np.cos(phase), np.sin(phase)
        x = x - sum(2 * carrier * smooth(x * carrier, width) for carrier in carriers)
    return x


def in_ecg_band(x: Array, rate_hz: float) -> Array:
    """(samples, leads) without wander and mains hum."""
    return remove_tones(band_pass(x, *ECG_BAND_HZ, rate_hz), rate_hz)


def peaks(x: Array, least: float, distance: int) -> Array:
    """Local maxima of at least `least`; of any two closer than `distance`, the taller stays."""
    return signal.find_peaks(x, least, distance=distance)[0]


def peak_fractions(x: Array, found: Array) -> Array:
    """How far the top of a parabola through each peak and its neighbours lies after it."""
    before, peak, after = epochs(x, found, 1, 1).T
    curvature = np.maximum(2 * peak - before - after, 1e-300)
    return np.clip((after - before) / curvature, -1, 1) / 2


def typical_peak(x: Array, rate_hz: float) -> Array:
    """The median of the maxima of 1.5 s stretches, each of which holds a beat."""
    count = max(1, int(len(x) / (1.5 * rate_hz)))
    maxima = np.maximum.reduceat(x, np.arange(count) * len(x) // count)
    return np.maximum(median(maxima, axis=0), 0.02 * maxima.mean(axis=0)) + 1e-300


def smooth(x: Array, width: float) -> Array:
    """A near-triangular moving average, `width` samples wide at half height."""
    size = 2 * round(width / 2) + 1
    return ndimage.uniform_filter1d(ndimage.uniform_filter1d(x, size, axis=0), size, axis=0)


def local_scale(x: Array, rate_hz: float) -> Array:
    """The background's running standard deviation over about a second; beats hardly move it."""
    steps = _SCALE_STEPS_A_SECOND
    step = max(1, round(rate_hz / steps))
    coarse = smooth(np.abs(x), step)[::step].reshape(-1, x[0].size)
    level = np.column_stack([ndimage.median_filter(lead, steps) for lead in coarse.T])
    level = np.maximum(level, _LEAST_SCALE * median(level, axis=0) + 1e-3 * level.mean(axis=0))
    full = np.repeat(smooth(level, 5), step, axis=0)[: len(x)]
    return np.sqrt(np.pi / 2) * full.reshape(x.shape) + 1e-300


def epochs(x: Array, beats: Array, before: int, after: int) -> Array:
    """The stretch around each beat, (beats, before + after + 1, ...), zero beyond the ends."""
    index = beats[:, None] + np.arange(-before, after + 1)
    cut = x.take(index, axis=0, mode="clip")
    cut[(index < 0) | (index >= len(x))] = 0.0
    return cut


def correlate(x: Array, template: Array) -> Array:
    """sum over lag and lead of x[t + lag, lead] template[centre + lag, lead], (samples,)."""
    half = len(template) // 2
    full = sum(np.correlate(lead, taps, "full") for lead, taps in zip(x.T, template.T, strict=True))
    return np.asarray(full)[half : half + len(x)]


def nearest_beat(beats: Array, size: int, share_before: float = 0.4) -> Array:
    """For each sample, the beat that owns it: `share_before` of an interval goes to its end."""
    borders = beats[1:] - share_before * np.diff(beats)
    firsts = np.clip(np.floor(borders).astype(np.int64) + 1, 0, size)
    return np.repeat(np.arange(len(beats)), np.diff(firsts, prepend=0, append=size))


def live_leads(x: Array) -> Array:
    """The mask (leads,) of those that hold more than one value."""
    rows = np.ascontiguousarray(x.T)
    high, low = np.fmax.reduce(rows, axis=1), np.fmin.reduce(rows, axis=1)
    return high - low > 1e-9 * np.maximum(np.abs(high), np.abs(low))


def cleaned(x: Array, rate_hz: float) -> tuple[Array, Array]:
    """The live leads at 3 to 100 Hz, and the mask (samples,) of what is no gap."""
    x = x[:, live_leads(x)]
    if not x.shape[1]:
        return x, np.zeros(len(x), bool)
    filled = bridge_gaps(x)
    # Where every lead stands still, as with an electrode off, there is nothing to find either.
    size = round(_STILL_S * rate_hz)
    span = ndimage.maximum_filter1d(filled, size, 0) - ndimage.minimum_filter1d(filled, size, 0)
    # The usual span is that of what moves at all, since most of the time may be a gap.
    moving = np.where(span > _STILL_SHARE**2 * span.mean(axis=0), span, np.nan)
    still = np.all(span <= _STILL_SHARE * np.nanmedian(moving, axis=0), axis=1)
    gap = ndimage.maximum_filter1d(still, size + 1) | np.isnan(x).all(axis=1)
    bridged = bridge_gaps(np.where(gap[:, None], np.nan, x))
    return band_pass(bridged, *ECG_BAND_HZ, rate_hz), ~gap
