"""`wbansim design`."""

import sys
from collections import Counter
from typing import Annotated

import typer

from scenarios import limits
from scenarios.cli import options
from scenarios.cli.sweep import resumable, trial_options
from scenarios.cli.terminal import print_facts, print_json, print_table, progress_bar
from scenarios.reports.labels import shown
from scenarios.settings.keys import command_line
from scenarios.studies.analysis.statistics import FIRST_EMPTY, Row
from scenarios.studies.analysis.verdict import notes_of
from scenarios.studies.design import find_design
from scenarios.studies.design.find_design import BUDGET, DESIGN_FILES, START, DesignResult
from scenarios.studies.design.judge import Status
from scenarios.studies.study import Study

_SHOWN_DESIGNS = 6


def design(
    scenario: Annotated[
        str,
        typer.Argument(metavar="[SCENARIO]", help="Sets the signal, channel, battery and server."),
    ] = START,
    require: Annotated[
        list[str] | None,
        typer.Option(
            "--require",
            metavar="CONDITION",
            help='As in "fetal.f1>=0.95", or on every record "fetal.f1.worst>=0.9". Repeatable.',
        ),
    ] = None,
    max_latency_s: Annotated[
        float | None,
        typer.Option(
            "--max-latency-s", "--max-latency", help='Short for --require "latency.max_s<=X".'
        ),
    ] = None,
    vary: options.Vary = None,
    records: options.Records = None,
    exclude: options.Exclude = None,
    seeds: options.Seeds = None,
    settings: options.Set = None,
    out: options.Out = None,
    jobs: options.Jobs = -1,
    scheduler: options.Scheduler = None,
    max_runs: options.MaxRuns = limits.RUNS,
    budget: Annotated[
        int, typer.Option("--budget", min=1, help="The most designs to run with a server.")
    ] = BUDGET,
    allow_infeasible: Annotated[
        bool, typer.Option("--allow-infeasible", help="Also search designs that cannot be built.")
    ] = False,
    as_json: options.Json = False,
    force: options.Force = False,
) -> None:
    """Find the buildable design with the longest battery life that meets the requirements."""
    needs = list(require or [])
    if max_latency_s is not None:
        needs.append(f"latency.max_s<={max_latency_s}")
    fixed, grid = options.changes_of(settings), options.grid_of(vary)
    options.announce_code(Study(scenario=scenario).replacing(set=fixed, vary=grid).scenarios())
    with (
        options.folder_for(out, "design", DESIGN_FILES, force) as folder,
        resumable(folder, f"the same command with --out {folder}"),
        progress_bar() as progress,
    ):
        result = find_design.design(
            scenario, require=needs, fixed=fixed, vary=grid, out=folder, jobs=jobs,
            scheduler=scheduler, max_runs=max_runs, budget=budget,
            allow_infeasible=allow_infeasible, overwrite=force, progress=progress,
            **trial_options(records, exclude, seeds),
        )  # fmt: skip
    if as_json:
        print_json(
            {
                "design": str(folder / "design.toml") if result.winner else None,
                "complete": result.complete,
                "notes": result.notes,
                "candidates": result.rows,
            }
        )
    else:
        _print_designs(result)
    if not result.winner:
        print(
            f"No design meets {' and '.join(needs)}{_obstacle(result)}. The closest come first in "
            f"{folder / 'candidates.csv'}.",
            file=sys.stderr,
        )
        raise typer.Exit(1)
    if not as_json:
        command = command_line(["wbansim", "run", folder / "design.toml"])
        print(f"\nThe winner held on fresh seeds. Try it with: {command}")


def _obstacle(result: DesignResult) -> str:
    if not result.complete:
        return " among those that were run"
    if any(row["status"] == Status.INFEASIBLE for row in result.rows):
        return " and can be built (--allow-infeasible searches the others too)"
    return ""


def _in_words(row: Row, result: DesignResult) -> str:
    """The settings in which a candidate differs from any other."""
    return " ".join(
        f"{key.rpartition('.')[2]}={shown(row[key])}"
        for key in result.searched
        if row.get(key) is not None and any(other.get(key) != row[key] for other in result.rows)
    )


def _print_designs(result: DesignResult) -> None:
    first = [row | {"design": _in_words(row, result)} for row in result.rows[:_SHOWN_DESIGNS]]
    hidden = {"seeds", "notes", *result.searched}
    if FIRST_EMPTY in first[0]:
        hidden.add("energy.battery_days")
    print_table(first, first[0].keys() - hidden)
    counts = Counter(row["status"] for row in result.rows)
    tally = ", ".join(f"{status}: {count:,}" for status, count in counts.items())
    print(f"\nOf {len(result.rows):,} candidates, {tally}.")
    if result.winner and result.complete:
        print("Those that were not run last no longer than the winner.")
    print_facts(("Note", note) for note in (*result.notes, *notes_of(first[0])))
