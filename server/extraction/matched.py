"""The search for the fetus in what is left once the mother's beats are removed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from server.arrays import Array
from server.extraction.conditioning import correlate, epochs, local_scale, median
from server.extraction.detector import Detector, Match, template_lags
from server.extraction.ica import independent_components, whitening
from server.extraction.intervals import STEADY, STUBBORN, Rhythm, rhythm_of
from server.extraction.maternal import (
    MaternalCycle,
    is_locked,
    is_rigidly_locked,
    is_slow,
    typical_peak,
)
from server.extraction.rhythm import FEWEST_BEATS, peak_score, rhythm_evidence
from server.extraction.tracking import Cells, Tracker, nearest_samples
from server.extraction.waveform import ADULT_BELOW_HZ, sharpness_hz

# These were chosen on the development records.
_ROUGH_LEADS = 4
_ROUGH_HEIGHT = 1.8
_DRAFTS = 8
_TRAINS_BY_ROUND = (6, 3, 2)
_FILTER_SOURCES = 6
_TEACHES_ABOVE = 0.2
_CLEAR_NATS_A_BEAT = 3.0
_OPEN_MINDED = Rhythm(odd_share=0.05, dropped_share=0.01)


@dataclass(frozen=True)
class _Draft:
    """Beats that may be the fetus's, each with its probability if the train is."""

    beats: Array
    probability: Array
    total: float
    """The log-likelihood ratio of the train against none."""
    height: float
    """Of the median beat after a matched filter, in deviations of the noise; else 1."""

    @property
    def merit(self) -> float:
        """The total alone would rank a slow heart's tall beats below many faint ones."""
        return self.total * max(self.height, 1.0)

    @property
    def is_clear(self) -> bool:
        return self.total > _CLEAR_NATS_A_BEAT * len(self.beats)


@dataclass(frozen=True)
class Train(_Draft):
    match: Match
    evidence: float
    sharpness_hz: float


class Search:
    """Alternates between learning a matched filter from beats and tracking beats in its output.

    `band` (samples, leads) is in the QRS band and without the mother. If `adult_removed`, that
    heart was surely an adult's, and another slow and wide train is of interest only if it is clear.
    """

    def __init__(
        self, band: Array, maternal: Array, usable: Array, rate_hz: float, adult_removed: bool
    ) -> None:
        self._adult_removed = adult_removed
        self._maternal, self._usable, self._rate_hz = maternal, usable, rate_hz
        self._cycle = MaternalCycle(maternal, len(band), rate_hz)
        self._leads = band
        # Bursts of muscle noise are turned down, or they would decide how the leads are mixed.
        self._scale = local_scale(self._leads, rate_hz)
        loudness = np.sqrt(np.mean((self._scale / median(self._scale[::8])) ** 2, axis=1))
        self._calm = self._leads / np.maximum(loudness, 1)[:, None]
        self._whitening = whitening(self._calm)
        self._white = self._leads @ self._whitening

    def finalists(self) -> Iterator[Train]:
        """The best trains that are not locked to the mother, from peaks in components and leads.

        The weaker trains are dropped round by round. The first has the tallest beats, which can
        be artefacts without a rhythm, so the next is worked out if it is asked for.
        """
        if self._white.shape[1] == 0:
            return
        trains = self._rough_trains()
        for count in _TRAINS_BY_ROUND:
            trains = self._round(_distinct(trains)[:count])
        for train in _distinct(trains):
            last = self._round([train])
            if last and (finished := self._finished(last[0])):
                yield finished

    def _round(self, trains: list[_Draft]) -> list[_Draft]:
        refined = self._ranked([self._refined(self._centred(train)) for train in trains])
        return [train for train in refined if not self._is_residue(train)]

    def followed(self, templates: Sequence[Array | None]) -> Train | None:
        """The train that starts from each lead's known QRS, (lags,), where there is one."""
        known = [lead for lead, template in enumerate(templates) if template is not None]
        if not known or self._white.shape[1] == 0:
            return None
        calm, lags = self._calm[:, known], template_lags(self._rate_hz)
        template = np.array([templates[lead] for lead in known]).T
        taps = np.zeros((2 * lags[-1] + 1, len(known)))
        taps[lags + lags[-1]] = template @ np.linalg.pinv(calm.T @ calm, 1e-8)
        z = self._standardized(correlate(self._leads[:, known], taps))
        train = self._tall_train(z, self._usable)
        if len(train.beats) >= FEWEST_BEATS and not train.is_clear:
            train = self._refined(train)
        return self._finished(train)

    def _cells(self, score: Array) -> Cells:
        return Cells.of(score, self._rate_hz)

    def _draft(self, tracker: Tracker, match: Match | None = None) -> _Draft:
        times_s, probability = tracker.beats(_TEACHES_ABOVE)
        beats = nearest_samples(times_s, self._rate_hz, len(self._usable))
        height = float(np.median(match.z[beats])) if match and len(beats) else 1.0
        return _Draft(beats, probability, tracker.total, height)

    def _ranked(self, trains: list[_Draft]) -> list[_Draft]:
        """The best first, and those that may be the mother's residue last."""
        long = [train for train in trains if len(train.beats) >= FEWEST_BEATS]
        return sorted(long, key=lambda train: (self._is_residue(train), -train.merit))

    def _is_residue(self, train: _Draft) -> bool:
        """A fetus can keep to her rate, or twice it, for a while. A faint one is doubted then."""
        if self._adult_removed and not train.is_clear and self._is_slow_and_wide(train.beats):
            return True
        if not is_locked(train.beats, self._maternal):
            return False
        return not train.is_clear or is_rigidly_locked(train.beats, self._maternal, self._rate_hz)

    def _is_slow_and_wide(self, beats: Array) -> bool:
        """As rhythmic motion of the electrodes is, or a second adult."""
        return is_slow(beats, self._rate_hz) and self._sharpness_hz(beats) < ADULT_BELOW_HZ

    def _sharpness_hz(self, beats: Array) -> float:
        return sharpness_hz(self._leads, beats, self._rate_hz)

    def _standardized(self, x: Array) -> Array:
        """x in units of its background, which is louder where the mother left a residue."""
        z = x / local_scale(x, self._rate_hz)
        return z / self._cycle.residue_scale(z)

    def _rough_trains(self) -> list[_Draft]:
        """Peaks of either sign, away from the mother's QRS, in components and leads."""
        traces = independent_components(self._calm)
        if traces.shape[1] > 1:
            peakedness = np.mean(np.minimum(np.abs(self._leads / self._scale), 6) ** 2, axis=0)
            traces = np.hstack([traces, self._leads[:, np.argsort(-peakedness)[:_ROUGH_LEADS]]])
        if traces.shape[1] <= _ROUGH_LEADS:  # There is time to try their sharper slopes as well.
            traces = np.hstack([traces, np.gradient(traces, axis=0)])
        heard = self._usable * (1 - self._cycle.under_qrs)
        z = self._standardized(traces)
        signed = np.hstack([z, -z])
        trackers = [
            Tracker(self._cells(peak_score(trace, _ROUGH_HEIGHT) * heard), STUBBORN)
            for trace in signed.T
        ]
        trackers.sort(key=lambda tracker: -tracker.total)
        steady = self._ranked([self._draft(tracker) for tracker in trackers[:_DRAFTS]])
        # Those favour many small peaks, so a tall heart that is slow or irregular gets its own try.
        tallest = signed[:, typical_peak(signed, self._rate_hz).argmax()]
        return [*self._ranked([self._tall_train(tallest, heard)]), *steady]

    def _tall_train(self, z: Array, heard: Array) -> _Draft:
        """The train of the peaks that are about as tall as those of z usually are."""
        height = max(0.8 * float(typical_peak(z, self._rate_hz)), _ROUGH_HEIGHT)
        return self._draft(Tracker(self._cells(peak_score(z, height) * heard), _OPEN_MINDED))

    @cached_property
    def _shared_detector(self) -> Detector:
        return Detector(self._white, self._cycle, self._usable, self._rate_hz)

    def _detector(self, beats: Array) -> Detector:
        """With many leads, it works on those mixes of them in which `beats` are largest."""
        if self._white.shape[1] <= _FILTER_SOURCES:
            return self._shared_detector
        half = template_lags(self._rate_hz)[-1]
        mixes = np.linalg.svd(epochs(self._white, beats, half, half).mean(axis=0))[2]
        sources = self._white @ mixes[:_FILTER_SOURCES].T
        return Detector(sources, self._cycle, self._usable, self._rate_hz)

    def _refined(self, train: _Draft) -> _Draft:
        match = self._detector(train.beats).match(train.beats, train.probability)
        return self._draft(Tracker(self._cells(match.score), STUBBORN), match)

    def _centred(self, train: _Draft) -> _Draft:
        """The train, moved as a whole to the main peak of its mean complex."""
        half = 2 * template_lags(self._rate_hz)[-1]
        mean = epochs(self._calm, train.beats, half, half).mean(axis=0)
        # Noise that all leads share can be larger than the complex, but not once it is whitened.
        power = np.sum(mean**2, axis=1) * np.sum((mean @ self._whitening) ** 2, axis=1) ** 2
        beats = np.clip(train.beats + power.argmax() - half, 0, len(self._usable) - 1)
        return replace(train, beats=beats)

    def _finished(self, train: _Draft) -> Train | None:
        """Refine once more, and let the heart be irregular if that explains the signal better."""
        if len(train.beats) < FEWEST_BEATS:
            return None
        match = self._detector(train.beats).match(train.beats, train.probability)
        cells = self._cells(match.score)
        tracker = Tracker(cells, STEADY)
        rhythm = rhythm_of(Tracker(cells, _OPEN_MINDED).beats()[0])
        if rhythm != STEADY:
            tracker = max(tracker, Tracker(cells, rhythm), key=lambda one: one.total)
        final = self._draft(tracker, match)
        if len(final.beats) < FEWEST_BEATS or self._is_residue(final):
            return None
        evidence = rhythm_evidence(match.score, self._usable, self._rate_hz)
        sharpness = self._sharpness_hz(final.beats)
        return Train(**vars(final), match=match, evidence=evidence, sharpness_hz=sharpness)


def _distinct(trains: list[_Draft]) -> list[_Draft]:
    """Without the trains that have most of their beats in common with an earlier one."""
    kept: list[_Draft] = []
    for train in trains:
        if not any(_shared(train.beats, other.beats) > 0.7 for other in kept):
            kept.append(train)
    return kept


def _shared(beats: Array, others: Array) -> float:
    """The share of `beats` within a tenth of an interval of one of `others`."""
    phase = np.interp(beats, others, np.arange(len(others)), left=0.5, right=0.5)
    return float(np.mean(np.abs(phase - np.round(phase)) < 0.1))
