"""S = A'C^-1 A and Q = A'C^-1 y of a BSBL-FM search, kept up to date by low-rank steps."""

import math

import numpy as np
from numpy.typing import DTypeLike

from server.arrays import Array
from server.recovery.correlation import ar1_matrix
from server.recovery.fm import update
from server.recovery.fm.steps import take_steps
from server.simd import lane_count

_CACHE_LINE_BYTES = 64
_FEWEST_SPARE_ROWS = 512
_MOST_DRIFT = 1e-4


def _aligned(dtype: DTypeLike, *shape: int) -> Array:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    size_bytes = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size_bytes + _CACHE_LINE_BYTES, np.uint8)
    skip = -raw.ctypes.data % _CACHE_LINE_BYTES
    return raw[skip : skip + size_bytes].view(dtype).reshape(shape)


def _whole_registers(count: int, dtype: DTypeLike) -> int:
    return math.ceil(count / lane_count(dtype)) * lane_count(dtype)


def _rounded_up(count: int, multiple: int) -> int:
    return math.ceil(count / multiple) * multiple


class Layout:
    """What depends on A alone: A'A in the panels of `update.py`, in one precision.

    It is taken of A / gain, so that single precision has room for any units of A.
    """

    def __init__(self, A: Array, offsets: Array, dtype: DTypeLike = np.float64) -> None:
        self.offsets, self.dtype = offsets, dtype
        self.lengths = np.diff(offsets)
        self.size = int(self.lengths.max())
        self.gain = float(np.linalg.norm(A) / np.sqrt(A.shape[1])) or 1.0
        self.A = (A / self.gain).astype(dtype, copy=False)
        self.width = width = 2 * lane_count(dtype)
        columns = A.shape[1]
        lefts = np.arange(0, columns, width)
        rights = np.minimum(lefts + width, columns)
        self.depths = offsets[np.searchsorted(offsets, rights)] - lefts
        self.gram = _aligned(dtype, len(lefts), columns, width)
        # Every block is read as if it were the longest, and the last tile may run over.
        deepest = (offsets[:-1] % width).max() + self.size + update.TILE_ROWS
        self.band = _aligned(dtype, len(lefts), deepest, width)
        self.places = self._places_in_band()
        gram = A.T @ A
        gram /= self.gain**2
        for p, (left, right, depth) in enumerate(zip(lefts, rights, self.depths, strict=True)):
            self.gram[p, :, : right - left] = gram[:, left:right]
            self.band[p, :depth] = self.gram[p, left : left + depth]

    def _places_in_band(self) -> Array:
        """The flat index of each block's first row, (registers of blocks, size, lanes)."""
        lanes, blocks = self.width // 2, len(self.lengths)
        starts = np.resize(self.offsets[:-1], (math.ceil(blocks / lanes), 1, lanes))
        columns = np.minimum(starts + np.arange(self.size)[:, None], self.A.shape[1] - 1)
        panels, places = np.divmod(columns, self.width)
        return panels * self.band[0].size + (starts - panels * self.width) * self.width + places


class State:
    """One search, in units where the noise variance is 1. Reusable, to spare page faults.

    A step changes C by a rank-d term (see `update.py`). Only Q and the diagonal blocks of S are
    updated at once. The factors V are stacked, and the rows that a step needs are formed from
    them: S = A'A - V'D V. A block's own step starts its rows afresh, so a column of V counts
    only from the row `_since`, and one of A'A only while it is `_fresh`. Lost rows of A are
    simply the first factors.
    """

    def __init__(self, layout: Layout, capacity: int | None = None) -> None:
        self.layout = layout
        dtype, size = layout.dtype, layout.size
        panels, columns, width = layout.gram.shape
        capacity = capacity or len(layout.A) + columns + max(columns // 2, _FEWEST_SPARE_ROWS, size)
        self._capacity = capacity
        self._V = _aligned(dtype, panels, capacity + update.TILE_ROWS, width)
        self._signs = np.ones(capacity, dtype)
        self._since = np.zeros(panels * width, np.int64)
        self._fresh = np.ones(panels * width, dtype)
        self._band = _aligned(dtype, *layout.band.shape)
        self._prior, self._candidate = np.zeros((2, len(layout.lengths), 2))
        self._change = np.zeros(len(layout.lengths))
        self._make_room_for_leads(1)

    def _make_room_for_leads(self, leads: int) -> None:
        layout, (panels, _, width) = self.layout, self._V.shape
        dtype, size, lanes = layout.dtype, layout.size, width // 2
        widest = (layout.offsets[:-1] % width + layout.lengths).max()
        self._Q = _aligned(dtype, leads, panels * width)
        blocks = (layout.offsets, self._prior, self._candidate)
        self._proposal = (
            *blocks, self._band, layout.places, self._Q,
            _aligned(dtype, size + leads, size + 1, lanes),
            _aligned(dtype, 2 * size + leads, size + 1, lanes),
            _aligned(dtype, size + 1, lanes),
        )  # fmt: skip
        self._step = (
            *blocks, layout.gram, self._fresh, self._V, self._signs, self._since,
            self._band, layout.depths, self._Q,
            _aligned(dtype, self._capacity, _rounded_up(widest, width)),
            _aligned(dtype, 3, size, _rounded_up(size, lanes)),
            _aligned(dtype, 2, _rounded_up(size, update.TILE_ROWS), width),
            _aligned(dtype, size, leads),
            _aligned(np.float64, size, _rounded_up(size, lane_count(np.float64))),
        )  # fmt: skip

    def start(self, y: Array, rows: Array) -> None:
        """Begin with C = I, for y (m,) or (m, leads) in the mask `rows`."""
        leads = y[0].size
        if leads != len(self._Q):
            self._make_room_for_leads(leads)
        self._y, self._lost = np.zeros((len(rows), leads)), (~rows).nonzero()[0]
        self._y[rows] = y.reshape(-1, leads)
        self._candidate.fill(0)
        self._failures, self.cost_change = 0, 0.0
        self._reset()

    def _reset(self) -> None:
        layout, columns = self.layout, self.layout.A.shape[1]
        self._Q[:, :columns] = self._y.T.astype(layout.dtype) @ layout.A
        self._band[:] = layout.band
        self._prior.fill(0)
        self._since.fill(0)
        self._fresh.fill(1)
        self._count = count = len(self._lost)
        if count:
            lost = np.zeros((count, len(self._since)), layout.dtype)
            lost[:, :columns] = layout.A[self._lost]
            self._V[:, :count] = lost.reshape(count, -1, layout.width).swapaxes(0, 1)
            self._signs[:count] = 1
            update.take_out_rows(self._band, layout.depths, self._V, count)

    def search(self, variant: int, tolerance: float, revision_tolerance: float, most: int) -> int:
        """Take steps until none gains enough, but at most `most`; returns how many."""
        shares_r, steps = (None, False, True)[variant], 0
        while steps < most:
            if self._count + self.layout.size > self._capacity:
                self._make_room()
            allowed = min(most - steps, (self._capacity - self._count) // self.layout.size)
            taken, self._count, change, failures = take_steps(
                self._proposal, self._step, self._change, shares_r,
                float(tolerance), float(revision_tolerance), allowed, self._count,
            )  # fmt: skip
            steps += taken
            self.cost_change += change
            self._failures += failures
            if taken < allowed:
                break
        return steps

    def _make_room(self) -> None:
        """Start over, with one factor for each active block."""
        self._candidate[:] = self._prior
        self._reset()
        for block in np.flatnonzero(self._candidate[:, 0]).tolist():
            self._count = update.take_step(block, self._count, *self._step)

    @property
    def gamma(self) -> Array:
        """Of each block's A_i = gamma Toeplitz(r), (blocks,)."""
        return self._prior[:, 0] / self.layout.gain**2

    @property
    def r(self) -> Array:
        return self._prior[:, 1].copy()

    def priors(self) -> dict[int, Array]:
        """A_i of the blocks that are active."""
        gamma, r, lengths = self.gamma, self.r, self.layout.lengths
        return {int(i): gamma[i] * ar1_matrix(r[i], lengths[i]) for i in np.flatnonzero(gamma)}

    def mean(self) -> Array:
        """The posterior mean Gamma Q, (N, leads)."""
        Q = self._projection()
        x = self.gamma.repeat(self.layout.lengths)[:, None] * Q
        if np.count_nonzero(self._prior[:, 1]):
            for block, prior in self.priors().items():
                own = slice(*self.layout.offsets[block : block + 2])
                x[own] = prior @ Q[own]
        return x

    def is_sound(self, x: Array) -> bool:
        """Whether the search that led to the mean x can be trusted.

        Every block of S must have been positive definite. And the residual y - A x is C^-1 y,
        so Q must be A' times it, which is tested along x.
        """
        if self._failures:
            return False
        layout, y = self.layout, self._y
        fitted = layout.A @ (x * layout.gain).astype(layout.dtype)
        fitted[self._lost] = 0.0
        gap = np.vdot(x, self._projection()) - np.vdot(fitted, y - fitted)
        return bool(abs(gap) <= _MOST_DRIFT * np.vdot(y, y))

    def _projection(self) -> Array:
        return self._Q[:, : self.layout.A.shape[1]].T.astype(float) * self.layout.gain
