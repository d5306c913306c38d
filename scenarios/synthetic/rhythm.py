"""When the womb contracts, and when the two hearts beat."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from scenarios.settings.sections import SyntheticSettings
from scenarios.settings.sections.signal import FETAL_BPM
from scenarios.synthetic.files import RateTrace
from server.arrays import Array

_WOMB_BAND_HZ, _WAVES = (0.3, 3.0), 16

BREATH_HZ = 0.25
_STEP_S = 0.1
_PREMATURE = 0.35  # Of the interval.
_SLOW_SWAYS_HZ, _FETAL_BREATH_HZ, _SWAY = (0.023, 0.1), 0.7, 0.015


class Contractions:
    """How strong they are at each moment, and the womb's own voltage."""

    def __init__(
        self, rng: np.random.Generator, leads: int, strength: Callable[[Array], Array]
    ) -> None:
        self.strength = strength
        """From times in seconds to 0 at rest and 1 at a peak."""
        self._waves_hz, self._phases = np.geomspace(*_WOMB_BAND_HZ, _WAVES), rng.random(_WAVES)
        weights = rng.standard_normal((_WAVES, leads))
        self._weights = np.sqrt(2) * weights / np.linalg.norm(weights, axis=0)

    def womb(self, time_s: Array) -> Array:
        """Slow waves with an RMS of 1 in each lead, (samples, leads)."""
        return np.sin(2 * np.pi * (self._waves_hz * time_s[:, None] + self._phases)) @ self._weights


def _periodic(interval_s: float, length_s: float, time_s: Array) -> Array:
    """The first begins with the signal, so that even a short signal has one."""
    return np.sin(np.pi * np.minimum(time_s % interval_s / length_s, 1)) ** 2


def contractions_of(
    rng: np.random.Generator, settings: SyntheticSettings, trace: RateTrace | None
) -> Contractions | None:
    """Those that the settings ask for, else those that the rate trace has recorded."""
    if interval_s := settings.contraction_interval_s:
        periodic = partial(_periodic, interval_s, settings.contraction_duration_s)
        return Contractions(rng, settings.leads, periodic)
    if trace and trace.contraction is not None:
        known_s, strength = trace.time_s, trace.contraction
        return Contractions(rng, settings.leads, lambda t: np.interp(t, known_s, strength))
    return None


@dataclass(frozen=True)
class HeartBeats:
    """Each is (beats,). They begin before the signal and end after it."""

    times_s: Array
    gains: Array
    intervals_s: Array
    """Of the underlying rhythm, which sets the distance of the P and T waves."""


def _grid_s(settings: SyntheticSettings) -> Array:
    return np.arange(-2.0, settings.duration_s + 3.0, _STEP_S)


def _swayed(rng: np.random.Generator, grid_s: Array, rate_bpm: Array, breath_hz: float) -> Array:
    for frequency_hz in (*_SLOW_SWAYS_HZ, breath_hz):
        phase = 2 * np.pi * (frequency_hz * rng.uniform(0.8, 1.2) * grid_s + rng.random())
        rate_bpm = rate_bpm * (1 + _SWAY * np.sin(phase))
    return rate_bpm


def _beats(rng: np.random.Generator, grid_s: Array, rate_bpm: Array) -> HeartBeats:
    """A beat whenever the integral of the rate passes a whole number."""
    cycles = np.cumsum(rate_bpm) * _STEP_S / 60
    times_s = np.interp(np.arange(cycles[0] + rng.random(), cycles[-1]), cycles, grid_s)
    times_s += rng.normal(0, 0.0015, len(times_s))
    return HeartBeats(times_s, 1 + rng.normal(0, 0.03, len(times_s)), np.gradient(times_s))


def maternal_rhythm(rng: np.random.Generator, settings: SyntheticSettings) -> HeartBeats:
    grid_s = _grid_s(settings)
    rate_bpm = np.full(len(grid_s), settings.maternal_bpm)
    return _beats(rng, grid_s, _swayed(rng, grid_s, rate_bpm, BREATH_HZ))


def fetal_rhythm(
    rng: np.random.Generator,
    settings: SyntheticSettings,
    trace: RateTrace | None,
    contractions: Contractions | None,
) -> HeartBeats:
    grid_s = _grid_s(settings)
    if trace:
        rate_bpm = np.interp(grid_s, trace.time_s, trace.rate_bpm)
    else:
        rate_bpm = np.full(len(grid_s), settings.fetal_bpm)
    if settings.deceleration_bpm is not None:
        progress = (grid_s - settings.deceleration_start_s) / settings.deceleration_duration_s
        depth = np.sin(np.pi * progress.clip(0, 1)) ** 2
        rate_bpm += (settings.deceleration_bpm - rate_bpm) * depth
    if contractions:
        fall_bpm = settings.contraction_fall_bpm * contractions.strength(grid_s)
        rate_bpm = np.maximum(rate_bpm - fall_bpm, FETAL_BPM[0])
    if trace is None:  # A real trace has its own variability.
        rate_bpm = _swayed(rng, grid_s, rate_bpm, _FETAL_BREATH_HZ)
    return _beats(rng, grid_s, rate_bpm)


def _odd_beats(rng: np.random.Generator, share: float, count: int) -> Array:
    """About that share of `count` beats, at random but never two in a row."""
    # These steps are 2 or more, and 1 / share on average.
    steps = 1 + np.minimum(rng.geometric(min(1.0, share / (1 - share)), count), count)
    odd = np.cumsum(steps) - 1
    return odd[odd < count - 1]


def with_ventricular_beats(
    rng: np.random.Generator, regular: HeartBeats, share: float
) -> tuple[HeartBeats, Array]:
    """The beats, and the mask of the early ones. The next is on time: a compensatory pause."""
    times_s, is_early = regular.times_s.copy(), np.zeros(len(regular.times_s), bool)
    if share:
        early = _odd_beats(rng, share, len(times_s))
        times_s[early] -= _PREMATURE * (times_s[early] - times_s[early - 1])
        is_early[early] = True
    return replace(regular, times_s=times_s), is_early


def disturbed(
    rng: np.random.Generator, regular: HeartBeats, settings: SyntheticSettings
) -> HeartBeats:
    """With early and dropped beats, at random but never two in a row. The others stay put."""
    share, count = settings.early_beat_share + settings.dropped_beat_share, len(regular.times_s)
    if not share:
        return regular
    odd = _odd_beats(rng, share, count)
    is_early = rng.random(len(odd)) < settings.early_beat_share / share
    early, dropped = odd[is_early], odd[~is_early]
    times_s = regular.times_s.copy()
    before_s = times_s[early - 1]
    times_s[early] = before_s + settings.early_beat_interval * (times_s[early] - before_s)
    return HeartBeats(
        *(np.delete(x, dropped) for x in (times_s, regular.gains, regular.intervals_s))
    )
