"""Conditions on result figures, such as `fetal.f1>=0.95`."""

import operator
import re
from collections.abc import Sequence
from dataclasses import dataclass

from scenarios.errors import InputError, suggestion
from scenarios.studies.statistics import Row

_FORM = re.compile(r"\s*([\w.]+)\s*(>=|<=|>|<)\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*")
_OPERATORS = {">=": operator.ge, "<=": operator.le, ">": operator.gt, "<": operator.lt}


@dataclass(frozen=True)
class Requirement:
    key: str
    relation: str
    bound: float

    @classmethod
    def parse(cls, text: str) -> "Requirement":
        found = _FORM.fullmatch(text)
        if not found:
            raise InputError(
                f"--require {text!r} is not KEY>=NUMBER or KEY<=NUMBER; write it in quotes, like "
                '"fetal.f1>=0.95"'
            )
        return cls(found[1], found[2], float(found[3]))

    def __str__(self) -> str:
        return f"{self.key}{self.relation}{self.bound:g}"

    def check_key(self, row: Row) -> None:
        """Refuse a key that a finished run does not have as a number."""
        figures = [key for key, value in row.items() if "." in key and not isinstance(value, str)]
        if self.key not in figures:
            raise InputError(
                f"--require names {self.key}, which is no figure of a result; "
                f"{suggestion(self.key, figures)}"
            )

    def value(self, runs: Sequence[Row]) -> float | None:
        """The mean over the runs, or the worst for a maximum; None if any run lacks the figure."""
        values = [run[self.key] for run in runs if run.get(self.key) is not None]
        if len(values) < len(runs):
            return None
        return float(max(values) if self.key.endswith("max_s") else sum(values) / len(values))

    def met_by(self, runs: Sequence[Row]) -> bool:
        value = self.value(runs)
        return value is not None and bool(_OPERATORS[self.relation](value, self.bound))

    def margin(self, runs: Sequence[Row]) -> float:
        """How far inside the bound the runs are, relative to it."""
        value = self.value(runs)
        if value is None:
            return float("-inf")
        return (value - self.bound) / (abs(self.bound) or 1.0) * (1 if ">" in self.relation else -1)
