"""The metrics of fetal extraction, and what should be said about them."""

from collections import defaultdict
from itertools import pairwise

import numpy as np

from scenarios.metrics.heartbeat import FetalMetrics, Segment
from scenarios.recordings.preparation.acquire import Signal
from scenarios.scoring.beats import EDGE_S, beat_scores, median_rate_bpm
from scenarios.scoring.cardiotocogram import (
    Cardiotocogram,
    RateAgreement,
    agreement,
    cardiotocogram,
)
from scenarios.scoring.marks import scored_marks
from scenarios.scoring.traces import WhereRecorded
from scenarios.spool import Spool
from server.arrays import Array
from server.extraction.segment import SHORTEST_S
from server.extraction.stream import FetalStream

_FEWEST_SAMPLES = 3


def _between(times: Array, start: float, stop: float) -> Array:
    return times[slice(*np.searchsorted(times, [start, stop]))]


def _likeness(waveform: Array, reference: Array) -> float:
    """|Pearson's r| where both have a trace, times the share of the reference's that this is."""
    wanted = reference != 0
    both = wanted & (waveform != 0)
    if both.sum() < _FEWEST_SAMPLES:
        return 0.0
    return float(
        abs(np.corrcoef(waveform[both], reference[both])[0, 1]) * both.sum() / wanted.sum()
    )


def waveform_correlation(
    truth: Signal, found: FetalStream, waveform: Spool, uncompressed: Spool
) -> float | None:
    """The mean likeness over the time in which the marks or the original show a fetus."""
    marks_s, _ = scored_marks(truth)
    marks = np.zeros(0) if marks_s is None else marks_s * truth.rate_hz
    both = [WhereRecorded(spool, truth, by_lead=False) for spool in (waveform, uncompressed)]
    weights, likenesses = [], []
    for stretch in found.stretches:
        start, stop = stretch.samples.start, stretch.samples.stop
        own, reference = (np.nan_to_num(trace.read(start, stop)[:, 0]) for trace in both)
        if reference.any() or len(_between(marks, start, stop)):
            recorded_s = truth.gaps.between(start / truth.rate_hz, stop / truth.rate_hz)
            weights.append(np.diff(recorded_s).sum())
            likenesses.append(_likeness(own, reference))
    return float(np.average(likenesses, weights=weights)) if any(weights) else None


def _segments(found: FetalStream, beats_s: Array, truth: Signal) -> list[Segment]:
    """The server's stretches, cut at the edges of the gaps."""
    segments = []
    for stretch in found.stretches:
        whole_s = stretch.samples.start / truth.rate_hz, stretch.samples.stop / truth.rate_hz
        recorded_s = truth.gaps.between(*whole_s)
        cuts_s = np.union1d(whole_s, recorded_s).tolist()
        # The server's mean takes in the gaps, where it had no confidence.
        recorded_share = np.diff(recorded_s).sum() / (whole_s[1] - whole_s[0])
        rival = stretch.rival.value if stretch.rival else None
        for start_s, end_s in pairwise(cuts_s):
            if truth.gaps.contain(start_s):
                segments.append(Segment(start_s, end_s, 0.0, None, None))
            else:
                rate_bpm = median_rate_bpm(_between(beats_s, start_s, end_s))
                confidence = min(float(stretch.confidence / recorded_share), 1.0)
                segments.append(Segment(start_s, end_s, confidence, rate_bpm, rival))
    return segments


def _confidence(found: FetalStream, truth: Signal) -> float:
    return sum(s.confidence * len(s.samples) for s in found.stretches) / len(truth)


def _spans_without_beats_s(beats_s: Array, truth: Signal) -> Array:
    """(spans, 2): where the recording has a signal, and for long enough to show a rhythm."""
    edges_s = np.union1d([0, *beats_s, truth.duration_s], truth.gaps.between(0, truth.duration_s))
    spans_s = np.column_stack([edges_s[:-1], edges_s[1:]])
    return spans_s[(np.diff(edges_s) >= SHORTEST_S) & ~truth.gaps.contain(spans_s.mean(axis=1))]


def _where_no_fetus(beats_s: Array, segments: list[Segment], truth: Signal) -> list[str]:
    """A note on the time without beats, with the rival that won for the longest part of it."""
    spans_s = _spans_without_beats_s(beats_s, truth)
    if len(beats_s) and not len(spans_s):
        return []
    note = "No fetal rhythm was found."
    if len(beats_s):
        note = f"No fetus is reported {truth.clock.spans(spans_s)}."
    won_s: dict[str, float] = defaultdict(float)
    for segment in segments:
        inside_s = np.diff(np.clip(spans_s, segment.start_s, segment.end_s)).sum()
        if segment.rival and inside_s:
            won_s[segment.rival] += inside_s
    if not won_s:
        return [note]
    rival = max(won_s, key=won_s.__getitem__)
    lasting = f", for {won_s[rival]:,.0f} of {sum(won_s.values()):,.0f} s" if len(won_s) > 1 else ""
    return [f"{note} The best explanation was {rival}{lasting}."]


def _mean(values: Array) -> float | None:
    known = values[np.isfinite(values)]
    return float(known.mean()) if len(known) else None


def _stv_error_ms(reference: Cardiotocogram | None, own: Cardiotocogram) -> float | None:
    """Having no variation to report is the largest error that a flat trace can make."""
    if reference is None or reference.stv_ms is None:
        return None
    return abs((own.stv_ms or 0.0) - reference.stv_ms)


def fetal_metrics(
    truth: Signal, found: FetalStream | None, correlation: float | None
) -> tuple[FetalMetrics, list[str]]:
    rate_hz, duration_s, gaps = truth.rate_hz, truth.duration_s, truth.gaps
    marks_s, notes = scored_marks(truth) if found else (None, [])
    beats_s = np.array(found.beats_s if found else [], float)
    maternal_s = np.array(found.maternal_beats if found else [], float) / rate_hz
    segments = _segments(found, beats_s, truth) if found else []
    own = cardiotocogram(beats_s, duration_s, gaps)
    reference = cardiotocogram(marks_s, duration_s, gaps) if marks_s is not None else None
    agreed = agreement(reference, own) if reference else RateAgreement()
    metrics = FetalMetrics(
        **beat_scores(marks_s, beats_s, duration_s, gaps),
        agreement=agreed.share,
        bias_bpm=agreed.bias_bpm,
        lower_limit_bpm=agreed.lower_limit_bpm,
        upper_limit_bpm=agreed.upper_limit_bpm,
        signal_loss=_mean(np.isnan(own.rate_bpm)) if found else None,
        stv_ms=own.stv_ms,
        reference_stv_ms=reference.stv_ms if reference else None,
        stv_error_ms=_stv_error_ms(reference, own),
        baseline_bpm=_mean(own.baseline_bpm),
        decelerations=own.decelerations,
        reference_decelerations=reference.decelerations if reference else None,
        beats=len(beats_s),
        beats_in_gaps=int(gaps.contain(beats_s).sum()),
        inferred_share=_mean(np.array(found.inferred if found else [], float)),
        heart_rate_bpm=median_rate_bpm(beats_s, gaps),
        maternal_rate_bpm=median_rate_bpm(maternal_s, gaps),
        confidence=_confidence(found, truth) if found else None,
        waveform_correlation=correlation,
        segments=segments,
    )
    has_marks = truth.fetal_beats_s is not None and len(truth.fetal_beats_s) > 0
    if has_marks and marks_s is not None and metrics.f1 is None:
        notes.append(
            f"There is no F1, since every mark lies in a gap or within {EDGE_S:g} s of an end."
        )
    if found:
        notes += _where_no_fetus(beats_s, segments, truth)
    if metrics.beats_in_gaps:
        notes.append(
            f"Beats reported where the recording has no signal: {metrics.beats_in_gaps:,}. They "
            "are false, and give no rate."
        )
    return metrics, notes
