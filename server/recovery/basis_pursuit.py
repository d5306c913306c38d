"""Basis pursuit on the spgl1 library: of single coefficients (Chen, Donoho and Saunders 1998),
and of groups (van den Berg and Friedlander 2008).
"""

import logging
from typing import Any

import numpy as np
import spgl1
from spgl1 import oneprojector

from server.arrays import Array
from server.recovery.base import Problem, Solution, Solver


def basis_pursuit(A: Array, problem: Problem, **norm: Any) -> Solution:
    """Run spgl1 down to a residual of the noise's norm; `norm` replaces the one-norm."""
    # Its line-search warnings are not for the user: `converged` reports the outcome.
    logging.getLogger("spgl1.spgl1").setLevel(logging.ERROR)
    # spgl1's tolerances are absolute, so both sides are brought to unit size.
    gain = np.sqrt(np.sum(A**2) / A.shape[1])
    length = np.linalg.norm(problem.y)
    if gain == 0 or problem.noise_norm >= length:
        return Solution(np.zeros(A.shape[1]))
    x, _, _, info = spgl1.spgl1(
        A / gain, problem.y / length, sigma=problem.noise_norm / length,
        iter_lim=3000, opt_tol=1e-5, **norm,
    )  # fmt: skip
    solved = (spgl1.EXIT_ROOT_FOUND, spgl1.EXIT_BPSOL_FOUND, spgl1.EXIT_OPTIMAL)
    return Solution(x * length / gain, info["niters"], info["stat"] in solved)


class Bp(Solver):
    """Minimizes ||x||_1 subject to ||y - A x|| <= the noise's norm."""

    def recover(self, problem: Problem) -> Solution:
        return basis_pursuit(problem.A, problem)


def group_basis_pursuit(A: Array, problem: Problem, offsets: Array) -> Solution:
    """Minimize the sum of ||x_i|| over the blocks, subject to ||y - A x|| <= the noise's norm."""

    def norms(x: Array) -> Array:
        return np.sqrt(np.add.reduceat(x * x, offsets[:-1]))

    def project(x: Array, weights: float, radius: float) -> Array:
        before = norms(x)
        shrink = oneprojector(before, weights, radius) / np.maximum(before, 1e-300)
        return x * np.repeat(shrink, np.diff(offsets))

    return basis_pursuit(
        A,
        problem,
        project=project,
        primal_norm=lambda x, weights: norms(x).sum(),
        dual_norm=lambda x, weights: norms(x).max(),
    )


class GroupBp(Solver):
    """The convex baseline that knows the blocks but no correlation."""

    cost_units = 5.0

    def recover(self, problem: Problem) -> Solution:
        return group_basis_pursuit(problem.A, problem, self.offsets)
