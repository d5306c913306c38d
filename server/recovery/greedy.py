"""The greedy solvers.

Block-OMP is from Eldar, Kuppinger and Boelcskei (2010), and Model-CoSaMP from Baraniuk, Cevher,
Duarte and Hegde (2010). Orthogonal matching pursuit (Pati, Rezaiifar and Krishnaprasad 1993) is
scikit-learn's.
"""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.linear_model import orthogonal_mp

from server.arrays import Array
from server.recovery.base import Problem, Solution, Solver, positive
from server.recovery.min_norm import least_squares

_MAX_ITERATIONS = 50


class GreedyBlocks(Solver):
    """`active_blocks` is the sparsity; unset, it is what fills `row_share` of the rows."""

    row_share = 0.5

    def __init__(self, A: ArrayLike, *, active_blocks: int | None = None, **options: Any) -> None:
        super().__init__(A, **options)
        self.active_blocks = active_blocks
        if active_blocks is not None:
            positive("active_blocks", active_blocks)

    def sparsity(self, problem: Problem) -> int:
        affordable = int(self.row_share * len(problem.y) / np.diff(self.offsets).mean())
        return min(int(self.active_blocks or max(1, affordable)), len(self.blocks))

    def block_energy(self, x: Array) -> Array:
        return np.add.reduceat(x * x, self.offsets[:-1])

    def match(self, problem: Problem, residual: Array) -> Array:
        """||A_i' r||^2 for each block, with A's columns at unit length."""
        norms = np.sqrt(np.einsum("ij,ij->j", problem.A, problem.A))
        return self.block_energy(residual @ problem.A / np.maximum(norms, 1e-300))

    def columns(self, blocks: ArrayLike) -> Array:
        """The mask (N,) of the columns in `blocks`."""
        return np.repeat(np.isin(np.arange(len(self.blocks)), blocks), np.diff(self.offsets))

    def fit_blocks(self, problem: Problem, blocks: ArrayLike) -> Array:
        """Least squares on `blocks`, zero elsewhere, (N,)."""
        x, columns = np.zeros(self.A.shape[1]), self.columns(blocks)
        x[columns] = least_squares(problem.A[:, columns], problem.y)
        return x


class BlockOmp(GreedyBlocks):
    """Adds the block that best matches the residual, then refits all chosen blocks."""

    cost_units = 1.0

    def recover(self, problem: Problem) -> Solution:
        chosen: list[int] = []
        residual = problem.y
        for _ in range(self.sparsity(problem)):
            match = self.match(problem, residual)
            match[chosen] = -1.0
            chosen.append(int(match.argmax()))
            x = self.fit_blocks(problem, chosen)
            residual = problem.y - problem.A @ x
            if self.active_blocks is None and np.linalg.norm(residual) <= problem.noise_norm:
                break
        return Solution(x, len(chosen))


class ModelCosamp(GreedyBlocks):
    """Merges the 2K best-matching blocks with the K held, fits, and prunes to the K largest.

    It ends when a support comes back, and returns the estimate with the smallest residual.
    """

    cost_units = 5.0
    row_share = 0.25  # The merged support, 3K blocks, must stay below the number of rows.

    def recover(self, problem: Problem) -> Solution:
        count = self.sparsity(problem)
        best = np.zeros(self.A.shape[1])
        residual, smallest = problem.y, np.linalg.norm(problem.y)
        held, seen = np.zeros(0, int), set()
        for iteration in range(1, _MAX_ITERATIONS + 1):
            merged = np.union1d(held, np.argsort(-self.match(problem, residual))[: 2 * count])
            if tuple(merged) in seen:
                return Solution(best, iteration - 1)
            seen.add(tuple(merged))
            x = self.fit_blocks(problem, merged)
            held = np.argsort(-self.block_energy(x))[:count]
            x[~self.columns(held)] = 0.0
            residual = problem.y - problem.A @ x
            if np.linalg.norm(residual) < smallest:
                best, smallest = x, np.linalg.norm(residual)
        return Solution(best, _MAX_ITERATIONS, False)


class Omp(Solver):
    """Adds columns until the residual is down to the noise, or half the rows are spent."""

    cost_units = 2.0

    def recover(self, problem: Problem) -> Solution:
        norms = np.maximum(np.linalg.norm(problem.A, axis=0), 1e-300)
        A, y = problem.A / norms, problem.y
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # An early exact fit is no fault.
            most = min(max(1, len(y) // 2), A.shape[1])
            path = orthogonal_mp(A, y, n_nonzero_coefs=most, return_path=True).reshape(
                len(norms), -1
            )
        if path.shape[1] == 0:
            return Solution(np.zeros(len(norms)), 0, False)
        fits = np.linalg.norm(y[:, None] - A @ path, axis=0) <= problem.noise_norm
        step = int(fits.argmax()) if fits.any() else path.shape[1] - 1
        return Solution(path[:, step] / norms, step + 1, bool(fits.any()))
