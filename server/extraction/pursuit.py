"""When to follow the fetus from memory, when to search afresh, and what to believe."""

from dataclasses import dataclass

import numpy as np

from server.arrays import Array
from server.extraction.conditioning import band_pass, epochs
from server.extraction.detector import QRS_BAND_HZ, template_lags
from server.extraction.finding import Memory
from server.extraction.intervals import rhythm_of
from server.extraction.matched import Search, Train
from server.extraction.maternal import MaternalModel, fills_her_gaps, is_slow
from server.extraction.rhythm import (
    SHORTEST_S,
    Beats,
    evidence_needed,
    faint_margin,
    reported_beats,
    rhythm_evidence,
)
from server.extraction.waveform import ADULT_BELOW_HZ, sharpness_hz

_TO_HOLD, _BEYOND_DOUBT = 0.6, 2.0
"""Multiples of the evidence needed: to keep a fetus that was just seen, and to look no further."""
_IF_WIDE = 3.0  # A wide train needs so many times the evidence. Electrode motion reached 2.5.
_MORE_IF_SLOW_AND_BLUNT = 1.7
"""Nats a second. A slow fetus that a low-pass has blunted mostly gives 2.2 or more, and a minute
of electrode motion up to 1.8."""
_SHARP_ABOVE_HZ, _IF_SHARP = 21.0, 1.5
"""A faint train that is so sharp counts for more: the rhythms in recorded noise are blunter. Low
trains without a fetus reached 0.54 of the evidence needed above that, and 1.04 below."""
_LONGEST_WAIT_S = 8.0
_TEMPLATE_BEATS = 24
_CLEAR_OF_BEAT_S = 0.25


@dataclass(frozen=True)
class Cleaned:
    """A segment as `conditioning.cleaned` leaves it."""

    signal: Array
    usable: Array
    leads: list[int]
    """Which of the stream's leads each column is."""
    rate_hz: float


class Pursuit:
    """The search for the fetus in one segment, given which beats are taken for the mother's.

    `fetus` is its result, None if no train has enough evidence. Unless those beats are
    `known_adult` or have an adult's width, they may be a fetus's, and the result the mother.
    """

    def __init__(
        self,
        segment: Cleaned,
        maternal: Array,
        mother_found: bool,
        memory: Memory,
        known_adult: bool = False,
    ) -> None:
        self._segment, self._memory = segment, memory
        self.maternal, self.mother_found = maternal, mother_found
        self.mother = MaternalModel(segment.signal, maternal, segment.rate_hz)
        self.residual = segment.signal - self.mother.fitted(segment.signal)
        self.band = band_pass(self.residual, *QRS_BAND_HZ, segment.rate_hz)
        with_her = band_pass(segment.signal, *QRS_BAND_HZ, segment.rate_hz)
        hers_hz = sharpness_hz(with_her, maternal, segment.rate_hz) if len(maternal) else np.inf
        self.is_adult = known_adult or hers_hz < ADULT_BELOW_HZ
        self._wide_below_hz = min(hers_hz, ADULT_BELOW_HZ) if self.is_adult else 0.0
        self._whole = slice(0, len(self.band))
        self._new_s = (len(self.band) - memory.settled) / segment.rate_hz
        self._unsearched_s = memory.unsearched_s + self._new_s
        self.fetus = self._find()

    def remembered(self, fetus: Beats | None) -> Memory:
        """What the next segment should know, if `fetus` is what this one reports."""
        memory = self._memory
        if fetus is None:
            return Memory(memory.templates, memory.unseen_s + self._new_s, self._unsearched_s)
        lags = template_lags(self._segment.rate_hz)
        cuts = epochs(self.band, fetus.beats[-_TEMPLATE_BEATS:], lags[-1], lags[-1])
        latest = zip(
            self._segment.leads, np.median(cuts[:, lags + lags[-1]], axis=0).T, strict=True
        )
        return Memory({**memory.templates, **dict(latest)}, 0.0, self._unsearched_s)

    def _find(self) -> Beats | None:
        memory, search = self._memory, self._search(self._whole)
        train = search.followed([memory.templates.get(lead) for lead in self._segment.leads])
        margin = self._margin(train, self._whole) / (1.0 if memory.unseen_s else _TO_HOLD)
        # The longer searches have been in vain, the rarer they become.
        may_search = self._unsearched_s >= min(memory.unseen_s / 4, _LONGEST_WAIT_S)
        if may_search and margin < _BEYOND_DOUBT:
            self._unsearched_s = 0.0
            fresh, fresh_margin = self._best(search, self._whole)
            if fresh_margin > margin:
                train, margin = fresh, fresh_margin
        fetus = self._believed(train, margin, self._whole)
        return self._completed(fetus) if fetus else None

    def _search(self, part: slice) -> Search:
        maternal = self.maternal[(self.maternal >= part.start) & (self.maternal < part.stop)]
        segment = self._segment
        return Search(
            self.band[part],
            maternal - part.start,
            segment.usable[part],
            segment.rate_hz,
            self.is_adult,
        )

    def _best(self, search: Search, part: slice) -> tuple[Train | None, float]:
        """The first finalist if it has the evidence, else that with the most, and its margin."""
        finalists = search.finalists()
        first = next(finalists, None)
        margin = self._margin(first, part)
        if first is None or margin >= 1:
            return first, margin
        tried = [(train, self._second_chance(train, part)) for train in (first, *finalists)]
        return max(tried, key=lambda one: one[1])

    def _second_chance(self, train: Train, part: slice) -> float:
        """The margin of a fetus-like train that may be faint, irregular, or not the tallest."""
        usable, rate_hz = self._segment.usable[part], self._segment.rate_hz
        if not self.mother_found or is_slow(train.beats, rate_hz) or self._is_wide(train):
            return 0.0
        own_rhythm = rhythm_of(train.beats / rate_hz)
        irregular = rhythm_evidence(train.match.score, usable, rate_hz, own_rhythm)
        irregular /= evidence_needed(self._usable_s(part), mother_found=True)
        margin = max(self._margin(train, part), irregular)
        if train.sharpness_hz < ADULT_BELOW_HZ:
            return margin
        faint = faint_margin(train.match.z, usable, rate_hz)
        return max(margin, faint * (_IF_SHARP if train.sharpness_hz > _SHARP_ABOVE_HZ else 1.0))

    def _usable_s(self, part: slice) -> float:
        return np.count_nonzero(self._segment.usable[part]) / self._segment.rate_hz

    def _margin(self, train: Train | None, part: slice) -> float:
        """The train's evidence as a multiple of what is needed."""
        if train is None:
            return 0.0
        needed = evidence_needed(self._usable_s(part), self.mother_found)
        is_blunt = self.is_adult and train.sharpness_hz < ADULT_BELOW_HZ
        if is_blunt and is_slow(train.beats, self._segment.rate_hz):
            needed += _MORE_IF_SLOW_AND_BLUNT
        elif self._is_wide(train):
            needed *= _IF_WIDE
        return train.evidence / needed

    def _is_wide(self, train: Train) -> bool:
        """Wider than the mother's beats, as rhythmic motion of the electrodes can be."""
        return train.sharpness_hz < self._wide_below_hz

    def _believed(self, train: Train | None, margin: float, part: slice) -> Beats | None:
        if train is None or margin < 1:
            return None
        if self.mother_found and fills_her_gaps(train.beats + part.start, self.maternal):
            return None
        usable = self._segment.usable[part]
        found = reported_beats(train.beats, train.probability, train.match.output, usable, margin)
        return found.later_by(part.start) if found else None

    def _completed(self, fetus: Beats) -> Beats:
        """Search the longest stretch without beats by itself: the fetus may have turned there."""
        clear = round(_CLEAR_OF_BEAT_S * self._segment.rate_hz)
        starts = [0, *(fetus.beats + clear).tolist()]
        stops = [*(fetus.beats - clear).tolist(), len(self.band)]
        parts = map(slice, starts, stops)
        part = max((one for one in parts if one.stop > self._memory.settled), key=self._usable_s)
        if self._usable_s(part) < SHORTEST_S:
            return fetus
        more = self._believed(*self._best(self._search(part), part), part)
        return fetus.joined(more) if more else fetus
