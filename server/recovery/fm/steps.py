"""The loop of the paper's Fig. 1. It is compiled too, since a step takes only some 50 us."""

import numpy as np

from server.arrays import Array
from server.compiled import in_place_kernel
from server.recovery.fm.proposal import propose_correlated, propose_white
from server.recovery.fm.update import take_step


@in_place_kernel
def take_steps(
    proposal: tuple[Array, ...], step: tuple[Array, ...], change: Array, shares_r: bool | None,
    tolerance: float, revision_tolerance: float, most: int, count: int,
) -> tuple[int, int, float, int]:  # fmt: skip
    """At most `most` steps. `proposal` and `step` are the arrays that those two kernels take.

    `shares_r` is None without correlation, which spares compiling the code for it. Returns the
    number of steps, the new `count` of rows of V, the change of the cost, and the failures.
    """
    offsets, prior, candidate = step[:3]
    total, failures = 0.0, 0
    for taken in range(most):
        if shares_r is None:
            failures += propose_white(change, *proposal)
        else:
            shared_r = np.nan
            if shares_r:
                propose_correlated(shared_r, np.False_, change, *proposal)
                shared_r, relevant = 0.0, 0
                for block in range(len(change)):
                    if candidate[block, 0] > 0 and offsets[block + 1] - offsets[block] > 1:
                        shared_r, relevant = shared_r + candidate[block, 1], relevant + 1
                shared_r /= max(relevant, 1)
            failures += propose_correlated(shared_r, np.True_, change, *proposal)
        best = -1
        for block in range(len(change)):
            least = revision_tolerance if prior[block, 0] > 0 else tolerance
            if change[block] <= -least and (best < 0 or change[block] < change[best]):
                best = block
        if best < 0:
            return taken, count, total, failures
        count = take_step(best, count, *step)
        total += change[best]
    return most, count, total, failures
