"""The fetal ECG as one trace."""

import numpy as np

from server.arrays import Array
from server.extraction.conditioning import epochs
from server.extraction.ica import whitening
from server.extraction.maternal import MaternalModel

_QRS_HALF_S = 0.05
ADULT_BELOW_HZ = 18.5
"""Of `sharpness_hz`. Electrode motion gave 15 to 17.5 Hz, and the fetuses of set A over 20."""


def mean_complex(x: Array, beats: Array, rate_hz: float) -> Array:
    """The tapered mean QRS, (odd length, leads), of the beats that no artefact has hit."""
    half = round(_QRS_HALF_S * rate_hz)
    cuts = epochs(x, beats, half, half)
    power = np.sum(cuts**2, axis=(1, 2))
    return (
        cuts[power <= 4 * np.median(power)].mean(axis=0) * np.hanning(2 * half + 1)[:, None] ** 0.5
    )


def repeated(template: Array, beats: Array, size: int) -> Array:
    """(size, leads) with `template` centred on every beat."""
    half = len(template) // 2
    out = np.zeros((size + 2 * half, template.shape[1]))
    for beat in beats:
        out[beat : beat + len(template)] += template
    return out[half:-half]


def mean_frequency(template: Array) -> float:
    """The root mean square frequency in radians a sample: higher for a narrower QRS."""
    return float(np.linalg.norm(np.diff(template, axis=0)) / (np.linalg.norm(template) + 1e-300))


def sharpness_hz(band: Array, beats: Array, rate_hz: float) -> float:
    """The mean frequency of the mean complex in `band`, the leads in the QRS band."""
    radians = mean_frequency(mean_complex(band, beats, rate_hz))
    return float(np.arcsin(min(radians / 2, 1.0)) * rate_hz / np.pi)


def fetal_waveform(residual: Array, mother: MaternalModel, beats: Array, rate_hz: float) -> Array:
    """The mix of leads in which the mean QRS is largest against all else, (samples,).

    What the mother's model absorbed of the fetal beats under her QRS is given back first.
    """
    fetal = repeated(mean_complex(residual, beats, rate_hz), beats, len(residual))
    x = residual + mother.fitted(fetal)
    white = x @ whitening(x)
    shapes, sizes, mixes = np.linalg.svd(mean_complex(white, beats, rate_hz), full_matrices=False)
    # Of mixes that are about as clear, take the one that looks most like the strongest lead.
    in_leads = mean_complex(x, beats, rate_hz)
    likeness = in_leads[:, np.sum(in_leads**2, axis=0).argmax()] @ shapes
    mix = (likeness * (sizes / sizes[0]) ** 4) @ mixes
    return in_lead_units(white @ mix, x, beats, rate_hz)


def in_lead_units(source: Array, x: Array, beats: Array, rate_hz: float) -> Array:
    """`source`, as large as it is in the lead that has most of it, with its main peak up."""
    own = mean_complex(source[:, None], beats, rate_hz)[:, 0]
    gain = np.abs(own @ mean_complex(x, beats, rate_hz)).max() / (own @ own + 1e-300)
    return source * gain * np.sign(own[np.abs(own).argmax()])
