"""Products with the sensing matrix that the joint decoder needs, using its sparsity."""

import numpy as np
from scipy.linalg import toeplitz
from scipy.sparse import csr_array

from server.arrays import Array
from server.compiled import has_vector_code, kernel

if has_vector_code():
    from server.simd import item, lanes_in, load, store, zeros

_ROWS_AT_ONCE = 8  # So many stay in the cache.
_LEAST_NEW_SHARE = 1e-3
_ROUNDING_STEPS = 8


@kernel
def _cross_covariance(
    starts: Array, columns: Array, weights: Array, rows: Array, envelope: Array, lags: Array
) -> Array:
    """E K E Phi[rows]' for a Toeplitz K, (N, rows and some spare columns)."""
    size, reach, lanes = len(envelope), len(lags) // 2, lanes_in(lags)
    padded = np.zeros(len(lags) + 2 * lanes, lags.dtype)
    padded[lanes:-lanes] = lags
    spread = np.empty((_ROWS_AT_ONCE, size + lanes), lags.dtype)
    turned = np.empty((size, len(rows) + _ROWS_AT_ONCE + 2 * lanes), lags.dtype)
    turned[:, len(rows) :] = 0.0
    for first in range(0, len(rows), _ROWS_AT_ONCE):
        spread[:] = 0.0
        for i, row in enumerate(rows[first : first + _ROWS_AT_ONCE]):
            for entry in range(starts[row], starts[row + 1]):
                centre = columns[entry]
                gain, low = weights[entry] * envelope[centre], max(centre - reach, 0)
                for sample in range(low - low % lanes, min(centre + reach + 1, size), lanes):
                    part = load(padded, (lanes + reach + sample - centre,)) * gain
                    store(spread, (i, sample), load(spread, (i, sample)) + part)
        for sample in range(size):
            gain = lags.dtype.type(envelope[sample])
            for i in range(_ROWS_AT_ONCE):
                store(turned, (sample, first + i), gain * item(spread, (i, sample)))
    return turned


@kernel
def _add_measured(
    starts: Array, columns: Array, weights: Array, rows: Array, spread: Array, out: Array
) -> None:
    """out += Phi[rows] spread, in the upper triangle."""
    lanes, sums = lanes_in(spread), np.empty(spread.shape[1], spread.dtype)
    for i, row in enumerate(rows):
        for first in range(i - i % lanes, len(rows), 2 * lanes):
            left = right = zeros(spread)
            for entry in range(starts[row], starts[row + 1]):
                column, gain = item(columns, (entry,)), item(weights, (entry,))
                left = left + load(spread, (column, first)) * gain
                right = right + load(spread, (column, first + lanes)) * gain
            store(sums, (first,), left)
            store(sums, (first + lanes,), right)
        # Unsigned indices spare the check for wrapping, and so let the loop vectorize.
        for other in range(np.uint64(i), np.uint64(len(rows))):
            out[i, other] += sums[other]
        # Or rounding could leave it indefinite, where Phi is nearly square.
        out[i, i] += _ROUNDING_STEPS * np.finfo(spread.dtype).eps * sums[i]


def independent_rows(phi: Array) -> Array:
    """The rows that those before them do not (nearly) repeat. Others make covariances singular."""
    new_part = np.abs(np.diagonal(np.linalg.qr(phi.T, mode="r")))
    rows = phi[: len(new_part)]
    return np.flatnonzero(new_part > _LEAST_NEW_SHARE * np.linalg.norm(rows, axis=1))


class Sensing:
    """Phi (M, N), acting on samples."""

    def __init__(self, phi: Array) -> None:
        self.phi = np.where(np.abs(phi) > 1e-10 * np.abs(phi).max(), phi, 0.0)
        self.rows, self.size = phi.shape
        self._sparse = csr_array(self.phi)
        self._transposed = csr_array(self._sparse.T)
        self._entries = (self._sparse.indptr, self._sparse.indices, self._sparse.data)
        self._row_sums = self.phi.sum(axis=1)[:, None]

    def measure(self, x: Array) -> Array:
        """Phi x for (N, columns)."""
        return np.asarray(self._sparse @ x)

    def carried_back(self, a: Array) -> Array:
        """Phi' a along the last axis: (..., N) from (..., M)."""
        return (self._transposed @ a.reshape(-1, self.rows).T).T.reshape(*a.shape[:-1], -1)

    def centred(self, y: Array) -> tuple[Array, Array]:
        """y (..., M, leads) less the constant signal that fits it best, and that constant."""
        lost, sums = np.isnan(y), self._row_sums.T
        offset = sums @ np.where(lost, 0.0, y) / np.maximum(sums**2 @ ~lost, 1e-300)
        return y - offset * self._row_sums, offset

    def add_covariance(self, out: Array, lags: Array, envelope: Array, rows: Array) -> None:
        """Add that of Phi[rows] (envelope * a process with centred autocovariance `lags`).

        Only the upper triangle of `out` is meaningful afterwards.
        """
        if has_vector_code():
            cross = _cross_covariance(*self._entries, rows, envelope, lags)
            _add_measured(*self._entries, rows, cross, out)
        else:
            column = np.pad(lags[len(lags) // 2 :], (0, self.size))[: self.size]
            seen = self.phi[rows] * envelope
            covariance = seen @ toeplitz(column) @ seen.T
            rounding = _ROUNDING_STEPS * np.finfo(lags.dtype).eps * np.diag(covariance)
            out += covariance + np.diag(rounding)

    def steady_covariance(self, lags: Array) -> Array:
        """Phi Toeplitz(lags) Phi' in the upper triangle of (M, M), for centred `lags`."""
        out = np.zeros((self.rows, self.rows))
        self.add_covariance(out, lags, np.ones(self.size), np.arange(self.rows))
        return out
