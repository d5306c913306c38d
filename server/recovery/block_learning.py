"""Block sparse Bayesian learning by Zhang and Rao (IEEE TSP 61(8), 2013), in one shared loop.

BSBL-BO learns by bound optimization, BSBL-EM by expectation-maximization, and BSBL-L1 as
reweighted group pursuit.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import blas, cholesky, lapack

from server.arrays import Array
from server.recovery.base import Problem, Solution, Solver, positive
from server.recovery.basis_pursuit import group_basis_pursuit
from server.recovery.correlation import ar1_coefficient, ar1_matrix


@dataclass(frozen=True)
class BlockPosterior:
    """The posterior in coordinates u with x_i = sqrt(gamma_i) R u_i, where B = R R'."""

    columns: Array
    """A_i', (blocks, d, m)."""
    gamma: Array
    root: Array
    mean: Array
    """E[u_i], (blocks, d)."""
    explained: Array
    """I - cov(u_i) = gamma_i R' A_i' C^-1 A_i R, (blocks, d, d)."""

    @property
    def x(self) -> Array:
        return np.sqrt(self.gamma)[:, None] * self.mean @ self.root.T

    @property
    def explained_trace(self) -> Array:
        return np.einsum("bii->b", self.explained)

    @property
    def relative_covariance(self) -> Array:
        """Sigma_i / gamma_i, (blocks, d, d)."""
        return self.root @ (np.eye(len(self.root)) - self.explained) @ self.root.T


def _posterior(columns: Array, y: Array, gamma: Array, root: Array, noise: float) -> BlockPosterior:
    scaled = (np.sqrt(gamma)[:, None, None] * root.T @ columns).reshape(-1, len(y))
    C = scaled.T @ scaled
    C.flat[:: len(y) + 1] += noise + 1e-14 * np.trace(C)
    whitener = lapack.dtrtri(cholesky(C.T, lower=True, check_finite=False), lower=1)[0]
    white = blas.dtrmm(1.0, whitener, scaled.T, lower=1, overwrite_b=1).T.reshape(columns.shape)
    return BlockPosterior(
        columns, gamma, root, white @ (whitener @ y), white @ white.swapaxes(1, 2)
    )


class BlockLearning(Solver):
    """Learns all gamma_i at once, and one Toeplitz(r) for all blocks.

    Args:
        max_iterations, tolerance: the search ends when x moves by less than `tolerance`
            times its length.
        prune: a block is dropped when its gamma falls below this share of the largest.
        learn_noise: re-estimate the noise variance, by the publication's rule for low SNR.
    """

    default_iterations = 50
    default_tolerance = 6e-3

    def __init__(
        self,
        A: ArrayLike,
        *,
        max_iterations: int | None = None,
        tolerance: float | None = None,
        prune: float = 0.0,
        learn_noise: bool = False,
        **options: Any,
    ) -> None:
        super().__init__(A, **options)
        limit = self.default_iterations if max_iterations is None else max_iterations
        self.max_iterations = int(positive("max_iterations", limit))
        self.tolerance = positive(
            "tolerance", self.default_tolerance if tolerance is None else tolerance
        )
        self.prune, self.learn_noise = prune, learn_noise
        # Short blocks are padded with columns of zeros: coefficients that nothing observes.
        lengths = np.diff(self.offsets)
        self._used = np.arange(lengths.max()) < lengths[:, None]
        self._columns = np.zeros((*self._used.shape, len(self.A)))
        self._columns[self._used] = self.A.T

    def update(self, posterior: BlockPosterior, problem: Problem) -> tuple[Array, Array]:
        """The next gamma (blocks,) and the estimate of x (blocks, d)."""
        raise NotImplementedError

    def recover(self, problem: Problem) -> Solution:
        columns = np.ascontiguousarray(self._columns[:, :, problem.rows])
        size, noise = columns.shape[1], problem.noise_variance
        active = np.flatnonzero(columns.any(axis=(1, 2)))
        columns = columns[active]
        gamma = np.full(len(active), len(problem.y) / max(np.sum(columns**2), 1e-300))
        x, r, iterations, converged = np.zeros(self._used.shape), 0.0, 0, False
        while iterations < self.max_iterations and not converged and len(active):
            iterations += 1
            root = np.linalg.cholesky(ar1_matrix(r, size))
            posterior = _posterior(columns, problem.y, gamma, root, noise)
            previous, x = x, np.zeros_like(x)
            gamma, x[active] = self.update(posterior, problem)
            converged = bool(np.linalg.norm(x - previous) <= self.tolerance * np.linalg.norm(x))
            r = self.correlation(posterior, x[active])
            if self.learn_noise:
                noise = _noise_variance(posterior, problem.y)
            keep = gamma > max(self.prune, 1e-14) * gamma.max()
            if not keep.all():
                active, gamma, columns = active[keep], gamma[keep], columns[keep]
        return Solution(x[self._used], iterations, converged)

    def correlation(self, posterior: BlockPosterior, x: Array) -> float:
        """r of the mean over the blocks of (Sigma_i + mu_i mu_i') / gamma_i."""
        unit = posterior.mean @ posterior.root.T
        return ar1_coefficient([posterior.relative_covariance.sum(axis=0) + unit.T @ unit])


def _noise_variance(posterior: BlockPosterior, y: Array) -> float:
    """(||y - A mu||^2 + sum of tr(Sigma_i A_i'A_i)) / m."""
    columns = posterior.columns
    residual = y - posterior.x.ravel() @ columns.reshape(-1, len(y))
    traces = np.sum(posterior.relative_covariance * (columns @ columns.swapaxes(1, 2)), axis=(1, 2))
    return float(residual @ residual + posterior.gamma @ traces) / len(y)


class BsblBo(BlockLearning):
    """gamma_i = sqrt(x_i' B^-1 x_i / tr(A_i' C^-1 A_i B))."""

    cost_units = 9.0
    default_noise = "noiseless"

    def update(self, posterior: BlockPosterior, problem: Problem) -> tuple[Array, Array]:
        energy = np.sum(posterior.mean**2, axis=1)
        return posterior.gamma * np.sqrt(energy / posterior.explained_trace), posterior.x


class BsblEm(BlockLearning):
    """gamma_i = tr(B^-1 (Sigma_i + mu_i mu_i')) / d."""

    cost_units = 30.0
    default_noise = "noiseless"
    default_iterations = 200
    default_tolerance = 3e-4  # Its steps are much shorter than those of BSBL-BO.

    def update(self, posterior: BlockPosterior, problem: Problem) -> tuple[Array, Array]:
        excess = np.sum(posterior.mean**2, axis=1) - posterior.explained_trace
        return posterior.gamma * (1 + excess / posterior.mean.shape[1]), posterior.x


class BsblL1(BlockLearning):
    """Minimizes the sum of w_i sqrt(x_i' B^-1 x_i), w_i^2 = tr(B A_i' C^-1 A_i), by Group-BP.

    Then gamma_i = sqrt(x_i' B^-1 x_i) / w_i, and r is the mean of the estimated blocks' own.
    """

    cost_units = 60.0
    default_iterations = 5

    def update(self, posterior: BlockPosterior, problem: Problem) -> tuple[Array, Array]:
        weights = np.sqrt(posterior.explained_trace / posterior.gamma)
        # With u_i = w_i R^-1 x_i, the weighted problem is a plain group pursuit.
        columns = posterior.root.T @ posterior.columns / weights[:, None, None]
        blocks, size, rows = columns.shape
        edges = np.arange(blocks + 1) * size
        solution = group_basis_pursuit(columns.reshape(-1, rows).T, problem, edges)
        unweighted = solution.x.reshape(blocks, size) / weights[:, None]
        return np.linalg.norm(unweighted, axis=1) / weights, unweighted @ posterior.root.T

    def correlation(self, posterior: BlockPosterior, x: Array) -> float:
        power = np.sum(x**2, axis=1)
        relevant = x[power > 1e-4 * power.max()]
        own = [ar1_coefficient([np.outer(block, block)]) for block in relevant]
        return float(np.mean(own)) if own else 0.0
