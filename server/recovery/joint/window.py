"""The Gaussian posterior in one window. Each source is solved by itself."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas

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
    misfit: Array
    """y'P y per row, (sources,)."""
    scatter: Array
    """Y'P Y per row, (sources, leads, leads): all that the evidence says about the unmixing."""
    gram: Array
    """D'P D for the design D, (sources, columns, columns)."""
    pull: Array
    """D'P y, (sources, columns)."""


def solve(
    prior: Prior, y: Array, envelopes: Array | None, shapes: Array, design: Array | None = None
) -> Solved:
    """y is (M, leads), NaN where lost, and `envelopes` is (sources, N).

    `shapes` (sources, M, shapes) are measured signals that add to a source with a standard normal
    factor each. `design` (M, columns) holds those of a regression to be fitted later. Without it,
    `scatter`, `gram` and `pull` are empty.
    """
    lost, (size, leads), count = np.isnan(y), y.shape, shapes.shape[2]
    lacking = lost @ np.ones(leads)
    rows, partial = np.nonzero(lacking < leads)[0], np.nonzero(lacking % leads)[0]
    values, own = np.where(lost, 0.0, y), 1 + len(partial)
    taught = np.zeros((size, 0)) if design is None else np.hstack([values, design])

    # Of each source: its shapes, its measurements, a unit for each partly lost row, and the rest.
    white = np.empty((leads, size, count + own + taught.shape[1]))
    white[:, :, :count] = shapes
    white[:, :, count] = (values @ prior.unmixing).T
    white[:, :, count + 1 : count + own] = np.arange(size)[:, None] == partial
    white[:, :, count + own :] = taught
    white = white if len(rows) == size else white.take(rows, axis=1)
    factors = prior.factors(rows, envelopes)
    for factor, columns in zip(factors, white, strict=True):
        blas.dtrsm(1.0, factor, columns.T, side=1, lower=1, trans_a=1, overwrite_b=1)

    # Woodbury's identity adds the shapes to the covariance.
    products = white.mT @ white
    variance = np.linalg.inv(np.eye(count) + products[:, :count, :count])
    overlap = products[:, :count, count:]
    strays = variance @ overlap
    products = products[:, count:, count:] - overlap.mT @ strays

    missing = _missing(products[:, 1:own, :own], lost[partial], prior.unmixing)
    source = np.ones((leads, own, 1))
    source[:, 1:, 0] = (missing @ prior.unmixing).T
    strays, pull = strays[:, :, :own] @ source, products[:, :, :own] @ source
    residuals = white[:, :, : count + own] @ np.concatenate([-strays, source], axis=1)
    weights = np.zeros((leads, size))
    weights[:, rows] = [
        blas.dtrsv(factor, residual, lower=1, trans=1)
        for factor, residual in zip(factors, residuals[:, :, 0], strict=True)
    ]
    end, scatter = own + leads, np.zeros(0)
    if design is not None:
        completion = np.vstack([missing, np.eye(leads)])
        scatter = completion.T @ products[:, 1:end, 1:end] @ completion / len(rows)
    return Solved(
        weights=weights,
        strays=strays[:, :, 0],
        determined=1 - variance.diagonal(axis1=1, axis2=2),
        misfit=(source.mT @ pull[:, :own])[:, 0, 0] / len(rows),
        scatter=scatter,
        gram=products[:, end:, end:],
        pull=pull[:, end:, 0],
    )


def _missing(products: Array, lost: Array, unmixing: Array) -> Array:
    """The conditional mean of the entries that only some leads lack, (rows, leads); else zero.

    `products` holds those rows of each P [y I]. The precision of all entries is the sum over the
    sources of P (x) w w'.
    """
    missing = np.zeros(lost.shape)
    if len(lost):
        row, lead = np.nonzero(lost)
        precision, pull = np.zeros((len(row), len(row))), np.zeros(len(row))
        for own, w in zip(products[:, row], unmixing[lead].T, strict=True):
            precision += own[:, 1 + row] * w[:, None] * w
            pull += own[:, 0] * w
        missing[row, lead] = -np.linalg.solve(precision, pull)
    return missing
