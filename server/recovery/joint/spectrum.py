"""The spectrum of each source, by evidence maximization across windows."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from server.arrays import Array
from server.ecg.filters import MAINS_HZ, median
from server.recovery.joint.sensing import Sensing

FLOOR = 1e-9
"""The least variance of a measurement, as a share of the mean: covariances stay invertible."""

# These were chosen on the development records.
_LOW_KNOTS_HZ = (0.0, 0.15, 0.4, 0.8, 1.3, 2.0, 3.0, 4.5, 6.5, 9.0)
_KNOT_RATIO = 1.28
_HUM_WIDTHS_HZ, _HARMONIC_WIDTH_HZ = (0.08, 0.5, 2.5), 0.2
_OUTLIER_MISFIT, _OUTLIER_WANDER = 2.0, 30.0  # Times the median window's.
_WANDER_BELOW_HZ = 2.5
_WINDOWS_FOR_TRACES = 4


class Bands:
    """A spectrum as a weighted sum of triangles: a broken line, and narrow ones for mains hum.

    `lags` (bands, N) holds each triangle's autocovariance, scaled so that a weight is a power
    density with white noise of variance 1 at 1. The first `len(knots_hz)` make the broken line.
    """

    def __init__(self, sensing: Sensing, rate_hz: float) -> None:
        self.sensing, self.size, self.rate_hz = sensing, sensing.size, rate_hz
        knots_hz = np.append(_LOW_KNOTS_HZ, _LOW_KNOTS_HZ[-1] * _KNOT_RATIO ** np.arange(1, 40))
        self.knots_hz = np.append(knots_hz[knots_hz < 0.45 * rate_hz], rate_hz / 2)
        lag = np.arange(self.size)

        def ramp(width_hz: Array | float) -> Array:
            """The autocovariance of the density max(width - |f|, 0)."""
            return np.asarray(width_hz**2 / rate_hz * np.sinc(width_hz * lag / rate_hz) ** 2)

        low_passes = np.diff(ramp(self.knots_hz[:, None]), axis=0) / np.diff(self.knots_hz)[:, None]
        broken_line = np.diff(np.vstack([0 * lag, low_passes, lag == 0]), axis=0)
        hums = [(hz, width) for hz in MAINS_HZ for width in _HUM_WIDTHS_HZ]
        hums += [(2 * hz, _HARMONIC_WIDTH_HZ) for hz in MAINS_HZ]
        lines = [
            2 * ramp(width) / width * np.cos(2 * np.pi * hz * lag / rate_hz)
            for hz, width in hums
            if hz < rate_hz / 2
        ]
        self.lags = np.vstack([broken_line, *lines])

    def first_guess(self) -> Array:
        """Weights (bands,) that fall with frequency, as an ECG's do, for a variance of 1."""
        weights = np.full(len(self.lags), 0.1)
        weights[: len(self.knots_hz)] = 1 / (1 + (self.knots_hz / 3) ** 2.5)
        return np.asarray(weights / (weights @ self.lags[:, 0]))

    def autocovariance(self, weights: Array) -> Array:
        """Centred, (..., 2 N - 1), from weights (..., bands)."""
        return _centred(self._with_floor(weights) @ self._all_lags)

    def covariance(self, weights: Array, noise: float) -> Array:
        """That of the measurements, packed: noise I + the sum of weight_j K_j."""
        return self._with_floor(weights) @ self._measured + noise * self._identity

    def traces(self, packed: Array, count: int | None = None) -> Array:
        """trace(K_j B) for a symmetric B, in all bands or in the first `count`."""
        return self._measured[: count or len(self.lags)] @ (packed * self._places)

    def _with_floor(self, weights: Array) -> Array:
        """Two more weights, for white noise and for a constant.

        A window's offset is fitted beforehand, so it tells nothing.
        """
        variance = weights @ self.lags[:, :1]
        return np.concatenate([weights, FLOOR * variance, variance], axis=-1)

    @cached_property
    def _all_lags(self) -> Array:
        return np.vstack([self.lags, np.arange(self.size) == 0, np.ones(self.size)])

    @cached_property
    def _measured(self) -> Array:
        """Each K_j = Phi Toeplitz(lags_j) Phi', packed."""
        each = map(self.sensing.steady_covariance, _centred(self._all_lags))
        return np.array([_packed(upper.T) for upper in each])

    @cached_property
    def _identity(self) -> Array:
        return _packed(np.eye(self.sensing.rows))

    @cached_property
    def _places(self) -> Array:
        """How often each packed entry occurs in the whole matrix."""
        return 2 - self._identity


def learn_spectrum(
    bands: Bands, y: Array, weights: Array, rounds: int, noise: float = 0.0
) -> Array:
    """Improve one source's `weights` (bands,) on its measurements y (windows, M), NaN where lost.

    With C = noise I + sum of v_j K_j, MacKay's update is
    v_j <- v_j y'C^-1 K_j C^-1 y / trace(C^-1 K_j), each summed over the windows.
    """
    lost, size = np.isnan(y), y.shape[1]
    y, groups = np.where(lost, 0.0, y), _by_lost_rows(lost)
    wander = int(np.sum(bands.knots_hz < _WANDER_BELOW_HZ))
    for _ in range(rounds):
        C = bands.covariance(weights, noise)
        factor = lapack.dpftrf(size, C, uplo="L")[0]
        solved = lapack.dpftrs(size, factor, y.T, uplo="L")[0].T
        precision = lapack.dpftri(size, factor, uplo="L")[0]
        total = len(y) * precision
        if groups:
            whole = _symmetric(precision, size)
            _solve_without_lost_rows(_symmetric(C, size), whole, y, groups, solved)
            total -= _lost_precision(whole, groups)
        misfit = np.sum(solved * y, axis=1) / np.sum(~lost, axis=1)
        seen = bands.traces(_scatter(solved, trust(misfit)))
        # Expecting strong wander costs little, as it takes up few measurements.
        seen[:wander] = bands.traces(_scatter(solved, trust(misfit, _OUTLIER_WANDER)), wander)
        weights = weights * np.abs(seen) / (np.abs(bands.traces(total)) + 1e-300)
        weights = np.maximum(weights, FLOOR * weights @ bands.lags[:, 0] + 1e-30)
    return weights


def trust(misfit: Array, outlier: float = _OUTLIER_MISFIT) -> Array:
    """Weights for windows (axis 0) that keep an artefact from deciding what is learned."""
    limit = outlier * median(misfit) + 1e-300
    return np.asarray(limit / np.maximum(misfit, limit))


def unpacked(packed: Array, size: int) -> Array:
    """The lower triangle of (size, size), with zeros above it."""
    return lapack.dtfttr(size, packed, uplo="L")[0]


def _symmetric(packed: Array, size: int) -> Array:
    lower = unpacked(packed, size)
    whole = lower.T + lower
    np.fill_diagonal(whole, lower.diagonal())
    return whole


def _packed(lower: Array) -> Array:
    """A symmetric matrix in LAPACK's rectangular full packed form: half the numbers."""
    return lapack.dtrttf(lower, uplo="L")[0]


def _scatter(a: Array, weights: Array) -> Array:
    """The weighted sum of the outer products of the rows of a, packed."""
    (count, size), scaled = a.shape, a.T * np.sqrt(weights)
    out = np.empty(size * (size + 1) // 2)
    return lapack.dsfrk(size, count, 1.0, scaled, 0.0, out, uplo="L", overwrite_c=1)


def _centred(lags: Array) -> Array:
    return np.concatenate([lags[..., :0:-1], lags], axis=-1)


class _Group(NamedTuple):
    """The windows that lack just these rows."""

    lost: Array
    windows: list[int]
    stands_for: float
    """How many windows it represents in the traces."""


def _by_lost_rows(lost: Array) -> list[_Group]:
    """A trace depends on how many rows are lost, and hardly on which. So a few windows, spread
    evenly from the least loss to the most, stand for all that have any."""
    counts = lost.sum(axis=1)
    order = np.argsort(counts, kind="stable")[np.sum(counts == 0) :]
    parts = [part for part in np.array_split(order, _WINDOWS_FOR_TRACES) if len(part)]
    stands_for = np.zeros(len(lost))
    for part in parts:
        middle = part[np.abs(counts[part] - counts[part].mean()).argmin()]
        stands_for[middle] = counts[part].sum() / counts[middle]
    groups: dict[bytes, list[int]] = {}
    for window in order.tolist():
        groups.setdefault(lost[window].tobytes(), []).append(window)
    return [
        _Group(np.flatnonzero(lost[windows[0]]), windows, stands_for[windows].sum())
        for windows in groups.values()
    ]


def _solve_without_lost_rows(
    C: Array, P: Array, y: Array, groups: list[_Group], solved: Array
) -> None:
    """Turn each window's P y in `solved`, where P inverts all of C, into that for the rows that
    arrived. It factors whichever is smaller: P in the lost rows, or C in the others."""
    for lost, windows, _ in groups:
        if 2 * len(lost) < len(C):
            own, part = solved[windows], P[lost]
            solved[windows] = own - _solved(part.take(lost, axis=1), own[:, lost]) @ part
        else:
            rows, own = np.delete(np.arange(len(C)), lost), np.zeros((len(windows), len(C)))
            own[:, rows] = _solved(C[rows].take(rows, axis=1), y[windows][:, rows])
            solved[windows] = own


def _solved(C: Array, y: Array) -> Array:
    return lapack.dposv(C.T, y.T, lower=1, overwrite_a=1)[1].T


def _lost_precision(P: Array, groups: list[_Group]) -> Array:
    """The sum over the windows of P[:, lost] P[lost, lost]^-1 P[lost, :], packed."""
    parts = []
    for lost, _, stands_for in groups:
        if stands_for:
            factor = lapack.dpotrf(P[lost].take(lost, axis=1).T, lower=1, overwrite_a=1)[0]
            parts.append(blas.dtrsm(stands_for**0.5, factor, P[lost].T, side=1, lower=1, trans_a=1))
    return _packed(blas.dsyrk(1.0, np.hstack(parts), lower=1))
