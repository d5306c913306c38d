"""The simulation clock counts whole nanoseconds, so that equal times are exactly equal."""

from collections.abc import Generator
from typing import Any, TypeAlias, TypeVar

from simpy import Event

MICROSECOND = 1_000
MILLISECOND = 1_000_000
SECOND = 1_000_000_000

_Returned = TypeVar("_Returned")
Steps: TypeAlias = Generator[Event, Any, _Returned]
"""A SimPy process, or a part of one, with the type of what it returns."""
