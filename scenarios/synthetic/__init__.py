"""A synthetic abdominal ECG: two hearts as dipoles, with wander, muscle noise and mains.

All shapes and amplitudes here are assumptions. Any stretch can be read by itself.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from scenarios.recordings.source import AdultMarks, Channel, Source
from scenarios.settings.sections import SyntheticSettings
from scenarios.settings.sections.signal import RATE_HZ
from scenarios.synthetic.files import RateTrace, RecordedNoise, read_rate_trace
from scenarios.synthetic.heart import FETUS, MOTHER, VENTRICULAR, Heart, Movements
from scenarios.synthetic.noise import Noise, Tremor
from scenarios.synthetic.rhythm import (
    contractions_of,
    disturbed,
    fetal_rhythm,
    maternal_rhythm,
    with_ventricular_beats,
)
from server.arrays import Array


def _notes(trace: RateTrace | None) -> list[str]:
    if trace is None or not trace.bridged_share:
        return []
    return [
        f"The rate trace has no fetal rate for {trace.bridged_share:.1%} of the time used; "
        "the synthetic heart beats on along straight lines."
    ]


def synthetic_source(settings: SyntheticSettings, rng: np.random.Generator) -> Source:
    # Each has a stream of its own, so that adding one of them leaves the others as they were.
    for_mother, for_fetus, for_noise, for_odd_beats = rng.spawn(4)
    for_moves, for_womb, for_file, for_tremor = rng.spawn(4)
    samples = round(settings.duration_s * RATE_HZ)
    trace = read_rate_trace(settings) if settings.rate_trace else None
    contractions = contractions_of(for_womb, settings, trace)
    hers, is_ventricular = with_ventricular_beats(
        rng.spawn(1)[0], maternal_rhythm(for_mother, settings), settings.ventricular_share
    )
    normal, odd = (
        replace(hers, gains=hers.gains * own) for own in (~is_ventricular, is_ventricular)
    )
    mother = Heart(
        for_mother, MOTHER, normal, settings.maternal_uv, settings.leads,
        faces_first_lead=settings.site == "chest",
    )  # fmt: skip
    ventricles = mother.with_beats(VENTRICULAR, odd)
    regular = fetal_rhythm(for_fetus, settings, trace, contractions)
    beats = disturbed(for_odd_beats, regular, settings)
    movements = Movements(for_moves, settings) if settings.movement_interval_s else None
    fetus = Heart(for_fetus, FETUS, beats, settings.fetal_uv, settings.leads, movements)
    noise = Noise(for_noise, settings, contractions)
    tremor = Tremor(for_tremor, settings.tremor_uv, settings.tremor_hz, settings.leads, RATE_HZ)
    recorded = RecordedNoise(for_file, settings, samples) if settings.noise_file else None

    def read(chosen: Sequence[int], start: int, stop: int) -> Array:
        time_s = np.arange(start, stop) / RATE_HZ
        x = mother.read(time_s) + fetus.read(time_s) + noise.read(start, stop)
        if settings.ventricular_share:
            x += ventricles.read(time_s)
        if settings.tremor_uv:
            x += tremor.read(start, stop)
        if recorded:
            x += recorded.read(start, stop)
        return x[:, list(chosen)]

    channels = [
        Channel(f"{settings.site}{i + 1}", samples, RATE_HZ, "uV") for i in range(settings.leads)
    ]
    return Source(
        "synthetic",
        channels,
        read,
        fetal_beats_s=beats.times_s if settings.fetal_uv else None,
        synthetic=True,
        notes=_notes(trace),
        adult_marks=AdultMarks(hers.times_s, is_ventricular) if settings.maternal_uv else None,
    )
