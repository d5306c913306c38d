"""A heart as a dipole that moves through five Gaussian waves a beat.

The idea is that of McSharry et al. (2003) and Sameni et al. (2007).
"""

from copy import copy
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from scenarios.settings.sections import SyntheticSettings
from scenarios.synthetic.rhythm import BREATH_HZ, HeartBeats
from server.arrays import Array

# P, Q, R, S and T of an adult at 60 bpm: time from R and width in seconds, and the dipole.
_TIMES_S = np.array([-0.17, -0.024, 0.0, 0.025, 0.27])
_WIDTHS_S = np.array([0.025, 0.008, 0.011, 0.010, 0.055])
_DIPOLES = np.array(
    [
        [0.08, 0.04, 0.02],
        [-0.12, -0.05, 0.2],
        [1.0, 0.15, -0.05],
        [-0.3, 0.4, -0.15],
        [0.16, 0.08, 0.06],
    ]
)
_IS_QRS = np.abs(_TIMES_S) < 0.1
_REACH = 9.0  # In widths. Beyond it, a wave is below the rounding of its peak.
_TURN_S = 3.0


@dataclass(frozen=True)
class Shape:
    """Against an adult's."""

    qrs_width: float
    heights: tuple[float, ...]
    """Of the five waves."""


MOTHER, FETUS = Shape(1.0, (1, 1, 1, 1, 1)), Shape(0.5, (0.5, 1, 1, 1, 0.5))
VENTRICULAR = Shape(2.6, (0, -2, -1.1, 0.5, 2.5))
"""Wide and downward, with no P wave and a T wave that points the other way."""


class Movements:
    """The fetus turns about a random axis in the middle half of each interval, and stays so."""

    def __init__(self, rng: np.random.Generator, settings: SyntheticSettings) -> None:
        interval_s = settings.movement_interval_s or settings.duration_s
        count = int(settings.duration_s / interval_s) + 1
        middles_s = (np.arange(count) + rng.uniform(0.25, 0.75, count)) * interval_s
        self._starts_s = middles_s - _TURN_S / 2
        axes = rng.standard_normal((count, 3))
        axes /= np.linalg.norm(axes, axis=1, keepdims=True)
        self._turns = np.radians(settings.movement_degrees) * axes
        poses = [np.eye(3)]
        for turn in Rotation.from_rotvec(self._turns).as_matrix():
            poses.append(turn @ poses[-1])
        self._poses_before = np.array(poses)

    def turned(self, dipole: Array, time_s: Array) -> Array:
        """`dipole`, (samples, 3), as the fetus lies at each of those times."""
        latest = np.maximum(np.searchsorted(self._starts_s, time_s) - 1, 0)
        progress = np.clip((time_s - self._starts_s[latest]) / _TURN_S, 0, 1)
        done = np.sin(np.pi / 2 * progress) ** 2
        before = np.einsum("sij,sj->si", self._poses_before[latest], dipole)
        return Rotation.from_rotvec(done[:, None] * self._turns[latest]).apply(before)


class Heart:
    def __init__(
        self,
        rng: np.random.Generator,
        shape: Shape,
        beats: HeartBeats,
        size_uv: float,
        leads: int,
        movements: Movements | None = None,
        faces_first_lead: bool = False,
    ) -> None:
        self._shape, self._beats, self._movements = shape, beats, movements
        field = rng.standard_normal((3, leads))
        if faces_first_lead:
            field[:, 0] = _DIPOLES[2]
        self._field = field * size_uv / np.sqrt(np.mean((_DIPOLES[2] @ field) ** 2))
        self._axis = Rotation.random(random_state=rng).apply([1, 0, 0])
        self._breath_phase = rng.random()

    def with_beats(self, shape: Shape, beats: HeartBeats) -> "Heart":
        """The same heart in the same place, for its beats of another shape."""
        other = copy(self)
        other._shape, other._beats = shape, beats
        return other

    def read(self, time_s: Array) -> Array:
        """The voltage in microvolts, (samples, leads)."""
        beats, dipoles = self._beats, _DIPOLES * np.array(self._shape.heights)[:, None]
        following = np.clip(np.searchsorted(beats.times_s, time_s), 1, len(beats.times_s) - 1)
        waves = np.zeros((len(dipoles), len(time_s)))
        for beat in (following - 1, following):
            # P and T move with the square root of the interval, as Bazett found for QT.
            since_s, gains = time_s - beats.times_s[beat], beats.gains[beat]
            lags = since_s / np.sqrt(beats.intervals_s[beat]), since_s / self._shape.qrs_width
            for wave, is_qrs, at_s, width_s in zip(
                waves, _IS_QRS, _TIMES_S, _WIDTHS_S, strict=True
            ):
                distance = (lags[int(is_qrs)] - at_s) / width_s
                near = np.flatnonzero(np.abs(distance) < _REACH)
                wave[near] += gains[near] * np.exp(-0.5 * distance[near] ** 2)
        dipole = waves.T @ dipoles
        if self._movements:
            dipole = self._movements.turned(dipole, time_s)
        # Breathing turns the heart by a few degrees.
        angle = 0.06 * np.sin(2 * np.pi * (BREATH_HZ * time_s + self._breath_phase))
        return (dipole + angle[:, None] * np.cross(self._axis, dipole)) @ self._field
