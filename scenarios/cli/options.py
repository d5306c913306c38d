"""Options that several commands share, and how their text is read."""

import re
import sys
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any

import typer

from scenarios.errors import InputError, suggestion
from scenarios.files import check_free, claimed
from scenarios.settings.keys import parse_value, split_assignment
from scenarios.settings.scenario import Scenario, code_sources

ScenarioName = Annotated[
    str | None,
    typer.Argument(
        metavar="[SCENARIO]", help="A TOML file or a built-in name.", show_default=False
    ),
]
Record = Annotated[
    str | None,
    typer.Option(
        "--record", metavar="PATH", help="A recording. Without it, the signal is synthetic."
    ),
]
Records = Annotated[
    list[str] | None,
    typer.Option(
        "--records", "--record", metavar="PATH", help="A file, folder or quoted glob. Repeatable."
    ),
]
Exclude = Annotated[
    str | None,
    typer.Option("--exclude", metavar="NAMES", help="Records to leave out, as in a33,a47."),
]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a setting. Repeatable."),
]
Vary = Annotated[
    list[str] | None,
    typer.Option("--vary", metavar="KEY=A,B,C", help="Values to try, or FROM:TO:STEP. Repeatable."),
]
Seeds = Annotated[
    str | None, typer.Option("--seeds", metavar="N|A,B", help="How many seeds, or a list of them.")
]
Out = Annotated[
    Path | None,
    typer.Option("--out", metavar="DIR", help="Where the files go. Default: a folder in results/."),
]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON, and nothing else.")]
NoReport = Annotated[bool, typer.Option("--no-report", help="Write no report.html.")]
Force = Annotated[bool, typer.Option("--force", help="Replace earlier results of the same name.")]
Jobs = Annotated[int, typer.Option("--jobs", help="Worker processes; -1 is one for each core.")]
Scheduler = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", help="Run on this dask.distributed cluster."),
]
MaxRuns = Annotated[int, typer.Option("--max-runs", help="Refuse a study with more runs.")]

RESULTS = Path("results")
_NUMBER = r"\s*(-?\d+(?:\.\d+)?)\s*"
_MOST_VALUES = 1_000_000


def changes_of(assignments: list[str] | None) -> dict[str, Any]:
    pairs = (split_assignment(text, "--set") for text in assignments or [])
    return {key: parse_value(value) for key, value in pairs}


def announce_code(scenarios: Iterable[Scenario]) -> None:
    """A scenario file from someone else can name code, and its user should know."""
    sources = {name: files[0] for one in scenarios for name, files in code_sources(one).items()}
    for name, file in sources.items():
        print(f"About to run the code in {file}, for {name.rpartition(':')[2]}.", file=sys.stderr)


def scenario_of(name: str | None, record: str | None, assignments: list[str] | None) -> Scenario:
    scenario = Scenario.load(name) if name else Scenario()
    scenario = scenario.with_settings(
        ({"record.path": record} if record is not None else {}) | changes_of(assignments)
    )
    announce_code([scenario])
    return scenario


def _values(key: str, text: str) -> list[Any]:
    if found := re.fullmatch(":".join([_NUMBER] * 3), text):
        start, stop, step = map(Decimal, found.groups())
        count = int((stop - start) / step) + 1 if step else 0
        if not 0 < count <= _MOST_VALUES:
            raise InputError(
                f"--vary {key}={text} gives {max(count, 0):,} values; write FROM:TO:STEP with 1 "
                f"to {_MOST_VALUES:,} of them"
            )
        return [parse_value(f"{start + index * step:f}") for index in range(count)]
    listed = parse_value(f"[{text}]")
    return listed if isinstance(listed, list) else [parse_value(part) for part in text.split(",")]


def grid_of(assignments: list[str] | None) -> dict[str, list[Any]]:
    grid: dict[str, list[Any]] = {}
    for key, text in (split_assignment(text, "--vary") for text in assignments or []):
        grid.setdefault(key, []).extend(_values(key, text))
    return grid


def seeds_of(text: str) -> Any:
    return _values("seeds", text) if set(text) & set(",:") else parse_value(text)


def only_of(text: str | None, choices: Collection[str]) -> list[str]:
    """The parts that --only names; without it, all."""
    names = [name.strip() for name in text.split(",")] if text else list(choices)
    for name in names:
        if name not in choices:
            raise InputError(f"--only names {name!r}; {suggestion(name, choices)}")
    return names


@contextmanager
def folder_for(out: Path | None, name: str, files: Sequence[str], force: bool) -> Iterator[Path]:
    """Where a command writes `files`. It is claimed before the work, so that none is wasted."""
    with claimed(out or RESULTS / name, new=out is None) as folder:
        check_free(folder, files, force)
        yield folder
