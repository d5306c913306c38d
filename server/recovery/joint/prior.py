"""What the joint decoder has learned about a signal, and the covariances that follow from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft
from scipy.linalg import lapack

from server.arrays import Array
from server.recovery.joint.mother import Templates
from server.recovery.joint.spectrum import Bands, unpacked

# These were chosen on the development records.
BURSTS_ABOVE_HZ = 8.0
BURST_SHARE = 0.85
_FILTER_HALF_S = 0.08


@dataclass(frozen=True)
class Prior:
    """The leads are the mother's templates at her beats, plus a mix of independent sources.

    Above 8 Hz, most of a source's variance can follow an envelope in time.
    """

    bands: Bands
    unmixing: Array
    """(leads, sources), square: the sources are leads @ unmixing."""
    spectra: Array
    """Each source's weights for `bands`, (sources, bands)."""
    noise: Array | None = None
    """The variance that the quantiser adds to each lead's measurements, (leads,)."""
    templates: Templates | None = None
    deviations: Array | None = None
    """The standard deviation of her beats in each template's shapes, (kinds, shapes, sources)."""

    @cached_property
    def mixing(self) -> Array:
        return np.linalg.inv(self.unmixing)

    @cached_property
    def source_noise(self) -> Array:
        """`noise` in each source, (sources,). That they share some of it is neglected."""
        return np.zeros(len(self.spectra)) if self.noise is None else self.noise @ self.unmixing**2

    @cached_property
    def whole(self) -> "Steady":
        """The sources without envelopes."""
        return Steady(self.bands, self.spectra, self.source_noise)

    @cached_property
    def calm(self) -> "Steady":
        """What stays steady under envelopes: low frequencies, mains, and a share of the rest."""
        knots_hz, spectra = self.bands.knots_hz, self.spectra.copy()
        spectra[:, : len(knots_hz)] *= 1 - BURST_SHARE * _above(knots_hz)
        return Steady(self.bands, spectra, self.source_noise)

    @cached_property
    def burst_lags(self) -> Array:
        """The centred autocovariance of what follows the envelope, (sources, lags).

        It is that of a short filter, which keeps the covariance banded and positive.
        """
        size, knots_hz = self.bands.size, self.bands.knots_hz
        half = min(round(_FILTER_HALF_S * self.bands.rate_hz), (size - 1) // 2)
        frequency_hz = np.fft.rfftfreq(2 * size, 1 / self.bands.rate_hz)
        taper = np.minimum(1.25 * np.hanning(2 * half + 3)[1:-1], 1.0)
        lags = []
        for weights in self.spectra[:, : len(knots_hz)]:
            density = (
                BURST_SHARE * np.interp(frequency_hz, knots_hz, weights) * _above(frequency_hz)
            )
            taps = np.roll(np.fft.irfft(np.sqrt(density)), half)[: 2 * half + 1] * taper
            lags.append(np.convolve(taps, taps))
        return np.array(lags, np.float32)

    @cached_property
    def burst_filter(self) -> "Convolution":
        return Convolution(self.burst_lags, self.bands.size)

    def factors(self, rows: Array, envelopes: Array | None) -> list[Array]:
        """The lower Cholesky factor of each source's covariance in those rows."""
        if envelopes is None:
            return self.whole.factors(rows)
        factors = []
        for C, lags, envelope in zip(
            self.calm.covariances, self.burst_lags, envelopes, strict=True
        ):
            own = _in_rows(C, rows)
            self.bands.sensing.add_covariance(own, lags, envelope, rows)
            factors.append(_cholesky(own))
        return factors


class Steady:
    """Stationary sources: centred `lags` (sources, 2 N - 1), and the `covariances` of y in their
    upper triangles. If all sources are alike, one covariance serves for them all."""

    def __init__(self, bands: Bands, spectra: Array, noise: Array) -> None:
        self.lags = bands.autocovariance(spectra)
        self.filter = Convolution(self.lags, bands.size)
        is_alike = (spectra == spectra[0]).all() and np.ptp(noise) <= 1e-6 * noise[0]
        self._repeats = len(spectra) if is_alike else 1
        each = map(bands.covariance, spectra[:: self._repeats], noise)
        self.covariances = [unpacked(C, bands.sensing.rows).T for C in each] * self._repeats
        self._factored: tuple[bytes, list[Array]] = (b"", [])

    def factors(self, rows: Array) -> list[Array]:
        """The last ones are kept, and serve again while the rows stay the same."""
        if self._factored[0] != rows.tobytes():
            each = [_cholesky(_in_rows(C, rows)) for C in self.covariances[:: self._repeats]]
            self._factored = rows.tobytes(), each * self._repeats
        return self._factored[1]


class Convolution:
    """Multiplies (sources, windows, N) by the Toeplitz matrix of each source's centred lags."""

    def __init__(self, lags: Array, size: int) -> None:
        reach = lags.shape[1] // 2
        self._length = fft.next_fast_len(size + reach, real=True)
        self._gains, self._kept = fft.rfft(lags, self._length)[:, None], slice(reach, reach + size)

    def __call__(self, x: Array) -> Array:
        return fft.irfft(fft.rfft(x, self._length) * self._gains, self._length)[:, :, self._kept]


def _in_rows(C: Array, rows: Array) -> Array:
    return C.copy() if len(rows) == len(C) else C[rows].take(rows, axis=1)


def _cholesky(upper: Array) -> Array:
    return lapack.dpotrf(upper.T, lower=1, overwrite_a=1, clean=0)[0]


def _above(frequency_hz: Array) -> Array:
    rise = (frequency_hz / BURSTS_ABOVE_HZ) ** 6
    return np.asarray(rise / (1 + rise))
