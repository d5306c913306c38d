"""BSBL-FM's cost, lowered in all blocks at once: for where choosing them one by one fails."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import DTypeLike
from scipy.linalg import get_blas_funcs, get_lapack_funcs

from server.arrays import Array
from server.recovery.base import Problem
from server.recovery.correlation import ar1_matrix

_MOST_SHARES_PER_ENTRY = 8
"""The blocks' shares of C are kept if they take at most so many times the room of A."""


@dataclass(frozen=True)
class Fit:
    """The posterior mean `x` (N, leads) under the priors A_i = noise gamma_i Toeplitz(r_i)."""

    x: Array
    gamma: Array
    r: Array
    iterations: int
    converged: bool
    sound: bool = True
    """False if rounding, or a block with dependent columns, has spoilt the search."""

    def priors(self, offsets: Array) -> list[Array]:
        """Each block's A_i, in units of the noise variance."""
        blocks = zip(self.gamma, self.r, np.diff(offsets), strict=True)
        return [gamma * ar1_matrix(r, length) for gamma, r, length in blocks]


def fit_all_at_once(
    problem: Problem,
    offsets: Array,
    *,
    r: float = 0.0,
    tolerance: float = 0.0,
    max_iterations: int,
    dtype: DTypeLike = np.float64,
) -> Fit:
    """Start from equal variances, and scale each by sqrt(|Q_i|^2 / tr S_i) until little is gained.

    The factor is 1 where the cost is stationary, and the step never raises the cost (it is the
    bound of Zhang and Rao 2013). No variance reaches zero, so the weak blocks keep their share
    of y. All blocks have the correlation `r`.
    """
    rows, deviation = len(problem.y), np.sqrt(problem.noise_variance)
    y = (problem.y.reshape(rows, -1) / deviation).astype(dtype)
    leads, lengths = y.shape[1], np.diff(offsets)
    A = _times_roots(problem.A, offsets, r)
    gain = np.linalg.norm(A) or 1.0  # So that single precision has room for any units of A.
    A = np.multiply(A, 1 / gain, out=np.empty(A.shape, dtype))
    small = len(lengths) * rows <= _MOST_SHARES_PER_ENTRY * A.shape[1]
    blocks = (_Shares if small else _Columns)(A, offsets)
    potrf, trsm = get_lapack_funcs("potrf", (A,)), get_blas_funcs("trsm", (A,))
    identity = np.eye(rows, dtype=dtype)
    gamma = np.full(len(lengths), np.vdot(y, y) / leads)
    previous_cost = np.inf
    for iteration in range(max_iterations + 1):
        C = blocks.weighted_sum(gamma) + identity
        root, failed = potrf(C.T, lower=1, clean=0, overwrite_a=1)
        if failed:
            raise np.linalg.LinAlgError("the noise is too small beside y for this precision")
        whitener = trsm(1.0, root, identity.T, side=1, lower=1, trans_a=1).T  # trtri is slower.
        white_y = whitener @ y
        Q = A.T @ (whitener.T @ white_y)
        cost = float(np.vdot(white_y, white_y) + 2 * leads * np.log(root.diagonal()).sum())
        converged = previous_cost - cost < tolerance
        if converged or iteration == max_iterations:
            break
        previous_cost = cost
        energy = np.add.reduceat((Q * Q).ravel(), leads * offsets[:-1]) / leads
        traces = blocks.traces(whitener)
        gamma = gamma * np.sqrt(energy / np.where(traces > 0, traces, np.inf))
    x = _times_roots(np.repeat(gamma, lengths) * Q.T.astype(float), offsets, r, transposed=True).T
    gamma = gamma.astype(float) / gain**2
    return Fit(x * (deviation / gain), gamma, np.full(len(gamma), r), iteration, converged)


class _Columns:
    """The two products of an iteration, each a pass over A (m, N)."""

    def __init__(self, A: Array, offsets: Array) -> None:
        self._A, self._offsets = A, offsets

    def weighted_sum(self, gamma: Array) -> Array:
        """The sum of gamma_i A_i A_i', (m, m)."""
        scaled = self._A * np.repeat(np.sqrt(gamma), np.diff(self._offsets))
        return scaled @ scaled.T

    def traces(self, whitener: Array) -> Array:
        """tr A_i'C^-1 A_i for C^-1 = whitener' whitener, (blocks,)."""
        white = get_blas_funcs("trmm", (whitener,))(1.0, whitener, self._A.T, 1, 1, 1)
        return np.add.reduceat(np.einsum("ij,ij->i", white, white), self._offsets[:-1])


class _Shares:
    """The same from each block's A_i A_i', formed once: for blocks of d, in 1 / d of the work."""

    def __init__(self, A: Array, offsets: Array) -> None:
        self._shape = (len(A), len(A))
        self._shares = np.empty((len(offsets) - 1, len(A) ** 2), A.dtype)
        columns = A.copy().T  # NumPy's own path for a matrix times its transpose is slower here.
        for share, (start, stop) in zip(self._shares, pairwise(offsets), strict=True):
            np.matmul(A[:, start:stop], columns[start:stop], out=share.reshape(self._shape))

    def weighted_sum(self, gamma: Array) -> Array:
        return (gamma @ self._shares).reshape(self._shape)

    def traces(self, whitener: Array) -> Array:
        half = get_lapack_funcs("lauum", (whitener,))(whitener.T)[0].T  # C^-1, to its diagonal.
        half.flat[:: len(half) + 1] /= 2
        return 2 * (self._shares @ half.ravel())


def _times_roots(matrix: Array, offsets: Array, r: float, transposed: bool = False) -> Array:
    """Each block of columns times R, or times R', where R R' = Toeplitz(r)."""
    if r == 0:
        return matrix
    parts = []
    for start, stop in pairwise(offsets):
        root = np.linalg.cholesky(ar1_matrix(r, stop - start))
        parts.append(matrix[:, start:stop] @ (root.T if transposed else root))
    return np.hstack(parts)
