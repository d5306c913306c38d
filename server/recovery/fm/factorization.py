"""Cholesky factorizations of one block matrix in each lane of a register.

A `system` is (rows, columns, lanes). Its first `size` rows hold the lower triangle of a
symmetric matrix, and the next hold one vector for each lead.
"""

from typing import Any

import numpy as np

from server.arrays import Array
from server.compiled import routine
from server.simd import inverse_root, item, lanes_in, load, store, zeros


@routine
def gather(
    band: Array, places: Array, Q: Array, offsets: Array, first: int, system: Array, used: Array
) -> int:
    """S_i and Q_i of the blocks from `first` on, padded with zeros; returns the longest's size.

    `used` (size, lanes) becomes 1 within each block's length, and 0 beyond. `places` is
    the layout's table of where the blocks' columns are in `band`.
    """
    lanes, leads = lanes_in(system), Q.shape[0]
    last = min(first + lanes, offsets.shape[0] - 1)
    size = 0
    for block in range(first, last):
        size = max(size, offsets[block + 1] - offsets[block])
    for i in range(size):
        store(used, (i, 0), zeros(used))
        for lead in range(leads):
            store(system, (size + lead, i, 0), zeros(system))
    for block in range(first, last):
        for i in range(offsets[block + 1] - offsets[block]):
            store(used, (i, block - first), 1.0)
            for lead in range(leads):
                store(system, (size + lead, i, block - first), item(Q, (lead, offsets[block] + i)))
    for i in range(size):
        for j in range(i + 1):
            for lane in range(lanes):
                at = item(places, (first // lanes, j, lane)) + i * 2 * lanes
                store(system, (i, j, lane), item(band, (0, 0, at)))
        for j in range(i + 1):
            store(system, (i, j, 0), load(system, (i, j, 0)) * load(used, (i, 0)))
    return size


@routine
def eliminate(system: Array, size: int, full_rows: int, rows: int) -> None:
    """Replace the matrix by its factor L, and each row v below it by L^-1 v.

    Of the `rows` past the first `full_rows`, the i-th is zero before column i. Four rows and two
    columns are done at a time, so an odd size needs a spare column, which is left undefined.
    A lane whose matrix is not positive definite becomes NaN.
    """
    for j in range(0, size, 2):
        last = min(full_rows + j + 2, rows) - 1
        scale = next_scale = between = zeros(system)
        for r0 in range(j, last + 1, 4):
            r1, r2, r3 = min(r0 + 1, last), min(r0 + 2, last), min(r0 + 3, last)
            a, next_a = load(system, (r0, j, 0)), load(system, (r0, j + 1, 0))
            b, next_b = load(system, (r1, j, 0)), load(system, (r1, j + 1, 0))
            c, next_c = load(system, (r2, j, 0)), load(system, (r2, j + 1, 0))
            d, next_d = load(system, (r3, j, 0)), load(system, (r3, j + 1, 0))
            for k in range(max(r0 - full_rows, 0), j):
                upper, lower = load(system, (j, k, 0)), load(system, (j + 1, k, 0))
                own = load(system, (r0, k, 0))
                a, next_a = a - own * upper, next_a - own * lower
                own = load(system, (r1, k, 0))
                b, next_b = b - own * upper, next_b - own * lower
                own = load(system, (r2, k, 0))
                c, next_c = c - own * upper, next_c - own * lower
                own = load(system, (r3, k, 0))
                d, next_d = d - own * upper, next_d - own * lower
            if r0 == j:
                scale = inverse_root(a)
                between = b * scale
                next_scale = inverse_root(next_b - between * between)
            a, b, c, d = a * scale, b * scale, c * scale, d * scale
            store(system, (r0, j, 0), a)
            store(system, (r0, j + 1, 0), (next_a - a * between) * next_scale)
            store(system, (r1, j, 0), b)
            store(system, (r1, j + 1, 0), (next_b - b * between) * next_scale)
            store(system, (r2, j, 0), c)
            store(system, (r2, j + 1, 0), (next_c - c * between) * next_scale)
            store(system, (r3, j, 0), d)
            store(system, (r3, j + 1, 0), (next_d - d * between) * next_scale)


@routine
def factor_and_invert(system: Array, used: Array, size: int, leads: int, work: Array) -> None:
    """Fill the rows of `work` with L, with L^-1 Q_i for each lead, and with L^-T."""
    below = size + leads
    for i in range(below):
        for j in range(min(i + 1, size)):
            store(work, (i, j, 0), load(system, (i, j, 0)))
    for i in range(size):
        for j in range(size):
            store(work, (below + i, j, 0), zeros(work))
        store(work, (below + i, i, 0), load(used, (i, 0)))
        padding = zeros(work) + 1.0 - load(used, (i, 0))
        store(work, (i, i, 0), load(work, (i, i, 0)) + padding)
    eliminate(work, size, below, below + size)


@routine
def dot(system: Array, row: int, other: int, first: int, size: int) -> Any:
    """Each lane's product of two rows, over the columns first:size."""
    total = zeros(system)
    for k in range(first, size):
        total = total + load(system, (row, k, 0)) * load(system, (other, k, 0))
    return total


@routine
def cost_terms(factored: Array, size: int, leads: int, lane: int) -> tuple[float, float]:
    """leads log|X| and the sum of v'X^-1 v, for a system (X, v) that has been eliminated."""
    log_root, product, squares = 0.0, 1.0, 0.0
    for j in range(size):
        product *= item(factored, (j, j, lane))
        if j % 16 == 15 or j == size - 1:  # Often enough that the product cannot overflow.
            log_root += np.log(product)
            product = 1.0
        for lead in range(leads):
            value = item(factored, (size + lead, j, lane))
            squares += value * value
    return 2 * leads * log_root, squares
