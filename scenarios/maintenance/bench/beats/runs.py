"""What the parts of the benchmark share: records, scenarios, and a row of the table."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from scenarios.progress import Progress, counted
from scenarios.recordings.formats.registry import find_records
from scenarios.recordings.preparation.acquire import Signal
from scenarios.results.result import Result
from scenarios.running import run
from scenarios.settings.scenario import Scenario
from scenarios.simulation.network import load_signals

_UNRELIABLE_MARKS = ("a33", "a47", "a71")


@dataclass(frozen=True)
class Row:
    case: str
    figure: str
    value: float | None
    runs: int

    @classmethod
    def mean(cls, case: str, figure: str, values: Sequence[Any]) -> "Row":
        return cls(case, figure, float(np.mean(values)) if len(values) else None, len(values))


def ideal(ratio: int | None, live: bool = False) -> Scenario:
    """Raw without a ratio, else `bsbl-joint`; on the ideal channel."""
    encoding = {"encoder.kind": "raw"} if ratio is None else {"encoder.compression_ratio": ratio}
    base = Scenario.load("live" if live else "joint")
    return base.with_settings({"channel.model": "ideal", **encoding})


def named(ratio: int | None, live: bool = False) -> str:
    return ("live, " if live else "") + ("raw" if ratio is None else f"{ratio}%")


def signal_of(path: Path | str) -> Signal:
    return load_signals(Scenario(record={"path": str(path)}))[0]


class Runs:
    def __init__(self, data: Path, progress: Progress) -> None:
        self.data, self._progress = data, progress

    def records(self, folder: str) -> list[str]:
        return list(find_records([str(self.data / folder / "*.hea")], _UNRELIABLE_MARKS).values())

    def on_records(self, case: str, scenario: Scenario, records: Sequence[Any]) -> Iterator[Result]:
        return (run(scenario, record) for record in counted(records, case, self._progress))

    def of_scenarios(self, case: str, scenarios: Sequence[Scenario]) -> Iterator[Result]:
        return map(run, counted(scenarios, case, self._progress))
