"""A stretch of the stream, made ready for an extraction, and the way back for what it finds."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from server.arrays import Array
from server.ecg.complexes import Complex
from server.ecg.filters import cleaned, in_ecg_band, live_leads, median, remove_tones
from server.ecg.maternal_beats import is_heartbeat
from server.ecg.maternal_template import maternal_part
from server.extraction.decision import Verdict, best_explanation
from server.extraction.residual import Residual
from server.extraction.results import Beats, Context, Extracted, nothing_clear
from server.extraction.rhythm import LONGEST_INTERVAL_S

SHORTEST_S = 4.0
"""In less time there are too few beats to tell a rhythm from chance."""


class CleanSegment:
    """The live leads in the band of the ECG. Sample indices count without the long gaps, which
    would decide the medians over time from which levels are taken."""

    def __init__(self, x: Array, rate_hz: float, context: Context) -> None:
        band, usable = cleaned(x, rate_hz)
        clean = remove_tones(band, rate_hz)
        self._hum = float(np.sqrt(2) * median(np.abs(band - clean), axis=0).max(initial=0))
        self._kept = np.flatnonzero(maximum_filter1d(usable, round(LONGEST_INTERVAL_S * rate_hz)))
        self._context, self._rate_hz, self._in_gap = context, rate_hz, ~usable
        self.signal, self.usable = clean[self._kept], usable[self._kept]
        self.leads: list[int] = np.flatnonzero(live_leads(x)).tolist()
        self.known_beats = np.flatnonzero(np.isin(self._kept, context.known_beats))
        self.settled = int(np.searchsorted(self._kept, context.settled))
        self.may_search = context.may_search

    def without(self, maternal_beats: Array) -> Residual:
        """With the mother's model subtracted at those beats."""
        rest = self.signal - maternal_part(self.signal, maternal_beats, self._rate_hz)
        # A weak tone stands out only once she is gone.
        return replace(self.beside(maternal_beats), signal=remove_tones(rest, self._rate_hz))

    def beside(self, maternal_beats: Array) -> Residual:
        """With the mother left in."""
        place, back = self._context.window_place, self._context.back_projection
        if back is not None:
            back = np.nan_to_num(back[:, self.leads])[self._kept] * self.usable[:, None]
            back = in_ecg_band(back, self._rate_hz) if back.any() else None
        is_heart = is_heartbeat(self.signal, maternal_beats, self._rate_hz)
        return Residual(
            signal=self.signal,
            rate_hz=self._rate_hz,
            usable=self.usable,
            maternal_beats=maternal_beats,
            mother=Complex.of(self.signal, maternal_beats, self._rate_hz) if is_heart else None,
            window_place=None if place is None else place[self._kept],
            back_projection=back,
            hum=self._hum,
        )

    def with_fetus(
        self,
        residual: Residual,
        beats: Beats,
        waveform: Array,
        clarity: Callable[[Sequence[int]], float] = nothing_clear,
    ) -> Extracted:
        whole = np.zeros(len(self._in_gap))
        whole[self._kept] = waveform
        return Extracted(
            waveform=np.where(self._in_gap, np.nan, whole),
            beats=replace(beats, samples=self._kept[beats.samples]),
            maternal_beats=self._maternal_beats(residual),
            clarity=clarity,
        )

    def without_a_fetus(self, residual: Residual, verdicts: Sequence[Verdict]) -> Extracted:
        return Extracted(
            waveform=np.zeros(len(self._in_gap)),
            maternal_beats=self._maternal_beats(residual),
            rival=best_explanation(verdicts),
        )

    def _maternal_beats(self, residual: Residual) -> Array:
        return self._kept[residual.maternal_beats if residual.mother else slice(0)]
