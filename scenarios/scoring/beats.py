"""Detected beats against reference marks. Times are in seconds, sorted."""

from typing import Any

import numpy as np

from scenarios.recordings.preparation.times import NO_GAPS, Gaps
from server.arrays import Array

TOLERANCE_S = 0.05
EDGE_S = 0.5
RATE_WINDOW_S = 5.0
LONGEST_INTERVAL_S = 2.0
SCORE_KEYS = (
    "f1", "sensitivity", "positive_predictivity", "true_positives", "false_positives",
    "false_negatives", "heart_rate_error_bpm", "rr_error_ms",
)  # fmt: skip


def matches(reference: Array, detected: Array, tolerance_s: float = TOLERANCE_S) -> Array:
    """Index pairs (matches, 2), one to one. Pairing in time order finds the most there are."""
    pairs, i, j = [], 0, 0
    while i < len(reference) and j < len(detected):
        lead_s = detected[j] - reference[i]
        if abs(lead_s) <= tolerance_s + 1e-9:
            pairs.append((i, j))
            i, j = i + 1, j + 1
        elif lead_s < 0:
            j += 1
        else:
            i += 1
    return np.array(pairs, int).reshape(-1, 2)


def are_intervals(beats: Array, gaps: Gaps) -> Array:
    """For each beat but the last, whether the time to the next tells a rate."""
    lengths_s = np.diff(beats)
    return (lengths_s > 0) & (lengths_s < LONGEST_INTERVAL_S) & ~gaps.touch(beats[:-1], beats[1:])


def median_rate_bpm(beats: Array, gaps: Gaps = NO_GAPS) -> float | None:
    intervals = np.diff(beats)[are_intervals(beats, gaps)]
    return float(60 / np.median(intervals)) if len(intervals) else None


def rate_trace(beats: Array, duration_s: float, gaps: Gaps) -> tuple[Array, Array]:
    """Each second, the median rate in bpm of the 5 s around it, as far as no gap comes between.

    It is NaN in a gap, and with under three beats.
    """
    time_s = np.arange(0.0, duration_s)
    rates_bpm = np.full(len(time_s), np.nan)
    for part_s in gaps.between(0, duration_s):
        own = beats[slice(*np.searchsorted(beats, part_s))]
        for second in range(*np.searchsorted(time_s, part_s)):
            first, last = own.searchsorted([second - RATE_WINDOW_S / 2, second + RATE_WINDOW_S / 2])
            if last - first >= 3:
                rates_bpm[second] = median_rate_bpm(own[first:last]) or np.nan
    return time_s, rates_bpm


def _rms(values: Array) -> float | None:
    values = values[np.isfinite(values)]
    return float(np.sqrt(np.mean(values**2))) if len(values) else None


def _inner(beats: Array, duration_s: float) -> Array:
    return beats[(beats >= EDGE_S) & (beats <= duration_s - EDGE_S)]


def beat_errors(reference: Array, detected: Array, duration_s: float) -> tuple[Array, Array]:
    """The marks without a beat, and the beats without a mark."""
    reference, detected = _inner(reference, duration_s), _inner(detected, duration_s)
    pairs = matches(reference, detected)
    return np.delete(reference, pairs[:, 0]), np.delete(detected, pairs[:, 1])


def beat_scores(
    reference: Array | None, detected: Array, duration_s: float, gaps: Gaps = NO_GAPS
) -> dict[str, Any]:
    """All of `SCORE_KEYS`; None where there are no marks or nothing to compare.

    `reference` should hold no marks in `gaps`, so that a beat there is a false one.
    """
    if reference is not None:
        reference, detected = _inner(reference, duration_s), _inner(detected, duration_s)
    if reference is None or not len(reference):
        return dict.fromkeys(SCORE_KEYS)
    pairs = matches(reference, detected)
    hits = len(pairs)
    # Only intervals with both ends matched, so that a missed beat counts once, in F1.
    neighbours = np.all(np.diff(pairs, axis=0) == 1, axis=1)
    marks, beats = reference[pairs[:, 0]], detected[pairs[:, 1]]
    rr_errors = np.diff(beats - marks)[neighbours & ~gaps.touch(marks[:-1], marks[1:])]
    values = (
        2 * hits / (len(reference) + len(detected)),
        hits / len(reference),
        hits / len(detected) if len(detected) else 0.0,
        hits,
        len(detected) - hits,
        len(reference) - hits,
        _rms(
            rate_trace(detected, duration_s, gaps)[1] - rate_trace(reference, duration_s, gaps)[1]
        ),
        _rms(1000 * rr_errors),
    )
    return dict(zip(SCORE_KEYS, values, strict=True))
