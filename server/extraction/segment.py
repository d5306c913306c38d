"""A stretch of the stream, made ready for an extraction, and the way back for what it finds."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from server.arrays import Array
from server.ecg.complexes import Complex
from server.ecg.filters import cleaned, live_leads, median, remove_tones
from server.ecg.maternal_beats import is_heartbeat, maternal_beats
from server.ecg.maternal_template import Template
from server.extraction.decision import Verdict, best_explanation
from server.extraction.residual import Mother, Residual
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

    def with_mother(self, beats: Array | None = None) -> Residual:
        """With her left in. Unless they are given, her beats are those of the dominant heart."""
        x, rate_hz, context = self.signal, self._rate_hz, self._context
        beats = maternal_beats(x, rate_hz) if beats is None else beats
        if context.learned:
            mother = context.learned.mother
            beats = mother.template.aligned(x, beats) if mother.template else beats
        else:
            mother = Mother(
                Template.averaged(x, beats, rate_hz) if len(beats) > 1 else None,
                Complex.of(x, beats, rate_hz) if is_heartbeat(x, beats, rate_hz) else None,
            )
        place, back = context.window_place, context.back_projection
        if back is not None:
            back = np.nan_to_num(back[:, self.leads])[self._kept] * self.usable[:, None]
        return Residual(
            signal=x,
            rate_hz=rate_hz,
            usable=self.usable,
            maternal_beats=beats,
            mother=mother,
            window_place=None if place is None else place[self._kept],
            back_projection=back if back is not None and back.any() else None,
            hum=self._hum,
        )

    def without_mother(self, beats: Array | None = None) -> Residual:
        """Likewise, with her model subtracted."""
        both = self.with_mother(beats)
        rest = self.signal - both.mother.part_of(self.signal, both.maternal_beats)
        # A weak tone stands out only once she is gone.
        return replace(both, signal=remove_tones(rest, self._rate_hz))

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
        return self._kept[residual.maternal_beats if residual.mother.complex else slice(0)]
