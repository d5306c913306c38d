"""Everything that is generated and is no heart."""

import numpy as np
from scipy.signal import firwin2, oaconvolve

from scenarios.settings.sections import SyntheticSettings
from scenarios.settings.sections.signal import RATE_HZ
from scenarios.synthetic.rhythm import Contractions
from server.arrays import Array

_BLOCK_S, _BURST_S = 8, 2
_TENSED_MUSCLE = 0.1  # In a contraction, of the womb's voltage.
# Electrode noise falling from a few hertz, and muscle noise from 20 to 150 Hz.
_SPECTRUM_HZ, _SPECTRUM = (0, 3, 10, 20, 80, 150, 500), (2, 2, 1.2, 1, 0.7, 0.3, 0.05)
_TAPS = 401

# A tremor. All are assumptions.
_HARMONICS = np.array([1.0, 0.5, 0.25, 0.12])
_DRIFT_BAND_HZ, _DRIFT_WAVES = (0.02, 0.7), 8
_FREQUENCY_SPREAD, _SIZE_SPREAD = 0.05, 0.35  # Relative standard deviations.
_BURST_POWER, _BURST_SHARPNESS = 0.25, 2.0  # Their share of the power; a von Mises concentration.


def _colouring_taps(rate_hz: float) -> Array:
    """(taps, 1), which leave the power of white noise as it is."""
    grid_hz = np.linspace(0, rate_hz / 2, 513)
    taps = firwin2(_TAPS, grid_hz, np.interp(grid_hz, _SPECTRUM_HZ, _SPECTRUM), fs=rate_hz)
    return taps[:, None] / np.linalg.norm(taps)


class Muscle:
    """Muscle and electrode noise, partly shared by the leads, and now and then louder for 2 s.

    Any stretch can be read by itself, since each block has its own seed.
    """

    def __init__(self, rng: np.random.Generator, leads: int, rate_hz: float) -> None:
        self._seed, self._taps = int(rng.integers(2**62)), _colouring_taps(rate_hz)
        mixing = np.eye(leads) + rng.normal(0, 0.5 / np.sqrt(leads), (leads, leads))
        self._mixing = mixing / np.linalg.norm(mixing, axis=0)
        self._block, self._burst = round(_BLOCK_S * rate_hz), round(_BURST_S * rate_hz)

    def _white(self, index: int) -> Array:
        rng = np.random.default_rng([self._seed, index + 1])
        loudness = np.ones(self._block)
        if rng.random() < 0.3:
            start = rng.integers(self._block - self._burst)
            loudness[start : start + self._burst] += 1.5 * np.hanning(self._burst)
        return rng.standard_normal((self._block, len(self._mixing))) * loudness[:, None]

    def read(self, start: int, stop: int) -> Array:
        """With an RMS of 1 between its bursts, (samples, leads)."""
        begin = start - _TAPS + 1
        blocks = range(begin // self._block, (stop - 1) // self._block + 1)
        white = np.vstack([self._white(index) for index in blocks])[begin % self._block :]
        return oaconvolve(white[: stop - begin], self._taps, "valid", axes=0) @ self._mixing


class _Drift:
    """Slow waves whose sum has an RMS of 1."""

    def __init__(self, rng: np.random.Generator) -> None:
        hz = np.geomspace(*_DRIFT_BAND_HZ, _DRIFT_WAVES) * rng.uniform(0.8, 1.2, _DRIFT_WAVES)
        self._speeds, self._phases = 2 * np.pi * hz, 2 * np.pi * rng.random(_DRIFT_WAVES)

    def at(self, time_s: Array) -> Array:
        waves = np.cos(self._speeds * time_s[:, None] + self._phases)
        return np.sqrt(2 / _DRIFT_WAVES) * waves.sum(axis=1)

    def integral(self, time_s: Array) -> Array:
        waves = np.sin(self._speeds * time_s[:, None] + self._phases) / self._speeds
        return np.sqrt(2 / _DRIFT_WAVES) * waves.sum(axis=1)


class Tremor:
    """A tremor as surface leads see it: the electrodes shake, and a muscle fires once a cycle.

    Its frequency and size wander. `size_uv` is the RMS in a typical lead. To add one to a
    recording `x`, (samples, leads), take `x + tremor.read(0, len(x))`.
    """

    def __init__(
        self, rng: np.random.Generator, size_uv: float, tremor_hz: float, leads: int, rate_hz: float
    ) -> None:
        self._tremor_hz, self._rate_hz = tremor_hz, rate_hz
        self._frequency_drift, self._size_drift = _Drift(rng), _Drift(rng)
        self._muscle = Muscle(rng, leads, rate_hz)
        # Each electrode shakes in its own way, so each lead has its own phase for each harmonic.
        phases = np.exp(2j * np.pi * rng.random((len(_HARMONICS), leads)))
        self._harmonics = np.sqrt(2) * phases * _HARMONICS[:, None] / np.linalg.norm(_HARMONICS)
        gains = rng.uniform(0.5, 1.5, leads)
        self._gains_uv = size_uv * gains / np.sqrt(np.mean(gains**2))

    def read(self, start: int, stop: int) -> Array:
        """In microvolts, (samples, leads)."""
        time_s = np.arange(start, stop) / self._rate_hz
        drift_s = _FREQUENCY_SPREAD * self._frequency_drift.integral(time_s)
        angle = 2 * np.pi * self._tremor_hz * (time_s + drift_s)[:, None]
        shaking = np.real(np.exp(1j * angle * np.arange(1, len(_HARMONICS) + 1)) @ self._harmonics)
        # Both envelopes have an RMS of 1. A burst stays above half its peak for 28 % of a cycle.
        firing = np.exp(_BURST_SHARPNESS * np.cos(angle)) / np.sqrt(np.i0(2 * _BURST_SHARPNESS))
        size = np.exp(_SIZE_SPREAD * self._size_drift.at(time_s) - _SIZE_SPREAD**2)
        bursts = firing * self._muscle.read(start, stop)
        both = np.sqrt(1 - _BURST_POWER) * shaking + np.sqrt(_BURST_POWER) * bursts
        return size[:, None] * both * self._gains_uv


class Noise:
    """Muscle noise, baseline wander, mains hum, and what contractions add."""

    def __init__(
        self,
        rng: np.random.Generator,
        settings: SyntheticSettings,
        contractions: Contractions | None,
    ) -> None:
        self._settings, self._contractions, leads = settings, contractions, settings.leads
        self._muscle = Muscle(rng, leads, RATE_HZ)
        self._wander_hz, self._wander_phase = rng.uniform(0.03, 0.4, 6), rng.random(6)
        self._wander = rng.standard_normal((6, leads)) * settings.wander_uv / np.sqrt(3)
        self._mains = rng.uniform(0.5, 1.5, leads) * settings.mains_uv

    def read(self, start: int, stop: int) -> Array:
        settings, muscle = self._settings, self._muscle.read(start, stop)
        time_s = np.arange(start, stop)[:, None] / RATE_HZ
        wander = np.sin(2 * np.pi * (self._wander_hz * time_s + self._wander_phase)) @ self._wander
        mains = self._mains * np.sin(2 * np.pi * settings.mains_hz * time_s)
        x = muscle * settings.noise_uv + wander + mains
        if self._contractions:
            size_uv = settings.contraction_uv * self._contractions.strength(time_s)
            x += size_uv * (self._contractions.womb(time_s[:, 0]) + _TENSED_MUSCLE * muscle)
        return x
