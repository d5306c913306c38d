"""The Gaussian posterior in one window. Each source is solved by itself."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

from server.arrays import Array
from server.recovery.joint.prior import Prior


@dataclass(frozen=True)
class Solved:
    """P is the inverse covariance of a source's measurements, zero in rows that were lost."""

    weights: Array
    """P y of each source, (sources, M)."""
    strays: Array
    """The posterior mean of the factor of each shape, (sources, shapes)."""
    determined: Array
    """How far the measurements decide each of those: 1 less its posterior variance."""
    scatter: Array
    """Y'P Y per row, (sources, leads, leads): all that the evidence says about the unmixing."""
    gram: Array
    """D'P D for the design D, (sources, columns, columns)."""
    pull: Array
    """D'P y, (sources, columns)."""


class WindowSolver:
    """Keeps the last factorization, which serves again while no envelope and no row changes."""

    def __init__(self, prior: Prior) -> None:
        self._prior = prior
        self._factored_rows = np.zeros(0, int)
        self._factors: list[Array] = []

    def solve(self, y: Array, envelopes: Array | None, shapes: Array, design: Array) -> Solved:
        """y is (M, leads), NaN where lost, and `envelopes` is (sources, N).

        `shapes` (M, shapes, sources) are measured signals that add to a source with a standard
        normal factor each. `design` (M, columns) holds those of a regression to be fitted later.
        """
        unmixing, lost = self._prior.unmixing, np.isnan(y)
        rows = np.flatnonzero(~lost.all(axis=1))
        lost, leads = lost[rows], y.shape[1]
        partial = np.flatnonzero(lost.any(axis=1))
        values = np.nan_to_num(y[rows])
        known = np.hstack([values, design[rows], np.arange(len(rows))[:, None] == partial])
        count, factors = known.shape[1], self._factorized(rows, envelopes)
        white = np.array([_whitened(factor, known) for factor in factors])
        factors = factors if len(factors) == leads else factors * leads
        white_shapes = np.array(list(map(_whitened, factors, shapes[rows].transpose(2, 0, 1))))

        # Woodbury's identity adds the shapes to the covariance.
        variance = np.linalg.inv(np.eye(shapes.shape[1]) + white_shapes.mT @ white_shapes)
        overlap = white_shapes.mT @ white
        strays = variance @ overlap
        products = white.mT @ white - overlap.mT @ strays

        completion, first_unit = np.eye(count, leads), count - len(partial)
        if len(partial):
            completion[first_unit:] = _missing(products[:, first_unit:], lost[partial], unmixing)
        source = (completion @ unmixing).T[:, :, None]
        strays = strays @ source
        residuals = white @ source - white_shapes @ strays
        weights = np.zeros((leads, len(y)))
        weights[:, rows] = [
            blas.dtrsv(factor, residual[:, 0], lower=1, trans=1)
            for factor, residual in zip(factors, residuals, strict=True)
        ]
        return Solved(
            weights=weights,
            strays=strays[:, :, 0],
            determined=1 - np.diagonal(variance, axis1=1, axis2=2),
            scatter=completion.T @ products @ completion / len(rows),
            gram=products[:, leads:first_unit, leads:first_unit],
            pull=weights @ design,
        )

    def _factorized(self, rows: Array, envelopes: Array | None) -> list[Array]:
        """Each source's lower Cholesky factor in those rows, or one for all if they are alike."""
        if envelopes is None and np.array_equal(rows, self._factored_rows):
            return self._factors
        prior = self._prior
        self._factored_rows = rows if envelopes is None else rows[:0]
        self._factors = []
        covariances = (prior.whole if envelopes is None else prior.calm).covariances
        if envelopes is not None and len(covariances) == 1:
            covariances = covariances * len(envelopes)
        for source, C in enumerate(covariances):
            C = C.copy() if len(rows) == len(C) else C[rows].take(rows, axis=1)
            if envelopes is not None:
                prior.sensing.add_covariance(C, prior.burst_lags[source], envelopes[source], rows)
            self._factors.append(lapack.dpotrf(C.T, lower=1, overwrite_a=1, clean=0)[0])
        return self._factors


def _whitened(factor: Array, columns: Array) -> Array:
    """factor^-1 columns."""
    if not columns.size:
        return columns
    return np.asarray(blas.dtrsm(1.0, factor, columns.T, side=1, lower=1, trans_a=1).T)


def _missing(products: Array, lost: Array, unmixing: Array) -> Array:
    """The conditional mean of the entries that only some leads lack, (rows, leads); else zero.

    `products` holds those rows of each P [Y ... I]. The precision of all entries is the sum over
    the sources of P (x) w w'.
    """
    rows, leads = lost.shape
    row, lead = np.nonzero(lost)
    precision, pull = np.zeros((len(row), len(row))), np.zeros(len(row))
    for own, w in zip(products, unmixing.T, strict=True):
        precision += own[:, -rows:][np.ix_(row, row)] * np.outer(w[lead], w[lead])
        pull += (own[:, :leads] @ w)[row] * w[lead]
    missing = np.zeros(lost.shape)
    missing[row, lead] = -np.linalg.solve(precision, pull)
    return missing
