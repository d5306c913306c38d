"""A `FetalStream` that lives in the second process."""

from collections.abc import Callable, Sequence

from scenarios.simulation.second_core.process import SecondProcess
from scenarios.spool import Spool
from server.arrays import Array
from server.extraction.registry import extraction_method
from server.extraction.stream import FetalStream
from server.monitor import Recovered, Step, extract
from server.segments import Segments


class RemoteExtraction:
    """Its waveform is appended to `waveform` as the steps are waited for."""

    def __init__(
        self, second: SecondProcess, method: str, segments: Segments, waveform: Spool
    ) -> None:
        self._call = second.keep(_Extraction, method, segments)
        self._segments, self._waveform = segments, waveform
        self._extracts = extraction_method(method) is not None
        self._unsent: list[Recovered] = []

    def begin(self, recovered: Recovered) -> Callable[[], Step]:
        segments, samples = self._segments, recovered.samples
        if not self._extracts:
            return lambda: extract(None, segments, recovered)
        self._unsent.append(recovered)
        if not segments.closes_segment(samples[-1] // segments.window):
            step = Step(samples, range(0), recovered.cost_units)
            return lambda: step
        answer, self._unsent = self._call(_Extraction.take, self._unsent), []

        def wait() -> Step:
            step, waveform = answer.result()
            for piece in waveform:
                self._waveform.append(piece)
            return step

        return wait

    def collect(self) -> FetalStream | None:
        return self._call(_Extraction.stream).result()


class _Extraction:
    def __init__(self, method: str, segments: Segments) -> None:
        self._segments, found_by = segments, extraction_method(method)
        self._waveform: list[Array] = []
        self._fetal = FetalStream(found_by, segments, self._waveform.append) if found_by else None

    def take(self, segment: Sequence[Recovered]) -> tuple[Step, list[Array]]:
        self._waveform.clear()
        steps = [extract(self._fetal, self._segments, recovered) for recovered in segment]
        return steps[-1], self._waveform

    def stream(self) -> FetalStream | None:
        return self._fetal
