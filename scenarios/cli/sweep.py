"""`wbansim sweep`."""

import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from scenarios import limits
from scenarios.cli import options
from scenarios.cli.terminal import print_facts, print_json, print_table, progress_bar
from scenarios.metrics.catalogue import WORST
from scenarios.settings.keys import flattened
from scenarios.studies.analysis.statistics import (
    BITS,
    F1,
    PRD,
    PRD_WITH_MEAN,
    Row,
    having,
    life_key,
    summarize,
)
from scenarios.studies.analysis.verdict import verdict_text
from scenarios.studies.execution.executors import executor
from scenarios.studies.study import Study, check_fixed
from scenarios.studies.sweep import run_study

_SHOWN_VARIANTS, _SHOWN_NOTES = 60, 8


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
