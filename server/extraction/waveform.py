"""The fetal ECG as one trace."""

from dataclasses import replace

import numpy as np

from server.arrays import Array
from server.ecg.complexes import mean_complex, repeated
from server.ecg.ica import whitening
from server.ecg.maternal_template import Template
from server.extraction.residual import Residual
from server.extraction.results import Learned
from server.extraction.segment import CleanSegment


def fetal_waveform(
    residual: Residual, segment: CleanSegment, beats: Array, learned: Learned | None
) -> tuple[Array, Learned]:
    """The trace (samples,), and what it was made with: `learned`, if that is given.

    The mother is fitted again to the signal less the mean fetal QRS, so that she absorbs none.
    """
    signal, hers, rate_hz = segment.signal, residual.maternal_beats, residual.rate_hz
    rest = signal - repeated(mean_complex(residual.signal, beats, rate_hz), beats, len(signal))
    mother = residual.mother
    if mother.template and not learned:
        mother = replace(mother, template=Template.averaged(rest, hers, rate_hz))
    x = signal - mother.part_of(rest, hers)
    mix = learned.mix if learned else _clearest_mix(x, beats, rate_hz)
    waveform = x @ mix
    return waveform, learned or Learned(segment.leads, mother, mix, float(np.mean(waveform**2)))


def _clearest_mix(x: Array, beats: Array, rate_hz: float) -> Array:
    """The weights (leads,) with which the mean QRS in x is largest against all else."""
    in_leads, axes = mean_complex(x, beats, rate_hz), whitening(x)
    white = mean_complex(x @ axes, beats, rate_hz)
    shapes, sizes, mixes = np.linalg.svd(white, full_matrices=False)
    # Of mixes that are about as clear, take the one that looks most like the strongest lead.
    likeness = in_leads[:, np.sum(in_leads**2, axis=0).argmax()] @ shapes
    mix = axes @ ((likeness * (sizes / sizes[0]) ** 4) @ mixes)
    return mix * lead_scale(x @ mix, x, beats, rate_hz)


def lead_scale(source: Array, x: Array, beats: Array, rate_hz: float) -> float:
    """What makes `source` as large as it is in the lead that has most of it, with its peak up."""
    own = mean_complex(source[:, None], beats, rate_hz)[:, 0]
    gain = np.abs(own @ mean_complex(x, beats, rate_hz)).max() / (own @ own + 1e-300)
    return float(gain * np.sign(own[np.abs(own).argmax()]))
