"""The default extraction: maternal cancellation, FastICA, tracking and a matched filter."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from server.arrays import Array
from server.extraction.clarity import Clarity
from server.extraction.conditioning import cleaned, live_leads
from server.extraction.finding import Finding, Memory
from server.extraction.maternal import could_be_hers, find_maternal_beats, is_heartbeat
from server.extraction.pursuit import Cleaned, Pursuit
from server.extraction.rhythm import Beats
from server.extraction.waveform import (
    ADULT_BELOW_HZ,
    fetal_waveform,
    mean_complex,
    mean_frequency,
    sharpness_hz,
)

_WIDER, _CLEARLY_WIDER = 0.9, 0.75
"""Of the ratio of two complexes' mean frequencies; a mother's is about half her fetus's."""
_TALLEST_FETUS = 6.0
"""Assumption: no fetal complex is taller than this many of the mother's."""
_LONGEST_GAP_S = 6.0


def extract(x: Array, rate_hz: float, memory: Memory | None = None) -> Finding:
    """Maternal cancellation, then FastICA. x is (samples, leads), NaN in gaps.

    `memory` is that of the finding in the segment before.
    """
    clean, usable = cleaned(x, rate_hz)
    if not usable.any():
        return Finding(np.zeros(len(x)))
    # Levels and thresholds are medians over time, which a long gap would decide.
    kept = np.flatnonzero(ndimage.maximum_filter1d(usable, round(_LONGEST_GAP_S * rate_hz)))
    segment = Cleaned(clean[kept], usable[kept], np.flatnonzero(live_leads(x)).tolist(), rate_hz)
    memory = memory or Memory()
    memory = replace(memory, settled=int(np.searchsorted(kept, memory.settled)))
    pursuit, fetus = _two_hearts(segment, memory)
    maternal = kept[pursuit.maternal] if pursuit.mother_found else pursuit.maternal[:0]
    if fetus is None:
        return Finding(np.zeros(len(x)), maternal_beats=maternal, memory=pursuit.remembered(None))
    waveform = np.zeros(len(x))
    waveform[kept] = fetal_waveform(pursuit.residual, pursuit.mother, fetus.beats, rate_hz)
    return Finding(
        waveform=np.where(usable, waveform, np.nan),
        beats=kept[fetus.beats],
        support=fetus.confidence,
        maternal_beats=maternal,
        fractions=fetus.fractions,
        clarity=Clarity(pursuit.band, segment.leads, fetus.beats, segment.usable, rate_hz),
        memory=pursuit.remembered(fetus),
    )


def _two_hearts(segment: Cleaned, memory: Memory) -> tuple[Pursuit, Beats | None]:
    """The dominant heart is taken for the mother's, unless the second proves to be hers."""
    rate_hz = segment.rate_hz
    dominant = find_maternal_beats(segment.signal, rate_hz, segment.usable)
    first = Pursuit(segment, dominant, is_heartbeat(segment.signal, dominant, rate_hz), memory)
    if first.fetus is None:
        return first, None
    if not _is_the_mother(first.fetus.beats, first, segment):
        # Beside a narrow complex, a wide train was let through in case it was the mother.
        is_wide = sharpness_hz(first.band, first.fetus.beats, rate_hz) < ADULT_BELOW_HZ
        if first.is_adult or not first.mother_found or not is_wide:
            return first, first.fetus
        guarded = Pursuit(segment, dominant, True, memory, known_adult=True)
        return guarded, guarded.fetus
    maternal = first.fetus.beats
    second = Pursuit(segment, maternal, True, memory)
    # Two faint, slow hearts are no mother and child: recorded noise can hold such traces.
    stands_out = is_heartbeat(first.residual, maternal, rate_hz)
    if second.fetus and could_be_hers(second.fetus.beats, maternal, stands_out, rate_hz):
        return second, None
    return second, second.fetus


def _is_the_mother(beats: Array, first: Pursuit, segment: Cleaned) -> bool:
    """Whether `beats`, found beside the dominant heart, are an adult's: by rate, or by width.

    A heart that is faster than the dominant one must be clearly wider.
    """
    rate_hz = segment.rate_hz
    if could_be_hers(beats, first.maternal, first.mother_found, rate_hz):
        return True
    if not first.mother_found:
        return False
    own = mean_complex(first.residual, beats, rate_hz)
    dominant = mean_complex(segment.signal, first.maternal, rate_hz)
    if np.abs(dominant).max() > _TALLEST_FETUS * np.abs(own).max():
        return False
    slower = np.median(np.diff(beats)) > np.median(np.diff(first.maternal))
    return mean_frequency(own) / mean_frequency(dominant) < (_WIDER if slower else _CLEARLY_WIDER)
