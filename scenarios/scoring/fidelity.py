"""How close the recovered signal is to the ADC's input."""

from collections.abc import Sequence

import numpy as np

from scenarios.metrics.server import Period
from scenarios.metrics.signal import FidelityMetrics
from scenarios.recordings.preparation.acquire import Signal
from scenarios.spool import CHUNK, Spool
from server.arrays import Array
from server.ecg.filters import band_pass, bridge_gaps

BAND_HZ = (3.0, 100.0)
_SETTLING_S = 4.0  # The 3 Hz edge has rung down to 1e-20 by then.


def _leads_on(truth: Signal, periods: Sequence[Period], first: int, count: int) -> Array:
    """(count, leads), from sample `first`: whether the node had that lead on."""
    on = np.ones((count, truth.samples.leads), bool)
    numbers = np.arange(truth.samples.leads) + 1
    for period in periods:
        start, stop = (round(s * truth.rate_hz) - first for s in (period.start_s, period.end_s))
        if stop > 0 and start < count:
            on[max(start, 0) : stop] = np.isin(numbers, period.leads)
    return on


def fidelity(truth: Signal, recovered: Spool, periods: Sequence[Period] = ()) -> FidelityMetrics:
    """Per lead, then averaged over the leads that are not flat; what is lost counts as the mean.

    nmse = ||e||^2 / ||x||^2 and prd = 100 ||e|| / ||x - mean||, with e = recovered - x.
    prd_band is the prd of both after a zero-phase second-order 3-100 Hz Butterworth filter.
    A lead counts only while it was recorded and `periods` have it on, and weighs by that time.
    """
    sums = np.zeros((6, truth.samples.leads))
    margin = round(_SETTLING_S * truth.rate_hz)
    for start in range(0, len(truth), CHUNK):
        first, last = max(0, start - margin), start + CHUNK + margin
        recorded, own = truth.samples.read(first, last), slice(start - first, start - first + CHUNK)
        on = _leads_on(truth, periods, first, len(recorded)) & ~np.isnan(recorded)
        x = bridge_gaps(recorded)  # A step at a gap's edge would ring in the band.
        centred = x - truth.mean
        error = np.where(on, truth.without_gaps(recovered.read(first, last)) - x, 0.0)
        in_band = [band_pass(part, *BAND_HZ, truth.rate_hz) for part in (centred, error)]
        parts = (np.ones_like(x), x, centred, error, *in_band)
        sums += [np.sum(part[own] ** 2, axis=0, where=on[own]) for part in parts]
    scored = truth.live & (sums[1] > 0) & (sums[2] > 0)
    if periods and not scored.any():  # Every lead was flat for as long as it was on.
        return fidelity(truth, recovered)
    samples_on, energy, spread, error, band_spread, band_error = sums[:, scored]
    weights = samples_on / len(truth)
    per_lead = np.full(len(scored), None)
    per_lead[scored] = (error / energy).tolist()
    return FidelityMetrics(
        nmse=float(np.average(error / energy, weights=weights)),
        prd=float(np.average(100 * np.sqrt(error / spread), weights=weights)),
        prd_with_mean=float(np.average(100 * np.sqrt(error / energy), weights=weights)),
        prd_band=float(np.average(100 * np.sqrt(band_error / band_spread), weights=weights)),
        nmse_per_lead=per_lead.tolist(),
    )
