"""How long work tells its caller how far it is."""

from collections.abc import Callable, Collection, Iterator
from typing import TypeVar

Item = TypeVar("Item")
Progress = Callable[[str, int, int], None]
"""Called with a stage's name, the steps done and the steps in all."""


def no_progress(stage: str, done: int, total: int) -> None:
    pass


def counted(items: Collection[Item], stage: str, progress: Progress) -> Iterator[Item]:
    """The items, with `progress` told of each before it is worked on."""
    for done, item in enumerate(items):
        progress(stage, done, len(items))
        yield item
