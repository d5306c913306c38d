"""Recovery of a whole segment, with a prior that is learned from all of it."""

import numpy as np

from server.arrays import Array
from server.recovery.base import Solution
from server.recovery.joint.learning import FEWEST_ROWS, learn, share_of_rows
from server.recovery.joint.spectrum import Bands

_FEW_ROWS = 0.4  # Of the samples. With fewer, envelopes take two passes to close in on beats.


def recover_segment(bands: Bands, y: Array, noise: float, context: int) -> Solution:
    """The samples (windows, N, leads) from (windows, M, leads), which is NaN where lost.

    `noise` is the variance that the quantiser has added to y. The first `context` windows get only
    a back projection.
    Windows in which the same leads carry a signal are solved together, and with them, to learn
    from, all others that have at least those leads.
    """
    centred, offsets = bands.sensing.centred(y)
    x, active = np.repeat(offsets, bands.size, axis=1), active_leads(y, centred)
    back_projection, samples = np.zeros_like(x), np.arange(bands.size)
    for leads in np.unique(active[active.any(axis=1)], axis=0):
        windows = np.flatnonzero(active[:, leads].all(axis=1))
        own = (active[windows] == leads).all(axis=1)
        values = y[windows][:, :, leads]
        peak = np.nanmax(np.abs(values), axis=(0, 1))
        values = values / peak
        slow = learn(bands, values, noise / peak**2).posterior(values)
        back_projection[np.ix_(windows[own], samples, leads)] = slow.back_projection()[own] / peak
        if len(new := np.flatnonzero(own & (windows >= context))):
            sharp = slow.sharpened(new)
            # With fewer still, that pass is better spent before her beats are sorted.
            if FEWEST_ROWS <= share_of_rows(bands, values) < _FEW_ROWS:
                sharp = sharp.sharpened()
            x[np.ix_(windows[new], samples, leads)] = sharp.signal() * peak
    return Solution(x[context:], back_projection=back_projection)


def active_leads(y: Array, centred: Array) -> Array:
    """The mask (windows, leads) of those of which something arrived that is not just a constant."""
    return np.asarray(np.nansum(centred**2, axis=1) > 1e-20 * np.nansum(y**2, axis=1))
