"""What an extraction is told of one segment, what it finds, and what the stream reports."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING

import numpy as np

from server.arrays import Array

if TYPE_CHECKING:  # Or `wbansim list` would wait for scipy.
    from server.extraction.residual import Mother


class Rival(StrEnum):
    """What else a train of peaks can be, if not a fetus at that rate."""

    NOISE = "noise"
    MOTION = "motion of the electrodes"
    WIDE = "motion, whose bumps are wider than a fetal complex"
    TONE = "a tone or tremor"
    MOTHER = "what is left of the mother's beats"
    ADULT = "an adult's heart"
    LINK = "the rhythm of the link's own windows and losses"
    HALF_RATE = "a heart at half the rate"
    TWICE_RATE = "a heart at twice the rate"


def _no_beats() -> Array:
    return np.zeros(0, np.int64)


def nothing_clear(leads: Sequence[int]) -> float:
    return 0.0


@dataclass(frozen=True)
class Learned:
    """What a glance at the newest seconds takes over from a longer analysis of the same leads."""

    leads: list[int]
    mother: "Mother"
    mix: Array
    """The weight of each of them in the fetal waveform."""
    power: float
    """The mean square of that waveform."""


@dataclass(frozen=True)
class Context:
    """What a stream knows of a segment beside its signal. Indices count its samples."""

    window_place: Array | None = None
    """Each sample's place in the link's window, (samples,)."""
    back_projection: Array | None = None
    """The decoder's `Solution.back_projection` in time, (samples, leads)."""
    known_beats: Array = field(default_factory=_no_beats)
    """Those that have been reported, from which the fetus is followed."""
    settled: int = 0
    """How many of the first samples have been reported on."""
    may_search: bool = True
    """Whether a search from scratch is due even if the fetus has not just been lost."""
    learned: Learned | None = None
    """If given, this is only a glance: a fetus counts if the known beats put it beyond doubt."""


@dataclass(frozen=True)
class Beats:
    """Fetal beats that are worth reporting; each array is (beats,)."""

    samples: Array = field(default_factory=_no_beats)
    fractions: Array = field(default_factory=_no_beats)
    """The part of a sample by which each lies after its index."""
    confidence: Array = field(default_factory=_no_beats)
    """The probability that each is one."""
    inferred: Array = field(default_factory=lambda: np.zeros(0, bool))
    """Whether each rests on the rhythm, and not on a complex of its own."""

    def __len__(self) -> int:
        return len(self.samples)

    def joined(self, other: "Beats", start: int) -> "Beats":
        """With those of `other`, whose samples count from `start`, in a stretch that has none."""
        place = np.searchsorted(self.samples, start)
        return Beats(
            np.insert(self.samples, place, other.samples + start),
            np.insert(self.fractions, place, other.fractions),
            np.insert(self.confidence, place, other.confidence),
            np.insert(self.inferred, place, other.inferred),
        )


@dataclass(frozen=True)
class Extracted:
    """Beats are sample indices in the segment; with no fetal rhythm, there are none."""

    waveform: Array
    """The fetal ECG, (samples,), in the input's unit as its strongest lead sees it."""
    beats: Beats = field(default_factory=Beats)
    maternal_beats: Array = field(default_factory=_no_beats)
    clarity: Callable[[Sequence[int]], float] = nothing_clear
    rival: Rival | None = None
    """What explained the signal better, if there is a stretch in which no fetus is reported."""
    learned: Learned | None = None
    """For the next glance, if the fetus is so clear that less signal would have shown it."""


@dataclass(frozen=True)
class Report:
    """What the server says at one update. It never takes any of it back."""

    samples: range
    """The part of the stream that this report settles."""
    beats_s: Array
    """The new beats, in seconds from the start of the stream."""
    beat_confidence: Array
    """For each of them, the probability that it is a fetal beat."""
    confidence: float
    """0 to 1: how surely the fetus was followed in the newest seconds, settled or not."""
    leads: tuple[int, ...]
    """The leads that were analysed."""
    clarity: Callable[[Sequence[int]], float]
    """How high a beat would lately have stood above the noise, in standard deviations, with
    only the given leads. Leads that were not analysed add nothing."""
    inferred: Array = field(default_factory=_no_beats)
    """For each new beat, whether it rests on the rhythm and not on a complex of its own."""
