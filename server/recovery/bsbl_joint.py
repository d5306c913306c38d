"""The joint decoder: what the leads and successive windows have in common."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from server.arrays import Array
from server.recovery.base import Solution, Solver, positive
from server.recovery.basis import basis_matrix
from server.recovery.joint.live import LiveRecovery
from server.recovery.joint.segment import recover_segment
from server.recovery.joint.sensing import Sensing, independent_rows
from server.recovery.joint.spectrum import Bands


class BsblJoint(Solver):
    """Unmixes the leads, and learns each source's spectrum, envelope and maternal beats.

    All leads share Phi, so unmixing commutes with sensing and is applied to y. Everything is
    learned from the measurements of the segment; `joint/segment.py` gives the steps.

    Args:
        basis: the basis that A already holds; it is taken out again to reach the time axis.
        sample_rate_hz: of the signal.
    """

    cost_units = 0.7
    joins_windows = models_rounding = True

    def __init__(
        self, A: ArrayLike, *, basis: str = "dct", sample_rate_hz: float = 250.0, **options: Any
    ) -> None:
        super().__init__(A, **options)
        self._basis = basis_matrix(basis, self.A.shape[1])
        self._rows = independent_rows(self.A)
        sensing = Sensing(self.A[self._rows] @ self._basis.T)
        self._bands = Bands(sensing, positive("sample_rate_hz", sample_rate_hz))

    def solve_segment(self, y: Array, context: int = 0) -> Solution:
        noise = self.noise_variance or 0.0
        return self._in_basis(recover_segment(self._bands, y[:, self._rows], noise, context))

    def follow(self) -> Callable[[Array], Solution]:
        """A function like `solve_segment` for one stream, which remembers the windows it had."""
        recover = LiveRecovery(self._bands)
        return lambda y: self._in_basis(recover(y[:, self._rows], self.noise_variance or 0.0))

    def _in_basis(self, in_time: Solution) -> Solution:
        return replace(in_time, x=np.tensordot(self._basis, in_time.x, (0, 1)).swapaxes(0, 1))
