"""Variational Bayesian group sparsity (Babacan, Nakajima and Do 2014), with Jeffreys priors."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import cholesky, solve_triangular

from server.recovery.base import Problem, Solution, Solver, positive


class Vbgs(Solver):
    """Alternates q(x) with z_i = E||x_i||^2 / d_i and 1 / beta = E||y - A x||^2 / m.

    The noise setting is only the starting value, unless `learn_noise` is false.
    """

    cost_units = 50.0

    def __init__(
        self,
        A: ArrayLike,
        *,
        max_iterations: int = 100,
        tolerance: float = 1e-5,
        learn_noise: bool = True,
        **options: Any,
    ) -> None:
        super().__init__(A, **options)
        self.max_iterations = int(positive("max_iterations", max_iterations))
        self.tolerance = positive("tolerance", tolerance)
        self.learn_noise = learn_noise

    def recover(self, problem: Problem) -> Solution:
        A, y, noise = problem.A, problem.y, problem.noise_variance
        lengths = np.diff(self.offsets)
        variance = np.full(A.shape[1], len(y) / max(np.sum(A**2), 1e-300))
        x = np.zeros(A.shape[1])
        for iteration in range(1, self.max_iterations + 1):
            live = variance > 1e-12 * variance.max()
            deviation = np.sqrt(variance[live])
            scaled = A[:, live] * deviation
            factor = cholesky(scaled @ scaled.T + noise * np.eye(len(y)), lower=True)
            white = solve_triangular(factor, np.column_stack([scaled, y]), lower=True)
            explained = np.sum(white[:, :-1] ** 2, axis=0)
            previous, x, moment = x, np.zeros_like(x), np.zeros_like(x)
            x[live] = deviation * (white[:, -1] @ white[:, :-1])
            if np.linalg.norm(x - previous) <= self.tolerance * np.linalg.norm(x):
                return Solution(x, iteration)
            moment[live] = x[live] ** 2 + variance[live] * (1 - explained)
            variance = np.repeat(np.add.reduceat(moment, self.offsets[:-1]) / lengths, lengths)
            if self.learn_noise:
                noise = max((np.sum((y - A @ x) ** 2) + noise * explained.sum()) / len(y), 1e-10)
        return Solution(x, self.max_iterations, False)
