"""The rank-d update of a BSBL-FM step, for S = A'C^-1 A and Q = A'C^-1 y.

If block i's prior changes by dA, let (dA^-1 + S_ii)^-1 = T'D T, with T lower triangular and D a
diagonal of signs. The step's factor is V = T S[i, :], and then S -= V'D V and Q -= V'D T Q_i.
The block's own rows would cancel to nothing that way when it is far above the noise. They start
again from zero instead, which the same formulas do with -T dA^-1 in the block's columns of V.

Rows are kept in panels, (panels, rows, width): column c is at [c // width, :, c % width], and the
width is two registers. A product then reads straight through memory, with none of the repacking
that BLAS needs. `band` holds the diagonal blocks of S in the same way, each panel from its own
first column down. `state.py` explains the other arrays.
"""

import numpy as np

from server.arrays import Array
from server.compiled import in_place_kernel, routine
from server.simd import (
    item,
    lanes_in,
    load,
    load_pair,
    load_tile,
    outer,
    prefetch,
    store,
    tile_rows,
    zeros,
)

TILE_ROWS = tile_rows()
_CACHED_ROWS = 64  # So many rows of a panel and of the weights stay in the first-level cache.


@routine
def _subtract_product(out: Array, weights: Array, panel: Array, triangular: np.bool_) -> None:
    """out (rows, width) -= weights (k, rows)' panel (k, width). `out` and `panel` are contiguous.

    The last tile may run past `out`, which needs spare rows for that. `triangular` says that the
    weights are zero below their diagonal. (Python's True and False would be compiled apart.)
    """
    width = 2 * lanes_in(out)
    for top in range(0, panel.shape[0], _CACHED_ROWS):
        bottom = min(top + _CACHED_ROWS, panel.shape[0])
        for row in range(0, out.shape[0], TILE_ROWS):
            tile, ahead = load_tile(out, (row, 0)), (bottom + 2 * row) * width
            for k in range(top, min(bottom, row + TILE_ROWS) if triangular else bottom):
                # Over the passes of a block of 32, this fetches the next _CACHED_ROWS.
                prefetch(panel, (0, ahead + (k - top) * (width * TILE_ROWS // 32)))
                tile = tile - outer(weights, (k, row), load_pair(panel, (0, k * width)))
            store(out, (row, 0), tile)


@routine
def _clear(panel: Array, start: int, stop: int) -> None:
    """Those of the columns start:stop that the panel has, counted from its first."""
    for row in range(panel.shape[0]):
        for column in range(max(start, 0), min(stop, panel.shape[1])):
            store(panel, (row, column), 0.0)


@routine
def _insert(panel: Array, start: int, square: Array) -> None:
    """Copy in those columns of `square` that the panel has, if its first goes to `start`."""
    for row in range(panel.shape[0]):
        for column in range(max(start, 0), min(start + panel.shape[0], panel.shape[1])):
            store(panel, (row, column), item(square, (row, column - start)))


@routine
def _transform(out: Array, minus_transpose: Array, panel: Array) -> None:
    """out = T panel."""
    for row in range(out.shape[0]):
        store(out, (row, 0), zeros(out))
        store(out, (row, lanes_in(out)), zeros(out))
    _subtract_product(out, minus_transpose, panel, np.True_)


@routine
def _update_band(band: Array, depth: int, V: Array, p: int, last: int, signed: Array) -> None:
    """Panel p of the band -= V'D V over the rows up to `last`, which `signed` has times D."""
    width, first = 2 * lanes_in(V), last - signed.shape[0]
    for top in range(0, depth, width):
        out = band[p, top : min(top + width, depth)]
        _subtract_product(out, V[p + top // width, first:last], signed, np.False_)


@in_place_kernel
def take_out_rows(band: Array, depths: Array, V: Array, count: int) -> None:
    """Subtract from the band the first `count` rows of V, which are lost rows of A."""
    for p in range(V.shape[0]):
        _update_band(band, depths[p], V, p, count, V[p, :count])


@routine
def _factor(work: Array, out: Array, signs: Array) -> None:
    """out = -T' and signs = D with T'D T = work^-1, by Gaussian elimination in double precision.

    T takes the place of the lower triangle as that is eliminated. There is no pivoting: the
    matrix is definite unless r changes, and then the whole search is in double precision.
    """
    size = signs.shape[0]
    for j in range(size):
        pivot = item(work, (j, j))
        inverse, scale = 1 / pivot, -1 / np.sqrt(abs(pivot))
        for i in range(j + 1, size):
            factor = item(work, (j, i)) * inverse
            _subtract_row(work, size, i, j, factor)
            store(work, (i, j), -factor)
        for k in range(j):
            store(out, (k, j), scale * item(work, (j, k)))
        out[j, j], signs[j] = scale, 1.0 if pivot > 0 else -1.0


@routine
def _invert_change(old: Array, new: Array, size: int, work: Array, out: Array) -> None:
    """out = -dA^-1 between two priors (gamma, r), by Gauss-Jordan elimination.

    It pivots, since dA has zeros on its diagonal when only r changes.
    """
    white = old[1] == 0 and new[1] == 0
    for i in range(size):
        for j in range(size):
            store(out, (i, j), 0.0)
        store(out, (i, i), 1 / (old[0] - new[0]) if white else -1.0)
    if white:
        return
    before, after = old[0], new[0]
    for lag in range(size):
        for i in range(lag, size):
            store(work, (i, i - lag), after - before)
            store(work, (i - lag, i), after - before)
        before, after = before * old[1], after * new[1]
    for j in range(size):
        best = j
        for i in range(j, size):
            best = i if abs(item(work, (i, j))) > abs(item(work, (best, j))) else best
        inverse = 1 / item(work, (best, j))
        _exchange(work, size, j, best, inverse)
        _exchange(out, size, j, best, inverse)
        for i in range(size):
            factor = item(work, (i, j)) if i != j else 0.0
            _subtract_row(work, size, i, j, factor)
            _subtract_row(out, size, i, j, factor)


@routine
def _exchange(matrix: Array, size: int, row: int, other: int, scale: float) -> None:
    """Swap two rows, and scale what is now the first."""
    for k in range(0, size, lanes_in(matrix)):
        scaled = load(matrix, (other, k)) * scale
        store(matrix, (other, k), load(matrix, (row, k)))
        store(matrix, (row, k), scaled)


@routine
def _subtract_row(matrix: Array, size: int, row: int, other: int, factor: float) -> None:
    for k in range(0, size, lanes_in(matrix)):
        store(matrix, (row, k), load(matrix, (row, k)) - load(matrix, (other, k)) * factor)


@in_place_kernel
def take_step(
    block: int, count: int, offsets: Array, prior: Array, candidate: Array,
    gram: Array, fresh: Array, V: Array, signs: Array, since: Array, band: Array, depths: Array,
    Q: Array, weights: Array, squares: Array, panels: Array, own_Q: Array, work: Array,
) -> int:  # fmt: skip
    """Make the block's candidate its prior, and return how many rows V has after its `count`.

    The arrays from `weights` on are scratch.
    """
    start, stop = offsets[block], offsets[block + 1]
    width, size, leads = 2 * lanes_in(V), stop - start, Q.shape[0]
    own, end = since[start], count + size
    S, transform, minus_inverse = squares[0], squares[1], squares[2]
    rows, signed = panels[0, :size], panels[1, :size]

    _invert_change(prior[block], candidate[block], size, work, minus_inverse)
    for j in range(size):
        p, place = (start + j) // width, (start + j) % width
        for i in range(j, size):
            value = item(band, (p, place + i - j, place))
            store(S, (i, j), value)
            store(S, (j, i), value)
    for i in range(size):
        for j in range(size):
            store(work, (i, j), np.float64(item(S, (i, j))) - item(minus_inverse, (i, j)))
    _factor(work, transform, signs[count:end])
    for lead in range(leads):
        for i in range(size):
            total = 0.0
            for k in range(i + 1):
                total -= item(transform, (k, i)) * item(Q, (lead, start + k))
            store(own_Q, (i, lead), signs[count + i] * total)
    _clear(Q, start, stop)

    # Column `start` goes to the first of the weights; those before it end up in the spare ones.
    for p in range(start // width, (stop - 1) // width + 1):
        for k in range(own, count):
            store(weights, (k + 1, p * width - start), load_pair(V, (p, k, 0)) * item(signs, (k,)))
    # Backwards, since a block's part of the band needs the panels to its right.
    for p in range(V.shape[0] - 1, -1, -1):
        left, new = p * width, V[p, count:end]
        if left < start or left + width > stop:
            first = count
            for column in range(left, left + width):
                first = min(first, max(own, item(since, (column,))))
            mask = load_pair(fresh, (left,)) * fresh[start]
            for i in range(size):
                store(rows, (i, 0), load_pair(gram, (p, start + i, 0)) * mask)
            _subtract_product(rows, weights[first + 1 : count + 1], V[p, first:count], np.False_)
        is_own = left < stop and left + width > start
        if is_own:
            _insert(rows, start - left, S)
        _transform(new, transform, rows)
        for i in range(size):
            store(signed, (i, 0), load_pair(new, (i, 0)) * item(signs, (count + i,)))
        if is_own:
            _insert(rows, start - left, minus_inverse)
            _transform(new, transform, rows)
            _clear(band[p], start - left, stop - left)
            if left < start or left + width > stop:  # Only a shared panel is read so far back.
                _clear(V[p, own:count], start - left, stop - left)
        _update_band(band, depths[p], V, p, end, signed)
        for lead in range(leads):
            rest = load_pair(Q, (lead, left))
            for i in range(size):
                rest = rest - load_pair(new, (i, 0)) * item(own_Q, (i, lead))
            store(Q, (lead, left), rest)
    for column in range(start, stop):
        since[column], fresh[column] = count, 0.0
    prior[block, 0], prior[block, 1] = candidate[block, 0], candidate[block, 1]
    return int(end)
