"""A'C^-1 A and A'C^-1 y of a BSBL-FM search, kept up to date by low-rank steps."""

import numpy as np
from scipy.linalg import lapack

from server.recovery.base import Array
from server.recovery.correlation import ar1_matrix
from server.recovery.fm import kernels
from server.recovery.fm.lanes import LANES

_STORED_STEPS = 32


def _aligned(*shape: int) -> Array:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    count = int(np.prod(shape))
    raw = np.zeros(count + 8)
    skip = -raw.ctypes.data % 64 // 8
    return raw[skip : skip + count].reshape(shape)


class Layout:
    """What depends on A alone: its columns in lane order (group, position, lane) and A'A."""

    def __init__(self, A: Array, offsets: Array) -> None:
        self.block_lengths = np.diff(offsets)
        blocks = len(self.block_lengths)
        self.size = size = int(self.block_lengths.max())
        self.groups = -(-blocks // LANES)
        self.width = self.groups * size * LANES
        self.lengths = np.zeros((self.groups, LANES), np.int64)
        self.lengths.flat[:blocks] = self.block_lengths
        starts = [block // LANES * size * LANES + block % LANES for block in range(blocks)]
        self.columns = [
            slice(start, start + length * LANES, LANES)
            for start, length in zip(starts, self.block_lengths, strict=True)
        ]
        self.order = np.concatenate([np.arange(self.width)[part] for part in self.columns])
        self.offsets = offsets
        self.A = np.zeros((len(A), self.width))
        self.A[:, self.order] = A
        self.gram = np.zeros((A.shape[1], self.width))
        self.gram[:, self.order] = A.T @ A
        self.diagonal = np.zeros((self.groups, size, size, LANES))
        self.diagonal[:, range(size), range(size)] = 1.0
        for block, length in enumerate(self.block_lengths):
            own = self.gram[offsets[block] : offsets[block + 1], self.columns[block]]
            self.diagonal[block // LANES, :length, :length, block % LANES] = own


class State:
    """One search, in units where the noise variance is 1. Reusable, to spare page faults.

    A step changes C by a rank-d term, so S = A'C^-1 A becomes S - U'W with U = S[block, :]
    and W = (dA^-1 + S_block)^-1 U. Only the diagonal blocks of S are updated at once. The
    factors are stacked, and the one row of blocks that a step needs is formed on demand.
    Lost rows of A are simply the first factor.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        groups, size = layout.groups, layout.size
        self.U = _aligned(len(layout.A) + _STORED_STEPS * size, layout.width)
        self.W = _aligned(*self.U.shape)
        self.S = _aligned(groups, size, size, LANES)
        self._inverse = _aligned(groups, size, size + 1, LANES)
        self._scratch = _aligned(size, size + 1, LANES), _aligned(size, size + 1, LANES)
        self.prior = np.zeros((groups, 2, LANES))
        self.candidate = np.zeros((groups, 2, LANES))
        self.change = np.zeros((groups, LANES))

    def start(self, y: Array, rows: Array) -> None:
        """Begin with C = I, for y (M, leads) that is zero outside the mask `rows`."""
        layout = self.layout
        self.Q = y.T @ layout.A
        self.S[:] = layout.diagonal
        self.prior[:] = 0.0
        self._base = layout.gram
        self._last_step: dict[int, int] = {}
        self._rank = len(rows) - int(rows.sum())
        self.U[: self._rank] = self.W[: self._rank] = layout.A[~rows]
        for first in range(0, self._rank, layout.size):
            self._downdate(slice(first, min(first + layout.size, self._rank)))

    def best_step(self, variant: int) -> tuple[int, float]:
        """The block whose step lowers the cost most, and the change of the cost."""
        kernels.propose(
            self.S, self._by_lane(self.Q), self.prior, self.layout.lengths, variant,
            self._inverse, self._scratch[0], self.candidate, self.change,
        )  # fmt: skip
        block = int(self.change.argmin())
        return block, float(self.change.flat[block])

    def take_step(self, block: int) -> None:
        """Add, re-estimate or delete `block`, as `best_step` proposed."""
        layout = self.layout
        length, columns = layout.block_lengths[block], layout.columns[block]
        if self._rank + length > len(self.U):
            self._fold()
        new = slice(self._rank, self._rank + length)
        # The factor of the block's previous step already holds all that came before it.
        first = self._last_step.get(block, 0)
        if block in self._last_step:
            base = self.U[first : first + length]
        else:
            base = self._base[layout.offsets[block] : layout.offsets[block + 1]]
        U, since = self.U[new], slice(first, self._rank)
        np.matmul(np.ascontiguousarray(self.W[since, columns].T), self.U[since], out=U)
        np.subtract(base, U, out=U)

        step = self.covariance(block, self.candidate) - self.covariance(block, self.prior)
        system = step @ U[:, columns]
        system.flat[:: length + 1] += 1.0
        np.matmul(lapack.dgesv(system, step)[2], U, out=self.W[new])
        self.Q -= self.Q[:, columns] @ self.W[new]
        self._downdate(new)
        self.prior[block // LANES, :, block % LANES] = self.candidate[
            block // LANES, :, block % LANES
        ]
        self._last_step[block] = self._rank
        self._rank += length

    def covariance(self, block: int, parameters: Array) -> Array:
        """A_i = gamma Toeplitz(r), from `prior` or `candidate`."""
        gamma, r = parameters[block // LANES, :, block % LANES]
        return gamma * ar1_matrix(r, self.layout.block_lengths[block])

    def active_blocks(self) -> Array:
        return np.flatnonzero(self.prior[:, 0] > 0)

    def _by_lane(self, rows: Array) -> Array:
        return rows.reshape(len(rows), self.layout.groups, self.layout.size, LANES)

    def _downdate(self, rows: slice) -> None:
        kernels.downdate(
            self.S, self._by_lane(self.U[rows]), self._by_lane(self.W[rows]), *self._scratch
        )

    def _fold(self) -> None:
        """Make room by multiplying out the stacked factors."""
        used = slice(0, self._rank)
        self._base = self._base - self.W[used][:, self.layout.order].T @ self.U[used]
        self._rank = 0
        self._last_step.clear()
