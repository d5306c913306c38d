"""The result of a run."""

import json
import os
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from scenarios import limits
from scenarios.errors import InputError, reading, refuse_newer
from scenarios.files import existing_file, open_text, staged
from scenarios.metrics.catalogue import Metrics, StreamMetrics, combined
from scenarios.metrics.server import Timing
from scenarios.recordings.preparation.acquire import microvolts_in
from scenarios.results.trace_files import NODE_FILES, load_traces, node_file, save_traces
from scenarios.scoring.score import Scored
from scenarios.scoring.traces import Traces
from scenarios.settings.scenario import Scenario
from scenarios.versions import versions
from server.arrays import Array
from server.compiled import fallback_note

FORMAT_VERSION = 1
RUN_FILES = (
    "result.json", "scenario.toml", "report.html",
    *(node_file(name, node) for node in range(limits.NODES) for name in NODE_FILES),
)  # fmt: skip
_FROM_ARRAY = "# The recording was an array in Python: give it again to repeat this run.\n"


class Result(Metrics):
    """What `result.json` holds: `result["fetal"]["f1"]`, `result["fetal.f1"]` or `result.fetal.f1`.

    It also gives the signals, from memory or from the folder that it was loaded from.
    docs/results.md defines every key.
    """

    _run: tuple[Scenario, list[Traces]] | None = None
    _folder = Path()

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Result":
        """The metrics in a `result.json`, or in the folder that holds one."""
        named = Path(path, "result.json") if Path(path).is_dir() else Path(path)
        file = existing_file(named, "the result")
        with reading(file, "a wbansim result"), open_text(file) as text:
            data = json.load(text)
            refuse_newer(file, data["format_version"], FORMAT_VERSION)
        result = cls(data)
        result._folder = file.absolute().parent
        return result

    def save(
        self, folder: str | os.PathLike[str], *, report: bool = True, overwrite: bool = False
    ) -> None:
        """Write the result, its scenario, its records and the report into `folder`."""
        if self._run is None:
            raise InputError(f"a loaded result is not saved again; copy {self._folder} instead")
        scenario, nodes = self._run
        synthetic = [metrics.record.synthetic for metrics in self.get("nodes", [self])]
        settings = scenario.to_toml()
        was_given = nodes[0].original is not None and not synthetic[0]
        if was_given and scenario.per_node()[0].record.path is None:
            settings = _FROM_ARRAY + settings
        with staged(Path(folder), RUN_FILES, overwrite) as scratch:
            (scratch / "result.json").write_text(self.to_json() + "\n", encoding="utf-8")
            (scratch / "scenario.toml").write_text(settings, encoding="utf-8")
            for node, traces in enumerate(nodes):
                save_traces(traces, synthetic[node], scratch, node)
            if report:
                (scratch / "report.html").write_text(self.report(), encoding="utf-8")

    @property
    def scenario(self) -> Scenario:
        """The settings that gave this result."""
        if self._run is not None:
            return self._run[0]
        return Scenario.load(existing_file(self._folder / "scenario.toml", "the run's scenario"))

    def report(self) -> str:
        """The page `report.html`."""
        if self._run is not None:
            from scenarios.reports.run_report import run_report

            return run_report(self, *self._run)
        if not (saved := self._folder / "report.html").is_file():
            raise InputError(f"{self._folder} was saved without a report; run it again")
        return saved.read_text(encoding="utf-8")

    def traces(self, node: int = 0) -> Traces:
        """A node's beats, and its signals to be read in slices.

        `node` counts from 0 here and below, as in `result.nodes`; file names count from 1.
        """
        if self._run is not None:
            return self._run[1][node]
        nodes, window = self.get("nodes", [self]), self.scenario.per_node()[node].encoder.window
        return load_traces(self._folder, node % len(nodes), nodes[node].record, window)

    def original(self, node: int = 0) -> Array:
        """The ADC's input, (samples, leads), in the recording's units, with NaN where missing."""
        traces = self.traces(node)
        if traces.original is None:
            raise InputError(f"{self._folder} was saved without the ADC's input; run it again")
        return traces.original.read() / microvolts_in(traces.units)

    def recovered(self, node: int = 0) -> Array:
        """The server's signal, like `original`, with NaN also where it was lost."""
        traces = self.traces(node)
        return traces.recovered.read() / microvolts_in(traces.units)

    def fetal_beats_s(self, node: int = 0) -> Array:
        """The times of the detected fetal beats."""
        return self.traces(node).beats_s.copy()

    def adult_beats_s(self, node: int = 0) -> Array:
        """The times of the adult's detected beats."""
        if (beats_s := self.traces(node).adult_beats_s) is None:
            raise InputError(
                "this run did not look for an adult's beats; use the scenario adult, or set "
                "server.adult_beats=true"
            )
        return beats_s.copy()

    def fetal_beat_confidence(self, node: int = 0) -> Array:
        """For each of those beats, the probability that it is one."""
        return self.traces(node).beat_confidence.copy()


def _plain(metrics: StreamMetrics, notes: list[str]) -> dict[str, Any]:
    return {**asdict(metrics), "notes": notes}


def assemble(scenario: Scenario, scored: Sequence[Scored], timing: Timing) -> Result:
    nodes = [_plain(one.metrics, one.notes) for one in scored]
    whole = nodes[0]
    if len(nodes) > 1:
        notes = [f"Node {i}: {note}" for i, one in enumerate(scored, 1) for note in one.notes]
        whole = _plain(combined([one.metrics for one in scored]), notes) | {"nodes": nodes}
    if note := fallback_note():
        whole["notes"] = [*whole["notes"], note]
    closing = {"versions": versions(), "timing": asdict(timing)}
    result = Result({"format_version": FORMAT_VERSION, **whole, **closing})
    result._run = scenario, [one.traces for one in scored]
    return result
