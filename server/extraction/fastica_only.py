"""The paper's extraction: FastICA alone."""

import numpy as np

from server.arrays import Array
from server.ecg.filters import QRS_ABOVE_HZ, band_pass, local_scale
from server.ecg.ica import independent_components
from server.ecg.maternal_beats import FEWEST_BEATS
from server.extraction.candidate import likeliest_rhythm, weighed
from server.extraction.matched_filter import FAINT_HEIGHT, Match, peak_score
from server.extraction.results import Context, Extracted
from server.extraction.rhythm import ROUGH
from server.extraction.segment import SHORTEST_S, CleanSegment
from server.extraction.tracking import Tracker
from server.extraction.waveform import lead_scale

_QRS_BELOW_HZ = 45.0


def extract(x: Array, rate_hz: float, context: Context | None = None) -> Extracted:
    """The tallest train of peaks in any component that the decision takes for a fetus."""
    segment = CleanSegment(x, rate_hz, context or Context())
    if segment.usable.sum() < SHORTEST_S * rate_hz:
        return Extracted(np.zeros(len(x)))
    residual = segment.with_mother()
    # She is still in every component, and the tracker would stray onto her taller peaks.
    heard = segment.usable * (1 - residual.under_qrs)
    sources = independent_components(segment.signal).T
    trains = []
    for source in (*sources, *-sources):
        band = band_pass(source, QRS_ABOVE_HZ, _QRS_BELOW_HZ, rate_hz)
        z = band / local_scale(band, rate_hz)
        z /= residual.residue_scale(z)
        beats = Tracker(peak_score(z) * heard, rate_hz, ROUGH).train().beats
        if len(beats) >= FEWEST_BEATS:
            height = float(np.median(z[beats]))
            score = peak_score(z, max(FAINT_HEIGHT, height / 2)) * heard
            trains.append((height, source, Match(z, score), beats))

    verdicts = []
    for _, source, match, beats in sorted(trains, key=lambda train: -train[0]):
        candidate = weighed(match, likeliest_rhythm(match.score, beats, rate_hz), residual)
        if candidate and candidate.verdict.is_fetus:
            found = candidate.reported(residual)
            waveform = source * lead_scale(source, segment.signal, found.samples, rate_hz)
            return segment.with_fetus(residual, found, waveform)
        verdicts += [candidate.verdict] if candidate else []
    return segment.without_a_fetus(residual, verdicts)
