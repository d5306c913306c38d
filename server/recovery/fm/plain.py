"""BSBL-FM as the paper's Fig. 1 states it: the check on the compiled search, and its stand-in."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from server.arrays import Array
from server.recovery.base import Problem
from server.recovery.correlation import ar1_coefficient, ar1_matrix
from server.recovery.fm.all_at_once import Fit
from server.recovery.fm.block_search import BlockSearch


class PlainBsblFm(BlockSearch):
    """`variant` is 0, 1 or 2."""

    def __init__(self, A: ArrayLike, *, variant: int = 0, **options: Any) -> None:
        super().__init__(A, **options)
        self.variant = variant

    def search(self, problem: Problem) -> Fit:
        return plain_search(self, problem)


def plain_search(solver: BlockSearch, problem: Problem) -> Fit:
    """With the solver's blocks, variant and limits. It inverts C anew in every iteration."""
    y = problem.y.reshape(len(problem.y), -1)
    parts = [problem.A[:, block] for block in solver.blocks]
    priors = [np.zeros((part.shape[1],) * 2) for part in parts]
    C = problem.noise_variance * np.eye(len(y))
    iterations, sound = 0, True
    while iterations < solver.max_iterations:
        C_inverse = np.linalg.inv(C)
        try:
            statistics = [
                _left_out(part, prior, C_inverse, y)
                for part, prior in zip(parts, priors, strict=True)
            ]
            estimates = [_best_prior(s, q) for s, q in statistics]
        except np.linalg.LinAlgError:
            sound = False
            break
        candidates = _regularized(estimates, solver.variant)
        changes = [
            _block_cost(new, s, q) - _block_cost(old, s, q)
            for new, old, (s, q) in zip(candidates, priors, statistics, strict=True)
        ]
        least = [solver.revision_tolerance if old.any() else solver.tolerance for old in priors]
        worthwhile = [i for i, change in enumerate(changes) if change <= -least[i]]
        if not worthwhile:
            break
        best = min(worthwhile, key=changes.__getitem__)
        iterations += 1
        C += parts[best] @ (candidates[best] - priors[best]) @ parts[best].T
        priors[best] = candidates[best]
    weights = np.linalg.solve(C, y)
    x = [prior @ part.T @ weights for part, prior in zip(parts, priors, strict=True)]
    return Fit(
        x=np.concatenate(x),
        gamma=np.array([prior[0, 0] for prior in priors]) / problem.noise_variance,
        r=np.array([ar1_coefficient([prior]) for prior in priors]),
        iterations=iterations,
        converged=iterations < solver.max_iterations,
        sound=sound,
    )


def _left_out(part: Array, prior: Array, C_inverse: Array, y: Array) -> tuple[Array, Array]:
    """s (d, d) and q (d, leads): a block's S and Q, were it left out of C."""
    weighted = part.T @ C_inverse
    S, Q = weighted @ part, weighted @ y
    leave_out = np.linalg.inv(np.eye(len(S)) - S @ prior)
    return leave_out @ S, leave_out @ Q


def _best_prior(s: Array, q: Array) -> Array:
    """s^-1 (q q' - s) s^-1, with the mean of q q' over the leads."""
    np.linalg.cholesky(s)  # It raises if the block's columns are dependent.
    s_inverse = np.linalg.inv(s)
    return s_inverse @ (q @ q.T / q.shape[1] - s) @ s_inverse


def _block_cost(prior: Array, s: Array, q: Array) -> float:
    """L(i) = log|I + A_i s| - q'(A_i^-1 + s)^-1 q summed over the leads; A_i may be zero."""
    system = np.eye(len(s)) + prior @ s
    explained = np.vdot(q, np.linalg.solve(system, prior @ q))
    return float(q.shape[1] * np.linalg.slogdet(system)[1] - explained)


def _regularized(estimates: list[Array], variant: int) -> list[Array]:
    """A_i = gamma_i B_i, with B_i the identity or Toeplitz(r)."""
    sizes = np.array([len(estimate) for estimate in estimates])
    gamma = np.array([np.trace(estimate) for estimate in estimates]).clip(0) / sizes
    r = np.array([ar1_coefficient([estimate]) for estimate in estimates])
    relevant = (gamma > 0) & (sizes > 1)
    if variant == 0:
        r[:] = 0.0
    elif variant == 2 and relevant.any():
        r[:] = r[relevant].mean()
    return [g * ar1_matrix(ri, d) for g, ri, d in zip(gamma, r, sizes, strict=True)]
