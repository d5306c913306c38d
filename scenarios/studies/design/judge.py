"""Candidate designs, and whether they meet the requirements, from as few runs as settle it.

Three bounds save runs, and none can change the answer:

- Metrics that need no server are taken from a run without one.
- A candidate fails once it would fail even if all its remaining runs were perfect.
- Two links that deliver the same packets in time give the same signal and the same beats.
"""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from itertools import product
from typing import Any

from scenarios.metrics.catalogue import SENDER_SECTIONS, without_node
from scenarios.settings.scenario import Scenario
from scenarios.studies.analysis.statistics import (
    FIRST_EMPTY,
    Row,
    having,
    life_key,
    mean_with_interval,
)
from scenarios.studies.design.requirements import Requirement
from scenarios.studies.plan import Planner, Run, Trial

Choice = dict[str, Any]
OF_THE_LINK = ("radio.", "channel.", "node.hardware")
"""Settings that change how packets travel, and not what the server makes of them."""

OF_THE_SIGNAL = ("record", "fidelity", "fetal")
"""The sections of a result that follow from the values which the server got."""
_LIMITS = "node.limits_met."

Perform = Callable[[Sequence[Run], str], list[Row]]
"""Gives the rows of runs, under a title for the progress bar."""


class Status(StrEnum):
    """In the order in which candidates are listed."""

    WINNER = "winner"
    CONFIRMED = "confirmed"
    PASSES = "passes"
    FAILED_AFRESH = "failed on fresh seeds"
    FAILS = "fails"
    OPEN = "not run"
    INFEASIBLE = "cannot be built"
    ERROR = "error"


@dataclass(eq=False)
class CandidateDesign:
    choice: Choice
    scenario: Scenario
    rows: dict[int, Row] = field(default_factory=dict)
    """By the trial's number. At first they hold only the metrics that need no server."""
    status: Status = Status.OPEN
    life_days: float = 0.0
    fresh_runs: list[Row] = field(default_factory=list)

    @cached_property
    def signal_path(self) -> str:
        """Equal for candidates that differ only in their link."""
        own = {key: value for key, value in self.choice.items() if not key.startswith(OF_THE_LINK)}
        return json.dumps(own, sort_keys=True)

    @property
    def error(self) -> str | None:
        """Of its first run that ended in one."""
        runs = (*self.rows.values(), *self.fresh_runs)
        return next((row["error"] for row in runs if row["status"] != "ok"), None)

    def runs_with(self, key: str) -> list[Row]:
        return [row for row in self.rows.values() if key in row]

    def measure_life(self) -> None:
        days = [row[FIRST_EMPTY] or float("inf") for row in self.runs_with(FIRST_EMPTY)]
        self.life_days = sum(days) / len(days) if days else 0.0

    def shortfall(self, needs: Sequence[Requirement]) -> float:
        """Relative to the bound that it misses most, on the runs that were made."""
        known = [need for need in needs if self.runs_with(need.key)]
        return -min((need.margin(self.runs_with(need.key)) for need in known), default=0.0)

    def summary(self, needs: Sequence[Requirement]) -> Row:
        """Lives are from the search's seeds, so that they compare. All else is from fresh ones."""
        searched = list(self.rows.values())
        runs = self.fresh_runs or searched
        line: Row = {"status": str(self.status)}
        lives = ("energy.battery_days", life_key(searched))
        for key in lives:
            line |= mean_with_interval(searched, key).cells(key, len(having(searched, key)))
        for need in needs:
            cells = need.cells(searched if need.key in lives else runs)
            line |= {key: value for key, value in cells.items() if key not in line}
        return line | {
            "seeds": "fresh" if self.fresh_runs else "search",
            **self.choice,
            "notes": self.error or max(runs, key=len).get("notes"),  # Of a full run, if any.
        }


@dataclass
class Judge:
    needs: Sequence[Requirement]
    trials: Sequence[Trial]
    allow_infeasible: bool
    perform: Perform

    _planner: Planner = field(default_factory=Planner)
    _decoded: dict[tuple[str, int, str], Row] = field(default_factory=dict)

    def survey(self, candidates: Sequence[CandidateDesign], numbers: Sequence[int]) -> None:
        """Give each its battery life on the trials of these numbers, without a server."""
        trials = [self.trials[number] for number in numbers]
        runs = [run for one in candidates for run in self._planner.runs({}, one.scenario, trials)]
        rows = iter(self.perform([run.without_server() for run in runs], "Battery life"))
        for candidate in candidates:
            candidate.rows = {number: next(rows) for number in numbers}
            self._settle(candidate)

    def test(self, candidates: Sequence[CandidateDesign], title: str) -> None:
        """Run these until each passes or fails, in rounds that double in size."""
        size = 1
        while undecided := [one for one in candidates if self._settle(one) is Status.OPEN]:
            wanted: dict[object, tuple[CandidateDesign, int]] = {}
            for candidate in undecided:
                for number in self._missing(candidate)[:size]:
                    alike = self._delivery(candidate, number) or (id(candidate), number)
                    wanted.setdefault(alike, (candidate, number))
            runs = [self._run(one, self.trials[number]) for one, number in wanted.values()]
            rows = self.perform(runs, title)
            for (candidate, number), row in zip(wanted.values(), rows, strict=True):
                self._learn(candidate, number, row)
            size *= 2

    def repeat(self, candidate: CandidateDesign, trials: Sequence[Trial]) -> list[Row]:
        return self.perform(self._planner.runs({}, candidate.scenario, trials), "Confirming")

    def confirm(self, candidate: CandidateDesign, trials: Sequence[Trial]) -> None:
        """Run it on draws that did not help to choose it."""
        rows = self.repeat(candidate, trials)
        holds = all(need.met_by(rows) for need in self.needs) and all(map(self._is_within, rows))
        candidate.fresh_runs = rows
        if candidate.error is not None:
            candidate.status = Status.ERROR
        else:
            candidate.status = Status.CONFIRMED if holds else Status.FAILED_AFRESH

    def is_refuted(self, candidate: CandidateDesign) -> bool:
        """Whether the runs made so far, its own or those of its like, rule it out."""
        return self._settle(candidate) not in (Status.OPEN, Status.PASSES)

    def can_meet(self, candidate: CandidateDesign, need: Requirement) -> bool:
        """Whether it would if all its remaining runs were perfect."""
        made = {number for number, row in candidate.rows.items() if need.key in row}
        to_come = [trial.record for number, trial in enumerate(self.trials) if number not in made]
        return need.met_by(candidate.runs_with(need.key), to_come)

    def _run(self, candidate: CandidateDesign, trial: Trial) -> Run:
        return self._planner.runs({}, candidate.scenario, [trial])[0]

    @staticmethod
    def _delivery(candidate: CandidateDesign, number: int) -> tuple[str, int, str] | None:
        digest = candidate.rows.get(number, {}).get("delivery")
        return None if digest is None else (candidate.signal_path, number, digest)

    def _learn(self, candidate: CandidateDesign, number: int, row: Row) -> None:
        delivery = self._delivery(candidate, number)
        candidate.rows[number] = row
        # What an overloaded server drops depends on when the packets came.
        if delivery and row.get("server.windows_shed") == 0:
            self._decoded[delivery] = {
                key: value
                for key, value in row.items()
                if without_node(key).partition(".")[0] in OF_THE_SIGNAL
            }

    def _missing(self, candidate: CandidateDesign) -> list[int]:
        return [
            number
            for number in range(len(self.trials))
            if any(need.key not in candidate.rows.get(number, {}) for need in self.needs)
        ]

    def _is_within(self, row: Row) -> bool:
        """Parts that are no product get this far only where the user has named them."""
        limits = [key for key in row if key.startswith(_LIMITS) and key != f"{_LIMITS}product"]
        return self.allow_infeasible or all(row[key] for key in limits)

    def _settle(self, candidate: CandidateDesign) -> Status:
        if candidate.status is Status.OPEN:
            for number, row in candidate.rows.items():
                if delivery := self._delivery(candidate, number):
                    row.update(self._decoded.get(delivery, {}))
            candidate.measure_life()
            candidate.status = self._status(candidate)
        return candidate.status

    def _status(self, candidate: CandidateDesign) -> Status:
        rows = candidate.rows.values()
        if candidate.error is not None:
            return Status.ERROR
        for row, need in product(rows, self.needs):
            if need.section in SENDER_SECTIONS or "server.load" in row:
                need.check_against(row)
        if not all(map(self._is_within, rows)):
            return Status.INFEASIBLE
        if not all(self.can_meet(candidate, need) for need in self.needs):
            return Status.FAILS
        return Status.OPEN if self._missing(candidate) else Status.PASSES
