"""The one place that decides whether a train of beats is a fetus. See docs/extraction.md.

Every explanation gets its evidence in nats: the logarithm of how much likelier it makes the signal
than steady noise does, plus that of its odds beforehand. The constants were chosen on the
development records.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.special import expit

from server.arrays import Array
from server.ecg.complexes import Complex
from server.ecg.filters import median
from server.extraction import rivals
from server.extraction.residual import Residual
from server.extraction.results import Rival
from server.extraction.rhythm import LONGEST_INTERVAL_S, LOOSE, Rhythm
from server.extraction.tracking import Tracker

_MARGIN_NEEDED = 5.0
"""Over all rivals together: odds of 150 to 1, since live the question is asked again and again."""
_HEAD_START = 10.0
"""Of the rivals that need no heart. A search through many templates finds some rhythm in noise."""
_ADULT_BELOW_BPM = 110.0  # The lower end of the normal fetal range (FIGO 2015).
_FASTEST_BPM = 290.0  # 280, with room for the error of a measured rate.
_LOUDEST_SCORE = 6.0  # So that a few tall artefacts can neither make nor spoil a rhythm.
_MOTION_BELOW_DB, _NATS_A_DB = -2.5, 8.0
_NO_QRS_BELOW_DB = -6.0  # T waves and motion; of adults, only those with very wide beats.
_MOST_DB = 4.0  # Of a difference in sharpness: hearts of either kind differ by more.
_DB_FOR_RATE = 3.0  # Being e times as slow says as much for an adult as being so much wider.


@dataclass(frozen=True)
class Verdict:
    fetus: float
    rivals: Mapping[Rival, float]

    @property
    def margin(self) -> float:
        """The logarithm of the odds for the fetus."""
        return self.fetus - float(np.logaddexp.reduce(list(self.rivals.values())))

    @property
    def is_fetus(self) -> bool:
        return self.margin > _MARGIN_NEEDED

    @property
    def probability(self) -> float:
        return float(expit(self.margin))

    @property
    def winners(self) -> set[Rival]:
        """The rivals that the fetus has not beaten."""
        return {one for one, nats in self.rivals.items() if self.fetus - nats <= _MARGIN_NEEDED}

    @property
    def is_adult(self) -> bool:
        """Whether the beats are a heart's, but likelier the mother's."""
        return self.strongest_rival is Rival.ADULT and self.winners <= {Rival.ADULT, Rival.WIDE}

    @property
    def strongest_rival(self) -> Rival:
        return max(self.rivals, key=self.rivals.__getitem__)


def best_explanation(verdicts: Sequence[Verdict]) -> Rival:
    """Of a stretch in which all trains were refused: the rival that explained the most.

    Rivals that are judged by a train's complex count only if the train is more than noise.
    """
    explained = [
        (nats, rival)
        for verdict in verdicts
        for rival, nats in verdict.rivals.items()
        if rival not in (Rival.WIDE, Rival.ADULT) or Rival.NOISE not in verdict.winners
    ]
    return max(explained)[1] if explained else Rival.NOISE


def for_a_heart(score: Array, rhythm: Rhythm, rate_hz: float) -> float:
    """The evidence for beats in that rhythm. `score` is the log-likelihood ratio for a beat."""
    return Tracker(np.minimum(score, _LOUDEST_SCORE), rate_hz, rhythm).evidence - rhythm.rarity


def weigh(score: Array, beats: Array, rhythm: Rhythm, residual: Residual) -> Verdict:
    """The fetus with these beats, which keep `rhythm`, against its rivals."""
    score, rate_hz = np.minimum(score, _LOUDEST_SCORE), residual.rate_hz
    fetus, own = for_a_heart(score, rhythm, rate_hz), Complex.of(residual.signal, beats, rate_hz)
    nats = {one: x + _HEAD_START for one, x in without_a_heart(score, beats, residual).items()}
    for rival, odds in _odds_for_keeping_step(beats, own, residual):
        nats[rival] = max(nats[rival], fetus + odds)
    nats[Rival.MOTION] = for_a_heart(score, LOOSE, rate_hz) + _HEAD_START
    nats[Rival.WIDE] = fetus + _NATS_A_DB * (_MOTION_BELOW_DB - own.sharpness_db)
    nats[Rival.ADULT] = fetus + _odds_for_an_adult(own, residual.mother.complex)
    if (slower := rhythm.steady_at(2 * 60 / own.rate_bpm)) is not None:
        nats[Rival.HALF_RATE] = for_a_heart(score, slower, rate_hz)
    faster, odds = _odds_for_a_faster_cycle(np.exp(score), beats, own, rate_hz)
    nats[faster] = fetus + odds
    return Verdict(fetus, nats)


def without_a_heart(score: Array, beats: Array, residual: Residual) -> dict[Rival, float]:
    """The evidence for peaks that keep no rhythm of their own.

    A heart may be out of sight at times, so these too need to explain only the time near `beats`.
    """
    rate_hz, at_beat = residual.rate_hz, np.bincount(beats, minlength=len(score)) > 0
    near = maximum_filter1d(at_beat, round(LONGEST_INTERVAL_S * rate_hz))
    ratio, usual = np.exp(score[near]), len(beats) / near.sum()
    evidence = {Rival.NOISE: rivals.at_random(ratio, usual, rate_hz)}
    hers = residual.maternal_place[near]
    evidence[Rival.MOTHER] = rivals.in_step(ratio, hers, usual, rate_hz, rivals.TIMING_S)
    if residual.window_place is not None:
        place = residual.window_place[near]
        evidence[Rival.LINK] = rivals.in_step(ratio, place, usual, rate_hz, timing_s=0.0)
    return evidence


def _odds_for_keeping_step(
    beats: Array, own: Complex, residual: Residual
) -> Iterator[tuple[Rival, float]]:
    """However well a rhythm explains the beats, no heart keeps step with another cycle for long."""
    rate_hz = residual.rate_hz
    if len(residual.maternal_beats) > 1:
        cycle = float(median(np.diff(residual.maternal_beats)))
        yield Rival.MOTHER, rivals.locked(residual.maternal_place[beats], cycle, rate_hz)
    if residual.window_place is not None:
        cycle = residual.window / max(1, round(residual.window / rate_hz * own.rate_bpm / 60))
        yield Rival.LINK, rivals.locked(residual.window_place[beats], cycle, rate_hz)
        # Coding distorts a hum at a beat of its own, though hardly beyond the hum's size.
        if residual.hum > own.height / 2:
            yield Rival.LINK, rivals.metronome(beats, rate_hz)


def _odds_for_a_faster_cycle(
    ratio: Array, beats: Array, own: Complex, rate_hz: float
) -> tuple[Rival, float]:
    """That the complex comes again between the beats, or already too often for a heart, in nats.

    It is a heart's if it comes again only halfway, at a rate that a heart can have.
    """
    again = rivals.between_beats(ratio, beats, rate_hz)
    halfway = np.allclose([share for share, nats in again.items() if nats > 0], 1 / 2, atol=0.1)
    rival = Rival.TWICE_RATE if halfway and 2 * own.rate_bpm < _FASTEST_BPM else Rival.TONE
    return rival, max(*again.values(), own.rate_bpm - _FASTEST_BPM)


def _odds_for_an_adult(own: Complex, mother: Complex | None) -> float:
    """That the train is the mother's, and the heart that was taken for hers is not, in nats.

    Of two hearts, hers is the wider, slower and taller one. Alone, only the rate can tell;
    and so it is if what was taken for her is too wide for a normal QRS.
    """
    if mother is None or mother.sharpness_db < _NO_QRS_BELOW_DB:
        return _ADULT_BELOW_BPM - own.rate_bpm
    wider_db = np.clip(mother.sharpness_db - own.sharpness_db, -_MOST_DB, _MOST_DB)
    slower, taller = np.log(mother.rate_bpm / own.rate_bpm), np.log(own.height / mother.height)
    return float(_NATS_A_DB * (wider_db + _DB_FOR_RATE * slower + taller))
