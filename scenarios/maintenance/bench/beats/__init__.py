"""`wbansim bench beats`: beats that are found and beats that are invented, in whole runs."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from scenarios.errors import InputError
from scenarios.maintenance.bench.beats import found, invented
from scenarios.maintenance.bench.beats.runs import Row, Runs
from scenarios.progress import Progress

_FOLDERS = "set-a, set-b, labour, mitdb-training, mitdb-test and noise"

PARTS: dict[str, Callable[[Runs], Iterator[Row]]] = {
    "rhythms": found.rhythms,
    "live": found.live,
    "ratios": found.ratios,
    "weak": found.weak,
    "faint": found.faint,
    "variation": found.variation,
    "link": invented.link,
    "gaps": invented.gaps,
    "stops": invented.stops,
    "motion": invented.motion,
    "adults": invented.adults,
    "silence": invented.silence,
}


def beats_bench(data: str | None, names: Sequence[str], progress: Progress) -> list[dict[str, Any]]:
    """`data` holds the folders of recordings; `names` are some of `PARTS`."""
    if data is None or not Path(data).is_dir():
        given = "not given" if data is None else f"{data!r}, which is no folder"
        raise InputError(f"--data is {given}; name the folder that holds {_FOLDERS}")
    runs = Runs(Path(data), progress)
    return [vars(row) for name in names for row in PARTS[name](runs)]
