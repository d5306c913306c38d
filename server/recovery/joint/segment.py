"""Recovery of a whole segment, with a prior that is learned from all of it."""

import numpy as np

from server.arrays import Array
from server.recovery.base import Solution
from server.recovery.joint.learning import FEWEST_ROWS, learn, share_of_rows
from server.recovery.joint.spectrum import Bands

_FEW_ROWS = 0.4  # Of the samples. With fewer, envelopes take two passes to close in on beats.


def recover_segment(bands: Bands, y: Array, noise: float, context: int) -> Solution:
    """The samples (windows, N, leads) from (windows, M, leads), which is NaN where lost.

    `noise` is the variance that the quantiser has added to y. The first `context` windows are only
    learned from, and are not returned.
    Windows in which the same leads carry a signal are solved together, and with them, to learn
    from, all others that have at least those leads.
    """
    centred, offsets = bands.sensing.centred(y)
    x, active = np.repeat(offsets, bands.size, axis=1), active_leads(y, centred)
    back_projection, is_new = np.zeros_like(x), np.arange(len(y)) >= context
    for leads in np.unique(active[is_new & active.any(axis=1)], axis=0):
        windows = np.flatnonzero(active[:, leads].all(axis=1))
        own = np.flatnonzero(is_new[windows] & (active[windows] == leads).all(axis=1))
        values = y[windows][:, :, leads]
        peak = np.nanmax(np.abs(values), axis=(0, 1))
        signal, received = _recovered(bands, values / peak, noise / peak**2, own)
        place = np.ix_(windows[own], np.arange(bands.size), leads)
        x[place], back_projection[place] = signal * peak, received / peak
    return Solution(x[context:], back_projection=back_projection[context:])


def active_leads(y: Array, centred: Array) -> Array:
    """The mask (windows, leads) of those of which something arrived that is not just a constant."""
    return np.asarray(np.nansum(centred**2, axis=1) > 1e-20 * np.nansum(y**2, axis=1))


def _recovered(bands: Bands, y: Array, noise: Array, windows: Array) -> tuple[Array, Array]:
    """The signal and the back projection in the windows with those numbers."""
    slow = learn(bands, y, noise).posterior(y, windows)
    sharp = slow.sharpened()
    # With fewer still, that pass is better spent before her beats are sorted.
    if FEWEST_ROWS <= share_of_rows(bands, y) < _FEW_ROWS:
        sharp = sharp.sharpened()
    return sharp.signal(), slow.back_projection()
