"""What surrounds the search of BSBL-FM, the same for the tuned solver and the plain one."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag, cho_factor, cho_solve

from server.arrays import Array
from server.recovery.base import Problem, Solution, Solver, positive
from server.recovery.fm.all_at_once import Fit, fit_all_at_once

_TOLERANCE = 0.5
"""The least gain in log|C| + y'C^-1 y that is worth a step; smaller ones barely move x."""
_LEAST_NOISE = 1e-9
"""As a share of y's mean square. Below it, rounding decides which step looks best."""
_LOW_NOISE = 1e-5
_ROWS_PER_COLUMN = 1.5
"""The paper's step inverts a block's s, which is singular with fewer rows than it has columns."""
_FEWEST_ROWS = 16  # Below this, any choice of blocks fits by chance, and does worse than none.
_MOST_ENERGY = 1.25
_USUAL_COLUMNS = 512


class BlockSearch(Solver):
    """Minimizes log|C| + y'C^-1 y, C = noise I + A Gamma A', one block of Gamma at a time.

    Each iteration adds, re-estimates or deletes the block that lowers the cost most (the
    paper's Fig. 1). The search ends when no step gains `tolerance`. The result is the
    posterior mean, Gamma A'C^-1 y. docs/recovery.md lists the departures from the paper.
    """

    variant = 0

    def __init__(
        self,
        A: ArrayLike,
        *,
        tolerance: float | None = None,
        max_iterations: int = 500,
        **options: Any,
    ) -> None:
        super().__init__(A, **options)
        self.tolerance = _TOLERANCE if tolerance is None else positive("tolerance", tolerance)
        self.max_iterations = int(positive("max_iterations", max_iterations))
        # In a long window, small re-estimates barely move x. At N = 2048, skipping them saved 30%
        # of the arithmetic, and raised the NMSE of 23 ECG windows by 2%.
        stretch = max(1.0, self.A.shape[1] / _USUAL_COLUMNS) if tolerance is None else 1.0
        self.revision_tolerance = stretch * self.tolerance
        self._longest_block = int(np.diff(self.offsets).max())

    def search(self, problem: Problem) -> Fit:
        """The paper's Fig. 1. A block that is already active must gain `revision_tolerance`."""
        raise NotImplementedError

    def recover(self, problem: Problem) -> Solution:
        too_wide = len(problem.y) < _ROWS_PER_COLUMN * self._longest_block
        if too_wide and len(problem.y) >= _FEWEST_ROWS:
            return self._with_half_blocks.recover(problem)
        if problem.noise_variance < _LEAST_NOISE:
            problem = replace(problem, noise_variance=_LEAST_NOISE)
        if too_wide:
            equal_variances = fit_all_at_once(problem, self.offsets, max_iterations=0)
            fit = replace(equal_variances, converged=True)
        else:
            fit = self.search(problem)
            if self._is_doubtful(problem, fit) and not self._is_sparse(problem, fit):
                fit = self._refitted(problem, fit)
        covariance = self._covariance(problem, fit) if problem.wants_covariance else None
        return Solution(fit.x, fit.iterations, fit.converged, covariance)

    def _is_doubtful(self, problem: Problem, fit: Fit) -> bool:
        """Whether the search is spoilt, or may have stalled on blocks that just interpolate y.

        The signal in all other blocks is then folded into those, amplified by a nearly square
        system. With few rows that is the rule. With little noise it can happen at any size,
        and shows as an x with more energy than y accounts for.
        """
        few_rows = max(3 * self._longest_block, min(self.A.shape[1] / 4, 128))
        if not fit.sound or len(problem.y) <= few_rows:
            return True
        if problem.noise_variance >= _LOW_NOISE:
            return False
        energy = np.einsum("ij,ij->j", problem.A, problem.A) @ np.sum(fit.x**2, axis=1)
        return bool(energy > _MOST_ENERGY * np.sum(problem.y**2))

    def _is_sparse(self, problem: Problem, fit: Fit) -> bool:
        """Whether the chosen blocks explain y down to the noise, with rows to spare."""
        y = problem.y.reshape(len(problem.y), -1)
        spare_rows = len(y) - np.diff(self.offsets)[fit.gamma > 0].sum()
        expected = spare_rows * y.shape[1] * problem.noise_variance
        residual = np.sum((y - problem.A @ fit.x) ** 2)
        return bool(spare_rows >= self._longest_block / 2 and residual <= 2 * expected)

    def _refitted(self, problem: Problem, fit: Fit) -> Fit:
        active = fit.gamma > 0
        refit = partial(
            fit_all_at_once,
            problem,
            self.offsets,
            r=float(fit.r[active].mean()) if active.any() else 0.0,
            tolerance=self.tolerance,
            max_iterations=self.max_iterations,
        )
        if fit.sound and self._allows_single(problem):
            with suppress(np.linalg.LinAlgError):
                return refit(dtype=np.float32)
        return refit()

    def _allows_single(self, problem: Problem) -> bool:
        """Whether single precision is to be tried first."""
        return False

    @cached_property
    def _with_half_blocks(self) -> "BlockSearch":
        middles = (self.offsets[:-1] + self.offsets[1:]) // 2
        finer = self._with_blocks(np.diff(np.union1d(self.offsets, middles)).tolist())
        finer.variant, finer.max_iterations = self.variant, self.max_iterations
        finer.tolerance, finer.revision_tolerance = self.tolerance, self.revision_tolerance
        return finer

    def _with_blocks(self, lengths: list[int]) -> "BlockSearch":
        """The same kind of search on the same matrix, with other blocks."""
        return type(self)(self.A, block_size=lengths)

    def _covariance(self, problem: Problem, fit: Fit) -> Array:
        """Sigma = Gamma - Gamma A'C^-1 A Gamma, (N, N)."""
        gamma = block_diag(*fit.priors(self.offsets))
        projected = problem.A @ gamma
        C = np.eye(len(problem.A)) + projected @ problem.A.T
        return problem.noise_variance * (gamma - projected.T @ cho_solve(cho_factor(C), projected))
