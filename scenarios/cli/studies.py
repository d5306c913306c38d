"""`wbansim sweep` and `wbansim design`."""

import sys
import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from scenarios import limits
from scenarios.cli import options
from scenarios.cli.terminal import print_facts, print_json, print_table, progress_bar
from scenarios.metrics.catalogue import WORST
from scenarios.reports.labels import shown
from scenarios.settings.keys import command_line, flattened
from scenarios.studies.analysis.statistics import (
    BITS,
    F1,
    FIRST_EMPTY,
    PRD,
    PRD_WITH_MEAN,
    Row,
    having,
    life_key,
    summarize,
)
from scenarios.studies.analysis.verdict import notes_of, verdict_text
from scenarios.studies.design import find_design
from scenarios.studies.design.find_design import BUDGET, DESIGN_FILES, START, DesignResult
from scenarios.studies.design.judge import Status
from scenarios.studies.execution.executors import executor
from scenarios.studies.study import Study, check_fixed
from scenarios.studies.sweep import run_study

_SHOWN_VARIANTS, _SHOWN_NOTES = 60, 8

_SHOWN_DESIGNS = 6


def trial_options(
    records: list[str] | None, exclude: str | None, seeds: str | None
) -> dict[str, Any]:
    """As a study takes them; None where one was not given."""
    return {
        "records": records or None,
        "exclude": None if exclude is None else [name.strip() for name in exclude.split(",")],
        "seeds": None if seeds is None else options.seeds_of(seeds),
    }


@contextmanager
def resumable(folder: Path, command: str) -> Iterator[None]:
    """Answer Ctrl-C with where the finished runs are, and which `command` goes on."""
    try:
        yield
    except KeyboardInterrupt:
        print(f"Stopped. Finished runs are saved in {folder}; {command} goes on.", file=sys.stderr)
        raise typer.Exit(130) from None


def _print_means(rows: list[Row], varied: list[str], notes: list[str]) -> None:
    means = summarize(rows, varied)
    shown = {*varied, "runs", F1, PRD, life_key(rows)}
    quality = F1 if having(means, F1) else PRD
    if having(means, BITS) and quality == PRD:
        shown = {*varied, BITS, PRD_WITH_MEAN, "fidelity.prd", life_key(rows)}
    elif any(row[quality] != row[quality + WORST] for row in means):
        shown.add(quality + WORST)
    if any(row["failed"] for row in means):
        shown.add("failed")
    if not all(row["node.feasible"] for row in means):
        shown.add("node.feasible")
    print_table(means[:_SHOWN_VARIANTS], shown)
    print("\nIn brackets: the 95% interval, and the number of runs behind the mean.")
    print(verdict_text(rows, varied))
    print_facts(("Note", note) for note in notes[:_SHOWN_NOTES])


def sweep(
    study: Annotated[
        str | None,
        typer.Argument(
            metavar="[STUDY]",
            help="A study or scenario file, or a built-in name.",
            show_default=False,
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
    as_json: options.Json = False,
    no_report: options.NoReport = False,
) -> None:
    """Vary settings over records and seeds. Run it again to go on where it stopped."""
    loaded = Study.load(study) if study else Study()
    fixed, grid = flattened(options.changes_of(settings)), options.grid_of(vary)
    check_fixed(loaded, fixed, grid)
    checked = loaded.replacing(
        set=loaded.set | fixed,
        vary={key: values for key, values in loaded.vary.items() if key not in fixed} | grid,
        **trial_options(records, exclude, seeds),
    )
    options.announce_code(checked.scenarios())
    # The same command must find its folder again, and another command must not.
    mark = zlib.crc32(repr(checked).encode())
    folder = out or options.RESULTS / f"{Path(study or 'sweep').stem}-{mark:08x}"
    execute = executor(jobs, scheduler)
    with resumable(folder, "the same command"), progress_bar() as progress:
        rows, notes = run_study(
            checked, folder, execute, max_runs=max_runs, report=not no_report, progress=progress
        )
    if as_json:
        print_json(rows)
    else:
        _print_means(rows, checked.varied, notes)
        print(
            f"\n{len(rows):,} runs in {folder / 'results.csv'}"
            + ("" if no_report else f"; see {folder / 'report.html'}")
        )
    if failed := [row for row in rows if row["status"] != "ok"]:
        print(
            f"{len(failed):,} of {len(rows):,} runs failed. The first: {failed[0]['error']}",
            file=sys.stderr,
        )
        raise typer.Exit(1)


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
