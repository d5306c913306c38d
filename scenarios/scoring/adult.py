"""An adult's beats against the marks, by the rules of ANSI/AAMI EC57, and each beat's error."""

from dataclasses import dataclass, replace

import numpy as np

from scenarios.metrics.heartbeat import AdultMetrics
from scenarios.recordings.preparation.acquire import Signal
from scenarios.recordings.source import AdultMarks
from scenarios.scoring.beats import matches, median_rate_bpm
from scenarios.spool import Spool
from server.arrays import Array

TOLERANCE_S, LEARNING_S = 0.15, 300.0
BEFORE_S, AFTER_S = 0.1, 0.2


@dataclass(frozen=True)
class Comparison:
    """What EC57 scores: neither the learning period nor ventricular flutter."""

    scored_from_s: float
    hits: int
    missed_s: Array
    false_s: Array


def compare_beats(marks: AdultMarks, beats_s: Array, duration_s: float) -> Comparison:
    """A run that ends within the recording's first five minutes is scored whole."""
    from_s = max(0.0, LEARNING_S - marks.start_s)
    from_s = from_s if np.any(marks.times_s >= from_s) and duration_s > from_s else 0.0

    def scored(times_s: Array) -> Array:
        starts_s, ends_s = marks.flutter_s.T[:, :, None]
        in_flutter = np.any((times_s >= starts_s) & (times_s <= ends_s), axis=0)
        return np.asarray(times_s[(times_s >= from_s) & ~in_flutter])

    # Pairs are made first, so that a border between a mark and its beat is no error.
    marked, found = matches(marks.times_s, beats_s, TOLERANCE_S).T
    unmatched_s = np.delete(beats_s, found)
    _, cut_off = matches(marks.outside_s, unmatched_s, TOLERANCE_S).T
    return Comparison(
        from_s,
        hits=len(scored(marks.times_s[marked])),
        missed_s=scored(np.delete(marks.times_s, marked)),
        false_s=scored(np.delete(unmatched_s, cut_off)),
    )


@dataclass(frozen=True)
class BeatErrors:
    """For each mark whose stretch was recorded whole, summed over the leads."""

    times_s: Array
    is_ventricular: Array
    error: Array
    """||recovered - x||^2, where what is lost counts as the recording's mean."""
    spread: Array
    """||x - its mean in the stretch||^2."""

    @property
    def prd(self) -> Array:
        return np.asarray(100 * np.sqrt(self.error / self.spread))

    def pooled_prd(self, which: Array) -> float | None:
        if not which.any():
            return None
        return float(100 * np.sqrt(self.error[which].sum() / self.spread[which].sum()))


def beat_errors(truth: Signal, recovered: Spool, marks: AdultMarks) -> BeatErrors:
    before, after = round(BEFORE_S * truth.rate_hz), round(AFTER_S * truth.rate_hz)
    error, spread = np.zeros((2, len(marks.times_s)))
    for beat, sample in enumerate(np.rint(marks.times_s * truth.rate_hz).astype(int).tolist()):
        if before <= sample <= len(truth) - after:
            stretch = sample - before, sample + after
            x = truth.samples.read(*stretch)[:, truth.live]
            estimate = truth.without_gaps(recovered.read(*stretch))[:, truth.live]
            error[beat] = np.sum((estimate - x) ** 2)
            spread[beat] = np.sum((x - x.mean(axis=0)) ** 2)
    whole = spread > 0  # Which NaN is not.
    return BeatErrors(*(x[whole] for x in (marks.times_s, marks.is_ventricular, error, spread)))


@dataclass(frozen=True)
class AdultScore:
    metrics: AdultMetrics
    notes: list[str]
    comparison: Comparison | None = None
    errors: BeatErrors | None = None


def score_adult(truth: Signal, recovered: Spool, beats_s: Array) -> AdultScore:
    rate_bpm = median_rate_bpm(beats_s, truth.gaps)
    metrics, marks = AdultMetrics(beats=len(beats_s), heart_rate_bpm=rate_bpm), truth.adult_marks
    if marks is None:
        return AdultScore(metrics, [])
    recorded = ~truth.gaps.contain(marks.times_s)
    marks = replace(
        marks, times_s=marks.times_s[recorded], is_ventricular=marks.is_ventricular[recorded]
    )
    compared = compare_beats(marks, beats_s, truth.duration_s)
    hits, missed, false = compared.hits, len(compared.missed_s), len(compared.false_s)
    if not hits + missed:
        return AdultScore(metrics, ["No mark of an adult's beat is there to be scored."])
    errors = beat_errors(truth, recovered, marks)
    ventricular = errors.is_ventricular
    metrics = replace(
        metrics,
        f1=2 * hits / (2 * hits + missed + false),
        sensitivity=hits / (hits + missed),
        positive_predictivity=hits / (hits + false) if hits else 0.0,
        true_positives=hits,
        false_positives=false,
        false_negatives=missed,
        scored_from_s=compared.scored_from_s,
        ventricular_beats=int(ventricular.sum()),
        ventricular_prd=errors.pooled_prd(ventricular),
        worst_ventricular_prd=max(errors.prd[ventricular].tolist(), default=None),
        other_prd=errors.pooled_prd(~ventricular),
    )
    notes = []
    if compared.scored_from_s + marks.start_s < LEARNING_S and not truth.synthetic:
        notes.append(
            "EC57 leaves out a recording's first five minutes. This run ends within them, so all "
            "its beats were scored."
        )
    return AdultScore(metrics, notes, compared, errors)
