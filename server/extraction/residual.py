"""What is left of a segment without the mother, and the rhythms in it that are no fetus."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from server.arrays import Array
from server.ecg.complexes import Complex
from server.ecg.filters import median, nearest_beat, smooth
from server.ecg.maternal_template import Template

_REACH_S = 0.6  # Further from her beats, all places in her cycle are alike.
_QRS_HALF_S = 0.06
_PROFILE_S, _PROFILE_SLACK = 0.012, 1.25
_LOUDEST = 15.0  # Deviations of the noise; or one artefact would mark a place for good.


@dataclass(frozen=True)
class Mother:
    """What is known of her beats."""

    template: Template | None
    """None if she has too few beats."""
    complex: Complex | None
    """None if they do not stand out as a heart's do."""

    def part_of(self, x: Array, beats: Array) -> Array:
        """Her share of x (samples, leads), if she has these beats there."""
        return self.template.fitted(x, beats) if self.template and len(beats) else np.zeros_like(x)


@dataclass(frozen=True)
class Residual:
    """Arrays have one row for each sample, except for `maternal_beats`."""

    signal: Array
    """(samples, leads), in the band of the ECG."""
    rate_hz: float
    usable: Array
    """False in gaps."""
    maternal_beats: Array
    mother: Mother
    window_place: Array | None = None
    """Each sample's place in the link's window."""
    back_projection: Array | None = None
    """What a joint decoder received beside her, before its prior filled anything in; unfiltered."""
    hum: float = 0.0
    """The amplitude of the tones that were removed, in the lead that had most."""

    def part(self, samples: slice) -> "Residual":
        beats = self.maternal_beats
        arrays = {name: getattr(self, name) for name in _BY_SAMPLE}
        return replace(
            self,
            maternal_beats=beats[(beats >= samples.start) & (beats < samples.stop)] - samples.start,
            **{name: array[samples] for name, array in arrays.items() if array is not None},
        )

    @cached_property
    def window(self) -> int:
        """The length of the link's windows; 0 without a link."""
        return 0 if self.window_place is None else int(self.window_place.max()) + 1

    @cached_property
    def maternal_place(self) -> Array:
        """Each sample's place in her cycle, counted in samples from 0."""
        beats, size, reach = self.maternal_beats, len(self.signal), round(_REACH_S * self.rate_hz)
        if not len(beats):
            return np.zeros(size, int)
        return np.clip(np.arange(size) - beats[nearest_beat(beats, size)], -reach, reach) + reach

    @cached_property
    def under_qrs(self) -> Array:
        """1 under her QRS and 0 away from it."""
        lag_s = self.maternal_place / self.rate_hz - _REACH_S
        return np.clip(2 - 2 * np.abs(lag_s) / _QRS_HALF_S, 0, 1)

    def residue_scale(self, z: Array) -> Array:
        """How much louder than usual z is at each sample's place in her cycle, at least 1."""
        place, width = self.maternal_place, _PROFILE_S * self.rate_hz
        loudness = smooth(np.bincount(place, np.minimum(np.abs(z), _LOUDEST)), width)
        loudness /= smooth(np.bincount(place).astype(float), width) + 1e-9
        usual = median(loudness[place])
        return np.maximum(loudness / (_PROFILE_SLACK * usual + 1e-300), 1.0)[place]


_BY_SAMPLE = ("signal", "usable", "window_place", "back_projection")
