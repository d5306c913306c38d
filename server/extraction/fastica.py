"""The default extraction: maternal cancellation, FastICA, a matched filter and tracking."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from server.arrays import Array
from server.ecg.filters import in_ecg_band
from server.extraction.candidate import Candidate
from server.extraction.clarity import Clarity
from server.extraction.decision import best_explanation
from server.extraction.residual import Residual
from server.extraction.results import Beats, Context, Extracted, Rival
from server.extraction.rhythm import SHORTEST_INTERVAL_S
from server.extraction.search import Search
from server.extraction.segment import SHORTEST_S, CleanSegment
from server.extraction.waveform import fetal_waveform

_BEYOND_DOUBT = 1.5
"""Nats a second over noise. With so much, a further search could find nothing better."""
_OUTDATED = 1.5
"""Times the waveform's power. More is let through by a template or a mix that no longer fits."""


def extract(x: Array, rate_hz: float, context: Context | None = None) -> Extracted:
    """x is (samples, leads), NaN in gaps."""
    context = context or Context()
    segment = CleanSegment(x, rate_hz, context)
    if segment.usable.sum() < SHORTEST_S * rate_hz:
        return Extracted(np.zeros(len(x)))
    residual, tried = _glanced(segment) if context.learned else _searched(segment)
    fetus = _fetus(tried)
    if fetus is None:
        return segment.without_a_fetus(residual, [one.verdict for one in tried])
    beats, rival = _completed(fetus.reported(residual), residual, segment.settled)
    waveform, learned = fetal_waveform(residual, segment, beats.samples, context.learned)
    clarity = Clarity(residual, segment.leads, beats.samples)
    found = segment.with_fetus(residual, beats, waveform, clarity)
    newest = waveform[segment.settled :]
    is_outdated = context.learned and newest @ newest > _OUTDATED * learned.power * len(newest)
    is_sure = _is_beyond_doubt(fetus, residual) and not is_outdated
    return replace(found, rival=rival, learned=learned if is_sure else None)


def _glanced(segment: CleanSegment) -> tuple[Residual, list[Candidate]]:
    """The known train, if no beat of it is missing: the older ones alone can put it beyond doubt,
    when the fetus has turned since."""
    residual = segment.without_mother()
    one = Search(residual.signal, residual).at_a_glance(segment.known_beats)
    if one is None or not _is_beyond_doubt(one, residual):
        return residual, []
    intervals = np.diff(one.reported(residual).samples, prepend=0, append=len(residual.signal))
    return residual, [one] if intervals.max() < 1.5 * np.median(intervals) else []


def _searched(segment: CleanSegment) -> tuple[Residual, list[Candidate]]:
    """The dominant heart is taken for the mother's, unless the second proves to be hers."""
    residual = segment.without_mother()
    tried = _tried(residual, segment.known_beats, segment.may_search)
    adult = next((one for one in tried if one.verdict.is_adult), None)
    if adult and not _fetus(tried):
        residual = replace(segment.without_mother(adult.train.beats), back_projection=None)
        tried = _tried(residual, segment.known_beats, may_search=True)
    return residual, tried


def _fetus(tried: list[Candidate]) -> Candidate | None:
    accepted = (one for one in tried if one.verdict.is_fetus)
    return max(accepted, key=_lead_over_noise, default=None)


def _lead_over_noise(candidate: Candidate) -> float:
    return candidate.verdict.fetus - candidate.verdict.rivals[Rival.NOISE]


def _is_beyond_doubt(candidate: Candidate, residual: Residual) -> bool:
    enough = _BEYOND_DOUBT * residual.usable.sum() / residual.rate_hz
    return candidate.verdict.is_fetus and bool(_lead_over_noise(candidate) > enough)


def _tried(residual: Residual, known_beats: Array, may_search: bool) -> list[Candidate]:
    """The candidates that were weighed, the cheapest first, until one was beyond doubt.

    Faint beats show best in what was received, if the decoder tells that.
    """
    tried: list[Candidate] = []

    def ends_with(candidates: Iterator[Candidate]) -> bool:
        for candidate in candidates:
            tried.append(candidate)
            if _is_beyond_doubt(candidate, residual):
                return True
        return False

    if not may_search and not len(known_beats):
        return tried
    search = Search(residual.signal, residual)
    if ends_with(search.from_beats(known_beats)):
        return tried
    if may_search and ends_with(search.for_clear_beats()):
        return tried
    if residual.back_projection is not None:
        search = Search(in_ecg_band(residual.back_projection, residual.rate_hz), residual)
        so_far = _fetus(tried)
        if ends_with(search.from_beats(so_far.train.beats if so_far else known_beats)):
            return tried
    if may_search or not _fetus(tried):
        ends_with(search.for_faint_beats())
    return tried


def _completed(beats: Beats, residual: Residual, settled: int) -> tuple[Beats, Rival | None]:
    """Search the longest stretch without beats by itself: the fetus may have turned there.

    If it is not found, the rival that won there is given too.
    """
    clear = round(SHORTEST_INTERVAL_S * residual.rate_hz)
    starts = [0, *(beats.samples + clear).tolist()]
    stops = [*np.maximum(beats.samples - clear, 0).tolist(), len(residual.signal)]
    parts = (part for part in map(slice, starts, stops) if part.stop > settled)
    longest = max(parts, key=lambda part: residual.usable[part].sum(), default=slice(0, 0))
    if residual.usable[longest].sum() < SHORTEST_S * residual.rate_hz:
        return beats, None
    part = residual.part(longest)
    tried = _tried(part, beats.samples[:0], may_search=True)
    if more := _fetus(tried):
        return beats.joined(more.reported(part), longest.start), None
    return beats, best_explanation([one.verdict for one in tried])
