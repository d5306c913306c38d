"""Each block's best step in a BSBL-FM iteration, for one register of blocks at a time.

`prior` and `candidate` are (blocks, 2): gamma and r of A_i = gamma Toeplitz(r). With S and Q
taken under the full C, the paper's s^-1 (q q' - s) s^-1 equals z z' - S^-1 + A_i for z = S^-1 Q.
`change` (blocks,) receives the change of the cost, infinite where there is no step to take.
Both routines return the number of blocks whose matrices were not positive definite.
`system`, `work` and `used` are scratch, as in `factorization.py`. The spare last row of `used`
carries values between a register and single blocks.
"""

import numpy as np

from server.arrays import Array
from server.compiled import routine
from server.recovery.correlation import MAX_CORRELATION
from server.recovery.fm.factorization import cost_terms, dot, eliminate, factor_and_invert, gather
from server.simd import item, lanes_in, load, store, zeros


@routine
def propose_white(
    change: Array, offsets: Array, prior: Array, candidate: Array,
    band: Array, places: Array, Q: Array, system: Array, work: Array, used: Array,
) -> int:  # fmt: skip
    """For dA = step I, the cost changes by leads log|I + step S| - step Q'(I + step S)^-1 Q."""
    leads, blocks, spare = Q.shape[0], change.shape[0], used.shape[0] - 1
    failures = 0
    for first in range(0, blocks, lanes_in(work)):
        last = min(first + lanes_in(work), blocks)
        size = gather(band, places, Q, offsets, first, system, used)
        factor_and_invert(system, used, size, leads, work)
        trace = zeros(work)
        for i in range(size):
            inverse_row = size + leads + i
            trace = trace - dot(work, inverse_row, inverse_row, i, size)
            for lead in range(leads):
                z = dot(work, inverse_row, size + lead, i, size)
                trace = trace + z * z * (1 / leads)
        store(used, (spare, 0), trace)
        for block in range(first, last):
            length = offsets[block + 1] - offsets[block]
            mean = prior[block, 0] + used[spare, block - first] / length
            candidate[block, 0] = 0.0 if mean <= 0 else mean  # NaN stays, and fails below.
            used[spare, block - first] = candidate[block, 0] - prior[block, 0]
        steps = load(used, (spare, 0))
        for i in range(size):
            for j in range(i + 1):
                store(system, (i, j, 0), load(system, (i, j, 0)) * steps)
            store(system, (i, i, 0), load(system, (i, i, 0)) + 1.0)
        eliminate(system, size, size + leads, size + leads)
        for block in range(first, last):
            step = candidate[block, 0] - prior[block, 0]
            log_det, squares = cost_terms(system, size, leads, block - first)
            total = log_det - step * squares
            defined = abs(total) < np.inf
            change[block] = total if defined and step != 0 else np.inf
            failures += not defined
    return failures


@routine
def propose_correlated(
    shared_r: float, with_change: np.bool_, change: Array, offsets: Array, prior: Array,
    candidate: Array, band: Array, places: Array, Q: Array, system: Array, work: Array, used: Array,
) -> int:  # fmt: skip
    """For any dA: leads log|S| - Q'z + leads log|T + dA| + z'(T + dA)^-1 z, with T = S^-1.

    Every block takes `shared_r`, unless that is NaN. Without `with_change`, only the candidates
    are formed.
    """
    leads, blocks = Q.shape[0], change.shape[0]
    failures = 0
    for first in range(0, blocks, lanes_in(work)):
        last = min(first + lanes_in(work), blocks)
        size = gather(band, places, Q, offsets, first, system, used)
        factor_and_invert(system, used, size, leads, work)
        below = size + leads
        for i in range(size):
            for j in range(0 if with_change else max(i - 1, 0), i + 1):
                store(system, (i, j, 0), dot(work, below + i, below + j, i, size))
            padding = zeros(work) + 1.0 - load(used, (i, 0))
            store(system, (i, i, 0), load(system, (i, i, 0)) + padding)
            for lead in range(leads):
                store(system, (size + lead, i, 0), dot(work, below + i, size + lead, i, size))
        for block in range(first, last):
            lane, length = block - first, offsets[block + 1] - offsets[block]
            gamma, r = prior[block, 0], prior[block, 1]
            mean = gamma + _band_mean(system, size, leads, lane, length, 0)
            new_gamma, new_r = max(mean, 0.0), 0.0
            if mean > 0 and length > 1:
                lagged = gamma * r + _band_mean(system, size, leads, lane, length, 1)
                new_r = min(max(lagged / mean, -MAX_CORRELATION), MAX_CORRELATION)
            if not np.isnan(shared_r):
                new_r = shared_r
            candidate[block, 0], candidate[block, 1] = new_gamma, new_r
        if not with_change:
            continue
        for block in range(first, last):
            lane, length = block - first, offsets[block + 1] - offsets[block]
            gamma, new_gamma = prior[block, 0], candidate[block, 0]
            for lag in range(length):
                for i in range(lag, length):
                    at = (i, i - lag, lane)
                    store(system, at, item(system, at) + new_gamma - gamma)
                gamma *= prior[block, 1]
                new_gamma *= candidate[block, 1]
        eliminate(system, size, below, below)
        for block in range(first, last):
            log_det, explained = cost_terms(work, size, leads, block - first)
            new_log_det, remainder = cost_terms(system, size, leads, block - first)
            total = log_det - explained + new_log_det + remainder
            moves = candidate[block, 0] > 0 or prior[block, 0] > 0
            defined = abs(total) < np.inf
            change[block] = total if defined and moves else np.inf
            failures += not defined
    return failures


@routine
def _band_mean(system: Array, size: int, leads: int, lane: int, length: int, lag: int) -> float:
    """The mean along one diagonal of mean(z z') - T."""
    total = 0.0
    for i in range(lag, length):
        for row in range(size, size + leads):
            total += item(system, (row, i, lane)) * item(system, (row, i - lag, lane)) / leads
        total -= item(system, (i, i - lag, lane))
    return total / (length - lag)
