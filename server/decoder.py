"""From the values of windows to ADC codes."""

from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Protocol, runtime_checkable

import numpy as np
from scipy.fft import idct

from sensor_node.packet.codec import Codec
from server.arrays import Array
from server.concealment import Concealer
from server.named_settings import arguments_for
from server.recovery.base import Solution, Solver
from server.recovery.basis import basis_matrix
from server.recovery.registry import make_solver, solver_class

LIVE_CONTEXT_WINDOWS = 6
"""How many earlier windows a solver gets, live, that joins windows and has no `follow`."""
# For each lead and window; rounded from timings.
_INVERTING_UNITS, _CONCEALING_UNITS = 0.02, 0.2
_FOLLOWING_TIMES = 1.8  # The work of `bsbl-joint` live, over that by segments.


@dataclass(frozen=True)
class Decoded:
    codes: Array
    """(windows, window, leads)."""
    back_projection: Array | None = None
    """That of the solver's `Solution`."""


@runtime_checkable
class _Follows(Protocol):
    """A solver that joins windows and carries what it has learned along a stream by itself."""

    def follow(self) -> Callable[[Array], Solution]: ...


class Decoder:
    """For encoders that send samples or coefficients: conceal the losses and invert."""

    joins_windows = learns = False

    def __init__(self, codec: Codec) -> None:
        self.codec = codec
        self.converged, self._conceal = True, Concealer()

    def decode(self, values: Array, context: int = 0) -> Decoded:
        """All but the first `context` windows of (windows, rows, leads).

        A lead of which nothing arrived in a window is a gap there: NaN.
        """
        gaps = np.isnan(values[context:]).all(axis=1, keepdims=True)
        decoded = self._invert(values, context)
        return replace(decoded, codes=np.where(gaps, np.nan, decoded.codes))

    def cost_units(self, values: Array) -> float:
        """The nominal work of decoding (windows, rows, leads)."""
        lost = np.isnan(values)
        arrived, whole = ~lost.all(axis=1), ~lost.any(axis=1)
        return float(
            _INVERTING_UNITS * arrived.sum() + _CONCEALING_UNITS * (arrived & ~whole).sum()
        )

    def warm_up(self) -> None:
        """Load or compile whatever the first window would otherwise wait for."""
        shape = (1, self.codec.rows, self.codec.stream.leads)
        self._invert(np.random.default_rng(0).standard_normal(shape).cumsum(axis=1), 0)
        self.converged, self._conceal = True, Concealer()

    def _invert(self, values: Array, context: int) -> Decoded:
        windows = [self.codec.rebuild(window, self._conceal) for window in values[context:]]
        return Decoded(np.array(windows))


class SensingDecoder(Decoder):
    """For compressed sensing: x = basis @ solve(Phi basis, y).

    With `live`, it never waits for a segment: `decode` takes each window once, in order.
    """

    def __init__(
        self,
        codec: Codec,
        recovery: str,
        *,
        basis: str,
        block_size: int,
        sample_rate_hz: float,
        options: Mapping[str, Any],
        live: bool = False,
        train: Callable[[Solver], Solver] | None = None,
    ) -> None:
        super().__init__(codec)
        assert codec.matrix is not None
        phi = codec.matrix.astype(float)
        self._basis, self._is_dct = basis_matrix(basis, phi.shape[1]), basis == "dct"
        self._row_sums = phi.sum(axis=1)[:, None]
        known = {"basis": basis, "sample_rate_hz": sample_rate_hz}
        wanted = arguments_for(solver_class(recovery), known)
        arguments = {"block_size": block_size, **wanted, **options}
        self._solver = make_solver(recovery, phi @ self._basis, **arguments)
        self.learns = self._solver.learns
        if train and self.learns:
            self._solver = train(self._solver)
        self.joins_windows = self._solver.joins_windows and not live
        self._looks_back = live and self._solver.joins_windows
        self._tells_rounding = self._solver.models_rounding and "noise_variance" not in options
        self._start_stream()
        self._window_units = self._solver.cost_units * phi.size / (256 * 512)
        if self._looks_back:
            self._window_units *= _FOLLOWING_TIMES if self._follow else 1 + LIVE_CONTEXT_WINDOWS

    def cost_units(self, values: Array) -> float:
        return self._window_units * float(np.sum(~np.isnan(values).all(axis=1)))

    def warm_up(self) -> None:
        super().warm_up()
        self._start_stream()

    def _start_stream(self) -> None:
        self._held: deque[Array] = deque(maxlen=LIVE_CONTEXT_WINDOWS if self._looks_back else 0)
        self._follow = None
        if self._looks_back and isinstance(self._solver, _Follows):
            self._follow = self._solver.follow()

    def _invert(self, values: Array, context: int) -> Decoded:
        if self._tells_rounding:
            self._solver.noise_variance = self.codec.rounding_variance(values) or None
        if self._follow:
            return self._decoded(self._follow(values[context:]))
        earlier = list(self._held)
        self._held.extend(values)
        return self._solved(np.array([*earlier, *values]), context + len(earlier))

    def _solved(self, values: Array, context: int) -> Decoded:
        # The offset is fitted first: it would swamp the variance that sets the noise level.
        # A solver that joins windows gets one offset for all, and so no steps between them.
        ones = np.where(np.isnan(values), 0.0, self._row_sums)
        over = (0, 1) if self._solver.joins_windows else 1
        weight = np.maximum(np.sum(ones**2, axis=over, keepdims=True), 1.0)
        offset = np.nansum(values * ones, axis=over, keepdims=True) / weight
        solution = self._solver.solve_segment(values - offset * self._row_sums, context)
        return self._decoded(solution, offset[-len(solution.x) :])

    def _decoded(self, solution: Solution, offset: Array | float = 0.0) -> Decoded:
        if not np.isfinite(solution.x).all():
            raise FloatingPointError("the solver returned values that are not finite")
        self.converged &= solution.converged
        # The product with the whole matrix would push the solver's own out of the cache.
        codes = idct(solution.x, norm="ortho", axis=1) if self._is_dct else self._basis @ solution.x
        return Decoded(codes + offset, solution.back_projection)
