"""Filling the samples that a lost packet leaves open, for encoders that send samples."""

from collections import deque

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import solveh_banded
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from server.arrays import Array
from server.ecg.filters import bridge_gaps

_LEADS_TOGETHER = 4
_LONG_GAP = 9
_MOST_MISSING, _WINDOWS_COUNTED = 0.84, 16
"""If more goes missing for so long, the model learns from its own guesses, and lines do better."""
_FREE_SAMPLES, _LEVEL_SAMPLES = 12, 40


class Concealer:
    """`conceal` for a stream: the window before helps with the model and with the first samples."""

    def __init__(self) -> None:
        self._previous: dict[int, Array] = {}  # By length, as a codec may fill at several rates.
        self._shares_missing: deque[float] = deque(maxlen=_WINDOWS_COUNTED)

    def __call__(self, x: Array) -> Array:
        previous, lost_leads = self._previous.pop(len(x), x[:0]), np.isnan(x).all(axis=0)
        # A lead of which nothing came is a gap or switched off: not worth a guess, nor one to keep.
        missing = np.isnan(x[:, ~lost_leads])
        if missing.size:
            self._shares_missing.append(missing.mean())
        if missing.any():
            predicts = bool(np.mean(self._shares_missing) <= _MOST_MISSING)
            filled = conceal(np.vstack([previous, x]), predicts)[len(previous) :]
        else:
            filled = np.nan_to_num(x)
        if not lost_leads.all():
            self._previous[len(x)] = np.where(lost_leads, np.nan, filled)
        return filled


def conceal(x: Array, predicts: bool = True) -> Array:
    """Replace NaN in (samples, leads) by what the neighbouring samples and leads predict.

    A vector autoregression, x_t = sum of A_k x_(t-k) + e_t, is fitted to the window, and the
    missing values are those that make e smallest. A lead with no sample at all becomes zero.
    Without `predicts`, they lie on straight lines.
    """
    if not np.isnan(x).any():
        return x
    # Open ends: some free samples, then the lead's level nearby, not its last value.
    free = np.full((_FREE_SAMPLES, x.shape[1]), np.nan)
    levels = [_level(part) for part in (x, x[::-1])]
    padded = np.vstack([levels[0], free, x, free, levels[1]])
    missing, filled = np.isnan(padded), bridge_gaps(padded)
    live = np.flatnonzero(np.ptp(filled, axis=0) > 0)
    for first in range(0, len(live), _LEADS_TOGETHER):
        leads = live[first : first + _LEADS_TOGETHER]
        if predicts and np.isnan(x[:, leads]).any():
            filled[:, leads] = _refined(filled[:, leads], missing[:, leads])
    return filled[_FREE_SAMPLES + 1 : -_FREE_SAMPLES - 1]


def _level(x: Array) -> Array:
    """The median of each lead's first known samples."""
    known = (lead[~np.isnan(lead)][:_LEVEL_SAMPLES] for lead in x.T)
    return np.array([np.median(values) if len(values) else 0.0 for values in known])


def _refined(x: Array, missing: Array) -> Array:
    leads = x.shape[1]
    # Straight lines across long gaps would teach the model that the signal is straight.
    in_long_gap = maximum_filter1d(minimum_filter1d(missing, _LONG_GAP, axis=0), _LONG_GAP, axis=0)
    trusted = ~in_long_gap.any(axis=1)
    order = min(10, int(trusted.sum()) // (10 * leads))
    if order < 1:
        return x
    usable = sliding_window_view(trusted, order + 1).min(axis=1)
    if usable.sum() < 4 * order * leads:
        return x
    centre, scale = x.mean(axis=0), x.std(axis=0)
    z = (x - centre) / scale
    time, lead = np.nonzero(missing)
    band = _band(time, lead, order, leads)
    for _ in range(3):
        coupling = _precision_blocks(z, usable, order)
        around = sliding_window_view(
            np.pad(z, ((order + 1,) * 2, (0, 0)), "edge"), len(coupling), axis=0
        )
        gradient = np.tensordot(around, coupling, ((2, 1), (0, 2)))[time, lead]
        z[time, lead] -= solveh_banded(
            coupling.take(band).T, gradient, overwrite_ab=True, lower=True, check_finite=False
        )
    # Where the model is nearly unstable, its guess must still stay near what was seen.
    reach = 0.25 * np.ptp(x, axis=0)
    return np.where(
        missing, np.clip(z * scale + centre, x.min(axis=0) - reach, x.max(axis=0) + reach), x
    )


def _band(time: Array, lead: Array, order: int, leads: int) -> Array:
    """For each unknown and those after it that it is coupled with, where in `_precision_blocks`
    their coupling lies: flat indices, (unknowns, bandwidth)."""
    unknowns = np.arange(len(time))
    width = np.max(np.searchsorted(time, time + order, "right") - unknowns)
    later = np.minimum(unknowns[:, None] + np.arange(width), len(time) - 1)
    block = np.minimum(time[later] - time[:, None], order + 1) + order + 1
    return (block * leads + lead[:, None]) * leads + lead[later]


def _precision_blocks(z: Array, usable: Array, order: int) -> Array:
    """The inverse covariance between x_t and x_(t + k), (2 order + 3, leads, leads).

    k runs from -order - 1 to order + 1; the two outermost blocks are zero.
    """
    leads = z.shape[1]
    rows = (
        sliding_window_view(z, order + 1, axis=0)[usable]
        .transpose(0, 2, 1)
        .reshape(usable.sum(), -1)
    )
    covariance = rows.T @ rows / len(rows) + 1e-5 * np.eye(rows.shape[1])
    # The last rows of the inverse Cholesky factor are the whitened prediction error filter.
    taps = np.linalg.inv(np.linalg.cholesky(covariance))[-leads:].reshape(leads, order + 1, leads)
    blocks = np.zeros((2 * order + 3, leads, leads))
    for i in range(order + 1):
        blocks[order + 1 - i : 2 * order + 2 - i] += np.einsum("el,ekm->klm", taps[:, i], taps)
    return blocks
