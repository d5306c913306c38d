"""The server's numerics for one node's stream. They work without SimPy."""

import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from server.arrays import Array
from server.decoder import Decoder
from server.extraction.results import Report
from server.extraction.stream import FetalStream
from server.segments import Segments

# For each sample that extraction looks at; rounded from timing `fastica`.
_EXTRACTION_UNITS, _UNITS_A_LEAD = 4.5e-4, 1e-4
_SEARCHING_TIMES = 1.5


@dataclass(frozen=True)
class Step:
    """What taking in one window brought; the ranges are of samples."""

    recovered: range
    analysed: range
    cost_units: float
    report: Report | None = None
    """The new beats, if this window settled any of the stream."""


@dataclass(frozen=True)
class Recovered:
    """What the decoder hands to extraction: one or more windows."""

    samples: range
    signal: Array
    back_projection: Array | None = None
    cost_units: float = 0.0


NOTHING_NEW = Step(range(0), range(0), 0.0)


class Monitor:
    """Decodes windows as early as the decoder allows, and passes them on to extraction."""

    def __init__(
        self,
        decoder: Decoder,
        segments: Segments,
        to_signal: Callable[[Array], Array],
        on_signal: Callable[[Array], None],
        fetal: FetalStream | None,
    ) -> None:
        self.decoder, self.segments, self.fetal = decoder, segments, fetal
        self._to_signal, self._on_signal = to_signal, on_signal
        self._held: deque[Array] = deque(maxlen=segments.context // segments.window + 1)
        self._taken = self._decoded = 0
        self.decode_wall_s = 0.0

    def take(self, values: Array) -> Step:
        """Take the next window's values, (rows, leads)."""
        recovered = self.recover(values)
        return extract(self.fetal, self.segments, recovered) if recovered else NOTHING_NEW

    def recover(self, values: Array) -> Recovered | None:
        """`take` without extraction. None while the decoder waits for its segment to close."""
        self._taken += 1
        self._held.append(values)
        if self.decoder.joins_windows and not self.segments.closes_segment(self._taken - 1):
            return None
        return self._decode_held()

    def finish(self) -> Step:
        """A stream of unknown length has ended: recover and settle all that is still held."""
        step = NOTHING_NEW
        if self._decoded < self._taken:
            step = extract(self.fetal, self.segments, self._decode_held())
        if self.fetal is None or not (analysed := self.fetal.finish()):
            return step
        return Step(step.recovered, analysed, step.cost_units, self.fetal.latest)

    def _decode_held(self) -> Recovered:
        segments, index = self.segments, self._taken - 1
        new = self._taken - self._decoded
        used = max(new, segments.windows_in_context(index)) if self.decoder.joins_windows else 1
        batch = np.array(list(self._held)[-used:])
        leads = batch.shape[2]
        started = time.perf_counter()
        decoded = self.decoder.decode(batch, used - new)
        self.decode_wall_s += time.perf_counter() - started

        recovered = range(self._decoded * segments.window, segments.end_of(index))
        self._decoded = self._taken
        signal = self._to_signal(decoded.codes.reshape(-1, leads)[: len(recovered)])
        self._on_signal(signal)
        return Recovered(recovered, signal, decoded.back_projection, self.decoder.cost_units(batch))


def extract(fetal: FetalStream | None, segments: Segments, recovered: Recovered) -> Step:
    samples, cost = recovered.samples, recovered.cost_units
    if fetal is None:
        return Step(samples, samples, cost)
    analysed = fetal.take(recovered.signal, recovered.back_projection)
    if segments.closes_segment(samples[-1] // segments.window):
        cost += _extraction_units(fetal, recovered.signal.shape[1])
    return Step(samples, analysed, cost, fetal.latest if analysed else None)


def _extraction_units(fetal: FetalStream, leads: int) -> float:
    """The nominal work of the latest analysis."""
    units = fetal.samples_analysed * (_EXTRACTION_UNITS + _UNITS_A_LEAD * leads)
    return units if fetal.was_following else _SEARCHING_TIMES * units
