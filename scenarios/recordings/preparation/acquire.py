"""From a recording to the ADC's input: leads chosen, trimmed, at the node's rate."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from scenarios.errors import InputError
from scenarios.recordings.preparation.excerpt import excerpt_of
from scenarios.recordings.preparation.resampling import Resampler
from scenarios.recordings.preparation.times import NO_GAPS, Clock, Gaps
from scenarios.recordings.source import MICROVOLTS, AdultMarks, Source
from scenarios.settings.sections import RecordSettings
from scenarios.spool import CHUNK, Spool
from server.arrays import Array

_LARGEST_VALUE = 1e30


def microvolts_in(units: Sequence[str | None]) -> Array:
    """In one of each lead's own unit; 1 where that is unknown."""
    return np.array([MICROVOLTS.get(unit or "", 1.0) for unit in units])


@dataclass
class Signal:
    """The truth that only the node and the scoring may see. Voltages are in microvolts."""

    name: str
    synthetic: bool
    rate_hz: float
    lead_names: list[str]
    units: list[str | None]
    samples: Spool
    """NaN where a lead is missing for longer than the resampler bridges."""
    mean: Array
    half_range: Array
    missing_samples: int
    fetal_beats_s: Array | None
    notes: list[str]
    clock: Clock
    gaps: Gaps = NO_GAPS
    adult_marks: AdultMarks | None = None

    def __len__(self) -> int:
        return len(self.samples)

    @property
    def duration_s(self) -> float:
        return len(self) / self.rate_hz

    @property
    def live(self) -> Array:
        return self.half_range > 1e-12 * np.abs(self.mean)

    @property
    def microvolts(self) -> Array:
        return microvolts_in(self.units)

    def read(self, start: int = 0, stop: int | None = None) -> Array:
        """What the ADC is given: a lead stands still at its mean while it is missing."""
        return self.without_gaps(self.samples.read(start, stop))

    def without_gaps(self, x: Array) -> Array:
        return np.where(np.isnan(x), self.mean, x)


def _shifted(source: Source, chosen: list[int], first: int, start: int, stop: int) -> Array:
    return source.read(chosen, first + start, first + stop)


def acquire(source: Source, settings: RecordSettings, rate_hz: float) -> Signal:
    excerpt = excerpt_of(source, settings)
    chosen = np.array([lead.index for lead in excerpt.leads])
    rates = np.array([lead.rate_hz for lead in excerpt.leads])
    groups = []
    for own_hz in np.unique(rates):
        columns = np.flatnonzero(rates == own_hz)
        distinct, repeats = np.unique(chosen[columns], return_inverse=True)
        lead = excerpt.leads[columns[0]]
        read = partial(_shifted, source, distinct.tolist(), lead.first_sample)
        groups.append((columns, repeats, Resampler(read, lead.samples, own_hz, rate_hz)))
    length = min(resampler.length for *_, resampler in groups)
    if length < 2:
        raise InputError(f"{source.name} gives fewer than two samples; use a longer part of it")

    leads = len(chosen)
    signal = Signal(
        name=source.name,
        synthetic=source.synthetic,
        rate_hz=rate_hz,
        lead_names=[lead.name for lead in excerpt.leads],
        units=[lead.unit for lead in excerpt.leads],
        samples=Spool(leads),
        mean=np.zeros(leads),
        half_range=np.zeros(leads),
        missing_samples=0,
        fetal_beats_s=excerpt.fetal_beats_s,
        adult_marks=excerpt.adult_marks,
        notes=excerpt.notes,
        clock=Clock((source.first_time_s or 0.0) + settings.start_s),
    )
    step = max(256, round(CHUNK * min(1.0, rate_hz / rates.max())))
    for start in range(0, length, step):
        x = np.empty((min(step, length - start), leads))
        for columns, repeats, resampler in groups:
            x[:, columns] = resampler.piece(start, start + len(x))[:, repeats]
        signal.samples.append(x * signal.microvolts)
    signal.missing_samples = sum(resampler.missing for *_, resampler in groups)
    if bridged := sum(resampler.bridged for *_, resampler in groups):
        signal.notes.append(f"{bridged:,} missing samples were bridged by straight lines.")
    _measure(signal)
    return signal


def _measure(signal: Signal) -> None:
    """Fill in each lead's mean and range, and the gaps, and say what is odd about them."""
    total, count = np.zeros((2, signal.samples.leads))
    for x in signal.samples.chunks():
        if np.abs(np.nan_to_num(x)).max() > _LARGEST_VALUE:
            raise InputError(
                f"{signal.name} holds values beyond {_LARGEST_VALUE:g}; mark missing samples as NaN"
            )
        total, count = total + np.nansum(x, axis=0), count + np.sum(~np.isnan(x), axis=0)
    signal.mean = total / np.maximum(count, 1)
    for x in signal.samples.chunks():
        signal.half_range = np.maximum(
            signal.half_range, np.abs(signal.without_gaps(x) - signal.mean).max(axis=0)
        )
    if not signal.live.any():
        raise InputError(
            f"{signal.name} holds no usable signal: every lead is flat or missing; choose "
            "another part"
        )
    dead = [name for name, live in zip(signal.lead_names, signal.live, strict=True) if not live]
    if dead:
        signal.notes.append(f"Flat or wholly missing, so sent but not scored: {', '.join(dead)}.")
    if signal.missing_samples:
        _find_gaps(signal, count)


def _find_gaps(signal: Signal, samples_present: Array) -> None:
    """A flat lead is no signal, so it does not keep the others' absence from being a gap."""
    live, rate_hz = signal.live, signal.rate_hz
    missing = (np.all(np.isnan(x[:, live]), axis=1) for x in signal.samples.chunks())
    gaps = signal.gaps = Gaps.where(missing, rate_hz)
    if gaps:
        signal.notes.append(
            f"The recording has no signal {signal.clock.spans(gaps.spans_s)}. No rate is given "
            f"and no mark is scored in {'this gap' if len(gaps) == 1 else 'these gaps'}."
        )
    alone = len(signal) - samples_present - round(gaps.total_s * rate_hz)
    partly = [
        f"{signal.lead_names[lead]} for {alone[lead] / rate_hz:g} s"
        for lead in np.flatnonzero(live & (alone > 0))
    ]
    if partly:
        signal.notes.append(
            f"Missing while other leads go on, and left out of the fidelity: {', '.join(partly)}."
        )
