"""Conditions on a result's metrics, such as `fetal.f1>=0.95`."""

import operator
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from scenarios.errors import InputError, suggestion
from scenarios.metrics.catalogue import METRICS, WORST, declared, without_node
from scenarios.metrics.declaration import Metric
from scenarios.studies.analysis.statistics import (
    Estimate,
    Row,
    columns_of,
    having,
    mean_with_interval,
    record_means,
    worst_record,
)

_FORM = re.compile(r"\s*([\w.]+)\s*(>=|<=|>|<)\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*")
_OPERATORS = {">=": operator.ge, "<=": operator.le, ">": operator.gt, "<": operator.lt}
_NUMBERS = [key for key, metric in METRICS.items() if metric.is_number and not metric.has_parts]
_AGAINST_MARKS = ("fetal.f1", "fetal.sensitivity", "fetal.positive_predictivity", "fetal.agreement")
"""These count a lost rhythm as 0, so they are null only without marks or extraction."""


@dataclass(frozen=True)
class Requirement:
    """It must hold for the network as a whole and for each of its nodes."""

    key: str
    relation: str
    bound: float
    on_every_record: bool = False
    """Otherwise it is for the mean over the records."""

    @classmethod
    def parse(cls, text: str) -> "Requirement":
        found = _FORM.fullmatch(text)
        if not found:
            raise InputError(
                f"--require {text!r} is not KEY>=NUMBER or KEY<=NUMBER; write it in quotes, like "
                '"fetal.f1>=0.95"'
            )
        name, relation, bound = found.groups()
        need = cls(name.removesuffix(WORST), relation, float(bound), name.endswith(WORST))
        is_part = need.plain_key not in METRICS and declared(need.plain_key) is not None
        if need.plain_key not in _NUMBERS and not is_part:
            raise need._unknown(_NUMBERS)
        return need

    def __str__(self) -> str:
        return f"{self.key}{WORST * self.on_every_record}{self.relation}{self.bound:g}"

    @property
    def plain_key(self) -> str:
        return without_node(self.key)

    @property
    def section(self) -> str:
        return self.plain_key.partition(".")[0]

    @property
    def _metric(self) -> Metric:
        metric = declared(self.key)
        assert metric is not None
        return metric

    @property
    def _worse(self) -> Callable[..., Any]:
        return min if ">" in self.relation else max

    def _admits(self, value: float | None) -> bool:
        return value is not None and bool(_OPERATORS[self.relation](value, self.bound))

    def _unknown(self, known: Sequence[str]) -> InputError:
        return InputError(
            f"--require names {self.key}, which is no metric of a result; "
            f"{suggestion(self.key, known)}"
        )

    def check_against(self, row: Row) -> None:
        """Refuse a part, a node or marks that a finished run does not have."""
        if self.key not in row:
            raise self._unknown([key for key in row if declared(key)])
        unscored = [key for key in columns_of(row, self.key) if row[key] is None]
        if unscored and self.plain_key in _AGAINST_MARKS:
            others = (
                "" if self.key in unscored else f", or name each other node as in {unscored[0]}"
            )
            raise InputError(
                f"--require {self} needs beat marks and extraction, and {row['record']} has no "
                f"{unscored[0]}; require fidelity.prd_band instead{others}"
            )

    def value(self, runs: Sequence[Row], records_to_come: Sequence[str] = ()) -> float | None:
        """What is held to the bound; None if any run lacks the metric.

        Each of `records_to_come` stands for one more run that is as good as can be.
        """
        columns = columns_of(runs[0], self.key) if runs else [self.key]
        lowest, highest = self._metric.limits
        perfect = dict.fromkeys(columns, highest if ">" in self.relation else lowest)
        runs = [*runs, *(perfect | {"record": record} for record in records_to_come)]
        if not runs or any(run.get(key) is None for run in runs for key in columns):
            return None
        over_runs = self._metric.over_runs
        values = [over_runs([run[key] for run in runs]) for key in columns]
        if self.on_every_record:
            values += [value for key in columns for value in record_means(runs, key)]
        return float(self._worse(values))

    def met_by(self, runs: Sequence[Row], records_to_come: Sequence[str] = ()) -> bool:
        return self._admits(self.value(runs, records_to_come))

    def _estimates(self, runs: Sequence[Row]) -> list[Estimate]:
        estimates = [mean_with_interval(runs, key) for key in columns_of(runs[0], self.key)]
        return [one for one in estimates if one.mean is not None]

    def is_certain(self, runs: Sequence[Row]) -> bool:
        """Whether the whole 95% interval of each node's mean meets it."""
        if self.on_every_record or self._metric.over_runs is max:
            return self.met_by(runs)
        return all(self._admits(end) for one in self._estimates(runs) for end in one)

    def margin(self, runs: Sequence[Row]) -> float:
        """How far inside the bound the runs are, relative to it."""
        value = self.value(runs)
        if value is None:
            return float("-inf")
        return (value - self.bound) / (abs(self.bound) or 1.0) * (1 if ">" in self.relation else -1)

    def cells(self, runs: Sequence[Row]) -> Row:
        """The worst node's mean with its interval, and beside it the worst record."""
        runs = having(runs, self.key)
        if self._metric.over_runs is max:
            return Estimate(self.value(runs)).cells(self.key, len(runs))
        mean = (
            self._worse(self._estimates(runs), key=lambda one: one.mean) if runs else Estimate(None)
        )
        worst = worst_record(runs, self.key, self._worse)
        return mean.cells(self.key, len(runs)) | {self.key + WORST: worst}
