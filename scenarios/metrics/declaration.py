"""What is said about each metric, and the ways in which several nodes' values become one."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, get_args, get_origin

Combine = Callable[[Sequence[Any]], Any]
Limits = tuple[float, float]

ANY: Limits = (-math.inf, math.inf)
NOT_NEGATIVE: Limits = (0.0, math.inf)
FRACTION: Limits = (0.0, 1.0)


def mean(values: Sequence[float]) -> float:
    return sum(values) / len(values)


def names(values: Sequence[str]) -> str:
    return ", ".join(dict.fromkeys(values))


def chain(values: Sequence[list[Any]]) -> list[Any]:
    return [item for value in values for item in value]


COMBINATIONS: dict[Combine, str] = {
    mean: "mean",
    sum: "sum",
    max: "largest",
    min: "smallest",
    all: "true if all are",
    any: "true if any is",
    names: "listed",
    chain: "listed",
}
"""Each way of combining, with the manual's word for it."""


@dataclass(frozen=True)
class Metric:
    """Declares a field of a section, as in `f1: Annotated[float, Metric(...)]`.

    The field's docstring is its meaning, which docs/results.md repeats.
    """

    name: str
    """As an axis or a table heading shows it, without the unit."""
    unit: str
    over_nodes: Combine

    limits: Limits = NOT_NEGATIVE
    """What the value can be. Intervals end there, and `design` prunes by them."""
    over_runs: Combine = mean
    """How the runs of a design become the one value that a requirement is held to."""
    kind: Any = None
    """The field's type, which the catalogue fills in."""

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name

    @property
    def is_number(self) -> bool:
        """Or a truth value, or one number for each part."""
        kinds = get_args(self.kind) or (self.kind,)
        return get_origin(self.kind) is not list and bool({int, float, bool} & set(kinds))

    @property
    def has_parts(self) -> bool:
        return get_origin(self.kind) is dict
