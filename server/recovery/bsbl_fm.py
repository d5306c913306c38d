"""BSBL-FM (Liu, Zhang, Fan and Fu): fast marginalized block sparse Bayesian learning."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from server.compiled import has_vector_code
from server.recovery.base import Problem, Solution, variance
from server.recovery.fm.all_at_once import Fit
from server.recovery.fm.block_search import BlockSearch
from server.recovery.fm.plain import plain_search

if has_vector_code():
    from server.recovery.fm.state import Layout, State

# Single precision is twice as fast. It is used where that counts, and where the noise lies well
# above its rounding, both as a share of y's mean square and as a share of its variance.
# On the benchmark's 76 windows it changes x by at most 0.02%. With 130 to 192 of the 256 rows,
# rounding can choose between almost equally good answers: up to 5 windows change by more than
# 1%, the worst by 27%, and the mean NMSE by 0.5% at most.
_SINGLE_FEWEST_COLUMNS = 256
_SINGLE_LEAST_NOISE = 1e-5
_SINGLE_LEAST_NOISE_SHARE = 7e-4


class BsblFm(BlockSearch):
    """The search on compiled kernels (`fm/state.py` says how), or else the plain one."""

    cost_units = 0.2

    def __init__(self, A: ArrayLike, **options: Any) -> None:
        super().__init__(A, **options)
        self._idle_states: dict[Layout, list[State]] = {}

    @cached_property
    def _layout(self) -> Layout:
        return Layout(self.A, self.offsets, np.float64)

    @cached_property
    def _single_layout(self) -> Layout:
        return Layout(self.A, self.offsets, np.float32)

    def _allows_single(self, problem: Problem) -> bool:
        least_noise = max(_SINGLE_LEAST_NOISE, _SINGLE_LEAST_NOISE_SHARE * variance(problem.y))
        return self.A.shape[1] >= _SINGLE_FEWEST_COLUMNS and problem.noise_variance >= least_noise

    def search(self, problem: Problem) -> Fit:
        if not has_vector_code():
            return plain_search(self, problem)
        if self.variant == 0 and self._allows_single(problem):
            fit = self._search_on(self._single_layout, problem)
            if fit.sound:
                return fit
        return self._search_on(self._layout, problem)

    def _search_on(self, layout: Layout, problem: Problem) -> Fit:
        # Threads that share a solver each take a state of their own.
        idle = self._idle_states.setdefault(layout, [])
        try:
            state = idle.pop()
        except IndexError:
            state = State(layout)
        state.start(problem.y / np.sqrt(problem.noise_variance), problem.rows)
        iterations = state.search(
            self.variant, self.tolerance, self.revision_tolerance, self.max_iterations
        )
        x = state.mean()
        fit = Fit(
            x=x * np.sqrt(problem.noise_variance),
            gamma=state.gamma,
            r=state.r,
            iterations=iterations,
            converged=iterations < self.max_iterations,
            sound=state.is_sound(x),
        )
        idle.append(state)
        return fit

    def _with_blocks(self, lengths: list[int]) -> BlockSearch:
        return BsblFm(self.A, block_size=lengths)


class BsblFm0(BsblFm):
    """BSBL-FM(0): no correlation inside a block. It also takes complex A and y."""

    takes_complex = True

    def recover(self, problem: Problem) -> Solution:
        if not (np.iscomplexobj(problem.y) or np.iscomplexobj(self.A)):
            return super().recover(problem)
        # A circular complex Gaussian block is a real one of twice the length, half the variance.
        pairs = np.column_stack([problem.y.real, problem.y.imag]).ravel()
        twin, rows = self._real_twin, np.repeat(problem.rows, 2)
        real = twin.recover(
            Problem(twin.A, rows, pairs, problem.noise_variance / 2, problem.wants_covariance)
        )
        sigma = real.covariance
        if sigma is not None:
            sigma = 2 * (sigma[::2, ::2] + 1j * sigma[1::2, ::2])
        return Solution(real.x[::2] + 1j * real.x[1::2], real.iterations, real.converged, sigma)

    @cached_property
    def _real_twin(self) -> BsblFm:
        return BsblFm(
            np.kron(self.A.real, np.eye(2)) + np.kron(self.A.imag, [[0, -1], [1, 0]]),
            block_size=2 * np.diff(self.offsets),
            tolerance=2 * self.tolerance,
            max_iterations=self.max_iterations,
        )


class BsblFm1(BsblFm):
    """BSBL-FM(1): each block is a first-order autoregression with its own coefficient."""

    cost_units = 0.5
    variant = 1


class BsblFm2(BsblFm):
    """BSBL-FM(2): the coefficient is the mean over the blocks that are relevant."""

    cost_units = 0.5
    variant = 2


class BsblFmMmv(BsblFm):
    """BSBL-FM(0) with one support for all leads: the cost is summed over the leads."""

    cost_units = 0.1
    joins_leads = True

    def recover(self, problem: Problem) -> Solution:
        # The leads share their variances, so each is brought to the same power first.
        power = np.sqrt(np.mean(problem.y**2, axis=0, keepdims=True))
        live = np.flatnonzero(power)
        y = problem.y.reshape(len(problem.y), -1)[:, live] / power.flat[live]
        solution = super().recover(
            Problem(self.A, problem.rows, y, problem.noise_variance, problem.wants_covariance)
        )
        x = np.zeros((self.A.shape[1], power.size))
        x[:, live] = solution.x * power.flat[live]
        return Solution(x, solution.iterations, solution.converged, solution.covariance)
